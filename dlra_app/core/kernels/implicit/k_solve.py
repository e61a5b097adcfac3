"""The K solve: the implicit system for X = K Dᵀ, with the orthonormal basis D held fixed."""

import numpy as np

from dlra_app.core.kernels.implicit.coupled import solve_coupled
from dlra_app.core.kernels.implicit.shifted import (
    ShiftedSolver,
    combined,
    schur,
    schur_solver,
    shifted_solver,
    sum_is_hermitian,
)
from dlra_app.core.kernels.implicit.sides import Side, acts_on_one_side


def k_solve(
    side: Side, other: Side, basis: np.ndarray, weights: np.ndarray, rhs: np.ndarray, atol: float
) -> np.ndarray:
    """K with K − Σ wₖ Aₖ K (DᴴBₖD)ᵀ = rhs, for the Aₖ of `side` and the Bₖ of `other`."""
    small = other.projected(basis)
    if not acts_on_one_side(side, other):
        return solve_coupled(side, [w * M for w, M in zip(weights, small, strict=True)], rhs, atol)
    along, across = one_sided_weights(side, other, weights)
    M = combined(across, small)
    solver = shifted_solver(side, along, atol / len(M))
    K = _sylvester(solver, *schur(M.T, sum_is_hermitian(other, across)), rhs)
    is_real = np.result_type(side.dtype, M, along, rhs).kind == "f"
    return np.ascontiguousarray(K.real if is_real else K)


def one_sided_weights(
    left: Side, right: Side, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """α and β with Σ wₖ Aₖ X Bₖᵀ = (Σ αₖAₖ) X + X (Σ βₖBₖ)ᵀ, where `acts_on_one_side` holds."""
    pairs = list(zip(left.multiples, right.multiples, strict=True))
    return (
        weights * np.array([b if a is None else 0 for a, b in pairs]),
        weights * np.array([0 if a is None else a for a, _ in pairs]),
    )


def projected_pair(
    left: Side, right: Side, weights: np.ndarray, C: np.ndarray, D: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """CᴴAC and DᴴBD for the A and B of `one_sided_weights`, and whether both are Hermitian."""
    alpha, beta = one_sided_weights(left, right, weights)
    return (
        combined(alpha, left.projected(C)),
        combined(beta, right.projected(D)),
        sum_is_hermitian(left, alpha) and sum_is_hermitian(right, beta),
    )


def small_sylvester(
    A: np.ndarray, B: np.ndarray, rhs: np.ndarray, *, is_hermitian: bool
) -> np.ndarray:
    """S with S − A S − S Bᵀ = rhs, for small matrices."""
    solver = schur_solver(*schur(A, is_hermitian))
    S = _sylvester(solver, *schur(B.T, is_hermitian), rhs)
    return np.ascontiguousarray(S.real if np.result_type(A, B, rhs).kind == "f" else S)


def _sylvester(solver: ShiftedSolver, T: np.ndarray, Q: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """K with K − A K − K (Q T Qᴴ) = rhs.

    Column j of KQ solves ((1 − Tⱼⱼ) I − A) kⱼ = (rhs Q)ⱼ + Σ Tᵢⱼkᵢ, summed over i < j.
    """
    rows = Q.T @ rhs.T
    if T.ndim == 1:
        rows = solver(1 - T, rows)
    else:
        for j in range(len(T)):
            rows[j] = solver(1 - T[j, j : j + 1], rows[j : j + 1] + T[:j, j] @ rows[:j])
    return rows.T @ Q.conj().T
