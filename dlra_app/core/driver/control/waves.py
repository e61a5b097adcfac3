"""Waves that are too fast for a run's steps. The method damps them, although F does not.

Both runs of a pair have lost such a wave by the first landing, so their distance there is 0. But
the coarse run loses it sooner, so at some of its waypoints they differ by the wave's size.
"""

import math
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.driver.control.passes import Course, Pass
from dlra_app.core.equation.linearised import Linearised
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.lowrank import LowRank

_SIZE = 2.0  # of a wave, at most, as a multiple of the distance at the nearest waypoint
_RANK = 8
_ALIGNED = 0.95  # Re(−λ²)/|λ|² for an eigenvalue λ that lives for a period


class Wave(NamedTuple):
    """The error that a wave leaves, its frequency ω, and the radians of its life."""

    error: float = 0.0
    frequency: float = 0.0
    radians: float = 0.0

    def steps_within(self, error: float, order: int) -> float:
        """About how many steps follow it so closely. A radian's error is (hω)^q/(q + 1)!."""
        share = error / self.error * math.factorial(order + 1) / self.radians
        return self.radians / share ** (1 / order)


def stops_for(coarse: Pass) -> tuple[float, ...]:
    """Its waypoints, and a time within the step to each, so that the next run differs from it."""
    return tuple(t - share * h for t, h, _ in coarse.waypoints for share in (0.5, 0.0))


def lost_wave(course: Course, coarse: Pass, fine: Pass, least: float) -> Wave:
    """The worst wave that the fine run is too coarse for, if its error is above `least`."""
    worst, order = Wave(), max(traits_of(fine.integrator).order, 1)
    times, lengths = np.array(fine.times), np.diff(fine.times)
    for t, _, solution in coarse.waypoints:
        u = fine.visits[t]
        size = _SIZE * (solution - u).norm()
        if size <= max(least, worst.error):
            continue
        frequency, damping = _rates(Linearised(course.ode.parts, u, size), t, solution - u)
        life = min(course.clock.t_end - t, 1 / damping if damping > 0 else math.inf)
        h = float(lengths[times[1:] >= t].max())
        drift = frequency * life * (h * frequency) ** order / math.factorial(order + 1)
        worst = max(worst, Wave(size * min(drift, 1.0), frequency, frequency * life))
    return worst if worst.error > least else Wave()


def _rates(equation: Linearised, t: float, difference: LowRank) -> tuple[float, float]:
    """The frequency and the damping of D. The frequency is 0 if it dies within a period.

    A wave has F′D nearly at right angles to D. Or, if F′ is far from normal, as it is for (u, uₜ),
    F′²D ≈ −ω²D.
    """
    D = difference.truncate(max_rank=_RANK)
    D = (D / D.norm()).svd()
    try:
        slope = equation.rhs(t, D)
        rate, damping = slope.norm(), -_along(D, slope)
        if 2 * math.pi * damping < rate:
            return rate, damping
        curvature = equation.rhs(t, slope.truncate(max_rank=4 * _RANK))
    except NotFiniteError:
        return 0.0, 0.0
    squared = -_along(D, curvature)
    return math.sqrt(squared) if squared > _ALIGNED * curvature.norm() else 0.0, 0.0


def _along(unit: LowRank, other: LowRank) -> float:
    """Re⟨unit, other⟩, for a first matrix with orthonormal bases."""
    return float(np.vdot(unit.core, other.project(unit.left, unit.right)).real)
