"""s K − Σ Aₖ K Mₖᵀ = R as one system, whose unknowns are the entries of K, row by row.

Its matrix is s I − Σ Aₖ ⊗ Mₖ. With small Mₖ, it is banded if the Aₖ are.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, gmres, splu

from dlra_app.core.kernels.implicit.bands import Bands, band_solver
from dlra_app.core.kernels.implicit.failure import SolveError, singular
from dlra_app.core.kernels.implicit.sides import Side
from dlra_app.core.kernels.stacks import Operator
from dlra_app.display.notices import Notice

Solver = Callable[[np.ndarray], np.ndarray]

_MOST_ENTRIES = 2**26  # of a band or a sparse matrix; a larger system goes to GMRES
_MOST_DENSE_UNKNOWNS = 1200
_RESTART, _RESTARTS = 100, 30
_WOODBURY_COLUMNS = 32  # solved for at a time, which bounds the memory


def solve_coupled(
    side: Side, small: Sequence[np.ndarray], rhs: np.ndarray, atol: float, shift: complex = 1.0
) -> np.ndarray:
    """K, by the best route for the side's structure. GMRES leaves a residual below `atol`."""
    dtype = np.result_type(side.dtype, rhs, shift, *small)
    small, rhs = [M.astype(dtype, copy=False) for M in small], rhs.astype(dtype, copy=False)
    bands, (rows, width) = side.bands, rhs.shape
    if bands and 2 * bands.diagonals[0].size * width**2 <= _MOST_ENTRIES:
        solver = _banded(bands, small, shift)
    elif side.is_sparse and fits_in_memory(side.sparse_parts, small):
        solver = sparse_lu(side.sparse_parts, small, shift)
    elif not side.is_opaque and rows * width <= _MOST_DENSE_UNKNOWNS:
        return _dense(side, small, rhs, shift)
    else:
        return by_gmres(partial(_applied, side, small, shift), rhs, atol)
    if side.updates:
        U = np.hstack([np.kron(A.U, small[k]) for k, A in side.updates.items()])
        V = np.hstack([np.kron(A.V, np.eye(width)) for A in side.updates.values()])
        solver = with_update(solver, U, V)
    return solver(rhs.reshape(-1, 1)).reshape(rhs.shape)


def fits_in_memory(left: Sequence[Operator], right: Sequence[Operator]) -> bool:
    """Whether Σ Aₖ ⊗ Bₖ can be formed as a sparse matrix. A sparse matrix's size is its nnz."""
    return 4 * sum(A.size * B.size for A, B in zip(left, right, strict=True)) <= _MOST_ENTRIES


def sparse_lu(left: Sequence[Operator], right: Sequence[Operator], shift: complex = 1.0) -> Solver:
    """Factor s I − Σ Aₖ ⊗ Bₖ."""
    products = [sparse.kron(A, B, format="csc") for A, B in zip(left, right, strict=True)]
    matrix = shift * sparse.eye_array(products[0].shape[0], format="csc") - sum(
        products[1:], products[0]
    )
    try:
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1).solve
    except RuntimeError:
        raise singular() from None


def with_update(solver: Solver, U: Any, V: Any) -> Solver:
    """From a solver for T, one for T − UVᵀ. U and V may be sparse.

    Woodbury: (T − UVᵀ)⁻¹ b = T⁻¹(b + U c), where (I − VᵀT⁻¹U) c = VᵀT⁻¹b.
    """
    blocks = (U[:, k : k + _WOODBURY_COLUMNS] for k in range(0, U.shape[1], _WOODBURY_COLUMNS))
    arrays = (B.toarray() if sparse.issparse(B) else B for B in blocks)
    capacitance = np.eye(U.shape[1]) - np.hstack([V.T @ solver(B) for B in arrays])
    small_solver = _dense_lu(capacitance)
    return lambda rhs: solver(rhs + U @ small_solver(V.T @ solver(rhs)))


def by_gmres(apply: Solver, rhs: np.ndarray, atol: float) -> np.ndarray:
    """K with apply(K) = rhs. For a dissipative F, its error is no larger than its residual."""

    def matvec(x: np.ndarray) -> np.ndarray:
        return apply(x.reshape(rhs.shape)).ravel()

    operator = LinearOperator((rhs.size, rhs.size), matvec, dtype=rhs.dtype)
    restart = min(_RESTART, max(_MOST_ENTRIES // rhs.size, 20))
    x, failed = gmres(
        operator, rhs.ravel(), rtol=1e-14, atol=atol, restart=restart, maxiter=_RESTARTS
    )
    if failed:
        raise SolveError(
            f"GMRES did not converge in {restart * _RESTARTS:,} iterations. Give the stiff terms "
            + Notice("as sparse matrices, which are solved directly, or try a smaller {dt}.")
        )
    return x.reshape(rhs.shape)


def _applied(side: Side, small: Sequence[np.ndarray], shift: complex, K: np.ndarray) -> np.ndarray:
    return shift * K - sum(side.apply(k, K) @ M.T for k, M in enumerate(small))


def banded_family(bands: Bands, fixed: Any, varying: Any) -> Callable[[complex], Solver]:
    """λ ↦ the solver for I − Σ Aₖ ⊗ (fixedₖ + λ varyingₖ). The bands are laid out once."""
    constant, slope = _band(bands, fixed, 1.0), _band(bands, varying, 0.0)
    return lambda value: _factored(bands, constant + value * slope)


def _banded(bands: Bands, small: Sequence[np.ndarray], shift: complex) -> Solver:
    return _factored(bands, _band(bands, small, shift))


def _half_widths(bands: Bands, width: int) -> tuple[int, int]:
    return width * (bands.lower + 1) - 1, width * (bands.upper + 1) - 1


def _band(bands: Bands, small: Sequence[np.ndarray], shift: complex) -> np.ndarray:
    width, (_, count, rows) = len(small[0]), bands.diagonals.shape
    lower, upper = _half_widths(bands, width)
    # Entry [j, b, d, a] couples the unknown (j, b) to the equation (j + d − bands.upper, a).
    blocks = np.tensordot(-bands.diagonals, np.array(small), (0, 0)).transpose(1, 3, 0, 2)
    band = np.zeros((rows, width, 2 * lower + upper + 1), blocks.dtype)
    for b in range(width):
        top = lower + width - 1 - b
        band[:, b, top : top + count * width] = blocks[:, b].reshape(rows, -1)
    band[:, :, lower + upper] += shift
    return band


def _factored(bands: Bands, band: np.ndarray) -> Solver:
    rows, width = band.shape[:2]
    solver = band_solver(band.reshape(rows * width, -1).T, *_half_widths(bands, width))
    if bands.order is None:
        return solver
    order = (bands.order[:, None].astype(np.int64) * width + np.arange(width)).ravel()

    def solve(rhs: np.ndarray) -> np.ndarray:
        in_order = solver(rhs[order])
        solution = np.empty_like(in_order)
        solution[order] = in_order
        return solution

    return solve


def _dense(side: Side, small: Sequence[np.ndarray], rhs: np.ndarray, shift: complex) -> np.ndarray:
    products = sum(np.kron(side.as_array(k), M) for k, M in enumerate(small))
    return _dense_lu(shift * np.eye(rhs.size) - products)(rhs.reshape(-1, 1)).reshape(rhs.shape)


def _dense_lu(matrix: np.ndarray) -> Solver:
    factors, pivots, failed = lapack.get_lapack_funcs("getrf", (matrix,))(matrix)
    if failed:
        raise singular()
    return partial(scipy.linalg.lu_solve, (factors, pivots), check_finite=False)
