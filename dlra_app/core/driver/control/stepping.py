"""A stepper that crosses each interval of its clock in steps of its own choosing."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control.gauge import Gauge, Listener
from dlra_app.core.driver.control.tolerances import (
    ROUNDING,
    TOL_SHARE,
    Control,
    error_power,
    rounding_share,
    step_factor,
    with_tol,
)
from dlra_app.core.driver.growth import Growth, outgrown
from dlra_app.core.driver.step_size import safe_step
from dlra_app.core.driver.stepping import DivergenceError, State, Stepper, UnconvergedError
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.pulses import Pulses, find_pulses, time_rounding
from dlra_app.core.integrators.protocol import Context, Integrator
from dlra_app.core.integrators.traits import Traits
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.matrices.entrywise import rtol_at_most
from dlra_app.core.matrices.lowrank import LowRank

_FIRST_STEP = 1e-4  # of the run, at most
_SHORTEST_FIRST = 100  # times the rounding of the run's times
_SHORTEST_STEP = 1e-15  # of the run's times, whose rounding it is near
_MOST_FAILED_SOLVES = 6  # in a row, each with a shorter step
_GROWTH_STEPS = 1024


class Pace(NamedTuple):
    """All that one step hands to the next. A state has it as `diagnostics["pace"]`.

    Attributes:
        h: The length to try.
        slope: ‖ΔU‖ / h of the last accepted step.
        calls: Of the integrator's `step`, so far. Each has its own random numbers.
    """

    h: float
    slope: float
    calls: int


class Call(NamedTuple):
    """The arguments of one call of `step`, with which it can be made again."""

    method: Integrator
    u: LowRank
    t: float
    h: float
    number: int


@dataclass
class _Tally:
    """The figures of one interval, which become its state's diagnostics."""

    accepted: int = 0
    rejected: int = 0
    rank: int = 0
    memory: int = 0
    capped: bool = False


def longest_step(ode: MatrixODE, traits: Traits, clock: Clock) -> float:
    """No step that is kept passes the stable limit: in low rank, that first shows only as rank.

    Without an embedded estimate, what is kept of a step is its two halves.
    """
    return (1 if traits.error_order else 2) * safe_step(ode, traits, clock)


class ControlledStepper(Stepper):
    """Accepts a step if its estimated error is within the local tolerance, and adapts h and τ.

    The estimate is the method's embedded one, or else the distance of one step from two halves.
    It lands on each jump and each narrow peak of F in t, and starts again there with a short step.

    Attributes:
        latest: After the last accepted step. Its `step` is the interval that this step lies in.
        last_call: The one that gave `latest`.
        largest_tol, total_tol: The largest τ of an accepted step, and √Στ² over them all.
        largest_error: The largest estimated error of an accepted step.
    """

    is_controlled = True

    def __init__(
        self, ode: MatrixODE, integrator: Integrator, clock: Clock, control: Control, **options: Any
    ) -> None:
        duration = clock.t_end - clock.t_start
        self.control, self._gauge = control, Gauge(ode, duration)
        self._same_time = time_rounding(clock.t_start, clock.t_end)
        pace = self._first_pace(ode, clock.t_start, ode.initial, _FIRST_STEP * duration, 0)
        first_tol = control.rank_tolerance(ode.initial.norm(), pace.h * pace.slope, 1e-14)
        super().__init__(ode, with_tol(integrator, first_tol), clock, **options)
        self.state = self.latest = self.state._replace(
            diagnostics={"pace": pace, **self.state.diagnostics}
        )
        self.last_call: Call | None = None
        self.largest_tol = self.total_tol = self.largest_error = 0.0
        self._pace: Pace = self.state.diagnostics["pace"]
        self._tally, self._failed_solves = _Tally(), 0
        self._growth_clock = Clock(duration / _GROWTH_STEPS or 1.0, clock.t_end, clock.t_start)
        self._growth = Growth(ode, self._growth_clock)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # such a step is rejected
    def advance(self, context: Context | None = None) -> State:
        """Try one step. The state moves on only when that ends the clock's interval."""
        number, (_, t, u, diagnostics) = self.state.step + 1, self.latest
        end = self.clock.time(number)
        stop = min(end, float(self._stops[np.searchsorted(self._stops, t, side="right")]))
        if stop - t <= self._same_time:  # no step is that short: this crosses a jump, say
            self._accept(State(number, stop, u, diagnostics), 0.0)
        else:
            self._step_towards(number, stop)
        if self.latest.t == stop and stop in self._pulses.restarts:
            h, _, calls = self._pace
            self._pace = self._first_pace(self.ode, stop, self.latest.solution, h, calls)
        if self.latest.t == end:
            figures = {**vars(self._tally), "pace": self._pace}
            self.state, self._tally = State(number, end, self.latest.solution, figures), _Tally()
        return self.state

    @property
    def nominal(self) -> Integrator:
        """The integrator with the τ that the local tolerance allows at most."""
        most = min(TOL_SHARE * self.control.local_tol, self.control.most_tol)
        return with_tol(self.integrator, most or 5e-324)

    @cached_property
    def _longest(self) -> float:
        return longest_step(self.ode, self.traits, self.clock)

    @cached_property
    def _pulses(self) -> Pulses:
        return self.control.pulses or find_pulses(self.ode, self.clock.t_start, self.clock.t_end)

    @cached_property
    def _stops(self) -> Array:
        return np.unique([*self._pulses.times, *self.control.stops, math.inf])

    def _first_pace(self, ode: MatrixODE, t: float, u: LowRank, longest: float, calls: int) -> Pace:
        """A step that changes U by at most e.

        A wave of size a and frequency ω has ‖F‖ ≥ aω, so this resolves any wave above e.
        """
        slope = 0.0
        with np.errstate(all="ignore"), suppress(checks.NotFiniteError, OverflowError):
            slope = self._gauge.norm(ode.rhs(t, u))
        if not 0 < slope < math.inf:
            return Pace(longest, 0.0, calls)
        h = max(self.control.allowed_error(u.norm()) / slope, _SHORTEST_FIRST * self._same_time)
        return Pace(min(h, longest), slope, calls)

    def _step_towards(self, number: int, stop: float) -> None:
        """Try the first of some equal steps to `stop`."""
        (_, t, u, _), pace, control = self.latest, self._pace, self.control
        longest, norm = min(pace.h, self._longest), u.norm()
        if control.longest is not None:
            longest = min(longest, float(control.longest[number - 1]))
        parts = max(math.ceil((stop - t) / longest - 1e-9), 1)
        h, allowed = (stop - t) / parts, control.allowed_error(norm)
        rounding = rounding_share(self.ode, self.traits, t, h)
        tol = control.rank_tolerance(norm, h * pace.slope, rounding)
        method, failure = with_tol(self.integrator, tol), None
        try:
            # What `map` drops is amplified like what a cut drops.
            with rtol_at_most(max(control.most_tol / (norm or 1.0), ROUNDING)):
                call, solution, diagnostics, error = self._tried(method, u, t, h)
            if error <= allowed:
                sees_jumps = self.traits.explicit and self.traits.error_order > 0
                error = max(error, self._gauge.between_stages(u, t, h, sees_jumps=sees_jumps))
        except (checks.NotFiniteError, OverflowError, DivergenceError, SolveError) as cause:
            error, failure = math.inf, cause
        if not error <= allowed:
            self._reject(h, error, allowed, failure)
            return
        self._check_growth(solution.norm(), t, h)
        factor = step_factor(error, allowed, error_power(self.traits))
        # A step that was shortened only to land says nothing against the length before it.
        following = h * factor if factor < 1 else max(h * factor, pace.h)
        self._pace = Pace(following, self._gauge.norm(solution - u) / h, self._pace.calls)
        self.last_call, self.largest_error = call, max(self.largest_error, error)
        state = State(number, stop if parts == 1 else t + h, solution, diagnostics)
        self._accept(state, tol if method is not self.integrator else 0.0)

    def _tried(
        self, method: Integrator, u: LowRank, t: float, h: float
    ) -> tuple[Call, LowRank, dict[str, Any], float]:
        """The last call, the solution and diagnostics after the step, and its estimated error."""
        call, whole, offered = self._called(method, u, t, h)
        if offered is not None:
            return call, whole.solution, dict(whole.diagnostics), offered
        _, first, _ = self._called(method, u, t, h / 2)
        call, second, _ = self._called(method, first.solution, t + h / 2, h / 2)
        held = 0 if u.is_dense else u.rank + whole.solution.rank  # beside the second half
        diagnostics = {
            "memory": whole.memory and max(whole.memory, held + max(first.memory, second.memory)),
            "capped": any(half.diagnostics.get("capped") for half in (first, second)),
        }
        # Richardson's 2^q − 1, with q at most 2, to which a stiff problem can reduce the order.
        error = self._gauge.norm(second.solution - whole.solution) / (
            3 if self.traits.order > 1 else 1
        )
        return call, second.solution, diagnostics, error

    def _called(
        self, method: Integrator, u: LowRank, t: float, h: float
    ) -> tuple[Call, State, float | None]:
        number = self._pace.calls + 1
        self._pace = self._pace._replace(calls=number)
        listener = Listener(self.seed, number, self._gauge)
        state = State(number, t + h, *self.call(method, u, t, h, listener))
        self.used_rng |= listener.used_rng
        if not math.isfinite(state.solution.norm()):
            raise checks.NotFiniteError("the solution contains NaN or infinity")
        offered = listener.error if self.traits.error_order else None
        return Call(method, u, t, h, number), state, offered

    def _reject(self, h: float, error: float, allowed: float, failure: Exception | None) -> None:
        error, t = math.inf if math.isnan(error) else error, self.latest.t
        self._pace = self._pace._replace(
            h=h * step_factor(error, allowed, error_power(self.traits))
        )
        self._tally.rejected += 1
        self._failed_solves += isinstance(failure, SolveError)
        if self._failed_solves >= _MOST_FAILED_SOLVES:
            raise UnconvergedError(f"gave up at t = {t:.4g}, even with shorter steps: {failure}")
        if self._pace.h < _SHORTEST_STEP * max(abs(self.clock.t_start), abs(self.clock.t_end)):
            cause = failure or "no step is short enough for the tolerance"
            raise DivergenceError(
                f"diverged at t = {t:.4g}: {cause}. The equation itself may blow up there, or F "
                "may be undefined, or the method's error may not shrink with its step."
            )

    def _accept(self, latest: State, tol: float) -> None:
        self.latest, self._failed_solves, tally = latest, 0, self._tally
        self.largest_tol = max(self.largest_tol, tol)
        self.total_tol = math.hypot(self.total_tol, tol)
        tally.accepted += 1
        tally.rank = max(tally.rank, latest.solution.rank)
        tally.memory = max(tally.memory, latest.memory)
        tally.capped = tally.capped or bool(latest.diagnostics.get("capped"))

    def _check_growth(self, norm: float, t: float, h: float) -> None:
        step = min(self._growth_clock.nearest(t + h) + 1, _GROWTH_STEPS)
        if self._growth.exceeds(self.max_growth, norm, step):
            self._growth.count(t, t + h)  # a pulse may have fallen between its samples
            if self._growth.exceeds(self.max_growth, norm, step):
                raise DivergenceError(
                    f"diverged at t = {t + h:.4g}: {outgrown(self.max_growth)}. The steps were "
                    "controlled, so the growth is probably the equation's own: raise max_growth."
                )
