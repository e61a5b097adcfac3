"""Directions of no weight, for a method that needs more of them than the start has."""

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.protocol import Context
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank

_NEW = 1e-10  # a direction with a smaller share of a slope is rounding


def slope_bases(ode: MatrixODE, u: LowRank, t: float, rank: int) -> tuple[Array, Array]:
    """U's bases, widened towards `rank` columns by the ranges of F(U), F(F(U)), …

    For a linear F these are the terms of the solution's Taylor series, so they hold the
    directions that the first steps need.
    """
    left, right, slope = u.left, u.right, u
    size = u.norm() or 1.0
    while min(left.shape[1], right.shape[1]) < rank:
        try:
            with np.errstate(all="ignore"):
                slope = ode.rhs(t, slope).truncate(max_rank=rank)
        except checks.NotFiniteError:  # a nonlinear F need not be defined at its own values
            break
        held, norm = left.shape[1] + right.shape[1], slope.norm()
        if norm == 0:
            break
        left = _widened(left, slope.left @ slope.core / norm, rank)
        right = _widened(right, slope.right @ slope.core / norm, rank)
        if left.shape[1] + right.shape[1] == held:
            break
        slope = size / norm * slope
    return left, right


def randomly_filled(basis: Array, rank: int, context: Context) -> Array:
    """The basis with random directions added, up to `rank` columns."""
    missing = rank - basis.shape[1]
    if not missing:
        return basis
    return linalg.extend(basis, context.rng.standard_normal((len(basis), missing)))


def _widened(basis: Array, vectors: Array, rank: int) -> Array:
    """The basis with the weightiest of the new directions in `vectors`, up to `rank` columns."""
    directions, sigma, _ = linalg.svd(vectors - basis @ (basis.conj().T @ vectors))
    count = min(int(np.count_nonzero(sigma > _NEW)), rank - basis.shape[1])
    return linalg.extend(basis, directions[:, :count]) if count else basis
