"""The parallel basis-update and Galerkin integrator of Ceruti, Kusch and Lubich."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dlra_app.core import checks
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import PADDED_START, RankAdaptive
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rejection import Attempt, accepted_attempt
from dlra_app.core.integrators.substeps import Substepping, Substeps
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank, orthonormal


@dataclass(frozen=True, kw_only=True)
class ParallelBUG(Substepping, RankAdaptive):
    """K, L and S advanced independently and truncated to τ, with step rejection.

    Args:
        rejection: c. A step is taken again in the enlarged bases if nothing was cut, or if
            what it leaves out of F, h‖C̃ᵀFD̃‖, is above cτ.
    """

    name = "parallel-bug"
    title = "Parallel basis update"
    card = Card(
        "Moves both factors and the core independently, then cuts to the tolerance.",
        formulas=(
            r"Z = U + hF(t, U)",
            r"U_1 = \mathrm{cut}_\tau(CC^T Z + ZDD^T - CC^T ZDD^T)",
        ),
        use="When the three substeps are to run side by side.",
        source="Ceruti, Kusch and Lubich",
    )
    family = Family.BASIS_UPDATE
    order = 1

    start_rank: int | None = PADDED_START
    rejection: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("rejection", self.rejection, above=0)

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        attempt = partial(_parallel_step, Substeps(ode, t, h, self.inner), ode.rhs(t, u))
        (uncut, solution, _), report = accepted_attempt(self, attempt, u, self.rejection, context)
        context.note("cut", solution, uncut=uncut, tol=self.tolerance_for(u))
        return self.finish(solution, context, **report)


def _parallel_step(steps: Substeps, F: LowRank, u: LowRank, tol: float) -> Attempt:
    C, D = u.left, u.right
    K, L = steps.k_and_l(u, F)
    new_C, new_D = linalg.complement(C, K), linalg.complement(D, L)
    corner = np.zeros((new_C.shape[1], new_D.shape[1]))
    # The Euler step of S is CᴴK.
    S = C.conj().T @ K if steps.inner == "euler" else steps.s_step(u, F).core
    top = np.hstack([S, L.T @ new_D.conj()])
    core = np.vstack([top, np.hstack([new_C.conj().T @ K, corner])])
    uncut = orthonormal(np.hstack([C, new_C]), core, np.hstack([D, new_D]))
    left_out = steps.h * linalg.norm(F.project(new_C, new_D)) if corner.size else None
    return Attempt(uncut, uncut.truncate(tol), left_out)
