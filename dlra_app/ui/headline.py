"""The equation, a sentence on what to watch, and a cue for the present moment."""

from dlra_app.core import Problem
from dlra_app.core.equation.problem import formula_of, grid_in_words
from dlra_app.core.status import Status
from dlra_app.core.typed.statement import BETWEEN_FORMULAS
from dlra_app.core.typed.table import statement_in, table_of
from dlra_app.display.typesetting import typeset
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.typed_examples import EXAMPLES, Example
from dlra_app.live.choices import Choices
from dlra_app.live.opening import is_preset
from dlra_app.live.workbench import Workbench
from dlra_app.ui.components.base import Component, script

_WHAT_TO_WATCH = "Watch how much rank each lane needs, and what error that leaves."
_ON_A_LINE = "With one variable there is nothing to compress, and each picture is a curve."


class Headline(Component):
    """The first thing that a visitor reads."""

    _esm = script("formula.js", "headline.js")

    def describe(self, choices: Choices) -> None:
        """Describe this set-up."""
        formulas = [*map(typeset, formula_of(choices.experiment.ode).split(BETWEEN_FORMULAS))]
        self.content = self.content | {"formulas": formulas, "sentence": _sentence(choices)}

    def cue(self, bench: Workbench) -> None:
        """Say why the race stands still, if its preset stopped it."""
        self.content = self.content | {"cue": _cue(bench)}


def encore_step(choices: Choices) -> int | None:
    """The step to which an untouched preset returns after its race."""
    preset = PRESETS.get(choices.baseline.preset)
    if preset is None or preset.encore is None or choices.experiment != preset.experiment:
        return None
    return round(preset.encore[0] / preset.experiment.dt)


def _cue(bench: Workbench) -> str:
    preset, bus = PRESETS.get(bench.choices.baseline.preset), bench.runner.bus
    if preset is None or bus.frame is None or bus.status != Status.PAUSED:
        return ""
    if preset.encore and bus.frame.step == encore_step(bench.choices):
        return preset.encore[1]
    return "Paused: press Play to see the rest." if preset.pause_at or preset.encore else ""


def title_of(choices: Choices) -> str:
    """What is racing, in a few words."""
    if is_preset(choices.baseline):
        return PRESETS[choices.baseline.preset].title
    example = _example_with_equation_of(choices.experiment.ode)
    return example.title if example else choices.experiment.ode.name


def _example_with_equation_of(ode: Problem) -> Example | None:
    equation = (ode.description.typed_table or {}).get("equation")
    return next((e for e in EXAMPLES.values() if e.table["equation"] == equation), None)


def _sentence(choices: Choices) -> str:
    """The preset's sentence is about the preset, so it says when the sliders have left it."""
    if not is_preset(choices.baseline):
        ode = choices.experiment.ode
        example = _example_with_equation_of(ode)
        if example and table_of(statement_in(example.table)) == ode.description.typed_table:
            return f"{example.title}, {grid_in_words(ode)}. {example.sentence}"
        watch = _WHAT_TO_WATCH if ode.shape[1] > 1 else _ON_A_LINE
        return f"{ode.name}, {grid_in_words(ode)}. {watch}"
    preset = PRESETS[choices.baseline.preset]
    return (
        "With the sliders at rest: " * (choices.experiment != preset.experiment) + preset.sentence
    )
