"""The operator I − gL on a train, and the Galerkin system that it gives for one core.

A core has the shape (n, r, r′) here, with the grid index slowest. All that lies on one side of it
is a *projection*: for each of the operator's channels, a matrix from one basis to a test basis.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.channels import Channels, prepared
from dlra_app.core.kernels.implicit.coupled import Solver, solve_coupled
from dlra_app.core.kernels.implicit.kronecker import (
    AxisSolver,
    Eigenbases,
    Eigenbasis,
    gmres,
    kronecker_sum_solver,
)
from dlra_app.core.kernels.implicit.shifted import ShiftedSolver
from dlra_app.core.kernels.implicit.sides import Side
from dlra_app.core.kernels.products import added, combine, coordinates

_FULLEST_ROW = 48  # entries, beyond which no band is narrow
_MOST_ITERATIONS = 120  # for one core. The sweeps go on from wherever that leaves it
_MOST_BAND_ENTRIES, _MOST_DENSE_UNKNOWNS = 2**24, 1200
_ITERATION_OVERHEAD = 3e6  # the flops that LAPACK does while Python starts one iteration


class AxisMatrices(AxisSolver):
    """The distinct matrices M_μ that L has on one axis, with M₀ = I.

    Attributes:
        means: What the preconditioner puts in place of each: its mean if it is diagonal, else 0.
    """

    def __init__(self, matrices: list[Any], size: int) -> None:
        matrices = [sparse.eye_array(size, format="csr"), *matrices[1:]]
        is_full = [sparse.issparse(M) and M.nnz > _FULLEST_ROW * size for M in matrices]
        pairs = zip(matrices, is_full, strict=True)
        super().__init__(Side([M.toarray() if full else M for M, full in pairs], size))
        self._fastest = [prepared(M) for M in matrices]
        self.means = np.array([M.mean() if M.ndim == 1 else 0.0 for M in self._fastest])

    def apply(self, mu: int, core: Array) -> Array:
        """M_μ along the grid index. For the identity it is the core itself."""
        M = self._fastest[mu]
        if M.ndim == 1:
            return M[:, None, None] * core if mu else core
        return (M @ core.reshape(len(core), -1)).reshape(core.shape)


class OperatorCore:
    """One axis of I − gL, as Σ W[a, μ, b] M_μ from channel a to channel b.

    Attributes:
        before, after: For each channel, the `means` of all that lies on that side.
        entering: For each μ, the channels a on which M_μ acts.
        is_direct: Whether the whole operator is a Hermitian Kronecker sum.
    """

    def __init__(
        self, axis: AxisMatrices, W: Array, before: Array, after: Array, *, is_direct: bool
    ) -> None:
        self.axis, self.W, self.before, self.after = axis, W, before, after
        self.is_direct = is_direct
        is_used = np.count_nonzero(W, axis=2).T > 0
        is_used[0, 0] |= not is_used.any()  # so that no sum is empty
        self.entering = [np.flatnonzero(own).tolist() for own in is_used]
        self._weights = before @ W.transpose(1, 0, 2) @ after  # of each M_μ, between the means

    @cached_property
    def mirrored(self) -> "OperatorCore":
        """The same site, for a sweep from the right."""
        return OperatorCore(self.axis, self.W.T, self.after, self.before, is_direct=self.is_direct)

    @property
    def mean(self) -> complex:
        """The operator with every matrix replaced by its mean. It is the same at every site."""
        return self._weights @ self.axis.means

    @property
    def diagonal(self) -> complex:
        """The preconditioner has `diagonal` · I − A on this axis."""
        return self._weights[0]

    @cached_property
    def shifted(self) -> Eigenbasis | ShiftedSolver:
        """That A, prepared for many shifts."""
        return self.axis.for_shifts(np.append(0.0, -self._weights[1:]))

    def eigenbasis(self) -> Eigenbasis:
        """That A, diagonalised whatever its size."""
        return self.axis.eigenbasis(np.append(0.0, -self._weights[1:]))

    def projected(self, left: Array, test: Array, core: Array) -> Array:
        """The projection behind this site, from the one before it."""
        couplings, blocks, lefts = [], [], [_simplest(L) for L in left]
        for mu, entering in enumerate(self.entering):
            image = self.axis.apply(mu, core) if entering else core
            for a in entering:
                couplings.append(self.W[a, mu])
                if np.ndim(L := lefts[a]):
                    blocks.append(coordinates(unfolded(test), unfolded(L @ image)))
                elif image is test:
                    blocks.append(L * np.eye(core.shape[2]))
                else:
                    blocks.append(L * coordinates(unfolded(test), unfolded(image)))
        return _mixed(np.array(couplings).T, np.array(blocks))


class LocalSystem:
    """The operator on one core, between two projections: X ↦ Σ M_μ (L X R)."""

    def __init__(self, site: OperatorCore, left: Array, right: Array) -> None:
        self.site, self.left, self.right = site, left, right

    @cached_property
    def _groups(self) -> list[tuple[int, list[tuple[Any, Any]]]]:
        """Each μ with its pairs (L, R), in which a number stands for that multiple of I."""
        lefts, W = [_simplest(L) for L in self.left], self.site.W
        return [
            (mu, [(lefts[a], _simplest(_mixed(W[a, mu], self.right).T)) for a in entering])
            for mu, entering in enumerate(self.site.entering)
            if entering
        ]

    def apply(self, core: Array) -> Array:
        """The image of a core."""
        images = (
            self.site.axis.apply(mu, reduce(added, (_sandwich(L, core, R) for L, R in pairs)))
            for mu, pairs in self._groups
        )
        return reduce(added, images)

    def solve(self, B: Array, guess: Array, atol: float) -> tuple[Array, float]:
        """The core whose image is B, and the norm of its residual, which `atol` should bound.

        GMRES goes on until it has cost as much as the block banded solve would.
        """
        dtype = np.result_type(B, self.left, self.right, self.site.W, self.site.axis.side.dtype)
        if self.site.is_direct:
            return self._kronecker_sum(dtype)(B), 0.0
        residual = (B - self.apply(guess)).astype(dtype, copy=False)
        if (size := linalg.norm(residual)) <= atol:
            return guess, size
        worth = self._iterations_for_a_band(B.shape)
        if worth > 1:
            most = int(min(worth, _MOST_ITERATIONS))
            correction, size = gmres(self.apply, self._kronecker_sum(dtype), residual, atol, most)
            if size <= atol or worth == math.inf:
                return guess + correction, size
        return self._by_band(B), 0.0

    def _kronecker_sum(self, dtype: np.dtype) -> Solver:
        """The solver for the sum that has each of the three axes whole, and means on the other two.

        Those are the terms that do not cross this site, and those with one factor that is not
        diagonal. So it is exact if every term acts on a single axis.
        """
        site = self.site
        across = site.axis.means @ site.W
        smalls = _mixed(across @ site.after, self.left), _mixed(site.before @ across, self.right)
        left, right = (
            Eigenbases(site.mean * np.eye(len(M)) - M, is_hermitian=site.is_direct).of()
            for M in smalls
        )
        axes = [site.shifted, left, right]
        return kronecker_sum_solver(axes, site.diagonal, is_real=dtype.kind == "f")

    def _iterations_for_a_band(self, shape: tuple[int, ...]) -> float:
        """The cost of `_by_band` in iterations of GMRES; infinite if it takes too much memory."""
        (n, r, following), bands = shape, self.site.axis.side.bands
        block = r * following
        if bands and (width := (bands.lower + bands.upper + 2) * block) * n * block <= (
            _MOST_BAND_ENTRIES
        ):
            flops = n * block * width**2
        elif n * block <= _MOST_DENSE_UNKNOWNS and not self.site.axis.side.is_opaque:
            flops = (n * block) ** 3
        else:
            return math.inf
        return flops / (_ITERATION_OVERHEAD + 50 * n * block * (r + following))

    def _by_band(self, B: Array) -> Array:
        side, block = self.site.axis.side, B[0].size
        small = -np.einsum("aij,amb,bkl->mikjl", self.left, self.site.W, self.right, optimize=True)
        small = list(small.reshape(-1, block, block))
        return solve_coupled(side, small, B.reshape(len(B), -1), 0.0, shift=0.0).reshape(B.shape)


class TrainSystem:
    """I − Σ wⱼ termⱼ for any weights, with what has been prepared for its solves."""

    def __init__(self, channels: Channels, shape: tuple[int, ...], *, is_one_sided: bool) -> None:
        self._channels, pairs = channels, zip(channels.matrices, shape, strict=True)
        self.axes = [AxisMatrices(matrices, n) for matrices, n in pairs]
        self._may_be_direct = is_one_sided and all(all(x.side.is_hermitian) for x in self.axes)
        self._kept: tuple[bytes, list[OperatorCore]] | None = None

    def sites(self, weights: Array) -> list[OperatorCore]:
        """One for each axis. The last ones are kept, since the stages of a step share them."""
        kept = self._kept
        if kept is None or kept[0] != weights.tobytes():
            kept = self._kept = weights.tobytes(), list(self._sites(weights))
        return kept[1]

    def norm(self, weights: Array) -> float:
        """About that of Σ wⱼ termⱼ: the sum of its terms' norms."""
        pairs = zip(self.axes, self._channels.couplings([0.0, *weights]), strict=True)
        return reduce(np.matmul, (axis.side.norms @ abs(W) for axis, W in pairs)).item()

    def _sites(self, weights: Array) -> Iterator[OperatorCore]:
        couplings = self._channels.couplings([1.0, *-weights])
        means = [axis.means @ W for axis, W in zip(self.axes, couplings, strict=True)]
        before = list(itertools.accumulate(means, np.matmul, initial=np.ones(1)))
        after = list(itertools.accumulate((M.T for M in means[::-1]), np.matmul, initial=before[0]))
        is_direct = self._may_be_direct and not any(W.imag.any() for W in couplings)
        for k, (axis, W) in enumerate(zip(self.axes, couplings, strict=True)):
            yield OperatorCore(axis, W, before[k], after[-2 - k], is_direct=is_direct)


def whole_grid_solver(sites: list[OperatorCore], *, is_real: bool) -> Solver:
    """The solver for the same Kronecker sum on all the axes of a grid."""
    longest = max(sites, key=lambda site: site.axis.side.size)
    axes = [site.shifted if site is longest else site.eigenbasis() for site in sites]
    shift = sum(site.diagonal for site in sites) - (len(sites) - 1) * longest.mean
    return kronecker_sum_solver(axes, shift, is_real=is_real)


def unfolded(core: Array) -> Array:
    """With n·r rows."""
    return core.reshape(-1, core.shape[2])


def _mixed(weights: Array, matrices: Array) -> Array:
    """Σ weights[…, a] matrices[a]."""
    mixed = weights @ matrices.reshape(len(matrices), -1)
    return mixed.reshape(*weights.shape[:-1], *matrices.shape[1:])


def _simplest(matrix: Array) -> Any:
    """c for a matrix c I. Where a channel has applied nothing, orthonormal bases leave one."""
    c, (rows, columns) = matrix[0, 0], matrix.shape
    is_multiple = rows == columns and linalg.norm(matrix - c * np.eye(rows)) <= 1e-13 * abs(c)
    return c if is_multiple else matrix


def _sandwich(L: Any, core: Array, R: Any) -> Array:
    """L X R for each X of the core, as a new array."""
    if not np.ndim(R):
        return (L * R) @ core if np.ndim(L) else L * R * core
    if not np.ndim(L):
        return combine(unfolded(core), L * R).reshape(*core.shape[:2], -1)
    return L @ _sandwich(1.0, core, R)
