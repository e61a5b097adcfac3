"""Sources and inflow data on the square, joined into one low-rank G(t)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.parts import Source
from dlra_app.core.matrices.conversions import as_matrix
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.problems.square import separable
from dlra_app.core.space.dg import DGSpace

Inflow = Callable[[float, Array, Array], ArrayLike]


def forcing(
    x: DGSpace,
    y: DGSpace,
    source: Source | None,
    inflow: Inflow | None,
    *,
    x_wind: float,
    y_wind: float,
) -> Source | None:
    """G for the wind (`x_wind` · y, `y_wind` · x): the source, and a term per inflow edge."""
    if inflow is None:
        return source
    if not callable(inflow):
        raise TypeError(f"inflow must be a function of t, x and y, not {type(inflow).__name__}")
    if source is not None and not callable(source):
        source = as_matrix("source", source, (x.size, y.size))
        source = source.truncate() if source.is_dense else source
    return partial(_forcing_at, x, y, source, inflow, x_wind, y_wind)


def _forcing_at(
    x: DGSpace,
    y: DGSpace,
    source: Source | None,
    inflow: Inflow,
    x_wind: float,
    y_wind: float,
    t: float,
) -> LowRank:
    parts = []
    for sign in (1, -1):  # a positive wind enters at −1, and a negative one at +1
        along_y = _flux(y, sign * x_wind, lambda z, s=sign: inflow(t, np.full_like(z, -s), z))
        parts.append(separable(x.inflow(sign), along_y))
        if y_wind:
            along_x = _flux(x, sign * y_wind, lambda z, s=sign: inflow(t, z, np.full_like(z, -s)))
            parts.append(separable(along_x, y.inflow(sign)))
    if source is not None:
        parts.append(as_matrix("source", source(t) if callable(source) else source, parts[0].shape))
    return sum(parts[1:], parts[0])


def _flux(edge: DGSpace, slope: float, value: Callable[..., ArrayLike]) -> Array:
    """What enters along an edge where the inward wind is max(`slope` · z, 0)."""

    def flux(z: Array) -> Array:
        return np.maximum(slope * z, 0) * _checked(value(z), z.shape)

    return edge.project(flux, breaks=[0])


def _checked(values: ArrayLike, shape: tuple[int, ...]) -> Array:
    if np.shape(values) not in ((), shape):
        raise ValueError(
            f"the result of inflow must be one number or have the shape of x and y, {shape}, "
            f"not {np.shape(values)}"
        )
    return checks.real_array("the result of inflow", np.broadcast_to(values, shape))
