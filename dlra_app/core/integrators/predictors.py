"""The paper's three DLRA steps: fixed-rank methods on their own, and RAPC's predictors.

Each takes U = C S Dᵀ and its Euler step U_FE = U + hF(t, U).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import FixedRank
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.substeps import Substepping, Substeps, k_and_l_steps
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels.linalg import orth
from dlra_app.core.matrices.lowrank import LowRank, leading, orthonormal
from dlra_app.core.matrices.tangent import tangent_part


class Predictor(NamedTuple):
    """A step, and whether it is the whole tangent projection, which has rank 2r."""

    step: Callable[[Equation, LowRank, LowRank, float, float], LowRank]
    doubles_rank: bool = False


def galerkin_step(steps: Substeps, u: LowRank, K: Array, L: Array) -> LowRank:
    """Move U into the bases of K and L, and take a step of S there."""
    C1, D1 = orth(K), orth(L)
    moved = orthonormal(C1, u.project(C1, D1), D1)
    return steps.s_step(moved, steps.ode.rhs(steps.t, moved))


def unconventional(ode: Equation, u: LowRank, euler: LowRank, t: float, h: float) -> LowRank:
    """New bases from K and L, then a Galerkin step in them."""
    return galerkin_step(Substeps(ode, t, h), u, *k_and_l_steps(u, euler))


def projected(ode: Equation, u: LowRank, euler: LowRank, t: float, h: float) -> LowRank:
    """The same bases, with the Euler step projected onto them."""
    C1, D1 = map(orth, k_and_l_steps(u, euler))
    return orthonormal(C1, euler.project(C1, D1), D1)


def tangent(ode: Equation, u: LowRank, euler: LowRank, t: float, h: float) -> LowRank:
    """U + h(CCᵀF + FDDᵀ − CCᵀFDDᵀ), the Euler step in the tangent space. Its rank is 2r."""
    return tangent_part(euler, u)


PREDICTORS = {
    "uc": Predictor(unconventional),
    "proj": Predictor(projected),
    "tan": Predictor(tangent, doubles_rank=True),
}


@dataclass(frozen=True, kw_only=True)
class Unconventional(Substepping, FixedRank):
    """The unconventional, or basis-update and Galerkin, integrator at a fixed rank."""

    name = "uc"
    title = "Basis update and Galerkin"
    card = Card(
        "Finds a new basis for each side, then moves the core within those bases.",
        formulas=(
            r"Z = U + hF(t, U)",
            r"C_1 = \mathrm{orth}(ZD),\quad D_1 = \mathrm{orth}(Z^T C)",
            r"S_1 = \tilde S + h\,C_1^T F(C_1 \tilde S D_1^T)\,D_1,\quad \tilde S = C_1^T U D_1",
        ),
        use="When you know the rank, and no substep may run backwards in time.",
        source="Ceruti and Lubich",
    )
    family = Family.BASIS_UPDATE
    order = 1

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        steps = Substeps(ode, t, h, self.inner)
        K, L = steps.k_and_l(u, ode.rhs(t, u))
        return Step(galerkin_step(steps, u, K, L), {"memory": 2 * u.rank})


@dataclass(frozen=True, kw_only=True)
class Projected(FixedRank):
    """The Euler step projected onto the unconventional integrator's bases, at a fixed rank."""

    name = "proj"
    title = "Projected Euler"
    card = Card(
        "Finds a new basis for each side, and projects the Euler step onto them.",
        formulas=(
            r"Z = U + hF(t, U)",
            r"C_1 = \mathrm{orth}(ZD),\quad D_1 = \mathrm{orth}(Z^T C)",
            r"U_1 = C_1 C_1^T Z D_1 D_1^T",
        ),
        use="To see the predictor of rapc-proj on its own.",
        source="Hauck and Schnake",
    )
    family = Family.BASIS_UPDATE
    order = 1

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        return Step(projected(ode, u, u + h * ode.rhs(t, u), t, h), {"memory": 2 * u.rank})


@dataclass(frozen=True, kw_only=True)
class Tangent(FixedRank):
    """The Euler step in the tangent space, cut back to a fixed rank."""

    name = "tan"
    title = "Tangent-space Euler"
    card = Card(
        "Takes the Euler step within the tangent space, and cuts it back to the rank.",
        formulas=(
            r"Z = U + hF(t, U)",
            r"U_1 = \mathrm{cut}_r(CC^T Z + ZDD^T - CC^T ZDD^T)",
        ),
        use="To see the predictor of rapc-tan on its own.",
        source="Hauck and Schnake",
    )
    family = Family.PROJECTION
    order = 1

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        uncut = tangent(ode, u, u + h * ode.rhs(t, u), t, h)
        solution = leading(uncut, u.rank)
        context.note("cut", solution, uncut=uncut)
        return Step(solution, {"memory": 2 * u.rank})
