"""What the paper's three problems share: the square [−1, 1]², and upwind transport on it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core.checks import Array
from dlra_app.core.equation.ode import Observable
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.space.dg import DGSpace, upwind_spectrum

Cells = int | tuple[int, int]


def square(cells: Cells, degree: int) -> tuple[DGSpace, DGSpace]:
    """The spaces in x and y, from one number of cells or a pair."""
    counts = tuple(cells) if isinstance(cells, tuple | list) else (cells, cells)
    if len(counts) != 2:
        raise ValueError(f"cells must be one whole number or a pair, not {cells!r}")
    return DGSpace(counts[0], degree, label="x"), DGSpace(counts[1], degree, label="y")


def indicator(space: DGSpace, centres: Sequence[float], radius: float) -> Array:
    """The coefficients of the function that is 1 within `radius` of a centre, and else 0."""

    def inside(z: Array) -> ArrayLike:
        return np.abs(z[..., None] - centres).min(axis=-1) < radius

    return space.project(inside, breaks=[c + side * radius for c in centres for side in (-1, 1)])


def separable(in_x: Array, in_y: Array) -> LowRank:
    """The product of a function of x and a function of y, from their coefficients."""
    return factored(in_x[:, None], np.ones((1, 1)), in_y[:, None])


def total_mass(x: DGSpace, y: DGSpace) -> Observable:
    """u ↦ ∫∫ u dx dy."""
    return partial(_integral, x.project(np.ones_like), y.project(np.ones_like))


def _integral(weight_x: Array, weight_y: Array, u: LowRank) -> float:
    return float(weight_x @ (u @ weight_y))


def transport_limit(space: DGSpace, speed: float, damping: float = 0.0) -> Callable[[int], float]:
    """The stable Δt by order, for a speed along `space` and relaxation rates up to `damping`."""
    return partial(_transport_limit, space, speed, damping)


def _transport_limit(space: DGSpace, speed: float, damping: float, order: int) -> float:
    transport = speed * upwind_spectrum(space)
    crossing_time = (space.interval[1] - space.interval[0]) / speed
    return stable_dt_for(np.concatenate([transport, transport - damping]), order, crossing_time)


def square_shape(options: Mapping[str, Any]) -> tuple[int, int]:
    """The shape of a problem on `square`, from its options."""
    x, y = square(options["cells"], options.get("degree", 0))
    return x.size, y.size
