"""The leading singular triplets of a product U = X M Yᵀ whose factors are not orthonormal.

The textbook route takes two QRs and the SVD of a core as wide as X. Where the tolerance is far
above rounding, Gram matrices find the few directions that stay for a fraction of that cost.
"""

import math

import numpy as np
from scipy.linalg import lapack

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.products import combine, gram, inner

Triplets = tuple[Array, Array, Array]  # left vectors, singular values, right vectors

_NARROW = 24  # up to this many columns, the textbook route is as fast
_SMALL_CORE = 12  # up to this size, so is the SVD of a core
_DOUBT = 2e-3  # the most of tol² that rounding in the Gram matrices may hide
_NEGLECTED = 1e-4  # the most of tol² that is dropped without being resolved into directions
_SAFE_LENGTHS = (1e-60, 1e60)


def of_factors(X: Array, M: Array, Y: Array, tol: float | None, most: int | None) -> Triplets:
    """The SVD of X M Yᵀ, cut to a tail below `tol` and to `most` directions, where given."""
    D = _dominant_rows(X, M, Y, tol) if tol else None
    if D is not None:
        K = combine(X, M @ inner(Y, D))
        C = linalg.orth(K)
        return of_core(C, inner(C, K), D, None, most)
    left, right = _Reflections(X), _Reflections(Y)
    U, sigma, V = of_array(left.triangle @ M @ right.triangle.T, tol, most)
    return left.times(U), sigma, right.times(V)


def of_core(C: Array, S: Array, D: Array, tol: float | None, most: int | None) -> Triplets:
    """The same for C S Dᵀ with orthonormal C and D."""
    U, sigma, V = of_array(S, tol, most)
    return combine(C, U), sigma, combine(D, V)


def of_array(array: Array, tol: float | None, most: int | None) -> Triplets:
    """The same for an array."""
    U, sigma, V = linalg.svd(array)
    count = sigma.size if tol is None else linalg.rank_within(sigma, tol)
    count = min(count, most or count)
    return U[:, :count].copy(), sigma[:count], V[:, :count].copy()


def dominant_block(S: Array, tol: float, spare: int) -> tuple[Array, Array, Array]:
    """X M Yᵀ with orthonormal X and Y: S cut to a tail below `tol`, and `spare` directions more.

    M need not be diagonal, so the eigenvectors of SᵀS can stand in for an SVD, at half its cost.
    """
    size = linalg.norm(S)
    share = tol / size if min(S.shape) > _SMALL_CORE and 0 < size < math.inf else 0.0
    if share * share * _DOUBT > linalg.GRAM_ROUNDING and S.shape[0] == S.shape[1]:
        values, vectors, failed = lapack.dsyevd(gram(S / size), overwrite_a=True)
        sigma = np.sqrt(np.maximum(values[::-1], 0.0))
        safe_share = math.sqrt(share * share - linalg.GRAM_ROUNDING)
        count = min(linalg.rank_within(sigma, safe_share) + spare, len(sigma))
        if not failed and values[-count] * _NEGLECTED > linalg.GRAM_ROUNDING:
            Y = np.ascontiguousarray(vectors[:, : -count - 1 : -1])
            K = S.dot(Y)
            X = linalg.orth(K)
            return X, X.T.dot(K), Y
    X, sigma, Y = linalg.svd(S)
    count = linalg.rank_within(sigma, tol) + spare
    return X[:, :count], np.diag(sigma[:count]), Y[:, :count]


def gram_resolves(size: float, tol: float) -> bool:
    """Whether the Gram matrices of a matrix with this norm can judge a tail of `tol`."""
    squares_fit = _SAFE_LENGTHS[0] < tol < size < _SAFE_LENGTHS[1]
    return squares_fit and linalg.GRAM_ROUNDING * size * size < _DOUBT * tol * tol


def dominant_with_spare(squares: Array, size: float, tol: float, spare: int) -> Array | None:
    """The fewest eigenvectors that surely leave less than tol² of the trace, and `spare` more.

    The trace is size². The vectors are not of unit length. None means that rounding hides the last.
    """
    rounding = linalg.GRAM_ROUNDING * size * size
    root = _root(squares, rounding)
    values, vectors, failed = lapack.dsyev(root.dot(root.T), lower=True)
    unresolved = (1 + len(squares) - len(root)) * rounding
    count = max(1, int(np.count_nonzero(values.cumsum() >= tol * tol - unresolved))) + spare
    if failed or count > len(values) or values[-count] * _NEGLECTED < rounding:
        return None
    return root.T.dot(vectors[:, : -count - 1 : -1])


def triangle_of(thin: Array) -> Array:
    """R with RᵀR = thinᵀ thin. It has fewer rows where the columns are dependent."""
    products = gram(thin)
    triangle, failed = lapack.dpotrf(products)
    return _root(products, 0.0) if failed else triangle


def small_equivalent(X: Array, M: Array, Y: Array) -> Array:
    """A small matrix with the singular values of X M Yᵀ."""
    return _Reflections(X).triangle @ M @ _Reflections(Y).triangle.T


class _Reflections:
    """A Householder QR whose Q is applied and never formed."""

    def __init__(self, matrix: Array) -> None:
        count = min(matrix.shape)
        packed, self._blocks, _ = lapack.dgeqrt(min(count, 16), matrix)
        self._vectors = packed[:, :count]
        self.triangle = linalg.upper(packed[:count])

    def times(self, small: Array) -> Array:
        padded = np.zeros((len(self._vectors), small.shape[1]), order="F")
        padded[: len(small)] = small
        product, _ = lapack.dgemqrt(self._vectors, self._blocks, padded, overwrite_c=True)
        return np.ascontiguousarray(product)


def _dominant_rows(X: Array, M: Array, Y: Array, tol: float) -> Array | None:
    """The narrowest orthonormal D with ‖U − U D Dᵀ‖ < tol, or None if rounding could hide it."""
    if not _NARROW < min(M.shape) <= max(len(X), len(Y)):
        return None
    with np.errstate(all="ignore"):  # whatever overflows fails a test below
        XX, YY = gram(X), gram(Y)
        x, y = np.sqrt(XX.diagonal()), np.sqrt(YY.diagonal())
        # With unit columns in X and Y, and in units of tol. Cancellation cannot shrink its norm.
        weights = M * np.outer(x, y / tol)
    size = linalg.norm(weights)
    doubt = linalg.GRAM_ROUNDING * size * size
    if not (size > 1 and doubt < _DOUBT and _can_be_squared(X, x) and _can_be_squared(Y, y)):
        return None
    x[x == 0], y[y == 0] = 1.0, 1.0

    # X = QR for some orthonormal Q, so U = Q T Yᵀ, and T YᵀY Tᵀ has the eigenvalues σ².
    XX /= np.outer(x, x)
    T = _root(XX, linalg.GRAM_ROUNDING) @ weights
    T /= y
    directions = _dominant(T @ YY @ T.T, doubt)
    return None if directions is None else linalg.orth(combine(Y, T.T @ directions))


def _dominant(squares: Array, doubt: float) -> Array | None:
    """The fewest eigenvectors, not of unit length, that surely leave less than 1 of the trace."""
    root = _root(squares, _NEGLECTED / len(squares))
    if not len(root):
        return None
    total = squares.trace()
    unresolved = abs(total - linalg.norm(root) ** 2) + max(doubt, linalg.GRAM_ROUNDING * total)
    values, vectors, failed = lapack.dsyevd(root @ root.T)
    if failed or unresolved > 2 * _DOUBT:
        return None
    sigma = np.sqrt(np.maximum(values[::-1], 0.0))
    count = linalg.rank_within(sigma, math.sqrt(1 - unresolved))
    return root.T @ np.ascontiguousarray(vectors[:, : -count - 1 : -1])


def _can_be_squared(factor: Array, lengths: Array) -> bool:
    """Whether each column is zero or of a length that products of squares can hold."""
    unsafe = ~((_SAFE_LENGTHS[0] < lengths) & (lengths < _SAFE_LENGTHS[1]))
    return not factor[:, unsafe].any()


def _root(squares: Array, floor: float) -> Array:
    """R with RᵀR = squares, by pivoted Cholesky: as few rows as leave each pivot below `floor`."""
    triangle, pivots, rank, _ = lapack.dpstrf(squares.T, tol=floor, lower=True)
    root = np.empty((len(squares), rank))
    root[pivots - 1] = linalg.upper(triangle.T[:rank]).T
    return root.T
