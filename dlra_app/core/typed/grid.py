"""Formulas on the grid of a typed equation. Every matrix here holds plain values."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import TypeVar

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.kernels.stacks import Operator
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.entrywise import TINY_GRID
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal, zero
from dlra_app.core.space.axes import Axis
from dlra_app.core.typed.calculus import Orders, Symbols, has_mean
from dlra_app.core.typed.conditions import Condition
from dlra_app.core.typed.separation import finite_values, separated
from dlra_app.core.typed.statement import Statement
from dlra_app.core.typed.stencils import BY_LINE, BY_PARABOLA, Line, Matrix
from dlra_app.core.typed.tree import Node, evaluate, leaves, name
from dlra_app.core.typed.walls import Link, Wall

Points = tuple[np.ndarray, np.ndarray]  # rows and columns, whose crossings are meant
Places = tuple[Array, Array]  # the values of the two variables

TIMES = (0.0, 0.38, 1.0, 7.1, 1e3)  # to look at a formula, before those of a run are known

_T = TypeVar("_T")


class Grid:
    """Two lines and their walls. With one variable, the second line is one cell of width 1.

    Attributes:
        scale: √(ΔxΔy), by which the entries of U exceed the values of u.
        walls: Those of each axis: two, or none where it is periodic.
        links: For each axis, the parts of the map from its cells to an extended vector.
    """

    def __init__(self, statement: Statement) -> None:
        (field,), variables = statement.fields, statement.variables
        self.symbols = Symbols(statement.fields, tuple(z.name for z in variables))
        lines = [
            Line(
                Axis(z.cells, interval=z.interval, label=z.name),
                statement.conditions(field, z.name),
            )
            for z in variables
        ]
        lines.append(Line(Axis(1, interval=(0, 1), label=""), (Condition("periodic"),) * 2))
        first, second = self.lines = lines[0], lines[1]
        self.axes, self.shape = (first.axis, second.axis), (first.size, second.size)
        self.centres: Places = first.centres, second.centres
        self.scale = math.sqrt(first.width * second.width)
        # The first axis is extended first, so the second's walls reach into the corners.
        self.walls = [
            [
                Wall(line, side, across, has_corners=line is second)
                for side in (0, -1)
                if not line.is_periodic
            ]
            for line, across in ((first, second), (second, first))
        ]
        self.links = [_links(*pair) for pair in zip(self.lines, self.walls, strict=True)]
        self.walls_with_data = [wall for walls in self.walls for wall in walls if wall.has_data]
        self.has_steady_walls = all(wall.is_steady for walls in self.walls for wall in walls)
        self._steady: dict[object, LowRank | str] = {}

    def points(self, most: int) -> Points:
        """Up to `most` rows and as many columns, evenly from wall to wall."""
        return _evenly(self.shape[0], most), _evenly(self.shape[1], most)

    def places(self, axis: int, along: Array) -> Places:
        """These places along one axis, and the centres across it."""
        return in_order(axis, along, self.centres[1 - axis])

    def coordinates(self, places: Places) -> dict[Node, Array]:
        """The variables at these places, as a column and a row."""
        first, second = (name(line.name) for line in self.lines)
        return {first: places[0][:, None], second: places[1][None, :]}

    def separated(self, formula: Node, t: float = 0.0, places: Places | None = None) -> LowRank:
        """A formula without u as a short sum of products, by default at the centres."""
        named = zip(self.symbols.variables, places or self.centres, strict=False)
        return separated(formula, dict(named), t)

    def remembered(self, formula: Node, t: float, places: Places) -> LowRank:
        """`separated`, but only once for a formula without t, even if that fails."""
        if "t" in formula.names:
            return self.separated(formula, t, places)
        key = formula, id(places[0]), id(places[1])  # the lines hold these arrays for good
        if key not in self._steady:
            try:
                self._steady[key] = self.separated(formula, t, places)
            except NotFiniteError as error:
                self._steady[key] = str(error)
        if isinstance(found := self._steady[key], str):
            raise NotFiniteError(found)
        return found

    def looked_at(
        self, formula: Node, axis: int, along: Array, given: Mapping[Node, float] | None = None
    ) -> Array:
        """Its values at the `TIMES`, these places, and some across, or 0 where it has none."""
        across = self.lines[1 - axis]
        most = max(TINY_GRID // len(along), 65) if across.name in formula.names else 1
        places = in_order(axis, along, across.centres[self.points(most)[1 - axis]])
        values, shape = {**self.coordinates(places), **(given or {})}, tuple(map(len, places))
        for mean in (leaf for leaf in leaves(formula) if leaf.kind == "mean"):
            values[mean] = self.separated(mean, TIMES[1], places).as_array()
        times = TIMES if "t" in formula.names else TIMES[:1]
        found = np.array([np.broadcast_to(evaluate(formula, t, values), shape) for t in times])
        return np.nan_to_num(found.mT if axis else found, posinf=0, neginf=0)

    def operators(self, orders: Orders) -> tuple[Matrix, Matrix]:
        """The pair (A, B) that gives a derivative as A u Bᵀ, for an extended u."""
        A, B = (
            line.advection[0] if order == sum(orders) == 1 else line.derivatives[order]
            for line, order in zip(self.lines, orders, strict=True)
        )
        return A, B

    def face_operators(self, axis: int, orders: Orders) -> tuple[Matrix, Matrix]:
        """The same for u or a first derivative, at the `midpoints` of this axis."""
        along, across = self.lines[axis], self.lines[1 - axis]
        if orders[1 - axis]:
            return in_order(axis, along.mean, across.tangent)
        return in_order(axis, along.slope if orders[axis] else along.value, across.cells)

    def averages(self, mean: Node) -> tuple[Operator, Operator]:
        """The pair (A, B) that takes this mean."""
        A, B = (
            line.average if line.name in mean.value else line.cells @ line.cells.T
            for line in self.lines
        )
        return A, B

    def extended(self, u: LowRank, t: float) -> LowRank:
        """u with the walls' values around it."""
        for axis, walls in enumerate(self.walls):
            inner, u = u, applied(self.links[axis][0].matrix.__matmul__, u, axis)
            for wall in (wall for wall in walls if wall.has_data or not wall.is_constant):
                nearest = np.array([wall.place(0), wall.place(1)]) - 2
                cells = () if wall.is_constant else lines_of(inner, nearest, axis)
                units = np.zeros((u.shape[axis], 2))
                units[[wall.place(BY_LINE), wall.place(BY_PARABOLA)], [0, 1]] = 1
                values = [wall.estimate(which, t, cells) for which in (BY_LINE, BY_PARABOLA)]
                u = u + spread(units, np.array(values), axis)
        return u


class GridState:
    """The solution at one time, and whatever has been derived from it."""

    def __init__(self, grid: Grid, t: float, U: LowRank | None = None) -> None:
        self.grid, self.t = grid, t
        U = zero(grid.shape) if U is None else U
        if U.is_orthonormal and not U.is_dense:  # which spares `map` a QR
            self.u = orthonormal(U.left, U.core / grid.scale, U.right)
        else:
            self.u = U / grid.scale
        self._known: dict[Node, LowRank] = {}

    @cached_property
    def extended(self) -> LowRank:
        """u with the walls' values around it."""
        return self.grid.extended(self.u, self.t)

    def at_centres(self, formula: Node) -> LowRank:
        """A formula's values."""
        if (values := self._known.get(formula)) is None:
            values = self._known[formula] = self._at_centres(formula)
        return values

    def at_midpoints(self, formula: Node, axis: int) -> LowRank:
        """A flux's values."""
        grid, line = self.grid, self.grid.lines[axis]
        places = grid.places(axis, line.midpoints)
        if not grid.symbols.has_field(formula) and not has_mean(formula):
            return grid.remembered(formula, self.t, places)
        if formula.kind == "mean":
            return applied(line.free_upwind[0].__matmul__, self.at_centres(formula), axis)
        if formula.kind == "name":
            return both(*grid.face_operators(axis, grid.symbols.unknowns[formula]), self.extended)
        fields = {leaf: self.at_midpoints(leaf, axis) for leaf in leaves(formula)}
        return mapped(formula, self.t, fields | self.hints(formula, places))

    def hints(self, formula: Node, places: Places) -> dict[Node, LowRank]:
        """Its parts without u. Where `map` samples, they show it a small feature to look at."""
        found = {}
        if not self.u.is_dense and math.prod(self.grid.shape) > TINY_GRID:
            for part in _parts_without_field(formula, self.grid.symbols):
                with suppress(NotFiniteError):  # a high rank too: no such feature is small
                    found[part] = self.grid.remembered(part, self.t, places)
        return found

    def sampled(self, formula: Node, points: Points) -> dict[Node, Array]:
        """The formula's `leaves` at the points. The variables are always there."""
        i, j = points
        values = self.grid.coordinates((self.grid.centres[0][i], self.grid.centres[1][j]))
        others = (leaf for leaf in leaves(formula) if leaf not in values)
        return values | {leaf: at_points(self.at_centres(leaf), points) for leaf in others}

    def _at_centres(self, formula: Node) -> LowRank:
        grid = self.grid
        if not grid.symbols.has_field(formula):
            return grid.remembered(formula, self.t, grid.centres)
        if formula.kind == "mean":
            return both(*grid.averages(formula), self.at_centres(formula.arguments[0]))
        if formula.kind != "name":
            fields = {leaf: self.at_centres(leaf) for leaf in leaves(formula)}
            return mapped(formula, self.t, fields | self.hints(formula, grid.centres))
        orders = grid.symbols.unknowns[formula]
        return both(*grid.operators(orders), self.extended) if any(orders) else self.u


def in_order(axis: int, along: _T, across: _T) -> tuple[_T, _T]:
    """The two in the order of the axes. It also turns that order into (along, across)."""
    return (across, along) if axis else (along, across)


def applied(operator: Callable[[Array], Array], u: LowRank, axis: int) -> LowRank:
    """A linear function of columns, along one axis."""
    if u.is_dense:
        return FullRank(operator(u.as_array().T).T if axis else operator(u.as_array()))
    C, S, D = u.factors
    return factored(C, S, operator(D)) if axis else factored(operator(C), S, D)


def both(A: Operator, B: Operator, u: LowRank) -> LowRank:
    """A u Bᵀ."""
    return applied(B.__matmul__, applied(A.__matmul__, u, 0), 1)


def lines_of(u: LowRank, cells: np.ndarray, axis: int) -> Array:
    """The values at these cells of one axis, with a row for each."""
    return u.columns_at(cells).T if axis else u.rows_at(cells)


def spread(along: Array, lines: Array, axis: int) -> LowRank:
    """Σₖ (column k of `along`) × (row k of `lines`, across)."""
    left, right = in_order(axis, along, lines.T)
    return factored(left, np.eye(len(lines)), right)


def at_points(matrix: LowRank, points: Points) -> Array:
    """The entries where those rows and columns cross."""
    i, j = points
    if matrix.is_dense:
        return matrix.as_array()[np.ix_(i, j)]
    return matrix.left[i] @ matrix.core @ matrix.right[j].T


def mapped(formula: Node, t: float, fields: Mapping[Node, LowRank]) -> LowRank:
    """A formula, from the matrices of its `leaves`."""
    first, *others = fields.values()
    return first.map(partial(_entries, formula, t, list(fields)), *others)


def _entries(formula: Node, t: float, keys: list[Node], *arguments: Array) -> Array:
    values = finite_values(formula, t, dict(zip(keys, arguments, strict=True)))
    return values if np.shape(values) == arguments[0].shape else values + 0 * arguments[0]


@lru_cache(maxsize=32)
def _evenly(size: int, most: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.intp)


def _parts_without_field(node: Node, symbols: Symbols) -> Iterator[Node]:
    """The largest ones that have a variable, and are no leaf."""
    if node.kind in ("name", "mean") or node.names.isdisjoint(symbols.variables):
        return
    if not symbols.has_field(node):
        yield node
        return
    for argument in node.arguments:
        yield from _parts_without_field(argument, symbols)


def _links(line: Line, walls: list[Wall]) -> list[Link]:
    """First the constant one, and then one for each weight that changes."""
    constant = (link.matrix for wall in walls if wall.is_constant for link in wall.links())
    changing = (link for wall in walls if not wall.is_constant for link in wall.links())
    return [Link(sum(constant, Matrix(line.cells.T))), *changing]
