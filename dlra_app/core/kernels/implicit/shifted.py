"""(s I − A) x = b for many shifts s, where A = Σ αₖAₖ is a sum of one side's operators."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.kernels.implicit.bands import Bands, band_solver
from dlra_app.core.kernels.implicit.coupled import solve_coupled
from dlra_app.core.kernels.implicit.failure import singular
from dlra_app.core.kernels.implicit.sides import Side

# It takes the shifts, and the right-hand sides as rows, and gives the solutions as rows.
ShiftedSolver = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class InBasis:
    """A `ShiftedSolver` that works in another basis, so that many solves can share the change."""

    into: Callable[[np.ndarray], np.ndarray]
    solve: ShiftedSolver
    back: Callable[[np.ndarray], np.ndarray]

    def __call__(self, shifts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.back(self.solve(shifts, self.into(rows)))


def shifted_solver(side: Side, weights: np.ndarray, atol: float) -> ShiftedSolver:
    """The solver for A with these weights αₖ. Only GMRES has a use for `atol`."""
    is_hermitian = sum_is_hermitian(side, weights)
    if side.bands and not side.updates:
        diagonals = combined(-weights, side.bands.diagonals)
        return partial(_banded, side.bands, diagonals, is_hermitian)
    if side.is_sparse or side.is_opaque:
        return partial(_one_by_one, side, [np.array([[weight]]) for weight in weights], atol)
    scale = weights[abs(weights).argmax()] or 1.0
    return schur_solver(*_schur_form(side, weights / scale), scale)


def combined(weights: np.ndarray, arrays: Any) -> np.ndarray:
    """Σ wₖ arrays[k]."""
    arrays = np.asarray(arrays)
    return weights.dot(arrays.reshape(len(arrays), -1)).reshape(arrays.shape[1:])


def sum_is_hermitian(side: Side, weights: np.ndarray) -> bool:
    """Whether Σ αₖAₖ is known to be Hermitian."""
    pairs = zip(weights.tolist(), side.is_hermitian, strict=True)
    return all(not weight or (is_hermitian and not weight.imag) for weight, is_hermitian in pairs)


def schur(matrix: np.ndarray, is_hermitian: bool) -> tuple[np.ndarray, np.ndarray]:
    """T and a unitary Q with matrix = Q T Qᴴ. For a Hermitian matrix, T is its diagonal alone."""
    if not np.isfinite(matrix).all():  # LAPACK can hang on infinity
        raise NotFiniteError("the implicit system contains NaN or infinity")
    if is_hermitian and matrix.dtype.kind == "f" and len(matrix):
        values, vectors, failed = lapack.dsyevd(matrix)  # NumPy's wrapper would cost as much again
        if not failed:
            return values, vectors
    if is_hermitian:
        return np.linalg.eigh(matrix)
    return scipy.linalg.schur(matrix, output="complex", check_finite=False)


def _banded(
    bands: Bands, diagonals: np.ndarray, is_hermitian: bool, shifts: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    rows = rows.astype(np.result_type(diagonals, shifts, rows), copy=False)
    rows = rows if bands.order is None else rows[:, bands.order]
    lower, upper, solutions = bands.lower, bands.upper, None
    if is_hermitian and lower == upper == 1 and rows.dtype.kind == "f":
        solutions = _positive_tridiagonal(diagonals, shifts, rows)
    if solutions is None:
        solutions = np.empty_like(rows)
        for shift, row, solution in zip(shifts, rows, solutions, strict=True):
            band = np.zeros((2 * lower + upper + 1, len(row)), rows.dtype, order="F")
            band[lower:] = diagonals
            band[lower + upper] += shift
            solution[:] = band_solver(band, lower, upper)(row)
    return solutions if bands.order is None else solutions[:, np.argsort(bands.order)]


def _positive_tridiagonal(
    diagonals: np.ndarray, shifts: np.ndarray, rows: np.ndarray
) -> np.ndarray | None:
    """Diffusion on a line: all the systems, end to end, in one call. None if one is indefinite."""
    main = np.add.outer(shifts, diagonals[1]).ravel()
    below = diagonals[2:].repeat(len(shifts), 0).ravel()[:-1]  # a 0 ends each copy, and parts them
    *_, x, failed = lapack.dptsv(main, below, rows.ravel(), overwrite_d=True, overwrite_e=True)
    return None if failed else x.reshape(rows.shape)


def _one_by_one(
    side: Side, small: list[np.ndarray], atol: float, shifts: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    pairs = zip(shifts, rows, strict=True)
    return np.array([solve_coupled(side, small, b[:, None], atol, s)[:, 0] for s, b in pairs])


def _schur_form(side: Side, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """That of the dense A. It is kept, since only a coefficient of t can change the weights."""
    key, known = weights.tobytes(), side.eigenbasis
    if known is None or known[0] != key:
        A = combined(weights, [side.as_array(k) for k in range(len(weights))])
        known = side.eigenbasis = key, schur(A, sum_is_hermitian(side, weights))
    return known[1]


def schur_solver(T: np.ndarray, Q: np.ndarray, scale: complex = 1.0) -> InBasis:
    """For A = scale · Q T Qᴴ. In the basis Q each system is triangular, or even diagonal."""
    if T.ndim == 1:
        solve = partial(divided, scale * T)
    else:
        solve = partial(_triangular, scale * T.diagonal(), np.asfortranarray(-scale * T))
    return InBasis(lambda rows: (rows.conj() @ Q).conj(), solve, lambda rows: rows @ Q.T)


def divided(eigenvalues: np.ndarray, shifts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The solutions for a diagonal A."""
    return rows / _pivots(eigenvalues, shifts)


def _triangular(
    eigenvalues: np.ndarray, triangle: np.ndarray, shifts: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    solutions = np.empty(rows.shape, complex)
    for pivots, row, solution in zip(_pivots(eigenvalues, shifts), rows, solutions, strict=True):
        np.fill_diagonal(triangle, pivots)
        solution[:] = lapack.ztrtrs(triangle, row)[0]
    return solutions


def _pivots(eigenvalues: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    pivots = shifts[:, None] - eigenvalues
    if not pivots.all():
        raise singular()
    return pivots
