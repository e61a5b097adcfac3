"""The one loop over time. It owns the start, the clock and divergence."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import checks
from dlra_app.core.driver.clock import Clock
from dlra_app.core.equation.ode import MatrixODE, source_norm
from dlra_app.core.integrators.base import Context, Integrator, Step, check_integrator
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import (
    FullRank,
    LowRank,
    as_matrix,
    as_state,
    leading,
    orthonormal,
)

MAX_SEED = 2**63 - 1


class State(NamedTuple):
    """The solution after `step` steps, at time `t`, and what that step reported."""

    step: int
    t: float
    solution: LowRank
    diagnostics: Mapping[str, Any]

    @property
    def memory(self) -> int:
        """The paper's model, in vectors; the rank, where the integrator reports none."""
        return self.diagnostics.get("memory") or self.solution.rank


class DivergenceError(ArithmeticError):
    """The solution is no longer finite, or has grown beyond all reason."""


def iterate(
    ode: MatrixODE,
    integrator: Integrator,
    *,
    dt: float,
    t_end: float,
    t_start: float = 0.0,
    seed: int = 0,
    max_growth: float = 1e6,
) -> Iterator[State]:
    """Yield the start, and then the `State` after each step.

    Bad arguments raise at once. The iterator raises `DivergenceError` in place of a solution
    that is not finite, or that exceeds `max_growth` times its start and accumulated source.
    """
    if not isinstance(ode, MatrixODE):
        raise TypeError(f"ode must be a MatrixODE, not {type(ode).__name__}: see problem()")
    check_integrator(integrator)
    clock = Clock(dt, t_end, t_start)
    seed = checks.whole_number("seed", seed, most=MAX_SEED)
    if max_growth != math.inf:
        checks.number("max_growth", max_growth, above=0)
    return _march(ode, integrator, clock, seed, _GrowthGuard(ode, clock, max_growth))


@np.errstate(over="ignore", invalid="ignore")  # divergence is reported once, by the caller
def take_step(
    ode: MatrixODE, integrator: Integrator, clock: Clock, u: LowRank, context: Context
) -> State:
    """Take the step that `context` names. Equal input gives an equal step, which allows replay."""
    number = context.step
    result = integrator.step(ode, u, clock.time(number - 1), clock.length(number), context)
    solution, diagnostics = checked_step(result, ode.shape)
    return State(number, clock.time(number), solution, diagnostics)


def checked_step(result: Any, shape: tuple[int, int]) -> Step:
    """What an integrator returned, a `Step` or a bare matrix, in the form the next step needs."""
    solution, diagnostics = result if isinstance(result, Step) else Step(result)
    return Step(as_state(as_matrix("the result of step", solution, shape)), diagnostics)


def _march(
    ode: MatrixODE, integrator: Integrator, clock: Clock, seed: int, guard: "_GrowthGuard"
) -> Iterator[State]:
    state = _start(ode, integrator, clock, seed)
    yield state
    for number in range(1, clock.steps + 1):
        try:
            state = take_step(ode, integrator, clock, state.solution, Context(seed, number))
            guard.check(state)
        except (checks.NotFiniteError, OverflowError, DivergenceError) as cause:
            raise DivergenceError(
                f"diverged at t = {clock.time(number):.4g}: {cause}. "
                "The method is explicit, so try a smaller dt."
            ) from None
        yield state


def _start(ode: MatrixODE, integrator: Integrator, clock: Clock, seed: int) -> State:
    u = ode.initial
    if getattr(integrator, "full_rank", False):
        return State(0, clock.t_start, FullRank(u.to_dense()), {})
    fixed, cap = getattr(integrator, "rank", None), getattr(integrator, "max_rank", None)
    most = fixed or cap or min(ode.shape)
    least = min(fixed or getattr(integrator, "start_rank", None) or 1, most, *ode.shape)
    capped = cap is not None and u.rank > cap
    if u.rank > most:
        u = leading(u, most)
    elif u.rank < least:
        u = _padded(u, least - u.rank, Context(seed, 0).rng)
    return State(0, clock.t_start, u, {"capped": capped})


def _padded(u: LowRank, extra: int, rng: np.random.Generator) -> LowRank:
    """The same matrix, with random directions of no weight added to both bases."""
    left, right = (
        linalg.extend(basis, rng.standard_normal((len(basis), extra)))
        for basis in (u.left, u.right)
    )
    return orthonormal(left, np.pad(u.core, (0, extra)), right)


class _GrowthGuard:
    """Compares ‖U‖ with ‖U⁰‖ + ∫‖F(t, 0)‖ dt, and adds up the source only when it must."""

    def __init__(self, ode: MatrixODE, clock: Clock, max_growth: float) -> None:
        self._ode, self._clock, self._max_growth = ode, clock, max_growth
        self._size = ode.initial.norm()
        self._counted = 0

    def check(self, state: State) -> None:
        norm = state.solution.norm()
        if not math.isfinite(norm):
            raise DivergenceError("the solution contains NaN or infinity")
        while norm > self._max_growth * self._size:
            if self._counted == state.step:
                raise DivergenceError(
                    f"the solution grew to more than max_growth={self._max_growth:g} "
                    "times its start and its source"
                )
            # In blocks of steps, so that the last check of a long run stays short.
            first, self._counted = (
                self._counted,
                min(state.step, self._counted + 1 + state.step // 512),
            )
            start, end = self._clock.time(first), self._clock.time(self._counted)
            self._size += (end - start) * max(
                source_norm(self._ode, t) for t in (start, (start + end) / 2, end)
            )
