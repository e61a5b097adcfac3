"""The Jacobians F′ that a run will meet. A nonlinear F is first followed by a rough pilot run."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.kernels.threads import report_progress, stop_if_abandoned
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.conversions import compact
from dlra_app.core.matrices.dense import FullRank, whole_on_tiny_grids
from dlra_app.core.matrices.lowrank import LowRank

_TrialStep = Callable[[Any, float, float], tuple[Solution, float]]

_PILOT_RANK, _PILOT_TRAIN_RANK = 12, 6
_PILOT_ERROR = 3e-3  # relative, in each step
_LOOKS = 8  # at the Jacobian, along the run
_DENSE_ENTRIES = 2**15
_TINY = 1e-200
_COEFFICIENT_SAMPLES = 1024


class PilotState(NamedTuple):
    """A state of a pilot run, and the step that it would take next."""

    t: float
    solution: Solution
    step: float


class Jacobian(NamedTuple):
    """F′ at one moment: the `operator` of the terms, and a difference quotient of the rest."""

    operator: Any
    t: float
    quotient: Callable[[Any], Any] | None = None

    def __call__(self, direction: Any) -> Any:
        stop_if_abandoned()
        if self.quotient is None:
            return self.operator(self.t, direction)
        image = self.quotient(direction)
        return self.operator(self.t, direction) + image if self.operator.terms else image


def extreme_times(operator: Any, t_end: float) -> list[float]:
    """The start, the end, and where each of the terms' coefficients is most extreme."""
    if operator.is_constant:
        return [0.0]
    times = np.linspace(0, t_end, _COEFFICIENT_SAMPLES + 1)
    values = np.array([operator.coefficients(t) for t in times])
    together = (np.abs(values) / np.maximum(np.abs(values).max(axis=0), 5e-324)).sum(axis=1)
    parts = np.hstack([values.real, values.imag])
    samples = {0, len(times) - 1, together.argmax(), *parts.argmax(0), *parts.argmin(0)}
    return times[sorted(samples)].tolist()


def is_stiff(whole: Parts, initial: Solution, t_end: float) -> bool:
    """Whether the stiff terms of a matrix would use up much of an explicit pilot's budget."""
    if not whole.stiff:
        return False
    stiff, _ = whole.split()
    return bool(stiff.norm(0.0, t_end) > _budget(initial) / 2)


def is_quick_at_full_rank(whole: Parts, *, explicit: bool) -> bool:
    """Whether a matrix is so small that its dense steps are the quicker, if they need no LU."""
    is_small = math.prod(whole.shape) <= _DENSE_ENTRIES
    return is_small and (explicit or whole.split()[0].whole_grid.is_diagonal)


def pilot_run(whole: Parts, initial: Solution, t_end: float, *, implicit: bool) -> list[PilotState]:
    """Some states of an adaptive run of low rank and accuracy, within a budget of steps."""
    if isinstance(initial, LowRank) and is_quick_at_full_rank(whole, explicit=not implicit):
        initial = FullRank(initial.as_array())
    step = (
        partial(_implicit_trial_step, *whole.split()) if implicit else partial(_trial_step, whole)
    )
    with whole_on_tiny_grids() if initial.is_dense else nullcontext():
        return _pilot_run(step, initial, t_end)


def jacobians_along(
    part: Parts, pilot: Callable[[], list[PilotState]], t_end: float
) -> list[Jacobian]:
    """Those of a `part` of F: if it is not linear, at the states that `pilot` gives."""
    if part.is_linear:
        return [Jacobian(part.operator, t) for t in extreme_times(part.operator, t_end)]
    looks = pilot()
    size = max(look.solution.norm() for look in looks)
    # A pilot that has hardly left zero, as before a pulse, gives no scale for the nudge.
    reach = t_end * max(compact(part.rhs(look.t, look.solution)).norm() for look in looks)
    if size <= max(1e-12 * reach, _TINY):
        size = reach if reach > _TINY else 1.0
    return [Jacobian(part.operator, t, _quotient(part, t, u, 1e-6 * size)) for t, u, _ in looks]


def _quotient(part: Parts, t: float, u: Any, nudge: float) -> Callable[[Any], Any]:
    """V ↦ (f(U + εV) − f(U))/ε for the function f of this part, with ε = `nudge`."""

    def function(v: Any) -> Any:
        with whole_on_tiny_grids():
            return part.function_at(t, v)

    at_u = function(u)
    return lambda direction: (function(u + nudge * direction) - at_u) / nudge


def _budget(initial: Solution) -> int:
    bonds = len(initial.shape) - 1
    return max(min(2**19 // sum(initial.shape), 640) // bonds**3, 4 * _LOOKS)


def _pilot_run(trial_step: _TrialStep, initial: Solution, t_end: float) -> list[PilotState]:
    budget = _budget(initial)
    t, h, u = 0.0, t_end / 2**12, _cut(initial)
    looks, longest = [PilotState(t, u, math.inf)], 0.0
    # Uneven times, so that a periodic coefficient cannot vanish at them all.
    times = [t_end * (k / _LOOKS) ** 1.3 for k in range(1, _LOOKS + 1)]
    for attempt in range(1, budget + 1):
        report_progress("taking a first look at the solution", max(t / t_end, attempt / budget))
        step = min(h, times[0] - t)
        result, error = trial_step(u, t, step)
        # The usual controller of a third-order pair: h ← 0.8 h / error^(1/3), within 0.1h and 3h.
        h = min(h * min(max(0.8 / (error + 1e-9) ** (1 / 3), 0.1), 3), t_end / 32)
        if error <= 1:
            t, u, longest = min(t + step, times[0]), result, max(longest, step)
        if h < 1e-6 * longest:  # the equation itself blows up, and no step would be stable
            return [look for look in looks if look.step > 1e-2 * longest]
        if t == times[0] or attempt % (budget // 2) == 0:
            looks.append(PilotState(t, u, h))
            times = [later for later in times if later > t]
        if not times:
            break
    return looks + [PilotState(later, u, h) for later in times]


def _trial_step(ode: Parts, u: Any, t: float, h: float) -> tuple[Solution, float]:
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
    stiff: StiffPart, rest: Parts, u: Any, t: float, h: float
) -> tuple[Solution, float]:
    """Forward-backward Euler, and its explicit slope's change as a share of what is allowed."""
    try:
        slope, rng = compact(rest.rhs(t, u)), np.random.default_rng(0)
        w = u + h * slope
        tol = _PILOT_ERROR / 10 * stiff.plus_source(w, t + h, h).norm() or 1.0
        if isinstance(u, FullRank) and stiff.whole_grid.is_diagonal:
            result = stiff.solve_whole(t + h, h, w)
        elif isinstance(u, LowRank):
            result = stiff.solution_of(stiff.half_sweeps(t + h, h, w, u, tol, rng, _PILOT_RANK))
        else:
            result = _cut(stiff.solve(t + h, h, w, tol=tol, rng=rng))
        change = h * (compact(rest.rhs(t + h, result)) - slope).norm()
    except (NotFiniteError, OverflowError, SolveError):
        return u, math.inf
    error = change / (30 * _PILOT_ERROR * result.norm() or 1.0)
    return result, error if math.isfinite(error) else math.inf


def _cut(u: Any) -> Any:
    """U at the pilot's rank. A dense U stays dense: its F forms the grid anyway."""
    rank = _PILOT_RANK if len(u.shape) == 2 else _PILOT_TRAIN_RANK
    return u if u.is_dense else u.truncate(max_rank=rank)
