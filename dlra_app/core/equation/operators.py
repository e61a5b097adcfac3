"""The linear part of F, Σ cₖ(t) Aₖ U Bₖᵀ, applied to factored and to dense matrices."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.equation.terms import Coefficient, Term, coefficient_at
from dlra_app.core.kernels.numerical_range import Rectangle, rectangle_of
from dlra_app.core.kernels.products import added, coordinates
from dlra_app.core.kernels.stacks import Held, Remade, Stack
from dlra_app.core.kernels.stencil import Stencil
from dlra_app.core.matrices.base import Factors
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, zero


class SeparableOperator:
    """U ↦ Σ cₖ(t) Aₖ U Bₖᵀ."""

    def __init__(self, terms: Sequence[Term], shape: tuple[int, int]) -> None:
        self.terms, self.shape = tuple(terms), shape
        self.is_constant = all(term.coefficient is None for term in terms)
        self._left = Stack([term.A for term in terms], shape[0])
        self._right = Stack([term.B for term in terms], shape[1])
        self._ones = (1.0,) * len(terms)

    def __call__(self, t: float, u: LowRank) -> LowRank:
        if not self.terms:
            return zero(self.shape)
        if u.is_dense:
            scaled = [(coefficient_at(c, t), stencil) for c, stencil in self._stencils]
            return _DenseSlope(scaled, u)
        C, S, D = u.factors
        return _FactoredSlope(u, self._left(C), S, self._right(D), self.coefficients(t), first=1)

    def coefficients(self, t: float) -> tuple[complex, ...]:
        """Each cₖ(t)."""
        if self.is_constant:
            return self._ones
        return tuple(coefficient_at(term.coefficient, t) for term in self.terms)

    def projected(self, t: float, X: Array, Y: Array) -> Array:
        """Its matrix in the basis xᵢyⱼᵀ, with j running fastest, for orthonormal X and Y."""
        total = np.zeros((X.shape[1] * Y.shape[1],) * 2)
        for (A, B, _), c in zip(self.terms, self.coefficients(t), strict=True):
            total = added(total, np.kron(c * coordinates(X, A @ X), coordinates(Y, B @ Y)))
        return total

    @cached_property
    def numerical_ranges(self) -> list[Rectangle | None]:
        """A rectangle around that of each term without its coefficient, where one is known."""
        sides = [(rectangle_of(A), rectangle_of(B)) for A, B, _ in self.terms]
        return [A and B and A.times(B) for A, B in sides]

    @cached_property
    def _stencils(self) -> list[tuple[Coefficient | None, Stencil]]:
        """One stencil for all the terms that share a coefficient."""
        coefficients = {id(term.coefficient): term.coefficient for term in self.terms}
        return [
            (c, Stencil([(A, B) for A, B, own in self.terms if own is c], self.shape))
            for c in coefficients.values()
        ]


class _DenseSlope(FullRank):
    """Σ cₖ Lₖ(U) for a dense U and stencils Lₖ.

    It is computed only on demand, so that U + hF can be had in one pass over the grid.
    """

    def __init__(self, stencils: list[tuple[complex, Stencil]], u: LowRank) -> None:
        self._stencils, self._u = stencils, u
        self._array: Array | None = None
        self.shape = u.shape

    @property
    def array(self) -> Array:  # type: ignore[override]
        if self._array is None:
            self._array = self._applied(1.0, plus_u=False)
        return self._array

    def scaled(self, scale: complex) -> LowRank:
        if self._array is not None:
            return super().scaled(scale)
        return _DenseSlope([(scale * c, stencil) for c, stencil in self._stencils], self._u)

    def merged(self, scale: complex, other_scale: complex, other: LowRank) -> LowRank | None:
        if other is not self._u or other_scale != 1 or self._array is not None:
            return None
        return FullRank(self._applied(scale, plus_u=True))

    def _applied(self, scale: complex, *, plus_u: bool) -> Array:
        (c, stencil), *others = self._stencils
        u = self._u.as_array()
        total = stencil(u, scale * c, plus_u=plus_u)
        for c, stencil in others:
            total = added(total, stencil(u, scale * c))
        return total


class _FactoredSlope(LowRank):
    """Σ wₖ (AₖC) S (BₖD)ᵀ for U = C S Dᵀ, with a weight wₖ for each term from `first` on.

    Term 0 is U itself, with A₀ = B₀ = I. So F starts at term 1, and U + hF at term 0.
    """

    def __init__(
        self,
        u: LowRank,
        left: Held | Remade,
        S: Array,
        right: Held | Remade,
        weights: Sequence[complex],
        first: int,
    ) -> None:
        self._u, self._left, self._S, self._right = u, left, S, right
        self._weights, self._first = weights, first
        # The wₖS, stacked. Where every weight is 1, S alone broadcasts to the same effect.
        self._cores = S if set(weights) == {1.0} else np.multiply.outer(weights, S, order="C")
        self.shape = u.shape

    @property
    def left(self) -> Array:
        return self._left.columns(self._first)

    @property
    def core(self) -> Array:
        terms, (rows, columns) = len(self._weights), self._S.shape
        core = np.zeros((terms, rows, terms, columns), self._cores.dtype)
        core[range(terms), :, range(terms)] = self._cores
        return core.reshape(terms * rows, terms * columns)

    @property
    def right(self) -> Array:
        return self._right.columns(self._first)

    @property
    def factors(self) -> Factors:  # type: ignore[override]
        return self.left, self.core, self.right

    @property
    def rank(self) -> int:
        return len(self._weights) * min(self._S.shape)

    def project(self, left: Array, right: Array) -> Array:
        left, right = left.conj(), right.conj()
        if left.ndim != 2 or right.ndim != 2:
            return left.T @ self.times(right)
        on_left = self._left.inner(self._first, left)
        return on_left.T.dot(self._small(self._cores, self._right, right))

    def times(self, thin: Array) -> Array:
        if thin.ndim == 1:
            return self.times(thin[:, None])[:, 0]
        return self._left.combine(self._first, self._small(self._cores, self._right, thin))

    def transposed_times(self, thin: Array) -> Array:
        if thin.ndim == 1:
            return self.transposed_times(thin[:, None])[:, 0]
        return self._right.combine(self._first, self._small(self._cores.mT, self._left, thin))

    def merged(self, scale: complex, other_scale: complex, other: LowRank) -> LowRank | None:
        if other is not self._u or self._first == 0:
            return None
        weights = [other_scale, *[scale * weight for weight in self._weights]]
        return _FactoredSlope(other, self._left, self._S, self._right, weights, first=0)

    def _small(self, cores: Array, side: Held | Remade, thin: Array) -> Array:
        """wₖS (BₖD)ᵀ thin, one below the other, or their like for the transpose."""
        terms, (rows, columns), width = len(self._weights), cores.shape[-2:], thin.shape[1]
        products = cores @ side.inner(self._first, thin).reshape(terms, columns, width)
        return products.reshape(terms * rows, width)
