"""The changes that a user can make to an experiment, from the text that they typed."""

import dataclasses
import reprlib
from collections.abc import Sequence
from typing import Any

from dlra_app.core import checks
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import stable_dt
from dlra_app.experiment.limits import Limits, check_limits
from dlra_app.experiment.proposal import propose_lane
from dlra_app.experiment.quantity import parse_quantity

_WHOLE = ("oversampling", "rank", "start_rank", "max_rank", "seed", "substeps")
_OPTIONAL = ("start_rank", "max_rank", "seed", "substeps")


def with_methods(
    experiment: Experiment, methods: Sequence[str], spare: Sequence[Lane]
) -> Experiment:
    """Keep the lanes of these methods, and add one for each new method, from `spare` if it can."""
    lanes = [lane for lane in experiment.lanes if lane.method in methods]
    known = {lane.method: lane for lane in reversed(spare)}
    for method in methods:
        if all(lane.method != method for lane in lanes):
            lanes.append(known.get(method) or propose_lane(method, experiment))
    return _with_lanes(experiment, lanes)


def with_new_lane(experiment: Experiment) -> Experiment:
    """Add a lane of the paper's main method."""
    return _with_lanes(experiment, [*experiment.lanes, propose_lane("rapc-proj", experiment)])


def with_duplicate(experiment: Experiment, index: int) -> Experiment:
    """Add a copy of a lane at the end, where it leaves the others their colours."""
    return _with_lanes(experiment, [*experiment.lanes, experiment.lanes[index]])


def without_lane(experiment: Experiment, index: int) -> Experiment:
    """Remove a lane."""
    return _with_lanes(experiment, [*experiment.lanes[:index], *experiment.lanes[index + 1 :]])


def with_lane_field(experiment: Experiment, index: int, field: str, text: str) -> Experiment:
    """Set one lane's name, method, seed or one of its integrator's options."""
    lanes = list(experiment.lanes)
    lane = lanes[index]
    if field == "name":
        lanes[index] = dataclasses.replace(lane, name=text)
    elif field == "seed":
        lanes[index] = dataclasses.replace(lane, seed=_parsed(field, text))
    elif field == "method":
        name = "" if lane.name.partition(" (")[0] == lane.method else lane.name
        lanes[index] = dataclasses.replace(
            propose_lane(text, experiment), name=name, seed=lane.seed
        )
    else:
        lanes[index] = lane.with_options(**{field: _parsed(field, text)})
    return _with_lanes(experiment, lanes)


def with_setting(experiment: Experiment, field: str, text: str, limits: Limits) -> Experiment:
    """Set Δt, the end time, the seed, the reference or one of the problem's options."""
    if field == "reference":
        return experiment.replace(reference=text)
    if field in ("dt", "t_end", "seed", "substeps"):
        return experiment.replace(**{field: _parsed(field, text)})
    checks.one_of("setting", field, experiment.options)
    whole = not isinstance(experiment.options[field], float)
    value = _whole(field, text) if whole else parse_quantity(field, text)
    changed = experiment.replace(options={**experiment.options, field: value})
    check_limits(changed, limits)
    # A finer grid must not turn a stable run into one that blows up.
    if experiment.dt <= stable_dt(experiment):
        dt = changed.dt
        while dt > stable_dt(changed):
            dt /= 2
        changed = changed.with_dt(dt)
    return changed


def _with_lanes(experiment: Experiment, lanes: Sequence[Lane]) -> Experiment:
    if not lanes:
        raise ValueError("a race needs at least one lane: add another before you remove this one")
    return experiment.replace(lanes=lanes)


def _parsed(field: str, text: str) -> Any:
    if field in _OPTIONAL and not text.strip():
        return None
    return _whole(field, text) if field in _WHOLE else parse_quantity(field, text)


def _whole(field: str, text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{field} must be a whole number, not {reprlib.repr(text)}") from None
