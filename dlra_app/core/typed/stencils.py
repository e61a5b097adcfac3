"""Differences along one axis. Two ghost cells beyond each wall carry the boundary condition."""

import numpy as np
from scipy import sparse

from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.space.axes import Axis

BOUNDARIES = ("zero", "periodic", "reflecting")
LEAST_CELLS = 8
WALL_ROWS = (0, 1, -2, -1)  # those whose stencils reach a ghost cell

# Weights by offset, for a cell width of 1. The upwind differences are of third order.
SECOND = {-1: 1.0, 0: -2.0, 1: 1.0}
CENTRAL = {-1: -0.5, 1: 0.5}
FROM_BELOW = {-2: 1 / 6, -1: -1.0, 0: 1 / 2, 1: 1 / 3}
_FROM_ABOVE = {-offset: -weight for offset, weight in FROM_BELOW.items()}

# Each ghost cell's weights on the cells inside, both counted from the wall.
_GHOSTS = {
    "zero": [{0: -1.0}, {1: -1.0}],
    "reflecting": [{0: 1.0}, {1: 1.0}],
    "periodic": [{-1: 1.0}, {-2: 1.0}],
    "inflow": [{0: -2.0, 1: 1 / 3}, {0: -9.0, 1: 2.0}],  # a parabola through 0 and two cells
    "outflow": [{0: 3.0, 1: -3.0, 2: 1.0}, {}],  # a parabola through three cells: no condition
}


class Stencils:
    """The operators along one axis.

    Attributes:
        second, central: d²/dz² and d/dz, of second order. A mixed derivative uses `central`.
        first, damping: c · first + |c| · damping is the upwind form of c d/dz. Away from walls,
            they are the central d/dz of fourth order, and −Δz³/12 d⁴/dz⁴.
    """

    def __init__(self, axis: Axis, boundary: str) -> None:
        size, width = axis.size, axis.cell_width
        self.is_periodic = boundary == "periodic"
        outflow = boundary if self.is_periodic else "outflow"
        inflow = "inflow" if boundary == "zero" else boundary
        closed = _with_ghosts(size, boundary, boundary)
        below = _applied(FROM_BELOW, _with_ghosts(size, inflow, outflow)) / width
        above = _applied(_FROM_ABOVE, _with_ghosts(size, outflow, inflow)) / width
        self.identity = sparse.eye_array(size, format="csr")
        self.second = _applied(SECOND, closed) / width**2
        self.central = _applied(CENTRAL, closed) / width
        self.first, self.damping = (above + below) / 2, (above - below) / 2
        ones = np.ones((size, 1))
        self.mean = SparsePlusLowRank(sparse.csr_array((size, size)), ones, ones / size)


def symbol(weights: dict[int, float], angles: np.ndarray) -> np.ndarray:
    """What a stencil multiplies the wave exp(i · angle · cell) by."""
    return np.sum([weight * np.exp(1j * k * angles) for k, weight in weights.items()], axis=0)


def _with_ghosts(size: int, lower: str, upper: str) -> sparse.csr_array:
    """The map from the cells' values to those of the cells −2 to size + 1."""
    below, above = sparse.lil_array((2, size)), sparse.lil_array((2, size))
    for ghost in range(2):
        for cell, weight in _GHOSTS[lower][ghost].items():
            below[1 - ghost, cell] = weight
        for cell, weight in _GHOSTS[upper][ghost].items():
            above[ghost, -1 - cell] = weight
    return sparse.csr_array(sparse.vstack([below, sparse.eye_array(size), above]))


def _applied(weights: dict[int, float], extension: sparse.csr_array) -> sparse.csr_array:
    offsets = [offset + 2 for offset in weights]
    band = sparse.diags_array(list(weights.values()), offsets=offsets, shape=extension.shape[::-1])
    return sparse.csr_array(band @ extension)
