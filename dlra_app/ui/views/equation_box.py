"""The form in which an equation is typed. Its texts are a draft until they have been run."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

from dlra_app.core import Problem
from dlra_app.core.typed.conditions import NAMED
from dlra_app.core.typed.errors import Rewording, TextError, listed
from dlra_app.core.typed.statement import formula_of
from dlra_app.display.typesetting import typeset
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.live.choices import Choices, checked
from dlra_app.live.task import Task
from dlra_app.live.typed_edits import (
    PARAMETER,
    answered,
    fields_of_axis,
    names_of,
    parameters_in,
    table_in,
    texts_of,
    variables_in,
    with_equation,
    with_field,
)
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import CellTable
from dlra_app.ui.components.base import Component, script, source
from dlra_app.ui.controls import Controls, slider
from dlra_app.ui.views.base import View

_END = "An end of the domain, such as -1 or 2pi."
_WALL = (
    "At an end, write zero, neumann (no slope), reflecting (no flux), periodic, "
    "or an equation such as u = 1."
)
_VARIABLES = "One or two names, such as x or x, v. The first runs across the picture."
_GRID = "The cells along each axis, such as 128 or 256 × 64."
_STEPS = 30  # on each side of the middle


class EquationLine(Component):
    """The text with its preview. The browser takes `text` only with a new `version`."""

    _esm = script("formula.js", "equation_line.js")
    _stylesheets: ClassVar = [source("components.css"), source("equation_line.css")]


class EquationBox(View):
    def build(self) -> Any:
        self._texts = texts_of(next(iter(EXAMPLES.values())).table)
        self._parameters = parameters_in(self._texts)
        self._variables = variables_in(self._texts)
        self._question: TextError | None = None
        self._running: Problem | None = None
        self._version, self._refusal = 0, ""
        self._line = EquationLine(self._obey)
        self._form = CellTable(self._change_field)
        self._sliders = ParameterSliders(self._move)
        self._account = widgets.Text(styles={"color": "#52606d"})
        return widgets.column(
            widgets.heading("Type an equation"),
            self._line,
            self._form,
            self._sliders.controls,
            self._account,
            margin=(0, 24, 0, 0),
        )

    def sync(self) -> None:
        problem = self.bench.choices.baseline.problem
        is_typed = isinstance(problem, Problem) and problem.description.typed_table
        running: Any = problem if is_typed else None
        if running != self._running:
            self._running, self._refusal = running, ""
            table = running.description.typed_table if running else {}
            self._sliders.offer(table.get("parameters", {}))
            self._account.say(" ".join(("How it was split:", *running.account)) if running else "")
            if running:
                self._fill(table)
        self._show()

    def collect(self) -> bool:
        if self.task is None or self.task.running:
            return self.task is not None
        task, self.task = self.task, None
        if task.error:
            self._refusal = f"Nothing was changed: {task.error}"
            if self._running:
                self._sliders.offer(self._running.description.typed_table.get("parameters", {}))
        else:
            edit: Any = task.result
            if not self.bench.open(edit, "equation"):
                self._refusal = self.bench.message.text
        self._show()
        return True

    def _fill(self, table: dict[str, Any]) -> None:
        """Replace the draft. The browser's line is left alone if it has that text already."""
        texts = texts_of(table)
        self._version += texts["equation"] != self._texts["equation"].strip()
        self._texts = texts

    def _show(self) -> None:
        formula, fault, self._question = None, self._refusal, None
        try:
            self._variables = variables_in(self._texts)
            formula = typeset(formula_of(self._texts["equation"], names_of(self._texts)))
            self._parameters = parameters_in(self._texts)
        except ValueError as error:
            fault, self._question = str(error), error if isinstance(error, TextError) else None
        self._line.content = {
            "text": self._texts["equation"],
            "version": self._version,
            "examples": [[name, example.title] for name, example in EXAMPLES.items()],
            "formula": formula,
            "fault": fault[:1].upper() + fault[1:],
            "answers": list(_answers(self._question)),
            "busy": self.task is not None,
        }
        rows = [{"cells": [], "fields": fields} for fields in self._rows() if fields]
        self._form.content = {"style": "form", "rows": rows, "notes": [_WALL]}

    def _rows(self) -> Iterator[list[dict[str, Any]]]:
        def control(field: str, label: str, tooltip: str, **more: Any) -> dict[str, Any]:
            return forms.control(field, label, tooltip, self._texts[field], **more)

        start = f"The field at the start, as a formula in {listed(self._variables)}."
        yield [
            control("start", "Start", start, placeholder="a Gaussian"),
            control("variables", "Variables", _VARIABLES),
            control("cells", "Grid", _GRID),
        ]
        for number, z in enumerate(self._variables):
            low, high, *walls = fields_of_axis(number)
            ends = [control(low, f"{z} from", _END), control(high, f"{z} to", _END)]
            yield ends + [
                control(wall, f"At the {end} end of {z}", _WALL) | {"suggestions": list(NAMED)}
                for wall, end in zip(walls, ("lower", "upper"), strict=True)
            ]
        yield [
            forms.control(PARAMETER + name, name, f"The value of the parameter {name}.", text)
            for name, text in self._parameters.items()
        ]

    def _obey(self, message: dict[str, Any]) -> None:
        self._refusal = ""
        if message["action"] == "example":
            example = EXAMPLES[message["text"]]
            self._texts, self._version = texts_of(example.table), self._version + 1
            self._run(example.t_end)
        elif message["action"] == "answer":
            self._answer(message["text"])
        else:
            self._texts["equation"] = message["text"]
            if message["action"] == "run":
                self._run()
        self._show()

    def _answer(self, label: str) -> None:
        answers, before = _answers(self._question), self._texts["equation"]
        if self._question and label in answers:  # or else the text has changed meanwhile
            self._texts = answered(self._texts, self._question, answers[label])
            self._version += self._texts["equation"] != before

    def _change_field(self, message: dict[str, Any]) -> None:
        self._texts = with_field(self._texts, message["field"], message["text"])
        self._refusal = ""
        if self._running:
            self._run()
        self._show()

    def _move(self, name: str, value: float) -> None:
        self._change_field({"field": PARAMETER + name, "text": repr(value)})

    def _run(self, t_end: float | None = None) -> None:
        """Set the equation up in the background, since that can take seconds."""
        texts, before, limits = dict(self._texts), self.bench.choices, self.bench.limits

        def work(_: object) -> Any:
            table = table_in(texts)
            after = checked(with_equation(before, table, limits, t_end), limits)

            def edit(now: Choices) -> Choices:  # the user may have gone on in the meantime
                return after if now is before else with_equation(now, table, limits, t_end)

            return edit

        self.task = Task(work)
        self.refresh()


def _answers(question: TextError | None) -> dict[str, Rewording | None]:
    """The buttons beneath it, by their labels. None declares its parameter."""
    if question is None:
        return {}
    answers: dict[str, Rewording | None] = {f"Write {r.text}": r for r in question.readings}
    return answers | ({f"{question.parameter} is a parameter": None} if question.parameter else {})


class ParameterSliders:
    """Each has in its middle the value that was typed. `on_release` gets a name and a value."""

    def __init__(self, on_release: Callable[[str, float], None]) -> None:
        self.controls = Controls(self._obey)
        self._on_release = on_release
        self._values: dict[str, list[float]] = {}
        self._shown: dict[str, float] = {}

    def offer(self, parameters: Mapping[str, float]) -> None:
        """Show these values. A slider keeps its range while its value is one of its own."""
        self._shown = dict(parameters)
        self._values = {
            name: own if value in (own := self._values.get(name, [])) else _around(value)
            for name, value in parameters.items()
        }
        self.controls.offer(
            *(
                slider(name, name, own.index(parameters[name]), [f"{value:.3g}" for value in own])
                for name, own in self._values.items()
            )
        )

    def _obey(self, name: str, position: int, done: bool) -> None:
        if name not in self._values:  # the equation has changed meanwhile
            return
        value = self._values[name][position]
        self.offer(self._shown | {name: value})
        if done:  # setting an equation up takes too long to follow a drag
            self._on_release(name, value)


def _around(middle: float) -> list[float]:
    """A factor of about 30 each way, which keeps the sign; or from −1 to 1, around 0."""
    steps = range(-_STEPS, _STEPS + 1)
    values = [middle * 10 ** (k / 20) if middle else k / _STEPS for k in steps]
    return sorted({middle, *(float(f"{value:.3g}") for value in values)})
