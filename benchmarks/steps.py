"""One step of each method from the same rotated box of rank 17, on a grid of any size."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dlra_app.core import Context, LowRank, Step, integrator, problem, solve
from dlra_app.core.checks import Array
from dlra_app.core.matrices.dense import FullRank

RANK = 17
TIGHT = "rast, tight τ"  # too tight for Gram matrices; max_rank holds its rank
_COARSE = 256


def one_step(method: str, cells: int) -> Callable[[], Step]:
    """A function that takes the step. Δt/Δx is Test 1's, and τ is such that the rank stays."""
    ode, u = problem("rotating-box", cells=cells), turned_box(cells)
    if method == "full-euler":
        chosen, u = integrator(method), FullRank(u.to_dense())
    elif method == TIGHT:
        chosen = integrator("rast", tol=1e-10, max_rank=RANK)
    else:
        plain = {"rejection": None} if method == "rauc" else {}  # as in the paper's cost model
        chosen = integrator(method, tol=0.9 * u.singular_values()[-1], **plain)
    return lambda: chosen.step(ode, u, 0.0, 1 / (8 * cells), Context())


def turned_box(cells: int) -> LowRank:
    """The box at t = 0.4, interpolated to this grid."""
    u = _coarse_box()

    def resampled(basis: Array) -> Array:
        coarse, fine = ((np.arange(count) + 0.5) / count for count in (_COARSE, cells))
        columns = [np.interp(fine, coarse, column) for column in basis.T]
        return np.column_stack(columns) * np.sqrt(_COARSE / cells)

    return LowRank(resampled(u.left), u.core, resampled(u.right)).svd()


@cache
def _coarse_box() -> LowRank:
    run = solve(
        problem("rotating-box", cells=_COARSE), integrator("full-euler"), dt=1 / 2048, t_end=0.4
    )
    return run.solution.truncate(max_rank=RANK)
