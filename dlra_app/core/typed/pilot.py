"""Rough looks on a coarse grid: how fast the solution changes, and how large it gets."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.space.pictures import values_at
from dlra_app.core.typed.grid import Grid
from dlra_app.core.typed.scheme import Scheme
from dlra_app.core.typed.statement import Statement

_CELLS = 24
_MOST_STEPS = 200
_MOST_OPERATIONS = 20_000  # steps × the size of the formulas


class Look(NamedTuple):
    """U at one time, on this grid."""

    grid: Grid
    t: float
    solution: LowRank


def rate_of_change(statement: Statement) -> float:
    """‖F‖/‖U‖ at the start, or 0 if it has none. A coarse grid keeps a jump from setting it."""
    grid = _coarse(statement, 2 * _CELLS)
    with suppress(NotFiniteError), np.errstate(all="ignore"):
        start = grid.scale * grid.separated(statement.start)
        ode = MatrixODE(initial=start, **Scheme(statement.form, grid).parts)
        # Uneven times, so that a periodic factor shows.
        slopes = np.array([ode.rhs(t, ode.initial).norm() for t in (0, 0.38, 0.71)])
        rate = slopes.max() / start.norm()
        return float(rate) if np.isfinite(rate) else 0.0
    return 0.0


def pilot_run(statement: Statement, fine: Grid, initial: LowRank, times: Array) -> Iterator[Look]:
    """The solution at those of the `times` that a small budget of steps reaches."""
    from scipy.integrate import RK23  # slow to import, and needed nowhere else

    grid = _coarse(statement, _CELLS)
    start = values_at(initial, fine.axes, *(axis.centres() for axis in grid.axes))
    start = start * (grid.scale / fine.scale)
    waiting = list(times)
    with suppress(NotFiniteError):
        ode = MatrixODE(initial=start, **Scheme(statement.form, grid).parts)

        def slope(t: float, entries: Array) -> Array:
            return ode.rhs(t, FullRank(entries.reshape(grid.shape))).as_array().ravel()

        floor = 1e-3 * np.abs(start).max() or 1e-6
        solver = RK23(slope, 0.0, start.ravel(), waiting[-1], waiting[0], rtol=1e-2, atol=floor)
        for _ in range(min(_MOST_STEPS, _MOST_OPERATIONS // statement.operations)):
            if solver.status != "running" or solver.step():
                return
            while waiting and waiting[0] <= solver.t:
                t = waiting.pop(0)
                yield Look(grid, t, FullRank(solver.dense_output()(t).reshape(grid.shape)))


def _coarse(statement: Statement, cells: int) -> Grid:
    m, n = statement.cells
    return Grid(statement, (min(m, cells), min(n, cells)))
