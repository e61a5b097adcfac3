"""The start of a run, in the form and at the rank that its integrator wants."""

import numpy as np

from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.protocol import Context, Integrator, Step
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, leading, orthonormal


def starting_point(ode: MatrixODE, integrator: Integrator, context: Context) -> Step:
    """The problem's start, made dense, cut or padded. Random padding draws on `context`."""
    u, traits = ode.initial, traits_of(integrator)
    if traits.rank_kind is RankKind.FULL:
        return Step(FullRank(u.to_dense()))
    most = traits.rank or traits.max_rank or min(ode.shape)
    least = min(traits.rank or traits.start_rank or 1, most, *ode.shape)
    capped = traits.max_rank is not None and u.rank > traits.max_rank
    if u.rank > most:
        u = leading(u, most)
    elif u.rank < least:
        u = _padded(u, least - u.rank, context.rng)
    return Step(u, {"capped": capped})


def _padded(u: LowRank, extra: int, rng: np.random.Generator) -> LowRank:
    """The same matrix, with random directions of no weight added to both bases."""
    left, right = (
        linalg.extend(basis, rng.standard_normal((len(basis), extra)))
        for basis in (u.left, u.right)
    )
    return orthonormal(left, np.pad(u.core, (0, extra)), right)
