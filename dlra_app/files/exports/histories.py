"""The figures of runs and of a recording: rank, memory, error and observables against time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import Run
from dlra_app.core.driver.history import known_memory
from dlra_app.core.driver.run import has_target, tol_of
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.space.pictures import drawable, picture
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.colours import REFERENCE_COLOUR, lane_colour
from dlra_app.display.notation import scientific
from dlra_app.display.settings import name_with, numbered, varying
from dlra_app.display.sheets import (
    ERROR,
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
)
from dlra_app.display.thinning import thinned
from dlra_app.experiment import Lane, Recording

MODULUS = "modulus |u|"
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
    errors: _Curve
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
            (times, known_memory(lane.memory)),
            (samples, lane.errors),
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
    lengths = [
        _series(history, times[1:], last.step_lengths(lane)[1:])
        for history, lane in zip(histories, last.lanes, strict=True)
    ]
    if any(lane.accepted is not None for lane in last.lanes) and last.step:
        panels.append(Panel(TIME, "step", lengths, log_y=True))
    return Sheet(panels, appendix=observables)


@describes(Run)
def runs_sheet(runs: list[Run]) -> Sheet:
    """A curve for each run. A single run also gets a picture of its solution."""
    histories = [
        _History(
            name,
            lane_colour(index),
            None if "τ = " in name else tol_of(run),
            run.status,
            (run.times, run.ranks),
            (run.times, known_memory(run.memory)),
            (run.snapshot_times, run.errors),
            {observable: (run.times, values) for observable, values in run.series.items()},
        )
        for index, (name, run) in enumerate(zip(names_of(runs), runs, strict=True))
    ]
    panels = _main_panels(histories) + _observable_panels(histories)
    return Sheet(panels, _picture_of(runs[0]) if len(runs) == 1 else None)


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
    settings = {"problem": run.ode.name, "grid": "×".join(map(str, run.ode.shape))}
    options = Lane(run.integrator).options
    if has_target(run):
        own = {name: value for name, value in options.items() if name not in ("tol", "rtol")}
        return {**settings, "error": run.target_error, **own}
    step = {"dt": float(f"{run.times[1] - run.times[0]:.12g}")} if len(run.times) > 1 else {}
    return {**settings, **step, **options}


def _main_panels(histories: list[_History]) -> list[Panel]:
    panels = [
        Panel(TIME, RANK, [_series(one, *one.ranks) for one in histories]),
        Panel(TIME, MEMORY, [_series(one, *one.memory) for one in histories]),
    ]
    errors = Panel(TIME, ERROR, [_errors(one) for one in histories], log_y=True)
    return [*panels, errors] if errors.values("y").size else panels


def _observable_panels(histories: list[_History]) -> list[Panel]:
    return [
        Panel(
            TIME,
            name,
            [_series(h, *h.observables[name]) for h in histories if name in h.observables],
        )
        for name in dict.fromkeys(name for one in histories for name in one.observables)
    ]


def _errors(history: _History) -> Series:
    """Without the error at the start: that is rounding, and would flatten a logarithmic plot."""
    times, errors = history.errors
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


def _picture_of(run: Run) -> Picture:
    x, y = run.ode.axes[:2]
    values = picture(run.solution, run.ode.axes)
    quantity = MODULUS if np.iscomplexobj(values) else "u"
    title = f"{quantity} at t = {run.times[-1]:.3g}"
    return Picture(title, drawable(values), (x.label, y.label), (x.interval, y.interval))
