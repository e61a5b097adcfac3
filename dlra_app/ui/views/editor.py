"""The problem's settings, and each lane's."""

from typing import Any

from dlra_app.core import integrator_names, problem_names
from dlra_app.display.colours import lane_colour
from dlra_app.display.notation import scientific
from dlra_app.experiment import Experiment, Lane, propose
from dlra_app.experiment.definition import REFERENCES
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import format_quantity
from dlra_app.live import edits
from dlra_app.live.sliders import Setup
from dlra_app.live.workbench import preset_setup
from dlra_app.ui import widgets
from dlra_app.ui.components import Grid
from dlra_app.ui.views.base import View

# Each field's heading and tooltip.
_FIELDS = {
    "problem": ("Problem", "The equation to solve."),
    "cells": ("Cells", "The number of cells along an axis."),
    "degree": ("Degree", "The polynomial degree in each cell."),
    "epsilon": ("ε", "The smaller it is, the faster the solution relaxes to its mean."),
    "dt": ("Δt", "The time step, such as 1/512; here τ does not follow it."),
    "t_end": ("End time", "When the run ends, such as pi/2."),
    "seed": ("Seed", "Fixes the random sketches and the padding of the start."),
    "reference": ("Reference", "What errors are measured against; auto is full-rk3."),
    "substeps": ("Substeps", "The reference's steps to each Δt."),
    "name": ("Lane", "The lane's name in pictures and tables."),
    "method": ("Method", "The lane's integrator."),
    "tol": ("τ", "The error that one step may add."),
    "cull": ("δ", "Rank is given back when ν is below δτ."),
    "oversampling": ("p", "The extra random vectors in the sketch."),
    "start_rank": ("Start rank", "Pads the start with directions of no weight."),
    "rank": ("Start rank", "The rank that this method keeps throughout."),
    "duplicate": ("Duplicate", "Add a copy of this lane."),
    "remove": ("Remove", "Take this lane out of the race."),
}
_LANE_COLUMNS = ("name", "method", "tol", "cull", "oversampling", "start_rank", "seed")


class Editor(View):
    title = "Set-up"

    def build(self) -> Any:
        self._problem = Grid(self._change_problem, margin=(0, 0, 12, 0))
        self._lanes = Grid(self._change_lane)
        self._syncs = 0
        add = widgets.button("Add lane", "Add a lane, then choose its method.", self._add_lane)
        add.align = "start"
        return widgets.column(self._problem, self._lanes, add)

    def sync(self) -> None:
        experiment = self.bench.experiment
        self._syncs += 1  # after a refusal the values are the same, but must replace what was typed
        shared = {"style": "form", "sync": self._syncs}
        cells = _problem_cells(experiment)
        self._problem.content = shared | {
            "headings": [cell["label"] for cell in cells],
            "rows": [{"cells": cells}],
        }
        self._lanes.content = shared | {
            "headings": [*(_FIELDS[field][0] for field in _LANE_COLUMNS), "", ""],
            "rows": [
                {"cells": _lane_cells(lane, experiment), "colour": lane_colour(index)}
                for index, lane in enumerate(experiment.lanes)
            ],
            "notes": ["A change here takes in the sliders' effect, and puts them back at rest."],
        }

    def _change_problem(self, message: dict[str, Any]) -> None:
        field, text = message["field"], message["text"]
        if field == "problem":
            self.bench.open(lambda: _first_setup_of(text))
        else:
            self.bench.edit(lambda e: edits.with_setting(e, field, text, self.bench.limits))

    def _change_lane(self, message: dict[str, Any]) -> None:
        index, field = message["row"], message["field"]
        if index >= len(self.bench.experiment.lanes):  # a second click on a lane that has gone
            return
        if field == "duplicate":
            self.bench.edit(lambda e: edits.with_duplicate(e, index))
        elif field == "remove":
            self.bench.edit(lambda e: edits.without_lane(e, index))
        else:
            self.bench.edit(lambda e: edits.with_lane_field(e, index, field, message["text"]))

    def _add_lane(self) -> None:
        self.bench.edit(edits.with_new_lane)


def _first_setup_of(problem: str) -> Setup:
    """The problem's quickest preset, or a proposal if it has none."""
    own = [p for p in PRESETS.values() if p.experiment.problem == problem and p.pause_at is None]
    first = min(own, key=lambda preset: not preset.name.startswith("quick"), default=None)
    return preset_setup(first.name) if first else Setup(propose(problem))


def _problem_cells(experiment: Experiment) -> list[dict[str, Any]]:
    name = (
        experiment.problem
        if isinstance(experiment.problem, str)
        else f"{experiment.ode.name} (own)"
    )
    return [
        _control("problem", name, choices=problem_names()),
        *(_control(option, value) for option, value in experiment.options.items()),
        _control("dt", format_quantity(experiment.dt, 6)),
        _control("t_end", format_quantity(experiment.t_end, 6)),
        _control("seed", experiment.seed),
        _control("reference", experiment.reference, choices=list(REFERENCES)),
        _control("substeps", experiment.substeps, placeholder="auto"),
    ]


def _lane_cells(lane: Lane, experiment: Experiment) -> list[Any]:
    options = lane.options | ({"tol": scientific(lane.tol)} if "tol" in lane.options else {})
    fields = ("tol", "cull", "oversampling", "rank" if "rank" in options else "start_rank")
    cells = [
        _control("name", lane.name),
        _control("method", lane.method, choices=integrator_names()),
        *(
            _control(field, options[field], placeholder="auto") if field in options else ""
            for field in fields
        ),
        _control("seed", lane.seed, placeholder=str(experiment.seed)),
        *(
            _control(field, _FIELDS[field][0]) | {"kind": "button"}
            for field in ("duplicate", "remove")
        ),
    ]
    return [cell and cell | {"label": f"{cell['label']}: {lane.name}"} for cell in cells]  # type: ignore[operator, index]


def _control(
    field: str, value: Any, *, choices: list[str] | None = None, placeholder: str = ""
) -> dict[str, Any]:
    label, tooltip = _FIELDS.get(field, (field.capitalize(), f"The problem's option {field}."))
    text = "" if value is None else str(value)
    return {
        "kind": "select" if choices else "input",
        "field": field,
        "label": label,
        "tooltip": tooltip,
        "value": text,
        "placeholder": placeholder,
        "choices": list(dict.fromkeys([*choices, text])) if choices else [],
    }
