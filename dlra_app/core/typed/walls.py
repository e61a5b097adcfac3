"""The value at a wall, as a linear function of the nearest cells plus the wall's data."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.typed.calculus import factors, product
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.gridded import (
    Gridded,
    applied,
    lines_of,
    products_in,
    replaced,
    spread,
    under,
    values_of,
)
from dlra_app.core.typed.separation import finite_values, time_factors
from dlra_app.core.typed.stencils import BY_LINE, BY_PARABOLA, Line, Matrix
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, name, number

# Δz times the inward slope at a wall: its weights on the wall's value, and on the cells.
_SLOPES = {BY_LINE: (-2.0, (2.0,)), BY_PARABOLA: (-8 / 3, (3.0, -1 / 3))}
_MOST_PRODUCTS = 32  # of a factor that changes along the wall


class Link(NamedTuple):
    """A part of the map to an extended vector: `factor`(t) · `weights` across · `matrix` along."""

    matrix: Matrix
    factor: Node = ONE
    weights: tuple[Array, ...] = ()  # for each axis. That of its own counts for nothing

    def operators(self, axis: int) -> tuple[Matrix, ...]:
        """One for each axis, where it has `weights`."""
        return replaced([Matrix(sparse.diags_array(w)) for w in self.weights], axis, self.matrix)


class Wall:
    """One end of the line of an axis: `side` is 0 or −1.

    The axes are extended in their order, so along the earlier ones it reaches into the corners.
    """

    def __init__(self, lines: Sequence[Line], axis: int, side: int) -> None:
        line = self.line = lines[axis]
        self.axis, self.side, self.condition = axis, side, line.conditions[side]
        self._places = {
            own.name: np.pad(own.centres, 2 * (k < axis), constant_values=own.faces[[0, -1]])
            for k, own in enumerate(lines)
        } | {line.name: line.faces[[side]]}
        self._without_corners = slice(2, -2) if axis else slice(None)
        _, value, slope, data = self.condition
        self._formulas: dict[int, list[Node]] = {}  # the data, and the weight of each cell
        for estimate, (own, others) in _SLOPES.items():
            q = product(slope, number((-1 if side else 1) / line.width))
            divisor = combined("+", value, product(q, number(own)))
            parts = [data, *(product(q, number(-weight)) for weight in others)]
            self._formulas[estimate] = [combined("/", part, divisor) for part in parts]
        self._last: tuple[float, dict[int, list[Array]]] = np.nan, {}  # their values at one time
        self._last_data: tuple[float, Gridded] = np.nan, None
        self.has_data = data != ZERO
        self.is_constant = not (value.names or slope.names)
        self.is_steady = "t" not in value.names | slope.names | data.names

    def place(self, cell: int) -> int:
        """The index in an extended vector of a cell, or of an estimate, counted from this wall."""
        return self.line.size + 1 - cell if self.side else 2 + cell

    def additions(self, u: Gridded, t: float) -> Iterator[Gridded]:
        """What it adds to the extension of u along its axis, beyond constant links."""
        if len(self._places) == 2:
            nearest = np.array([self.place(0), self.place(1)]) - 2
            cells = () if self.is_constant else lines_of(u, nearest, self.axis)
            values = [self.estimate(which, t, cells) for which in _SLOPES]
            yield spread(np.hstack([*map(self._unit, _SLOPES)]), np.array(values), self.axis)
            return
        if self.has_data:
            yield self._data(t)
        for link in () if self.is_constant else self.links:
            part = (
                under(link.operators(self.axis), u)
                if link.weights
                else applied(link.matrix.__matmul__, u, self.axis)
            )
            yield part * np.asarray(finite_values(link.factor, t, {})).item()

    def estimate(self, which: int, t: float, cells: Iterable[Array] = ()) -> Array:
        """A matrix's values along the wall, from rows of the nearest `cells` or the data alone."""
        data, *weights = self._values(t)[which]
        return sum((weight * row for weight, row in zip(weights, cells, strict=False)), data)

    def beside_cells(self, which: int, t: float, cells: Iterable[Array]) -> Array:
        """The same without the corners, for rows that have none."""
        data, *weights = (values[self._without_corners] for values in self._values(t)[which])
        return sum((weight * row for weight, row in zip(weights, cells, strict=False)), data).real

    def _values(self, t: float) -> dict[int, list[Array]]:
        time, known = self._last
        if known and (self.is_steady or time == t):
            return known
        ((z, places),) = (pair for pair in self._places.items() if pair[0] != self.line.name)
        across, zeros = {name(z): places}, np.zeros(len(places))
        with self._blamed():
            known = {
                which: [finite_values(formula, t, across) + zeros for formula in formulas]
                for which, formulas in self._formulas.items()
            }
        self._last = t, known
        return known

    def _data(self, t: float) -> Gridded:
        """Both estimates from the data alone, as a train."""
        time, known = self._last_data
        if known is None or not (self.is_steady or time == t):
            with self._blamed():
                parts = [D * np.asarray(finite_values(g, t, {})).item() for g, D in self._separated]
                moving = (pair for pair in self._columns.items() if time_factors(pair[0]) is None)
                parts += [self._placed(column, data, t) for data, column in moving]
            self._last_data = t, (known := reduce(add, parts))
        return known

    @cached_property
    def _separated(self) -> list[tuple[Node, Gridded]]:
        """Σ g(t) D, for the data from which t factors out."""
        parts: dict[Node, list[Gridded]] = {}
        for data, column in self._columns.items():
            for g, steady in (time_factors(data) or {}).items():
                parts.setdefault(g, []).append(self._placed(column, steady, 0.0))
        return [(g, reduce(add, own).truncate()) for g, own in parts.items()]

    @cached_property
    def _columns(self) -> dict[Node, Array]:
        """The data's formulas, each with its weights in an extended vector. Mostly there is one."""
        columns: dict[Node, Array] = {}
        for which, (data, *_) in self._formulas.items():
            formula, factor = factors(data, lambda node: bool(node.names))
            columns[formula] = columns.get(formula, 0) + factor.value * self._unit(which)
        return columns

    def _placed(self, column: Array, formula: Node, t: float) -> Gridded:
        return applied(column.__matmul__, values_of(formula, self._places, t), self.axis)

    def _unit(self, estimate: int) -> Array:
        return np.eye(self.line.size + 4, 1, -self.place(estimate))

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except NotFiniteError as error:
            place = f"{self.line.name} = {self.line.axis.interval[self.side]:g}"
            raise NotFiniteError(f"in the condition at {place}, {error}") from None

    @cached_property
    def links(self) -> list[Link]:
        """How the estimates depend on the cells."""
        shape, found = (self.line.size + 4, self.line.size), []
        for estimate, (_, *weights) in self._formulas.items():
            for cell, weight in enumerate(weights):
                where = [self.place(estimate)], [self.place(cell) - 2]
                found += self._links(Matrix(([1.0], where), shape=shape), weight)
        return found

    def _links(self, unit: Matrix, weight: Node) -> list[Link]:
        if self.is_constant:
            return [Link(unit * weight.value)]
        if weight.names <= {"t"}:
            return [Link(unit, weight)]
        subject = "in a condition with a slope, the factors of the field and of the slope"
        if "t" in weight.names:
            raise TextError(f"{subject} may change along the wall or in time, but not both")
        if (products := products_in(weight, self._places, 0.0, _MOST_PRODUCTS)) is None:
            raise TextError(f"{subject} must be of a rank up to {_MOST_PRODUCTS}: smooth them")
        return [Link(unit * p[self.axis].item(), ONE, p) for p in products]
