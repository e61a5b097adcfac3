"""The choices that stand behind a preset, or behind an experiment that comes ready-made."""

import itertools
from collections.abc import Callable

from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.presets import PRESETS
from dlra_app.files.transfer import UploadedFields
from dlra_app.live.choices import (
    PLAIN_ARGUMENTS,
    Baseline,
    Choices,
    LaneChoice,
    TolFrom,
    automatic_dt,
    with_automatic_tol,
)


def preset_choices(name: str) -> Choices:
    """A preset with everything left automatic."""
    preset = PRESETS[name]
    lanes = tuple(
        LaneChoice(
            key,
            lane,
            tol_from=TolFrom.PRESET if lane.options.get("tol") else TolFrom.USER,
            titled=preset.lane_title is not None,
        )
        for key, lane in enumerate(preset.experiment.lanes)
    )
    plain = {argument: getattr(preset.experiment, argument) for argument in PLAIN_ARGUMENTS}
    dt = preset.experiment.dt if preset.is_unstable else None
    return Choices(Baseline(lanes=lanes, dt=dt, preset=name, **plain))


def is_preset(baseline: Baseline) -> bool:
    """Whether the baseline is still its preset's."""
    return bool(baseline.preset) and baseline == preset_choices(baseline.preset).baseline


def choices_behind(experiment: Experiment, preset: str = "") -> Choices:
    """Choices that give exactly this experiment.

    A Δt or a τ counts as automatic if that gives the same value, and as typed if not.
    Lanes that the preset has too keep their keys, and those that only it has wait unticked.
    """
    if preset and PRESETS[preset].experiment.problem != experiment.problem:
        preset = ""
    originals = preset_choices(preset).baseline.lanes if preset else ()
    lanes = [
        _lane_choice(key, lane, originals, experiment, preset)
        for key, lane in zip(_keys(experiment.lanes, originals), experiment.lanes, strict=True)
    ]
    keys, methods = {choice.key for choice in lanes}, {lane.method for lane in experiment.lanes}
    for original in originals:
        if original.key not in keys and original.lane.method not in methods:
            place = sum(choice.key < original.key for choice in lanes)
            lanes.insert(place, original.replace(racing=False))
    is_automatic = _gives(experiment.dt, lambda: automatic_dt(experiment, preset))
    named, uploaded = UploadedFields.taken_from(experiment)
    return Choices(
        Baseline(
            lanes=tuple(lanes),
            uploaded=uploaded,
            dt=None if is_automatic else experiment.dt,
            preset=preset,
            **{name: getattr(named, name) for name in PLAIN_ARGUMENTS},
        )
    )


def _keys(lanes: tuple[Lane, ...], originals: tuple[LaneChoice, ...]) -> list[int]:
    """The key of the preset's lane of the same name, or else the next free one."""
    by_name = {original.lane.name: original.key for original in originals}
    reserved = {by_name[lane.name] for lane in lanes if lane.name in by_name}
    keys: list[int] = []
    for lane in lanes:
        free = (k for k in itertools.count(keys[-1] + 1 if keys else 0) if k not in reserved)
        keys.append(by_name[lane.name] if lane.name in by_name else next(free))
        reserved.add(keys[-1])
    return keys


def _lane_choice(
    key: int, lane: Lane, originals: tuple[LaneChoice, ...], experiment: Experiment, preset: str
) -> LaneChoice:
    alike = [original for original in originals if original.lane.method == lane.method]
    titled = any(original.titled and original.lane.name == lane.name for original in alike)
    typed = LaneChoice(key, lane, titled=titled)
    if not can_be_automatic(lane):
        return typed
    candidates = [
        typed.replace(lane=lane.with_options(tol=original.lane.tol), tol_from=TolFrom.PRESET)
        for original in sorted(alike, key=lambda original: original.key != key)
    ]

    def fits(choice: LaneChoice) -> bool:
        return _gives(
            lane, lambda: with_automatic_tol(choice.lane, choice.tol_from, experiment, preset)
        )

    return next(filter(fits, [*candidates, typed.replace(tol_from=TolFrom.PROPOSAL)]), typed)


def can_be_automatic(lane: Lane) -> bool:
    """Whether the page can find a τ for this lane."""
    return is_built_in(lane.integrator) and "tol" in lane.options and not lane.options.get("rtol")


def _gives(value: object, derive: Callable[[], object]) -> bool:
    try:
        return derive() == value
    except Exception:  # deriving calls the user's F, and it is the run that reports a fault there
        return False
