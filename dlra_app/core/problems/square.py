"""What the problems share: square grids, starts, observables, and upwind transport."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.problem import Observable
from dlra_app.core.equation.stability import SpectralLimit
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.space.dg import DGSpace, upwind_spectrum

Cells = int | tuple[int, int]


def square(cells: Cells, degree: int) -> tuple[DGSpace, DGSpace]:
    """The spaces in x and y on [−1, 1]², from one number of cells or a pair."""
    counts = tuple(cells) if isinstance(cells, tuple | list) else (cells, cells)
    if len(counts) != 2:
        raise ValueError(f"cells must be one whole number or a pair, not {cells!r}")
    return DGSpace(counts[0], degree, label="x"), DGSpace(counts[1], degree, label="y")


def periodic_square(
    cells: Cells, interval: tuple[float, float], *, least: int = 1, most: int | None = None
) -> tuple[DGSpace, DGSpace]:
    """Periodic spaces of degree 0 in x and y, each with `least` to `most` cells."""
    x, y = (
        DGSpace(
            checks.whole_number("cells", space.cells, least=least, most=most),
            interval=interval,
            label=space.label,
            periodic=True,
        )
        for space in square(cells, 0)
    )
    return x, y


def starting_from(ode: Any, initial: Any) -> Any:
    """The problem from the user's start, if there is one, less what held only for its own."""
    return ode if initial is None else ode.replace(initial=ode.as_solution("initial", initial))


def indicator(space: DGSpace, centres: Sequence[float], radius: float) -> Array:
    """The coefficients of the function that is 1 within `radius` of a centre, and else 0."""

    def inside(z: Array) -> ArrayLike:
        return np.abs(z[..., None] - centres).min(axis=-1) < radius

    return space.project(inside, breaks=[c + side * radius for c in centres for side in (-1, 1)])


def separable(in_x: Array, in_y: Array) -> LowRank:
    """The product of a function of x and a function of y, from their coefficients."""
    return factored(in_x[:, None], np.ones((1, 1)), in_y[:, None])


def norm(u: Solution) -> float:
    """‖u‖, as an observable."""
    return u.norm()


def total_mass(x: DGSpace, y: DGSpace) -> Observable:
    """u ↦ ∫∫ u dx dy."""
    return partial(_integral, x.project(np.ones_like), y.project(np.ones_like))


def _integral(weight_x: Array, weight_y: Array, u: LowRank) -> float:
    return as_figure(weight_x @ (u @ weight_y))


def as_figure(value: Any) -> float:
    """A real number as it is, and the modulus of a complex one, since a series is real."""
    return float(abs(value) if np.iscomplexobj(value) else value)


def transport_limit(space: DGSpace, speed: float, damping: float = 0.0) -> Callable[[int], float]:
    """The stable Δt by order, for a speed along `space` and relaxation rates up to `damping`."""
    transport = speed * upwind_spectrum(space)
    crossing_time = (space.interval[1] - space.interval[0]) / speed
    limit = SpectralLimit(np.concatenate([transport, transport - damping]), crossing_time)
    # Relaxation takes back the factor e of each crossing, so that it does not add up.
    return limit if damping * crossing_time < 1 else partial(limit, t_end=0.0)


def square_shape(options: Mapping[str, Any]) -> tuple[int, int]:
    """The shape of a problem on `square`, from its options."""
    x, y = square(options["cells"], options.get("degree", 0))
    return x.size, y.size
