"""When a growing solution counts as diverged."""

import math
from typing import Any

from dlra_app.core import checks
from dlra_app.core.driver.clock import Clock
from dlra_app.core.equation.forcing import source_norm
from dlra_app.core.equation.ode import MatrixODE

MAX_GROWTH = 1e6


def checked_max_growth(max_growth: Any) -> float:
    """A positive number, or infinity for no limit."""
    return math.inf if max_growth == math.inf else checks.number("max_growth", max_growth, above=0)


def outgrown(max_growth: float) -> str:
    """The cause of such a divergence, in words."""
    return (
        f"the solution grew to more than max_growth={max_growth:g} times its start and its source"
    )


class Growth:
    """Compares ‖U‖ with what the start and the source account for: ‖U⁰‖ + ∫‖F(t, 0)‖ dt."""

    def __init__(self, ode: MatrixODE, clock: Clock) -> None:
        self._ode, self._clock = ode, clock
        self._size = ode.initial.norm()
        self._counted = 0

    def exceeds(self, factor: float, norm: float, step: int) -> bool:
        """Whether `norm` is above `factor` times that size at this step.

        The integral is taken only as far as the answer needs, which mostly is not at all.
        """
        while norm > factor * self._size:
            if self._counted >= step:
                return True
            # The longer the run, the more steps to a block, so that there are at most about 512.
            first, self._counted = self._counted, min(step, self._counted + 1 + step // 512)
            self.count(self._clock.time(first), self._clock.time(self._counted))
        return False

    def count(self, start: float, end: float) -> None:
        """Add what the source can supply between these times."""
        times = (start, (start + end) / 2, end)
        self._size += (end - start) * max(source_norm(self._ode, t) for t in times)
