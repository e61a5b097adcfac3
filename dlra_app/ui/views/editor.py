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
from dlra_app.live.automatic import TolFrom
from dlra_app.live.choices import Baseline, LaneChoice
from dlra_app.live.lane_options import LaneOption, lane_options
from dlra_app.live.opening import is_preset
from dlra_app.live.sliders import Sliders
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import CellTable, Remarks
from dlra_app.ui.views.base import View
from dlra_app.ui.views.fields import field_cell, heading_of

_LANE_COLUMNS = ("name", "method", "tol", "start_rank", "max_rank")
_KEY = "Values in italics are automatic. Type over one to fix it, and empty the field to free it."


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
            "headings": [*map(heading_of, _LANE_COLUMNS)],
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
        field_cell("problem", name, choices=problem_names()),
        *(field_cell(option, value) for option, value in baseline.options.items()),
        field_cell("dt", None if baseline.dt is None else dt, placeholder=dt),
        field_cell("t_end", format_quantity(baseline.t_end, 6)),
        field_cell("seed", baseline.seed),
        field_cell("reference", experiment.reference, choices=REFERENCES),
        field_cell("substeps", baseline.substeps, placeholder="auto"),
        field_cell("max_growth", growth, placeholder="no limit"),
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
        field_cell("name", name),
        field_cell("method", lane.method, choices=methods),
        field_cell("tol", typed_tol, placeholder=tol) if has_tol else None,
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
        field_cell("local_tol", local_tol, placeholder="off"),
        *map(_option_cell, options),
        field_cell("seed", lane.seed, placeholder=str(seed)),
    ]
    return [_of_lane(cell, name) for cell in cells]


def _option_cell(option: LaneOption) -> dict[str, Any]:
    blank = "none" * option.may_be_none
    return field_cell(option.name, option.text, choices=option.choices, placeholder=blank)


def _of_lane(cell: dict[str, Any], name: str) -> dict[str, Any]:
    return cell | {"label": f"{cell['label']}: {name}"}
