"""Rough looks on a coarse grid: how fast the solution changes, and how large it gets."""

import dataclasses
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.problem import Problem, field_of
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.space.pictures import values_at
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.form import Form
from dlra_app.core.typed.grid import Grid, GridState
from dlra_app.core.typed.gridded import stacked
from dlra_app.core.typed.scheme import Scheme
from dlra_app.core.typed.statement import Statement

_CELLS = 24
_TRAIN_RANK = 6
_MOST_STEPS = 200
_RADIANS = 4  # of a wave, which count as one change by its own size
_MOST_OPERATIONS = 20_000  # steps × the size of the formulas


def rate_of_change(statement: Statement) -> float:
    """‖F‖/‖U‖ at the start, or 0 if it has none. A coarse grid keeps a jump from setting it."""
    with suppress(NotFiniteError, TextError), np.errstate(all="ignore"):
        form = Form(statement)
        grid = Grid(coarse(statement, 2 * _CELLS), form)
        start = grid.scale * stacked([grid.separated(start) for start in form.starts])
        if grid.is_tensor:  # its products cost the square of the rank
            start = start.truncate(max_rank=_TRAIN_RANK)
        kind = TensorODE if grid.is_tensor else MatrixODE
        ode: Problem = kind(initial=start, **Scheme(form, grid, is_rough=True).parts(start))
        # Uneven times, so that a periodic factor shows.
        slopes = np.array([ode.rhs(t, ode.initial).norm() for t in (0, 0.38, 0.71)])
        rate = slopes.max() / start.norm()
        if any(f"{field}_t" in statement.fields for field in statement.fields):
            rate = np.sqrt(rate) / _RADIANS  # u_tt = −ω²u
        return float(rate) if np.isfinite(rate) else 0.0
    return 0.0


def pilot_run(
    statement: Statement, fine: Grid, initial: LowRank, times: Array
) -> Iterator[GridState]:
    """From the first of the `times`, the matrix at those others that a few steps reach."""
    from scipy.integrate import RK23  # slow to import, and needed nowhere else

    t_start, *waiting = times
    with suppress(NotFiniteError, TextError):
        form, count = Form(statement), len(statement.fields)
        grid = Grid(coarse(statement, _CELLS), form)
        fields = (field_of(initial, index, count) for index in range(count))
        start = np.vstack([values_at(u, fine.axes, *grid.centres) for u in fields])
        start *= grid.scale / fine.scale
        ode = MatrixODE(initial=start, **Scheme(form, grid).parts(FullRank(start)))

        def slope(t: float, entries: Array) -> Array:
            return ode.rhs(t, FullRank(entries.reshape(start.shape))).as_array().ravel()

        floor, longest = 1e-3 * np.abs(start).max() or 1e-6, waiting[0] - t_start
        if not longest > 0:
            return
        solver = RK23(slope, t_start, start.ravel(), waiting[-1], longest, rtol=1e-2, atol=floor)
        for _ in range(min(_MOST_STEPS, _MOST_OPERATIONS // form.operations)):
            if solver.status != "running" or solver.step():
                return
            while waiting and waiting[0] <= solver.t:
                t = waiting.pop(0)
                yield GridState(grid, t, FullRank(solver.dense_output()(t).reshape(start.shape)))


def coarse(statement: Statement, cells: int) -> Statement:
    """The statement with at most that many cells a side."""
    variables, uncertain = (
        tuple(dataclasses.replace(z, cells=min(z.cells, cells)) for z in axes)
        for axes in (statement.variables, statement.uncertain)
    )
    return dataclasses.replace(statement, variables=variables, uncertain=uncertain)
