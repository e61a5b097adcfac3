"""What every solution offers, and what each kind of matrix supplies to `LowRank`."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.products import combine, inner
from dlra_app.core.kernels.truncation import Triplets

Factors = tuple[Array, Array, Array]
KINDS: dict[str, type["Solution"]] = {}  # by tag


class Solution:
    """All that code above the integrators sees of a solution, however it is held.

    A kind supplies `tag`, `shape`, sums, multiples, `to_dense`, `picture`, `to_arrays` and
    `from_arrays`. The rest defaults to the whole array, so a compressed kind overrides it.

    Attributes:
        tag: The name of its kind in a file.
        is_dense: Whether it is held as one whole array.
        is_orthonormal: Whether its bases are known to have orthonormal columns.
    """

    tag: ClassVar[str]
    shape: tuple[int, ...]
    is_dense = False
    is_orthonormal = False

    def __init_subclass__(cls) -> None:
        if "tag" in vars(cls):
            KINDS[cls.tag] = cls

    @property
    def ranks(self) -> tuple[int, ...]:
        """The number of directions held at each bond, that is, between neighbouring axes."""
        return full_ranks(self.shape)

    @property
    def rank(self) -> int:
        """The largest of `ranks`."""
        return max(self.ranks)

    @property
    def nbytes(self) -> int:
        """The bytes that the stored arrays take."""
        return sum(array.nbytes for array in self.to_arrays().values())

    @property
    def is_complex(self) -> bool:
        """Whether any of the stored arrays is."""
        return any(array.dtype.kind == "c" for array in self.to_arrays().values())

    def bytes_at(self, ranks: np.ndarray) -> np.ndarray:
        """What `nbytes` would be at each of these ranks."""
        return np.full(len(ranks), float(self.nbytes))

    def norm(self) -> float:
        """The Frobenius norm."""
        return linalg.norm(self.to_dense())

    def distance(self, other: "Solution") -> float:
        """‖self − other‖. Solutions of two kinds meet as whole arrays."""
        if other.tag == self.tag:
            return (self - other).norm()
        return linalg.norm(self.to_dense() - other.to_dense())

    def inner(self, other: "Solution") -> complex:
        """⟨self, other⟩, which conjugates `self`."""
        return np.vdot(self.to_dense(), other.to_dense()).item()

    def truncate(self, tol: float = 0.0, *, max_rank: int | None = None) -> "Solution":
        """Drop a tail whose norm is below `tol`. A whole array stays as it is."""
        return self

    def sketch(self, columns: int, seed: int = 0, *, exact_if_narrow: bool = False) -> Array:
        """UΩ, for a Gaussian Ω on the last axis. It is linear in U, and its norm is about ‖U‖.

        Args:
            exact_if_narrow: Take Ω = I where the last axis is no longer than `columns`.
        """
        n = self.shape[-1]
        is_exact = exact_if_narrow and n <= columns
        return self.times(np.eye(n) if is_exact else _gaussian(n, columns, seed))

    def times(self, thin: Array) -> Array:
        """The product with a matrix on the last axis, with a row for each index of the others."""
        return self.to_dense().reshape(-1, self.shape[-1]) @ thin

    def spectra(self) -> tuple[Array, ...]:
        """The singular values at each bond, largest first."""
        array = self.to_dense()
        rows = (math.prod(self.shape[:bond]) for bond in range(1, len(self.shape)))
        return tuple(linalg.dense_singular_values(array.reshape(m, -1)) for m in rows)

    def singular_values(self) -> Array:
        """Those at the bond that has the largest rank."""
        return self.spectra()[self.ranks.index(self.rank)]

    def block(self, rows: slice) -> "Solution":
        """The part with these indices of the first axis, along which fields are stacked."""
        raise NotImplementedError

    def picture(self) -> "Factored":
        """Its default view on the first two axes, as a `LowRank`: a slice or a marginal, say."""
        raise NotImplementedError

    def to_dense(self) -> Array:
        """Form the whole array."""
        raise NotImplementedError

    def to_arrays(self) -> dict[str, Array]:
        """The stored arrays by name, not copied."""
        raise NotImplementedError

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Solution":
        """The inverse of `to_arrays`. Arrays that do not fit together are a `ValueError`."""
        raise NotImplementedError

    def __add__(self, other: Any) -> "Solution":
        raise NotImplementedError

    def __mul__(self, scale: complex) -> "Solution":
        raise NotImplementedError

    def __sub__(self, other: Any) -> "Solution":
        return self + other * -1.0

    def __rmul__(self, scale: complex) -> "Solution":
        return self * scale

    def __truediv__(self, scale: complex) -> "Solution":
        return self * (1 / scale)


def full_ranks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The largest rank that an array of this shape can have at each bond."""
    return tuple(min(math.prod(shape[:k]), math.prod(shape[k:])) for k in range(1, len(shape)))


@lru_cache(maxsize=4)  # step control asks several times in every step
def _gaussian(rows: int, columns: int, seed: int) -> Array:
    omega = np.random.default_rng(seed).standard_normal((rows, columns)) / math.sqrt(columns)
    omega.setflags(write=False)
    return omega


class Factored(Solution):
    """The operations that `LowRank` is built on. They are internal, and check no argument.

    Each is written here for a plain product C S Dᵀ. A dense or a lazy relative of `LowRank`
    supplies `factors`, and overrides whatever it can do without forming them.

    Attributes:
        factors: C, S and D.
    """

    tag = "matrix"
    shape: tuple[int, int]
    factors: Factors

    @property
    def ranks(self) -> tuple[int, ...]:
        return (self.rank,)

    def spectra(self) -> tuple[Array, ...]:
        return (self.singular_values(),)

    def picture(self) -> "Factored":
        return self

    def to_arrays(self) -> dict[str, Array]:
        return dict(zip(("left", "core", "right"), self.factors, strict=True))

    def inner(self, other: Solution) -> complex:
        if self.is_dense:
            return super().inner(other)
        C, S, D = self.factors
        return np.vdot(C @ S, other.times(D.conj())).item()

    def svd(self) -> "Factored":
        """The same matrix with orthonormal bases and a diagonal, decreasing core."""
        raise NotImplementedError

    def bytes_at(self, ranks: np.ndarray) -> np.ndarray:
        if self.is_dense:
            return super().bytes_at(ranks)
        return (16.0 if self.is_complex else 8.0) * ranks * (sum(self.shape) + ranks)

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
