"""How long a step an explicit Runge–Kutta method can take, given the spectrum of F′."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dlra_app.core.kernels.implicit.tableaux import WITH_EXPLICIT_PART

_CLIMB = 1.1


@np.errstate(over="ignore")  # in a short run, the growth allowed can overflow to "any"
def stable_dt_for(eigenvalues: np.ndarray, order: int, duration: float) -> float:
    """The longest h with |R(hλ)| ≤ exp(h (max(Re λ, 0) + 1/duration)) for every eigenvalue λ.

    R(z) = 1 + z + … + z^order/order! is the method's stability polynomial. So the method may add
    a factor e to the true growth within `duration`. Some must be allowed, since Euler is weakly
    unstable for pure transport at any step.
    """
    largest = np.abs(eigenvalues).max()
    if largest < 1e-300:  # the longest step below would overflow
        return math.inf
    allowed = np.maximum(eigenvalues.real, 0) + 1 / duration
    taylor = [1 / math.factorial(k) for k in range(min(order, 4), -1, -1)]
    stable, unstable = 0.0, 3 / largest  # up to order 4, no stability region reaches |z| = 3
    for _ in range(40):
        h = (stable + unstable) / 2
        if (np.abs(np.polyval(taylor, h * eigenvalues)) <= np.exp(h * allowed)).all():
            stable = h
        else:
            unstable = h
    return float(stable)


@dataclass(frozen=True, eq=False)
class SpectralLimit:
    """A stated `stable_dt` that allows a factor e within `duration`, or within a longer run."""

    eigenvalues: np.ndarray
    duration: float

    def __call__(self, order: int, t_end: float = 0.0) -> float:
        return stable_dt_for(self.eigenvalues, order, max(self.duration, t_end))


@dataclass(frozen=True)
class LimitForOneStart:
    """A stated `stable_dt` that rests on the start, so that `replace(initial=…)` drops it."""

    by_order: Callable[[int], float]

    def __call__(self, order: int) -> float:
        return self.by_order(order)


def stable_dt_with_implicit_part(
    explicit: np.ndarray, implicit: np.ndarray, order: int, duration: float
) -> float:
    """The same for the explicit part of an implicit method, whose modes the rest damps.

    Some long steps are stable again, thanks to that damping. So this climbs to the first that is
    not, and gives infinity if there is none up to `duration`. It returns half of that step, since
    the modes that go first have middling wavelengths, which the outline samples only coarsely.
    """
    tableau = WITH_EXPLICIT_PART[min(order, max(WITH_EXPLICIT_PART))]
    implicit = np.minimum(implicit.real, 0)
    allowed = np.maximum(explicit.real + implicit, 0) + 1 / duration
    h = 1e-4 / max(np.abs(explicit).max(), 1 / duration)
    while h <= duration:
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.abs(tableau.amplification(_CLIMB * h * implicit, _CLIMB * h * explicit))
            if (growth > np.exp(_CLIMB * h * allowed) * (1 + 1e-12)).any():
                return float(h) / 2
        h *= _CLIMB
    return math.inf
