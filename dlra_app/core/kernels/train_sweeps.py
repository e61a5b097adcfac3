"""Sweeps along a train: RAPC's prediction and correction, the cull, and exact rounding.

A train is right-orthogonal if every core but the first, unfolded as r × nr′, has orthonormal rows.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.contractions import Cores, LazySum, Plain, Site, as_test, core_of
from dlra_app.core.kernels.gram_routes import gram_resolves, triangle_of
from dlra_app.core.kernels.products import combine, coordinates, gram

BOND_SHARE = 0.4  # of τ, for what the corrections of all bonds may leave out
_GUESS_SHARE = 0.05  # of τ, for the cut of a short sweep's result
_ROUNDING = 2e-15  # of a sketch's norm: what a projection cannot remove
_ONE_PROJECTION = 1e-11  # of a sketch's norm: to see less than this, project twice
_GRAM_RANGE = 1e6  # the Gram matrix shows singular values down to 1/this of the largest
_ORTHONORMAL = 1e-12
_COSTLY_QR = 2e6  # multiplications


class Correction(NamedTuple):
    """What a sweep did at one bond.

    Attributes:
        predicted, added: The directions of the prediction, and those from the sketch.
        estimate: ν₀, the estimated norm of what the prediction missed.
        is_short: Whether l directions were too few.
    """

    predicted: int
    added: int
    estimate: float
    is_short: bool


class Cut(NamedTuple):
    """A right-orthogonal train that was cut bond by bond.

    Attributes:
        spectra: The singular values that each bond had when its turn came.
        capped: Whether the largest rank allowed overruled the tolerance.
    """

    cores: Cores
    spectra: list[Array]
    capped: bool


def projected(z: LazySum, guess: Cores) -> Cores:
    """Projector splitting: each new core is orth(Zₖ against the guess). Left-orthogonal."""
    cores, left = [], z.first_left
    for k, right in enumerate(z.against(guess)[:-1]):
        site = z.site(k, left)
        Q = linalg.orth(site.times(right))
        cores.append(core_of(Q, z.shape[k]))
        left = site.onto(Q)
    return (*cores, _last_core(z, left))


def corrected(
    z: LazySum,
    guess: Cores,
    tol: float,
    batch: int,
    oversampling: int,
    rng: np.random.Generator,
    max_rank: int | None = None,
) -> tuple[Cores, list[list[Correction]]]:
    """Z to about 0.4 `tol`, as a left-orthogonal train, and what each sweep did at each bond.

    A short sweep is repeated from its own result with twice the batch. That ends at the latest
    when the sketch is as wide as Z, and then holds all of it.
    """
    sweeps = []
    while True:
        cores, bonds = _sweep(z, guess, tol, batch, batch + oversampling, rng)
        sweeps.append(bonds)
        enough = math.inf if max_rank is None else max_rank + 1
        if not any(bond.is_short and bond.predicted < enough for bond in bonds):
            return cores, sweeps
        guess, batch = cull(cores, _GUESS_SHARE * tol).cores, 2 * batch


def _sweep(
    z: LazySum, guess: Cores, tol: float, batch: int, q: int, rng: np.random.Generator
) -> tuple[Cores, list[Correction]]:
    """Predict, sketch and correct at each bond. Their errors are orthogonal, so the squares add."""
    bond_tol = BOND_SHARE * tol / math.sqrt(len(z.widths))
    q = min(q, max(z.widths) + q - batch)  # a larger batch has nothing to find
    against_guess, against_random = z.against(guess), z.sketches(q, rng)
    cores, bonds, left = [], [], z.first_left
    for k, width in enumerate(z.widths):
        site = z.site(k, left)
        Q = linalg.orth(site.times(against_guess[k]))
        Y, noise = _outside(Q, site.times(against_random[k]), bond_tol)
        missed, estimate, is_short = _missed(Y, max(bond_tol, noise), batch)
        predicted = Q.shape[1]
        if missed.shape[1]:
            Q = linalg.extend(Q, missed)
        is_short = is_short and q < width and Q.shape[1] < len(Q)
        bonds.append(Correction(predicted, Q.shape[1] - predicted, estimate, is_short))
        cores.append(core_of(Q, z.shape[k]))
        left = site.onto(Q)
    return (*cores, _last_core(z, left)), bonds


def _outside(Q: Array, sketch: Array, tol: float) -> tuple[Array, float]:
    """Y = (I − QQᴴ) sketch, and the rounding in it."""
    size = linalg.norm(sketch)
    if not math.isfinite(size):
        raise NotFiniteError("the solution contains NaN or infinity")
    for _ in range(1 if tol > _ONE_PROJECTION * size else 2):
        sketch = sketch - combine(Q, coordinates(Q, sketch))
    return sketch, _ROUNDING * size


def _missed(Y: Array, tol: float, batch: int) -> tuple[Array, float, bool]:
    """The fewest j ≤ `batch` singular vectors of Y with νⱼ < `tol`; ν₀; and whether none will do.

    νⱼ = ‖(σⱼ₊₁, …, σ_q)‖ q/(q − j). If no j will do, all of Y is returned.
    """
    size, q = linalg.norm(Y), Y.shape[1]
    if size < tol or size == 0:
        return Y[:, :0], size, False
    Y = Y / size
    if size < _GRAM_RANGE * tol:
        squares, vectors, _ = linalg.HERMITIAN_EIGEN[Y.dtype.kind](gram(Y))
        sigma, vectors = np.sqrt(np.maximum(squares[::-1], 0.0)), vectors[:, ::-1]
    else:
        _, sigma, vectors = linalg.svd(truncation.triangle(Y))
        sigma, vectors = np.pad(sigma, (0, q - sigma.size)), vectors.conj()
    estimates = size * linalg.tail_norms(sigma)[:q] * q / np.arange(q, 0, -1)
    (enough,) = np.nonzero(estimates[: batch + 1] < tol)
    if not enough.size:
        return Y, size, True
    return combine(Y, vectors[:, : enough[0]]), size, False


def _last_core(z: LazySum, left: Array) -> Array:
    return core_of(z.site(len(z.widths), left).times(z.last_right), z.shape[-1])


class _Budget:
    """Cuts the bonds from right to left. Each gets an equal share of the squared rest."""

    def __init__(self, tol: float, bonds: int, max_rank: int | None) -> None:
        self._rest, self._bonds, self._max_rank = tol, bonds, max_rank
        self._cores: list[Array] = []
        self._spectra: list[Array] = []
        self._capped = False

    def cut(self, core: Array) -> tuple[Array, Array]:
        """X and the next orthonormal core G, with core ≈ X G."""
        tol = self._rest / math.sqrt(self._bonds - len(self._cores))
        thin = core.reshape(len(core), -1).T
        rows, sigma, mixing = truncation.of_graded(thin, tol, self._max_rank)
        rank = rows.shape[1]
        if self._rest:
            used = linalg.norm(sigma[rank:]) / self._rest
            self._rest *= math.sqrt(max(1 - used * used, 0.0))
        self._capped |= rank == self._max_rank and linalg.rank_within(sigma, tol) > rank
        self._spectra.append(sigma)
        self._cores.append(np.ascontiguousarray(rows.T).reshape(rank, *core.shape[1:]))
        return mixing * sigma[:rank], self._cores[-1]

    def result(self, first: Array) -> Cut:
        """The train that begins with this core."""
        cores = (np.ascontiguousarray(first), *self._cores[::-1])
        return Cut(cores, self._spectra[::-1], self._capped)


def cull(cores: Cores, tol: float, max_rank: int | None = None) -> Cut:
    """A left-orthogonal train, cut to `tol` in all."""
    budget, core = _Budget(tol, len(cores) - 1, max_rank), cores[-1]
    for earlier in cores[-2::-1]:
        core = _times(earlier, budget.cut(core)[0])
    return budget.result(core)


def rounded(z: LazySum, tol: float, max_rank: int | None = None) -> Cut:
    """Z cut to `tol` by the SVD of each bond.

    Only the triangles of its left-orthogonal form are needed, and never its bases.
    """
    budget, right = _Budget(tol, len(z.widths), max_rank), z.last_right
    sites = [site for _, site in _whole_sites(z, tol / math.sqrt(len(z.widths)))]
    for k in range(len(z.widths), 0, -1):
        _, core = budget.cut(core_of(sites.pop().times(right), z.shape[k]))
        right = z.closed(k, as_test(core), right)
    return budget.result(core_of(sites.pop().times(right), z.shape[0]))


def exact_norm(z: LazySum) -> float:
    """‖Z‖, to rounding in its parts. Inner products would lose half the digits of a difference."""
    ((_, last),) = deque(_whole_sites(z), maxlen=1)
    return linalg.norm(last.times(z.last_right))


def _whole_sites(z: LazySum, tol: float = 0.0) -> Iterator[tuple[Array, Site]]:
    """Each `left` and its site, in bases that hold all of Z.

    A Gram matrix replaces the QR where its rounding is far below `tol`. That goes with the sizes
    of the columns times those of what lies right of them, which a small sketch tells.
    """
    is_costly = tol > 0 and max(z.widths) ** 3 * max(z.shape) > _COSTLY_QR
    sketches = z.sketches(len(z.shape) + 2, np.random.default_rng(0)) if is_costly else []
    left = z.first_left
    for k in range(len(z.widths)):
        yield left, (site := z.site(k, left))
        whole = site.whole()
        if sketches and (sizes := np.abs(sketches[k]).max(axis=1)).all():
            sizes *= math.sqrt(sketches[k].shape[1])
            if gram_resolves(linalg.norm(weighted := whole * sizes), tol):
                left = triangle_of(weighted) / sizes
                continue
        left = truncation.triangle(whole)
    yield left, z.site(len(z.widths), left)


def right_orthogonal(cores: Sequence[Array]) -> Cores:
    """The same train, right-orthogonal. Directions of no weight stay, as far as there is room."""
    done, core = [], cores[-1]
    for earlier in cores[-2::-1]:
        thin = core.reshape(len(core), -1).T
        Q = linalg.orth(thin)
        done.append(np.ascontiguousarray(Q.T).reshape(-1, *core.shape[1:]))
        core = _times(earlier, coordinates(Q, thin).T)
    return (np.ascontiguousarray(core), *done[::-1])


def is_right_orthogonal(cores: Cores) -> bool:
    """Whether it is so already, to rounding."""
    grams = (gram(core.reshape(len(core), -1).T) for core in cores[:0:-1])
    return all(linalg.norm(G - np.eye(len(G))) < _ORTHONORMAL for G in grams)


def spectra(cores: Cores) -> tuple[Array, ...]:
    """The singular values at each bond of a right-orthogonal train."""
    return tuple(linalg.svd(left)[1] for left, _ in _whole_sites(LazySum([Plain(cores)])))[1:]


def decomposed(array: Array, tol: float, max_rank: int | None = None) -> Cores:
    """A whole array as a right-orthogonal train, to `tol`: Oseledets's TT-SVD."""
    budget, rest = _Budget(tol, array.ndim - 1, max_rank), array.reshape(-1, 1)
    for n in array.shape[:0:-1]:
        rest, _ = budget.cut(rest.reshape(-1, n, rest.shape[1]))
    return budget.result(rest[None]).cores


def _times(core: Array, small: Array) -> Array:
    """The core with a matrix applied to its last axis, stored by rows."""
    return np.matmul(core, np.ascontiguousarray(small))
