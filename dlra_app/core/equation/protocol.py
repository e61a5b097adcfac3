"""What a step needs of an equation."""

from typing import Protocol

from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.matrices.lowrank import LowRank


class Equation(Protocol):
    """Anything that gives F. A `MatrixODE` is one, and so is each of its `Parts`."""

    def rhs(self, t: float, u: LowRank) -> LowRank:
        """F(t, u), factored."""
        ...


class SplitEquation(Equation, Protocol):
    """What an implicit step needs."""

    def split(self) -> tuple[StiffPart, Parts]:
        """The stiff part with the source, and the rest of F."""
        ...
