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
from dlra_app.files.readers.drawn import is_drawing
from dlra_app.live import lane_edits, problem_edits
from dlra_app.live.choices import Baseline, LaneChoice, TolFrom
from dlra_app.live.lane_options import LaneOption, lane_options
from dlra_app.live.opening import is_preset
from dlra_app.live.sliders import Sliders
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import CellTable, Remarks
from dlra_app.ui.views.base import View

_LANE_COLUMNS = ("name", "method", "tol", "start_rank", "max_rank")
_KEY = "Values in italics are automatic. Type over one to fix it, and empty the field to free it."
# Each field's heading and tooltip.
_WORDS = {
    "problem": ("Problem", "The equation to solve. It brings its own grid, Δt and end time."),
    "cells": ("Cells", "The number of cells along an axis."),
    "degree": ("Degree", "The polynomial degree in each cell."),
    "epsilon": ("ε", "The smaller it is, the faster the solution relaxes to its mean."),
    "dt": ("Δt", "The time step, such as 1/512. Left empty, it is kept stable."),
    "t_end": ("End time", "When the run ends, such as pi/2."),
    "seed": ("Seed", "Fixes the random sketches and the padding of the start."),
    "reference": ("Reference", "What errors are measured against; Curves names what auto chose."),
    "substeps": ("Substeps", "How many equal steps make up each Δt."),
    "max_growth": ("Max growth", "A lane that grows by more than this factor has blown up."),
    "name": ("Lane", "The lane's name in pictures and tables."),
    "method": ("Method", "The lane's integrator."),
    "order": ("Order", "The order in Δt of this implicit method."),
    "tol": ("τ", "The error that one step may add. Left empty, it suits the problem and Δt."),
    "local_tol": (
        "Step control",
        "A local tolerance, such as 1e-5. The lane then chooses τ and its own steps, up to Δt.",
    ),
    "stages": ("Stages", "Nine allow a step six times as long as Euler's."),
    "cull": ("δ", "Rank is given back when ν is below δτ."),
    "oversampling": ("p", "The extra random vectors in the sketch."),
    "start_rank": ("Start rank", "Pads the start with directions of no weight."),
    "rank": ("Start rank", "The rank that this method keeps throughout."),
    "max_rank": ("Max rank", "A cap on the rank, which overrules τ."),
    "rtol": ("Relative τ", "Adds this share of the solution's norm to τ."),
    "batch": ("Batch", "The most directions that one sketch adds."),
    "estimator": ("Estimator", "How ν joins what the sketch saw and what it may have missed."),
    "power_iterations": ("Power iterations", "Further passes that sharpen the sketch."),
    "predictor": ("Predictor", "The step that RAPC corrects."),
    "padding": ("Padding", "Where the start's directions of no weight come from."),
    "increment": ("Increment", "Use one F for all three substeps."),
    "rejection": ("Rejection", "Take a step again if it leaves out more than this times τ."),
    "widen": ("Widen", "Add what a stage needs outside its predicted bases, such as a source."),
    "inner": ("Inner steps", "How the substeps of the factors and the core are taken."),
    "conserve": ("Conserve", "Keep the moments that the problem declares, such as its mass."),
}


class Editor(View):
    title = "Set-up"

    def build(self) -> Any:
        self._problem = CellTable(self._change_problem, margin=(0, 0, 12, 0))
        self._lanes = CellTable(self._change_lane)
        self._on_adding = Remarks()
        self._syncs = 0
        self._unfolded: set[int] = set()  # the keys of the lanes whose options are shown
        add = widgets.button("Add lane", "Add a lane, then choose its method.", self._add_lane)
        add.align = "start"
        return widgets.column(self._problem, self._lanes, widgets.row(add, self._on_adding))

    def sync(self) -> None:
        choices = self.bench.choices
        baseline = choices.baseline
        self._syncs += 1  # after a refusal the values are the same, but must replace what was typed
        shared = {"style": "form", "sync": self._syncs}
        remark = forms.remark_at(self.bench, "problem")
        self._problem.content = shared | {
            "rows": [{"cells": [], "fields": _problem_cells(baseline), "remark": remark}]
        }
        lanes = zip(
            baseline.racing, baseline.experiment.lanes, choices.experiment.lanes, strict=True
        )
        methods = lane_edits.offered_methods(choices)
        self._lanes.content = shared | {
            "headings": [*map(_heading_of, _LANE_COLUMNS)],
            "rows": [
                {
                    "key": choice.key,
                    "cells": _lane_cells(choice, at_rest, running.name, methods),
                    "fields": _further_cells(at_rest, running.name, baseline.seed)
                    * (choice.key in self._unfolded),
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
        if field == "options":
            self._unfolded ^= {key}
            self.sync()
            return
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
        f"Conserve to {'yes' if sliders.conserve else 'no'}" * (sliders.conserve is not None),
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
        _field_cell("problem", name, choices=problem_names()),
        *(_field_cell(option, value) for option, value in baseline.options.items()),
        _field_cell("dt", None if baseline.dt is None else dt, placeholder=dt),
        _field_cell("t_end", format_quantity(baseline.t_end, 6)),
        _field_cell("seed", baseline.seed),
        _field_cell("reference", experiment.reference, choices=REFERENCES),
        _field_cell("substeps", baseline.substeps, placeholder="auto"),
        _field_cell("max_growth", growth, placeholder="no limit"),
    ]
    if baseline.uploaded is not None:
        names = ["your drawing" if is_drawing(name) else name for name in baseline.uploaded.names]
        tooltip = f"Go back to the problem without {' and '.join(names)}."
        cells.append(forms.button("uploaded", "Remove upload", tooltip, "Remove upload"))
    return cells


def _lane_cells(choice: LaneChoice, lane: Lane, name: str, methods: list[str]) -> list[Any]:
    """The cells under `_LANE_COLUMNS`, and the buttons."""
    options = lane_options(lane)
    tol, has_tol = scientific(lane.tol), "tol" in options and not lane.local_tol
    typed_tol = tol if choice.tol_from is TolFrom.USER else None
    ranks = ("rank" if "rank" in options else "start_rank", "max_rank")
    cells = [
        _field_cell("name", name),
        _field_cell("method", lane.method, choices=methods),
        _field_cell("tol", typed_tol, placeholder=tol) if has_tol else None,
        *(_option_cell(options[field]) if field in options else None for field in ranks),
        forms.button("options", "Options", "Show or hide all its other options.", "Options"),
        forms.button("duplicate", "Duplicate", "Add a copy of this lane.", "Duplicate"),
        forms.button("remove", "Remove", "Take this lane out of the race.", "Remove"),
    ]
    return [_of_lane(cell, name) if cell else "" for cell in cells]


def _further_cells(lane: Lane, name: str, seed: int) -> list[dict[str, Any]]:
    """Every option that has no column."""
    options = (
        o for field, o in lane_options(lane).items() if field not in (*_LANE_COLUMNS, "rank")
    )
    local_tol = scientific(lane.local_tol) if lane.local_tol else None
    cells = [
        _field_cell("local_tol", local_tol, placeholder="off"),
        *map(_option_cell, options),
        _field_cell("seed", lane.seed, placeholder=str(seed)),
    ]
    return [_of_lane(cell, name) for cell in cells]


def _option_cell(option: LaneOption) -> dict[str, Any]:
    blank = "none" * option.may_be_none
    return _field_cell(option.name, option.text, choices=option.choices, placeholder=blank)


def _of_lane(cell: dict[str, Any], name: str) -> dict[str, Any]:
    return cell | {"label": f"{cell['label']}: {name}"}


def _heading_of(field: str) -> str:
    """What stands above the field."""
    return _words_for(field)[0]


def _field_cell(field: str, value: Any, **more: Any) -> dict[str, Any]:
    """The field as a cell of a `CellTable`."""
    return forms.control(field, *_words_for(field), value, **more)


def _words_for(field: str) -> tuple[str, str]:
    return _WORDS.get(field, (field.replace("_", " ").capitalize(), f"The option {field}."))
