"""F as a sum of parts, each of which can be asked for."""

import dis
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from dlra_app.core.checks import Array
from dlra_app.core.equation.operators import SeparableOperator
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.matrices.conversions import Matrix, as_matrix
from dlra_app.core.matrices.lending import lend
from dlra_app.core.matrices.lowrank import LowRank, zero

RightHandSide = Callable[[float, LowRank], Matrix]
Source = Matrix | Callable[[float], Matrix]


@dataclass(frozen=True, eq=False, kw_only=True)
class Parts:
    """F(t, U) = Σ `stiff` + Σ `terms` + `function`(t, U) + `source`(t), all checked already.

    These are a matrix's. Another kind overrides `operator`, `as_solution`, `zero` and `stiff_part`.
    """

    shape: Any
    stiff: tuple[Any, ...] = ()
    terms: tuple[Any, ...] = ()
    function: Callable[[float, Any], Any] | None = None
    source: Any = None
    conserved: Array | None = None
    field_count: int = 1

    @cached_property
    def operator(self) -> SeparableOperator:
        """Both lists of terms as one operator, which is how an explicit method takes them."""
        return SeparableOperator(self.stiff + self.terms, self.shape)

    def as_solution(self, name: str, value: Any) -> Any:
        """Check what a user's function has returned."""
        return as_matrix(name, value, self.shape)

    def zero(self) -> Any:
        """The solution that is zero, at rank 1."""
        return zero(self.shape)

    def stiff_part(self, terms: Any, source: Callable[[float], Any] | None) -> Any:
        """These terms and this source, ready for implicit solves."""
        return StiffPart(terms, source, self.shape, self.field_count)

    @property
    def is_linear(self) -> bool:
        """Whether F is known to be linear in U, apart from its source."""
        return self.function is None

    @cached_property
    def function_is_autonomous(self) -> bool:
        """Whether `function` is known not to depend on t, which spares sampling it in time."""
        if (declared := getattr(self.function, "is_autonomous", None)) is not None:
            return declared
        return self.function is None or not _reads_t(self.function)

    def rhs(self, t: float, u: Any) -> Any:
        """The sum of the parts."""
        if self.function is None:
            slope = self.operator(t, u)
        else:
            slope = self.function_at(t, u)
            if self.stiff or self.terms:
                slope = self.operator(t, u) + slope
        return slope if self.source is None else slope + self.source_at(t)

    def function_at(self, t: float, u: Any) -> Any:
        """`function`(t, U)."""
        assert self.function is not None
        return self.as_solution("the result of rhs", lend(u, "rhs", partial(self.function, t)))

    def source_at(self, t: float) -> Any:
        """G(t)."""
        if callable(self.source):
            return self.as_solution("the result of source", self.source(t))
        return self.zero() if self.source is None else self.source

    @property
    def is_zero(self) -> bool:
        """Whether it has no part at all."""
        return not (self.stiff or self.terms) and self.function is None and self.source is None

    def split(self) -> tuple[StiffPart, "Parts"]:
        """What an implicit method takes implicitly, with the source, and the rest of F.

        The first is `stiff`, or all of `terms` where nothing is marked stiff.
        """
        return self._halves

    @cached_property
    def _halves(self) -> tuple[StiffPart, "Parts"]:
        implicit, explicit = (self.stiff, self.terms) if self.stiff else (self.terms, ())
        source = type(self)(shape=self.shape, source=self.source)
        source_at = None if source.is_zero else source.source_at
        return (
            self.stiff_part(implicit, source_at),
            type(self)(shape=self.shape, terms=explicit, function=self.function),
        )


def _reads_t(function: Any) -> bool:
    """False only if the function's code never names its first argument."""
    try:
        first = next(iter(inspect.signature(function, follow_wrapped=False).parameters))
        while isinstance(function, partial):
            function = function.func
        code = getattr(function, "__code__", None) or function.__call__.__code__
    except (AttributeError, StopIteration, TypeError, ValueError):  # it has no Python code
        return True
    named = (i.argval if isinstance(i.argval, tuple) else (i.argval,) for i in dis.Bytecode(code))
    is_named = any(isinstance(name, str) and name == first for names in named for name in names)
    return is_named or first not in code.co_varnames
