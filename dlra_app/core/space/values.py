"""A function of a solution's values, where its entries are coefficients and not values."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from scipy import sparse

from dlra_app.core.matrices.entrywise import check_arguments
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.space.axes import Axis, checked_axes
from dlra_app.core.space.dg import DGSpace, gauss_rule


def map_values(
    function: Callable[..., Any],
    u: LowRank,
    *others: LowRank,
    axes: tuple[Axis, Axis],
    rtol: float = 1e-8,
) -> LowRank:
    """The coefficients of `function` of the values of `u` and of `others`, by `LowRank.map`.

    It is the L² projection by 2·degree + 1 Gauss points a cell, which is exact for a cubic.

    >>> import numpy as np
    >>> x = DGSpace(2, degree=1)
    >>> three = LowRank.from_dense(3 * np.outer(x.project(np.ones_like), x.project(np.ones_like)))
    >>> round(map_values(np.square, three, axes=(x, x)).norm(), 9)  # 9 on an area of 4
    18.0
    """
    check_arguments(function, (u, *others))
    (to_x, from_x), (to_y, from_y) = map(_to_points_and_back, checked_axes(axes, "u", u.shape))
    first, *rest = (_between(to_x, matrix, to_y) for matrix in (u, *others))
    return _between(from_x, first.map(function, *rest, rtol=rtol), from_y)


@lru_cache(maxsize=4)  # an `rhs` asks in every step
def _to_points_and_back(axis: Axis) -> tuple[sparse.sparray, sparse.sparray]:
    """V, which takes coefficients to values at the points, and Vᵀ diag(weights)."""
    if not isinstance(axis, DGSpace):
        return (sparse.eye_array(axis.size, format="csr"),) * 2
    basis, weights = gauss_rule(axis, 2 * axis.degree + 1)
    cells = sparse.eye_array(axis.cells)
    return sparse.kron(cells, basis, "csr"), sparse.kron(cells, basis.T * weights, "csr")


def _between(A: sparse.sparray, u: LowRank, B: sparse.sparray) -> LowRank:
    """A U Bᵀ."""
    if u.is_dense:
        return u.holding((B @ (A @ u.as_array()).T).T)
    return factored(A @ u.left, u.core, B @ u.right)
