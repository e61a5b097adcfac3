"""A linear drift beside diffusion: when it is implicit, and whether the grid resolves it."""

from collections.abc import Iterator, Sequence

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.typed.grid import Grid
from dlra_app.core.typed.gridded import Points, replaced
from dlra_app.core.typed.linear import Piece, coefficient
from dlra_app.core.typed.stencils import Line
from dlra_app.core.typed.tree import ONE

_SAMPLES = 65  # a side
_PECLET = 2  # the largest |a|Δz/k at which diffusion resolves a drift


def implicit_axes(grid: Grid, winds: list[Piece], stiff: list[Piece], is_linear: bool) -> set[int]:
    """Those whose drift joins the stiff terms.

    A drift A U along an axis that diffuses joins that term at no cost. One that acts on both
    sides makes each solve about four times as costly. That pays where it gathers u into a steady
    state, and not where it only stirs, which needs short steps anyway.
    """
    axes = range(len(grid.symbols.variables))
    samples = [_along(grid, axis, winds, stiff, 1.0, grid.points(_SAMPLES)) for axis in axes]
    is_resolved = all(
        np.mean(np.abs(a) * line.width < _PECLET * k) > 0.5
        for (a, k), line in zip(samples, grid.lines, strict=False)
    )
    if is_linear and is_resolved and _compresses(grid, winds):
        return set(axes)
    return {axis for axis in axes if samples[axis][1].any() and _is_one_sided(grid, axis, winds)}


def thin_layers(
    grid: Grid, winds: list[Piece], stiff: list[Piece], times: Sequence[float]
) -> Iterator[str]:
    """A warning where a flux gathers u, at a wall or from both sides, into less than a cell."""
    fluxes = [piece for piece in winds if piece.is_flux]
    gathers = bool(fluxes) and _compresses(grid, winds)  # or u flows off sideways
    for axis, line in enumerate(grid.of[fluxes[0].field].lines if fluxes else ()):
        points = grid.points_along(axis, np.arange(line.size), _SAMPLES)
        counts = np.full((line.size + 1, 1), gathers)
        counts[[0, -1], 0] = line.is_closed
        peclet = 0.0
        for t in times:
            a, k = _along(grid, axis, fluxes, stiff, t, points)
            a, k = np.pad(a, ((1, 1), (0, 0))), np.pad(k, ((1, 0), (0, 0)), mode="edge")
            meets = counts & (a[:-1] <= 0) & (a[1:] >= 0) & (k > 0)  # the velocity is −a
            peclet = (np.diff(a, axis=0)[meets] * line.width / k[meets]).max(initial=peclet)
        if peclet > _PECLET:
            yield (
                f"The drift along {line.name} gathers the solution into a layer thinner than a "
                f"cell (a cell Péclet number of {peclet:.2g}), where it will be wrong and may dip "
                f"below 0. Take more cells along {line.name}: {peclet * line.size:,.0f} would do."
            )


def _along(
    grid: Grid, axis: int, winds: Sequence[Piece], stiff: Sequence[Piece], t: float, points: Points
) -> tuple[Array, Array]:
    """a and k of a u_z + k u_zz at the points."""
    a = coefficient(winds, grid.symbols.along(axis, 1), t, points)
    k = coefficient(stiff, grid.symbols.along(axis, 2), t, points)
    a, k = (np.nan_to_num(c.real, posinf=0, neginf=0) for c in (a, k))
    return a, k


def _is_one_sided(grid: Grid, axis: int, winds: list[Piece]) -> bool:
    """Whether its drift is steady, and the same all across the axis."""
    along = [piece for piece in winds if piece.orders == grid.symbols.along(axis, 1)]
    across = (b for piece in along for p in piece.products for k, b in enumerate(p) if k != axis)
    return all(piece.g == ONE for piece in along) and all((b == b[0]).all() for b in across)


def _compresses(grid: Grid, winds: list[Piece]) -> bool:
    """Whether ∂a/∂x + ∂b/∂y + … is more than what is left where these cancel."""
    points, stretches = grid.points(_SAMPLES), []
    for axis, line in enumerate(grid.lines[: len(grid.symbols.variables)]):
        some = np.unique(points[axis])
        slopes = [_differentiated(piece, line, axis, some) for piece in winds if piece.axis == axis]
        a, stretch = (_along(grid, axis, own, (), 1.0, points)[0] for own in (winds, slopes))
        is_rounding = np.abs(stretch).max() * line.size * line.width <= 1e-9 * np.abs(a).max()
        stretches.append(stretch * (not is_rounding))
    return bool(np.abs(sum(stretches)).sum() > np.abs(stretches).sum() / 2)


def _differentiated(piece: Piece, line: Line, axis: int, some: np.ndarray) -> Piece:
    """With the slope of its coefficient along this axis, at some of the cells."""
    products = []
    for p in piece.products:
        slope = np.zeros_like(p[axis])
        slope[some] = np.gradient(p[axis][some], line.centres[some])
        products.append(replaced(p, axis, slope))
    return piece._replace(products=products)
