"""Strong-stability-preserving Runge–Kutta methods, as blends of Euler steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

from dlra_app.core import checks
from dlra_app.core.integrators.protocol import Context
from dlra_app.core.integrators.three_eighths import weighted_sum
from dlra_app.core.matrices.base import Solution


class SSPScheme(NamedTuple):
    """Stages V ← aB + (1 − a)(V + kF(t + ch, V)) from V = Uⁿ, with k = h / `parts`.

    Attributes:
        stages: (a, c) for each. a is exact, so that 1 − a is rounded only once.
        base: B is what V was after this many stages.
        error: The distance from an embedded method of one order less, if there is one: the weight
            of V after each of these numbers of stages.
    """

    stages: tuple[tuple[Fraction | int, float], ...]
    parts: int = 1
    base: int = 0
    error: Mapping[int, float] = MappingProxyType({})


SECOND_ORDER = SSPScheme(((0, 0), (Fraction(1, 2), 1)))
# By their number of stages: Shu and Osher's, and Ketcheson's SSPRK(9, 3).
THIRD_ORDER = {
    3: SSPScheme(
        ((0, 0), (Fraction(3, 4), 1), (Fraction(1, 3), 1 / 2)),
        error={0: 1, 2: -2, 3: 1},  # 2V₂ − Uⁿ is Heun's step
    ),
    9: SSPScheme(
        (
            *((0, c / 6) for c in (0, 1, 2, 3, 4)),
            (Fraction(3, 5), 5 / 6),
            *((0, c / 6) for c in (3, 4, 5)),
        ),
        parts=6,
        base=1,
        error={0: -1 / 3, 1: 1, 6: -1, 9: 1 / 3},  # the mean of the nine slopes is of second order
    ),
}


@dataclass(frozen=True, kw_only=True)
class ThirdOrder:
    """A method with a choice of those schemes.

    Args:
        stages: 3, or 9 for a step six times as long as Euler's.
    """

    order = 3
    error_order = 3

    stages: int = field(default=3, metadata={"choices": ("3", "9")})

    def check_stages(self) -> None:
        """Refuse any other number."""
        if checks.whole_number("stages", self.stages) not in THIRD_ORDER:
            raise ValueError(f"stages must be 3 or 9, not {self.stages}")

    @property
    def scheme(self) -> SSPScheme:
        """The stages."""
        return THIRD_ORDER[self.stages]

    @property
    def sees_jumps(self) -> bool:
        """The last of nine stages is a sixth of the step before its end."""
        return self.stages == 3

    @property
    def cost(self) -> int:
        """The work of a step, in steps of first order."""
        return {3: 6, 9: 15}[self.stages]

    @property
    def stable_multiples(self) -> tuple[tuple[int, float], ...]:
        """The region of nine stages holds six times Euler's, and twice that of three stages."""
        return () if self.stages == 3 else ((1, 6), (3, 2))


class EmbeddedError:
    """Keeps those stages of one step that its scheme's estimate of the error needs."""

    def __init__(self, scheme: SSPScheme, start: Solution, context: Context) -> None:
        self._weights, self._context = scheme.error, context
        self._kept = [start]

    def add(self, done: int, stage: Solution) -> None:
        """Take note of V after this many stages."""
        if done in self._weights:
            self._kept.append(stage)

    def offer(self, result: Solution) -> None:
        """Offer the estimate to step control."""
        if self._weights:
            weights, stages = list(self._weights.values()), [*self._kept, result]
            self._context.offer_error(partial(weighted_sum, weights, stages))
