"""The rank-adaptive unconventional integrator of Ceruti, Kusch and Lubich."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np

from dlra_app.core import checks
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import SINCE_VERSION_2, RankAdaptive
from dlra_app.core.integrators.predictors import k_and_l_steps
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rejection import Attempt, step_with_rejection
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.linalg import extend
from dlra_app.core.matrices.lowrank import LowRank, cut, orthonormal


def augmented_step(F: LowRank, u: LowRank, h: float) -> LowRank:
    """A Galerkin step in orth[C, K] and orth[D, L], not yet cut.

    These bases hold U exactly, so the step is the projection of U + hF, with the same F.
    """
    C1, D1 = map(extend, (u.left, u.right), k_and_l_steps(u, u + h * F))
    core = h * F.project(C1, D1)
    core = core.astype(np.result_type(core, u.core), copy=False)
    core[: u.core.shape[0], : u.core.shape[1]] += u.core
    return orthonormal(C1, core, D1)


@dataclass(frozen=True, kw_only=True)
class RAUC(RankAdaptive):
    """A Galerkin step in the old and the new bases together, truncated to τ.

    Args:
        rejection: c, as for `parallel-bug`. The authors added it later; None never rejects.
    """

    name = "rauc"
    title = "Adaptive basis update"
    card = Card(
        "Joins the old bases with new ones, steps within them, and cuts to the tolerance.",
        formulas=(
            r"Z = U + hF(t, U)",
            r"C_1 = \mathrm{orth}[C, ZD],\quad D_1 = \mathrm{orth}[D, Z^T C]",
            r"U_1 = \mathrm{cut}_\tau(C_1 C_1^T Z D_1 D_1^T)",
        ),
        use="When memory is short and the rank unknown. It can stall from rank 1.",
        source="Ceruti, Kusch and Lubich",
    )
    family = Family.BASIS_UPDATE
    order = 1
    best_options: ClassVar[Mapping[str, Any]] = {"rejection": 1.0}

    rejection: float | None = field(default=None, metadata=SINCE_VERSION_2)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rejection is not None:
            checks.number("rejection", self.rejection, above=0)

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        attempt = partial(_attempt, ode.rhs(t, u), h)
        return step_with_rejection(self, attempt, u, self.rejection, context)


def _attempt(F: LowRank, h: float, u: LowRank, tol: float) -> Attempt:
    uncut = augmented_step(F, u, h)
    corner = uncut.core[u.core.shape[0] :, u.core.shape[1] :]
    return Attempt(uncut, cut(uncut, tol), linalg.norm(corner) if corner.size else None)
