"""The parts of F that are no terms: the source, and what goes through `map`."""

from collections.abc import Mapping
from functools import reduce
from operator import add

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.equation.operators import SeparableOperator
from dlra_app.core.equation.terms import Term
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.grid import Grid
from dlra_app.core.typed.linear import TRANSPORT, TimeFactor
from dlra_app.core.typed.tree import Node, evaluate, name

_SPEED_SAMPLES = 64  # a side
_NUDGE = 1e-6


class Remainder:
    """f(t, x, y, u, u_x, …) at every point.

    Its transport is upwinded as by Lax and Friedrichs: the damping along x is that of the largest
    speed |∂f/∂u_x| on a sample of the grid, and likewise along y.
    """

    def __init__(self, grid: Grid, formula: Node) -> None:
        self._grid, self._formula = grid, formula
        self.is_autonomous = "t" not in formula.names
        self._points = grid.points(_SPEED_SAMPLES)
        x, y = grid.stencils
        pairs = (x.damping, y.identity), (x.identity, y.damping)
        self._damping = {
            name(unknown): SeparableOperator([Term(*pair)], grid.shape)
            for unknown, pair in zip(TRANSPORT, pairs, strict=True)
        }

    def __call__(self, t: float, U: LowRank) -> LowRank:
        grid = self._grid
        fields = grid.fields(self._formula, t, U / grid.scale)
        total = grid.scale * grid.mapped(self._formula, t, fields)
        carried = [leaf for leaf in self._damping if leaf in fields]
        values = grid.sampled(fields, self._points) if carried else {}
        for leaf in carried:
            speed = np.abs(slope(self._formula, t, values, leaf)).max()
            total = total + float(speed) * self._damping[leaf](t, U)
        return total


def slope(formula: Node, t: float, values: Mapping[Node, Array], leaf: Node) -> Array:
    """∂formula/∂leaf by a difference quotient, and 0 where that is not finite."""
    nudge = _NUDGE * max(np.abs(values[leaf]).max(), _NUDGE)
    with np.errstate(all="ignore"):
        after = evaluate(formula, t, {**values, leaf: values[leaf] + nudge})
        quotient = (after - evaluate(formula, t, values)) / nudge
    return np.where(np.isfinite(quotient), quotient, 0)


class SeparatedSource:
    """Σ gₖ(t) Gₖ."""

    is_separable = True

    def __init__(self, parts: list[tuple[TimeFactor, LowRank]]) -> None:
        self._parts = parts

    def __call__(self, t: float) -> LowRank:
        return reduce(add, (G * g(t) for g, G in self._parts))


def moving_source(grid: Grid, formula: Node, t: float) -> LowRank:
    """G(t), for a formula in which t does not separate from x and y."""
    return grid.scale * grid.separated(formula, t)
