"""The leading singular triplets of a product U = X M Yᵀ whose factors are not orthonormal.

The textbook route takes two QRs and the SVD of a core as wide as X. Where the tolerance is far
above rounding, `gram_routes` finds the few directions that stay for a fraction of that cost.
"""

import numpy as np
from scipy.linalg import lapack

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.gram_routes import dominant_rows, dominant_rows_of_core
from dlra_app.core.kernels.products import combine, coordinates, inner

Triplets = tuple[Array, Array, Array]  # left vectors, singular values, right vectors


def of_factors(X: Array, M: Array, Y: Array, tol: float | None, most: int | None) -> Triplets:
    """The SVD of X M Yᵀ, cut to a tail below `tol` and to `most` directions, where given."""
    D = dominant_rows(X, M, Y, tol) if tol else None
    if D is not None:
        K = combine(X, M @ inner(Y, D.conj()))
        C = linalg.orth(K)
        return of_core(C, coordinates(C, K), D, None, most)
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

    M need not be diagonal, which spares most cores their SVD.
    """
    Y = dominant_rows_of_core(S, tol, spare)
    if Y is not None:
        K = S.dot(Y.conj())
        X = linalg.orth(K)
        return X, X.conj().T.dot(K), Y
    X, sigma, Y = linalg.svd(S)
    count = linalg.rank_within(sigma, tol) + spare
    return X[:, :count], np.diag(sigma[:count]), Y[:, :count]


def of_thin(thin: np.ndarray, tol: float, most: int | None) -> Triplets:
    """X, σ and Y with thin ≈ X diag(σ) Yᵀ, real or complex. σ is whole, and X and Y are cut."""
    reflections = _Reflections(thin)
    U, sigma, V = linalg.svd(reflections.triangle)
    count = min(linalg.rank_within(sigma, tol), most or sigma.size)
    return reflections.times(U[:, :count]), sigma, V[:, :count]


def of_graded(thin: Array, tol: float, most: int | None) -> Triplets:
    """`of_thin`, and faster where the columns differ in length but are far from parallel."""
    factors = linalg.cholesky_qr(thin) if len(thin) >= thin.shape[1] else None
    if factors is None:
        return of_thin(thin, tol, most)
    basis, inverse, R = factors
    U, sigma, V = linalg.svd(R)
    count = min(linalg.rank_within(sigma, tol), most or sigma.size)
    return ((inverse @ U[:, :count]).T @ basis.T).T, sigma, V[:, :count]


def triangle(matrix: Array) -> Array:
    """The R of its QR."""
    return _Reflections(matrix).triangle


def small_equivalent(X: Array, M: Array, Y: Array) -> Array:
    """A small matrix with the singular values of X M Yᵀ."""
    return triangle(X) @ M @ triangle(Y).T


class _Reflections:
    """A Householder QR whose Q is applied and never formed."""

    def __init__(self, matrix: Array) -> None:
        count = min(matrix.shape)
        is_real = matrix.dtype.kind != "c"
        geqrt = lapack.dgeqrt if is_real else lapack.zgeqrt
        self._gemqrt = lapack.dgemqrt if is_real else lapack.zgemqrt
        packed, self._blocks, _ = geqrt(min(count, 16), matrix)
        self._vectors = packed[:, :count]
        self.triangle = linalg.upper(packed[:count])

    def times(self, small: Array) -> Array:
        if small.dtype.kind == "c" and self._vectors.dtype.kind != "c":
            return self.times(small.real) + 1j * self.times(small.imag)
        padded = np.zeros((len(self._vectors), small.shape[1]), self._vectors.dtype, order="F")
        padded[: len(small)] = small
        product, _ = self._gemqrt(self._vectors, self._blocks, padded, overwrite_c=True)
        return np.ascontiguousarray(product)
