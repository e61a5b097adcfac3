"""The midpoint basis-update and Galerkin integrator of Ceruti, Einkemmer, Kusch and Lubich."""

from dataclasses import dataclass

from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.base import Context, RankAdaptive, Step
from dlra_app.core.integrators.rauc import augmented_step
from dlra_app.core.kernels.linalg import extend
from dlra_app.core.matrices.lowrank import LowRank, orthonormal


@dataclass(frozen=True, kw_only=True)
class MidpointBUG(RankAdaptive):
    """A second-order Galerkin step in bases found at the midpoint, truncated to τ."""

    name = "midpoint-bug"
    order = 2

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol = self._tolerance(u)
        half = augmented_step(ode, u, t, h / 2)
        F = ode.rhs(t + h / 2, half)
        C1, D1 = extend(half.left, F @ half.right), extend(half.right, F.T @ half.left)

        # The explicit midpoint rule for S. The bases hold U, so F(t, U) is its first slope.
        S = u.project(C1, D1)
        middle = orthonormal(C1, S + h / 2 * ode.rhs(t, u).project(C1, D1), D1)
        uncut = orthonormal(C1, S + h * ode.rhs(t + h / 2, middle).project(C1, D1), D1)
        context._note(uncut=uncut, tol=tol)
        return self._finish(uncut.truncate(tol), memory=4 * u.rank)
