"""The figures of runs and of a recording: rank, memory, error and observables against time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import Problem, Run
from dlra_app.core.driver.history import full_grid_bytes, known_memory
from dlra_app.core.driver.run import has_target, tol_of
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.space.pictures import (
    DEFAULT_VIEW,
    Viewpoint,
    drawable,
    is_curve,
    picture,
    sample_count,
)
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.looks import REFERENCE_COLOUR, lane_colour
from dlra_app.display.notation import scientific
from dlra_app.display.settings import name_with, numbered, varying
from dlra_app.display.sheets import (
    BYTES,
    ERROR,
    GUIDE_COLOUR,
    MEMORY,
    RANK,
    TIME,
    Panel,
    Picture,
    Series,
    Sheet,
    as_estimate,
    describes,
    only,
    thinned,
)
from dlra_app.experiment import Lane, LaneFrame, Recording

_MOST_POINTS = 2000

_Curve = tuple[np.ndarray, np.ndarray]


class _History(NamedTuple):
    """One run's times and values of each quantity."""

    name: str
    colour: str
    tol: float | None
    status: str
    ranks: _Curve
    memory: _Curve
    full_grid: int | None  # its bytes, where `memory` is in bytes too
    errors: _Curve
    field_errors: dict[str, np.ndarray]
    observables: dict[str, _Curve]


@describes(Recording)
def _describe_recording(recordings: list[Recording]) -> Sheet:
    return recording_sheet(only(recordings))


def recording_sheet(recording: Recording, colours: Sequence[str] = ()) -> Sheet:
    """A curve for each lane. Without `colours`, they follow the lanes' places."""
    last = recording.frames[-1]
    times, samples = last.times, last.sample_times
    histories = [
        _History(
            lane.lane.name,
            colours[index] if colours else lane_colour(index),
            lane.tol,
            lane.status,
            (times, lane.ranks),
            *_memory_of(lane, times),
            (samples, lane.errors),
            lane.field_errors,
            {name: (samples, values) for name, values in lane.observables.items()},
        )
        for index, lane in enumerate(last.lanes)
    ]
    observables = _observable_panels(histories)
    if last.reference is not None:
        name, known = f"{last.reference.lane.name} (reference)", last.reference.observables
        for index, panel in enumerate(observables):
            curve = Series(name, REFERENCE_COLOUR, samples, known[panel.y_label], "reference")
            observables[index] = panel._replace(series=[*panel.series, curve])
    panels = [as_estimate(panel) if last.estimated else panel for panel in _main_panels(histories)]
    panels += _field_panels(histories, " (estimate)" * last.estimated)
    lengths = [
        _series(history, times[1:], last.step_lengths(lane)[1:])
        for history, lane in zip(histories, last.lanes, strict=True)
    ]
    if any(lane.accepted is not None for lane in last.lanes) and last.step:
        panels.append(Panel(TIME, "step", lengths, log_y=True))
    return Sheet(panels, appendix=observables)


@describes(Run)
def runs_sheet(runs: list[Run]) -> Sheet:
    """A curve for each run. A single run also gets a picture of each field."""
    panels = panels_of(runs)
    if len(runs) > 1:
        return Sheet(panels)
    (run,), views = runs, views_of(runs[0].ode)
    pictures = [_picture_of(run, view) for view in views]
    if not is_curve(axes := run.ode.picture_axes()):
        return Sheet(panels, pictures)
    x, (own,) = axes[0].centres(sample_count(axes[0], _MOST_POINTS)), panels[0].series
    curves = [
        Panel(axes[0].label, one.title, [own._replace(x=x, y=one.values[:, 0])]) for one in pictures
    ]
    return Sheet(curves + panels)


def panels_of(runs: list[Run]) -> list[Panel]:
    """Rank, memory, errors and observables against time."""
    histories = [
        _History(
            name,
            lane_colour(index),
            None if "τ = " in name else tol_of(run),
            run.status,
            (run.times, run.ranks),
            *_memory_of(run, run.times),
            (run.snapshot_times, run.errors),
            run.field_errors,
            {observable: (run.times, values) for observable, values in run.series.items()},
        )
        for index, (name, run) in enumerate(zip(names_of(runs), runs, strict=True))
    ]
    return _main_panels(histories) + _field_panels(histories) + _observable_panels(histories)


def names_of(runs: Sequence[Run]) -> list[str]:
    """Each run's method, with the settings in which it differs from that method's other runs."""
    named = [(traits_of(run.integrator).name, _settings_of(run)) for run in runs]
    return numbered(
        [
            name_with(method, own, varying([other for name, other in named if name == method]))
            for method, own in named
        ]
    )


def _settings_of(run: Run) -> dict[str, Any]:
    settings = {"problem": run.ode.name, "grid": "×".join(str(axis.size) for axis in run.ode.axes)}
    options = Lane(run.integrator).options
    if has_target(run):
        own = {name: value for name, value in options.items() if name not in ("tol", "rtol")}
        return {**settings, "error": run.target_error, **own}
    step = {"dt": float(f"{run.times[1] - run.times[0]:.12g}")} if len(run.times) > 1 else {}
    return {**settings, **step, **options}


def _memory_of(run: Run | LaneFrame, times: np.ndarray) -> tuple[_Curve, int | None]:
    if run.bytes_held is None:
        return (times, known_memory(run.memory)), None
    return (times, run.bytes_held), full_grid_bytes(run.solution)


def _main_panels(histories: list[_History]) -> list[Panel]:
    panels = [Panel(TIME, RANK, [_series(one, *one.ranks) for one in histories])]
    if matrices := [_series(one, *one.memory) for one in histories if one.full_grid is None]:
        panels.append(Panel(TIME, MEMORY, matrices))
    if trains := [one for one in histories if one.full_grid is not None]:
        held = [_series(one, *one.memory) for one in trains]
        grids = {one.full_grid: own.x for one, own in zip(trains, held, strict=True)}
        held += [
            Series("full grid", GUIDE_COLOUR, times, np.full(len(times), size, float), "guide")
            for size, times in grids.items()
        ]
        panels.append(Panel(TIME, BYTES, held, log_y=True))
    errors = Panel(TIME, ERROR, [_errors(one) for one in histories], log_y=True)
    return [*panels, errors] if errors.values("y").size else panels


def _field_panels(histories: list[_History], remark: str = "") -> list[Panel]:
    panels = [
        Panel(
            TIME,
            f"{ERROR} in {name}{remark}",
            [_errors(one, name) for one in histories if name in one.field_errors],
            log_y=True,
        )
        for name in dict.fromkeys(name for one in histories for name in one.field_errors)
    ]
    return [panel for panel in panels if panel.values("y").size]


def _observable_panels(histories: list[_History]) -> list[Panel]:
    return [
        Panel(
            TIME,
            name,
            [_series(h, *h.observables[name]) for h in histories if name in h.observables],
        )
        for name in dict.fromkeys(name for one in histories for name in one.observables)
    ]


def _errors(history: _History, field: str = "") -> Series:
    """Without the error at the start: that is rounding, and would flatten a logarithmic plot."""
    times, errors = history.errors[0], history.field_errors.get(field, history.errors[1])
    later = np.flatnonzero(times[: len(errors)] > history.ranks[0][0])
    return _series(history, times[later], errors[later])


def _series(history: _History, times: np.ndarray, values: np.ndarray) -> Series:
    kept = thinned(values, _MOST_POINTS)
    return Series(
        history.name,
        history.colour,
        times[kept],
        values[kept],
        finding=history.status if history.status in (*BROKEN, Status.UNMET) else "",
        setting=f"τ = {scientific(history.tol, 2)}" if history.tol else "",
    )


def views_of(ode: Problem, view: Viewpoint = DEFAULT_VIEW) -> list[Viewpoint]:
    """A file shows each field from this viewpoint, and each mean over parameters its deviation."""
    section = ode.section(view)
    kinds = (False, True) if section and section.may_spread else (False,)
    return [replace(view, field=name, deviation=kind) for name in ode.fields for kind in kinds]


def quantity_of(ode: Problem, view: Viewpoint, *, is_modulus: bool) -> str:
    """What a picture on paper shows."""
    return (
        "modulus " + ode.picture_label(view, "modulus") if is_modulus else ode.picture_label(view)
    )


def _picture_of(run: Run, view: Viewpoint) -> Picture:
    matrix, (x, y) = run.ode.picture(run.solution, view)
    values = picture(matrix, (x, y), _MOST_POINTS if is_curve((x, y)) else 256)
    quantity = quantity_of(run.ode, view, is_modulus=np.iscomplexobj(values))
    title = f"{quantity} at t = {run.times[-1]:.3g}"
    return Picture(title, drawable(values), (x.label, y.label), (x.interval, y.interval))
