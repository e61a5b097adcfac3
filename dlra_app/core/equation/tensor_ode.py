"""The equation dU/dt = F(t, U) for a tensor of 2 to 20 axes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.equation.known import Known
from dlra_app.core.equation.ode import ProblemInParts
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.problem import Observable, checked_fields
from dlra_app.core.equation.stability import StepLimit
from dlra_app.core.equation.tensor_stiff import TensorStiffPart
from dlra_app.core.equation.tensor_terms import (
    GivenTensorTerm,
    TensorOperator,
    checked_tensor_terms,
)
from dlra_app.core.matrices.conversions import freeze
from dlra_app.core.space.axes import Axis
from dlra_app.core.trains.train import TensorTrain, as_train, zero

Tensor = TensorTrain | ArrayLike


@dataclass(frozen=True, eq=False, kw_only=True)
class TensorParts(Parts):
    """The parts of a tensor's F. Its terms are `TensorTerm`s."""

    @cached_property
    def operator(self) -> Any:
        return TensorOperator(self.stiff + self.terms, self.shape)

    def as_solution(self, name: str, value: Any) -> TensorTrain:
        return as_train(name, value, self.shape)

    def zero(self) -> TensorTrain:
        return zero(self.shape)

    def stiff_part(self, terms: Any, source: Callable[[float], Any] | None) -> Any:
        return TensorStiffPart(terms, source, self.shape)


class TensorODE(ProblemInParts):
    """dU/dt = F(t, U) for a `TensorTrain` U, where F is the sum of all the parts that are given.

    Any of them, and the start, may be complex. Arguments not listed are those of `MatrixODE`.

    Args:
        initial: U at the start: a train, or an array, which is compressed to its numerical ranks.
        terms: Each maps some axes to matrices, as {0: A, 2: B} does, and has the identity on the
            others. A pair ({1: C}, c) with a function c of t is multiplied by c(t).
        stiff: More such terms: those that an implicit method takes implicitly.
        rhs: Any function of t and a train that returns a train or an array.
        source: G: a train, an array, or a function of t that returns one.
        axes: An `Axis` for each axis.

    >>> u = TensorTrain.product([[1.0, 0.0], [1.0, 1.0], [2.0]])
    >>> ode = TensorODE(initial=u, terms=[{0: [[0, 1], [1, 0]], 2: [[3]]}])
    >>> ode.rhs(0.0, u).to_dense()[..., 0].tolist()
    [[0.0, 0.0], [6.0, 6.0]]
    """

    initial: TensorTrain
    parts: TensorParts

    def __init__(
        self,
        *,
        initial: Tensor,
        terms: Iterable[GivenTensorTerm] | None = None,
        stiff: Iterable[GivenTensorTerm] | None = None,
        rhs: Callable[[float, TensorTrain], Tensor] | None = None,
        source: Tensor | Callable[[float], Tensor] | None = None,
        fields: Sequence[str] = ("u",),
        axes: Sequence[Axis] | None = None,
        observables: Mapping[str, Observable] | None = None,
        exact: Callable[[float], Tensor] | None = None,
        known: Iterable[Known] = (),
        stable_dt: float | Callable[[int], float] | None = None,
        name: str = "own problem",
        formula: str = "",
    ) -> None:
        if terms is None and stiff is None and rhs is None:
            raise TypeError("give at least one of terms=, stiff= and rhs=")
        checks.callback("rhs", rhs)
        start = as_train("initial", initial)
        if source is not None and not callable(source):
            source = _compressed_copy("source", as_train("source", source, start.shape))
        self.parts = TensorParts(
            shape=start.shape,
            stiff=checked_tensor_terms("stiff", () if stiff is None else stiff, start.shape),
            terms=checked_tensor_terms("terms", () if terms is None else terms, start.shape),
            function=rhs,
            source=source,
            field_count=len(checked_fields(fields)),
        )
        super().__init__(
            initial=_compressed_copy("initial", start),
            fields=fields,
            axes=axes,
            observables=observables,
            exact=exact,
            known=known,
            stable_dt=stable_dt,
            name=name,
            formula=formula,
        )
        self.step_limit = StepLimit(self.step_limit.stated, self.parts, self.initial)
        self._given_axes = axes

    def rhs(self, t: float, u: TensorTrain) -> TensorTrain:
        """F(t, u), as a lazy sum."""
        return self.parts.rhs(t, u)

    def as_solution(self, name: str, value: Any) -> TensorTrain:
        return self.parts.as_solution(name, value)

    def as_state(self, result: Any) -> TensorTrain:
        u = self.as_solution("the result of step", result)
        return u if u.is_dense else u.orthonormalised()


def _compressed_copy(name: str, u: TensorTrain) -> TensorTrain:
    try:
        return freeze(u.truncate())
    except checks.NotFiniteError:
        raise ValueError(f"{name} contains NaN or infinity") from None
