"""Formulas on the grid of typed equations. Every matrix here holds plain values."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.problem import field_of
from dlra_app.core.kernels.stacks import Operator
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.entrywise import TINY_GRID
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal, zero
from dlra_app.core.space.axes import Axis
from dlra_app.core.typed.calculus import Orders, Symbols, factors, has_mean
from dlra_app.core.typed.conditions import Condition
from dlra_app.core.typed.form import Form
from dlra_app.core.typed.poisson import Poisson
from dlra_app.core.typed.separation import finite_values, separated
from dlra_app.core.typed.statement import Statement
from dlra_app.core.typed.stencils import BY_LINE, BY_PARABOLA, Line, Matrix, scaled
from dlra_app.core.typed.tree import ONE, Node, evaluate, leaves, name
from dlra_app.core.typed.walls import Link, Wall

Points = tuple[np.ndarray, np.ndarray]  # rows and columns, whose crossings are meant
Places = tuple[Array, Array]  # the values of the two variables

TIMES = (0.0, 0.38, 1.0, 7.1, 1e3)  # to look at a formula, before those of a run are known

_T = TypeVar("_T")


class FieldGrid:
    """The two lines with the conditions of one field, and the differences that these give.

    Attributes:
        walls: Those of each axis: two, or none where it is periodic.
        links: For each axis, the parts of the map from its cells to an extended vector.
    """

    def __init__(self, first: Line, second: Line) -> None:
        self.lines = first, second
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
        self._at_faces: dict[object, tuple[Matrix, Matrix]] = {}

    def operators(self, orders: Orders) -> tuple[Matrix, Matrix]:
        """The pair (A, B) that gives a derivative as A u Bᵀ, for an extended u."""
        A, B = (
            line.advection[0] if order == sum(orders) == 1 else line.derivative(order)
            for line, order in zip(self.lines, orders, strict=True)
        )
        return A, B

    def face_operators(self, axis: int, orders: Orders, at: Line) -> tuple[Matrix, Matrix]:
        """The same within a flux along this axis, at the `midpoints` of the flux's own line."""
        if (key := (axis, orders, at)) not in self._at_faces:
            (along, across), (own, other) = in_order(axis, *self.lines), in_order(axis, *orders)
            A = along.at_faces(own)
            if not any(orders):
                A = A + scaled(at.midpoints - at.faces, along.slope)
            B = across.tangent if other == 1 else across.derivative(other)
            self._at_faces[key] = in_order(axis, A, B)
        return self._at_faces[key]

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


class Grid:
    """The cells. With one variable, the second line is one cell of width 1.

    Attributes:
        of: For each field and each potential, the lines with its walls.
        lines, shape: Those of the first field.
        scale: √(ΔxΔy), by which the entries of U exceed the values of u.
        potentials: The solver and the source of each.
    """

    def __init__(self, statement: Statement, form: Form) -> None:
        self.symbols = symbols = form.symbols
        axes = [Axis(z.cells, interval=z.interval, label=z.name) for z in statement.variables]
        flat = Line(Axis(1, interval=(0, 1), label=""), (Condition("periodic"),) * 2)
        self.of: dict[str, FieldGrid] = {}
        alike: dict[object, FieldGrid] = {}  # fields with the same walls share their differences
        for u in symbols.fields + symbols.potentials:
            lines = [
                Line(axis, statement.conditions(u, axis.label), is_coupled=u in coupling.fields)
                for axis, coupling in zip(axes, form.couplings, strict=True)
            ]
            if (key := tuple((line.conditions, line.is_coupled) for line in lines)) not in alike:
                alike[key] = FieldGrid(*[*lines, flat][:2])
            self.of[u] = alike[key]
        first, second = self.lines = self.of[symbols.fields[0]].lines
        self.axes, self.shape = (first.axis, second.axis), (first.size, second.size)
        self.centres: Places = first.centres, second.centres
        self.scale = math.sqrt(first.width * second.width)
        self.has_steady_walls = all(own.has_steady_walls for own in self.of.values())
        self.potentials = {
            potential.name: (Poisson(statement, potential), form.potentials[potential.name])
            for potential in statement.potentials
        }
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

    def averages(self, mean: Node) -> tuple[Operator, Operator]:
        """The pair (A, B) that takes this mean."""
        A, B = (
            line.average if line.name in mean.value else line.cells @ line.cells.T
            for line in self.lines
        )
        return A, B


class GridState:
    """The solution at one time, and whatever has been derived from it."""

    def __init__(self, grid: Grid, t: float, U: LowRank | None = None) -> None:
        self.grid, self.t, (m, n) = grid, t, grid.shape
        self._U = zero((len(grid.symbols.fields) * m, n)) if U is None else U
        self._known: dict[Node, LowRank] = {}
        self._extended: dict[str, LowRank] = {}

    def extended(self, field: str) -> LowRank:
        """The field with its walls' values around it."""
        if field not in self._extended:
            values = self.at_centres(name(field))
            self._extended[field] = self.grid.of[field].extended(values, self.t)
        return self._extended[field]

    def at_centres(self, formula: Node) -> LowRank:
        """A formula's values."""
        if (values := self._known.get(formula)) is None:
            values = self._known[formula] = self._at_centres(formula)
        return values

    def at_midpoints(self, formula: Node, axis: int, line: Line) -> LowRank:
        """A flux's values, on the line of the field whose flux it is."""
        grid = self.grid
        places = grid.places(axis, line.midpoints)
        if not grid.symbols.has_field(formula) and not has_mean(formula):
            return grid.remembered(formula, self.t, places)
        if formula.kind == "mean":
            return applied(line.free_upwind[0].__matmul__, self.at_centres(formula), axis)
        if formula.kind == "name":
            field, orders = grid.symbols.field_of(formula), grid.symbols.unknowns[formula]
            return both(*grid.of[field].face_operators(axis, orders, line), self.extended(field))
        fields = {leaf: self.at_midpoints(leaf, axis, line) for leaf in leaves(formula)}
        return mapped(formula, self.t, fields | self.hints(formula, places))

    def hints(self, formula: Node, places: Places) -> dict[Node, LowRank]:
        """Its parts without u. Where `map` samples, they show it a small feature to look at."""
        found = {}
        if not self._U.is_dense and math.prod(self.grid.shape) > TINY_GRID:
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
            held, factor = factors(formula, grid.symbols.has_field)
            if factor.kind == "number" and factor != ONE:  # so −uv² and uv² take one `map`
                return factor.value * self.at_centres(held)
            fields = {leaf: self.at_centres(leaf) for leaf in leaves(formula)}
            return mapped(formula, self.t, fields | self.hints(formula, grid.centres))
        field, orders = grid.symbols.field_of(formula), grid.symbols.unknowns[formula]
        if any(orders):
            return both(*grid.of[field].operators(orders), self.extended(field))
        return self._potential(field) if field in grid.potentials else self._field(field)

    def _field(self, field: str) -> LowRank:
        fields, scale = self.grid.symbols.fields, self.grid.scale
        u = field_of(self._U, fields.index(field), len(fields))
        if u.is_dense:
            return u / scale
        if (
            len(fields) > 1
        ):  # its rows of the left basis are not orthonormal, and may be of less rank
            u = u.truncate()
        # Orthonormal factors spare each `map` a QR.
        return orthonormal(u.left, u.core / scale, u.right) if u.is_orthonormal else u / scale

    def _potential(self, potential: str) -> LowRank:
        solver, source = self.grid.potentials[potential]
        return solver.solve(self.at_centres(source), self.t)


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
