"""The midpoint basis-update and Galerkin integrator of Ceruti, Einkemmer, Kusch and Lubich."""

from dataclasses import dataclass

from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import PADDED_START, RankAdaptive
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rauc import augmented_step
from dlra_app.core.integrators.substeps import Substepping, Substeps, k_and_l_steps
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels.linalg import extend
from dlra_app.core.matrices.lowrank import LowRank, orthonormal


@dataclass(frozen=True, kw_only=True)
class MidpointBUG(Substepping, RankAdaptive):
    """A second-order Galerkin step in bases found at the midpoint, truncated to τ."""

    name = "midpoint-bug"
    title = "Midpoint basis update"
    card = Card(
        "Finds its bases half a step ahead, then crosses the whole step within them.",
        formulas=(
            r"C_1, D_1\ \mathrm{from\ half\ a\ step},\quad PX = C_1 C_1^T X D_1 D_1^T",
            r"U_1 = \mathrm{cut}_\tau(U + h\,PF(U + h\,PF(U)/2))",
        ),
        use="When the solution is smooth and of very low, but unknown, rank.",
        source="Ceruti, Einkemmer, Kusch and Lubich",
    )
    family = Family.BASIS_UPDATE
    order = 2

    start_rank: int | None = PADDED_START

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol = self.tolerance_for(u)
        slope = ode.rhs(t, u)
        half = augmented_step(Substeps(ode, t, h / 2, self.inner), slope, u)
        F = ode.rhs(t + h / 2, half)
        C1, D1 = map(extend, (half.left, half.right), k_and_l_steps(half, F))

        # The bases hold U, so F(t, U) is the first slope of S.
        moved = orthonormal(C1, u.project(C1, D1), D1)
        if self.inner == "euler":  # the midpoint rule: an Euler step with the slope half way
            middle = Substeps(ode, t, h / 2).s_step(moved, slope)
            slope = ode.rhs(t + h / 2, middle)
        uncut = Substeps(ode, t, h, self.inner).s_step(moved, slope)
        solution = uncut.truncate(tol)
        context.note("cut", solution, uncut=uncut, tol=tol)
        return self.finish(solution, context, memory=4 * u.rank)
