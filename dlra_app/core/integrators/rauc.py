"""The rank-adaptive unconventional integrator of Ceruti, Kusch and Lubich."""

from dataclasses import dataclass

from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.base import Context, RankAdaptive, Step
from dlra_app.core.integrators.predictors import k_and_l_steps
from dlra_app.core.kernels.linalg import extend
from dlra_app.core.matrices.lowrank import LowRank, cut, orthonormal


def augmented_step(ode: MatrixODE, u: LowRank, t: float, h: float) -> LowRank:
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
    order = 1

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol = self._tolerance(u)
        uncut = augmented_step(ode, u, t, h)
        context._note(uncut=uncut, tol=tol)
        return self._finish(cut(uncut, tol), memory=2 * u.rank)
