"""Rank-adaptive step truncation."""

from dataclasses import dataclass

from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.matrices.lowrank import LowRank


@dataclass(frozen=True, kw_only=True)
class RAST(RankAdaptive):
    """The exact Euler step in factored form, truncated to τ."""

    name = "rast"
    title = "Step truncation"
    card = Card(
        "Takes the exact Euler step in factors, and cuts it to the tolerance.",
        formulas=(r"U_1 = \mathrm{cut}_\tau(U + hF(t, U))",),
        use="As a safe baseline: it misses nothing, but needs the most memory.",
        source="As stated by Hauck and Schnake",
    )
    family = Family.STEP_TRUNCATION
    order = 1
    sees_all_of_f = True

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol = self.tolerance_for(u)
        euler = u + h * ode.rhs(t, u)
        solution = euler.truncate(tol)
        context.note("cut", solution, uncut=euler, tol=tol)
        return self.finish(solution, context, memory=euler.rank)
