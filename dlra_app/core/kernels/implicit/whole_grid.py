"""Solve X − Σ wₖ Aₖ X Bₖᵀ = W for a dense X: the full-rank implicit method's step."""

import itertools
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core.kernels.implicit.coupled import (
    Solver,
    by_gmres,
    fits_in_memory,
    sparse_lu,
    with_update,
)
from dlra_app.core.kernels.implicit.diagonalisation import diagonalised
from dlra_app.core.kernels.implicit.k_solve import k_solve
from dlra_app.core.kernels.implicit.sides import Side, acts_on_one_side

_GMRES_ERROR = 1e-12  # as a share of ‖W‖
_SAME_STEP = 1e-12


class WholeGrid:
    """The best of four routes: fast diagonalisation, a sparse LU, Schur forms, and GMRES."""

    def __init__(self, left: Side, right: Side) -> None:
        self._left, self._right = left, right
        self._factored: list[tuple[np.ndarray, Solver]] = []
        in_x = diagonalised(left)
        in_y = in_x and diagonalised(right)
        self.diagonalisations = (in_x, in_y) if in_x and in_y else None

    @property
    def is_diagonal(self) -> bool:
        """Whether a solve is a division between two transforms, whatever the weights."""
        return self.diagonalisations is not None

    def solve(self, weights: np.ndarray, W: np.ndarray) -> np.ndarray:
        """X. The last two factorisations are kept: a reference and its check take turns."""
        left, right = self._left, self._right
        if self.diagonalisations:
            return self.backward(self.forward(W) / (1 - self.eigenvalues(weights)))
        atol = _GMRES_ERROR * float(np.linalg.norm(W))
        if not (left.is_sparse and right.is_sparse) and acts_on_one_side(left, right):
            if left.size < right.size:  # the smaller side is the one that is made dense
                return k_solve(right, left, np.eye(left.size), weights, W.T, atol).T
            return k_solve(left, right, np.eye(right.size), weights, W, atol)
        dtype = np.result_type(left.dtype, right.dtype, weights)
        if (
            left.is_opaque
            or right.is_opaque
            or not fits_in_memory(left.sparse_parts, right.sparse_parts)
        ):
            W = W.astype(np.result_type(dtype, W), copy=False)
            return by_gmres(partial(self._applied, weights), W, atol)
        solver = self._kept_solver(weights)
        column = W.reshape(-1, 1)
        if column.dtype.kind == "c" and dtype.kind != "c":  # a real factorisation takes real data
            return (solver(column.real) + 1j * solver(column.imag)).reshape(W.shape)
        return solver(column).reshape(W.shape)

    def forward(self, X: np.ndarray) -> np.ndarray:
        """X in the eigenvectors of both sides."""
        assert self.diagonalisations
        in_x, in_y = self.diagonalisations
        return in_x.forward(in_y.forward(X, 1), 0)

    def backward(self, X: np.ndarray) -> np.ndarray:
        """The inverse of `forward`."""
        assert self.diagonalisations
        in_x, in_y = self.diagonalisations
        return in_x.backward(in_y.backward(X, 1), 0)

    def eigenvalues(self, weights: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """Those of Σ wₖ Aₖ ⊗ Bₖ, for some rows of the transformed grid."""
        assert self.diagonalisations
        in_x, in_y = self.diagonalisations
        return (weights * in_x.eigenvalues[:, rows].T) @ in_y.eigenvalues

    def _applied(self, weights: np.ndarray, X: np.ndarray) -> np.ndarray:
        left, right = self._left, self._right
        return X - sum(w * left.apply(k, right.apply(k, X.T).T) for k, w in enumerate(weights))

    def _kept_solver(self, weights: np.ndarray) -> Solver:
        # Equal steps between two given times differ by rounding, which must not cost a new LU.
        kept = self._factored
        same = [own for own in kept if (abs(own[0] - weights) <= _SAME_STEP * abs(weights)).all()]
        newest = same[0] if same else (weights, self._sparse_solver(weights))
        self._factored = [newest, *(own for own in kept if own is not newest)][:2]
        return newest[1]

    def _sparse_solver(self, weights: np.ndarray) -> Solver:
        left, right = self._left, self._right
        updates = []
        for k, weight in enumerate(weights):
            # Of (S + UVᵀ) ⊗ (S′ + U′V′ᵀ), all but S ⊗ S′ is a product of two sparse factors.
            pieces = itertools.product(_pieces(left, k), _pieces(right, k))
            for (U, V), (other_U, other_V) in list(pieces)[1:]:
                updates.append((weight * sparse.kron(U, other_U), sparse.kron(V, other_V)))
        # An update may be complex where the sparse parts are real.
        weights = weights.astype(np.result_type(left.dtype, right.dtype, weights))
        scaled = [weight * A for weight, A in zip(weights, left.sparse_parts, strict=True)]
        solver = sparse_lu(scaled, right.sparse_parts)
        if not updates:
            return solver
        factors = (sparse.hstack(own, format="csc") for own in zip(*updates, strict=True))
        return with_update(solver, *factors)


def _pieces(side: Side, term: int) -> list[tuple[Any, Any]]:
    """Pairs (U, V) whose products UVᵀ add up to the operator, beginning with its sparse part."""
    update = side.updates.get(term)
    sparse_piece = (side.sparse_parts[term], sparse.eye_array(side.size))
    return [sparse_piece] if update is None else [sparse_piece, (update.U, update.V)]
