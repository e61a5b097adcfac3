"""Kutta's 3/8 rule, of fourth order, with each stage written in the stages before it.

Its four stages are a third of a step apart. So each is a near guess at the next, and the embedded
estimate sees a jump of F anywhere in the step, which that of the classical rule does not.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dlra_app.core.equation.protocol import Equation
from dlra_app.core.matrices.base import Solution


class Blend(NamedTuple):
    """The stage Σ `weights`ⱼ Vⱼ + `slope` · hF(t + `time` · h, V).

    The Vⱼ are Uⁿ and the stages so far, of which V is the last.
    """

    weights: tuple[float, ...]
    slope: float
    time: float


STAGES = (
    Blend((1,), 1 / 3, 0),
    Blend((2, -1), 1, 1 / 3),
    Blend((0, 2, -1), 1, 2 / 3),
    Blend((-1 / 8, 0, 3 / 4, 3 / 8), 1 / 8, 1),
)


def weighted_sum(weights: Sequence[float], parts: Sequence[Solution]) -> Any:
    """Σ wⱼVⱼ, without the parts of no weight."""
    first, *others = (w * part for w, part in zip(weights, parts, strict=True) if w)
    return sum(others, first)


def embedded_error(
    ode: Equation, stages: Sequence[Solution], k4: Solution, t: float, h: float
) -> Solution:
    """h(k₁ − 3k₂ + 3k₃ + 3k₄ − 4k₅)/8, where k₅ is the slope at the result.

    That is three times the distance from the third-order weights (1/12, 1/2, 1/4, 0, 1/6). For
    F = λU it is then (hλ)⁴U/24, the step's last Taylor term, as the distance from Heun's step is at
    order 3. To have k₄ from the stages too would count the last cut three times.
    """
    u, first, _, third, result = stages
    parts = u, first, third, k4, ode.rhs(t + h, result)
    return weighted_sum((3 / 8, -3 / 4, 3 / 8, 3 * h / 8, -h / 2), parts)
