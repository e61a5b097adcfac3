"""Rank-adaptive step truncation."""

from dataclasses import dataclass

from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.base import Context, RankAdaptive, Step
from dlra_app.core.matrices.lowrank import LowRank


@dataclass(frozen=True, kw_only=True)
class RAST(RankAdaptive):
    """The exact Euler step in factored form, truncated to τ."""

    name = "rast"
    order = 1

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol = self._tolerance(u)
        euler = u + h * ode.rhs(t, u)
        context._note(uncut=euler, tol=tol)
        return self._finish(euler.truncate(tol), memory=euler.rank)
