"""The Runge–Kutta basis-update and Galerkin integrators of Nobile and Riffaud."""

import math
from dataclasses import dataclass

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import PADDED_START, RankAdaptive
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.sketch import sketch
from dlra_app.core.integrators.three_eighths import weighted_sum
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank, cut, orthonormal

# Butcher's tableaux from their second rows on, with the weights as the last row. Each slope with a
# weight widens the bases, so these have many zeros: the midpoint, Heun's and the classical rule.
_TABLEAUX = {
    2: ((1 / 2,), (0, 1)),
    3: ((1 / 3,), (0, 2 / 3), (1 / 4, 0, 3 / 4)),
    4: ((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
_SKETCH = 4  # columns


@dataclass(frozen=True, kw_only=True)
class RKBUG(RankAdaptive):
    """Each Runge–Kutta stage is a Galerkin step in the bases of its slopes, truncated to τ.

    Args:
        order: 2 to 4.
        widen: Add to the bases what a stage has outside them, where that is above τ. The authors'
            form lacks this, and loses its order where the rank has to grow fast, as at the start.
    """

    name = "rk-bug"
    title = "Runge–Kutta basis update"
    card = Card(
        "Projects each Runge–Kutta stage on bases from the stages before it, and cuts it.",
        formulas=(
            r"C_i = \mathrm{orth}[C, C_j, F(V_j)D_j],\quad "
            r"D_i = \mathrm{orth}[D, D_j, F(V_j)^T C_j],\quad a_{ij} \neq 0",
            r"V_i = \mathrm{cut}_\tau(C_i C_i^T (U + h\,\Sigma_j\,a_{ij}F(V_j)) D_i D_i^T)",
        ),
        use="For a small error, when the solution is smooth and of low rank.",
        source="Nobile and Riffaud",
    )
    family = Family.BASIS_UPDATE

    start_rank: int | None = PADDED_START
    order: int = 4
    widen: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("order", self.order, least=min(_TABLEAUX), most=max(_TABLEAUX))
        checks.switch("widen", self.widen)

    @property
    def sees_all_of_f(self) -> bool:
        return self.widen

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol, stage, offset = self.tolerance_for(u), u, 0.0
        slopes, lefts, rights, memory, capped = [], [], [], 0, False
        for row in _TABLEAUX[self.order]:
            slopes.append(F := ode.rhs(t + offset * h, stage))
            lefts.append((stage.left, F @ stage.right.conj()))
            rights.append((stage.right, F.T @ stage.left.conj()))
            C, D = _joined(lefts, row), _joined(rights, row)
            Z = weighted_sum((1, *(h * a for a in row)), (u, *slopes))
            uncut = orthonormal(C, Z.project(C, D), D)
            if self.widen and stage.rank < (self.max_rank or math.inf):
                uncut = self._widened(Z, uncut, tol, context)
            solution = cut(uncut, tol)
            context.note("cut", solution, uncut=uncut, tol=tol)
            stage, report = self.finish(solution, context)
            offset, capped = sum(row), capped or report.get("capped", False)
            memory = max(memory, uncut.rank)
        return Step(stage, {"memory": memory, "capped": capped})

    def _widened(self, Z: LowRank, projected: LowRank, tol: float, context: Context) -> LowRank:
        """Z in bases that a sketch of the rest widens, until that is below τ or is rounding."""
        floor = max(tol, 10 * linalg.NOISE * projected.norm())
        most = min(*Z.shape, projected.rank + min(Z.rank, self.max_rank or Z.rank))
        while projected.rank < most:
            rest = sketch(Z - projected, _SKETCH, 0, context.rng)
            if not linalg.norm(rest.sigma) > floor:
                break
            C = linalg.extend(projected.left, rest.basis)
            D = linalg.extend(projected.right, rest.image)
            projected = orthonormal(C, Z.project(C, D), D)
        return projected


def _joined(stages: list[tuple[Array, Array]], weights: tuple[float, ...]) -> Array:
    """orth[C, Cⱼ, Kⱼ] over the stages (Cⱼ, Kⱼ) that have a weight, of which the first is Uⁿ.

    Cⱼ lies in the span of C and the earlier K, so it is left out where all of those are there.
    """
    blocks = []
    for j, (basis, slope) in enumerate(stages):
        if weights[j]:
            blocks += [slope] if all(weights[:j]) else [basis, slope]
    return linalg.extend(stages[0][0], np.concatenate(blocks, axis=1))
