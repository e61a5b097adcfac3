"""Strong-stability-preserving Runge–Kutta methods, as blends of Euler steps."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from dlra_app.core import checks
from dlra_app.core.matrices.base import Solution


class SSPScheme(NamedTuple):
    """Stages V ← aB + (1 − a)(V + kF(t + ch, V)) from V = Uⁿ, with k = h / `parts`.

    Attributes:
        stages: (a, c) for each. a is exact, so that 1 − a is rounded only once.
        base: B is what V was after this many stages.
    """

    stages: tuple[tuple[Fraction | int, float], ...]
    parts: int = 1
    base: int = 0


SECOND_ORDER = SSPScheme(((0, 0), (Fraction(1, 2), 1)))
# By their number of stages: Shu and Osher's, and Ketcheson's SSPRK(9, 3).
THIRD_ORDER = {
    3: SSPScheme(((0, 0), (Fraction(3, 4), 1), (Fraction(1, 3), 1 / 2))),
    9: SSPScheme(
        (
            *((0, c / 6) for c in (0, 1, 2, 3, 4)),
            (Fraction(3, 5), 5 / 6),
            *((0, c / 6) for c in (3, 4, 5)),
        ),
        parts=6,
        base=1,
    ),
}


@dataclass(frozen=True, kw_only=True)
class ThirdOrder:
    """A method with a choice of those schemes.

    Args:
        stages: 3, or 9 for a step six times as long as Euler's.
    """

    order = 3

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
    def error_order(self) -> int:
        """Only the three stages hold a second-order step to compare with."""
        return 3 if self.stages == 3 else 0

    @property
    def stable_multiples(self) -> tuple[tuple[int, float], ...]:
        """The region of nine stages holds six times Euler's, and twice that of three stages."""
        return () if self.stages == 3 else ((1, 6), (3, 2))


def distance_from_heun(start: Solution, second: Solution, third: Solution) -> Solution:
    """V₃ − (2V₂ − Uⁿ), from the three stages of third order. The bracket is Heun's step."""
    return third - 2 * second + start
