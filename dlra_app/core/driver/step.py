"""The stepper, with its two controllers: the one place that calls an integrator's `step`."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import (
    ROUNDING,
    Control,
    EstimatingContext,
    error_between_stages,
    error_power,
    quick_norm,
    rounding_share,
    step_factor,
    with_tol,
)
from dlra_app.core.driver.step_size import StableStep, divergence_advice, stable_step
from dlra_app.core.equation.forcing import source_norm, varying_part
from dlra_app.core.equation.problem import Problem
from dlra_app.core.equation.pulses import Pulses, find_pulses, time_rounding
from dlra_app.core.integrators import is_built_in
from dlra_app.core.integrators.protocol import Context, Integrator, Step, check_integrator
from dlra_app.core.integrators.start import equation_for, starting_point
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.allocator import keep_freed_memory
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.entrywise import rtol_at_most
from dlra_app.core.matrices.lending import lend
from dlra_app.core.status import Status
from dlra_app.display.notices import Notice, ending

MAX_SEED = 2**63 - 1
MAX_GROWTH = 1e6

_LONGEST_FIRST_STEP = 1e-4  # of the run
_SHORTEST_FIRST_STEP = 100  # times the rounding of the run's times
_SHORTEST_STEP = 1e-15  # of the run's times: a few units in their last place
_MOST_FAILED_SOLVES = 6  # in a row, by when the step is 0.2⁶ of what it was
_GROWTH_STEPS = 1024  # of the quadrature for ∫‖F(t, 0)‖ dt under step control


class ControllerState(NamedTuple):
    """All that step control hands from one step to the next.

    Attributes:
        h: The length to try.
        slope: ‖ΔU‖ / h of the last accepted step.
        calls: Of the integrator's `step`, so far. Each has its own random numbers.
    """

    h: float
    slope: float
    calls: int


class State(NamedTuple):
    """The solution after `step` steps, at time `t`, and what that step reported.

    With `controller`, which is None for fixed steps, it is all that a run needs to go on.
    """

    step: int
    t: float
    solution: Solution
    diagnostics: Mapping[str, Any]
    controller: ControllerState | None = None

    @property
    def memory(self) -> int:
        """The paper's model, in vectors; 0 after a step of a user's method that reports none."""
        return self.diagnostics.get("memory", self.solution.rank)


class Call(NamedTuple):
    """The arguments of one call of `step`, with which it can be made again."""

    method: Integrator
    u: Solution
    t: float
    h: float
    number: int


class DivergenceError(ArithmeticError):
    """The solution is no longer finite, or has grown beyond all reason."""

    status = Status.DIVERGED


class UnconvergedError(DivergenceError):
    """An implicit solve gave up."""

    status = Status.UNCONVERGED


_FAILED_STEP = (checks.NotFiniteError, OverflowError, DivergenceError)


class Stepper:
    """One run, a step at a time. Equal input gives equal steps, so any part can be replayed.

    Args:
        control: With it, each step of the clock is crossed in steps of the controller's choice.
        substeps: Without it, each is taken in this many equal parts.
        resume: Go on from this state of the same run, in place of the start.

    Attributes:
        state: The last good one at a time of the clock.
        latest: After the last accepted step. Its `step` is the clock's step that this lies in.
        used_rng: Whether the run has drawn on its seed so far.
    """

    def __init__(
        self,
        ode: Problem,
        integrator: Integrator,
        clock: Clock,
        control: Control | None = None,
        *,
        seed: int = 0,
        max_growth: float = MAX_GROWTH,
        substeps: int = 1,
        resume: State | None = None,
    ) -> None:
        check_ode(ode)
        if not ode.can_step:
            ode.rhs(clock.t_start, ode.initial)  # which says why not
        check_suits(check_integrator(integrator), ode)
        self.ode, self.clock, self.substeps = ode, clock, substeps
        self.seed = checks.whole_number("seed", seed, most=MAX_SEED)
        self.max_growth = checked_max_growth(max_growth)
        self.is_controlled = control is not None
        self.controller: Controller = (
            FixedController(ode, clock)
            if control is None
            else AdaptiveController(ode, clock, control, resume and resume.controller)
        )
        self.integrator = self.controller.first_method(integrator)
        self.traits = traits_of(self.integrator)
        self._equation = equation_for(ode, self.integrator, clock.t_end - clock.t_start)
        self._is_built_in = is_built_in(integrator)
        keep_freed_memory()
        context = Context(self.seed, 0)
        self.state = self.latest = resume or State(
            0,
            clock.t_start,
            *starting_point(ode, self.integrator, clock.t_start, context),
            self.controller.state,
        )
        self.used_rng = context.used_rng

    @property
    def is_done(self) -> bool:
        """Whether the end time has been reached."""
        return self.state.step >= self.clock.steps

    @cached_property
    def stable_step(self) -> StableStep:
        """That of this run. Unless the problem states it, this takes a while."""
        return stable_step(self.ode, self.integrator, self.clock.t_end, self.clock.t_start)

    def advance(self, context: Context | None = None) -> State:
        """Take the clock's next step, or raise `DivergenceError`."""
        before = self.state
        while self.attempt(context) is before:
            pass
        return self.state

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # such a step is not accepted
    def attempt(self, context: Context | None = None) -> State:
        """The same, but only one try, which under step control may leave `state` as it is.

        The inspector brings its own context.
        """
        number = self.state.step + 1
        self.latest = self.controller.try_step(self, number, context)
        if self.latest.t == self.clock.time(number):
            self.state = self.controller.end_interval(self.latest)
        return self.state

    def call(self, method: Integrator, u: Solution, t: float, h: float, context: Context) -> Step:
        """One step of the run's integrator, or of a copy with another τ. The state stays."""
        result: Any
        try:
            if self._is_built_in:
                result = method.step(self._equation, u, t, h, context)
            else:
                result = lend(u, "step", lambda lent: method.step(self.ode, lent, t, h, context))
        finally:
            self.used_rng |= context.used_rng
        solution, diagnostics = result if isinstance(result, Step) else Step(result)
        if not (self._is_built_in or diagnostics.get("memory")):
            diagnostics = {**diagnostics, "memory": 0}  # its rank would flatter it
        return Step(self.ode.as_state(solution), diagnostics)


class Controller:
    """Chooses a stepper's steps, and judges their results.

    Attributes:
        state: What its next step depends on, if anything does.
        last_call: The call that gave the last accepted step, if that was not the clock's own.
        largest_tol, total_tol: The largest τ that it set for an accepted step, and √Στ².
        largest_error: The largest estimated error of an accepted step.
    """

    state: ControllerState | None = None
    last_call: Call | None = None
    largest_tol = total_tol = largest_error = 0.0

    def first_method(self, integrator: Integrator) -> Integrator:
        """The integrator as it makes the start."""
        return integrator

    def try_step(self, stepper: Stepper, number: int, context: Context | None) -> State:
        """The state after one more step; or `stepper.latest`, if the step is rejected."""
        raise NotImplementedError

    def end_interval(self, latest: State) -> State:
        """The state at a time of the clock, with the figures of all steps since the last."""
        return latest


class FixedController(Controller):
    """Takes the clock's own steps. One that fails ends the run."""

    def __init__(self, ode: Problem, clock: Clock) -> None:
        self._growth = Growth(ode, clock)

    def try_step(self, stepper: Stepper, number: int, context: Context | None) -> State:
        clock, u = stepper.clock, stepper.state.solution
        start, end = clock.time(number - 1), clock.time(number)
        h, context = (
            clock.length(number) / stepper.substeps,
            context or Context(stepper.seed, number),
        )
        try:
            for part in range(stepper.substeps):
                u, diagnostics = stepper.call(stepper.integrator, u, start + part * h, h, context)
            norm = _finite_norm(u)
        except _FAILED_STEP as cause:
            raise self._divergence(stepper, end, str(cause), only_grew=False) from None
        except SolveError as cause:
            raise UnconvergedError(ending("gave up", end, str(cause))) from None
        if self._growth.exceeds(stepper.max_growth, norm, number):
            raise self._divergence(stepper, end, _outgrown(stepper.max_growth), only_grew=True)
        return State(number, end, u, diagnostics)

    def _divergence(
        self, stepper: Stepper, t: float, cause: str, *, only_grew: bool
    ) -> DivergenceError:
        dt, substeps = stepper.clock.length(1), stepper.substeps
        advice = divergence_advice(stepper.stable_step, dt, substeps, only_grew=only_grew)
        return DivergenceError(ending("diverged", t, cause + ". " + advice))


@dataclass
class _IntervalFigures:
    """Those of the steps between two times of the clock. They become the state's diagnostics."""

    accepted: int = 0
    rejected: int = 0
    rank: int = 0
    memory: int = 0
    capped: bool = False


class AdaptiveController(Controller):
    """Accepts a step if its estimated error is within the local tolerance, and adapts h and τ.

    The estimate is the method's embedded one, or else the distance of one step from two halves.
    It lands on each jump and each narrow peak of F in t, and starts again there with a short step.
    """

    state: ControllerState

    def __init__(
        self, ode: Problem, clock: Clock, control: Control, resume: ControllerState | None
    ) -> None:
        self._ode, self._clock, self._control = ode, clock, control
        self._duration, self._varying = clock.t_end - clock.t_start, varying_part(ode)
        self._same_time = time_rounding(clock.t_start, clock.t_end)
        longest = _LONGEST_FIRST_STEP * self._duration
        self._first = self._select_initial_step(clock.t_start, ode.initial, longest, calls=0)
        self.state = resume or self._first
        self._figures, self._failed_solves = _IntervalFigures(), 0
        step = self._duration / _GROWTH_STEPS or 1.0
        self._growth = Growth(ode, Clock(step, clock.t_end, clock.t_start))

    def first_method(self, integrator: Integrator) -> Integrator:
        norm, change = self._ode.initial.norm(), self._first.h * self._first.slope
        return with_tol(integrator, self._control.rank_tolerance(norm, change, 1e-14))

    def try_step(self, stepper: Stepper, number: int, context: Context | None) -> State:
        latest = stepper.latest
        following = self._stops[np.searchsorted(self._stops, latest.t, side="right")]
        stop = min(self._clock.time(number), float(following))
        if stop - latest.t <= self._same_time:  # no step is that short: this crosses a jump, say
            latest = self._accepted(State(number, stop, latest.solution, latest.diagnostics), 0.0)
        else:
            latest = self._step_towards(stepper, number, stop)
        if latest.t == stop and stop in self._pulses.restarts:
            h, _, calls = self.state
            self.state = self._select_initial_step(stop, latest.solution, h, calls)
        return latest

    def end_interval(self, latest: State) -> State:
        figures, self._figures = vars(self._figures), _IntervalFigures()
        return latest._replace(diagnostics=figures, controller=self.state)

    @cached_property
    def _pulses(self) -> Pulses:
        clock = self._clock
        return self._control.pulses or find_pulses(self._ode, clock.t_start, clock.t_end)

    @cached_property
    def _stops(self) -> Array:
        return np.unique([*self._pulses.times, *self._control.stops, math.inf])

    def _select_initial_step(
        self, t: float, u: Solution, longest: float, calls: int
    ) -> ControllerState:
        """A step that changes U by at most e.

        A wave of size a and frequency ω has ‖F‖ ≥ aω, so this resolves any wave above e.
        """
        slope = 0.0
        with np.errstate(all="ignore"), suppress(checks.NotFiniteError, OverflowError):
            slope = quick_norm(self._ode.rhs(t, u))
        if not 0 < slope < math.inf:
            return ControllerState(longest, 0.0, calls)
        shortest = _SHORTEST_FIRST_STEP * self._same_time
        h = max(self._control.allowed_error(u.norm()) / slope, shortest)
        return ControllerState(min(h, longest), slope, calls)

    def _step_towards(self, stepper: Stepper, number: int, stop: float) -> State:
        """Try the first of some equal steps to `stop`."""
        t, u, traits = stepper.latest.t, stepper.latest.solution, stepper.traits
        before, control, norm = self.state, self._control, u.norm()
        longest = min(before.h, stepper.stable_step.under_control(traits))
        if control.longest is not None:
            longest = min(longest, float(control.longest[number - 1]))
        parts = max(math.ceil((stop - t) / longest - 1e-9), 1)
        h, allowed = (stop - t) / parts, control.allowed_error(norm)
        tol = control.rank_tolerance(
            norm, h * before.slope, rounding_share(self._ode, traits, t, h)
        )
        method, failure = with_tol(stepper.integrator, tol), None
        try:
            # What `map` drops is amplified like what a cut drops.
            with rtol_at_most(max(control.most_tol / (norm or 1.0), ROUNDING)):
                call, step, error = self._step_with_error(stepper, method, u, t, h)
            if error <= allowed and self._varying is not None:
                unseen = error_between_stages(self._varying, traits, u, t, h, self._duration)
                error = max(error, unseen)
        except (*_FAILED_STEP, SolveError) as cause:
            error, failure = math.inf, cause
        factor = step_factor(math.inf if math.isnan(error) else error, allowed, error_power(traits))
        if not error <= allowed:
            self._reject(t, h * factor, failure)
            return stepper.latest
        self._check_growth(stepper.max_growth, step.solution.norm(), t, h)
        # A step that was shortened only to land says nothing against the length before it.
        following = h * factor if factor < 1 else max(h * factor, before.h)
        self.state = ControllerState(following, quick_norm(step.solution - u) / h, self.state.calls)
        self.last_call, self.largest_error = call, max(self.largest_error, error)
        latest = State(number, stop if parts == 1 else t + h, *step)
        return self._accepted(latest, 0.0 if method is stepper.integrator else tol)

    def _step_with_error(
        self, stepper: Stepper, method: Integrator, u: Solution, t: float, h: float
    ) -> tuple[Call, Step, float]:
        """The last call, the step, and its estimated error."""
        call, whole, embedded = self._call(stepper, method, u, t, h)
        if embedded is not None:
            return call, Step(whole.solution, whole.diagnostics), embedded
        _, first, _ = self._call(stepper, method, u, t, h / 2)
        call, second, _ = self._call(stepper, method, first.solution, t + h / 2, h / 2)
        held = 0 if u.is_dense else u.rank + whole.solution.rank  # beside the second half
        diagnostics = {
            "memory": whole.memory and max(whole.memory, held + max(first.memory, second.memory)),
            "capped": any(half.diagnostics.get("capped") for half in (first, second)),
        }
        # Richardson's 2^q − 1, with q at most 2, to which a stiff problem can reduce the order.
        error = quick_norm(second.solution - whole.solution) / (
            3 if stepper.traits.order > 1 else 1
        )
        return call, Step(second.solution, diagnostics), error

    def _call(
        self, stepper: Stepper, method: Integrator, u: Solution, t: float, h: float
    ) -> tuple[Call, State, float | None]:
        number = self.state.calls + 1
        self.state = self.state._replace(calls=number)
        context = EstimatingContext(stepper.seed, number)
        state = State(number, t + h, *stepper.call(method, u, t, h, context))
        _finite_norm(state.solution)
        embedded = context.error if stepper.traits.error_order else None
        return Call(method, u, t, h, number), state, embedded

    def _reject(self, t: float, shorter: float, failure: Exception | None) -> None:
        self.state = self.state._replace(h=shorter)
        self._figures.rejected += 1
        self._failed_solves += isinstance(failure, SolveError)
        if self._failed_solves >= _MOST_FAILED_SOLVES:
            raise UnconvergedError(ending("gave up", t, "even with shorter steps, " + str(failure)))
        if shorter < _SHORTEST_STEP * max(abs(self._clock.t_start), abs(self._clock.t_end)):
            cause = str(failure or "no step is short enough for the tolerance")
            advice = (
                ". The equation itself may blow up there, or F may be undefined, or the method's "
                "error may not shrink with its step."
            )
            raise DivergenceError(ending("diverged", t, cause + advice))

    def _accepted(self, latest: State, tol: float) -> State:
        self._failed_solves, figures = 0, self._figures
        self.largest_tol = max(self.largest_tol, tol)
        self.total_tol = math.hypot(self.total_tol, tol)
        figures.accepted += 1
        figures.rank = max(figures.rank, latest.solution.rank)
        figures.memory = max(figures.memory, latest.memory)
        figures.capped = figures.capped or bool(latest.diagnostics.get("capped"))
        return latest

    def _check_growth(self, max_growth: float, norm: float, t: float, h: float) -> None:
        step = min(self._growth.clock.nearest(t + h) + 1, _GROWTH_STEPS)
        if self._growth.exceeds(max_growth, norm, step):
            self._growth.count(t, t + h)  # a pulse may have fallen between its samples
            if self._growth.exceeds(max_growth, norm, step):
                advice = Notice(
                    ". The steps were controlled, so the growth is probably the equation's own: "
                    "raise {max_growth}."
                )
                raise DivergenceError(ending("diverged", t + h, _outgrown(max_growth) + advice))


class Growth:
    """Compares ‖U‖ with what the start and the source account for: ‖U⁰‖ + ∫‖F(t, 0)‖ dt."""

    def __init__(self, ode: Problem, clock: Clock) -> None:
        self._ode, self.clock = ode, clock
        self._size = ode.initial.norm()
        self._counted = 0
        self._supply: float | None = None  # ‖F(t, 0)‖, as it was last found

    def exceeds(self, factor: float, norm: float, step: int) -> bool:
        """Whether `norm` is above `factor` times that size at this step.

        The integral is taken only as far as the answer needs, which mostly is not at all.
        """
        while norm > factor * self._size:
            if self._counted >= step:
                return True
            # The longer the run, the more steps to a block, so that there are at most about 512.
            first, self._counted = self._counted, min(step, self._counted + 1 + step // 512)
            self.count(self.clock.time(first), self.clock.time(self._counted))
        return False

    def count(self, start: float, end: float) -> None:
        """Add what the source can supply between these times."""
        if varying_part(self._ode) is not None or self._supply is None:
            self._supply = max(source_norm(self._ode, t) for t in (start, (start + end) / 2, end))
        self._size += (end - start) * self._supply


def _outgrown(max_growth: float) -> str:
    return Notice(
        "the solution grew to more than max_growth={factor:g} times its start and its source",
        "outgrown",
        factor=max_growth,
    )


def _finite_norm(u: Solution) -> float:
    if not math.isfinite(norm := u.norm()):
        raise checks.NotFiniteError("the solution contains NaN or infinity")
    return norm


def check_ode(ode: Any) -> None:
    """Refuse what is not a problem."""
    if not isinstance(ode, Problem):
        raise TypeError(f"ode must be a MatrixODE or a TensorODE, not {type(ode).__name__}")


def checked_max_growth(max_growth: Any) -> float:
    """A positive number, or infinity for no limit."""
    return math.inf if max_growth == math.inf else checks.number("max_growth", max_growth, above=0)


def iterate(
    ode: Problem,
    integrator: Integrator,
    *,
    dt: float,
    t_end: float,
    t_start: float = 0.0,
    seed: int = 0,
    max_growth: float = MAX_GROWTH,
) -> Iterator[State]:
    """Yield the start, and then the `State` after each step.

    Bad arguments raise at once. The iterator raises `DivergenceError` in place of a solution
    that is not finite, or that exceeds `max_growth` times its start and accumulated source.
    """
    clock = Clock(dt, t_end, t_start)
    return _states_of(Stepper(ode, integrator, clock, seed=seed, max_growth=max_growth))


def _states_of(stepper: Stepper) -> Iterator[State]:
    yield stepper.state
    while not stepper.is_done:
        yield stepper.advance()
