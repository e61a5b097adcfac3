"""The rank-adaptive unconventional integrator of Ceruti, Kusch and Lubich."""

from dataclasses import dataclass

from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.predictors import k_and_l_steps
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Family
from dlra_app.core.kernels.linalg import extend
from dlra_app.core.matrices.lowrank import LowRank, cut, orthonormal


def augmented_step(ode: Equation, u: LowRank, t: float, h: float) -> LowRank:
    """A Galerkin step in orth[C, K] and orth[D, L], not yet cut.

    These bases hold U exactly, so the step is the projection of U + hF, with the same F.
    """
    F = ode.rhs(t, u)
    C1, D1 = map(extend, (u.left, u.right), k_and_l_steps(u, u + h * F))
    core = h * F.project(C1, D1)
    core[: u.core.shape[0], : u.core.shape[1]] += u.core
    return orthonormal(C1, core, D1)


@dataclass(frozen=True, kw_only=True)
class RAUC(RankAdaptive):
    """A Galerkin step in the old and the new bases together, truncated to τ."""

    name = "rauc"
    title = "Adaptive basis update"
    family = Family.BASIS_UPDATE
    order = 1

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol = self.tolerance_for(u)
        uncut = augmented_step(ode, u, t, h)
        solution = cut(uncut, tol)
        context.note("cut", solution, uncut=uncut, tol=tol)
        return self.finish(solution, context, memory=2 * u.rank)
