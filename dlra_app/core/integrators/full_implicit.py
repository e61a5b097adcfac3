"""Implicit Runge–Kutta on the whole grid: the reference of a stiff race."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import SplitEquation
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.implicit_stages import implicit_stages
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Card, Family, Needs
from dlra_app.core.kernels.implicit.tableaux import IMPLICIT, Tableau
from dlra_app.core.kernels.implicit.whole_grid import WholeGrid
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank

_BLOCK_CELLS = 2**13  # all the stages of so many entries stay in the cache


@dataclass(frozen=True, kw_only=True)
class FullImplicit:
    """The steps of `rapc-implicit` at full rank, in `substeps` equal parts of each.

    Args:
        order: 1 to 4, or to 3 where part of F is explicit.
    """

    name = "full-implicit"
    title = "Full-rank implicit Runge–Kutta"
    card = Card(
        "Implicit Runge–Kutta stages, solved directly on every entry of the grid.",
        formulas=(r"Y_i - \gamma h L(Y_i) = W_i + \gamma h G(t_i)",),
        use="For stiff problems on grids of up to a few hundred cells a side.",
        source="Alexander; Hairer and Wanner; Ascher, Ruuth and Spiteri",
    )
    family = Family.FULL_RANK
    full_rank = True
    kinds = ("matrix", "train")
    explicit = False
    cost = 30  # about five steps of rapc-rk3
    needs = Needs.TERMS
    sees_all_of_f = True
    offers_error = False  # the embedded estimate costs a pass over the grid for each stage

    order: int = 3
    substeps: int = 1

    def __post_init__(self) -> None:
        order = checks.whole_number("order", self.order, least=1, most=max(IMPLICIT))
        substeps = checks.whole_number("substeps", self.substeps, least=1, most=MAX_SUBSTEPS)
        vars(self).update(order=order, substeps=substeps)

    @property
    def error_order(self) -> int:
        return self.order if self.offers_error and IMPLICIT[self.order].error else 0

    def step(self, ode: SplitEquation, u: LowRank, t: float, h: float, context: Context) -> Step:
        (stiff, rest), h = ode.split(), h / self.substeps
        times = [t + substep * h for substep in range(self.substeps)]
        is_plain = u.tag == "matrix" and rest.is_zero and not self.offers_error
        if is_plain and (grid := stiff.whole_grid).diagonalisations:
            entries = grid.forward(u.as_array())
            if entries is u.as_array():  # both sides are diagonal as they are
                entries = entries.copy()
            for start in times:
                entries = _step_entry_by_entry(stiff, IMPLICIT[self.order], entries, start, h)
            return Step(FullRank(grid.backward(entries)))

        def solve(time: float, g: float, w: LowRank, earlier: list[LowRank]) -> LowRank:
            return stiff.solve_whole(time, g, w)

        offered = context if self.offers_error else None
        for start in times:
            u = implicit_stages(rest, self.order, u, start, h, solve, offered)[-1]
        return Step(u)


def _step_entry_by_entry(
    stiff: StiffPart, tableau: Tableau, entries: Array, t: float, h: float
) -> Array:
    """A step in the eigenvectors, where each entry has its own equation. It may work in place."""
    grid, g, (m, n) = stiff.whole_grid, tableau.gamma * h, entries.shape
    times = [t + stage.time * h for stage in tableau.stages]
    weights = [stiff.weights(time, g) for time in times]
    sources = [_transformed(grid, stiff.source_at(time), g) for time in times]
    top_row = slice(1)
    samples = [grid.eigenvalues(own, top_row) for own in weights]
    samples += [source(top_row) for source in sources if source is not None]
    entries = entries.astype(np.result_type(entries, *samples), copy=False)  # if any is complex
    height = max(1, _BLOCK_CELLS // n)
    for top in range(0, m, height):
        rows = slice(top, top + height)
        block = entries[rows]
        values = np.empty((len(times) + 1, block.size), entries.dtype)
        values[0] = block.ravel()
        for i, (stage, source) in enumerate(zip(tableau.stages, sources, strict=True)):
            if i == 0 or not stiff.operator.is_constant:
                inverse = 1 / (1 - grid.eigenvalues(weights[i], rows).ravel())
            W = np.dot(stage.solutions, values[: i + 1])
            if source is not None:
                W += source(rows).ravel()
            np.multiply(W, inverse, out=values[i + 1])
        block[:] = values[-1].reshape(block.shape)
    return entries


def _transformed(
    grid: WholeGrid, source: LowRank | None, g: float
) -> Callable[[slice], Array] | None:
    """Some rows of g G in the eigenvectors. A factored G needs only its factors transformed."""
    if source is None:
        return None
    if source.is_dense:
        return (g * grid.forward(source.as_array())).__getitem__
    assert grid.diagonalisations
    in_x, in_y = grid.diagonalisations
    left = in_x.forward(source.left, 0) @ (g * source.core)
    right = np.ascontiguousarray(in_y.forward(source.right, 0).T)
    return lambda rows: left[rows].dot(right)
