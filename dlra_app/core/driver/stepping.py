"""The one place that calls an integrator's `step`, and that decides when a run has diverged."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import checks
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.growth import MAX_GROWTH, Growth, checked_max_growth, outgrown
from dlra_app.core.driver.start import equation_for, starting_point
from dlra_app.core.driver.step_size import StableStep, divergence_advice, limit_for, stable_step
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators import is_built_in
from dlra_app.core.integrators.protocol import Context, Integrator, Step, check_integrator
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.allocator import keep_freed_memory
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.matrices.conversions import as_matrix, as_state
from dlra_app.core.matrices.lending import lend
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.status import Status

MAX_SEED = 2**63 - 1


class State(NamedTuple):
    """The solution after `step` steps, at time `t`, and what that step reported."""

    step: int
    t: float
    solution: LowRank
    diagnostics: Mapping[str, Any]

    @property
    def memory(self) -> int:
        """The paper's model, in vectors; 0 after a step of a user's method that reports none."""
        return self.diagnostics.get("memory", self.solution.rank)


class DivergenceError(ArithmeticError):
    """The solution is no longer finite, or has grown beyond all reason."""

    status = Status.DIVERGED


class UnconvergedError(DivergenceError):
    """An implicit solve gave up."""

    status = Status.UNCONVERGED


def check_ode(ode: Any) -> None:
    """Refuse what is not a problem."""
    if not isinstance(ode, MatrixODE):
        raise TypeError(f"ode must be a MatrixODE, not {type(ode).__name__}: see problem()")


class Stepper:
    """One run, a step at a time. Equal input gives equal steps, so any part can be replayed.

    Args:
        substeps: Take each step of the clock in this many equal parts.
        resume: Go on from this state of the same run, in place of the start.

    Attributes:
        state: The last good one.
        used_rng: Whether the run has drawn on its seed so far.
    """

    is_controlled = False

    def __init__(
        self,
        ode: MatrixODE,
        integrator: Integrator,
        clock: Clock,
        *,
        seed: int = 0,
        max_growth: float = MAX_GROWTH,
        substeps: int = 1,
        resume: State | None = None,
    ) -> None:
        check_ode(ode)
        check_integrator(integrator)
        self.ode, self.integrator, self.clock = ode, integrator, clock
        self.traits = traits_of(integrator)
        check_suits(integrator, ode)
        self.seed = checks.whole_number("seed", seed, most=MAX_SEED)
        self.substeps = substeps
        self.max_growth = checked_max_growth(max_growth)
        self._growth = Growth(ode, clock)
        self._equation = equation_for(ode, integrator, clock.t_end - clock.t_start)
        self._is_built_in = is_built_in(integrator)
        keep_freed_memory()
        context = Context(self.seed, 0)
        self.state = resume or State(
            0, clock.t_start, *starting_point(ode, integrator, clock.t_start, context)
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

    @cached_property
    def limit(self) -> float:
        """The longest stable step, or NaN. Unless the problem states it, this takes a while."""
        return limit_for(self.ode, self.traits, self.clock)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")  # they end as a DivergenceError
    def advance(self, context: Context | None = None) -> State:
        """Take the next step, or raise `DivergenceError`. The inspector brings its own context."""
        number = self.state.step + 1
        context = context or Context(self.seed, number)
        try:
            solution, diagnostics = self._step(number, context)
            norm = solution.norm()
            if not math.isfinite(norm):
                raise checks.NotFiniteError("the solution contains NaN or infinity")
        except (checks.NotFiniteError, OverflowError, DivergenceError) as cause:
            raise self._divergence(number, str(cause)) from None
        except SolveError as cause:
            raise UnconvergedError(
                f"gave up at t = {self.clock.time(number):.4g}: {cause}"
            ) from None
        finally:
            self.used_rng |= context.used_rng
        if self._growth.exceeds(self.max_growth, norm, number):
            raise self._divergence(number, outgrown(self.max_growth), only_grew=True)
        self.state = State(number, self.clock.time(number), solution, diagnostics)
        return self.state

    def _step(self, number: int, context: Context) -> Step:
        u, t = self.state.solution, self.clock.time(number - 1)
        h = self.clock.length(number) / self.substeps
        for part in range(self.substeps):
            u, diagnostics = self.call(self.integrator, u, t + part * h, h, context)
        return Step(u, diagnostics)

    def call(self, method: Integrator, u: LowRank, t: float, h: float, context: Context) -> Step:
        """One step of the run's integrator, or of a copy with another τ. The state stays."""
        result: Any
        if self._is_built_in:
            result = method.step(self._equation, u, t, h, context)
        else:
            result = lend(u, "step", lambda lent: method.step(self.ode, lent, t, h, context))
        solution, diagnostics = result if isinstance(result, Step) else Step(result)
        u = as_state(as_matrix("the result of step", solution, self.ode.shape))
        if not (self._is_built_in or diagnostics.get("memory")):
            diagnostics = {**diagnostics, "memory": 0}  # its rank would flatter it
        return Step(u, diagnostics)

    def _divergence(self, number: int, cause: str, *, only_grew: bool = False) -> DivergenceError:
        advice = divergence_advice(self.limit, self.clock, self.substeps, only_grew=only_grew)
        return DivergenceError(f"diverged at t = {self.clock.time(number):.4g}: {cause}. {advice}")


def iterate(
    ode: MatrixODE,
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
