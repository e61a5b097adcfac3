"""Norms, SVDs and orthonormal bases of thin and small dense matrices.

The matrices are so small that wrappers cost as much as the arithmetic, so these call
LAPACK directly. Each fast path checks that it is safe, and falls back to Householder QR.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.kernels.products import combine, coordinates, gram

# LAPACK's routines for real and for complex data, by the kind of the array's dtype.
CHOLESKY = {"f": lapack.dpotrf, "c": lapack.zpotrf}
HERMITIAN_EIGEN = {"f": lapack.dsyev, "c": lapack.zheev}

# Singular values below this share of the largest are rounding noise.
NOISE = 1e-14

# Cholesky QR leaves ‖QᴴQ − I‖ ≈ εκ², where κ is the condition number of the scaled columns.
# These are the largest κ² for which one pass, and two passes, reach rounding.
_ONE_PASS = 1e3
_TWO_PASSES = 1e9
_SAFE_SQUARES = (1e-200, 1e200)  # sums of squares outside this range may overflow or underflow

# A Gram matrix is known to about this share of its trace.
GRAM_ROUNDING = 1e-15


def norm(matrix: Array) -> float:
    """The Frobenius norm, without underflow or overflow in the squares."""
    flat = matrix.ravel(order="K")
    if flat.dtype.kind == "c":
        flat = flat.view(flat.real.dtype)  # the real and imaginary parts, side by side
    squares = blas.ddot(flat, flat) if flat.size else 0.0
    if _SAFE_SQUARES[0] < squares < _SAFE_SQUARES[1]:
        return math.sqrt(squares)
    largest = float(np.abs(flat).max(initial=0.0))
    return largest * float(np.linalg.norm(flat / largest)) if 0 < largest < math.inf else largest


def tail_norms(sigma: Array) -> Array:
    """Entry j is the norm of what is dropped when j singular values are kept, j = 0 … len."""
    tails = np.zeros(sigma.size + 1)
    tails[-2::-1] = np.hypot.accumulate(sigma[::-1])
    return tails


def rank_within(sigma: Array, tol: float) -> int:
    """The fewest directions, at least one, whose dropped tail is below `tol` or is noise."""
    needed = np.count_nonzero(tail_norms(sigma)[:-1] >= tol)
    return max(1, int(min(needed, np.count_nonzero(sigma > NOISE * sigma[0]))))


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD (X, σ, Y), with matrix = X diag(σ) Yᵀ."""
    is_real = matrix.dtype.kind != "c"
    if not math.isfinite(norm(matrix)):  # LAPACK can hang on infinity
        raise NotFiniteError("the solution contains NaN or infinity")
    for driver in (lapack.dgesdd, lapack.dgesvd) if is_real else (lapack.zgesdd, lapack.zgesvd):
        left, sigma, right_t, info = driver(matrix, full_matrices=False)
        if info == 0:
            return left, sigma, right_t.T
    raise NotFiniteError("the SVD did not converge")


def singular_values(thin: Array) -> Array:
    """The singular values of a thin matrix, each to six digits or to rounding in the largest."""
    squares = gram(thin)
    if _SAFE_SQUARES[0] < sum(squares.diagonal().real.tolist()) < _SAFE_SQUARES[1]:
        values, _, failed = HERMITIAN_EIGEN[squares.dtype.kind](
            squares, compute_v=False, overwrite_a=True
        )
        if not failed and values[0] > 1e6 * GRAM_ROUNDING * values[-1]:
            return np.sqrt(values[::-1])
    return svd(thin)[1]


def dense_singular_values(array: Array) -> Array:
    """The singular values of a large array, without the cost of its vectors."""
    return np.linalg.svd(array, compute_uv=False)


def eigenvalues(matrices: ArrayLike) -> np.ndarray:
    """The eigenvalues of a small square matrix, or of each in a stack."""
    return np.linalg.eigvals(np.asarray(matrices))


def pencil_eigenvalues(matrix: ArrayLike, inner_products: ArrayLike) -> np.ndarray:
    """Those of G⁺ matrix, for the Gram matrix G of a basis that may be nearly dependent."""
    return eigenvalues(np.linalg.pinv(np.asarray(inner_products), rtol=1e-6) @ np.asarray(matrix))


def paired_eigenvalues(matrix: Array, other: Array) -> np.ndarray:
    """The eigenvalues of a small matrix, above vᴴ other v for each one's unit eigenvector v."""
    values, vectors = np.linalg.eig(matrix)
    return np.array([values, (vectors.conj() * (other @ vectors)).sum(axis=0)])


def damping_solver(matrix: Array, time: float) -> Callable[[Array], Array]:
    """v ↦ (I − time · matrix)⁻¹ v for a small matrix, or v itself if that has no inverse."""
    system = np.eye(len(matrix)) - time * matrix
    getrf, getrs = lapack.get_lapack_funcs(("getrf", "getrs"), (system,))
    factors, pivots, failed = getrf(system)
    return (lambda v: v) if failed else lambda v: getrs(factors, pivots, v)[0]


def solve_gram(thin: Array, small: Array) -> Array:
    """(thinᴴ thin)⁻¹ small, for columns that are nearly orthonormal."""
    return np.linalg.solve(gram(thin), small)


def surely_above(square: Array, floor: float) -> bool:
    """True only if every singular value exceeds `floor` and noise. Far cheaper than an SVD.

    That holds if SᴴS − floor² I is positive definite, which a Cholesky factorisation tests.
    """
    size = norm(square)
    if square.shape[0] != square.shape[1] or not floor < size < math.inf:
        return False
    shifted = gram(square / size)
    shifted.flat[:: len(square) + 1] -= (floor / size) ** 2 + len(square) * GRAM_ROUNDING
    return CHOLESKY[shifted.dtype.kind](shifted, overwrite_a=True)[1] == 0


def upper(matrix: Array) -> Array:
    """The upper triangle. `np.triu` remakes its mask each time, which costs more than a QR."""
    return np.where(_below_diagonal(*matrix.shape), 0.0, matrix)


def qr(matrix: Array) -> tuple[Array, Array]:
    """The thin Householder QR."""
    columns = min(matrix.shape)
    is_real = matrix.dtype.kind != "c"
    factorise, expand = (
        (lapack.dgeqrf, lapack.dorgqr) if is_real else (lapack.zgeqrf, lapack.zungqr)
    )
    packed, scales, _, _ = factorise(matrix, lwork=64 * matrix.shape[1])
    triangle = upper(packed[:columns])
    basis, _, _ = expand(packed[:, :columns], scales, lwork=64 * columns, overwrite_a=True)
    return np.ascontiguousarray(basis), triangle


def orth(matrix: Array, *, roughly: bool = False) -> Array:
    """An orthonormal basis that contains the columns' span, filled up if they are dependent.

    `roughly` settles for columns that are orthonormal to six digits.
    """
    basis, condition = _cholesky_pass(matrix)
    if condition < (_TWO_PASSES if roughly else _ONE_PASS):
        return basis
    if condition < _TWO_PASSES:
        basis, condition = _cholesky_pass(basis)
    return basis if condition < _ONE_PASS else qr(matrix)[0]


def complement(basis: Array, vectors: Array) -> Array:
    """The new directions of orth[basis, vectors]. There are none if `basis` fills the space."""
    if basis.shape[1] + vectors.shape[1] <= basis.shape[0]:
        rough, condition = _cholesky_pass(vectors - combine(basis, coordinates(basis, vectors)))
        if condition < _TWO_PASSES:
            overlap = coordinates(basis, rough)
            if norm(overlap) < 0.5:  # else the new part was only rounding
                directions, condition = _cholesky_pass(rough - combine(basis, overlap))
                if condition < _ONE_PASS:
                    return directions
    return qr(np.hstack([basis, vectors]))[0][:, basis.shape[1] :]


def extend(basis: Array, vectors: Array) -> Array:
    """orth[basis, vectors], with `basis` unchanged in front."""
    return np.concatenate([basis, complement(basis, vectors)], axis=1)


def cholesky_qr(thin: Array) -> tuple[Array, Array, Array] | None:
    """B, T and R with thin = (BT)R and orthonormal BT, which is not formed; or None if unsafe."""
    R, inverse, condition = _cholesky_factor(thin)
    if condition < _ONE_PASS:
        return thin, inverse, R
    if condition < _TWO_PASSES:
        rough = combine(thin, inverse)
        second, inverse, condition = _cholesky_factor(rough)
        if condition < _ONE_PASS:
            return rough, inverse, second @ R
    return None


def _cholesky_pass(matrix: Array) -> tuple[Array, float]:
    """One pass of Cholesky QR, and a bound on the scaled columns' squared condition number."""
    _, inverse, condition = _cholesky_factor(matrix)
    return (combine(matrix, inverse) if condition < _TWO_PASSES else matrix), condition


def _cholesky_factor(matrix: Array) -> tuple[Array, Array, float]:
    """R with RᴴR = matrixᴴ matrix, its inverse, and that bound. Without an R, it is infinite."""
    inner_products = gram(matrix)
    is_real = inner_products.dtype.kind != "c"
    diagonal = inner_products.diagonal() if is_real else inner_products.diagonal().real
    squares = diagonal.tolist()
    if not _SAFE_SQUARES[0] < min(squares) <= sum(squares) < _SAFE_SQUARES[1]:
        return inner_products, inner_products, math.inf
    triangle, failed = (lapack.dpotrf if is_real else lapack.zpotrf)(inner_products)
    if failed:
        return inner_products, inner_products, math.inf
    inverse, _ = (lapack.dtrtri if is_real else lapack.ztrtri)(triangle)
    # With R scaled to unit columns, its squared condition number is about ‖R⁻¹‖² (Frobenius).
    condition = sum(diagonal.dot(inverse * inverse if is_real else abs(inverse) ** 2).tolist())
    return triangle, inverse, condition


@lru_cache(maxsize=16)
def _below_diagonal(rows: int, columns: int) -> np.ndarray:
    return np.tri(rows, columns, -1, dtype=bool)


def background_svd(array: Array) -> tuple[Array, Array, Array]:
    """The thin SVD (X, σ, Y) of a finite array. NumPy's releases the GIL, unlike SciPy's."""
    left, sigma, right_t = np.linalg.svd(array, full_matrices=False)
    return left, sigma, right_t.T


def pivots(basis: Array) -> np.ndarray:
    """One row for each column, the most independent ones: those of a pivoted QR of basisᵀ."""
    geqp3 = lapack.zgeqp3 if np.iscomplexobj(basis) else lapack.dgeqp3
    return geqp3(basis.T)[1][: basis.shape[1]].astype(np.intp) - 1


def pseudo_inverse(small: Array) -> Array:
    """The least-squares inverse of a small matrix whose columns are independent."""
    X, sigma, Y = svd(small)
    return (Y.conj() / sigma) @ X.conj().T
