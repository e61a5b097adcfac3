"""What a step needs of an equation."""

from typing import Any, Protocol

from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.stiff import StiffPart


class Equation(Protocol):
    """Anything that gives F. A `Problem` is one, and so is each of its `Parts`."""

    def rhs(self, t: float, u: Any) -> Any:
        """F(t, u), as a lazy solution of the same kind."""
        ...


class SplitEquation(Equation, Protocol):
    """What an implicit step needs."""

    def split(self) -> tuple[StiffPart, Parts]:
        """The stiff part with the source, and the rest of F."""
        ...
