"""The Jacobians F′ that a run will meet, for the estimate of its stable step."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.equation.operators import SeparableOperator
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.spectrum import Jacobian
from dlra_app.core.equation.stiff import StiffPart, solution_of
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.matrices.lowrank import LowRank

_PILOT_RANK = 12
_PILOT_ERROR = 3e-3  # relative, in each step
_LOOKS = 8  # at the Jacobian, along the run
_TINY = 1e-200
_COEFFICIENT_SAMPLES = 1024


_TrialStep = Callable[[LowRank, float, float], tuple[LowRank, float]]


class _Look(NamedTuple):
    t: float
    solution: LowRank
    step: float


def linear_jacobians(operator: SeparableOperator, t_end: float) -> list[Jacobian]:
    """F′ of a linear F: at the start, at the end, and where each coefficient is most extreme."""
    if operator.is_constant:
        return [partial(operator, 0.0)]
    times = np.linspace(0, t_end, _COEFFICIENT_SAMPLES + 1)
    values = np.array([operator.coefficients(t) for t in times])
    together = (np.abs(values) / np.maximum(np.abs(values).max(axis=0), 5e-324)).sum(axis=1)
    parts = np.hstack([values.real, values.imag])
    samples = {0, len(times) - 1, together.argmax(), *parts.argmax(0), *parts.argmin(0)}
    return [partial(operator, times[sample]) for sample in sorted(samples)]


def jacobians_along(ode: Parts, initial: LowRank, t_end: float) -> list[Jacobian]:
    """F′ of any F, at some moments of a rough pilot run."""
    return _jacobians_at(_pilot_run(partial(_trial_step, ode), initial, t_end), ode, t_end)


def explicit_jacobians_along(ode: Parts, initial: LowRank, t_end: float) -> list[Jacobian]:
    """The same for the explicit part of F. The pilot is implicit, or it would hardly get away."""
    stiff, rest = ode.split()
    looks = _pilot_run(partial(_implicit_trial_step, stiff, rest), initial, t_end)
    return _jacobians_at(looks, rest, t_end)


def _jacobians_at(looks: list[_Look], ode: Parts, t_end: float) -> list[Jacobian]:
    size = max(look.solution.norm() for look in looks)
    # A pilot that has hardly left zero, as before a pulse, gives no scale for the nudge.
    reach = t_end * max(ode.rhs(look.t, look.solution).norm() for look in looks)
    if size <= max(1e-12 * reach, _TINY):
        size = reach if reach > _TINY else 1.0
    return [_jacobian(ode, look.t, look.solution, 1e-6 * size) for look in looks]


def _jacobian(ode: Parts, t: float, u: LowRank, nudge: float) -> Jacobian:
    """V ↦ (F(U + εV) − F(U))/ε, with ε = `nudge`."""
    slope = ode.rhs(t, u)
    return lambda direction: (ode.rhs(t, u + nudge * direction) - slope) / nudge


def _pilot_run(trial_step: _TrialStep, initial: LowRank, t_end: float) -> list[_Look]:
    """Some states of an adaptive run of low rank and accuracy, within a budget of steps."""
    budget = min(max(2**19 // sum(initial.shape), 4 * _LOOKS), 640)
    t, h, u = 0.0, t_end / 2**12, _cut(initial)
    looks, longest = [_Look(t, u, math.inf)], 0.0
    # Uneven times, so that a periodic coefficient cannot vanish at them all.
    times = [t_end * (k / _LOOKS) ** 1.3 for k in range(1, _LOOKS + 1)]
    for attempt in range(1, budget + 1):
        step = min(h, times[0] - t)
        result, error = trial_step(u, t, step)
        # The usual controller of a third-order pair: h ← 0.8 h / error^(1/3), within 0.1h and 3h.
        h = min(h * min(max(0.8 / (error + 1e-9) ** (1 / 3), 0.1), 3), t_end / 32)
        if error <= 1:
            t, u, longest = min(t + step, times[0]), result, max(longest, step)
        if h < 1e-6 * longest:  # the equation itself blows up, and no step would be stable
            return [look for look in looks if look.step > 1e-2 * longest]
        if t == times[0] or attempt % (budget // 2) == 0:
            looks.append(_Look(t, u, h))
            times = [later for later in times if later > t]
        if not times:
            break
    return looks + [_Look(later, u, h) for later in times]


def _trial_step(ode: Parts, u: LowRank, t: float, h: float) -> tuple[LowRank, float]:
    """A step of SSP-RK3, and its distance from Heun's as a share of what is allowed."""
    try:
        first = _cut(u + h * ode.rhs(t, u))
        second = _cut(first + h * ode.rhs(t + h, first))
        middle = 0.75 * u + 0.25 * second
        result = _cut(u / 3 + 2 / 3 * (middle + h * ode.rhs(t + h / 2, middle)))
        error = (result - (u + second) / 2).norm() / (_PILOT_ERROR * result.norm() or 1.0)
    except (NotFiniteError, OverflowError):
        return u, math.inf
    return result, error if math.isfinite(error) else math.inf


def _implicit_trial_step(
    stiff: StiffPart, rest: Parts, u: LowRank, t: float, h: float
) -> tuple[LowRank, float]:
    """Forward-backward Euler, and its explicit slope's change as a share of what is allowed."""
    try:
        slope, rng = rest.rhs(t, u), np.random.default_rng(0)
        w = u + h * slope
        tol = _PILOT_ERROR / 10 * stiff.plus_source(w, t + h, h).norm() or 1.0
        result = solution_of(stiff.half_sweeps(t + h, h, w, u, tol, rng, _PILOT_RANK))
        change = h * (rest.rhs(t + h, result) - slope).norm()
    except (NotFiniteError, OverflowError, SolveError):
        return u, math.inf
    error = change / (30 * _PILOT_ERROR * result.norm() or 1.0)
    return result, error if math.isfinite(error) else math.inf


def _cut(u: LowRank) -> LowRank:
    """U at the pilot's rank. A dense U stays dense: its F forms the grid anyway."""
    return u if u.is_dense else u.truncate(max_rank=_PILOT_RANK)
