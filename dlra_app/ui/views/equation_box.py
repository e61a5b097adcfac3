"""The form in which an equation is typed. Its texts are a draft until they have been run."""

from typing import Any, ClassVar

from dlra_app.core.typed.ode import TypedODE
from dlra_app.core.typed.statement import formula_of
from dlra_app.core.typed.stencils import BOUNDARIES
from dlra_app.display.typesetting import typeset
from dlra_app.experiment.typed import table_of
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.live.choices import Choices, checked
from dlra_app.live.task import Task
from dlra_app.live.typed_edits import PARAMETER, parameters_in, table_in, texts_of, with_equation
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import Grid
from dlra_app.ui.components.base import Component, script, source
from dlra_app.ui.views.base import View
from dlra_app.ui.views.parameter_sliders import ParameterSliders

_END = "An end of the domain, such as -1 or 2pi."
_EDGE = "zero is u = 0, and reflecting is no slope across the wall."
_FIELDS = {
    "start": ("Start", "u at t = 0, as a formula in x and y."),
    "x from": ("x from", _END),
    "x to": ("x to", _END),
    "x boundary": ("Boundary in x", _EDGE),
    "y from": ("y from", _END),
    "y to": ("y to", _END),
    "y boundary": ("Boundary in y", _EDGE),
    "cells": ("Grid", "The cells along each axis, such as 128 or 256 × 64."),
}


class EquationLine(Component):
    """The text with its preview. The browser takes `text` only with a new `version`."""

    _esm = script("formula.js", "equation_line.js")
    _stylesheets: ClassVar = [source("components.css"), source("equation_line.css")]


class EquationBox(View):
    def build(self) -> Any:
        self._texts = texts_of(next(iter(EXAMPLES.values())).table)
        self._parameters = parameters_in(self._texts)
        self._running: TypedODE | None = None
        self._version, self._refusal = 0, ""
        self._line = EquationLine(self._obey)
        self._form = Grid(self._change_field)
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
        running = problem if isinstance(problem, TypedODE) else None
        if running != self._running:
            self._running, self._refusal = running, ""
            table = table_of(running.statement) if running else {}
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
                self._sliders.offer(table_of(self._running.statement).get("parameters", {}))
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
        formula, fault = None, self._refusal
        try:
            formula = typeset(formula_of(self._texts["equation"]))
            self._parameters = parameters_in(self._texts)
        except ValueError as error:
            fault = str(error)
        self._line.content = {
            "text": self._texts["equation"],
            "version": self._version,
            "examples": [[name, example.title] for name, example in EXAMPLES.items()],
            "formula": formula,
            "fault": fault[:1].upper() + fault[1:],
            "busy": self.task is not None,
        }
        cells = [
            forms.control(field, *words, self._texts[field], choices=_choices_of(field))
            for field, words in _FIELDS.items()
        ]
        cells += [
            forms.control(PARAMETER + name, name, f"The value of the parameter {name}.", text)
            for name, text in self._parameters.items()
        ]
        self._form.content = {"style": "form", "rows": [{"cells": [], "fields": cells}]}

    def _obey(self, message: dict[str, Any]) -> None:
        self._refusal = ""
        if message["action"] == "example":
            example = EXAMPLES[message["text"]]
            self._texts, self._version = texts_of(example.table), self._version + 1
            self._run(example.t_end)
        else:
            self._texts["equation"] = message["text"]
            if message["action"] == "run":
                self._run()
        self._show()

    def _change_field(self, message: dict[str, Any]) -> None:
        self._texts[message["field"]], self._refusal = message["text"], ""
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


def _choices_of(field: str) -> list[str]:
    return list(BOUNDARIES) if field.endswith("boundary") else []
