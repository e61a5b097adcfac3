"""The projector-splitting integrator of Lubich and Oseledets."""

from dataclasses import dataclass

from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import FixedRank
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Family
from dlra_app.core.kernels.linalg import orth
from dlra_app.core.kernels.products import combine, inner
from dlra_app.core.matrices.lowrank import LowRank, orthonormal


@dataclass(frozen=True, kw_only=True)
class KSL(FixedRank):
    """Projector splitting at a fixed rank: K forwards, S backwards, then L forwards."""

    name = "ksl"
    title = "Projector splitting"
    family = Family.PROJECTION
    order = 1

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        # The three substeps all span the same interval, so each Euler step starts at t.
        D = u.right
        K = combine(u.left, u.core) + h * (ode.rhs(t, u) @ D)
        C1 = orth(K)
        S = inner(C1, K)
        S = S - h * ode.rhs(t, orthonormal(C1, S, D)).project(C1, D)
        L = combine(D, S.T) + h * (ode.rhs(t, orthonormal(C1, S, D)).T @ C1)
        D1 = orth(L)
        return Step(orthonormal(C1, inner(L, D1), D1), {"memory": 2 * u.rank})
