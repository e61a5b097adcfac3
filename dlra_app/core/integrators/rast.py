"""Rank-adaptive step truncation."""

from dataclasses import dataclass

from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators import train_steps
from dlra_app.core.integrators.base import WITH_TRAINS
from dlra_app.core.integrators.conservation import Conserving
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.trains.train import TensorTrain


@dataclass(frozen=True, kw_only=True)
class RAST(Conserving):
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
    kinds = WITH_TRAINS
    matrix_options = ("conserve",)

    def step(
        self, ode: Equation, u: LowRank | TensorTrain, t: float, h: float, context: Context
    ) -> Step:
        tol = self.tolerance_for(u)
        if isinstance(u, TensorTrain):
            z = train_steps.euler_step(ode, u, t, h, tol)
            return train_steps.truncated(z, context, tol=tol, max_rank=self.max_rank)
        euler = u + h * ode.rhs(t, u)
        if self.conserve:
            M = self.moment_basis(ode)
            memory = euler.rank + M.shape[1]
            return self.finish_conserving(euler, euler, M, tol, context, memory=memory)
        solution = euler.truncate(tol)
        context.note("cut", solution, uncut=euler, tol=tol)
        return self.finish(solution, context, memory=euler.rank)
