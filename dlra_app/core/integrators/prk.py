"""The projected Runge–Kutta methods of Kieri and Vandereycken."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import FixedRank
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels.products import combine
from dlra_app.core.matrices.lowrank import LowRank, factored, leading
from dlra_app.core.matrices.tangent import tangent_part


@dataclass(frozen=True, kw_only=True)
class ProjectedRK(FixedRank):
    """Runge–Kutta on F projected to the tangent space, with each stage cut back to the rank."""

    # Butcher's tableau from its second row on, with the weights as the last row.
    tableau: ClassVar[tuple[tuple[float, ...], ...]]

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        stage, offset, slopes = u, 0.0, []
        for row in self.tableau:
            slopes.append(tangent_part(ode.rhs(t + offset * h, stage), stage).outer_factors())
            uncut = _advanced(u, slopes, [h * weight for weight in row])
            stage, offset = leading(uncut, u.rank), sum(row)
            context.note("cut", stage, uncut=uncut)
        return Step(stage, {"memory": 4 * u.rank})


def _advanced(u: LowRank, slopes: list[tuple[Array, Array]], weights: list[float]) -> LowRank:
    """U + Σ wⱼ XⱼYⱼᵀ. The first X starts with U's own C, so U takes no further columns."""
    terms = [(X, weight * Y) for weight, (X, Y) in zip(weights, slopes, strict=True) if weight]
    own = combine(u.right, u.core.T)
    if weights[0]:
        X, Y = terms[0]
        Y = Y.astype(np.result_type(Y, own), copy=False)
        Y[:, : u.rank] += own
        terms[0] = X, Y
    else:
        terms.append((u.left, own))
    left, right = (np.hstack(factors) for factors in zip(*terms, strict=True))
    return factored(left, np.eye(left.shape[1]), right)


@dataclass(frozen=True, kw_only=True)
class PRK2(ProjectedRK):
    """Heun's second-order method in the tangent space, at a fixed rank."""

    name = "prk2"
    title = "Projected Runge–Kutta, second order"
    card = Card(
        "Heun's two stages in the tangent space, each cut back to the rank.",
        formulas=(
            r"k_i = P_{V_i} F(V_i),\quad V_1 = U,\quad V_2 = \mathrm{cut}_r(U + hk_1)",
            r"U_1 = \mathrm{cut}_r(U + h(k_1 + k_2)/2)",
        ),
        use="When you know the rank, and the solution is smooth.",
        source="Kieri and Vandereycken",
    )
    family = Family.PROJECTION
    order = 2
    tableau = ((1.0,), (1 / 2, 1 / 2))


@dataclass(frozen=True, kw_only=True)
class PRK3(ProjectedRK):
    """Heun's third-order method in the tangent space, at a fixed rank."""

    name = "prk3"
    title = "Projected Runge–Kutta, third order"
    card = Card(
        "Heun's three stages in the tangent space, each cut back to the rank.",
        formulas=(
            r"k_i = P_{V_i} F(V_i),\quad V_i = \mathrm{cut}_r(U + h a_i k_{i-1})",
            r"U_1 = \mathrm{cut}_r(U + h(k_1 + 3k_3)/4)",
        ),
        use="For a small error, when the solution is smooth and of very low rank.",
        source="Kieri and Vandereycken",
    )
    family = Family.PROJECTION
    order = 3
    tableau = ((1 / 3,), (0.0, 2 / 3), (1 / 4, 0.0, 3 / 4))
