"""The equation, and a sentence on what to watch."""

from dlra_app.core import MatrixODE
from dlra_app.experiment.presets import PRESETS
from dlra_app.live.choices import Choices
from dlra_app.live.opening import is_preset
from dlra_app.ui.components.base import Component, script
from dlra_app.ui.typesetting import typeset

_WHAT_TO_WATCH = "Watch how much rank each lane needs, and what error that leaves."


class Headline(Component):
    """The first thing that a visitor reads."""

    _esm = script("formula.js", "headline.js")

    def describe(self, choices: Choices) -> None:
        """Describe this set-up."""
        formula = typeset(formula_of(choices.experiment.ode))
        self.content = {"formula": formula, "sentence": _sentence(choices)}


def formula_of(ode: MatrixODE) -> str:
    """The problem's own formula, or else one that names the parts of its F."""
    parts = ode.parts
    count = len(parts.stiff) + len(parts.terms)
    weight = r"c_k(t)\," * any(term.coefficient for term in (*parts.stiff, *parts.terms))
    addends = [
        rf"\Sigma_{{k=1}}^{{{count}}}\,{weight}A_k U B_k^T" * bool(count),
        "f(t, U)" * (parts.function is not None),
        "G" * (parts.source is not None),
    ]
    return ode.formula or "dU/dt = " + (" + ".join(filter(None, addends)) or "0")


def _sentence(choices: Choices) -> str:
    """The preset's sentence is about the preset, so it says when the sliders have left it."""
    if not is_preset(choices.baseline):
        ode = choices.experiment.ode
        return f"{ode.name}, {ode.shape[0]:,} × {ode.shape[1]:,}. {_WHAT_TO_WATCH}"
    preset = PRESETS[choices.baseline.preset]
    return (
        "With the sliders at rest: " * (choices.experiment != preset.experiment) + preset.sentence
    )
