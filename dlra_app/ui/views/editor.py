"""The problem's values, and each lane's: the baseline on which the sliders act."""

import math
from functools import partial
from typing import Any

from dlra_app.core import problem_names
from dlra_app.display.colours import lane_colour
from dlra_app.display.notation import scientific
from dlra_app.experiment import Lane
from dlra_app.experiment.definition import REFERENCES
from dlra_app.experiment.quantity import format_quantity
from dlra_app.live import lane_edits, problem_edits
from dlra_app.live.automatic import TolFrom
from dlra_app.live.choices import Baseline, LaneChoice
from dlra_app.live.opening import is_preset
from dlra_app.live.sliders import Sliders
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import Grid, Remarks
from dlra_app.ui.views.base import View

# Each field's heading and tooltip.
_FIELDS = {
    "problem": ("Problem", "The equation to solve. It brings its own grid, Δt and end time."),
    "cells": ("Cells", "The number of cells along an axis."),
    "degree": ("Degree", "The polynomial degree in each cell."),
    "epsilon": ("ε", "The smaller it is, the faster the solution relaxes to its mean."),
    "dt": ("Δt", "The time step, such as 1/512. Left empty, it is kept stable."),
    "t_end": ("End time", "When the run ends, such as pi/2."),
    "seed": ("Seed", "Fixes the random sketches and the padding of the start."),
    "reference": ("Reference", "What errors are measured against; Curves names what auto chose."),
    "substeps": ("Substeps", "The reference's steps to each Δt."),
    "max_growth": ("Max growth", "A lane that grows by more than this factor has blown up."),
    "name": ("Lane", "The lane's name in pictures and tables."),
    "method": ("Method", "The lane's integrator."),
    "order": ("Order", "The order in Δt of this implicit method."),
    "tol": ("τ", "The error that one step may add. Left empty, it suits the problem and Δt."),
    "cull": ("δ", "Rank is given back when ν is below δτ."),
    "oversampling": ("p", "The extra random vectors in the sketch."),
    "start_rank": ("Start rank", "Pads the start with directions of no weight."),
    "rank": ("Start rank", "The rank that this method keeps throughout."),
    "max_rank": ("Max rank", "A cap on the rank, which overrules τ."),
}
_LANE_COLUMNS = (
    "name",
    "method",
    "order",
    "tol",
    "cull",
    "oversampling",
    "start_rank",
    "max_rank",
    "seed",
)
_KEY = "Values in italics are automatic. Type over one to fix it, and empty the field to free it."


class Editor(View):
    title = "Set-up"

    def build(self) -> Any:
        self._problem = Grid(self._change_problem, margin=(0, 0, 12, 0))
        self._lanes = Grid(self._change_lane)
        self._on_adding = Remarks()
        self._syncs = 0
        add = widgets.button("Add lane", "Add a lane, then choose its method.", self._add_lane)
        add.align = "start"
        return widgets.column(self._problem, self._lanes, widgets.row(add, self._on_adding))

    def sync(self) -> None:
        choices = self.bench.choices
        baseline = choices.baseline
        self._syncs += 1  # after a refusal the values are the same, but must replace what was typed
        shared = {"style": "form", "sync": self._syncs}
        cells = _problem_cells(baseline)
        self._problem.content = shared | {
            "headings": [cell["label"] * (cell["kind"] != "button") for cell in cells],
            "rows": [{"cells": cells, "remark": forms.remark_at(self.bench, "problem")}],
        }
        lanes = zip(
            baseline.racing, baseline.experiment.lanes, choices.experiment.lanes, strict=True
        )
        has_orders = any("order" in lane.options for lane in baseline.experiment.lanes)
        columns = [field for field in _LANE_COLUMNS if field != "order" or has_orders]
        methods = lane_edits.offered_methods(choices)
        self._lanes.content = shared | {
            "headings": [*(_FIELDS[field][0] for field in columns), "", ""],
            "rows": [
                {
                    "key": choice.key,
                    "cells": _lane_cells(
                        choice, at_rest, running.name, baseline.seed, methods, columns
                    ),
                    "colour": lane_colour(choice.key),
                    "remark": forms.remark_at(self.bench, f"lane {choice.key}"),
                }
                for choice, at_rest, running in lanes
            ],
            "notes": [f"{_KEY} {_on_sliders(choices.sliders)}".strip()],
        }
        self._on_adding.say(forms.remark_at(self.bench, "add"))

    def _change_problem(self, message: dict[str, Any]) -> None:
        bench, field, text = self.bench, message["field"], message["text"]
        place = f"problem/{field}"
        if field == "uploaded":
            bench.change(lambda choices: choices.with_baseline(uploaded=None), place)
        elif field != "problem":
            bench.change(partial(problem_edits.with_problem_field, field=field, text=text), place)
        else:
            opened = bench.open(partial(problem_edits.with_problem, problem=text), place)
            if opened and not is_preset(bench.choices.baseline):
                bench.tell(f"Your lanes were kept. The grid, Δt and end time are those of {text}.")

    def _change_lane(self, message: dict[str, Any]) -> None:
        key, field = message["key"], message["field"]
        edit = {"duplicate": lane_edits.with_duplicate, "remove": lane_edits.without_lane}.get(
            field, partial(lane_edits.with_lane_field, field=field, text=message["text"])
        )
        self.bench.change(lambda choices: edit(choices, key), f"lane {key}/{field}")

    def _add_lane(self) -> None:
        self.bench.change(lane_edits.with_new_lane, "add")


def _on_sliders(sliders: Sliders) -> str:
    effects = [
        "the same τ for all" if sliders.same_tol else "",
        f"τ × {sliders.scale:g}" if sliders.scale != 1 else "",
        f"δ = {sliders.cull:g}" if sliders.cull is not None else "",
        f"p = {sliders.oversampling}" if sliders.oversampling is not None else "",
        f"Δt = {format_quantity(sliders.dt, 3)}" if sliders.dt is not None else "",
    ]
    if not any(effects):
        return ""
    return f"On top of these values, the sliders now set {', '.join(filter(None, effects))}."


def _problem_cells(baseline: Baseline) -> list[dict[str, Any]]:
    problem, experiment = baseline.problem, baseline.experiment
    name = problem if isinstance(problem, str) else f"{problem.name} (own)"
    dt = format_quantity(experiment.dt, 6)
    growth = scientific(baseline.max_growth, 2) if baseline.max_growth < math.inf else None
    cells = [
        _control("problem", name, choices=problem_names()),
        *(_control(option, value) for option, value in baseline.options.items()),
        _control("dt", None if baseline.dt is None else dt, placeholder=dt),
        _control("t_end", format_quantity(baseline.t_end, 6)),
        _control("seed", baseline.seed),
        _control("reference", experiment.reference, choices=REFERENCES),
        _control("substeps", baseline.substeps, placeholder="auto"),
        _control("max_growth", growth, placeholder="no limit"),
    ]
    if baseline.uploaded is not None:
        tooltip = f"Go back to the problem without {' and '.join(baseline.uploaded.names)}."
        cells.append(forms.button("uploaded", "Remove upload", tooltip, "Remove upload"))
    return cells


def _lane_cells(
    choice: LaneChoice, lane: Lane, name: str, seed: int, methods: list[str], columns: list[str]
) -> list[Any]:
    options = lane.options

    def option(field: str) -> dict[str, Any] | None:
        if field not in options:
            return None
        if field != "tol":
            blank = {"start_rank": "auto", "max_rank": "none"}.get(field, "")
            return _control(field, options[field], placeholder=blank)
        tol = scientific(lane.tol)
        return _control(field, tol if choice.tol_from is TolFrom.USER else None, placeholder=tol)

    start = "rank" if "rank" in options else "start_rank"
    cells = [
        _control("name", name),
        _control("method", lane.method, choices=methods),
        *([option("order")] if "order" in columns else []),
        *map(option, ("tol", "cull", "oversampling", start, "max_rank")),
        _control("seed", lane.seed, placeholder=str(seed)),
        forms.button("duplicate", "Duplicate", "Add a copy of this lane.", "Duplicate"),
        forms.button("remove", "Remove", "Take this lane out of the race.", "Remove"),
    ]
    return [cell | {"label": f"{cell['label']}: {name}"} if cell else "" for cell in cells]


def _control(field: str, value: Any, **more: Any) -> dict[str, Any]:
    label, tooltip = _FIELDS.get(field, (field.capitalize(), f"The problem's option {field}."))
    return forms.control(field, label, tooltip, value, **more)
