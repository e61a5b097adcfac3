"""A matrix in the tangent space at C S Dᵀ, whose bases are made orthonormal only if they must be.

RAPC needs thin products of its predictor, and then keeps about half of the 2r directions.
Neither needs orthonormal bases of 2r columns, which cost more than the rest of the predictor.
"""

import math
from functools import cached_property

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.gram_routes import dominant_eigenvectors, gram_resolves, triangle_of
from dlra_app.core.kernels.linalg import complement
from dlra_app.core.kernels.products import added, combine, coordinates, gram, inner
from dlra_app.core.matrices.base import Factors
from dlra_app.core.matrices.lowrank import LowRank


class TangentMatrix(LowRank):
    """K Dᵀ + C L⊥ᵀ with L⊥ = (I − DDᴴ)L: the projection of any Z with ZD̄ = K and ZᵀC̄ = L."""

    is_orthonormal = True

    def __init__(self, C: Array, D: Array, K: Array, L: Array) -> None:
        self.shape = (len(C), len(D))
        self._C, self._D, self._K = C, D, K
        self._S = coordinates(C, K)
        self._new_L = L - combine(D, self._S.T)

    @cached_property
    def factors(self) -> Factors:  # type: ignore[override]
        new_C, core, new_D = self._augmented()
        return np.hstack([self._C, new_C]), core, np.hstack([self._D, new_D])

    @property
    def rank(self) -> int:
        return min(2 * len(self._S), *self.shape)

    def outer_factors(self) -> tuple[Array, Array]:
        """X = [C, K] and Y = [L⊥, D], with XYᵀ equal to the matrix. They are not orthonormal."""
        return np.hstack([self._C, self._K]), np.hstack([self._new_L, self._D])

    def times(self, thin: Array) -> Array:
        product = combine(self._K, inner(self._D, thin))
        return added(product, combine(self._C, inner(self._new_L, thin)))

    def transposed_times(self, thin: Array) -> Array:
        product = combine(self._D, inner(self._K, thin))
        return added(product, combine(self._new_L, inner(self._C, thin)))

    def cut_factors(self, tol: float, spare: int) -> Factors:
        D1 = self._dominant_rows(tol, spare)
        if D1 is None:
            new_C, core, new_D = self._augmented()
            X, core, Y = truncation.dominant_block(core, tol, spare)
            return _combine(self._C, new_C, X), core, _combine(self._D, new_D, Y)
        K1 = self.times(D1.conj())
        C1 = linalg.orth(K1)
        return C1, coordinates(C1, K1), D1

    def _augmented(self) -> Factors:
        """The new directions of orth[C, K] and orth[D, L], around the core in those bases."""
        r = len(self._S)
        new_C, new_D = complement(self._C, self._K), complement(self._D, self._new_L)
        core = np.zeros((r + new_C.shape[1], r + new_D.shape[1]), self._new_L.dtype)
        core[:r, :r] = self._S
        core[r:, :r] = coordinates(new_C, self._K)
        core[:r, r:] = inner(self._new_L, new_D.conj())
        return new_C, core, new_D

    def _dominant_rows(self, tol: float, spare: int) -> Array | None:
        """The rows that a cut keeps, from Gram matrices, or None if rounding could hide them."""
        S, r = self._S, len(self._S)
        size = math.hypot(linalg.norm(self._K), linalg.norm(self._new_L))
        if not gram_resolves(size, tol):
            return None
        # The matrix is Q T Dᵀ + C L⊥ᵀ, for some orthonormal Q that starts with C.
        T = np.concatenate([S, triangle_of(self._K - combine(self._C, S))])
        squares = T.dot(T.conj().T).astype(self._new_L.dtype, copy=False)
        squares[:r, :r] += gram(self._new_L).conj()
        directions = dominant_eigenvectors(squares, tol, linalg.GRAM_ROUNDING * size * size, spare)
        if directions is None:
            return None
        weights = directions.conj()
        rows = added(combine(self._D, T.T.dot(weights)), combine(self._new_L, weights[:r]))
        return linalg.orth(rows)


def tangent_part(Z: LowRank, u: LowRank) -> TangentMatrix:
    """CCᴴZ + ZD̄Dᵀ − CCᴴZD̄Dᵀ: the projection of Z on the tangent space at U = C S Dᵀ."""
    return TangentMatrix(u.left, u.right, Z @ u.right.conj(), Z.T @ u.left.conj())


def _combine(old: Array, new: Array, weights: Array) -> Array:
    """[old, new] @ weights, without the memory for joining the two."""
    product = combine(old, weights[: old.shape[1]])
    return added(product, combine(new, weights[old.shape[1] :]))
