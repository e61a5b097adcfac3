"""What every solution offers, and what each kind of matrix supplies to `LowRank`."""

from typing import Any

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import truncation
from dlra_app.core.kernels.products import combine, inner
from dlra_app.core.kernels.truncation import Triplets

Factors = tuple[Array, Array, Array]


class Solution:
    """All that code outside `core` needs of a solution, besides `space.pictures`.

    It does not say how the solution is held, so that a tensor could be one too.
    """

    shape: tuple[int, ...]

    @property
    def rank(self) -> int:
        """The number of directions held."""
        raise NotImplementedError

    @property
    def nbytes(self) -> int:
        """The bytes that the stored arrays take."""
        return sum(array.nbytes for array in self.to_arrays().values())

    @property
    def is_complex(self) -> bool:
        """Whether any of the stored arrays is."""
        return any(array.dtype.kind == "c" for array in self.to_arrays().values())

    def norm(self) -> float:
        """The Frobenius norm."""
        raise NotImplementedError

    def to_arrays(self) -> dict[str, Array]:
        """The stored arrays by name, not copied. `conversions.from_arrays` is the inverse."""
        raise NotImplementedError

    def __sub__(self, other: Any) -> "Solution":
        raise NotImplementedError


class Factored(Solution):
    """The operations that `LowRank` is built on. They are internal, and check no argument.

    Each is written here for a plain product C S Dᵀ. A dense or a lazy relative of `LowRank`
    supplies `factors`, and overrides whatever it can do without forming them.

    Attributes:
        factors: C, S and D.
        is_orthonormal: Whether C and D are known to have orthonormal columns.
        is_dense: Whether the matrix is held as one m×n array.
    """

    shape: tuple[int, int]
    factors: Factors
    is_orthonormal = False
    is_dense = False

    def to_arrays(self) -> dict[str, Array]:
        return dict(zip(("left", "core", "right"), self.factors, strict=True))

    def as_array(self) -> Array:
        """The m×n array. It may be the matrix's own, so do not write to it."""
        if self._is_too_wide:
            return self._by_products()
        C, S, D = self.factors
        return C @ S @ D.T

    def times(self, thin: Array) -> Array:
        """U @ thin, as a new array."""
        C, S, D = self.factors
        return combine(C, S.dot(inner(D, thin)))

    def transposed_times(self, thin: Array) -> Array:
        """Uᵀ @ thin, as a new array."""
        C, S, D = self.factors
        return combine(D, S.T.dot(inner(C, thin)))

    def rows_at(self, places: np.ndarray) -> Array:
        """U[places, :], as a new array."""
        C, S, D = self.factors
        return C[places] @ S @ D.T

    def columns_at(self, places: np.ndarray) -> Array:
        """U[:, places], as a new array."""
        C, S, D = self.factors
        return combine(C, S @ D[places].T)

    def sparse_times(self, operator: Any) -> Array:
        """A @ U for a sparse A, which stays sparse."""
        C, S, D = self.factors
        return (operator @ C) @ S @ D.T

    def times_sparse(self, operator: Any) -> Array:
        """U @ B for a sparse B, which stays sparse."""
        C, S, D = self.factors
        return C @ S @ (D.T @ operator)

    def small_equivalent(self) -> Array:
        """A small array with the same singular values."""
        if self._is_too_wide:
            return self.as_array()
        C, S, D = self.factors
        return S if self.is_orthonormal else truncation.small_equivalent(C, S, D)

    def triplets(self, tol: float | None, most: int | None) -> Triplets:
        """The SVD, cut to a tail below `tol` and to `most` directions, where given."""
        if self._is_too_wide:
            return truncation.of_array(self.as_array(), tol, most)
        route = truncation.of_core if self.is_orthonormal else truncation.of_factors
        return route(*self.factors, tol, most)

    def cut_factors(self, tol: float, spare: int) -> Factors:
        """Orthonormal factors cut to a tail below `tol`, with `spare` directions more."""
        C, S, D = self.factors
        X, core, Y = truncation.dominant_block(S, tol, spare)
        return combine(C, X), core, combine(D, Y)

    @property
    def _is_too_wide(self) -> bool:
        """Whether a sum of very many terms would have a core far larger than the grid itself."""
        return self.rank > 2 * sum(self.shape)

    def _by_products(self) -> Array:
        m, n = self.shape
        return self.times(np.eye(n)) if n <= m else self.transposed_times(np.eye(m)).T
