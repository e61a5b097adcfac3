"""Formulas on the grid of a typed equation. Every matrix here holds values at the cell centres."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.operators import SeparableOperator
from dlra_app.core.equation.terms import Term
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.problems.square import separable
from dlra_app.core.space.axes import Axis
from dlra_app.core.typed.calculus import MEAN, has_u
from dlra_app.core.typed.statement import Statement
from dlra_app.core.typed.stencils import Stencils
from dlra_app.core.typed.tree import Node, evaluate, leaves, name

PROBE = 512  # points a side on which a formula is first seen whole
_MOVING_PROBE = 64  # the same for a formula in t, which is separated anew at every stage
_RTOL = 1e-9
_MOST_HINTS = 16
_MOST_SAMPLED = 512  # rows, and as many columns, each counted whenever it is evaluated
_MOST_SAMPLED_MOVING = 192
_TOO_ROUGH_TO_MOVE = (
    "a formula in x, y and t is not of low rank. Smooth its jumps and kinks, as tanh does, or take "
    "at most 128 cells a side"
)
_HIGHEST_RANK = 128  # about what so many can find
_X, _Y = name("x"), name("y")

Points = tuple[np.ndarray, np.ndarray]  # rows and columns, whose crossings are meant


class Grid:
    """The axes and their differences.

    Attributes:
        scale: √(ΔxΔy), by which the entries of U exceed the values of u.
        operators: The pair (A, B) that gives each unknown as A u Bᵀ.
    """

    def __init__(self, statement: Statement, cells: tuple[int, int]) -> None:
        self.shape = cells
        self.axes = Axis(cells[0], interval=statement.x), Axis(cells[1], interval=statement.y)
        self.scale = math.sqrt(self.axes[0].cell_width * self.axes[1].cell_width)
        x, y = self.stencils = tuple(map(Stencils, self.axes, statement.boundary))
        self.operators = {
            "u_xx": (x.second, y.identity),
            "u_yy": (x.identity, y.second),
            "u_xy": (x.central, y.central),
            "u_x": (x.first, y.identity),
            "u_y": (x.identity, y.first),
            "u": (x.identity, y.identity),
            MEAN: (x.identity, y.mean),
        }
        self._centres = [axis.centres() for axis in self.axes]
        self._steady = {
            _X: separable(self._centres[0], np.ones(cells[1])).svd(),
            _Y: separable(np.ones(cells[0]), self._centres[1]).svd(),
        }
        self._applied: dict[str, SeparableOperator] = {}

    def points(self, most: int) -> Points:
        """Up to `most` rows and as many columns, evenly from wall to wall."""
        i, j = (np.linspace(0, n - 1, min(n, most)).round().astype(np.intp) for n in self.shape)
        return i, j

    def fields(self, node: Node, t: float, u: LowRank | None = None) -> dict[Node, LowRank]:
        """The matrix of each of the formula's `leaves`."""
        return {leaf: self._field(leaf, t, u) for leaf in leaves(node)}

    def sampled(self, fields: Mapping[Node, LowRank], points: Points) -> dict[Node, Array]:
        """Those matrices at the points. x and y are always there, as a column and a row."""
        i, j = points
        values = {leaf: at_points(field, points) for leaf, field in fields.items()}
        return values | {_X: self._centres[0][i, None], _Y: self._centres[1][None, j]}

    def values(self, node: Node, t: float, fields: Mapping[Node, LowRank], points: Points) -> Array:
        """A formula at the points, from its `fields`."""
        given = self.sampled(fields, points)
        return _checked_values(node, t, list(given), *given.values())

    def mapped(self, node: Node, t: float, fields: Mapping[Node, LowRank]) -> LowRank:
        """A formula with at least one leaf, from its `fields`."""
        first, *others = fields.values()
        return first.map(partial(_checked_values, node, t, list(fields)), *others)

    def separated(self, node: Node, t: float = 0.0) -> LowRank:
        """A formula without u, as a short sum of products a(x) b(y).

        It is seen whole on a sample of the grid. On a finer grid, that picture shows a cross
        approximation where to look.
        """
        fields = self.fields(node, t)
        if list(fields) in ([], [_X], [_Y]):
            return self._along_one_axis(node, t)
        points = i, j = self.points(_MOVING_PROBE if "t" in node.names else PROBE)
        whole = self.values(node, t, fields, points)
        seen = FullRank(whole).truncate(_RTOL * linalg.norm(whole))
        if whole.shape == self.shape:
            return seen
        rank = min(seen.rank, _MOST_HINTS)
        left, right = (np.zeros((side, rank), whole.dtype) for side in self.shape)
        left[i], right[j] = seen.left[:, :rank], seen.right[:, :rank]
        allowance = max(_MOST_SAMPLED * sum(self.shape), 8 * PROBE**2) * (seen.rank < _HIGHEST_RANK)
        refusal = "a formula in x and y is not of low rank"
        if "t" in node.names:
            allowance = max(_MOST_SAMPLED_MOVING * sum(self.shape), 4 * 128**2)
            refusal = _TOO_ROUGH_TO_MOVE

        def function(hint: Array, *arguments: Array) -> Array:
            nonlocal allowance
            allowance -= hint.size
            if allowance < 0:
                raise NotLowRankError(refusal)
            return _checked_values(node, t, list(fields), *arguments)

        return factored(left, np.eye(rank), right).map(function, *fields.values(), rtol=_RTOL)

    def _along_one_axis(self, node: Node, t: float) -> LowRank:
        leaf, axis = (_Y, 1) if "y" in node.names else (_X, 0)
        factors = [np.ones(side) for side in self.shape]
        factors[axis] = _checked_values(node, t, [leaf], self._centres[axis])
        return separable(*factors)

    def _field(self, leaf: Node, t: float, u: LowRank | None) -> LowRank:
        if leaf in self._steady:
            return self._steady[leaf]
        if leaf.kind == "mean":
            (inner,), ones = leaf.arguments, np.ones(self.shape[1])
            if has_u(inner):
                values = self.mapped(inner, t, self.fields(inner, t, u))
            else:
                values = self.separated(inner, t)
            mean = separable(values @ ones / len(ones), ones)
            if leaf.names <= {"x", "y"}:
                self._steady[leaf] = mean
            return mean
        assert u is not None
        if leaf.value == "u":
            return u
        if leaf.value not in self._applied:
            term = Term(*self.operators[leaf.value])
            self._applied[leaf.value] = SeparableOperator([term], self.shape)
        return self._applied[leaf.value](t, u)


def at_points(matrix: LowRank, points: Points) -> Array:
    """The entries where those rows and columns cross."""
    i, j = points
    if matrix.is_dense:
        return matrix.as_array()[np.ix_(i, j)]
    return matrix.left[i] @ matrix.core @ matrix.right[j].T


def _checked_values(node: Node, t: float, keys: list[Node], *arguments: Array) -> Any:
    """The formula's values, in the shape of the arguments."""
    given = dict(zip(keys, arguments, strict=True))
    values, *arrays = np.broadcast_arrays(evaluate(node, t, given), *arguments)
    if not np.isfinite(values).all():
        first = np.argmin(np.isfinite(values))
        named = zip((key.value or "a mean" for key in keys), arrays, strict=True)
        place = [f"{label} = {array.flat[first]:.3g}" for label, array in named]
        place += [f"t = {t:.3g}"] * ("t" in node.names)
        raise NotFiniteError(f"a formula gives infinity or no number at {', '.join(place)}")
    return values.copy()
