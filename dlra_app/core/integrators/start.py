"""The start of a run, in the form and at the rank that its integrator wants."""

import dataclasses
from typing import Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.problem import Problem
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.integrators import is_built_in
from dlra_app.core.integrators.base import Padded, RankAdaptive
from dlra_app.core.integrators.conservation import Conserving
from dlra_app.core.integrators.protocol import Context, Integrator, Step
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels import linalg, train_sweeps
from dlra_app.core.kernels.contractions import mirrored
from dlra_app.core.matrices.base import full_ranks
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, leading, orthonormal
from dlra_app.core.trains.train import TensorTrain, full_tensor, train_of

# The share of τ that an adaptive method may cut from the start, and from the source over the run.
_SHARE_OF_TOL = 0.1
_NEW = 1e-10  # a direction with a smaller share of a slope is rounding
_MOST_SLOPES = 12


def starting_point(ode: Problem, integrator: Integrator, t: float, context: Context) -> Step:
    """What the integrator's own `starting_point(ode, t, context)` gives, if it has one.

    Otherwise a matrix or a train is fitted to its traits, and any other kind stays as it is.
    """
    if own := getattr(integrator, "starting_point", None):
        return Step(ode.as_state(own(ode, t, context)))
    if isinstance(ode, MatrixODE):
        return _matrix_start(ode, integrator, t, context)
    if isinstance(ode, TensorODE):
        return _train_start(ode, integrator, t, context)
    return Step(ode.initial)


def _matrix_start(ode: MatrixODE, integrator: Integrator, t: float, context: Context) -> Step:
    """The problem's start, made dense, cut or padded. Random padding draws on `context`."""
    u, traits = ode.initial, traits_of(integrator)
    if traits.rank_kind is RankKind.FULL:
        return Step(FullRank(u.to_dense()))
    rank = start_rank(ode, integrator)
    capped = traits.max_rank is not None and _needed_rank(u, integrator) > traits.max_rank
    if u.rank > rank and isinstance(integrator, Conserving) and integrator.conserve:
        M = integrator.moment_basis(ode)
        u, report = integrator.finish_conserving(u, leading(u, rank), M, 0.0, context)
        capped = capped or report.get("capped", False)
    elif u.rank > rank:
        u = leading(u, rank)
    elif u.rank < rank:
        bases = u.left, u.right
        if isinstance(integrator, Padded) and integrator.padding == "slope":
            bases = _slope_bases(ode, u, t, rank)
        left, right = (_randomly_filled(basis, rank, context) for basis in bases)
        u = orthonormal(left, np.pad(u.core, (0, rank - u.rank)), right)
    return Step(u, {"capped": capped})


def _train_start(ode: TensorODE, integrator: Integrator, t: float, context: Context) -> Step:
    """The same for a train, at each bond."""
    u, traits, tol = ode.initial, traits_of(integrator), 0.0
    if traits.rank_kind is RankKind.FULL:
        return Step(full_tensor(u.to_dense()))
    if isinstance(integrator, RankAdaptive):  # a user's `tol` may have other units
        tol = _SHARE_OF_TOL * integrator.tolerance_for(u)
    cut = train_sweeps.rounded(u.lazy, tol, traits.rank or traits.max_rank)
    u = train_of(cut.cores, is_orthonormal=True)
    if rank := traits.rank or traits.start_rank:
        rank = min(rank, traits.max_rank or rank)
        by_slopes = isinstance(integrator, Padded) and integrator.padding == "slope"
        u = _padded_train(u, _slopes(ode, u, t, rank) if by_slopes else u, rank, context)
    return Step(u, {"capped": cut.capped and not traits.rank})


def _slopes(ode: TensorODE, u: TensorTrain, t: float, rank: int) -> TensorTrain:
    """U + F(U)/4 + F(F(U))/16 + …, each scaled to norm 1: it holds what the first steps need."""
    size = u.norm() or 1.0
    total, slope = u / size, u
    for power in range(1, min(rank, _MOST_SLOPES) + 1):
        try:
            with np.errstate(all="ignore"):
                slope = ode.rhs(t, slope).truncate(max_rank=rank)
        except checks.NotFiniteError:  # a nonlinear F need not be defined at its own values
            break
        if not (norm := slope.norm()):
            break
        total = (total + 0.25**power / norm * slope).truncate(max_rank=2 * rank)
        slope = (size / norm * slope).orthonormalised()
    return total


def _padded_train(u: TensorTrain, other: TensorTrain, rank: int, context: Context) -> TensorTrain:
    """U with each right basis widened to `rank` by that of `other`, and then at random."""
    others, cores = mirrored(train_sweeps.right_orthogonal(mirrored(other.cores))), list(u.cores)
    coordinates = np.ones((1, 1))  # of all of `other` that lies to the right, in the new basis
    for k, most in reversed(list(enumerate(full_ranks(u.shape), start=1))):
        basis = cores[k].reshape(len(cores[k]), -1).T
        vectors = (others[k] @ coordinates).reshape(len(others[k]), -1).T
        wanted = max(min(rank, most), basis.shape[1])
        wider = _randomly_filled(_widened(basis, vectors, wanted), wanted, context)
        coordinates = (wider.conj().T @ vectors).T
        cores[k] = np.ascontiguousarray(wider.T).reshape(wanted, u.shape[k], -1)
        cores[k - 1] = np.pad(cores[k - 1], ((0, 0), (0, 0), (0, wanted - basis.shape[1])))
    return train_of(cores, is_orthonormal=True)


def start_rank(ode: Problem, integrator: Integrator) -> int:
    """The rank at which a low-rank method begins."""
    traits = traits_of(integrator)
    wanted = traits.rank or max(_needed_rank(ode.initial, integrator), traits.start_rank or 1)
    return min(wanted, traits.rank or traits.max_rank or wanted, max(full_ranks(ode.shape)))


def equation_for(ode: Problem, integrator: Integrator, duration: float) -> Any:
    """The F that the steps get: `ode`, less the rounding in a constant source if τ allows."""
    if not (isinstance(ode, MatrixODE) and isinstance(source := ode.parts.source, LowRank)):
        return ode
    if is_built_in(integrator) and isinstance(integrator, RankAdaptive):
        tol = _SHARE_OF_TOL * integrator.tolerance_for(ode.initial) / (duration or 1.0)
        rank = linalg.rank_within(source.core.diagonal(), tol)
        if rank < source.rank:
            return dataclasses.replace(ode.parts, source=leading(source, rank))
    return ode


def _needed_rank(u: Any, integrator: Integrator) -> int:
    """The start's rank, less a tail well within τ: rounding in the data is no part of it."""
    # A user's `tol` may have other units.
    if not (isinstance(u, LowRank) and isinstance(integrator, RankAdaptive)):
        return u.rank
    return linalg.rank_within(u.core.diagonal(), _SHARE_OF_TOL * integrator.tolerance_for(u))


def _slope_bases(ode: MatrixODE, u: LowRank, t: float, rank: int) -> tuple[Array, Array]:
    """U's bases, widened towards `rank` columns by the ranges of F(U), F(F(U)), …

    For a linear F these are the terms of the solution's Taylor series, so they hold the
    directions that the first steps need.
    """
    left, right, slope = u.left, u.right, u
    size = u.norm() or 1.0
    while min(left.shape[1], right.shape[1]) < rank:
        try:
            with np.errstate(all="ignore"):
                slope = ode.rhs(t, slope).truncate(max_rank=rank)
        except checks.NotFiniteError:  # a nonlinear F need not be defined at its own values
            break
        held, norm = left.shape[1] + right.shape[1], slope.norm()
        if norm == 0:
            break
        left = _widened(left, slope.left @ slope.core / norm, rank)
        right = _widened(right, slope.right @ slope.core / norm, rank)
        if left.shape[1] + right.shape[1] == held:
            break
        slope = size / norm * slope
    return left, right


def _randomly_filled(basis: Array, rank: int, context: Context) -> Array:
    """The basis with random directions added, up to `rank` columns."""
    missing = rank - basis.shape[1]
    if not missing:
        return basis
    return linalg.extend(basis, context.rng.standard_normal((len(basis), missing)))


def _widened(basis: Array, vectors: Array, rank: int) -> Array:
    """The basis with the weightiest of the new directions in `vectors`, up to `rank` columns."""
    directions, sigma, _ = linalg.svd(vectors - basis @ (basis.conj().T @ vectors))
    count = min(int(np.count_nonzero(sigma > _NEW)), rank - basis.shape[1])
    return linalg.extend(basis, directions[:, :count]) if count else basis
