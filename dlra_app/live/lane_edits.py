"""The changes that a user can make to the lanes. Each gives new choices."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from dlra_app.core import checks
from dlra_app.core.driver.plan import racing_method
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators import integrator_names, is_built_in, placeholder
from dlra_app.core.integrators.suitability import unsuitable
from dlra_app.core.integrators.traits import traits_of
from dlra_app.experiment import Lane
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.proposal import propose_lane
from dlra_app.experiment.quantity import typed_or_none
from dlra_app.live.choices import Baseline, Choices, LaneChoice, TolFrom, free_name
from dlra_app.live.lane_options import lane_options
from dlra_app.live.opening import can_be_automatic, preset_choices


def offered_methods(choices: Choices) -> list[str]:
    """The built-in methods that suit the problem."""
    ode = choices.experiment.ode
    return [name for name in integrator_names() if not unsuitable(placeholder(name), ode)]


def with_methods(choices: Choices, methods: Sequence[str]) -> Choices:
    """Race just these methods. An unticked lane waits, and returns as it was."""
    baseline = choices.baseline
    racing = {choice.lane.method for choice in baseline.racing}
    lanes = []
    for choice in baseline.lanes:
        method = choice.lane.method
        if method in methods:
            lanes.append(choice if method in racing else choice.replace(racing=True))
        elif not _is_as_ticked(choice, baseline):
            lanes.append(choice.replace(racing=False))
    choices = choices.with_baseline(lanes=tuple(lanes))
    for method in dict.fromkeys(methods):
        if all(choice.lane.method != method for choice in lanes):
            choices = _with_added(choices, _proposed(method, baseline))
    return choices


def with_new_lane(choices: Choices) -> Choices:
    """Add a lane of the paper's main method."""
    return _with_added(choices, _proposed("rapc-proj", choices.baseline))


def with_duplicate(choices: Choices, key: int) -> Choices:
    """Add a copy of a lane at the end."""
    return _with_added(choices, _chosen(choices, key))


def without_lane(choices: Choices, key: int) -> Choices:
    """Remove a lane. One that is as its preset made it can still be ticked again."""
    gone, baseline = _chosen(choices, key), choices.baseline
    others = tuple(choice for choice in baseline.lanes if choice is not gone)
    is_original = baseline.preset and gone in preset_choices(baseline.preset).baseline.lanes
    if is_original and all(choice.lane.method != gone.lane.method for choice in others):
        return _with_changed(choices, gone.replace(racing=False))
    return choices.with_baseline(lanes=others)


def with_lane_field(choices: Choices, key: int, field: str, text: str) -> Choices:
    """Set one lane's name, method, seed, local tolerance or one of its integrator's options."""
    choice = _chosen(choices, key)
    lane = choice.lane
    if field == "name":
        choice = _renamed(choice, text.strip(), choices)
    elif field == "method":
        choice = _with_method(choice, text, choices)
    elif field == "tol":
        choice = _with_tol(choice, typed_or_none(field, text), choices.baseline)
    elif field in ("seed", "local_tol"):
        setting: Any = {field: typed_or_none(field, text, whole=field == "seed")}
        choice = choice.replace(lane=dataclasses.replace(lane, **setting))
    else:
        options = lane_options(lane)
        value = options[checks.one_of(f"{lane.method} option", field, options)].read(text)
        choice = choice.replace(lane=lane.with_options(**{field: value}))
    return _with_changed(choices, choice)


def with_tolerances(choices: Choices, found: Mapping[int, Lane]) -> Choices:
    """Run the lanes at these places with the τ of those given, and the others as they run now.

    The sliders for τ and Δt go back to rest, since they would scale what was found.
    """
    rested = choices.moved(scale=1.0, same_tol=False, dt=None)
    if choices.sliders.dt is not None:
        rested = rested.with_baseline(dt=choices.sliders.dt)
    now, at_rest = choices.experiment.lanes, rested.experiment.lanes
    for place, choice in enumerate(choices.baseline.racing):
        wanted = _tolerances(found.get(place, now[place]))
        if place in found or wanted != _tolerances(at_rest[place]):
            lane = choice.lane.with_options(**wanted)
            rested = _with_changed(rested, choice.replace(lane=lane, tol_from=TolFrom.USER))
    return rested


def with_tolerances_held(choices: Choices) -> Choices:
    """Treat every racing lane's automatic τ as typed, so that a new Δt leaves it alone."""
    baseline = choices.baseline
    for choice, lane in zip(baseline.racing, baseline.experiment.lanes, strict=True):
        choices = _with_changed(choices, choice.replace(lane=lane, tol_from=TolFrom.USER))
    return choices


def carried_over(lanes: Sequence[LaneChoice], preset: str) -> tuple[LaneChoice, ...]:
    """The same lanes for another problem. Automatic τ come from its preset, or are proposed."""
    carried = []
    taken = {choice.lane.name for choice in lanes if not choice.titled}
    for choice in lanes:
        if choice.titled:  # the title named values of the lesson that is being left
            name = free_name(choice.lane.method, taken)
            taken.add(name)
            choice = choice.replace(lane=dataclasses.replace(choice.lane, name=name), titled=False)
        carried.append(choice if choice.tol_from is TolFrom.USER else _automatic(choice, preset))
    return tuple(carried)


def suited(lanes: Sequence[LaneChoice], ode: Problem) -> tuple[LaneChoice, ...]:
    """The lanes, each implicit one at an order that this problem allows."""

    def lowered(choice: LaneChoice) -> LaneChoice:
        lane = choice.lane
        if not (is_built_in(lane.integrator) and "order" in lane.options):
            return choice
        most = traits_of(racing_method(lane.method, ode)).order
        return choice.replace(lane=lane.with_options(order=min(lane.order, most)))

    return tuple(map(lowered, lanes))


def _chosen(choices: Choices, key: int) -> LaneChoice:
    for choice in choices.baseline.racing:
        if choice.key == key:
            return choice
    raise ValueError("that lane has left the race")


def _with_changed(choices: Choices, changed: LaneChoice) -> Choices:
    lanes = (changed if choice.key == changed.key else choice for choice in choices.baseline.lanes)
    return choices.with_baseline(lanes=tuple(lanes))


def _with_added(choices: Choices, new: LaneChoice) -> Choices:
    lanes = choices.baseline.lanes
    key = next(k for k in itertools.count() if all(choice.key != k for choice in lanes))
    name = free_name(new.lane.name, [choice.lane.name for choice in lanes])
    added = new.replace(key=key, lane=dataclasses.replace(new.lane, name=name))
    return choices.with_baseline(lanes=(*lanes, added))


def _proposed(method: str, baseline: Baseline, key: int = 0) -> LaneChoice:
    lane = propose_lane(method, baseline.experiment)
    source = TolFrom.PROPOSAL if can_be_automatic(lane) else TolFrom.USER
    return LaneChoice(key, lane, tol_from=source)


def _is_as_ticked(choice: LaneChoice, baseline: Baseline) -> bool:
    """Whether ticking its method would make this lane anew, so that it need not be kept."""
    lane = choice.lane
    alone = sum(other.lane.method == lane.method for other in baseline.lanes) == 1
    return (
        alone
        and is_built_in(lane.integrator)
        and choice == _proposed(lane.method, baseline, choice.key)
    )


def _other_names(choices: Choices, key: int) -> list[str]:
    """Both those that the other lanes are stored under and those that they show."""
    shown = zip(choices.baseline.racing, choices.experiment.lanes, strict=True)
    return [
        *(choice.lane.name for choice in choices.baseline.lanes if choice.key != key),
        *(lane.name for choice, lane in shown if choice.key != key),
    ]


def _renamed(choice: LaneChoice, name: str, choices: Choices) -> LaneChoice:
    taken = _other_names(choices, choice.key)
    if name in taken:
        raise ValueError(f"the name {name} belongs to another lane")
    lane = dataclasses.replace(choice.lane, name=name or free_name(choice.lane.method, taken))
    return choice.replace(lane=lane, titled=False)


def _with_method(choice: LaneChoice, method: str, choices: Choices) -> LaneChoice:
    """The lane keeps its key, seed and step control, and a name or a τ that was typed."""
    old = choice.lane
    if method == old.method:
        return choice
    new = _proposed(method, choices.baseline, choice.key)
    is_named = not choice.titled and old.name.partition(" (")[0] != old.method
    name = old.name if is_named else free_name(method, _other_names(choices, choice.key))
    lane = dataclasses.replace(new.lane, name=name, seed=old.seed, local_tol=old.local_tol)
    if choice.tol_from is TolFrom.USER and old.options.get("tol") and "tol" in lane.options:
        return new.replace(lane=lane.with_options(tol=old.options["tol"]), tol_from=TolFrom.USER)
    return new.replace(lane=lane)


def _with_tol(choice: LaneChoice, tol: float | None, baseline: Baseline) -> LaneChoice:
    if tol is not None:
        return choice.replace(lane=choice.lane.with_options(tol=tol), tol_from=TolFrom.USER)
    if not can_be_automatic(choice.lane):
        raise ValueError("this lane has no automatic τ, so type one")
    return _automatic(choice, baseline.preset)


def _automatic(choice: LaneChoice, preset: str) -> LaneChoice:
    """The τ of the preset's lane of this method, its own if possible, or else a proposed one."""
    originals = PRESETS[preset].experiment.lanes if preset else ()
    for original in (*originals[choice.key : choice.key + 1], *originals):
        if original.method == choice.lane.method:
            lane = choice.lane.with_options(tol=original.tol)
            return choice.replace(lane=lane, tol_from=TolFrom.PRESET)
    return choice.replace(tol_from=TolFrom.PROPOSAL)


def _tolerances(lane: Lane) -> dict[str, float]:
    return {name: value for name, value in lane.options.items() if name in ("tol", "rtol")}
