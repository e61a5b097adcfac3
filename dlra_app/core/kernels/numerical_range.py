"""Rectangles that hold the numerical range {xᴴAx : ‖x‖ = 1} of a matrix (Bendixson's bounds).

Its right edge bounds the rate at which exp(tA) can grow, and its height any frequency.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.kernels.stacks import Operator

_LARGEST_FORMED = 256  # rows of an operator that is known only by its products
_ROUNDING = 1e-13  # of a matrix's norm


class Rectangle(NamedTuple):
    """Intervals (low, high) for the real part and for the imaginary part."""

    real: np.ndarray
    imag: np.ndarray

    def times(self, other: "Rectangle") -> "Rectangle":
        """That of the Kronecker product: (H + iK) ⊗ (H′ + iK′), in interval arithmetic."""
        return Rectangle(
            _product(self.real, other.real) + _product(-self.imag, other.imag),
            _product(self.real, other.imag) + _product(self.imag, other.real),
        )


def rectangle_of(A: Operator) -> Rectangle | None:
    """From the eigenvalues of H and K in A = H + iK. None for a large `LinearOperator`."""
    if isinstance(A, SparsePlusLowRank):  # Weyl: the bounds of the two parts add up
        Q = np.linalg.qr(np.hstack([A.U, A.V.conj()]))[0]
        core = np.pad((Q.conj().T @ A.U) @ (A.V.T @ Q), (0, 1))  # UVᵀ also has the eigenvalue 0
        return Rectangle(*np.add(_of_matrix(A.S), _of_matrix(core)))
    if sparse.issparse(A) or isinstance(A, np.ndarray):
        return _of_matrix(A)
    return _of_matrix(A @ np.eye(A.shape[0])) if A.shape[0] <= _LARGEST_FORMED else None


def _of_matrix(A: Any) -> Rectangle:
    adjoint = A.conj().T
    return Rectangle(_extremes((A + adjoint) / 2), _extremes((A - adjoint) / 2j))


def _extremes(H: Any) -> np.ndarray:
    """Bounds on the eigenvalues of a Hermitian matrix."""
    if not sparse.issparse(H):
        return np.linalg.eigvalsh(H)[[0, -1]] if H.any() else np.zeros(2)
    centres = H.diagonal().real
    radii = abs(H).sum(axis=1) - np.abs(centres)
    low, high = (centres - radii).min(), (centres + radii).max()  # Gershgorin's
    # Those miss that the damping of a scheme of high order has one sign.
    rounding = _ROUNDING * max(high, -low)
    if min(high, -low) > rounding:
        if centres.min() < -rounding and _is_positive(-H, rounding):
            high = 0.0
        elif centres.max() > rounding and _is_positive(H, rounding):
            low = 0.0
    return np.array([low, high])


def _is_positive(H: Any, shift: float) -> bool:
    """Whether H + shift I is positive definite: then so are the pivots of LDLᴴ."""
    shifted = sparse.csc_array(H + shift * sparse.eye_array(H.shape[0]))
    try:
        lu = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return False
    return np.array_equal(lu.perm_r, lu.perm_c) and bool((lu.U.diagonal().real > 0).all())


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    corners = np.outer(first, second)
    return np.array([corners.min(), corners.max()])
