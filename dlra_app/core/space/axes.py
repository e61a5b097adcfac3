"""What the rows and the columns of a solution stand for, so that it can be drawn."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array

MAX_AXIS_SIZE = 2**22


@dataclass(frozen=True)
class Axis:
    """An interval cut into equal cells, with one value of the solution on each."""

    cells: int
    _: KW_ONLY
    interval: tuple[float, float] = (-1.0, 1.0)
    label: str = "x"

    def __post_init__(self) -> None:
        checks.whole_number("cells", self.cells, least=1, most=MAX_AXIS_SIZE)
        if np.shape(self.interval) != (2,):
            raise ValueError(f"interval must be a pair (start, end), not {self.interval!r}")
        start = checks.number("the start of interval", self.interval[0])
        end = checks.number("the end of interval", self.interval[1], above=start)
        object.__setattr__(self, "interval", (start, end))
        if not isinstance(self.label, str):
            raise TypeError(f"label must be text, not {type(self.label).__name__}")

    @property
    def size(self) -> int:
        """The number of coefficients: the rows or the columns of the solution."""
        return self.cells

    @property
    def cell_width(self) -> float:
        """Δx."""
        return (self.interval[1] - self.interval[0]) / self.cells

    def centres(self, count: int | None = None) -> Array:
        """The midpoints of `count` equal parts of the interval, by default of the cells."""
        count = self.cells if count is None else count
        start, end = self.interval
        return start + (np.arange(count) + 0.5) * (end - start) / count

    def evaluate(self, coefficients: Array, points: ArrayLike) -> Array:
        """The values at `points` of a vector of coefficients, or of each column of a matrix."""
        return coefficients[self.cell_of(np.asarray(points, dtype=float))]

    def weights_at(self, point: float) -> Array:
        """The vector whose product with the coefficients is the value at this point."""
        count = self.size // self.cells
        units = np.eye(self.size, count, -count * int(self.cell_of(np.array(point))))
        return units @ self.evaluate(units, [point])[0]

    def mean_weights(self) -> Array:
        """The vector whose product with the coefficients is the mean over the interval."""
        return np.full(self.size, 1 / self.size)

    def cell_of(self, points: Array) -> np.ndarray:
        """The index of the cell that holds each point, or of the nearest."""
        cell = np.floor((points - self.interval[0]) / self.cell_width).astype(np.intp)
        return np.clip(cell, 0, self.cells - 1)


def checked_axes(axes: Any, name: str, shape: tuple[int, ...]) -> tuple[Axis, ...]:
    """Check the axes against the shape of the solution with this name."""
    are_axes = isinstance(axes, tuple | list) and all(isinstance(axis, Axis) for axis in axes)
    if not are_axes or len(axes) != len(shape):
        count = "a pair of" if len(shape) == 2 else len(shape)
        raise TypeError(f"axes must be {count} Axis or DGSpace objects")
    if (sizes := tuple(axis.size for axis in axes)) != shape:
        raise ValueError(f"axes have sizes {sizes}, but {name} has shape {shape}")
    return tuple(axes)
