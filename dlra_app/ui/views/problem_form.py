"""The form of the problem that is racing: built in, typed, drawn or from files.

What is typed into an equation's fields is a draft on top of the racing texts, until it has run.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

from dlra_app.core import Axis, problem_names
from dlra_app.core.equation import problem
from dlra_app.core.typed.conditions import NAMED
from dlra_app.core.typed.errors import Rewording, TextError, listed
from dlra_app.core.typed.statement import BETWEEN_FORMULAS, formula_of
from dlra_app.display.notation import format_step
from dlra_app.display.typesetting import typeset
from dlra_app.experiment.definition import REFERENCES
from dlra_app.experiment.quantity import format_quantity
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.files.readers.drawn import is_drawing
from dlra_app.live import equation_texts, problem_edits
from dlra_app.live.choices import Baseline, Choices
from dlra_app.live.drawn_start import drawings_in, in_words
from dlra_app.live.equation_texts import CELLS, PARAMETER, START, Texts
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import CellTable
from dlra_app.ui.components.base import Component, script, source
from dlra_app.ui.views.base import View

Cell = dict[str, Any]

_END = "An end of the domain, such as -1 or 2pi."
_WALL = (
    "A wall is zero, neumann (no slope), reflecting (no flux), periodic, "
    "or an equation such as u = 1."
)
_VARIABLES = "Up to ten names, such as x, v or x, y, z. Put strongly coupled ones side by side."
_GRID = "The cells along each axis, such as 128, 256 × 64 or 64 × 64 × 32."
_VALUE = "The value of the parameter {}; or an interval such as [0.1, 1], to solve for all in it."
_EXAMPLE = "example "  # in front of its name, in the list of problems
_EQUATION = "equation/text"  # the place of all that replaces the problem, or edits its texts
_CLOCK = ("t_end", "dt")


class EquationLine(Component):
    """The list of problems, and the equation. A `text` counts only with a new `version`."""

    _esm = script("formula.js", "equation_line.js")
    _stylesheets: ClassVar = [source("components.css"), source("equation_line.css")]


class ProblemForm(View):
    def build(self) -> Any:
        self._racing: Texts = {}
        self._draft: Texts = {}
        self._submitted = ""  # the last equation that the user asked to run
        self._problem: object = None
        self._reading = _Reading()
        self._in_browser, self._version, self._syncs = "", 0, 0
        self._is_unfolded = False
        self._line = EquationLine(self._obey)
        self._form = CellTable(self._change_field, margin=(6, 0, 0, 0))
        return widgets.column(self._line, self._form)

    @property
    def _texts(self) -> Texts:
        return self._racing | self._draft

    def sync(self) -> None:
        """Another problem or equation ends the draft; any other change, only its own part."""
        before = self._racing
        if self._read_problem():
            same = before.get("equation") == self._racing["equation"] != ""
            kept = {
                k: text for k, text in self._draft.items() if before.get(k) == self._racing.get(k)
            }
            self._draft = kept if same else {}
        self._show()

    def _read_problem(self) -> bool:
        """Take the racing problem's texts, and say whether it is another."""
        baseline = self.bench.choices.baseline
        if baseline.problem == self._problem:
            return False
        self._problem, table = baseline.problem, problem_edits.typed_table_of(baseline)
        self._racing = equation_texts.texts_of(table) if table else equation_texts.blank_texts()
        return True

    def _obey(self, message: dict[str, Any]) -> None:
        action, text = message["action"], message["text"]
        if action in ("type", "run"):
            self._in_browser = text
            self._set({"equation": text if text.strip() else ""})
        elif action == "answer" and text in (answers := _answers(self._reading.question)):
            assert self._reading.question is not None
            self._set(equation_texts.answered(self._texts, self._reading.question, answers[text]))
        elif action in ("discard", "choose"):
            self._draft, self._submitted = {}, ""
        if action == "run":
            self._run()
        elif action == "choose":
            self._choose(text)
        elif self.bench.message.place == _EQUATION:
            self.bench.tell("")
        self._show()

    def _choose(self, name: str) -> None:
        if name.startswith(_EXAMPLE):
            example, limits = name.removeprefix(_EXAMPLE), self.bench.limits
            self.bench.open(lambda now: problem_edits.with_example(now, example, limits), _EQUATION)
        else:
            self.bench.open(partial(problem_edits.with_problem, problem=name), _EQUATION)

    def _change_field(self, message: dict[str, Any]) -> None:
        bench, field, text = self.bench, message["field"], message["text"]
        if field == "more":
            self._is_unfolded = not self._is_unfolded
        elif field == "uploaded":
            bench.change(lambda choices: choices.with_baseline(uploaded=None), "problem/uploaded")
        elif message["key"] == "texts" or (field in _CLOCK and "equation" in self._draft):
            self._set(equation_texts.with_field(self._texts, field, text))
            if self._draft.get("equation", self._submitted) == self._submitted:
                self._run()
        else:
            edit = partial(problem_edits.with_problem_field, field=field, text=text)
            bench.change(edit, f"problem/{field}")
        self._show()

    def _set(self, texts: Texts) -> None:
        """While a change is under way, a text that is put back must still overrule it."""
        pending = self._draft.keys() if self.bench.busy else ()
        given = (self._draft | texts).items()
        self._draft = {k: text for k, text in given if text != self._racing.get(k) or k in pending}
        if self._texts["equation"] == "" == self._racing["equation"]:
            self._draft = {}

    def _run(self) -> None:
        texts, limits = self._texts, self.bench.limits
        self._submitted = texts["equation"]

        def edit(choices: Choices) -> Choices:
            choices = problem_edits.with_equation(choices, equation_texts.table_in(texts), limits)
            for field in _CLOCK:
                if field in texts and (texts[field].strip() or field == "dt"):
                    choices = problem_edits.with_problem_field(choices, field, texts[field])
            return choices

        def keep_what_was_typed_since() -> None:
            self._read_problem()
            self._draft = {k: text for k, text in self._draft.items() if texts.get(k) != text}

        self.bench.change(edit, _EQUATION, then=keep_what_was_typed_since)

    def _show(self) -> None:
        bench, texts, reading = self.bench, self._texts, self._reading
        baseline, ode = bench.choices.baseline, bench.choices.experiment.ode
        is_typed = bool(texts["equation"] or self._racing["equation"])
        if is_typed:
            reading.read(texts)
        refusal = forms.remark_at(bench, _EQUATION.partition("/")[0])
        fault = reading.fault * is_typed or (refusal["text"] if refusal else "")
        formula = reading.formula if is_typed else problem.formula_of(ode)
        self._version += texts["equation"].strip() != self._in_browser.strip()
        self._in_browser = texts["equation"]
        self._syncs += 1  # after a refusal the values are the same, but must replace what was typed
        self._line.content = {
            "problems": _problems(),
            "chosen": _entry_of(baseline, self._racing["equation"]),
            "text": texts["equation"],
            "version": self._version,
            "sync": self._syncs,
            "formulas": [typeset(line) for line in formula.split(BETWEEN_FORMULAS) if line],
            "fault": fault[:1].upper() + fault[1:],
            "answers": list(_answers(reading.question)) if is_typed else [],
            "is_draft": bool(self._draft),
            "busy": bench.busy,
        }
        own = [forms.named(option, value) for option, value in baseline.options.items()]
        rows: list[dict[str, Any]] = (
            [{"key": "texts", "fields": cells} for cells in self._typed_rows(texts)]
            if is_typed
            else [{"fields": own}]
        )
        rows[0]["note"] = _on_start(bench.choices) if is_typed else _facts(bench.choices)
        rows[-1]["note"] = _WALL if is_typed else rows[-1]["note"]
        rows.append({"fields": self._clock_cells(baseline)})
        if self._is_unfolded:
            account = " ".join(("How it is solved:", *ode.account)) * bool(ode.account)
            rows.append({"fields": _further_cells(baseline), "note": account})
        if remark := forms.remark_at(bench, "problem"):
            at = (r for r in rows if any(cell["field"] == remark["field"] for cell in r["fields"]))
            next(at, rows[-1])["remark"] = remark
        self._form.content = {
            "style": "form",
            "sync": self._syncs,
            "busy": bench.busy,
            "rows": rows,
        }

    def _typed_rows(self, texts: Texts) -> Iterator[list[Cell]]:
        reading = self._reading

        def control(field: str, label: str, tooltip: str) -> Cell:
            return forms.control(field, label, tooltip, texts[field])

        tooltip = f"The field at the start, as a formula in {listed(reading.variables)}."
        is_empty = not any(text.strip() for text in reading.starts.values())
        yield [
            forms.control(PARAMETER + name, name, _VALUE.format(name), text)
            for name, text in reading.parameters.items()
        ] + [
            forms.control(
                START + field,
                "Start" if len(reading.starts) == 1 else f"Start of {field}",
                tooltip,
                texts.get(START + field, text),
                placeholder="a Gaussian" if is_empty and place == 0 else "0",
            )
            for place, (field, text) in enumerate(reading.starts.items())
        ]
        yield [control("variables", "Variables", _VARIABLES), control("cells", "Grid", _GRID)] + [
            forms.control(CELLS + k, f"Cells of {k}", f"How many values of {k} are taken.", text)
            for k, text in equation_texts.uncertain_in(texts, reading.parameters).items()
        ]
        for number, z in enumerate(reading.variables):
            low, high, *walls = equation_texts.fields_of_axis(number)
            ends = [control(low, f"{z} from", _END), control(high, f"{z} to", _END)]
            yield ends + [
                control(wall, f"{end} wall of {z}", _WALL) | {"suggestions": list(NAMED)}
                for wall, end in zip(walls, ("Lower", "Upper"), strict=True)
            ]

    def _clock_cells(self, baseline: Baseline) -> list[Cell]:
        dt = format_step(baseline.experiment.dt)
        values = {"t_end": format_quantity(baseline.t_end, 6), "dt": dt * (baseline.dt is not None)}
        if self._draft and not self._racing["equation"]:  # another problem brings its own clock
            values, dt = dict.fromkeys(_CLOCK, ""), "automatic"
        values |= self._draft
        more = forms.button(
            "more", "More settings", "The reference, the seed and the limits.", "More"
        )
        cells = [
            forms.named("t_end", values["t_end"], placeholder="automatic"),
            forms.named("dt", values["dt"], placeholder=dt),
            more | {"expanded": self._is_unfolded},
        ]
        if baseline.uploaded and (
            files := [n for n in baseline.uploaded.names if not is_drawing(n)]
        ):
            tooltip = f"Go back to the problem without {' and '.join(files)}."
            cells.append(forms.button("uploaded", "Remove upload", tooltip, "Remove upload"))
        return cells


class _Reading:
    """What the texts say. While they have a fault, the last good fields stay in the form."""

    def __init__(self) -> None:
        self.variables: tuple[str, ...] = ("x", "y")
        self.starts: Texts = {"u": ""}
        self.parameters: Texts = {}
        self.formula = self.fault = ""
        self.question: TextError | None = None
        self._texts: Texts = {}

    def read(self, texts: Texts) -> None:
        if texts == self._texts:
            return
        self._texts, self.formula, self.fault, self.question = texts, "", "", None
        try:
            self.variables = equation_texts.variables_in(texts)
            self.formula = formula_of(texts["equation"], equation_texts.names_of(texts))
            self.starts = equation_texts.starts_in(texts)
            self.parameters = equation_texts.parameters_in(texts)
        except ValueError as error:
            self.fault, self.question = str(error), error if isinstance(error, TextError) else None


def _answers(question: TextError | None) -> dict[str, Rewording | None]:
    """The buttons beneath it, by their labels. None declares its parameter."""
    if question is None:
        return {}
    answers: dict[str, Rewording | None] = {f"Write {r.text}": r for r in question.readings}
    return answers | ({f"{question.parameter} is a parameter": None} if question.parameter else {})


def _problems() -> dict[str, list[tuple[str, str]]]:
    return {
        "Equations to edit": [(_EXAMPLE + name, e.title) for name, e in EXAMPLES.items()],
        "Built in": [(name, name) for name in problem_names()],
    }


def _entry_of(baseline: Baseline, equation: str) -> tuple[str, str]:
    """Its value in the list of problems, or "" and the words for one that is not listed."""
    if isinstance(baseline.problem, str):
        return baseline.problem, ""
    if not equation:
        return "", baseline.problem.name
    names = [name for name, example in EXAMPLES.items() if example.table["equation"] == equation]
    return (_EXAMPLE + names[0], "") if names else ("", "Your equation")


def _further_cells(baseline: Baseline) -> list[Cell]:
    growth = format_quantity(baseline.max_growth) if baseline.max_growth < math.inf else None
    return [
        forms.named("reference", baseline.experiment.reference, choices=REFERENCES),
        forms.named("substeps", baseline.substeps, placeholder="auto"),
        forms.named("seed", baseline.seed),
        forms.named("max_growth", growth, placeholder="no limit"),
    ]


def _on_start(choices: Choices) -> str:
    """What stands in for the problem's own start, and what is added as a source."""
    uploaded, fields = choices.baseline.uploaded, choices.experiment.ode.fields
    if uploaded is None:
        return ""
    whose = listed(list(drawings_in(choices)) or fields[:1]) if len(fields) > 1 else "the race"
    start = f"The start of {whose} is {in_words(uploaded.start)}." if uploaded.start else ""
    sources = [f"{name} is added as a source." for name in uploaded.names if name != uploaded.start]
    return " ".join([start, *sources]).strip()


def _facts(choices: Choices) -> str:
    """What a problem that is not typed has fixed. Axes that are alike are named together."""
    parts = []
    for words, axes in itertools.groupby(choices.experiment.ode.axes, _span):
        labels = [axis.label for axis in axes]
        parts.append(
            f"{listed(labels) if len(labels) < 4 else f'{labels[0]} to {labels[-1]}'} {words}"
        )
    start = _on_start(choices) or "It brings its own start and walls."
    return f"Domain: {'; '.join(parts)}. {start}"


def _span(axis: Axis) -> str:
    low, high = ("−" * (end < 0) + format_quantity(abs(end), 4) for end in axis.interval)
    return f"from {low} to {high}" + ", periodic" * getattr(axis, "periodic", False)
