"""How strongly F drives a solution that is zero, and what of it changes with time."""

import math
from collections.abc import Callable

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.problem import Problem
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.base import Solution

_FEWEST_SAMPLES = 8
_SAMPLED_ENTRIES = 2**26  # on a large grid, fewer samples keep the search to about a second


def source_norm(ode: Problem, t: float) -> float:
    """‖F(t, 0)‖, or 0 for a nonlinear F that is undefined there."""
    return _at_zero(ode, t, lambda slope: slope.norm())


def source_history(
    ode: Problem, t_end: float, steps: int, t_start: float = 0.0
) -> tuple[Array, Array]:
    """Even times up to `t_end`, about one for each step, and `source_norm` at each.

    The norms are estimated to within about a half, from a product with a few Gaussian columns.
    """
    if (parts := ode.parts) and parts.function_is_autonomous and not callable(parts.source):
        return np.array([t_start, t_end]), np.full(2, source_norm(ode, t_start))
    times = np.linspace(t_start, t_end, 1 + min(steps, affordable_samples(ode, t_start, t_end)))
    return times, np.array([_at_zero(ode, t, lambda F: linalg.norm(F.sketch(4))) for t in times])


def varying_part(ode: Problem) -> Callable[[float, Solution], Solution] | None:
    """The part of F that may depend on t: all of it, or its source, or none."""
    parts = ode.parts
    if parts is None or not (parts.function_is_autonomous and parts.operator.is_constant):
        return ode.rhs
    return (lambda t, _: parts.source_at(t)) if callable(parts.source) else None


def affordable_samples(ode: Problem, t_start: float, t_end: float) -> int:
    """At how many times F may be sampled. Few, if it fails at U = 0: that can be slow to find."""
    early, late = (_at_zero(ode, t, _work_for) for t in (t_start, 0.38 * t_start + 0.62 * t_end))
    affordable = int(_SAMPLED_ENTRIES // max(early, late or math.inf))
    return min(max(affordable, _FEWEST_SAMPLES), ode.most_source_samples)


def _work_for(F: Solution) -> float:
    """About the entries that pass through in making it: finding r terms takes (m + n) r²."""
    return math.prod(F.shape) if F.is_dense else sum(F.shape) * max(64, F.rank**2)


def _at_zero(ode: Problem, t: float, figure: Callable[[Solution], float]) -> float:
    parts = ode.parts
    zero = parts.zero() if parts else 0 * ode.initial
    try:
        with np.errstate(all="ignore"):
            value = figure(parts.source_at(t) if parts and parts.is_linear else ode.rhs(t, zero))
    except (checks.NotFiniteError, ZeroDivisionError):
        return 0.0
    return value if math.isfinite(value) else 0.0
