"""The K solve: the implicit system for X = K Dᵀ, with the orthonormal basis D held fixed."""

from functools import partial

import numpy as np

from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.implicit.coupled import banded_family, solve_coupled
from dlra_app.core.kernels.implicit.diagonalisation import Diagonalisation, diagonalised
from dlra_app.core.kernels.implicit.failure import singular
from dlra_app.core.kernels.implicit.shifted import (
    InBasis,
    ShiftedSolver,
    combined,
    divided,
    schur,
    schur_solver,
    shifted_solver,
    sum_is_hermitian,
)
from dlra_app.core.kernels.implicit.sides import Side, acts_on_one_side

_LARGEST_EIGENPROBLEM = 1024  # a larger one costs more than a short run's coupled bands
_LARGEST_FOR_A_BAND = 256  # up to this size, a product with its eigenvectors beats a band's LU
_ROUNDING = 1e-15
_LEAST_ROOM = 1e3  # the condition that eigenvectors may well have
_BLOCK_ENTRIES = 2**18


def k_solve(
    side: Side,
    other: Side,
    basis: np.ndarray,
    weights: np.ndarray,
    rhs: np.ndarray,
    atol: float,
    couplings: np.ndarray | None = None,
) -> np.ndarray:
    """K with K − Σ wₖ Aₖ K (Eₖ ⊗ DᴴBₖD)ᵀ = rhs, for the Aₖ of `side` and the Bₖ of `other`.

    The `couplings` Eₖ mix several fields, whose K stand side by side. For one field they are 1.
    """
    is_whole = couplings is None and basis.shape[0] == basis.shape[1]
    if is_whole and (pair := both_modes(side, other)):
        return _entry_by_entry(*pair, weights, rhs @ basis.T) @ basis.conj()
    if couplings is not None or not acts_on_one_side(side, other):
        mixes = weights[:, None, None] * (1.0 if couplings is None else couplings)
        if _columns_decouple(side, other):
            return _column_by_column(side, other, basis, mixes, rhs)
        pairs = zip(mixes, other.projected(basis), strict=True)
        small = [E * M if couplings is None else np.kron(E, M) for E, M in pairs]
        if modes := _modes_of(side):
            return _row_by_row(modes, np.array(small), rhs)
        return solve_coupled(side, small, rhs, atol)
    small = other.projected(basis)
    along, across = one_sided_weights(side, other, weights)
    M = combined(across, small)
    # How far rounding may be amplified, before it matters.
    size = 1 + abs(along) @ side.norms + abs(across) @ other.norms
    room = atol / (_ROUNDING * size * linalg.norm(rhs) or 5e-324)
    solver = _solver_along(side, along, atol / len(M), room)
    is_real = np.result_type(side.dtype, M, along, rhs).kind == "f"
    if sum_is_hermitian(other, across):
        K = _sylvester(solver, *schur(M.T, is_hermitian=True), rhs)
    elif found := _eigenpairs(M.T, room, in_pairs=is_real):
        values, V, inverse = found
        own = solver if isinstance(solver, _InModes) else InBasis(np.asarray, solver, np.asarray)
        solve = partial(_in_pairs, own.solve) if is_real else own.solve
        K = own.back(inverse.T @ solve(1 - values, V.T @ own.into(rhs.T))).T
    else:
        K = _sylvester(solver, *schur(M.T, is_hermitian=False), rhs)
    return np.ascontiguousarray(K.real if is_real else K)


class _InModes(InBasis):
    """One whose basis is real."""


def _solver_along(side: Side, weights: np.ndarray, atol: float, room: float) -> ShiftedSolver:
    """`shifted_solver`, or a division in the side's modes where that is quicker.

    Their condition must be 1, or else below `room`.
    """
    bands = side.bands
    is_line = bands and bands.lower + bands.upper <= 2 and not side.updates
    largest = _LARGEST_FOR_A_BAND if side.is_sparse else _LARGEST_EIGENPROBLEM
    modes = None if is_line or side.is_opaque else diagonalised(side, largest)
    if modes is None or modes.condition > max(room, 1):
        return shifted_solver(side, weights, atol)
    return _InModes(
        lambda rows: modes.forward(rows, 1),
        partial(divided, weights @ modes.eigenvalues),
        lambda rows: modes.backward(rows, 1),
    )


def _eigenpairs(
    M: np.ndarray, room: float, *, in_pairs: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Λ, V and V⁻¹ with M = V Λ V⁻¹, if V's condition is below `room`.

    For a real M that costs a fraction of a complex Schur form, and it decouples all columns.
    With `in_pairs`, V is real: it has Re v and Im v in place of v and v̄.
    """
    if room < _LEAST_ROOM or not np.isfinite(M).all():
        return None
    try:
        values, V = np.linalg.eig(M)
        V = np.where(values.imag < 0, -V.imag, V.real) if in_pairs else V
        inverse = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return None
    return (values, V, inverse) if linalg.norm(V) * linalg.norm(inverse) < room else None


def _in_pairs(solver: ShiftedSolver, shifts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Two conjugate shifts share one solve. Their rows are its real and its imaginary part."""
    solutions = np.empty_like(rows, float)
    if (alone := np.flatnonzero(shifts.imag == 0)).size:
        solutions[alone] = solver(shifts[alone].real, rows[alone]).real
    if (first := np.flatnonzero(shifts.imag)[::2]).size:
        both = solver(shifts[first], rows[first] + 1j * rows[first + 1])
        solutions[first], solutions[first + 1] = both.real, both.imag
    return solutions


def decouples(side: Side, other: Side) -> bool:
    """Whether a K solve along `side` falls into its columns or its rows, and is not one system."""
    return acts_on_one_side(side, other) or _columns_decouple(side, other) or bool(_modes_of(side))


def _columns_decouple(side: Side, other: Side) -> bool:
    return bool(side.bands and not side.updates and other.pencil)


def _modes_of(side: Side) -> Diagonalisation | None:
    return None if side.is_opaque else diagonalised(side, _LARGEST_EIGENPROBLEM)


def both_modes(side: Side, other: Side) -> tuple[Diagonalisation, Diagonalisation] | None:
    """Those of the two sides, if both have orthonormal ones."""
    if not (all(side.is_hermitian) and all(other.is_hermitian)):
        return None
    second = (first := _modes_of(side)) and _modes_of(other)
    return (first, second) if first and second else None


def _entry_by_entry(
    rows: Diagonalisation, columns: Diagonalisation, weights: np.ndarray, W: np.ndarray
) -> np.ndarray:
    pivots = 1 - (weights * rows.eigenvalues.T) @ columns.eigenvalues
    if not pivots.all():
        raise singular()
    solved = rows.forward(columns.forward(W, 1), 0) / pivots
    return rows.backward(columns.backward(solved, 1), 0)


def _column_by_column(
    side: Side, other: Side, basis: np.ndarray, mixes: np.ndarray, rhs: np.ndarray
) -> np.ndarray:
    """Where each Bₖ is aₖI + bₖB, one Schur form (DᴴBD)ᵀ = Q T Qᴴ serves all terms.

    Column j of KQ, with one column z for each field, solves
    zⱼ − Σ (aₖ + bₖTⱼⱼ) Aₖ zⱼ Eₖᵀ = (rhs Q)ⱼ + Σ bₖ Aₖ (Σ Tᵢⱼzᵢ) Eₖᵀ, summed over i < j.
    """
    assert side.bands
    assert other.pencil
    term, a, b = other.pencil
    M = basis.conj().T @ other.apply(term, basis)
    T, Q = schur(M.T, other.is_hermitian[term])
    fixed, varying = a[:, None, None] * mixes, b[:, None, None] * mixes
    if len(mixes[0]) == 2 and T.ndim == 1 and (modes := _modes_of(side)):
        return _pairs_by_modes(modes, fixed, varying, T, Q, rhs)
    dtype = np.result_type(side.dtype, T, Q, fixed, varying, rhs)
    solver_at = banded_family(side.bands, fixed.astype(dtype), varying.astype(dtype))
    columns = (Q.T @ rhs.reshape(-1, len(Q)).T).astype(dtype, copy=False)  # the field runs fastest
    for j, value in enumerate(T if T.ndim == 1 else T.diagonal()):
        if T.ndim == 2 and j:
            earlier = (T[:j, j] @ columns[:j]).reshape(side.size, -1)
            for k in np.flatnonzero(b).tolist():
                columns[j] += (side.apply(k, earlier) @ varying[k].T).ravel()
        columns[j] = solver_at(value)(columns[j])
    K = (columns.T @ Q.conj().T).reshape(rhs.shape)
    is_real = np.result_type(side.dtype, M, fixed, varying, rhs).kind == "f"
    return np.ascontiguousarray(K.real if is_real else K)


def _pairs_by_modes(
    modes: Diagonalisation,
    fixed: np.ndarray,
    varying: np.ndarray,
    values: np.ndarray,
    Q: np.ndarray,
    rhs: np.ndarray,
) -> np.ndarray:
    """Two fields, where the side and DᴴBD are both diagonalised: a 2 × 2 system for each entry."""
    pairs = modes.forward(rhs, 0).reshape(-1, len(Q)) @ Q
    constant, slope = (
        np.einsum("kab,ki->abi", own, modes.eigenvalues)[..., None] for own in (fixed, varying)
    )
    matrices = np.eye(2)[..., None, None] - constant - slope * values
    vectors = pairs.reshape(len(rhs), 2, -1).mT
    solved = solve_each(np.moveaxis(matrices, (0, 1), (2, 3)), vectors).mT.reshape(pairs.shape)
    return modes.backward((solved @ Q.conj().T).reshape(rhs.shape), 0)


def _row_by_row(modes: Diagonalisation, small: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """Where the Aₖ commute, as in Δ², row i of their modes solves (I − Σ λₖᵢMₖ) kᵢ = rhsᵢ."""
    rows, identity = modes.forward(rhs, 0), np.eye(rhs.shape[1])
    height, solved = max(1, _BLOCK_ENTRIES // identity.size), []
    for top in range(0, len(rows), height):
        sums = np.tensordot(modes.eigenvalues[:, top : top + height].T, small, 1)
        solved.append(solve_each(identity - sums, rows[top : top + height]))
    return modes.backward(np.concatenate(solved), 0)


def solve_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Many small systems, each with its own matrix and vector."""
    if vectors.shape[-1] == 2:  # Cramer's rule is stable at this size, and needs no call for each
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        x, y, determinant = vectors[..., 0], vectors[..., 1], a * d - b * c
        if not determinant.all():
            raise singular()
        return np.stack([(d * x - b * y) / determinant, (a * y - c * x) / determinant], axis=-1)
    try:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        raise singular() from None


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
    if T.ndim == 1:
        return solver(1 - T, Q.T @ rhs.T).T @ Q.conj().T
    own = solver if isinstance(solver, InBasis) else InBasis(np.asarray, solver, np.asarray)
    rows = Q.T @ own.into(rhs.T)
    for j in range(len(T)):
        rows[j] = own.solve(1 - T[j, j : j + 1], rows[j : j + 1] + T[:j, j] @ rows[:j])
    return own.back(Q.conj() @ rows).T
