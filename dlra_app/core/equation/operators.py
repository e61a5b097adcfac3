"""The linear part of F, Σ Aₖ U Bₖᵀ, applied to factored and to dense matrices."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.kernels.stacks import Held, Operator, Remade, Stack
from dlra_app.core.kernels.stencil import Stencil
from dlra_app.core.matrices.lowrank import Factors, FullRank, LowRank, zero

Term = tuple[Operator, Operator]


class SeparableOperator:
    """U ↦ Σ Aₖ U Bₖᵀ."""

    def __init__(self, terms: Iterable[Term], shape: tuple[int, int]) -> None:
        if not isinstance(terms, Iterable):
            raise TypeError(f"terms must be a list of pairs (A, B), not {type(terms).__name__}")
        self.terms = tuple(_checked_term(k, term, shape) for k, term in enumerate(terms))
        self.shape = shape
        self._left = Stack([A for A, _ in self.terms], shape[0])
        self._right = Stack([B for _, B in self.terms], shape[1])

    def __call__(self, u: LowRank) -> LowRank:
        if not self.terms:
            return zero(self.shape)
        if isinstance(u, FullRank):
            return _DenseImage(self._stencil, u, 1.0)
        C, S, D = u._factors
        return _Image(u, self._left(C), self._right(D), S, len(self.terms), first=1)

    @cached_property
    def _stencil(self) -> Stencil:
        return Stencil(self.terms, self.shape)


class _DenseImage(FullRank):
    """scale · Σ Aₖ U Bₖᵀ for a dense U. It waits to be used, so that U + hF takes one pass."""

    def __init__(self, stencil: Stencil, u: FullRank, scale: float) -> None:
        self._stencil, self._origin, self._scale = stencil, u, scale
        self.shape = u.shape

    @cached_property
    def array(self) -> Array:  # type: ignore[override]
        return self._stencil(self._origin.array, self._scale)

    def _scaled(self, scale: float) -> LowRank:
        if "array" in vars(self):
            return super()._scaled(scale)
        return _DenseImage(self._stencil, self._origin, scale * self._scale)

    def _joined(self, scale: float, other_scale: float, other: LowRank) -> LowRank | None:
        if other is not self._origin or other_scale != 1 or "array" in vars(self):
            return None
        return FullRank(self._stencil(self._origin.array, scale * self._scale, plus_u=True))


class _Image(LowRank):
    """Σ (AₖC) Sₖ (BₖD)ᵀ from term `first` on. With A₀ = B₀ = I, U + hF is one of these too.

    `cores` is a stack of the Sₖ, or one matrix that all terms share.
    """

    def __init__(
        self,
        u: LowRank,
        left: Held | Remade,
        right: Held | Remade,
        cores: Array,
        terms: int,
        first: int,
    ) -> None:
        self._origin = u if first else None
        self._left, self._right, self._cores, self._first = left, right, cores, first
        self._terms = terms
        self.shape = u.shape

    @property
    def left(self) -> Array:
        return self._left.columns(self._first)

    @property
    def core(self) -> Array:
        terms, (rows, columns) = self._terms, self._cores.shape[-2:]
        core = np.zeros((terms, rows, terms, columns))
        core[range(terms), :, range(terms)] = self._cores
        return core.reshape(terms * rows, terms * columns)

    @property
    def right(self) -> Array:
        return self._right.columns(self._first)

    @property
    def _factors(self) -> Factors:  # type: ignore[override]
        return self.left, self.core, self.right

    @property
    def rank(self) -> int:
        return self._terms * min(self._cores.shape[-2:])

    def project(self, left: Array, right: Array) -> Array:
        if left.ndim != 2 or right.ndim != 2:
            return left.T @ self._times(right)
        on_left = self._left.inner(self._first, left)
        return on_left.T.dot(self._small(self._cores, self._right, right))

    def _times(self, thin: Array) -> Array:
        if thin.ndim == 1:
            return self._times(thin[:, None])[:, 0]
        return self._left.combine(self._first, self._small(self._cores, self._right, thin))

    def _transposed_times(self, thin: Array) -> Array:
        if thin.ndim == 1:
            return self._transposed_times(thin[:, None])[:, 0]
        return self._right.combine(self._first, self._small(self._cores.mT, self._left, thin))

    def _joined(self, scale: float, other_scale: float, other: LowRank) -> LowRank | None:
        if other is not self._origin:
            return None
        cores = np.array([other_scale * self._cores, *[scale * self._cores] * self._terms])
        return _Image(other, self._left, self._right, cores, 1 + self._terms, first=0)

    def _small(self, cores: Array, side: Held | Remade, thin: Array) -> Array:
        """Sₖ (BₖD)ᵀ thin, one below the other, or their like for the transpose."""
        terms, (rows, columns), width = self._terms, cores.shape[-2:], thin.shape[1]
        products = cores @ side.inner(self._first, thin).reshape(terms, columns, width)
        return products.reshape(terms * rows, width)


def _checked_term(index: int, term: Any, shape: tuple[int, int]) -> Term:
    if not isinstance(term, tuple | list) or len(term) != 2:
        raise TypeError(f"terms[{index}] must be a pair (A, B)")
    return (
        _checked_operator(f"A in terms[{index}]", term[0], shape[0], "rows"),
        _checked_operator(f"B in terms[{index}]", term[1], shape[1], "columns"),
    )


def _checked_operator(name: str, operator: Any, size: int, side: str) -> Operator:
    if not isinstance(operator, LinearOperator) and not sparse.issparse(operator):
        operator = checks.real_array(name, operator).copy()
    if operator.shape != (size, size):
        raise ValueError(
            f"{name} has shape {operator.shape}, but initial has {size} {side}, "
            f"so it must be {size}×{size}"
        )
    if isinstance(operator, LinearOperator):
        checks.real_array(name, operator @ np.ones((size, 1)))
    elif sparse.issparse(operator):
        operator = sparse.csr_array(operator)
        if operator.nnz:
            checks.real_array(name, operator.data, ndim=1)
        operator = operator.astype(np.float64, copy=True)
    return operator
