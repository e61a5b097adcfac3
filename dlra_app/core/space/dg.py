"""Discontinuous Galerkin in one dimension. A problem in two is a sum of products of these."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.space.axes import Axis

Function = Callable[[Array], ArrayLike]

_MAX_DEGREE = 1023
_MAX_BLOCK_ENTRIES = 2**24  # cells × (degree + 1)², the size of one operator


@dataclass(frozen=True)
class DGSpace(Axis):
    """Legendre polynomials up to `degree` on each of `cells` equal cells, orthonormal in L².

    A function is given as a vectorised callable. Name its jumps and kinks in `breaks`, and
    cells are split there, so that piecewise polynomials are integrated exactly.

    >>> space = DGSpace(4, degree=1, interval=(0, 2))
    >>> space.evaluate(space.project(lambda x: 3 * x), [0.2, 1.9]).round(9).tolist()
    [0.6, 5.7]
    """

    degree: int = 0
    _: KW_ONLY
    periodic: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("degree", self.degree, most=_MAX_DEGREE)
        if self.cells * (self.degree + 1) ** 2 > _MAX_BLOCK_ENTRIES:
            raise ValueError(
                f"cells={self.cells:,} with degree={self.degree} is too large: "
                f"cells × (degree + 1)² may be at most {_MAX_BLOCK_ENTRIES:,}"
            )

    @property
    def size(self) -> int:
        return self.cells * (self.degree + 1)

    def project(self, function: Function, breaks: Sequence[float] = ()) -> Array:
        """The coefficients of the L² projection of `function`."""
        weighted, basis, first_piece = self._quadrature(function, breaks)
        return np.add.reduceat(np.einsum("pq,pqi->pi", weighted, basis), first_piece).ravel()

    def mass(self, weight: Function, breaks: Sequence[float] = ()) -> sparse.csr_array:
        """M[w], which multiplies by `weight`."""
        weighted, basis, first_piece = self._quadrature(weight, breaks)
        blocks = np.add.reduceat(
            basis.transpose(0, 2, 1) @ (weighted[..., None] * basis), first_piece
        )
        cells = np.arange(self.cells + 1)
        return _tidy(sparse.bsr_array((blocks, cells[:-1], cells), shape=(self.size, self.size)))

    def signed_masses(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """M⁺ and M⁻, which multiply by max(z, 0) and min(z, 0): the two winds of a velocity z."""
        return (
            self.mass(lambda z: np.maximum(z, 0), breaks=[0]),
            self.mass(lambda z: np.minimum(z, 0), breaks=[0]),
        )

    def derivative(self, wind: float) -> sparse.csr_array:
        """The weak d/dz, upwinded for the sign of `wind`: ∂⁺ or ∂⁻. Nothing flows in."""
        own, upwind = self._derivative_blocks(wind)
        cells = np.arange(self.cells)
        source = cells - 1 if wind > 0 else cells + 1
        inside = self.periodic | ((source >= 0) & (source < self.cells))
        neighbour = sparse.coo_array(
            (np.ones(inside.sum()), (cells[inside], source[inside] % self.cells)),
            shape=(self.cells, self.cells),
        )
        return _tidy(
            sparse.kron(sparse.eye_array(self.cells), own) + sparse.kron(neighbour, upwind)
        )

    def inflow(self, wind: float) -> Array:
        """The basis at the end where `wind` blows in.

        With the value g there, z′ = −a ∂z gains the source |a| g `inflow(a)`.
        """
        if self.periodic:
            raise ValueError("a periodic space has no inflow")
        at_start, at_end = self._basis(np.array([-1.0, 1.0]))
        trace = np.zeros((self.cells, self.degree + 1))
        if _blows_forward(wind):
            trace[0] = at_start
        else:
            trace[-1] = at_end
        return trace.ravel()

    def fluctuation(self) -> LinearOperator:
        """I − P, where P takes the mean over the interval. It is never formed."""
        constant = self.project(np.ones_like)
        direction = (constant / np.linalg.norm(constant))[:, None]
        return SparsePlusLowRank(sparse.eye_array(self.size), -direction, direction)

    def evaluate(self, coefficients: Array, points: ArrayLike) -> Array:
        points = np.asarray(points, dtype=float)
        cell = self.cell_of(points)
        by_cell = coefficients.reshape(self.cells, self.degree + 1, -1)
        basis = self._basis(self._local(points, cell).ravel())
        values = np.einsum("pi,pir->pr", basis, by_cell[cell.ravel()])
        return values.reshape(points.shape + coefficients.shape[1:])

    def mean_weights(self) -> Array:
        return self.project(np.ones_like) / (self.interval[1] - self.interval[0])

    def _local(self, points: Array, cell: np.ndarray) -> Array:
        """The points' places within their cells, from −1 to 1."""
        return 2 * ((points - self.interval[0]) / self.cell_width - cell) - 1

    def _basis(self, local: Array) -> Array:
        scale = np.sqrt((2 * np.arange(self.degree + 1) + 1) / self.cell_width)
        return legendre.legvander(local, self.degree) * scale

    def _derivative_blocks(self, wind: float) -> tuple[Array, Array]:
        """How a cell's derivative depends on the cell itself and on its upwind neighbour."""
        at_start, at_end = self._basis(np.array([-1.0, 1.0]))
        i, j = np.indices((self.degree + 1, self.degree + 1))
        volume = -2 * np.outer(at_end, at_end) * ((i > j) & ((i + j) % 2 == 1))
        if _blows_forward(wind):
            return volume + np.outer(at_end, at_end), -np.outer(at_start, at_end)
        return volume - np.outer(at_start, at_start), np.outer(at_end, at_start)

    def _quadrature(
        self, function: Function, breaks: Sequence[float]
    ) -> tuple[Array, Array, np.ndarray]:
        """Weighted values and basis at the Gauss points of each piece, and each cell's first."""
        start, end = self.interval
        edges = np.linspace(start, end, self.cells + 1)
        cuts = np.union1d(edges, [z for z in breaks if start < z < end])
        cell = np.searchsorted(edges, cuts[:-1], side="right") - 1
        nodes, weights = legendre.leggauss(self.degree + 4)
        half = np.diff(cuts)[:, None] / 2
        points = cuts[:-1, None] + half * (nodes + 1)
        values = checks.real_array("the function", np.broadcast_to(function(points), points.shape))
        basis = self._basis(self._local(points, cell[:, None]))
        return values * half * weights, basis, np.searchsorted(cuts, edges[:-1])


def gauss_rule(space: DGSpace, points: int) -> tuple[Array, Array]:
    """A cell's basis at so many Gauss points, with a row for each point, and their weights."""
    nodes, weights = legendre.leggauss(points)
    return space._basis(nodes), weights * space.cell_width / 2


def upwind_spectrum(space: DGSpace) -> np.ndarray:
    """Eigenvalues of transport at unit speed, −∂⁺, from a von Neumann analysis."""
    own, upwind = space._derivative_blocks(wind=1)
    angles = np.concatenate([np.geomspace(1e-4, 0.1, 32), np.linspace(0.1, np.pi, 64)])
    return -linalg.eigenvalues(own + np.exp(-1j * angles)[:, None, None] * upwind).ravel()


def _blows_forward(wind: float) -> bool:
    if checks.number("wind", wind) == 0:
        raise ValueError("wind must be positive or negative, not 0")
    return wind > 0


def _tidy(matrix: sparse.sparray) -> sparse.csr_array:
    result = sparse.csr_array(matrix)
    result.eliminate_zeros()
    return result
