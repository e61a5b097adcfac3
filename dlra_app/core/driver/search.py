"""The search of `solve(error=…)`: ever tighter runs, until one meets the target."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import Control, error_power, with_tol
from dlra_app.core.driver.history import History, Recorder
from dlra_app.core.driver.plan import method_named, step_cost
from dlra_app.core.driver.step import DivergenceError, State, Stepper
from dlra_app.core.driver.step_size import stable_step, stiff_terms_step
from dlra_app.core.driver.stopwatch import step_timer
from dlra_app.core.driver.waves import Transient, Wave, Waypoint, lost_wave, stops_for
from dlra_app.core.equation.forcing import source_norm
from dlra_app.core.equation.linearised import Bounds, bounds_of_terms, is_linear
from dlra_app.core.equation.problem import Observable, Problem
from dlra_app.core.equation.pulses import Pulses, find_pulses
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.rapc import RAPC
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.threads import stop_if_abandoned
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.dense import whole_on_tiny_grids
from dlra_app.core.status import Status
from dlra_app.display.notation import scientific

EVEN_TIMES = 20  # at which every run lands, and the error is estimated
_MOST_RUNS = 8
_GAIN = 2.0**3  # that the finer run of a pair aims at: half the step, at third order
_SHORTER = 1.5  # the finer run's steps are at least this much shorter, whatever limits them
_SURE_GAIN = _SHORTER**3  # what that alone gains at third order: above the 3 that `by_pairs` needs
_MOST_GAIN = 1000.0  # from one run to the next
_RADIANS_A_GAIN = 16  # a lost wave counts as an excess of its radians over this; found by trial
_FIRST_RELATIVE = 1e-7  # of ‖U‖: a tighter target is approached by way of a cheap pair
_LEAST_TARGET = 1e-12  # of ‖U‖: ten times the rounding in the estimate of one step
_ROUNDED = 1e-8  # of ‖U‖, about √ε: a smaller error that does not fall is put down to rounding
_STEP_ROUNDING = 1e-15  # of ‖U‖: a few times ε
_SUPPLY_SHARE = 1e-3  # of ∫‖G‖dt, of which damping may leave little
_NO_LENGTH = 1e-9  # of the run: a shorter interval is there only for its landing


class Target(NamedTuple):
    """The error that was asked for: `absolute`, plus `relative` times the largest ‖U‖."""

    absolute: float
    relative: float = 0.0

    def at(self, size: float) -> float:
        """The error that is allowed of a solution of this size. A zero solution meets it."""
        return max(self.absolute + self.relative * size, 1e-300)

    def scaled(self, share: float) -> "Target":
        """That share of it."""
        return Target(share * self.absolute, share * self.relative)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlledRun(History):
    """One run of the search, as far as it got. Its series have an entry for each accepted step.

    Attributes:
        landings: The solution at each of the clock's times.
        longest: The longest step in each of the clock's intervals.
        waypoints: Some steps of each transient, in which the next run must take two.
        visits: The solution at those of the `control`'s stops that it has passed.
        largest_tol, total_tol: The largest τ of a step, and √Στ² over all steps.
        estimate: Of its worst error; NaN until it has been compared with another run.
    """

    integrator: Integrator
    control: Control
    solution: Solution
    times: Array
    landings: list[Solution]
    longest: Array
    waypoints: list[Waypoint]
    visits: dict[float, Solution]
    largest_tol: float
    total_tol: float
    estimate: float = math.nan

    @property
    def size(self) -> float:
        """The largest norm at a landing."""
        return max(u.norm() for u in self.landings)

    def distance_from(self, other: "ControlledRun") -> float:
        """The largest over the landings."""
        return max(u.distance(v) for u, v in zip(self.landings, other.landings, strict=False))


class Verdict(NamedTuple):
    """The best run, how the search ended, and why, unless it finished.

    Attributes:
        may_be_cuts: Whether it failed in a way that amplified cuts would explain.
    """

    best: ControlledRun
    status: str
    reason: str = ""
    may_be_cuts: bool = False


@dataclass(eq=False, kw_only=True)
class ErrorSearch:
    """What all runs of one call share, and the work that they have done.

    Attributes:
        max_steps: The limit on `steps`, which counts rejected steps too.
        may_choose: Whether the method was left open, so that it may change between runs.
        amplification: The factor by which F may amplify an error, once a probe has found it.
    """

    ode: Problem
    clock: Clock
    max_steps: int
    seed: int = 0
    max_growth: float = math.inf
    max_dt: float = math.inf
    observables: Mapping[str, Observable] = field(default_factory=dict)
    cancellation: Cancellation = field(default_factory=Cancellation)
    on_progress: Callable[[str, float], object] = lambda *_: None
    may_choose: bool = False
    runs: int = 0
    steps: int = 0
    seconds: float = 0.0
    amplification: float = 1.0

    @property
    def duration(self) -> float:
        """The length of a run."""
        return self.clock.t_end - self.clock.t_start

    def check(self) -> None:
        """Between two steps: end here, if this search or the work that it serves is cancelled."""
        self.cancellation.check()
        stop_if_abandoned()

    def setting_up(self) -> AbstractContextManager[None]:
        """A block of work between runs, which reports its progress and can be cancelled."""
        return self.cancellation.within(self.on_progress)

    @cached_property
    def pulses(self) -> Pulses:
        """Those of F, sought once for all runs."""
        with self.setting_up():
            return find_pulses(self.ode, self.clock.t_start, self.clock.t_end)

    @cached_property
    def landmarks(self) -> Array:
        """The clock's times and those of the pulses."""
        return np.union1d(self.clock.times(np.arange(self.clock.steps + 1)), self.pulses.times)

    @cached_property
    def bounds(self) -> Bounds:
        """Those on the terms of F."""
        clock = self.clock
        return bounds_of_terms(self.ode, clock.t_start, clock.t_end, lambda: self.landmarks)

    def longest_step(self, integrator: Integrator) -> float:
        """The longest that step control may try."""
        with self.setting_up():
            limit = stable_step(self.ode, integrator, self.clock.t_end, self.clock.t_start)
        return limit.under_control(traits_of(integrator))

    def least_steps(self, integrator: Integrator) -> float:
        """The steps that a run needs, only to land, to stay stable and to keep to `max_dt`."""
        return self._steps_of(self.longest_step(integrator))

    def steps_for_stiffness(self, explicit: Integrator) -> float:
        """`least_steps` of a method of third order, or else only what the stiff terms ask of it.

        Those decide whether an implicit method pays, and take no calls of a user's function.
        """
        with self.setting_up():
            limit = stiff_terms_step(self.ode, self.clock.t_end, self.clock.t_start)
        return self.least_steps(explicit) if limit is None else self._steps_of(limit.safe)

    def _steps_of(self, longest: float) -> float:
        return max(self.duration / (min(longest, self.max_dt) or 5e-324), self.clock.steps)

    def first_control(self, target: Target) -> Control:
        """The settings of the first run."""
        size, pulses = self.ode.initial.norm(), None
        with suppress(CancelledError):  # the run then says so
            pulses = self.pulses
            if target.relative:  # a start of 0 gives no scale, so the source lends a cautious one
                supply = [source_norm(self.ode, t) for t in self.landmarks.tolist()]
                size = max(size, _SUPPLY_SHARE * float(np.trapezoid(supply, self.landmarks)))
        return Control(
            target.at(size),
            relative=max(target.relative, _FIRST_RELATIVE),
            longest=np.full(self.clock.steps, self.max_dt),
            pulses=pulses,
        )

    def first_run(
        self,
        integrator: Integrator,
        control: Control,
        allowance: Callable[[float], float] = lambda _: math.inf,
    ) -> ControlledRun:
        """`run`, with a τ at which the cuts of its fewest steps have √Στ² ≤ e/2."""
        with suppress(CancelledError):  # the run then says so
            share = min(control.tol_share, 0.5 / math.sqrt(self.least_steps(integrator)))
            control = dataclasses.replace(control, tol_share=share)
        return self.run(integrator, control, allowance)

    def run(
        self,
        integrator: Integrator,
        control: Control,
        allowance: Callable[[float], float] = lambda _: math.inf,
    ) -> ControlledRun:
        """One run. It is stopped if it tries more steps than `allowance` of the share done."""
        stepper = Stepper(
            self.ode, integrator, self.clock, control, seed=self.seed, max_growth=self.max_growth
        )
        log, timer, first_step = _Log(self, stepper, control), step_timer(), self.steps
        self.runs += 1
        takes_thin_products = isinstance(integrator, RAPC)
        words, share, shown = f"run {self.runs}, with {stepper.traits.name}", 0.0, 0.0
        try:
            self.longest_step(integrator)  # here, where finding it can be cancelled
            transient = Transient(self.clock, self.pulses, self._frequency(integrator))
            self.on_progress(words, share)
            while not stepper.is_done:
                self.check()
                if self.steps >= self.max_steps or self.steps - first_step > allowance(share):
                    return log.result(Status.STOPPED)
                before, started = stepper.latest, timer()
                self.steps += 1
                with whole_on_tiny_grids() if takes_thin_products else nullcontext():
                    stepper.attempt()
                self.seconds += timer() - started
                if stepper.latest is not before:
                    log.record(stepper.latest)
                    transient.look_at(before, stepper.latest, log.waypoints)
                    share = (stepper.latest.t - self.clock.t_start) / self.duration
                if share >= min(shown + 0.005, 1):
                    self.on_progress(words, shown := share)
        except CancelledError:
            return log.result(Status.CANCELLED)
        except DivergenceError as error:
            return log.result(error.status, str(error))
        return log.result(Status.FINISHED)

    def _frequency(self, integrator: Integrator) -> float:
        """A bound on that of any wave. A nonlinear part is explicit, so its stable step tells."""
        if is_linear(self.ode):
            return self.bounds.frequency
        limit = self.longest_step(integrator)
        return self.bounds.frequency + (2 / limit if 0 < limit < math.inf else math.inf)


class _Log:
    """Gathers a `ControlledRun`, one accepted step at a time."""

    def __init__(self, search: ErrorSearch, stepper: Stepper, control: Control) -> None:
        self._search, self._stepper, self._control = search, stepper, control
        self._recorder, self._longest = Recorder(search.observables), np.zeros(search.clock.steps)
        self._times: list[float] = []
        self._landings: list[Solution] = []
        self._visits: dict[float, Solution] = {}
        self.waypoints: list[Waypoint] = []
        self.record(stepper.latest)

    def record(self, state: State) -> None:
        search, u = self._search, state.solution
        if state.step:
            is_empty = search.clock.length(state.step) < _NO_LENGTH * search.duration
            h = math.inf if is_empty else state.t - self._times[-1]
            self._longest[state.step - 1] = max(self._longest[state.step - 1], h)
        if state.t in self._control.stops:
            self._visits[state.t] = u
        if state.t == search.clock.time(state.step):
            self._landings[state.step :] = [u]
        self._times.append(state.t)
        self._recorder.append(state)

    def result(self, status: Status, message: str = "") -> ControlledRun:
        stepper = self._stepper
        return ControlledRun(
            **vars(self._recorder.history(status=status, message=message)),
            integrator=with_tol(stepper.integrator, self._control.nominal_tol),
            control=self._control,
            solution=stepper.latest.solution,
            times=np.array(self._times),
            landings=self._landings,
            longest=self._longest,
            waypoints=self.waypoints,
            visits=self._visits,
            largest_tol=stepper.controller.largest_tol,
            total_tol=stepper.controller.total_tol,
        )


def by_pairs(search: ErrorSearch, first: ControlledRun, target: Target) -> Verdict:
    """Judge each run by its distance d from one that is at least three times less accurate.

    The estimate is also at least the size of any wave that both have lost.
    """
    best = coarse = first
    runs = 1
    while not (ended := _ended(search, coarse, best)):
        control = dataclasses.replace(_tightened(coarse, _GAIN), stops=stops_for(coarse.waypoints))
        if ended := _too_costly(search, control, best):
            break
        fine, runs = search.run(coarse.integrator, control), runs + 1
        if ended := _ended(search, fine, best):
            break
        estimate, before = _estimate(search, coarse, fine), best.estimate
        wave, allowed = _lost_wave(search, coarse, fine, estimate), target.at(fine.size)
        fine = dataclasses.replace(fine, estimate=max(estimate, wave.error))
        best = best if before < fine.estimate and wave.error <= allowed else fine
        # An error as large as the solution, or as one part of it, cannot be expected to fall yet.
        is_settled = runs > _MOST_RUNS // 2 or best.estimate < _ROUNDED * best.size
        is_stuck = is_settled and before / 1.2 < best.estimate < best.size / 10
        if ended := _judged(best, target, runs, is_stuck=is_stuck and wave.error <= allowed):
            break
        coarse, method, excess = fine, fine.integrator, fine.estimate / allowed
        if wave.error > allowed:  # this error does not fall until the steps follow the wave
            if ended := _too_fast(search, wave, allowed, best):
                break
            excess = max(excess, wave.radians / _RADIANS_A_GAIN)
            method = _following(search, method, wave, allowed)
        # Start a new pair if one more run would only show that this one is not good enough, or if
        # the method changes: both runs of a pair must be of one method.
        if excess > _GAIN / 2 or method is not fine.integrator:
            control = _tightened(fine, min(max(excess / (_GAIN / 2), 1), _MOST_GAIN))
            if ended := _too_costly(search, control, best):
                break
            coarse, runs = search.run(method, control), runs + 1
    return ended


def against(
    search: ErrorSearch, first: ControlledRun, target: Target, check: ControlledRun
) -> Verdict:
    """Judge each run by its distance from another method's, plus that one's own estimate.

    This is for a method whose runs could all make the same error, as at a fixed rank.
    """
    best = latest = previous = first
    runs, allowed = 1, target.at(check.size)
    while not (ended := _ended(search, latest, best, capped_is_fine=True)):
        latest = dataclasses.replace(latest, estimate=latest.distance_from(check) + check.estimate)
        is_stuck = runs > 1 and latest.distance_from(previous) < (latest.estimate - allowed) / 4
        best, previous = best if best.estimate < latest.estimate else latest, latest
        if ended := _judged(best, target, runs, is_stuck=is_stuck):
            break
        most = _GAIN if runs == 1 else _MOST_GAIN
        control = _tightened(latest, min(max(2 * latest.estimate / allowed, _GAIN / 2), most))
        most_tol = min(control.most_tol, check.control.most_tol)
        control = dataclasses.replace(control, most_tol=most_tol)
        if ended := _too_costly(search, control, best):
            break
        latest, runs = search.run(latest.integrator, control), runs + 1
    return ended


def _estimate(search: ErrorSearch, coarse: ControlledRun, fine: ControlledRun) -> float:
    """d/2, which bounds the error of a run that is three times as accurate as the other.

    Both may have cut off the same small part, so it is at least half of √Στ². And rounding adds up
    with the steps: where F amplifies it, 1.5 times the steps have an error of up to 3d.
    """
    distance = fine.distance_from(coarse)
    rounding = _STEP_ROUNDING * fine.size * len(fine.times) * search.amplification
    return max(distance / 2, fine.total_tol / 2, min(3 * distance, rounding))


def _lost_wave(
    search: ErrorSearch, coarse: ControlledRun, fine: ControlledRun, least: float
) -> Wave:
    """The worst wave that the fine run is too coarse for, if its error is above `least`."""
    order = max(traits_of(fine.integrator).order, 1)
    pairs = [(t, u, fine.visits[t]) for t, _, u in coarse.waypoints]
    return lost_wave(search.ode, pairs, fine.times, order, least)


def _following(search: ErrorSearch, method: Integrator, wave: Wave, allowed: float) -> Integrator:
    """The method, unless it was chosen for long steps which this wave does not let it take."""
    if not search.may_choose or traits_of(method).explicit:
        return method

    def work(rival: Integrator, stable_steps: float) -> float:
        steps = stable_steps + wave.steps_within(allowed, traits_of(rival).order)
        return steps * step_cost(rival, search.ode)

    explicit = method_named("rapc-rk4", search.ode)
    with suppress(CancelledError):  # the run then says so
        least = search.least_steps(method)
        if work(explicit, max(least, search.steps_for_stiffness(explicit))) < work(method, least):
            return explicit
    return method


def _tightened(done: ControlledRun, gain: float) -> Control:
    """The settings for an error that is `gain` times smaller: at order q, it goes as e^(q/p).

    The steps are shortened outright as well. Those that stability or a landing limits would
    otherwise be the same in both runs, and so would their error.
    """
    traits, control = traits_of(done.integrator), done.control
    order = max(traits.order, 1)
    factor = gain ** (error_power(traits) / order)
    shorter = max(_SHORTER, _SURE_GAIN ** (1 / order)) ** min(math.log(gain, _GAIN), 1)
    return dataclasses.replace(
        control,
        local_tol=control.local_tol / factor,
        relative=control.relative / factor,
        change_share=control.change_share / gain,
        longest=done.longest / shorter,
        most_tol=control.most_tol / min(gain, _GAIN / 2),
        stops=(),
    )


def _ended(
    search: ErrorSearch, latest: ControlledRun, best: ControlledRun, *, capped_is_fine: bool = False
) -> Verdict | None:
    """The verdict, if the latest run leaves no way on."""
    t = f"t = {latest.times[-1]:.4g}"
    if latest.status is Status.CANCELLED:
        return Verdict(best, Status.CANCELLED, f"cancelled at {t} in run {search.runs}")
    if latest.status is Status.STOPPED:
        reason = f"max_steps={search.max_steps:,} was used up at {t} in run {search.runs}"
        return Verdict(best, Status.UNMET, reason)
    if latest.status is not Status.FINISHED:
        return Verdict(best, latest.status, latest.message, latest.status is Status.DIVERGED)
    if latest.capped and not capped_is_fine:
        reason = "the rank was held at max_rank, and what that cut off cannot be estimated"
        return Verdict(latest if math.isnan(best.estimate) else best, Status.UNMET, reason)
    return None


def _judged(best: ControlledRun, target: Target, runs: int, *, is_stuck: bool) -> Verdict | None:
    """The verdict, if the best estimate is good enough or will never be."""
    least, allowed = _LEAST_TARGET * best.size, target.at(best.size)
    if allowed < least:
        reason = f"rounding allows no target below about {scientific(least, 1)}"
        return Verdict(best, Status.UNMET, reason)
    if best.estimate <= allowed:
        return Verdict(best, Status.FINISHED)
    if is_stuck or runs >= _MOST_RUNS:
        may_be_cuts = not best.capped and best.estimate >= _ROUNDED * best.size
        return Verdict(best, Status.UNMET, _why_stuck(best, runs), may_be_cuts)
    return None


def _why_stuck(best: ControlledRun, runs: int) -> str:
    traits = traits_of(best.integrator)
    if traits.rank:
        cause = f"the fixed rank of {traits.rank} is probably too low"
    elif best.capped:
        cause = "the rank was held at max_rank"
    elif best.estimate < _ROUNDED * best.size:
        cause = "rounding is probably the limit"
    elif not traits.sees_all_of_f:
        cause = "the method may miss directions that lie outside its bases"
    else:
        cause = "the solution may be very sensitive to small errors"
    return f"{runs} ever tighter runs did not get there: {cause}"


def _too_costly(search: ErrorSearch, control: Control, best: ControlledRun) -> Verdict | None:
    """The verdict, if a run with these settings would plainly run out of steps."""
    assert control.longest is not None
    lengths = np.diff(search.clock.times(np.arange(search.clock.steps + 1)))
    needed = float((lengths / control.longest).sum())
    if search.steps + needed <= search.max_steps:
        return None
    reason = (
        f"the next run would take over {needed:,.0f} steps, past max_steps={search.max_steps:,}"
    )
    return Verdict(best, Status.UNMET, reason)


def _too_fast(
    search: ErrorSearch, wave: Wave, allowed: float, best: ControlledRun
) -> Verdict | None:
    """The verdict, if a pair of runs that follow this wave would run out of steps."""
    needed = 2.5 * wave.steps_within(allowed, max(traits_of(best.integrator).order, 1))
    if search.steps + needed <= search.max_steps:
        return None
    reason = (
        f"the solution has a wave of angular frequency {scientific(wave.frequency, 1)}, and "
        f"following it would take about {needed:,.0f} steps, past max_steps={search.max_steps:,}"
    )
    return Verdict(best, Status.UNMET, reason)
