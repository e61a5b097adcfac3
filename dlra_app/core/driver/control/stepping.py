"""A stepper that crosses each interval of its clock in steps of its own choosing."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import checks
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control.gauge import Gauge, Listener
from dlra_app.core.driver.control.tolerances import (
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
from dlra_app.core.integrators.protocol import Context, Integrator
from dlra_app.core.integrators.traits import Traits
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.matrices.lowrank import LowRank

_FIRST_STEP = 1e-4  # of the run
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

    Attributes:
        latest: After the last accepted step. Its `step` is the interval that this step lies in.
        last_call: The one that gave `latest`.
        largest_tol, total_tol: The largest τ of an accepted step, and √Στ² over them all.
    """

    is_controlled = True

    def __init__(
        self, ode: MatrixODE, integrator: Integrator, clock: Clock, control: Control, **options: Any
    ) -> None:
        duration = clock.t_end - clock.t_start
        self.control, self._gauge = control, Gauge(ode, duration)
        pace = Pace(_FIRST_STEP * duration, self._first_slope(ode, clock.t_start), 0)
        first_tol = control.rank_tolerance(ode.initial.norm(), pace.h * pace.slope, 1e-14)
        super().__init__(ode, with_tol(integrator, first_tol), clock, **options)
        self.state = self.latest = self.state._replace(
            diagnostics={"pace": pace, **self.state.diagnostics}
        )
        self.last_call: Call | None = None
        self.largest_tol = self.total_tol = 0.0
        self._pace: Pace = self.state.diagnostics["pace"]
        self._tally, self._failed_solves = _Tally(), 0
        self._growth_clock = Clock(duration / _GROWTH_STEPS or 1.0, clock.t_end, clock.t_start)
        self._growth = Growth(ode, self._growth_clock)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # such a step is rejected
    def advance(self, context: Context | None = None) -> State:
        """Try one step. The state moves on only when that ends the clock's interval."""
        number, (_, t, u, _), pace = self.state.step + 1, self.latest, self._pace
        end, norm = self.clock.time(number), u.norm()
        longest = min(pace.h, self._longest)
        if self.control.longest is not None:
            longest = min(longest, float(self.control.longest[number - 1]))
        parts = max(math.ceil((end - t) / longest - 1e-9), 1)
        h, allowed = (end - t) / parts, self.control.allowed_error(norm)
        rounding = rounding_share(self.ode, self.traits, t, h)
        tol = self.control.rank_tolerance(norm, h * pace.slope, rounding)
        method, failure = with_tol(self.integrator, tol), None
        try:
            call, solution, diagnostics, error = self._tried(method, u, t, h)
            if error <= allowed:
                sees_jumps = self.traits.explicit and self.traits.error_order > 0
                error = max(error, self._gauge.between_stages(u, t, h, sees_jumps=sees_jumps))
        except (checks.NotFiniteError, OverflowError, DivergenceError, SolveError) as cause:
            error, failure = math.inf, cause
        if not error <= allowed:
            self._reject(h, error, allowed, failure)
            return self.state
        self._check_growth(solution.norm(), t, h)
        factor = step_factor(error, allowed, error_power(self.traits))
        # A step that was shortened only to land says nothing against the length before it.
        following = h * factor if factor < 1 else max(h * factor, pace.h)
        self._pace = Pace(following, self._gauge.norm(solution - u) / h, self._pace.calls)
        self.latest = State(number, end if parts == 1 else t + h, solution, diagnostics)
        self.last_call = call
        self._count_accepted(tol if method is not self.integrator else 0.0)
        if parts == 1:
            figures = {**vars(self._tally), "pace": self._pace}
            self.state, self._tally = State(number, end, solution, figures), _Tally()
        return self.state

    @property
    def nominal(self) -> Integrator:
        """The integrator with the τ that the local tolerance allows at most."""
        return with_tol(self.integrator, TOL_SHARE * self.control.local_tol or 5e-324)

    @cached_property
    def _longest(self) -> float:
        return longest_step(self.ode, self.traits, self.clock)

    def _first_slope(self, ode: MatrixODE, t: float) -> float:
        with np.errstate(all="ignore"), suppress(checks.NotFiniteError, OverflowError):
            slope = self._gauge.norm(ode.rhs(t, ode.initial))
            return slope if math.isfinite(slope) else 0.0
        return 0.0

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
            "memory": max(whole.memory, held + max(first.memory, second.memory)),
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

    def _count_accepted(self, tol: float) -> None:
        self.largest_tol, self.total_tol = (
            max(self.largest_tol, tol),
            math.hypot(self.total_tol, tol),
        )
        tally, latest, self._failed_solves = self._tally, self.latest, 0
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
