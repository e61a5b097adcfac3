"""The start of a run, in the form and at the rank that its integrator wants."""

import dataclasses
from typing import Any

import numpy as np

from dlra_app.core.driver.padding import randomly_filled, slope_bases
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators import is_built_in
from dlra_app.core.integrators.base import Padded, RankAdaptive
from dlra_app.core.integrators.protocol import Context, Integrator, Step
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, leading, orthonormal

# The share of τ that an adaptive method may cut from the start, and from the source over the run.
_SHARE_OF_TOL = 0.1


def starting_point(ode: MatrixODE, integrator: Integrator, t: float, context: Context) -> Step:
    """The problem's start, made dense, cut or padded. Random padding draws on `context`."""
    u, traits = ode.initial, traits_of(integrator)
    if traits.rank_kind is RankKind.FULL:
        return Step(FullRank(u.to_dense()))
    rank = start_rank(ode, integrator)
    capped = traits.max_rank is not None and _needed_rank(u, integrator) > traits.max_rank
    if u.rank > rank:
        u = leading(u, rank)
    elif u.rank < rank:
        bases = u.left, u.right
        if isinstance(integrator, Padded) and integrator.padding == "slope":
            bases = slope_bases(ode, u, t, rank)
        left, right = (randomly_filled(basis, rank, context) for basis in bases)
        u = orthonormal(left, np.pad(u.core, (0, rank - u.rank)), right)
    return Step(u, {"capped": capped})


def start_rank(ode: MatrixODE, integrator: Integrator) -> int:
    """The rank at which a low-rank method begins."""
    traits = traits_of(integrator)
    wanted = traits.rank or max(_needed_rank(ode.initial, integrator), traits.start_rank or 1)
    return min(wanted, traits.rank or traits.max_rank or wanted, *ode.shape)


def equation_for(ode: MatrixODE, integrator: Integrator, duration: float) -> Any:
    """The F that the steps get: `ode`, less the rounding in a constant source if τ allows."""
    source = ode.parts.source
    if (
        is_built_in(integrator)
        and isinstance(integrator, RankAdaptive)
        and isinstance(source, LowRank)
    ):
        tol = _SHARE_OF_TOL * integrator.tolerance_for(ode.initial) / (duration or 1.0)
        rank = linalg.rank_within(source.core.diagonal(), tol)
        if rank < source.rank and type(ode).rhs is MatrixODE.rhs:
            return dataclasses.replace(ode.parts, source=leading(source, rank))
    return ode


def _needed_rank(u: LowRank, integrator: Integrator) -> int:
    """The start's rank, less a tail well within τ: rounding in the data is no part of it."""
    if not isinstance(integrator, RankAdaptive):  # a user's `tol` may have other units
        return u.rank
    return linalg.rank_within(u.core.diagonal(), _SHARE_OF_TOL * integrator.tolerance_for(u))
