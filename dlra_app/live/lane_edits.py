"""The changes that a user can make to the lanes. Each gives new choices."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin, get_type_hints

from dlra_app.core import checks
from dlra_app.core.driver import plan
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators import integrator_names, is_built_in, placeholder
from dlra_app.core.integrators.suitability import unsuitable
from dlra_app.core.integrators.traits import traits_of
from dlra_app.display.notation import format_step
from dlra_app.display.notices import setting
from dlra_app.experiment import Lane
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.proposal import tolerances_for
from dlra_app.experiment.quantity import typed_number, typed_or_none
from dlra_app.live.choices import (
    Baseline,
    Choices,
    Edit,
    LaneChoice,
    TolFrom,
    automatic_dt,
    count_of,
    free_name,
)
from dlra_app.live.opening import can_be_automatic, preset_choices

_SWITCH = {"no": False, "yes": True}
_SAME_MEANING = {"rank": "start_rank", "start_rank": "rank"}
# A lane is too slow for a race if it needs this many steps, and this many times the others'.
_MANY_STEPS, _TIMES_THE_OTHERS = 10_000, 10
_SHORT_RACE = 2048  # steps of such a lane, which one can wait for


class TooSlowError(ValueError):
    """A lane would hold the whole race back. `ways_out` are further edits, by their labels."""

    def __init__(self, reason: str, ways_out: Mapping[str, Edit]) -> None:
        super().__init__(reason)
        self.ways_out = ways_out


class LaneOption(NamedTuple):
    """One option. `kind` is bool, int, float or str, and `choices` lists its texts, if it can."""

    name: str
    value: Any
    kind: type
    choices: tuple[str, ...]
    may_be_none: bool

    @property
    def text(self) -> str:
        """The value as it is shown. None is an empty field."""
        if self.kind is bool:
            return list(_SWITCH)[bool(self.value)]
        return "" if self.value is None else str(self.value).removesuffix(".0")

    def read(self, text: str) -> Any:
        """The value that a user means by this text."""
        if self.may_be_none and not text.strip():
            return None
        if self.kind is bool:
            return _SWITCH[checks.one_of(self.name, text, _SWITCH)]
        return text if self.kind is str else typed_number(self.name, text, whole=self.kind is int)


def lane_options(lane: Lane) -> dict[str, LaneOption]:
    """The options that can be typed: those that are switches, numbers or text."""
    values, options = lane.options, {}
    try:
        hints = get_type_hints(type(lane.integrator))
    except NameError:  # a user's class with a type that is imported only for checking
        hints = {}
    for field in dataclasses.fields(lane.integrator) if values else ():  # type: ignore[arg-type]
        hint = hints.get(field.name, field.type)
        kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        for kind in (bool, int, float, str):
            if field.name in values and set(kinds) - {NoneType} == {kind}:
                choices = _SWITCH if kind is bool else field.metadata.get("choices", ())
                options[field.name] = LaneOption(
                    field.name, values[field.name], kind, tuple(choices), NoneType in kinds
                )
    return options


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
    choices, ode = choices.with_baseline(lanes=tuple(lanes)), baseline.experiment.ode
    for method in dict.fromkeys(methods):
        if all(choice.lane.method != method for choice in lanes):
            choices = _with_added(choices, _proposed(method, ode))
    return _within_reach(choices, ode)  # those that waited may come from another problem


def with_tick(choices: Choices, method: str, is_ticked: bool) -> Choices:
    """Tick or untick one method."""
    others = [c.lane.method for c in choices.baseline.racing if c.lane.method != method]
    return with_methods(choices, [*others, *[method] * is_ticked])


def with_new_lane(choices: Choices) -> Choices:
    """Add a lane of the paper's main method, or of the last lane's where that does not suit."""
    ode, last = choices.experiment.ode, choices.experiment.lanes[-1]
    suits = traits_of(last.integrator).explicit and not unsuitable(placeholder("rapc-proj"), ode)
    method = "rapc-proj" if suits or not is_built_in(last.integrator) else last.method
    return _with_added(choices, _proposed(method, ode))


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
        return _with_method(choices, choice, text)
    elif field == "tol":
        choice = _with_tol(choice, typed_or_none(field, text), choices.baseline)
    elif field in ("seed", "local_tol"):
        number: Any = {field: typed_or_none(field, text, whole=field == "seed")}
        choice = choice.replace(lane=dataclasses.replace(lane, **number))
    else:
        options = lane_options(lane)
        value = options[checks.one_of(f"{lane.method} option", field, options)].read(text)
        if field == "rtol" and value:  # no τ is proposed beside a relative one
            running = choices.baseline.experiment.lanes[choices.baseline.racing.index(choice)]
            choice = _with_tol(choice, running.options["tol"], choices.baseline)
        choice = choice.replace(lane=choice.lane.with_options(**{field: value}))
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


def are_untouched(baseline: Baseline) -> bool:
    """Whether the lanes are just those that came with the problem."""
    if baseline.preset:
        return baseline.lanes == preset_choices(baseline.preset).baseline.lanes
    if not baseline.experiment.ode.can_step:  # a replay, for which nothing was proposed
        return False
    if not all(choice.racing and _is_as_ticked(choice, baseline) for choice in baseline.lanes):
        return False
    best = plan.best_methods(baseline.experiment.ode, None, baseline.t_end)
    return [choice.lane.method for choice in baseline.lanes] == list(best)


def suited(choices: Choices, ode: Problem, own: Baseline | None = None) -> Choices:
    """The choices for a changed problem. Lanes that cannot run on it wait, unticked.

    With `own`, which the problem would bring by itself, so do those that are too slow for it.
    """
    choices = _within_reach(choices, ode)
    baseline = choices.baseline
    for choice in baseline.racing:
        reason = "does not suit this problem" * bool(unsuitable(choice.lane.integrator, ode))
        if own and not reason and (steps := _too_many_steps(baseline, choice, own.time_step())):
            reason = f"would need {count_of(steps)} steps here"
        if reason:
            words = f"the lane {choice.lane.name}, which {reason}"
            choices = _with_changed(choices, choice.replace(racing=False)).having_dropped(words)
    if not choices.baseline.racing:
        for method in plan.best_methods(ode, None, baseline.t_end):
            choices = _with_added(choices, _proposed(method, ode))
    return choices


def check_pace(before: Choices, after: Choices, limits: Limits) -> None:
    """Refuse a change of the lanes alone that would drag all of them down to a far shorter Δt."""
    old, new = before.baseline, after.baseline
    if new.dt is not None or new.lanes == old.lanes or new.replace(lanes=old.lanes) != old:
        return
    race = old.experiment
    for choice in new.racing:
        if choice not in old.racing and (steps := _too_many_steps(new, choice, race.dt)):
            (tol,) = tolerances_for(race.ode, [choice.lane.integrator], clock_of(race))
            alone = partial(with_lane_field, key=choice.key, field="local_tol", text=repr(tol))
            t_end = race.dt * max(round(race.steps * _SHORT_RACE / steps), 1)
            ways_out: dict[str, Edit] = {}
            if t_end * steps <= limits.steps * race.t_end:
                label = f"Give it its own steps, and end at t = {t_end:.3g}"
                ways_out[label] = partial(_ending_at, t_end=t_end, edit=alone)
            if steps <= limits.steps:
                ways_out["Give it its own steps to the end"] = alone
            kind = "an explicit method" if traits_of(choice.lane.integrator).explicit else "it"
            raise TooSlowError(
                f"{choice.lane.name} is stable only with a far shorter Δt than "
                f"{format_step(race.dt)}: {kind} needs {count_of(steps)} steps here, where this "
                f"race takes {race.steps:,}. Tick an implicit method instead"
                + ", or choose below"
                * bool(ways_out),
                ways_out,
            )


def _too_many_steps(baseline: Baseline, choice: LaneChoice, others_dt: float) -> float:
    """The steps that this lane alone would need, if they are too many; or else 0."""
    if choice.lane.local_tol:
        return 0
    alone = baseline.replace(lanes=(choice,)).stand_in()
    dt = automatic_dt(alone, baseline.preset)
    steps = baseline.t_end / dt
    return steps if steps > _MANY_STEPS and others_dt > _TIMES_THE_OTHERS * dt else 0


def _ending_at(choices: Choices, t_end: float, edit: Edit) -> Choices:
    """Without a preset an automatic Δt would follow the end time, so it is held."""
    edited = edit(choices)
    dt = None if edited.baseline.preset else edited.baseline.time_step()
    return edited.with_baseline(t_end=t_end, dt=dt)


def _within_reach(choices: Choices, ode: Problem) -> Choices:
    """Give up an order or a conservation that alone keeps a racing lane from this problem."""
    for choice in choices.baseline.racing:
        lane = choice.lane
        if is_built_in(lane.integrator) and unsuitable(lane.integrator, ode):
            usual = _proposed(lane.method, ode).lane.options
            for option in lane.options.keys() & {"order", "conserve"}:
                eased = lane.with_options(**{option: usual[option]})
                if not unsuitable(eased.integrator, ode):
                    choices = _with_changed(choices, choice.replace(lane=eased))
                    choices = choices.having_dropped(_in_words(lane, option))
    return choices


def _in_words(lane: Lane, option: str) -> str:
    return setting(option, lane_options(lane)[option].text or "none") + f" of {lane.name}"


def _chosen(choices: Choices, key: int) -> LaneChoice:
    for choice in choices.baseline.racing:
        if choice.key == key:
            return choice
    raise ValueError("that lane has left the race")


def _with_changed(choices: Choices, changed: LaneChoice) -> Choices:
    lanes = (changed if choice.key == changed.key else choice for choice in choices.baseline.lanes)
    return _with_lanes(choices, tuple(lanes))


def _with_added(choices: Choices, new: LaneChoice) -> Choices:
    lanes = choices.baseline.lanes
    key = next(k for k in itertools.count() if all(choice.key != k for choice in lanes))
    name = free_name(new.lane.name, [choice.lane.name for choice in choices.baseline.racing])
    added = new.replace(key=key, lane=dataclasses.replace(new.lane, name=name))
    return _with_lanes(choices, (*lanes, added))


def _with_lanes(choices: Choices, lanes: Sequence[LaneChoice]) -> Choices:
    """A waiting lane gives up its name to a racing one, and leaves if it holds nothing typed."""
    preset = choices.baseline.preset
    originals = preset_choices(preset).baseline.lanes if preset else ()
    racing, kept = {choice.lane.name for choice in lanes if choice.racing}, []
    for choice in lanes:
        if choice.racing or choice.lane.name not in racing:
            kept.append(choice)
        elif choice.replace(racing=True) not in originals:
            name = free_name(choice.lane.name, {c.lane.name for c in (*lanes, *kept)})
            kept.append(choice.replace(lane=dataclasses.replace(choice.lane, name=name)))
            words = f"the name of the unticked lane {choice.lane.name}, which is now {name}"
            choices = choices.having_dropped(words)
    return choices.with_baseline(lanes=tuple(kept))


def _proposed(method: str, ode: Problem, key: int = 0) -> LaneChoice:
    lane = Lane(plan.racing_method(method, ode))
    source = TolFrom.PROPOSAL if can_be_automatic(lane) else TolFrom.USER
    return LaneChoice(key, lane, tol_from=source)


def _is_as_ticked(choice: LaneChoice, baseline: Baseline) -> bool:
    """Whether ticking its method would make this lane anew, so that it need not be kept."""
    lane = choice.lane
    alone = sum(other.lane.method == lane.method for other in baseline.lanes) == 1
    return (
        alone
        and is_built_in(lane.integrator)
        and choice == _proposed(lane.method, baseline.experiment.ode, choice.key)
    )


def _other_names(choices: Choices, key: int) -> list[str]:
    """Both those that the other racing lanes are stored under and those that they show."""
    shown = zip(choices.baseline.racing, choices.experiment.lanes, strict=True)
    return [name for c, lane in shown if c.key != key for name in (c.lane.name, lane.name)]


def _renamed(choice: LaneChoice, name: str, choices: Choices) -> LaneChoice:
    taken = _other_names(choices, choice.key)
    if name in taken:
        raise ValueError(f"the name {name} belongs to another lane")
    lane = dataclasses.replace(choice.lane, name=name or free_name(choice.lane.method, taken))
    return choice.replace(lane=lane, titled=False)


def _with_method(choices: Choices, choice: LaneChoice, method: str) -> Choices:
    """The lane keeps its key, seed and step control, and all that was set and still applies."""
    old, ode = choice.lane, choices.baseline.experiment.ode
    if method == old.method:
        return choices
    new = _proposed(method, ode, choice.key)
    is_named = not choice.titled and old.name.partition(" (")[0] != old.method
    name = old.name if is_named else free_name(method, _other_names(choices, choice.key))
    lane = dataclasses.replace(new.lane, name=name, seed=old.seed, local_tol=old.local_tol)
    for option, was_typed in _set_options(choice, choices.baseline).items():
        target = option if option in lane.options else _SAME_MEANING.get(option, option)
        try:
            changed = lane.with_options(**{target: old.options[option]})
        except (TypeError, ValueError):  # the method has no such option, or not this value
            changed = None
        if changed and not unsuitable(changed.integrator, ode):
            lane = changed
            new = new.replace(tol_from=TolFrom.USER) if option == "tol" else new
        elif was_typed:
            choices = choices.having_dropped(_in_words(old, option))
    return _with_changed(choices, new.replace(lane=lane))


def _set_options(choice: LaneChoice, baseline: Baseline) -> dict[str, bool]:
    """The options that the user (True) or the preset (False) has set. τ comes after `rtol`."""
    lane, usual = choice.lane, {}
    if is_built_in(lane.integrator):
        usual = _proposed(lane.method, baseline.experiment.ode).lane.options
    originals = PRESETS[baseline.preset].experiment.lanes if baseline.preset else ()
    own = (o.options for o in originals[choice.key : choice.key + 1] if o.method == lane.method)
    given, options = next(own, usual), lane_options(lane)
    found = {
        name: option.value != given.get(name)
        for name, option in options.items()
        if name != "tol"
        and (option.value != given.get(name) or option.value not in (usual.get(name), None))
    }
    return found | ({"tol": True} if "tol" in options and choice.tol_from is TolFrom.USER else {})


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
