"""How strongly F drives a solution that is zero."""

import math
from collections.abc import Callable

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank, zero

_FEWEST_SAMPLES = 8
_SAMPLED_ENTRIES = 2**26  # on a large grid, fewer samples keep the search to about a second


def source_norm(ode: MatrixODE, t: float) -> float:
    """‖F(t, 0)‖, or 0 for a nonlinear F that is undefined there."""
    return _at_zero(ode, t, lambda slope: slope.norm())


def source_history(ode: MatrixODE, t_end: float, steps: int) -> tuple[Array, Array]:
    """Even times from 0 to `t_end`, about one for each step, and `source_norm` at each.

    The norms are estimated to within about a half, from a product with a few Gaussian columns.
    """
    if ode.parts.function_is_autonomous and not callable(ode.parts.source):
        return np.array([0.0, t_end]), np.full(2, source_norm(ode, 0.0))
    times = np.linspace(0, t_end, 1 + min(steps, affordable_samples(ode, 0.0, t_end)))
    probe = np.random.default_rng(0).standard_normal((ode.shape[1], 4)) / 2
    return times, np.array([_at_zero(ode, t, lambda F: linalg.norm(F @ probe)) for t in times])


def affordable_samples(ode: MatrixODE, t_start: float, t_end: float) -> int:
    """At how many times F may be sampled. Few, if it fails at U = 0: that can be slow to find."""
    early, late = (_at_zero(ode, t, _work_for) for t in (t_start, 0.38 * t_start + 0.62 * t_end))
    affordable = int(_SAMPLED_ENTRIES // max(early, late or math.inf))
    return min(max(affordable, _FEWEST_SAMPLES), ode.most_source_samples)


def _work_for(F: LowRank) -> float:
    """About the entries that pass through in making it: finding r terms takes (m + n) r²."""
    return math.prod(F.shape) if F.is_dense else sum(F.shape) * max(64, F.rank**2)


def _at_zero(ode: MatrixODE, t: float, figure: Callable[[LowRank], float]) -> float:
    parts = ode.parts
    try:
        with np.errstate(all="ignore"):
            value = figure(parts.source_at(t) if parts.is_linear else ode.rhs(t, zero(ode.shape)))
    except (checks.NotFiniteError, ZeroDivisionError):
        return 0.0
    return value if math.isfinite(value) else 0.0
