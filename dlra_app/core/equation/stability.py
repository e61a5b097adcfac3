"""How long a step an explicit Runge–Kutta method can take, given the spectrum of F′."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@np.errstate(over="ignore")  # in a short run, the growth allowed can overflow to "any"
def stable_dt_for(eigenvalues: np.ndarray, order: int, duration: float) -> float:
    """The longest h with |R(hλ)| ≤ exp(h (max(Re λ, 0) + 1/duration)) for every eigenvalue λ.

    R(z) = 1 + z + … + z^order/order! is the method's stability polynomial. So the method may add
    a factor e to the true growth within `duration`. Some must be allowed, since Euler is weakly
    unstable for pure transport at any step.
    """
    largest = np.abs(eigenvalues).max()
    if largest == 0:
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


@dataclass(frozen=True)
class LimitForOneStart:
    """A stated `stable_dt` that rests on the start, so that `replace(initial=…)` drops it."""

    by_order: Callable[[int], float]

    def __call__(self, order: int) -> float:
        return self.by_order(order)
