"""Waves that are too fast for a run's steps. The method damps them, although F does not.

Both runs of a pair have lost such a wave by the first landing, so their distance there is 0. But
the coarse run loses it sooner, so at some of its waypoints they differ by the wave's size.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.step import State
from dlra_app.core.equation.linearised import jacobian_at
from dlra_app.core.equation.problem import Problem
from dlra_app.core.equation.pulses import Pulses
from dlra_app.core.matrices.base import Solution

# Of a lost wave, as a multiple of the distance at the nearest waypoint. Third order damps it so
# alike in both runs that a pure rotation reaches 2.7.
_SIZE = 3.0
_RANK = 8
_ALIGNED = 0.95  # Re(−λ²)/|λ|² for an eigenvalue λ that lives for a period
_RESOLVED = 0.3  # radians a step, up to which no method damps a wave by much
_MOST_WAYPOINTS = 100


class Waypoint(NamedTuple):
    """The solution after the step of length `h` that ends at `t`."""

    t: float
    h: float
    solution: Solution


class Transient:
    """Picks the steps after the start, or after a pulse, in which a wave may be dying unseen.

    Those are the ones that are twice as long as the last pick, and the 8th, 16th, 32nd, …
    """

    def __init__(self, clock: Clock, pulses: Pulses, frequency: float) -> None:
        self._restarts, self._span = pulses.restarts, (clock.t_end - clock.t_start) / 4
        self._since, self._steps, self._h = clock.t_start, 0, 0.0
        self._shortest = _RESOLVED / frequency if frequency else math.inf

    def look_at(self, before: State, after: State, waypoints: list[Waypoint]) -> None:
        """Add this step to `waypoints`, if it is one."""
        h, self._steps = after.t - before.t, self._steps + 1
        is_due = h >= 2 * self._h or (self._steps >= 8 and self._steps.bit_count() == 1)
        is_early = after.t - self._since <= self._span and len(waypoints) < _MOST_WAYPOINTS
        if is_due and is_early and h > self._shortest:
            waypoints.append(Waypoint(after.t, h, after.solution))
            self._h = h
        if after.t in self._restarts:
            self._since, self._steps, self._h = after.t, 0, 0.0


class Wave(NamedTuple):
    """The error that a wave leaves, its frequency ω, and the radians of its life."""

    error: float = 0.0
    frequency: float = 0.0
    radians: float = 0.0

    def steps_within(self, error: float, order: int) -> float:
        """About how many steps follow it so closely. A radian's error is (hω)^q/(q + 1)!."""
        share = error / self.error * math.factorial(order + 1) / self.radians
        return self.radians / share ** (1 / order)


def stops_for(waypoints: Iterable[Waypoint]) -> tuple[float, ...]:
    """Their times, and one within the step to each, so that the next run differs there."""
    return tuple(t - share * h for t, h, _ in waypoints for share in (0.5, 0.0))


def lost_wave(
    ode: Problem,
    pairs: Iterable[tuple[float, Solution, Solution]],
    times: Array,
    order: int,
    least: float,
) -> Wave:
    """The worst wave that steps between these `times` damp, if its error is above `least`.

    Args:
        pairs: The time of each waypoint, with the coarse run's solution and the fine one's.
    """
    worst, lengths = Wave(), times[1:] - times[:-1]
    for t, coarse, fine in pairs:
        size = _SIZE * (coarse - fine).norm()
        if size <= max(least, worst.error):
            continue
        frequency, damping = _rates(jacobian_at(ode, t, fine, size), coarse - fine)
        life = min(float(times[-1]) - t, 1 / damping if damping > 0 else math.inf)
        h = float(lengths[times[1:] >= t].max())
        drift = frequency * life * (h * frequency) ** order / math.factorial(order + 1)
        worst = max(worst, Wave(size * min(drift, 1.0), frequency, frequency * life))
    return worst if worst.error > least else Wave()


def _rates(jacobian: Callable[[Solution], Solution], difference: Solution) -> tuple[float, float]:
    """The frequency and the damping of D. The frequency is 0 if it dies within a period.

    A wave has F′D nearly at right angles to D. Or, if F′ is far from normal, as it is for (u, uₜ),
    F′²D ≈ −ω²D.
    """
    D = difference.truncate(max_rank=_RANK)
    D = D / D.norm()
    try:
        slope = jacobian(D)
        rate, damping = slope.norm(), -D.inner(slope).real
        if 2 * math.pi * damping < rate:
            return rate, damping
        curvature = jacobian(slope.truncate(max_rank=4 * _RANK))
    except NotFiniteError:
        return 0.0, 0.0
    squared = -D.inner(curvature).real
    return math.sqrt(squared) if squared > _ALIGNED * curvature.norm() else 0.0, 0.0
