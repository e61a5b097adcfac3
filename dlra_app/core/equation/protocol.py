"""What a step needs of an equation."""

from typing import Protocol

from dlra_app.core.matrices.lowrank import LowRank


class Equation(Protocol):
    """Anything that gives F. A `MatrixODE` is one, and so is each of its `Parts`."""

    def rhs(self, t: float, u: LowRank) -> LowRank:
        """F(t, u), factored."""
        ...
