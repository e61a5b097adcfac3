"""The difference of a flux G(u) without derivatives, which may make shocks.

At a face it is Lax and Friedrichs' (G(u⁻) + G(u⁺) + s(u⁺ − u⁻))/2, for u_t = (G)_x. The speed s
bounds |G′| over the whole range of u, since a flux that is not convex may be fastest in between.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.grid import Grid, State, applied, at_points, in_order, lines_of, spread
from dlra_app.core.typed.separation import finite_values
from dlra_app.core.typed.stencils import BY_LINE, BY_PARABOLA, GHOSTS
from dlra_app.core.typed.tree import ZERO, Node, evaluate, leaves, name
from dlra_app.core.typed.walls import Wall

Range = tuple[float, float]

_RANGE_SAMPLES = 128  # a side
_SPEED_SAMPLES = 2**16  # in all, where G depends on the place
_BETWEEN = np.linspace(0, 1, 17)[:, None]
# ε/(max |u|)² in WENO's weights. With Jiang and Shu's 1e-6, a smooth flux has twice the rank.
_EPSILON = 1e-4


class Transport:
    """(G)_z along one axis, for a G of the field, the variables and t.

    Args:
        diffusion: The least diffusivity along this axis at a time, in the units of G.
        is_linear: Whether G is linear in u, and so makes no shocks.
    """

    def __init__(
        self, grid: Grid, axis: int, G: Node, diffusion: Callable[[float], float], is_linear: bool
    ) -> None:
        self.grid, self.axis, self.formula = grid, axis, G
        self._diffusion, self._is_linear = diffusion, is_linear
        self._line, self._across = in_order(axis, *grid.lines)
        self._u = name(grid.symbols.fields[0])
        self._walls = [wall for wall in grid.walls[axis] if wall.condition.kind == "linear"]
        inner = np.ones(self._line.size + 1)
        inner[[0, -1]] = self._line.is_periodic
        self._divergence = self._line.divergence @ sparse.diags_array(inner)
        self._centred = self._divergence @ self._line.free_upwind[0]
        sides = [wall.side for wall in self._walls]
        self._through_walls = self._line.divergence[:, sides].toarray()
        self._last: tuple[object, Array] = None, np.zeros(0)

    def __call__(self, state: State, known: Range) -> LowRank:
        """`known` is the range of the start and of the present u."""
        line, axis, t = self._line, self.axis, state.t
        ends = [self._at_wall(wall, state) for wall in self._walls]
        limits = widened(known, *(outside for outside, _ in ends))
        speeds = self.speeds(t, limits)
        fluxes = [self._godunov(wall, t, *end) for wall, end in zip(self._walls, ends, strict=True)]
        if self.is_resolved(t, speeds):  # third-order upwinding of G at the centres
            G, damped = state.at_centres(self.formula), line.free_upwind[1]
            result = applied(self._centred.__matmul__, G, axis)
            result += applied(
                lambda v: self._divergence @ (speeds[:, None] * (damped @ v)), state.u, axis
            )
            # Such a face holds G − Δz²G″/24, whose difference is G′ to third order. So must a wall.
            for flux, wall in zip(fluxes, self._walls, strict=True):
                flux -= _trend(self._nearest(wall, G))[1] / 24
        else:
            result = applied(self._divergence.__matmul__, self._weno(state, speeds, limits), axis)
        return result + spread(self._through_walls, np.array(fluxes), axis) if fluxes else result

    def is_resolved(self, t: float, speeds: Array) -> bool:
        """Whether a linear stencil will do: at a cell Péclet number up to 2, no front is sharp."""
        return self._is_linear or speeds.max() * self._line.width <= 2 * self._diffusion(t)

    def limits(self, state: State, known: Range) -> Range:
        """That range, with the walls' values."""
        return widened(known, *(self._at_wall(wall, state)[0] for wall in self._walls))

    def speeds(self, t: float, limits: Range) -> Array:
        """At each face, the largest |∂G/∂u| across the axis and over this range of u."""
        names, line = self.formula.names, self._line
        key, speeds = self._last
        if key == (wanted := (t if "t" in names else 0, None if self._is_linear else limits)):
            return speeds
        low, high = limits
        count = 2 if self._is_linear else 129 if names <= {"t", self._u.value} else 33
        u = np.linspace(low, max(high, low + 1e-6 * (abs(low) or 1)), count)
        along = line.faces if line.name in names else line.faces[:1]
        most = max(_SPEED_SAMPLES // (count * len(along)), 33) if self._across.name in names else 1
        across = self._across.centres[self.grid.points(most)[1 - self.axis]]
        values = {name(line.name): along[:, None, None], name(self._across.name): across[:, None]}
        secants = np.abs(np.diff(evaluate(self.formula, t, values | {self._u: u}))) / (u[1] - u[0])
        secants = np.where(np.isfinite(secants), secants, 0).reshape(len(along), -1)
        speeds = np.broadcast_to(secants.max(axis=1), len(line.faces))
        self._last = wanted, speeds
        return speeds

    def _weno(self, state: State, speeds: Array, limits: Range) -> LowRank:
        """The flux at the faces, as an entrywise function of six shifted copies of u."""
        grid, line, axis = self.grid, self._line, self.axis
        padded = applied(line.padded.__matmul__, state.u, axis)
        for wall in grid.walls[axis]:
            ghosts, steps = np.zeros((line.size + 2 * GHOSTS, 2)), np.arange(1, GHOSTS + 1)
            rows = wall.place(0) + 1 - wall.inwards * steps
            ghosts[rows] = np.column_stack([-steps, steps * (steps + 1) / 2])
            padded += spread(ghosts, np.array(_trend(self._nearest(wall, state.u))), axis)
        windows = (slice(k, k + line.size + 1) for k in range(2 * GHOSTS))
        copies = [applied(partial(_rows, window), padded, axis) for window in windows]
        others = [leaf for leaf in leaves(self.formula) if leaf != self._u]
        places = grid.places(axis, line.faces)
        copies += [grid.remembered(leaf, state.t, places) for leaf in others]
        copies += state.hints(self.formula, places).values()
        if is_local := line.name in self.formula.names:
            copies.append(spread(speeds[:, None], np.ones((1, self._across.size)), axis))
        size = max(map(abs, limits)) or 1.0

        def flux(*arguments: Array) -> Array:
            cells = [values / size for values in arguments[:6]]
            below, above = size * _weno(*cells[:5]), size * _weno(*cells[:0:-1])
            given = dict(zip(others, arguments[6:], strict=False))
            G = [finite_values(self.formula, state.t, given | {self._u: v}) for v in (below, above)]
            return (G[0] + G[1] + (arguments[-1] if is_local else speeds[0]) * (above - below)) / 2

        return copies[0].map(flux, *copies[1:])

    def _nearest(self, wall: Wall, values: LowRank) -> Array:
        return lines_of(values, wall.place(0) - 2 + wall.inwards * np.arange(4), self.axis)

    def _at_wall(self, wall: Wall, state: State) -> tuple[Array, Array]:
        """The value that the condition gives, and that from the cells alone."""
        cells = self._nearest(wall, state.u)
        step, bend = _trend(cells)
        inside = cells[0] - step / 2 + bend / 3  # as the upwind values are, for such a parabola
        corners = 2 * self.axis
        rows = np.pad(cells[:2], ((0, 0), (corners, corners))) if corners else cells
        which = BY_LINE if wall.condition.slope == ZERO else BY_PARABOLA
        outside = wall.estimate(which, state.t, rows)[corners : -corners or None]
        return (outside if which == BY_LINE else outside - bend / 24), inside

    def _godunov(self, wall: Wall, t: float, outside: Array, inside: Array) -> Array:
        """The flux of the Riemann problem at a wall: its value counts only where u flows in."""
        line, across = self._line, self._across
        given = {name(line.name): line.faces[wall.side], name(across.name): across.centres}
        between = outside + _BETWEEN * (inside - outside)
        G = finite_values(self.formula, t, given | {self._u: between})
        return np.where(wall.inwards * (inside - outside).real >= 0, G.max(axis=0), G.min(axis=0))


def range_of(state: State) -> Range:
    """The least and the largest value on a sample of the grid."""
    values = at_points(state.u, state.grid.points(_RANGE_SAMPLES)).real
    return float(values.min()), float(values.max())


def widened(limits: Range, *others: Array | Range) -> Range:
    """The range that also holds these values."""
    values = np.concatenate([limits, *others]).real
    return float(values.min()), float(values.max())


def _weno(a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    """Jiang and Shu's value of fifth order between the cells c and d, for values up to 1."""
    first, second, third, fourth = b - a, c - b, d - c, e - d
    roughness = (
        13 / 12 * (second - first) ** 2 + (3 * second - first) ** 2 / 4,
        13 / 12 * (third - second) ** 2 + (second + third) ** 2 / 4,
        13 / 12 * (fourth - third) ** 2 + (3 * third - fourth) ** 2 / 4,
    )
    p, q, r = (
        share / (_EPSILON + beta) ** 2 for share, beta in zip((1, 6, 3), roughness, strict=True)
    )
    change = p * (5 * second - 2 * first) + q * (second + 2 * third) + r * (4 * third - fourth)
    return c + change / (6 * (p + q + r))


def _trend(cells: Array) -> tuple[Array, Array]:
    """The first and second difference at a wall, limited so that a shock nearby sets neither."""
    first, second, third = np.diff(cells.real, axis=0)
    bend = _minmod(second - first, third - second)
    return _minmod(first, second - bend), bend


def _minmod(a: Array, b: Array) -> Array:
    return np.clip(a, np.minimum(b, 0), np.maximum(b, 0))


def _rows(window: slice, columns: Array) -> Array:
    return columns[window]
