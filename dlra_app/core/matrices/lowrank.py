"""Matrices in factored form, and arithmetic that keeps them so."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.products import added, coordinates, inner, multiplied
from dlra_app.core.matrices.base import Factored, Factors
from dlra_app.core.matrices.entrywise import WHOLE, mapped
from dlra_app.display.notation import scientific
from dlra_app.display.tables import html_table

_REAL = (float, numbers.Real)


class LowRank(Factored):
    """The matrix `left @ core @ right.T`, the paper's C S Dᵀ.

    The factors may be complex, and `right` is then not conjugated.
    They need not be orthonormal. Those of a low-rank integrator's solutions are.
    Sums, multiples, thin products and the norm never form the m×n array.

    >>> u = LowRank([[1.0], [2.0]], [[3.0]], [[1.0], [0.0], [0.0]])
    >>> (u + u).rank, (u + u).truncate().rank
    (2, 1)
    >>> round((2 * u - u).norm() ** 2, 9)
    45.0
    """

    __array_ufunc__ = None  # NumPy scalars and arrays defer to the operators below

    def __init__(self, left: ArrayLike, core: ArrayLike, right: ArrayLike) -> None:
        C = checks.finite_array("left", left).copy()
        S = checks.finite_array("core", core).copy()
        D = checks.finite_array("right", right).copy()
        if S.shape != (C.shape[1], D.shape[1]):
            raise ValueError(
                f"core has shape {S.shape}, but left has {C.shape[1]} columns "
                f"and right has {D.shape[1]}"
            )
        self.factors = (C, S, D)
        self.shape = (len(C), len(D))

    @staticmethod
    def from_dense(matrix: ArrayLike) -> LowRank:
        """Compress an array to its numerical rank."""
        array = checks.finite_array("matrix", matrix)
        return _from_triplets(*truncation.of_array(array, 0.0, None))

    @property
    def left(self) -> Array:
        """C, with m rows."""
        return self.factors[0]

    @property
    def core(self) -> Array:
        """S, the small matrix between the two."""
        return self.factors[1]

    @property
    def right(self) -> Array:
        """D, with n rows."""
        return self.factors[2]

    @property
    def rank(self) -> int:
        """The number of directions held: a bound on the true rank."""
        return min(self.factors[1].shape)

    @property
    def T(self) -> LowRank:
        """The transpose."""
        return _Transpose(self)

    def to_dense(self) -> Array:
        """Form the m×n array."""
        return self.as_array()

    def rows(self, i: ArrayLike) -> Array:
        """The rows with these indices, as a len(i)×n array.

        >>> LowRank([[1.0], [2.0]], [[3.0]], [[1.0], [0.0], [2.0]]).rows([1]).tolist()
        [[6.0, 0.0, 12.0]]
        """
        return self.rows_at(checks.indices("i", i, self.shape[0]))

    def columns(self, j: ArrayLike) -> Array:
        """The columns with these indices, as an m×len(j) array."""
        return self.columns_at(checks.indices("j", j, self.shape[1]))

    def map(self, function: Callable[..., Any], *others: LowRank, rtol: float = 1e-8) -> LowRank:
        """`function` of every entry, and of the matching entries of `others`.

        It gets and returns arrays. The result is right to `rtol` times its norm. On a large grid
        it is fitted to sampled rows and columns, and checked on a lattice of entries.

        >>> u = LowRank([[1.0], [2.0]], [[1.0]], [[1.0], [3.0]])
        >>> u.map(np.multiply, u).to_dense().round(9).tolist()
        [[1.0, 9.0], [4.0, 36.0]]
        """
        matrices = (self, *others)
        result = mapped(function, matrices, rtol)
        if isinstance(result, tuple):
            return _from_triplets(*result)
        hold = WHOLE.get() or next(matrix for matrix in matrices if matrix.is_dense).holding
        return hold(result)

    def norm(self) -> float:
        """The Frobenius norm."""
        return linalg.norm(self.small_equivalent())

    def singular_values(self) -> Array:
        """The singular values, largest first."""
        return linalg.svd(self.small_equivalent())[1]

    def project(self, left: Array, right: Array) -> Array:
        """The core in these orthonormal bases: `left.conj().T @ self @ right.conj()`."""
        C, S, D = self.factors
        return coordinates(left, C).dot(S).dot(inner(D, right.conj()))

    def svd(self) -> LowRank:
        """The same matrix with orthonormal bases and a diagonal, decreasing core."""
        return _from_triplets(*self.triplets(None, None))

    def truncate(self, tol: float = 0.0, *, max_rank: int | None = None) -> LowRank:
        """Keep the fewest directions, at least one, whose dropped tail has a norm below `tol`.

        Singular values below 1e-14 of the largest always go. The result is an SVD.
        """
        if not tol >= 0:
            raise ValueError(f"tol must be at least 0, not {tol}")
        if max_rank is not None:
            checks.whole_number("max_rank", max_rank, least=1)
        return _from_triplets(*self.triplets(tol, max_rank))

    def block(self, rows: slice) -> LowRank:
        if self.is_dense:
            return self.holding(self.as_array()[rows])
        C, S, D = self.factors
        return factored(C[rows], S, D)

    def __matmul__(self, thin: Array) -> Array:
        if isinstance(thin, LowRank):
            return NotImplemented
        if isinstance(thin, np.ndarray):
            return self.times(thin)
        return self.times_sparse(thin) if sparse.issparse(thin) else self.times(np.asarray(thin))

    def __rmatmul__(self, wide: Array) -> Array:
        if sparse.issparse(wide):
            return self.sparse_times(wide)
        return self.transposed_times(np.asarray(wide).T).T

    def __add__(self, other: LowRank) -> LowRank:
        return self._plus(1.0, other)

    def __sub__(self, other: LowRank) -> LowRank:
        return self._plus(-1.0, other)

    def __mul__(self, scale: complex) -> LowRank:
        if isinstance(scale, _REAL):
            return self.scaled(float(scale))
        if not isinstance(scale, numbers.Complex):
            raise TypeError(f"a LowRank is scaled by a number, not a {type(scale).__name__}")
        return self.scaled(complex(scale))

    __rmul__ = __mul__

    def __truediv__(self, scale: complex) -> LowRank:
        return self * (1 / scale)

    def __neg__(self) -> LowRank:
        return self.scaled(-1.0)

    def __repr__(self) -> str:
        return f"<LowRank {self.shape[0]}×{self.shape[1]}, rank {self.rank}>"

    def _repr_html_(self) -> str:
        m, n = self.shape
        held = sum(array.size for array in self.to_arrays().values())
        figures = {
            "Norm": scientific(self.norm()),
            "Rank": str(self.rank),
            "Numbers held": f"{held:,}",
            "Share of the full grid": f"{100 * held / (m * n):.3g}%",
        }
        return html_table(f"LowRank, {m:,} × {n:,}", list(figures), [list(figures.values())])

    # The next four are internal, like the methods of `Factored`. Relatives override them.

    def summands(self, scale: complex) -> list[tuple[complex, LowRank]]:
        """scale · U as a list of (cₖ, Uₖ), so that sums of sums stay flat."""
        return [(scale, self)]

    def scaled(self, scale: complex) -> LowRank:
        """scale · U."""
        return _Sum(self.summands(scale))

    def merged(self, scale: complex, other_scale: complex, other: LowRank) -> LowRank | None:
        """scale · U + other_scale · other, where that can be had more cheaply than as a sum."""
        return None

    def holding(self, array: Array) -> LowRank:
        """A matrix of this kind with the entries of `array`."""
        return LowRank.from_dense(array)

    def _plus(self, sign: float, other: LowRank) -> LowRank:
        check_addable(self, other)
        if other.is_dense:
            return NotImplemented  # Python then asks `other`, and the sum is dense too
        parts = self.summands(1.0) + other.summands(sign)
        scale, second = parts[1]
        merged = second.merged(scale, *parts[0])
        if merged is None:
            return _Sum(parts)
        return _Sum([(1.0, merged), *parts[2:]]) if parts[2:] else merged


class _Sum(LowRank):
    """Σ cₖ Uₖ. Thin products go part by part; the factors are joined only when asked for."""

    def __init__(self, parts: list[tuple[complex, LowRank]]) -> None:
        self._parts = parts
        self.shape = parts[0][1].shape

    @cached_property
    def factors(self) -> Factors:  # type: ignore[override]
        left = np.concatenate([part.left for _, part in self._parts], axis=1)
        right = np.concatenate([part.right for _, part in self._parts], axis=1)
        cores = [scale * part.core for scale, part in self._parts]
        core = np.zeros((left.shape[1], right.shape[1]), np.result_type(*{S.dtype for S in cores}))
        row = column = 0
        for S in cores:
            core[row : row + S.shape[0], column : column + S.shape[1]] = S
            row, column = row + S.shape[0], column + S.shape[1]
        return left, core, right

    @property
    def rank(self) -> int:
        return sum(part.rank for _, part in self._parts)

    def project(self, left: Array, right: Array) -> Array:
        return self._total("project", left, right)

    def times(self, thin: Array) -> Array:
        return self._total("times", thin)

    def transposed_times(self, thin: Array) -> Array:
        return self._total("transposed_times", thin)

    def rows_at(self, places: np.ndarray) -> Array:
        return self._total("rows_at", places)

    def columns_at(self, places: np.ndarray) -> Array:
        return self._total("columns_at", places)

    def summands(self, scale: complex) -> list[tuple[complex, LowRank]]:
        return [(scale * own, part) for own, part in self._parts]

    def _total(self, product: str, *arguments: Array) -> Array:
        total: Any = None
        for scale, part in self._parts:
            term = getattr(part, product)(*arguments)
            if total is not None and scale == -1.0 and total.dtype == term.dtype:
                total -= term
                continue
            if scale != 1.0:
                term = multiplied(term, scale)
            total = term if total is None else added(total, term)
        return total


class _Transpose(LowRank):
    def __init__(self, matrix: LowRank) -> None:
        self._matrix = matrix
        self.is_orthonormal = matrix.is_orthonormal
        self.shape = matrix.shape[::-1]

    @property
    def factors(self) -> Factors:  # type: ignore[override]
        C, S, D = self._matrix.factors
        return D, S.T, C

    @property
    def rank(self) -> int:
        return self._matrix.rank

    def project(self, left: Array, right: Array) -> Array:
        return self._matrix.project(right, left).T

    def times(self, thin: Array) -> Array:
        return self._matrix.transposed_times(thin)

    def transposed_times(self, thin: Array) -> Array:
        return self._matrix.times(thin)

    def rows_at(self, places: np.ndarray) -> Array:
        return self._matrix.columns_at(places).T

    def columns_at(self, places: np.ndarray) -> Array:
        return self._matrix.rows_at(places).T


def check_addable(matrix: LowRank, other: Any) -> None:
    """Refuse anything but a `LowRank` of the same shape."""
    if not isinstance(other, LowRank):
        raise TypeError(
            f"cannot add a LowRank and a {type(other).__name__}: "
            "convert one with LowRank.from_dense() or to_dense()"
        )
    if other.shape != matrix.shape:
        raise ValueError(f"cannot add matrices of shapes {matrix.shape} and {other.shape}")


def _from_triplets(left: Array, sigma: Array, right: Array) -> LowRank:
    return orthonormal(left, np.diag(sigma), right)


def factored(left: Array, core: Array, right: Array) -> LowRank:
    """A `LowRank` of trusted arrays: no check and no copy."""
    matrix = object.__new__(LowRank)
    matrix.factors = (left, core, right)
    matrix.shape = (len(left), len(right))
    return matrix


def orthonormal(left: Array, core: Array, right: Array) -> LowRank:
    """A `LowRank` of trusted arrays whose bases are orthonormal."""
    matrix = factored(left, core, right)
    matrix.is_orthonormal = True
    return matrix


def leading(matrix: LowRank, rank: int) -> LowRank:
    """The best approximation with `rank` directions, which stay even if they have no weight."""
    return _from_triplets(*matrix.triplets(None, rank))


def cut(matrix: LowRank, tol: float, spare: int = 0) -> LowRank:
    """`truncate` for orthonormal bases, with `spare` directions more. The core is not diagonal."""
    return orthonormal(*matrix.cut_factors(tol, spare))


def zero(shape: tuple[int, int]) -> LowRank:
    """The zero matrix, with one direction of no weight."""
    return orthonormal(np.eye(shape[0], 1), np.zeros((1, 1)), np.eye(shape[1], 1))
