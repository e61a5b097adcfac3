"""Formulas on the grid of typed equations. Every matrix or train here holds plain values."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial, reduce
from operator import add

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.problem import field_of
from dlra_app.core.kernels.stacks import Operator
from dlra_app.core.matrices.entrywise import TINY_GRID
from dlra_app.core.matrices.lowrank import LowRank, orthonormal
from dlra_app.core.space.axes import Axis
from dlra_app.core.typed.calculus import Orders, Symbols, factors, has_mean
from dlra_app.core.typed.conditions import Condition
from dlra_app.core.typed.form import Form
from dlra_app.core.typed.gridded import (
    Gridded,
    Points,
    applied,
    at_points,
    extreme_points,
    joined,
    products_in,
    replaced,
    shape_of,
    under,
    values_of,
    zero,
)
from dlra_app.core.typed.poisson import Poisson
from dlra_app.core.typed.polynomials import polynomial
from dlra_app.core.typed.separation import finite_values
from dlra_app.core.typed.statement import Statement
from dlra_app.core.typed.stencils import Line, Matrix, scaled
from dlra_app.core.typed.train_separation import Factors
from dlra_app.core.typed.tree import ONE, Node, evaluate, leaves, name
from dlra_app.core.typed.walls import Link, Wall

Places = tuple[Array, ...]  # the values of each axis
Operators = tuple[Matrix, ...]  # one for each axis

TIMES = (0.0, 0.38, 1.0, 7.1, 1e3)  # to look at a formula, before those of a run are known
_SCATTERED = 4  # points of a train, for each that a side of a matrix would have
_NO_WALLS = (Condition("periodic"),) * 2


class FieldGrid:
    """The lines with the conditions of one field, and the differences that these give.

    Attributes:
        walls: Those of each axis: two, or none where it is periodic.
        links: For each axis, the parts of the map from its cells to an extended vector.
    """

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = tuple(lines)
        self.walls = [
            [Wall(lines, axis, side) for side in (0, -1) if not line.is_periodic]
            for axis, line in enumerate(lines)
        ]
        self.links = [_links(*pair) for pair in zip(self.lines, self.walls, strict=True)]
        self.walls_with_data = [wall for walls in self.walls for wall in walls if wall.has_data]
        self.has_steady_walls = all(wall.is_steady for walls in self.walls for wall in walls)
        self._at_faces: dict[object, Operators] = {}

    def along(self, axis: int, operator: Matrix) -> Operators:
        """For an extended u: this operator along one axis, and the cells of the others."""
        return replaced([line.cells for line in self.lines], axis, operator)

    def operators(self, orders: Orders) -> Operators:
        """Those that give a derivative of an extended u."""
        return tuple(
            line.advection[0] if order == sum(orders) == 1 else line.derivative(order)
            for line, order in zip(self.lines, orders, strict=True)
        )

    def face_operators(self, axis: int, orders: Orders, at: Line) -> Operators:
        """The same within a flux along this axis, at the `midpoints` of the flux's own line."""
        if (key := (axis, orders, at)) not in self._at_faces:
            along = self.lines[axis]
            A = along.at_faces(orders[axis])
            if not any(orders):
                A = A + scaled(at.midpoints - at.faces, along.slope)
            across = [
                line.tangent if order == 1 else line.derivative(order)
                for line, order in zip(self.lines, replaced(orders, axis, 0), strict=True)
            ]
            self._at_faces[key] = replaced(across, axis, A)
        return self._at_faces[key]

    def extended(self, u: Gridded, t: float) -> Gridded:
        """u with the walls' values around it."""
        for axis, walls in enumerate(self.walls):
            own = (wall for wall in walls if wall.has_data or not wall.is_constant)
            parts = [part for wall in own for part in wall.additions(u, t)]
            u = reduce(add, parts, applied(self.links[axis][0].matrix.__matmul__, u, axis))
            if parts and not (isinstance(u, LowRank) or u.is_dense):
                u = u.truncate()
        return u


class Grid:
    """The cells. With one axis, the second line is one cell of width 1.

    Attributes:
        of: For each field and each potential, the lines with its walls.
        lines, shape: Those of the first field.
        scale: The root of a cell's volume, by which the entries of U exceed the values of u.
        potentials: The solver and the source of each.
    """

    def __init__(self, statement: Statement, form: Form) -> None:
        self.symbols = symbols = form.symbols
        self.is_tensor = statement.is_tensor
        axes = [Axis(z.cells, interval=z.interval, label=z.name) for z in statement.axes]
        axes += [Axis(1, interval=(0, 1), label="")] * (len(axes) == 1)
        others = [Line(axis, _NO_WALLS) for axis in axes[len(statement.variables) :]]
        self.of: dict[str, FieldGrid] = {}
        alike: dict[object, FieldGrid] = {}  # fields with the same walls share their differences
        for u in symbols.fields + symbols.potentials:
            lines = [
                Line(axis, statement.conditions(u, axis.label), is_coupled=u in coupling.fields)
                for axis, coupling in zip(axes, form.couplings, strict=False)
            ]
            if (key := tuple((line.conditions, line.is_coupled) for line in lines)) not in alike:
                alike[key] = FieldGrid(lines + others)
            self.of[u] = alike[key]
        self.lines = self.of[symbols.fields[0]].lines
        self.axes, self.shape = tuple(axes), tuple(axis.size for axis in axes)
        self.centres: Places = tuple(line.centres for line in self.lines)
        self.scale = math.prod(math.sqrt(line.width) for line in self.lines)
        self.has_steady_walls = all(own.has_steady_walls for own in self.of.values())
        self.potentials = {
            potential.name: (Poisson(statement, potential), form.potentials[potential.name])
            for potential in statement.potentials
        }
        self._steady: dict[object, Gridded | str] = {}

    def points(self, most: int) -> Points:
        """Up to `most` cells of each axis, evenly from wall to wall."""
        return _points(self.shape, most)

    def points_along(self, axis: int, cells: np.ndarray, most: int) -> Points:
        """A row for each of these cells of one axis, and in it such points of the others."""
        return replaced([some.reshape(1, -1) for some in self.points(most)], axis, cells[:, None])

    def places(self, axis: int, along: Array) -> Places:
        """These places along one axis, and the centres across it."""
        return replaced(self.centres, axis, along)

    def coordinates(self, points: Points, places: Places | None = None) -> dict[Node, Array]:
        """The variables at these points, by default of the centres."""
        named = zip(self._named(places).items(), points, strict=True)
        return {name(z): line[some] for (z, line), some in named}

    def separated(self, formula: Node, t: float = 0.0, places: Places | None = None) -> Gridded:
        """A formula without u at low rank, by default at the centres."""
        return values_of(formula, self._named(places), t)

    def products(self, formula: Node, places: Places | None, most: int) -> list[Factors] | None:
        """One without t as a sum of products; or None, if that takes more than `most`."""
        return products_in(formula, self._named(places), 0.0, most)

    def remembered(self, formula: Node, t: float, places: Places) -> Gridded:
        """`separated`, but only once for a formula without t, even if that fails."""
        if "t" in formula.names:
            return self.separated(formula, t, places)
        key = formula, *map(id, places)  # the lines hold these arrays for good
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
        others = (line.name for k, line in enumerate(self.lines) if k != axis)
        most = 65 if self.is_tensor else max(TINY_GRID // len(along), 65)
        most = 1 if formula.names.isdisjoint(others) else most
        places, points = (
            self.places(axis, along),
            self.points_along(axis, np.arange(len(along)), most),
        )
        values = {**self.coordinates(points, places), **(given or {})}
        for mean in (leaf for leaf in leaves(formula) if leaf.kind == "mean"):
            values[mean] = at_points(self.separated(mean, TIMES[1], places), points)
        times = TIMES if "t" in formula.names else TIMES[:1]
        found = [np.broadcast_to(evaluate(formula, t, values), shape_of(points)) for t in times]
        return np.nan_to_num(found, posinf=0, neginf=0)

    def averages(self, mean: Node) -> tuple[Operator, ...]:
        """The operators that take this mean."""
        return tuple(
            line.average if line.name in mean.value else line.identity for line in self.lines
        )

    def _named(self, places: Places | None) -> dict[str, Array]:
        return dict(zip((line.name for line in self.lines), places or self.centres, strict=True))


class GridState:
    """The solution at one time, and whatever has been derived from it."""

    def __init__(self, grid: Grid, t: float, U: Gridded = None) -> None:
        self.grid, self.t, (m, *others) = grid, t, grid.shape
        self._U = zero((len(grid.symbols.fields) * m, *others)) if U is None else U
        self._known: dict[Node, Gridded] = {}
        self._extended: dict[str, Gridded] = {}

    def points(self, most: int) -> Points:
        """The grid's. A train's are too few to meet a peak, so its fields' extremes join them."""
        points = self.grid.points(most)
        return joined(points, self._extremes) if self.grid.is_tensor else points

    @cached_property
    def _extremes(self) -> Points:
        fields = (self.at_centres(name(field)) for field in self.grid.symbols.fields)
        return joined(*(extreme_points(u, self.grid.points(16)) for u in fields))

    def extended(self, field: str) -> Gridded:
        """The field with its walls' values around it."""
        if field not in self._extended:
            values = self.at_centres(name(field))
            self._extended[field] = self.grid.of[field].extended(values, self.t)
        return self._extended[field]

    def damping(self, field: str, axis: int) -> Gridded:
        """What upwinding at the speed 1 adds to the field's central differences."""
        own = self.grid.of[field]
        return under(own.along(axis, own.lines[axis].advection[1]), self.extended(field))

    def at_centres(self, formula: Node) -> Gridded:
        """A formula's values."""
        if (values := self._known.get(formula)) is None:
            values = self._known[formula] = self._at_centres(formula)
        return values

    def at_midpoints(self, formula: Node, axis: int, line: Line) -> Gridded:
        """A flux's values, on the line of the field whose flux it is."""
        grid = self.grid
        places = grid.places(axis, line.midpoints)
        if not grid.symbols.has_field(formula) and not has_mean(formula):
            return grid.remembered(formula, self.t, places)
        if formula.kind == "mean" or (grid.is_tensor and not grid.symbols.has_field(formula)):
            return applied(line.free_upwind[0].__matmul__, self.at_centres(formula), axis)
        if formula.kind == "name":
            field, orders = grid.symbols.field_of(formula), grid.symbols.unknowns[formula]
            return under(grid.of[field].face_operators(axis, orders, line), self.extended(field))
        return self.combined(formula, partial(self.at_midpoints, axis=axis, line=line), places)

    def combined(
        self, formula: Node, value_of: Callable[[Node], Gridded], places: Places
    ) -> Gridded:
        """A formula with a field or a mean, from the values of its parts at these places."""
        symbols = self.grid.symbols
        if self.grid.is_tensor:
            return polynomial(formula, self.t, symbols.has_field, value_of)
        fields = {leaf: value_of(leaf) for leaf in leaves(formula)}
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
        values = self.grid.coordinates(points)
        others = (leaf for leaf in leaves(formula) if leaf not in values)
        return values | {leaf: at_points(self.at_centres(leaf), points) for leaf in others}

    def _at_centres(self, formula: Node) -> Gridded:
        grid = self.grid
        if not grid.symbols.has_field(formula):
            return grid.remembered(formula, self.t, grid.centres)
        if formula.kind == "mean":
            return under(grid.averages(formula), self.at_centres(formula.arguments[0]))
        if formula.kind != "name":
            held, factor = factors(formula, grid.symbols.has_field)
            if factor.kind == "number" and factor != ONE:  # so −uv² and uv² take one `map`
                return factor.value * self.at_centres(held)
            return self.combined(formula, self.at_centres, grid.centres)
        field, orders = grid.symbols.field_of(formula), grid.symbols.unknowns[formula]
        if any(orders):
            return under(grid.of[field].operators(orders), self.extended(field))
        return self._potential(field) if field in grid.potentials else self._field(field)

    def _field(self, field: str) -> Gridded:
        fields, scale = self.grid.symbols.fields, self.grid.scale
        u = field_of(self._U, fields.index(field), len(fields))
        if u.is_dense:
            return u / scale
        if len(fields) > 1:  # its rows are not orthonormal, and may be of less rank
            u = u.truncate()
        if self.grid.is_tensor:
            return applied(lambda columns: columns / scale, u, 0)
        # Orthonormal factors spare each `map` a QR.
        return orthonormal(u.left, u.core / scale, u.right) if u.is_orthonormal else u / scale

    def _potential(self, potential: str) -> Gridded:
        solver, source = self.grid.potentials[potential]
        return solver.solve(self.at_centres(source), self.t)


def mapped(formula: Node, t: float, fields: Mapping[Node, LowRank]) -> LowRank:
    """A formula, from the matrices of its `leaves`."""
    first, *others = fields.values()
    return first.map(partial(_entries, formula, t, list(fields)), *others)


def _entries(formula: Node, t: float, keys: list[Node], *arguments: Array) -> Array:
    values = finite_values(formula, t, dict(zip(keys, arguments, strict=True)))
    return values if np.shape(values) == arguments[0].shape else values + 0 * arguments[0]


@lru_cache(maxsize=32)
def _points(shape: tuple[int, ...], most: int) -> Points:
    sides = [np.linspace(0, n - 1, min(n, most)).round().astype(np.intp) for n in shape]
    if len(shape) == 2:
        return sides[0][:, None], sides[1][None, :]
    rng = np.random.default_rng(0)  # a Latin hypercube, so each of those cells is met
    return tuple(rng.permutation(np.resize(some, _SCATTERED * most))[None] for some in sides)


def _parts_without_field(node: Node, symbols: Symbols) -> Iterator[Node]:
    """The largest ones that have a variable, and are no leaf."""
    if node.kind in ("name", "mean") or node.names.isdisjoint(symbols.axes):
        return
    if not symbols.has_field(node):
        yield node
        return
    for argument in node.arguments:
        yield from _parts_without_field(argument, symbols)


def _links(line: Line, walls: list[Wall]) -> list[Link]:
    """First the constant one, and then one for each weight that changes."""
    constant = (link.matrix for wall in walls if wall.is_constant for link in wall.links)
    changing = (link for wall in walls if not wall.is_constant for link in wall.links)
    return [Link(sum(constant, Matrix(line.cells.T))), *changing]
