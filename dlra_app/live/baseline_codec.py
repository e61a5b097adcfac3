"""A baseline as plain data, for links.

It is an experiment's data without `dt` where that is automatic, and with the lanes as chosen.
`derived` has the Δt and the τ that were run, since a later release may derive others.
"""

from typing import Annotated, Any

import msgspec

from dlra_app.experiment.codec import (
    experiment_from_data,
    experiment_to_data,
    lane_from_data,
    lane_to_data,
)
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.live.choices import PLAIN_ARGUMENTS, Baseline, LaneChoice, TolFrom
from dlra_app.live.opening import can_be_automatic


class _Choice(msgspec.Struct, omit_defaults=True):
    """What a lane's data has besides the lane."""

    key: Annotated[int, msgspec.Meta(ge=0, le=10**6)]
    tol_from: TolFrom = TolFrom.USER
    racing: bool = True
    titled: bool = False


class _Outline(msgspec.Struct):
    t_end: float | str
    lanes: list[_Choice]


class _AsItRan(msgspec.Struct):
    dt: float | str
    tol: list[Any]


def baseline_to_data(baseline: Baseline, *, has_run: bool = True) -> dict[str, Any]:
    """What `baseline_from_data` and `as_it_ran` read. Nothing is derived unless it `has_run`."""
    run = baseline.experiment if has_run else baseline.stand_in()
    plain = {name: getattr(baseline, name) for name in PLAIN_ARGUMENTS}  # without a drawing
    data = experiment_to_data(run.replace(dt=baseline.dt or run.dt, **plain))
    derived = {"dt": data["dt"], "tol": [lane.options.get("tol", 0) for lane in run.lanes]}
    if baseline.dt is None:
        del data["dt"]
    data["lanes"] = [_choice_to_data(choice) for choice in baseline.lanes]
    return data | {"derived": derived} if has_run else data


def baseline_from_data(data: Any, preset: str, limits: Limits) -> Baseline:
    """Check and read such data. Whatever is wrong with it, the error is a `ValueError`."""
    entries = zip(msgspec.convert(data, _Outline).lanes, data["lanes"], strict=True)
    try:
        lanes = tuple(_choice_from_data(choice, entry, preset) for choice, entry in entries)
    except TypeError as error:
        raise ValueError(str(error)) from None
    if min(len({c.key for c in lanes}), len({c.lane.name for c in lanes})) < len(lanes):
        raise ValueError("two of its lanes have the same key or name")
    racing = [lane_to_data(choice.lane) for choice in lanes if choice.racing]
    settings = {key: value for key, value in data.items() if key != "derived"}
    experiment = experiment_from_data({"dt": data["t_end"], **settings, "lanes": racing}, limits)
    if preset and PRESETS[preset].experiment.problem != experiment.problem:
        raise ValueError(f"its problem is not that of the preset {preset}")
    return Baseline(
        lanes=lanes,
        dt=experiment.dt if "dt" in data else None,
        preset=preset,
        **{name: getattr(experiment, name) for name in PLAIN_ARGUMENTS},
    )


def as_it_ran(baseline: Baseline, derived: Any) -> Baseline:
    """The baseline, in which an automatic value that now comes out otherwise counts as typed."""
    ran = msgspec.convert(derived, _AsItRan)
    if len(ran.tol) != len(baseline.racing):
        raise ValueError("it needs a derived τ for each lane")
    if (dt := parse_quantity("dt", ran.dt)) != baseline.experiment.dt:
        baseline = baseline.replace(dt=dt)
    typed = {
        choice.key: choice.replace(
            lane=choice.lane.with_options(tol=parse_quantity("tol", str(tol))),
            tol_from=TolFrom.USER,
        )
        for choice, lane, tol in zip(
            baseline.racing, baseline.experiment.lanes, ran.tol, strict=True
        )
        if choice.tol_from is not TolFrom.USER and lane.options["tol"] != tol
    }
    lanes = tuple(typed.get(choice.key, choice) for choice in baseline.lanes)
    return baseline.replace(lanes=lanes) if typed else baseline


def _choice_to_data(choice: LaneChoice) -> dict[str, Any]:
    besides = _Choice(choice.key, choice.tol_from, choice.racing, choice.titled)
    return msgspec.to_builtins(besides) | lane_to_data(choice.lane)


def _choice_from_data(choice: _Choice, entry: dict[str, Any], preset: str) -> LaneChoice:
    besides, source = msgspec.structs.asdict(choice), choice.tol_from
    lane = lane_from_data({key: value for key, value in entry.items() if key not in besides})
    lacks_preset = source is TolFrom.PRESET and not preset
    if source is not TolFrom.USER and (lacks_preset or not can_be_automatic(lane)):
        raise ValueError(f"{lane.name} cannot take its τ from a {source}")
    return LaneChoice(lane=lane, **besides)
