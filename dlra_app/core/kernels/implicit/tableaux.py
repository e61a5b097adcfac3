"""Diagonally implicit Runge–Kutta methods, alone and with an explicit part.

All are L-stable and stiffly accurate, with one diagonal γ, so a step ends with its last stage.
With L the implicit part and E the explicit one, stage i solves

    Yᵢ − γh L(Yᵢ) = Wᵢ,    Wᵢ = Uⁿ + Σⱼ aᵢⱼ Zⱼ + h Σⱼ âᵢⱼ Eⱼ.

The slope Zⱼ = h L(Yⱼ) is had as (Yⱼ − Wⱼ)/γ. Applying L to a truncated Yⱼ would multiply its
truncation error by h‖L‖. The Eⱼ are taken at Uⁿ and at the stages before i.
"""

import math
from typing import NamedTuple

import numpy as np

# The embedded methods are of lower order and not L-stable, so they far overstate the error.
_ERROR_SHARE = 0.1


class Stage(NamedTuple):
    """W as a combination of what a step has so far, with each Zⱼ written out.

    Attributes:
        time: As a share of the step.
        solutions: The weights of Uⁿ, Y₁, Y₂, …
        slopes: The weights of h E(Uⁿ), h E(Y₁), …; none without an explicit part.
    """

    time: float
    solutions: tuple[float, ...]
    slopes: tuple[float, ...]


class Tableau(NamedTuple):
    """A method. `error`, if it has one, weighs a whole step's parts to estimate its error."""

    gamma: float
    stages: tuple[Stage, ...]
    error: Stage | None = None

    def amplification(self, implicit: np.ndarray, explicit: np.ndarray) -> np.ndarray:
        """The factor by which a step multiplies y, where h y′ = (implicit + explicit) y."""
        values = [np.ones_like(implicit + explicit)]
        for _, solutions, slopes in self.stages:
            W = np.tensordot(solutions, values, 1) + explicit * np.tensordot(slopes, values, 1)
            values.append(W / (1 - self.gamma * implicit))
        return values[-1]


def _tableau(
    a: list[list[float]],
    a_hat: list[list[float]] | None = None,
    embedded: list[float] | None = None,
) -> Tableau:
    """`embedded` has the weights of the stages in a method of one order less."""
    gamma, count = a[0][0], len(a)
    Z: list[np.ndarray] = []  # each as its weights of Uⁿ, the Yⱼ and the hEⱼ
    unit, stages = np.eye(2 * count + 1), []
    for i, row in enumerate(a):
        W = unit[0] + sum(weight * slope for weight, slope in zip(row, Z, strict=False))
        if a_hat:
            W[count + 1 : count + 2 + i] += a_hat[i]
        Z.append((unit[i + 1] - W) / gamma)
        slopes = W[count + 1 : count + 2 + i].tolist() if a_hat else []
        stages.append(Stage(sum(row), tuple(W[: i + 1].tolist()), tuple(slopes)))
    if not embedded:
        return Tableau(gamma, tuple(stages))
    error = np.subtract(a[-1], embedded) @ Z
    if a_hat:  # E is taken at Uⁿ too, and not at the last stage
        error[count + 1 :] += np.subtract(a_hat[-1], [0, *embedded[:-1]])
    weights = (_ERROR_SHARE * error).tolist()
    slopes = weights[count + 1 :] if a_hat else []
    return Tableau(gamma, tuple(stages), Stage(1.0, tuple(weights[: count + 1]), tuple(slopes)))


_G2, _G3 = 1 - math.sqrt(0.5), 0.435866521508459
_SECOND_ORDER = [[_G2], [1 - _G2, _G2]]

# Backward Euler; Alexander's methods of orders 2 and 3; Hairer and Wanner's of order 4.
IMPLICIT = {
    1: _tableau([[1]]),
    2: _tableau(_SECOND_ORDER),
    3: _tableau(
        [
            [_G3],
            [(1 - _G3) / 2, _G3],
            [-3 * _G3**2 / 2 + 4 * _G3 - 1 / 4, 3 * _G3**2 / 2 - 5 * _G3 + 5 / 4, _G3],
        ],
        embedded=[_G3 / (1 - _G3), (1 - 2 * _G3) / (1 - _G3), 0],
    ),
    4: _tableau(
        [
            [1 / 4],
            [1 / 2, 1 / 4],
            [17 / 50, -1 / 25, 1 / 4],
            [371 / 1360, -137 / 2720, 15 / 544, 1 / 4],
            [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
        ],
        embedded=[59 / 48, -17 / 96, 225 / 32, -85 / 12, 0],
    ),
}
# Ascher, Ruuth and Spiteri's (1,1,1), (2,2,2) and (4,4,3).
WITH_EXPLICIT_PART = {
    1: _tableau([[1]], [[1]]),
    2: _tableau(_SECOND_ORDER, [[_G2], [1 - 1 / (2 * _G2), 1 / (2 * _G2)]]),
    3: _tableau(
        [[1 / 2], [1 / 6, 1 / 2], [-1 / 2, 1 / 2, 1 / 2], [3 / 2, -3 / 2, 1 / 2, 1 / 2]],
        [[1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]],
        embedded=[0, 0, 1, 0],  # the midpoint rule
    ),
}
