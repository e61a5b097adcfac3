"""A baseline as plain data, for links.

It is an experiment's data without `dt` where that is automatic, and with the lanes as chosen.
`derived` has the Δt and the τ that were run, since a later release may derive others.
"""

from typing import Any

from dlra_app.core import checks
from dlra_app.experiment.codec import (
    experiment_from_data,
    experiment_to_data,
    lane_from_data,
    lane_to_data,
    table,
)
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.live.automatic import TolFrom
from dlra_app.live.choices import PLAIN_ARGUMENTS, Baseline, LaneChoice
from dlra_app.live.opening import can_be_automatic


def baseline_to_data(baseline: Baseline) -> dict[str, Any]:
    """What `baseline_from_data` and `as_it_ran` read."""
    run = baseline.experiment  # whose problem may hold a drawing, which a link names apart
    data = experiment_to_data(run.replace(**{k: getattr(baseline, k) for k in PLAIN_ARGUMENTS}))
    derived = {"dt": data["dt"], "tol": [lane.options.get("tol", 0) for lane in run.lanes]}
    if baseline.dt is None:
        del data["dt"]
    return data | {
        "lanes": [_choice_to_data(choice) for choice in baseline.lanes],
        "derived": derived,
    }


def baseline_from_data(data: Any, preset: str, limits: Limits) -> Baseline:
    """Check and read such data. Whatever is wrong with it, the error is a `ValueError`."""
    entries = table("the baseline", data).get("lanes")
    if not isinstance(entries, list) or "t_end" not in data:
        raise ValueError("its baseline needs an end time and a list of lanes")
    try:
        lanes = tuple(_choice_from_data(entry, preset) for entry in entries)
    except TypeError as error:
        raise ValueError(str(error)) from None
    if any(len(set(own)) < len(lanes) for own in ([c.key for c in lanes], _names(lanes))):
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
    tolerances = table("derived", derived).get("tol")
    if not isinstance(tolerances, list) or len(tolerances) != len(baseline.racing):
        raise ValueError("it needs a derived τ for each lane")
    if (dt := parse_quantity("dt", str(derived.get("dt")))) != baseline.experiment.dt:
        baseline = baseline.replace(dt=dt)
    typed = {
        choice.key: choice.replace(
            lane=choice.lane.with_options(tol=parse_quantity("tol", str(tol))),
            tol_from=TolFrom.USER,
        )
        for choice, lane, tol in zip(
            baseline.racing, baseline.experiment.lanes, tolerances, strict=True
        )
        if choice.tol_from is not TolFrom.USER and lane.options["tol"] != tol
    }
    lanes = tuple(typed.get(choice.key, choice) for choice in baseline.lanes)
    return baseline.replace(lanes=lanes) if typed else baseline


def _names(lanes: tuple[LaneChoice, ...]) -> list[str]:
    return [choice.lane.name for choice in lanes]


def _choice_to_data(choice: LaneChoice) -> dict[str, Any]:
    data = {"key": choice.key, **lane_to_data(choice.lane)}
    if choice.tol_from is not TolFrom.USER:
        data["tol_from"] = choice.tol_from.value
    if not choice.racing:
        data["racing"] = False
    if choice.titled:
        data["titled"] = True
    return data


def _choice_from_data(entry: Any, preset: str) -> LaneChoice:
    data = dict(table("a lane", entry))
    key = checks.whole_number("key", data.pop("key", None), most=10**6)
    source = TolFrom(checks.one_of("tol_from", data.pop("tol_from", "user"), TolFrom))
    racing, titled = bool(data.pop("racing", True)), bool(data.pop("titled", False))
    lane = lane_from_data(data)
    lacks_preset = source is TolFrom.PRESET and not preset
    if source is not TolFrom.USER and (lacks_preset or not can_be_automatic(lane)):
        raise ValueError(f"{lane.name} cannot take its τ from a {source}")
    return LaneChoice(key, lane, tol_from=source, racing=racing, titled=titled)
