"""The values of a solution at points, for pictures and line cuts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core.checks import Array
from dlra_app.core.matrices.base import Solution
from dlra_app.core.space.axes import Axis

PARTS: dict[str, Callable[[Array], Array]] = {
    "modulus": np.abs,
    "real part": np.real,
    "phase": np.angle,
}
_PART_LABELS = {"": "{}", "modulus": "|{}|", "real part": "Re {}", "phase": "phase of {}"}


@dataclass(frozen=True)
class Viewpoint:
    """What a picture shows of a solution. `Problem.picture` reads it.

    A choice that has no meaning for a problem stands for the default, so it outlives any edit.

    Attributes:
        field: The name of the field; by default the first.
        part: Which of `PARTS` is drawn of complex values.
        axes: With more than two, or a parameter among them: the labels of those that are shown.
        places: Labels of the others, each with where it is sliced, or None for the mean over it.
        deviation: Whether the mean over uncertain parameters gives way to the standard deviation.
    """

    field: str = ""
    part: str = "modulus"
    axes: tuple[str, ...] = ()
    places: tuple[tuple[str, float | None], ...] = ()
    deviation: bool = False

    def through(self, places: Mapping[str, float | None]) -> "Viewpoint":
        """The same with some of its `places` changed."""
        return replace(self, places=tuple((dict(self.places) | dict(places)).items()))

    def field_among(self, fields: Sequence[str]) -> str:
        """The one of a problem's fields that is shown."""
        return self.field if self.field in fields else fields[0]


DEFAULT_VIEW = Viewpoint()


def values_at(u: Solution, axes: Sequence[Axis], x: ArrayLike, y: ArrayLike) -> Array:
    """The values of the picture of `u` on the grid x × y, at a cost set by that grid."""
    matrix, (rows, columns) = u.picture(), axes[:2]
    if matrix.shape != (rows.size, columns.size):
        raise ValueError(f"the axes are not those of a {matrix.shape} matrix: take one field")
    if matrix.is_dense:
        return columns.evaluate(rows.evaluate(matrix.as_array(), x).T, y).T
    C, S, D = matrix.factors
    return rows.evaluate(C, x) @ S @ columns.evaluate(D, y).T


def picture(u: Solution, axes: Sequence[Axis], pixels: int = 256) -> Array:
    """Sample `u` on at most `pixels` points a side. Rows are x and columns are y, as in `u`."""
    x, y = (axis.centres(sample_count(axis, pixels)) for axis in axes[:2])
    return values_at(u, axes, x, y)


def drawable(values: Array, part: str = "modulus") -> Array:
    """One of `PARTS` of complex values. Real values stay as they are."""
    return PARTS[part](values) if np.iscomplexobj(values) else values


def label_of_part(quantity: str, part: str) -> str:
    """That of one of `PARTS` of a quantity, or with "" of a real one.

    >>> label_of_part("v", "modulus"), label_of_part("v − reference", "real part")
    ('|v|', 'Re (v − reference)')
    """
    needs_brackets = " " in quantity and part not in ("", "modulus")
    return _PART_LABELS[part].format(f"({quantity})" if needs_brackets else quantity)


def is_curve(axes: Sequence[Axis]) -> bool:
    """Whether the second axis is only that of an m×1 matrix, so that the picture is a curve."""
    return axes[1].size == 1 < axes[0].size


def sample_count(axis: Axis, most: int) -> int:
    """How many samples to draw: one a cell at degree 0, else 16 a coefficient, up to `most`."""
    return min(most, axis.size if axis.size == axis.cells else 16 * axis.size)
