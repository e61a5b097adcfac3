"""Which directions a truncation keeps, found from Gram matrices in place of an SVD.

The eigenvalues of UᴴU are the σ² of U, and cost less. But rounding blurs them by about
1e-15 ‖U‖², so each function counts that blur against tol², and returns None where it is too
large. The caller then takes an SVD.
"""

import math

import numpy as np
from scipy.linalg import lapack

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.products import combine, gram

_NARROW = 24  # up to this many columns, two QRs and an SVD are as fast
_SMALL_CORE = 12  # up to this size, so is the SVD of a core
_DOUBT = 2e-3  # the largest share of tol² that rounding may hide
_NEGLECTED = 1e-4  # a share of a squared figure that is too small to matter
_SAFE_LENGTHS = (1e-60, 1e60)  # products of their squares neither overflow nor underflow


def gram_resolves(size: float, tol: float) -> bool:
    """Whether the Gram matrices of a matrix with this norm can judge a tail of `tol`."""
    squares_fit = _SAFE_LENGTHS[0] < tol < size < _SAFE_LENGTHS[1]
    return squares_fit and linalg.GRAM_ROUNDING * size * size < _DOUBT * tol * tol


def dominant_rows(X: Array, M: Array, Y: Array, tol: float) -> Array | None:
    """The narrowest orthonormal D with ‖U − U D̄ Dᵀ‖ < tol, for U = X M Yᵀ."""
    if not _NARROW < min(M.shape) <= max(len(X), len(Y)):
        return None
    with np.errstate(all="ignore"):  # whatever overflows fails a test below
        XX, YY = gram(X), gram(Y)
        x, y = np.sqrt(XX.diagonal().real), np.sqrt(YY.diagonal().real)
        # M as it would be with unit columns in X and Y, divided by tol. Rounding goes with the
        # norm of this, which stays large even where the terms of U cancel.
        weights = M * np.outer(x, y / tol)
    size = linalg.norm(weights)
    blur = linalg.GRAM_ROUNDING * size * size
    if not (size > 1 and blur < _DOUBT and _can_be_squared(X, x) and _can_be_squared(Y, y)):
        return None
    x[x == 0], y[y == 0] = 1.0, 1.0

    # X = QR for some orthonormal Q, so U/tol = Q T Yᵀ, and T YᵀȲ Tᴴ has the eigenvalues (σ/tol)².
    XX /= np.outer(x, x)
    T = _pivoted_root(XX, linalg.GRAM_ROUNDING) @ weights
    T /= y
    directions = dominant_eigenvectors(T @ YY.conj() @ T.conj().T, tol=1.0, blur=blur)
    return None if directions is None else linalg.orth(combine(Y, T.T @ directions.conj()))


def dominant_rows_of_core(S: Array, tol: float, spare: int) -> Array | None:
    """The narrowest orthonormal Y with ‖S − S Ȳ Yᵀ‖ < tol, and `spare` columns more."""
    size = linalg.norm(S)
    share = tol / size if min(S.shape) > _SMALL_CORE and 0 < size < math.inf else 0.0
    if share * share * _DOUBT <= linalg.GRAM_ROUNDING or S.shape[0] != S.shape[1]:
        return None
    eigen = lapack.zheevd if S.dtype.kind == "c" else lapack.dsyevd
    values, vectors, failed = eigen(gram(S / size), overwrite_a=True)
    sigma = np.sqrt(np.maximum(values[::-1], 0.0))
    safe_share = math.sqrt(share * share - linalg.GRAM_ROUNDING)
    count = min(linalg.rank_within(sigma, safe_share) + spare, len(sigma))
    if failed or values[-count] * _NEGLECTED <= linalg.GRAM_ROUNDING:
        return None
    return np.ascontiguousarray(vectors[:, : -count - 1 : -1].conj())


def dominant_eigenvectors(squares: Array, tol: float, blur: float, spare: int = 0) -> Array | None:
    """The leading eigenvectors of a Gram matrix, whose eigenvalues σ² are known to within `blur`.

    Enough are returned that the other σ² add up to less than tol², and then `spare` more.
    Each has the length σ, not 1.
    """
    # With squares ≈ RᴴR, the smaller matrix RRᴴ has the same leading eigenvalues. R may leave out
    # what is negligible beside tol², unless a spare direction has to be found in it.
    root = _pivoted_root(squares, blur if spare else _NEGLECTED * tol * tol / len(squares))
    if not len(root):
        return None
    total = squares.trace().real
    unresolved = abs(total - linalg.norm(root) ** 2) + max(blur, linalg.GRAM_ROUNDING * total)
    adjoint = root.conj().T
    values, vectors, failed = linalg.HERMITIAN_EIGEN[root.dtype.kind](root.dot(adjoint), lower=True)
    if failed or unresolved > 2 * _DOUBT * tol * tol:
        return None
    # The eigenvalues ascend, so their running sum is the squared tail of each possible cut.
    count = max(1, int(np.count_nonzero(values.cumsum() >= tol * tol - unresolved))) + spare
    if spare and (count > len(values) or values[-count] * _NEGLECTED < blur):
        return None
    return adjoint.dot(vectors[:, : -count - 1 : -1])


def triangle_of(thin: Array) -> Array:
    """R with RᴴR = thinᴴ thin. It has fewer rows where the columns are dependent."""
    squares = gram(thin)
    triangle, failed = linalg.CHOLESKY[squares.dtype.kind](squares)
    return _pivoted_root(squares, 0.0) if failed else triangle


def leading_columns(thin: Array, tol: float) -> Array | None:
    """An orthonormal basis of some columns, which leaves less than `tol` of the others.

    Each entry of the Gram matrix is blurred only by the lengths of its own two columns.
    """
    squares, width = gram(thin), thin.shape[1]
    lengths = squares.diagonal().real
    if not _SAFE_LENGTHS[0] < tol < math.sqrt(lengths.max()) < _SAFE_LENGTHS[1]:
        return None
    _, order, rank = _pivoted_cholesky(squares, tol * tol / width)
    if linalg.GRAM_ROUNDING * lengths[order[rank:]].sum() > tol * tol or rank > len(thin):
        return None
    return linalg.orth(thin.take(order[:rank], axis=1))


def orthonormal_part(vectors: Array, floor: float, *, unit_columns: bool) -> Array:
    """V R⁻¹, for those columns V whose pivots in VᴴV = RᴴR are above `floor`."""
    squares = gram(vectors) if vectors.size else np.zeros((0, 0))
    scales = np.ones(len(squares))
    if unit_columns:
        scales /= np.sqrt(np.maximum(squares.diagonal().real, 1e-280))
        squares *= scales * scales[:, None]
    if not squares.diagonal().real.max(initial=0.0) > floor:  # LAPACK takes the first pivot anyway
        return vectors[:, :0]
    R, order, rank = _pivoted_cholesky(squares, floor)
    invert = lapack.ztrtri if R.dtype.kind == "c" else lapack.dtrtri
    mixing = np.zeros((len(squares), rank), R.dtype)
    mixing[order[:rank]] = invert(R[:, :rank])[0]
    return combine(vectors, scales[:, None] * mixing)


def _can_be_squared(factor: Array, lengths: Array) -> bool:
    """Whether each column is zero, or has a length within `_SAFE_LENGTHS`."""
    unsafe = ~((_SAFE_LENGTHS[0] < lengths) & (lengths < _SAFE_LENGTHS[1]))
    return not factor[:, unsafe].any()


def _pivoted_root(squares: Array, floor: float) -> Array:
    """R with RᴴR ≈ squares, by pivoted Cholesky, which stops once all pivots are below `floor`."""
    R, order, rank = _pivoted_cholesky(squares, floor)
    root = np.empty((len(squares), rank), squares.dtype)
    root[order] = R.T
    return root.T


def _pivoted_cholesky(squares: Array, floor: float) -> tuple[Array, Array, int]:
    """The same as a triangle, with the order of its columns, and its number of rows."""
    factorise = lapack.zpstrf if squares.dtype.kind == "c" else lapack.dpstrf
    triangle, pivots, rank, _ = factorise(squares.T, tol=floor, lower=True)
    return linalg.upper(triangle.T[:rank]), pivots - 1, rank
