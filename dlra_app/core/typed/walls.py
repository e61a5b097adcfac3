"""The value at a wall, as a linear function of the nearest cells plus the wall's data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.typed.calculus import product
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.separation import finite_values
from dlra_app.core.typed.stencils import BY_LINE, BY_PARABOLA, Line, Matrix
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, name, number

# Δz times the inward slope at a wall: its weights on the wall's value, and on the cells.
_SLOPES = {BY_LINE: (-2.0, (2.0,)), BY_PARABOLA: (-8 / 3, (3.0, -1 / 3))}


class Link(NamedTuple):
    """A part of the map to an extended vector: `factor`(t) · `weights` across · `matrix` along."""

    matrix: Matrix
    factor: Node = ONE
    weights: Array | None = None


class Wall:
    """One end of a line: `side` is 0 or −1. It runs along the line `across`.

    With `has_corners`, its values are those of an extended vector of that line.
    """

    def __init__(self, line: Line, side: int, across: Line, *, has_corners: bool) -> None:
        self.line, self.side, self.condition = line, side, line.conditions[side]
        places = np.pad(across.centres, 2 * has_corners, constant_values=across.faces[[0, -1]])
        self._across, self._size = {name(across.name): places}, len(places)
        self._without_corners = slice(2, -2) if has_corners else slice(None)
        _, value, slope, data = self.condition
        self._formulas: dict[int, list[Node]] = {}  # the data, and the weight of each cell
        for estimate, (own, others) in _SLOPES.items():
            q = product(slope, number((-1 if side else 1) / line.width))
            divisor = combined("+", value, product(q, number(own)))
            parts = [data, *(product(q, number(-weight)) for weight in others)]
            self._formulas[estimate] = [combined("/", part, divisor) for part in parts]
        self._last: tuple[float, dict[int, list[Array]]] = np.nan, {}  # their values at one time
        self.has_data = data != ZERO
        self.is_constant = not (value.names or slope.names)
        self.is_steady = "t" not in value.names | slope.names | data.names

    def place(self, cell: int) -> int:
        """The index in an extended vector of a cell, or of an estimate, counted from this wall."""
        return self.line.size + 1 - cell if self.side else 2 + cell

    def estimate(self, which: int, t: float, cells: Iterable[Array] = ()) -> Array:
        """The values along the wall, from rows of the nearest `cells`, or from the data alone."""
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
        zeros = np.zeros(self._size)
        try:
            known = {
                which: [finite_values(formula, t, self._across) + zeros for formula in formulas]
                for which, formulas in self._formulas.items()
            }
        except NotFiniteError as error:
            place = f"{self.line.name} = {self.line.axis.interval[self.side]:g}"
            raise NotFiniteError(f"in the condition at {place}, {error}") from None
        self._last = t, known
        return known

    def links(self) -> Iterator[Link]:
        """How the estimates depend on the cells."""
        shape = self.line.size + 4, self.line.size
        for estimate, (_, *weights) in self._formulas.items():
            for cell, weight in enumerate(weights):
                where = [self.place(estimate)], [self.place(cell) - 2]
                unit = Matrix(([1.0], where), shape=shape)
                if self.is_constant:
                    yield Link(unit * weight.value)
                elif weight.names <= {"t"}:
                    yield Link(unit, weight)
                elif "t" not in weight.names:
                    yield Link(unit, ONE, finite_values(weight, 0.0, self._across))
                else:
                    raise TextError(
                        "in a condition with a slope, the factors of the field and of the slope "
                        "may change along the wall or in time, but not both"
                    )
