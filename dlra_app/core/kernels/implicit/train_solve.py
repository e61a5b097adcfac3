"""Solve X − gL(X) = W for a train X, to a tolerance τ on its error.

This is the half sweep of a matrix with more sites. At each site it solves the Galerkin system for
one core, cuts that core, and widens it by sketches of what X still misses. Sweeps from the left and
from the right take turns, until X no longer moves. Each is written as one from the left, and the
train is mirrored between them. A core has the shape (n, r, r′), as in `train_system`.
"""

import math
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, train_sweeps, truncation
from dlra_app.core.kernels.contractions import Cores, LazySum, Plain, mirrored
from dlra_app.core.kernels.implicit.half_sweeps import (
    FIRST_SKETCH,
    SLOW,
    WIDEST_SKETCH,
    HalfSweep,
    check_progress,
)
from dlra_app.core.kernels.implicit.shifted import schur
from dlra_app.core.kernels.implicit.train_system import LocalSystem, OperatorCore, unfolded
from dlra_app.core.kernels.products import combine, coordinates, gram

_GRAM_RANGE = 1e6  # the Gram matrix shows singular values down to 1/this of the largest
_NOTHING = np.ones((1, 1, 1))  # the projection beyond an end of the train


class TrainOutcome(NamedTuple):
    """A right-orthogonal X. `sigma` has the singular values of its widest bond, before the cut."""

    cores: Cores
    sigma: Array
    capped: bool
    half_sweeps: list[HalfSweep]


class _Iterate(NamedTuple):
    """A right-orthogonal X, with the operator and W projected on its basis behind each core."""

    cores: list[Array]
    rights: list[Array]
    w_rights: list[Array]


class _Report(NamedTuple):
    """Of one sweep.

    Attributes:
        residual: The largest that a local solve left.
        tail: What `max_rank` cut off.
    """

    added: int
    change: float
    rank: int
    residual: float
    tail: float


def solve_by_sweeps(
    sites: list[OperatorCore],
    w: LazySum,
    guess: Cores,
    tol: float,
    rounding: float,
    rng: np.random.Generator,
    max_rank: int | None = None,
) -> TrainOutcome:
    """X to within `tol`, from a right-orthogonal guess. `rounding` is a share of ‖X‖."""
    trains = _plain_trains(w, guess, tol, rng)
    w = LazySum([Plain(cores) for cores in trains])
    directions = [
        (sites, w),
        ([site.mirrored for site in sites[::-1]], LazySum([Plain(mirrored(U)) for U in trains])),
    ]
    cores = _by_point(guess)
    x = _Iterate(cores, _projections(sites, cores, cores), w.against(guess))
    history: list[HalfSweep] = []
    sketch = FIRST_SKETCH
    while True:
        is_mirrored = len(history) % 2
        x, sweep = _sweep(*directions[is_mirrored], x, tol, sketch, rng, max_rank)
        history.append(HalfSweep(("left", "right")[is_mirrored], *sweep[:3]))
        # A stalled local solve leaves X where it is. And X cannot settle to better than a cut.
        has_settled = max(sweep.change, sweep.residual) <= tol / 2 and len(history) > 1
        if has_settled or (len(history) > 1 and sweep.change < 2 * sweep.tail):
            break
        check_progress(history, tol, rounding * linalg.norm(x.cores[0]))
        if len(history) > 1 and sweep.change > SLOW * history[-2].change:
            sketch = min(2 * sketch, WIDEST_SKETCH)
    cut = train_sweeps.cull(mirrored(_by_point(x.cores)), tol / 2, max_rank)
    found = train_sweeps.right_orthogonal(mirrored(cut.cores)) if is_mirrored else cut.cores
    widest = int(np.argmax([len(core) for core in cut.cores[1:]]))
    return TrainOutcome(found, cut.spectra[widest], cut.capped or sweep.tail > tol / 2, history)


def _sweep(
    sites: list[OperatorCore],
    w: LazySum,
    x: _Iterate,
    tol: float,
    sketch: int,
    rng: np.random.Generator,
    max_rank: int | None,
) -> tuple[_Iterate, _Report]:
    """One sweep from the left. The new X is returned mirrored, and so right-orthogonal again."""
    d = len(sites)
    cut_tol, local_tol = tol / (8 * math.sqrt(d - 1)), tol / (20 * math.sqrt(d))
    omega = _random_cores(w.shape, sketch, rng)
    sketched, w_sketched = _projections(sites, omega, x.cores), w.against(_by_point(omega))
    lefts, w_lefts, bases = [_NOTHING], [w.first_left], []
    carried = overlap = np.ones((1, 1))  # the present X and the old one, in the new left basis
    change = residual = tail = 0.0
    added = rank = 0
    for k, site in enumerate(sites):
        guess, old, W = carried @ x.cores[k], overlap @ x.cores[k], w.site(k, w_lefts[k])
        B = W.times(x.w_rights[k]).reshape(guess.shape)
        atol = max(local_tol, linalg.NOISE / 100 * linalg.norm(B))
        core, left_over = LocalSystem(site, lefts[k], x.rights[k]).solve(B, guess, atol)
        residual = max(residual, left_over)
        if k == d - 1:
            break
        U, sigma, _ = truncation.of_graded(unfolded(core), cut_tol, max_rank)
        if U.shape[1] == max_rank:
            tail = math.hypot(tail, linalg.norm(sigma[max_rank:]))
        # The residual alone is mostly amplified noise of earlier cuts, in which a source can drown.
        of_w = W.times(w_sketched[k])
        of_residual = of_w - unfolded(LocalSystem(site, lefts[k], sketched[k]).apply(core))
        Q = _widened(U, np.concatenate([of_residual, of_w], axis=1), cut_tol)
        added, rank = max(added, Q.shape[1] - U.shape[1]), max(rank, U.shape[1])
        bases.append(Q.reshape(*core.shape[:2], -1))
        lefts.append(site.projected(lefts[k], bases[k], bases[k]))
        w_lefts.append(W.onto(Q))
        carried, overlap = coordinates(Q, unfolded(core)), coordinates(Q, unfolded(old))
        # What each new basis misses of the old X is orthogonal to the rest of their difference.
        change = math.hypot(change, linalg.norm(unfolded(old) - combine(Q, overlap)))
    change = math.hypot(change, linalg.norm(core - old))
    cores = [np.ascontiguousarray(own.mT) for own in [*bases, core][::-1]]
    turned = _Iterate(cores, lefts[::-1], [left.T for left in w_lefts[::-1]])
    return turned, _Report(added, change, rank, residual, tail)


def _widened(basis: Array, sketches: Array, least: float) -> Array:
    """The basis, with those directions of the sketches outside it whose weight passes `least`."""
    outside = sketches - combine(basis, coordinates(basis, sketches))
    size, least = linalg.norm(outside), max(least, linalg.NOISE / 10 * linalg.norm(sketches))
    if size <= least or len(basis) == basis.shape[1]:
        return basis
    if size > _GRAM_RANGE * least:
        return linalg.extend(basis, truncation.of_thin(outside, least, None)[0])
    outside /= size
    squares, directions = schur(gram(outside), is_hermitian=True)
    is_kept = np.cumsum(squares) >= (least / size) ** 2 / 2  # they are in ascending order
    return linalg.extend(basis, combine(outside, directions[:, is_kept]))


def _random_cores(shape: tuple[int, ...], q: int, rng: np.random.Generator) -> list[Array]:
    """A Gaussian train of rank q, scaled so that a sketch is seldom much smaller than its tensor.

    With the variance 1/q, each core would typically shrink a sketch by exp(−1/2q).
    """
    scale, ranks = math.exp(1 / q) / math.sqrt(q), [1, *[q] * (len(shape) - 1), 1]
    return [scale * rng.standard_normal((n, *ranks[k : k + 2])) for k, n in enumerate(shape)]


def _projections(sites: list[OperatorCore], tests: list[Array], cores: list[Array]) -> list[Array]:
    """Behind each core, the operator on all that follows it, against a test train."""
    rights = [_NOTHING]
    for site, test, core in zip(sites[:0:-1], tests[:0:-1], cores[:0:-1], strict=True):
        turned = np.ascontiguousarray(core.mT)
        against = turned if test is core else np.ascontiguousarray(test.mT)
        rights.append(site.mirrored.projected(rights[-1], against, turned))
    return rights[::-1]


def _plain_trains(w: LazySum, guess: Cores, tol: float, rng: np.random.Generator) -> list[Cores]:
    """W as trains of weight 1. Explicit slopes are many channels wide, so they are cut first."""
    if any(type(part) is not Plain for part in w.parts):
        p = 2 * max(len(guess), FIRST_SKETCH)
        cores, _ = train_sweeps.corrected(w, guess, tol / 4, FIRST_SKETCH, p, rng)
        return [cores]
    return [(part.weight * part.cores[0], *part.cores[1:]) for part in w.parts]


def _by_point(cores: Cores | list[Array]) -> list[Array]:
    """Cores (r, n, r′) as (n, r, r′), or back."""
    return [core.transpose(1, 0, 2) for core in cores]
