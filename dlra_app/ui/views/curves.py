"""Rank, memory and error against time, and the table."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from dlra_app.core.driver.history import full_grid_bytes, known_memory, storage_note
from dlra_app.core.equation.known import Invariant
from dlra_app.core.equation.problem import bond_names
from dlra_app.display.looks import COMPARISON_COLOUR, REFERENCE_COLOUR, bond_colour
from dlra_app.display.notation import format_bytes, format_step
from dlra_app.display.sheets import BYTES, Series, Style, thinned
from dlra_app.experiment import Frame, LaneFrame
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.frame import best_ranks
from dlra_app.experiment.known_answers import checks_of
from dlra_app.experiment.table import headings, notes, step_counts, table_rows
from dlra_app.live.player import Ghost
from dlra_app.live.problem_edits import with_problem_field
from dlra_app.live.task import Task
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart, fitted_range
from dlra_app.ui.components import CellTable
from dlra_app.ui.views.base import View, coloured_lanes
from dlra_app.ui.views.known_grid import known_grid, show_compactly

# A lane's times and values. The number is about how many of its steps are wanted at most.
_Values = Callable[[Frame, LaneFrame, int], tuple[Any, Any]]
_STEPS_DRAWN, _STEPS_IN_DETAIL = 300, 20_000
_LARGEST = {"largest bond of each lane": -1}  # in place of a lane's key


class Curves(View):
    title = "Curves"

    def build(self) -> Any:
        self._rank = Chart("time t", "rank")
        self._vectors = Chart("time t", "memory (model, vectors)")
        self._bytes = Chart("time t", "memory (bytes of factors)", log_y=True)
        self._bytes.pane.visible = False
        self._error = Chart("time t", "error", log_y=True)
        self._step = Chart("time t", "step", log_y=True)
        self._step.pane.visible = False
        self._estimate = widgets.button(
            "Estimate errors",
            "Errors are off. This measures them against a much tighter low-rank run.",
            self._turn_estimates_on,
            visible=False,
        )
        self._table = CellTable()
        self._known = known_grid()
        self._best = widgets.Switch("Best possible rank")
        self._in_bytes = widgets.Switch("Memory in bytes")
        self._before = widgets.Switch("The run before")
        self._before.ticked = True
        self._before_row = widgets.with_tooltip(
            self._before, "Faint curves of the run before the last change."
        )
        self._before_row.visible = False
        self._together = widgets.Switch("Error of all fields")
        self._together_row = widgets.with_tooltip(
            self._together, "In place of the error in the field that the pictures show."
        )
        self._together_row.visible = False
        self._preset = ""
        self._bonds = widgets.select(
            "Rank chart", "A train has a rank at each bond between two axes.", _LARGEST, width=250
        )
        self._in_bytes_row = widgets.with_tooltip(
            self._in_bytes, "The bytes of the stored factors, in place of the model of a step."
        )
        self._best_ranks: WeakKeyDictionary[Frame, list[float]] = WeakKeyDictionary()
        self.redraw_on(self._best, self._in_bytes, self._before, self._together, self._bonds)
        charts = self._rank, self._vectors, self._bytes, self._error, self._step
        return widgets.column(
            widgets.row(*(chart.pane for chart in charts)),
            widgets.row(
                self._bonds,
                self._estimate,
                widgets.with_tooltip(
                    self._best,
                    "The least rank at which the reference's own SVD has each lane's error.",
                ),
                self._in_bytes_row,
                self._together_row,
                self._before_row,
            ),
            self._table,
            self._known,
        )

    def sync(self) -> None:
        """A train's memory is always in bytes, since its cores are no vectors of the grid."""
        self._is_train = len(self.bench.experiment.ode.shape) > 2
        self._bonds.visible, self._in_bytes_row.visible = self._is_train, not self._is_train
        lanes = zip(self.bench.experiment.lanes, self.bench.choices.baseline.racing, strict=True)
        options = dict(_LARGEST)
        if self._is_train:
            options |= {f"each bond of {lane.name}": choice.key for lane, choice in lanes}
        preset, self._preset = self._preset, self.bench.choices.baseline.preset
        stays = self._bonds.value in options.values() and preset == self._preset
        if options != self._bonds.options or not stays:
            chosen = self._bonds.value if stays else -1
            self._bonds.param.update(options=options, value=chosen)

    def draw(self, frame: Frame) -> None:
        newest = self.furthest(frame)
        best = self._best_curves(newest) if self._best.ticked else []
        in_bytes = self._in_bytes.ticked or self._is_train
        memory = self._bytes if in_bytes else self._vectors
        for chart in (self._rank, memory, self._error, self._step):
            chart.mark_time(None if frame.step == newest.step else frame.t)
        ghost, other = self._ghost, self.bench.player.comparison_at(newest.t)
        self._before_row.visible = self.bench.player.ghost is not None
        fields = list(newest.lanes[0].field_errors)  # none, unless there are several
        self._together_row.visible = bool(fields)
        field = self.bench.view.field_among(fields) if fields and not self._together.ticked else ""
        choices = in_bytes, field, self._bonds.value
        if not self.is_new(newest, ghost, other, choices, [len(curve.x) for curve in best]):
            return
        self._bytes.pane.visible, self._vectors.pane.visible = in_bytes, not in_bytes
        span = self.span(newest)

        ranks = self._bond_curves(newest) or [
            *self._curves(newest, lambda f, lane, most: _by_step(f, lane.ranks, most)),
            *best,
        ]
        self._rank.show(ranks, x_range=span, y_range=_from_zero(ranks))

        u = newest.lanes[0].solution
        held = self._curves(newest, _factor_bytes if in_bytes else _modelled_memory)
        grid = float(full_grid_bytes(u)) if in_bytes else math.prod(u.shape) / sum(u.shape)
        self._bytes.label(None, BYTES if self._is_train else "memory (bytes of factors)")
        if in_bytes or grid < 4 * _from_zero(held)[1]:
            held.append(Series("one full grid", REFERENCE_COLOUR, span, (grid, grid), "dashed"))
        memory.show(held, x_range=span, y_range=None if in_bytes else _from_zero(held))

        errors = self._curves(newest, partial(_errors, field))
        label = f"error in {field}" if field else "error"
        self._error.label(None, label + " (estimate)" * newest.estimated)
        self._error.show(errors, x_range=span, y_range=_error_range(errors))
        self._error.pane.visible = bool(np.isfinite([lane.errors for lane in newest.lanes]).any())
        is_off = newest.reference is None
        self._estimate.visible = is_off and newest.experiment.reference != "estimate"

        self._step.pane.visible = any(lane.accepted is not None for lane in newest.lanes)
        if self._step.pane.visible:
            steps = self._curves(
                newest, lambda f, lane, most: _by_step(f, f.step_lengths(lane), most)
            )
            self._step.show(
                steps, x_range=span, y_range=fitted_range(_in_range(steps, reach=10), log=True)
            )

        size = format_bytes(grid) if in_bytes else f"as much as {grid:,.0f} vectors"
        remarks = [f"One full grid takes {size}."]
        if other is not None and self._is_train:  # each of these notes names the full grid
            lanes = (*newest.lanes, *other.lanes)
            remarks = [note for one in lanes for note in storage_note(one.lane.name, one.figures())]
        elif other is not None:
            dt = format_step(other.experiment.dt)
            remarks.append(f"The second run, {other.lanes[0].lane.name}, has Δt = {dt}.")
        if ghost is not None:
            remarks.append("Faint curves are the run before.")
        basis = [notes(newest)[0], *step_counts(newest)]  # warnings stand above the pictures
        self._table.content = {
            "headings": list(headings(newest)),
            "rows": [
                {"cells": list(cells), "colour": colour}
                for cells, colour in [
                    *zip(table_rows(newest), self.bench.colours, strict=True),
                    *((cells, COMPARISON_COLOUR) for cells in (table_rows(other) if other else ())),
                ]
            ],
            "notes": [" ".join([*basis, *remarks])],
        }
        values = [c for c in checks_of(newest) if not isinstance(c.statement, Invariant)]
        show_compactly(self._known, values)

    @property
    def _ghost(self) -> Ghost | None:
        return self.bench.player.ghost if self._before.ticked else None

    def _turn_estimates_on(self) -> None:
        self.bench.change(lambda choices: with_problem_field(choices, "reference", "estimate"), "")

    def _curves(self, frame: Frame, series: _Values) -> list[Series]:
        ghost, other = self._ghost, self.bench.player.comparison_at(frame.t)

        def curve(name: str, colour: str, of: Frame, lane: LaneFrame, style: Style) -> Series:
            detail = partial(series, of, lane, _STEPS_IN_DETAIL)
            return Series(name, colour, *series(of, lane, _STEPS_DRAWN), style, detail=detail)

        curves = []
        if ghost is not None:
            curves += [
                curve(f"{name}, before", colour, ghost.frame, lane, "ghost")
                for name, colour, lane in coloured_lanes(*ghost)
            ]
        if other is not None:
            curves += [
                curve(lane.lane.name, COMPARISON_COLOUR, other, lane, "dashed")
                for lane in other.lanes
            ]
        return curves + [
            curve(name, colour, frame, lane, "line")
            for name, colour, lane in coloured_lanes(frame, self.bench.colours)
        ]

    def _bond_curves(self, frame: Frame) -> list[Series]:
        """The rank of each bond of the chosen lane, if one is."""
        keys = [choice.key for choice in self.bench.choices.baseline.racing]
        lane = dict(zip(keys, frame.lanes, strict=False)).get(self._bonds.value)
        if lane is None or lane.bond_ranks is None:
            return []
        return [
            Series(
                name,
                bond_colour(k),
                *_by_step(frame, lane.bond_ranks[:, k], _STEPS_DRAWN),
                detail=partial(_by_step, frame, lane.bond_ranks[:, k], _STEPS_IN_DETAIL),
            )
            for k, name in enumerate(bond_names(frame.experiment.ode))
        ]

    def _best_curves(self, newest: Frame) -> list[Series]:
        """The curves as far as they are known. The missing SVDs start in the background."""
        recording = self.bench.runner.recording
        if (
            recording is None
            or recording.experiment is not newest.experiment
            or not newest.reference
        ):
            return []
        known = [frame for frame in recording.frames if frame in self._best_ranks]
        missing = [frame for frame in recording.frames if frame not in self._best_ranks]

        def fill_in(cancel: threading.Event) -> None:
            for frame in missing:
                if cancel.is_set() or frame.experiment is not self.bench.experiment:
                    return
                self._best_ranks[frame] = best_ranks(frame)

        if missing and not self.busy and not (self.task and self.task.error):
            self.task = Task(fill_in)
        times, label = [frame.t for frame in known], " (estimate)" * newest.estimated
        return [
            Series(
                f"best for {name}{label}",
                colour,
                times,
                [self._best_ranks[f][i] for f in known],
                "dotted",
            )
            for i, (name, colour, _) in enumerate(coloured_lanes(newest, self.bench.colours))
        ]


def _by_step(frame: Frame, values: np.ndarray, most: int) -> tuple[Any, Any]:
    steps = thinned(values, most)
    return clock_of(frame.experiment).times(steps), values[steps]


def _errors(field: str, frame: Frame, lane: LaneFrame, _: int) -> tuple[Any, Any]:
    """Those in one field, which the run before may not have had; or else the whole."""
    unknown = np.full(len(lane.errors), math.nan)
    return frame.sample_times, lane.field_errors.get(field, unknown) if field else lane.errors


def _modelled_memory(frame: Frame, lane: LaneFrame, most: int) -> tuple[Any, Any]:
    return _by_step(frame, known_memory(lane.memory), most)


def _factor_bytes(frame: Frame, lane: LaneFrame, most: int) -> tuple[Any, Any]:
    if lane.bytes_held is not None:
        return _by_step(frame, lane.bytes_held, most)
    times, ranks = _by_step(frame, lane.ranks, most)
    return times, lane.solution.bytes_at(ranks)


def _from_zero(curves: list[Series]) -> tuple[float, float]:
    return fitted_range(np.append(_in_range(curves, reach=3), [0, 5]), log=False)


def _error_range(curves: list[Series]) -> tuple[float, float]:
    """All errors after the start's, which is only rounding."""
    later = [curve._replace(y=curve.y[1:]) for curve in curves]
    return fitted_range(_in_range(later, reach=100), log=True)


def _in_range(curves: list[Series], reach: float) -> np.ndarray:
    """The values that an axis must hold. A ghost more than `reach` times off may leave it."""
    live, ghosts = (
        np.concatenate([[], *(c.y for c in curves if (c.style == "ghost") == is_ghost)])
        for is_ghost in (False, True)
    )
    live = live[np.isfinite(live) & (live > 0)]
    if not live.size:
        return live
    return np.append(live, ghosts[(ghosts >= live.min() / reach) & (ghosts <= reach * live.max())])
