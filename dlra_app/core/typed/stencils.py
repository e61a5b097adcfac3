"""Differences along one axis, between its n cells and its n + 1 faces.

Most act on an *extended* vector of n + 4 entries: the cells, and at each end two estimates of the
value at the wall. `walls.py` makes those from the wall's condition.
"""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.space.axes import Axis
from dlra_app.core.typed.conditions import Condition
from dlra_app.core.typed.tree import ZERO

Matrix: TypeAlias = sparse.csr_array
Weights = dict[int, float]

# Where the wall's value stands, counted from the wall like the cells 0, 1, …: that from a line
# through the condition and one cell, and that from a parabola through it and two.
BY_LINE, BY_PARABOLA = -1, -2
WALL_ROWS = (0, 1, -2, -1)  # the cells, or the faces, whose upwinding reaches a wall
GHOSTS = 3

# A face's weights on the cells, where cell 0 is the one above it.
MEAN = {-1: 0.5, 0: 0.5}
FROM_BELOW = {-2: -1 / 6, -1: 5 / 6, 0: 1 / 3}  # upwind, of third order
FIFTH_ORDER = {-3: 1 / 30, -2: -13 / 60, -1: 47 / 60, 0: 9 / 20, 1: -1 / 20}  # WENO, where smooth
_FROM_ABOVE = {-1 - offset: weight for offset, weight in FROM_BELOW.items()}

# Each ghost cell's weights, counted from the wall.
_Ghosts = list[Weights]
_MIRRORED: _Ghosts = [{BY_LINE: 2.0, 0: -1.0}]
_INFLOW: _Ghosts = [{BY_PARABOLA: 8 / 3, 0: -2.0, 1: 1 / 3}, {BY_PARABOLA: 8.0, 0: -9.0, 1: 2.0}]
_OUTFLOW: _Ghosts = [{0: 3.0, 1: -3.0, 2: 1.0}, {0: 6.0, 1: -8.0, 2: 3.0}]  # through three cells
_STRAIGHT: _Ghosts = [{0: 2.0, 1: -1.0}]
_FLAT: _Ghosts = [{0: 1.0}] * GHOSTS


class Line:
    """One variable's cells, with the kinds of its two walls.

    Attributes:
        faces: Their places. A wall's is just inside, where a jump on the wall cannot show.
        midpoints: The places at which `slope` holds. At a wall with a given value, that is half
            way to the first centre.
        is_coupled: Whether its field is one of a hyperbolic system along this axis. Waves then run
            both ways, so a wall is a mirror, and not an inflow or an outflow.
    """

    def __init__(
        self, axis: Axis, conditions: tuple[Condition, Condition], *, is_coupled: bool = False
    ) -> None:
        self.is_coupled = is_coupled
        self.axis, self.conditions, self.name = axis, conditions, axis.label
        self.size, self.width = axis.size, axis.cell_width
        self.is_periodic = conditions[0].kind == "periodic"
        self.is_closed = [condition.kind == "reflecting" for condition in conditions]
        self.centres = axis.centres()
        self.faces = np.linspace(*axis.interval, self.size + 1)
        inwards = np.array([1, -1]) * self.width
        self.faces[[0, -1]] += inwards * 1e-9 + np.spacing(np.abs(axis.interval)) * [1, -1]
        self.midpoints = self.faces.copy()
        if not self.is_periodic:
            shares = [1e-4 if c.kind == "linear" and c.slope != ZERO else 0.25 for c in conditions]
            self.midpoints[[0, -1]] = axis.interval + inwards * shares
        self.cells = sparse.eye_array(self.size, self.size + 4, k=2, format="csr")
        self._derivatives = {0: self.cells}
        self._mirrors = _mirror(conditions[0]), _mirror(conditions[1])

    # From an extended vector to the faces.

    @cached_property
    def slope(self) -> Matrix:
        """d/dz."""
        return self._to_faces({-1: -1.0, 0: 1.0}, _MIRRORED, _MIRRORED) / self.width

    @cached_property
    def mean(self) -> Matrix:
        """The mean of the two cells, or the wall's value."""
        return self._to_faces(MEAN, _MIRRORED, _MIRRORED)

    def at_faces(self, order: int) -> Matrix:
        """The derivative of an order from 0 to 3."""
        operator = self.slope if order % 2 else self.mean
        return operator if order < 2 else operator @ self._bend

    @cached_property
    def upwind(self) -> tuple[Matrix, Matrix]:
        """C and D, for which a C + |a| D is the upwind flux of u_t = (a u)_z.

        A wall's condition holds only where the wind blows in.
        """
        if self.is_coupled:
            return self._upwind(*[self._mirrors] * 2)
        return self._upwind((_INFLOW, _OUTFLOW), (_OUTFLOW, _INFLOW))

    @cached_property
    def mirrored(self) -> Matrix:
        """To the cells with three ghosts at each end, which are their images in the wall."""
        return self._with_ghosts(*self._mirrors)

    # From the cells alone to the faces.

    @cached_property
    def free_upwind(self) -> tuple[Matrix, Matrix]:
        """`upwind` without a condition. C interpolates."""
        centred, damped = self._upwind(*[(_OUTFLOW, _OUTFLOW)] * 2)
        return centred @ self.cells.T, damped @ self.cells.T

    @cached_property
    def padded(self) -> Matrix:
        """The cells with three ghosts at each end, which repeat the last cell or wrap around."""
        return self._with_ghosts(_FLAT, _FLAT) @ self.cells.T

    # From the faces to the cells.

    @cached_property
    def difference(self) -> Matrix:
        """d/dz."""
        shape = self.size, self.size + 1
        return Matrix(sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=shape)) / self.width

    @cached_property
    def divergence(self) -> Matrix:
        """d/dz of a flux. None passes a reflecting wall, and periodic ends are one face."""
        weights = np.ones(self.size + 1)
        weights[[0, -1]] = 0.5 if self.is_periodic else np.logical_not(self.is_closed)
        faces = Matrix(sparse.diags_array(weights))
        if self.is_periodic:
            faces = faces + Matrix(([0.5, 0.5], ([0, self.size], [self.size, 0])))
        return self.difference @ faces

    # From an extended vector to the cells.

    def derivative(self, order: int) -> Matrix:
        """That of an order from 0 to 4, by central differences."""
        if order not in self._derivatives:
            self._derivatives[order] = self.difference @ self.at_faces(order - 1)
        return self._derivatives[order]

    @cached_property
    def advection(self) -> tuple[Matrix, Matrix]:
        """C and D, for which a C + |a| D is the upwind form of a d/dz.

        Away from walls they are the central d/dz of fourth order, and −Δz³/12 d⁴/dz⁴.
        """
        return self.difference @ self.upwind[0], self.difference @ self.upwind[1]

    @cached_property
    def tangent(self) -> Matrix:
        """d/dz within another axis's flux. No flux does not mean no slope, so it assumes none."""
        low, high = (_STRAIGHT if is_closed else _MIRRORED for is_closed in self.is_closed)
        return self.difference @ self._to_faces(MEAN, low, high)

    @cached_property
    def identity(self) -> Matrix:
        """From the cells to the cells."""
        return Matrix(sparse.eye_array(self.size))

    @cached_property
    def average(self) -> SparsePlusLowRank:
        """From the cells to the cells: their mean."""
        ones = np.ones((self.size, 1))
        return SparsePlusLowRank(Matrix((self.size, self.size)), ones, ones / self.size)

    @cached_property
    def _bend(self) -> Matrix:
        """d²/dz², extended. As the field does, it vanishes at a wall or has no slope there."""
        extension = sparse.lil_array(self.cells.T)
        for side, row in ((0, 2 + BY_LINE), (-1, -3 - BY_LINE)):
            extension[row, side] = self.conditions[side].slope != ZERO
        return Matrix(extension @ self.derivative(2))

    def _upwind(self, *ghosts: tuple[_Ghosts, _Ghosts]) -> tuple[Matrix, Matrix]:
        """From those at the two walls for a wind that blows upwards, and for one downwards."""
        below = self._to_faces(FROM_BELOW, *ghosts[0])
        above = self._to_faces(_FROM_ABOVE, *ghosts[1])
        return (above + below) / 2, (above - below) / 2

    def _to_faces(self, weights: Weights, low: _Ghosts, high: _Ghosts) -> Matrix:
        offsets, shape = [GHOSTS + k for k in weights], (self.size + 1, self.size + 2 * GHOSTS)
        band = sparse.diags_array(list(weights.values()), offsets=offsets, shape=shape)
        return Matrix(band @ self._with_ghosts(low, high))

    def _with_ghosts(self, low: _Ghosts, high: _Ghosts) -> Matrix:
        n = self.size
        if self.is_periodic:
            low = high = [{n - 1 - ghost: 1.0} for ghost in range(GHOSTS)]
        ends = sparse.lil_array((GHOSTS, n + 4)), sparse.lil_array((GHOSTS, n + 4))
        for ghost, weights in enumerate(low):
            for cell, weight in weights.items():
                ends[0][-1 - ghost, 2 + cell] = weight
        for ghost, weights in enumerate(high):
            for cell, weight in weights.items():
                ends[1][ghost, -3 - cell] = weight
        return Matrix(sparse.vstack([ends[0].tocsr(), self.cells, ends[1].tocsr()]))


def _mirror(condition: Condition) -> _Ghosts:
    """Odd about a given value. Otherwise even, about the line with the wall's slope."""
    if condition.slope == ZERO:
        return [{BY_LINE: 2.0, k: -1.0} for k in range(GHOSTS)]
    return _MIRRORED + [{k: 1.0, BY_LINE: 4.0 * k + 2, 0: -4.0 * k - 2} for k in range(1, GHOSTS)]


def scaled(weights: Array, operator: Matrix) -> Matrix:
    """diag(weights) · operator."""
    return Matrix(sparse.diags_array(weights) @ operator)


def symbol(weights: Weights, angles: np.ndarray) -> np.ndarray:
    """What the difference of such face values multiplies the wave exp(i · angle · cell) by."""
    at_face = np.sum([weight * np.exp(1j * k * angles) for k, weight in weights.items()], axis=0)
    return at_face * (np.exp(1j * angles) - 1)
