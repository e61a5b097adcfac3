"""The equation dU/dt = F(t, U)."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.equation import stability
from dlra_app.core.equation.operators import SeparableOperator, Term
from dlra_app.core.matrices.lowrank import FullRank, LowRank, as_matrix, freeze, zero
from dlra_app.core.space.axes import Axis

Matrix = LowRank | ArrayLike
Observable = Callable[[LowRank], float]


class MatrixODE:
    """dU/dt = Σ Aₖ U Bₖᵀ + G(t), or dU/dt = rhs(t, U) + G(t).

    Args:
        initial: U at the start: a `LowRank`, or an array, which is compressed to its
            numerical rank.
        terms: The pairs (Aₖ, Bₖ), each an array, a sparse matrix or a `LinearOperator`.
        rhs: In place of `terms`, any function of t and a `LowRank` that returns a `LowRank`
            or an array.
        source: G: a `LowRank`, an array, or a function of t that returns one.
        axes: An `Axis` or `DGSpace` for the rows and one for the columns, for pictures.
        observables: Named functions of the solution, which the dashboard plots.
        exact: The exact solution as a function of t, where it is known.
        stable_dt: The largest stable step, or a function from a method's order to it.
        name: A title for the problem.
    """

    def __init__(
        self,
        *,
        initial: Matrix,
        terms: Iterable[Term] | None = None,
        rhs: Callable[[float, LowRank], Matrix] | None = None,
        source: Matrix | Callable[[float], Matrix] | None = None,
        axes: tuple[Axis, Axis] | None = None,
        observables: Mapping[str, Observable] | None = None,
        exact: Callable[[float], Matrix] | None = None,
        stable_dt: float | Callable[[int], float] | None = None,
        name: str = "own problem",
    ) -> None:
        if (terms is None) == (rhs is None):
            raise TypeError("give either terms= or rhs=, and not both")
        for argument, function in (("rhs", rhs), ("exact", exact)):
            if function is not None and not callable(function):
                raise TypeError(f"{argument} must be a function, not {type(function).__name__}")
        self.initial = _compressed("initial", initial)
        self.shape = self.initial.shape
        self.axes = _checked_axes(axes, self.shape)
        self.observables = checked_observables("observables", observables)
        self.exact = exact
        self.name = str(name)
        self._function = rhs
        self._operator = None if terms is None else SeparableOperator(terms, self.shape)
        if source is not None and not callable(source):
            source = _compressed("source", source, self.shape)
        self._source = source
        if stable_dt is not None and not callable(stable_dt):
            stable_dt = checks.number("stable_dt", stable_dt, above=0)
        self._stable_dt = stable_dt
        self._stable_dts: dict[int, float] = {}

    def rhs(self, t: float, u: LowRank) -> LowRank:
        """F(t, u), factored. Its `rank` is the bound ρ; `F @ Q` and `F.T @ Q` are thin."""
        if self._operator is not None:
            slope = self._operator(u)
        else:
            assert self._function is not None
            slope = as_matrix("the result of rhs", self._function(t, u), self.shape)
        if self._source is None:
            return slope
        if callable(self._source):
            return slope + as_matrix("the result of source", self._source(t), self.shape)
        return slope + self._source

    def stable_dt(self, order: int = 1) -> float:
        """The largest Δt that is safe for an explicit method of this order.

        Where the problem does not state it, it is estimated from the size of the operator.
        """
        order = checks.whole_number("order", order, least=1)
        if order not in self._stable_dts:
            stated = self._stable_dt
            if stated is None:
                self._stable_dts[order] = stability.estimate_stable_dt(self, order)
            else:
                self._stable_dts[order] = stated(order) if callable(stated) else stated
        return self._stable_dts[order]

    def __repr__(self) -> str:
        return f"<MatrixODE {self.name!r}, {self.shape[0]}×{self.shape[1]}>"


def source_norm(ode: MatrixODE, t: float) -> float:
    """‖F(t, 0)‖, or 0 for a nonlinear F that is undefined there."""
    try:
        with np.errstate(all="ignore"):
            norm = ode.rhs(t, zero(ode.shape)).norm()
    except (checks.NotFiniteError, ZeroDivisionError):
        return 0.0
    return norm if math.isfinite(norm) else 0.0


def checked_observables(name: str, functions: Any) -> dict[str, Observable]:
    """Check a mapping from names to functions of the solution."""
    if functions is None:
        return {}
    if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
        raise TypeError(f"{name} must map names to functions of the solution")
    return {str(key): function for key, function in functions.items()}


def _compressed(name: str, value: Any, shape: tuple[int, int] | None = None) -> LowRank:
    matrix = as_matrix(name, value, shape)
    try:
        return freeze(matrix.truncate() if isinstance(matrix, FullRank) else matrix.svd())
    except checks.NotFiniteError:
        raise ValueError(f"{name} contains NaN or infinity") from None


def _checked_axes(axes: Any, shape: tuple[int, int]) -> tuple[Axis, Axis]:
    m, n = shape
    if axes is None:
        return Axis(m, interval=(0, m), label="row"), Axis(n, interval=(0, n), label="column")
    if not isinstance(axes, tuple | list) or [isinstance(a, Axis) for a in axes] != [True, True]:
        raise TypeError("axes must be a pair of Axis or DGSpace objects")
    if (axes[0].size, axes[1].size) != shape:
        raise ValueError(
            f"axes have sizes {(axes[0].size, axes[1].size)}, but initial has shape {shape}"
        )
    return axes[0], axes[1]
