"""The rank-adaptive unconventional integrator of Ceruti, Kusch and Lubich."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import PADDED_START
from dlra_app.core.integrators.conservation import Conserving
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rejection import Attempt, accepted_attempt
from dlra_app.core.integrators.substeps import Substepping, Substeps
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.linalg import extend
from dlra_app.core.matrices.lowrank import LowRank, cut, factored, orthonormal


def augmented_step(steps: Substeps, F: LowRank, u: LowRank) -> LowRank:
    """A Galerkin step in orth[C, K] and orth[D, L], not yet cut.

    These bases hold U exactly, so the same F is the first slope of all three substeps.
    """
    C1, D1 = map(extend, (u.left, u.right), steps.k_and_l(u, F))
    return steps.s_step(_in_wider_bases(u, C1, D1), F)


def _in_wider_bases(u: LowRank, C1: Array, D1: Array) -> LowRank:
    """U in bases that begin with its own."""
    core = np.zeros((C1.shape[1], D1.shape[1]), u.core.dtype)
    core[: u.core.shape[0], : u.core.shape[1]] = u.core
    return orthonormal(C1, core, D1)


@dataclass(frozen=True, kw_only=True)
class RAUC(Substepping, Conserving):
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
        use="When memory is short and the rank unknown.",
        source="Ceruti, Kusch and Lubich",
    )
    family = Family.BASIS_UPDATE
    order = 1

    start_rank: int | None = PADDED_START
    rejection: float | None = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rejection is not None:
            checks.number("rejection", self.rejection, above=0)

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        steps, F, tol = Substeps(ode, t, h, self.inner), ode.rhs(t, u), self.tolerance_for(u)
        attempt = partial(_attempt, steps, F)
        (uncut, solution, _), report = accepted_attempt(self, attempt, u, self.rejection, context)
        if self.conserve:
            M = self.moment_basis(ode)
            Z = _step_of_moments(steps, F, u, uncut, M)
            report["memory"] += M.shape[1]
            return self.finish_conserving(Z, uncut, M, tol, context, **report)
        context.note("cut", solution, uncut=uncut, tol=tol)
        return self.finish(solution, context, **report)


def _step_of_moments(steps: Substeps, F: LowRank, u: LowRank, uncut: LowRank, M: Array) -> LowRank:
    """A step Z for which Z M keeps every total that F keeps.

    The exact RK4 step has too high a rank. A K step does as well, if its right basis holds M̄.
    """
    if steps.inner == "euler":
        return u + steps.h * F
    D = extend(uncut.right, M.conj())
    K = steps.k_step(_in_wider_bases(u, u.left, D), F)
    return factored(K, np.eye(D.shape[1]), D)


def _attempt(steps: Substeps, F: LowRank, u: LowRank, tol: float) -> Attempt:
    uncut = augmented_step(steps, F, u)
    corner = uncut.core[u.core.shape[0] :, u.core.shape[1] :]
    return Attempt(uncut, cut(uncut, tol), linalg.norm(corner) if corner.size else None)
