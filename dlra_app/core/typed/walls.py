"""The value at a wall, as a linear function of the nearest cells plus the wall's data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array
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
    """One end of a line: `side` is 0 or −1. `across` has the other variable's places along it."""

    def __init__(self, line: Line, side: int, across: tuple[str, Array]) -> None:
        self.line, self.side, self.condition = line, side, line.conditions[side]
        self.inwards = -1 if side else 1
        self._across, self._size = {name(across[0]): across[1]}, len(across[1])
        _, value, slope, data = self.condition
        self._formulas: dict[int, list[Node]] = {}  # the data, and the weight of each cell
        for estimate, (own, others) in _SLOPES.items():
            q = product(slope, number(self.inwards / line.width))
            divisor = combined("+", value, product(q, number(own)))
            parts = [data, *(product(q, number(-weight)) for weight in others)]
            self._formulas[estimate] = [combined("/", part, divisor) for part in parts]
        self.has_data = data != ZERO
        self.is_constant = not (value.names or slope.names)
        self.is_steady = "t" not in value.names | slope.names | data.names

    def place(self, cell: int) -> int:
        """The index in an extended vector of a cell, or of an estimate, counted from this wall."""
        return self.line.size + 1 - cell if self.side else 2 + cell

    def estimate(self, which: int, t: float, cells: Array | None = None) -> Array:
        """The values along the wall, from rows of the nearest `cells`, or from the data alone."""
        data, *weights = (finite_values(f, t, self._across) for f in self._formulas[which])
        rows = () if cells is None else zip(weights, cells, strict=False)
        return sum((weight * row for weight, row in rows), data + np.zeros(self._size))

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
