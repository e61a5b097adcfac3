"""The difference of a flux G(u) without derivatives, which may make shocks, on a matrix.

At a face it is Lax and Friedrichs' (G(u⁻) + G(u⁺) + s(u⁺ − u⁻))/2, for u_t = (G)_x. The speed s
bounds |G′| over the whole range of u, since a flux that is not convex may be fastest in between.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.grid import Grid, GridState
from dlra_app.core.typed.gridded import applied, at_points, in_order, lines_of, spread
from dlra_app.core.typed.separation import finite_values
from dlra_app.core.typed.stencils import BY_LINE, BY_PARABOLA, GHOSTS
from dlra_app.core.typed.tree import ZERO, Node, evaluate, leaves, name

Range = tuple[float, float]

_RANGE_SAMPLES = 128  # a side
_SPEED_SAMPLES = 2**16  # in all, where G depends on the place
_BETWEEN = np.linspace(0, 1, 17)[:, None, None]
# ε/(max |u|)² in WENO's weights. With Jiang and Shu's 1e-6, a smooth flux has twice the rank.
_EPSILON = 1e-4


class _Ends(NamedTuple):
    """u at the two walls of an axis, with a row for each wall.

    Attributes:
        step, bend: The first and the second difference there, inwards.
        inside, outside: The value at the wall: from the cells alone, and from the condition.
    """

    step: Array
    bend: Array
    inside: Array
    outside: Array


class Transport:
    """(G)_z along one axis, for a G of one field, the variables and t.

    Args:
        diffusion: The least diffusivity along this axis at a time, in the units of G.
        is_linear: Whether G is linear in u, and so makes no shocks.
    """

    def __init__(
        self,
        grid: Grid,
        field: str,
        axis: int,
        G: Node,
        diffusion: Callable[[float], float],
        is_linear: bool,
    ) -> None:
        self.grid, self.axis, self.formula = grid, axis, G
        self._diffusion, self._is_linear = diffusion, is_linear
        line, self._across = in_order(axis, *grid.of[field].lines)
        self._line, self._u, self._walls = line, name(field), grid.of[field].walls[axis]
        inner = np.ones(line.size + 1)
        inner[[0, -1]] = line.is_periodic
        self._divergence = line.divergence @ sparse.diags_array(inner)  # of the inner faces
        self._through_walls = line.divergence[:, [0, -1]].toarray()
        self._centred = self._divergence @ line.free_upwind[0]
        self._nearest = np.ravel([(k, line.size - 1 - k) for k in range(4)])
        self._last: tuple[object, tuple[Array, bool]] = None, (np.zeros(0), False)

    def __call__(self, state: GridState, known: Range) -> LowRank:
        """`known` is the range of the start and of the present u."""
        line, axis, t = self._line, self.axis, state.t
        ends = self._ends(state, known) if self._walls else None
        limits = widened(known, ends.outside) if ends else known
        speeds, is_resolved = self.speeds(t, limits)
        if is_resolved:  # third-order upwinding of G at the centres
            G, damped = state.at_centres(self.formula), line.free_upwind[1]
            result = applied(self._centred.__matmul__, G, axis) + applied(
                lambda v: self._divergence @ (speeds[:, None] * (damped @ v)),
                state.at_centres(self._u),
                axis,
            )
        else:
            fluxes = self._weno(state, speeds, size_of(limits), ends)
            result = applied(self._divergence.__matmul__, fluxes, axis)
        if ends is None:
            return result
        at_walls = self._godunov(t, ends)
        if self._is_linear:  # a face holds G − Δz²G″/24, whose difference is G′ to third order
            at_walls -= np.diff(self._near_walls(G)[:3], 2, axis=0)[0] / 24
        return result + spread(self._through_walls, at_walls, axis)

    def limits(self, state: GridState, known: Range) -> Range:
        """That range, with the walls' values."""
        return widened(known, self._ends(state, known).outside) if self._walls else known

    @np.errstate(all="ignore")
    def speeds(self, t: float, limits: Range) -> tuple[Array, bool]:
        """At each face, the largest |∂G/∂u| across the axis and over this range of u.

        With them, whether a linear stencil will do: no front is sharp where sΔz ≤ 2k.
        """
        names, line = self.formula.names, self._line
        key, found = self._last
        if key == (wanted := (t if "t" in names else 0, limits, self._diffusion(t))):
            return found
        low, high = limits
        count = 2 if self._is_linear else 129 if names <= {"t", self._u.value} else 33
        u = np.linspace(low, max(high, low + 1e-6 * size_of(limits)), count)
        along = line.faces if line.name in names else line.faces[:1]
        most = max(_SPEED_SAMPLES // (count * len(along)), 33) if self._across.name in names else 1
        across = self._across.centres[self.grid.points(most)[1 - self.axis].ravel()]
        values = {name(line.name): along[:, None, None], name(self._across.name): across[:, None]}
        secants = np.abs(np.diff(evaluate(self.formula, t, values | {self._u: u}))) / (u[1] - u[0])
        secants = np.where(np.isfinite(secants), secants, 0).reshape(len(along), -1)
        speeds = np.broadcast_to(secants.max(axis=1), len(line.faces))
        found = speeds, self._is_linear or speeds.max() * line.width <= 2 * wanted[-1]
        self._last = wanted, found
        return found

    def _weno(self, state: GridState, speeds: Array, size: float, ends: _Ends | None) -> LowRank:
        line, axis = self._line, self.axis
        padded = applied(line.padded.__matmul__, state.at_centres(self._u), axis)
        if ends:  # the ghost k cells out is u₀ − k·step + k(k + 1)/2·bend
            ghosts, k = np.zeros((line.size + 2 * GHOSTS, 4)), np.arange(1, GHOSTS + 1)
            ghosts[GHOSTS - k, ::2] = ghosts[k - GHOSTS - 1, 1::2] = np.c_[-k, k * (k + 1) / 2]
            padded += spread(ghosts, np.vstack([ends.step, ends.bend]), axis)
        fields = {self._u: (padded, size)}
        return weno_flux(state, axis, self.formula, fields, speeds)

    def _near_walls(self, values: LowRank) -> Array:
        """By the cell from 0 to 3, the wall, and the place along it."""
        return lines_of(values, self._nearest, self.axis).real.reshape(4, 2, -1)

    def _ends(self, state: GridState, known: Range) -> _Ends:
        cells = self._near_walls(state.at_centres(self._u))
        steps = cells[1:] - cells[:-1]
        bends = steps[1:] - steps[:-1]
        # Near a shock, a parabola would overshoot. So it gives way to a constant, as in WENO.
        roughness = (bends[0] ** 2 + bends[1] ** 2) / size_of(known) ** 2
        weight = 1 / (1 + (roughness / _EPSILON) ** 2)
        step, bend = weight * steps[0], weight * bends[0]
        inside = cells[0] - step / 2 + bend / 3  # it lacks Δz²u″/24, as an upwind value does
        outside = inside.copy()
        for k, wall in enumerate(self._walls):
            if wall.condition.slope == ZERO:
                outside[k] = wall.beside_cells(BY_LINE, state.t, cells[:, k])
            elif wall.condition.kind == "linear":
                # Against the cells of that parabola, so that a shock does not overshoot here.
                smooth = cells[0, k], cells[0, k] + step[k]
                outside[k] = wall.beside_cells(BY_PARABOLA, state.t, smooth) - bend[k] / 24
        return _Ends(step, bend, inside, outside)

    def _godunov(self, t: float, ends: _Ends) -> Array:
        """The flux of the Riemann problem at a wall: its value counts only where u flows in."""
        line, across, jump = self._line, self._across, ends.inside - ends.outside
        given = {name(line.name): line.faces[[0, -1], None], name(across.name): across.centres}
        G = finite_values(self.formula, t, given | {self._u: ends.outside + _BETWEEN * jump})
        rises = jump * [[1], [-1]] >= 0
        return np.where(rises, G.max(axis=0), G.min(axis=0))


def weno_flux(
    state: GridState,
    axis: int,
    G: Node,
    fields: Mapping[Node, tuple[LowRank, float]],
    speeds: Array,
) -> LowRank:
    """The flux at the faces, as an entrywise function of six shifted copies of each field.

    `fields` has each with its ghosts, and its size. The first is the one whose flux this is.
    """
    grid, (line, across) = state.grid, in_order(axis, *state.grid.lines)
    width = 2 * GHOSTS
    windows = [partial(_rows, slice(k, k + line.size + 1)) for k in range(width)]
    copies = [applied(window, padded, axis) for padded, _ in fields.values() for window in windows]
    others = [leaf for leaf in leaves(G) if leaf not in fields]
    places = grid.places(axis, line.faces)
    copies += [grid.remembered(leaf, state.t, places) for leaf in others]
    copies += state.hints(G, places).values()
    if is_local := speeds.min() < speeds.max():
        copies.append(spread(speeds[:, None], np.ones((1, across.size)), axis))

    def flux(*arguments: Array) -> Array:
        below, above = {}, {}
        for k, (u, (_, size)) in enumerate(fields.items()):
            cells = [values / size for values in arguments[k * width : (k + 1) * width]]
            below[u], above[u] = size * _weno(*cells[:5]), size * _weno(*cells[:0:-1])
        given = dict(zip(others, arguments[width * len(fields) :], strict=False))
        first, second = (finite_values(G, state.t, given | side) for side in (below, above))
        own, speed = next(iter(fields)), arguments[-1] if is_local else speeds[0]
        return (first + second + speed * (above[own] - below[own])) / 2

    return copies[0].map(flux, *copies[1:])


def range_of(state: GridState, field: str) -> Range:
    """The least and the largest value on a sample of the grid."""
    values = at_points(state.at_centres(name(field)), state.points(_RANGE_SAMPLES)).real
    return float(values.min()), float(values.max())


def widened(limits: Range, values: Array | Range) -> Range:
    """The range that also holds these values."""
    return min(limits[0], float(np.min(values))), max(limits[1], float(np.max(values)))


def size_of(limits: Range) -> float:
    """The largest modulus in the range, or 1 if that is 0."""
    return max(map(abs, limits)) or 1.0


def _weno(a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    """Jiang and Shu's value of fifth order between the cells c and d, for values up to 1."""
    first, second, third, fourth = b - a, c - b, d - c, e - d
    p = 1 / (_EPSILON + 13 / 12 * (second - first) ** 2 + (3 * second - first) ** 2 / 4) ** 2
    q = 6 / (_EPSILON + 13 / 12 * (third - second) ** 2 + (second + third) ** 2 / 4) ** 2
    r = 3 / (_EPSILON + 13 / 12 * (fourth - third) ** 2 + (3 * third - fourth) ** 2 / 4) ** 2
    change = p * (5 * second - 2 * first) + q * (second + 2 * third) + r * (4 * third - fourth)
    return c + change / (6 * (p + q + r))


def _rows(window: slice, columns: Array) -> Array:
    return columns[window]
