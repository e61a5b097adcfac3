"""Hauck and Schnake's rank-adaptive predictor-corrector method."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators import train_steps
from dlra_app.core.integrators.base import WITH_TRAINS
from dlra_app.core.integrators.conservation import Conserving
from dlra_app.core.integrators.predictors import PREDICTORS
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.sketch import ESTIMATORS, Sketch, sketch
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.conversions import as_state
from dlra_app.core.matrices.lowrank import LowRank, cut
from dlra_app.core.trains.train import BATCH, TensorTrain, default_oversampling

_CORRECTION = (
    r"U_1 = P + \mathrm{sketch}(Z - P)\quad \mathrm{if}\ \|Z - P\| \geq \tau",
    r"U_1 = P,\ \mathrm{and\ culled\ if}\ \|Z - P\| \leq \delta\tau,\quad \mathrm{otherwise}",
)


@dataclass(frozen=True, kw_only=True)
class RAPC(Conserving):
    """Predict with a DLRA step, sketch what it missed of the Euler step, and correct the rank.

    Args:
        cull: δ. Directions are dropped when ν ≤ δτ.
        batch: l, the most triplets moved from one sketch.
        oversampling: p, the sketch's columns beyond `batch`. On a train the defaults of these
            two stand for l = 4, and for p = 8 up to eight axes and 2d beyond.
        estimator: How ν joins what the sketch saw and what it missed: "sum", "squares" as the
            paper prints it, or "sketch" for the first part alone.
        power_iterations: Extra passes over the residual that sharpen the sketch.
    """

    family = Family.PREDICTOR_CORRECTOR
    sees_all_of_f = True
    matrix_options = ("conserve", "estimator", "power_iterations", "predictor")

    if TYPE_CHECKING:

        @property
        def predictor(self) -> str: ...

    cull: float = 0.7
    batch: int = 3
    oversampling: int = 7
    estimator: str = field(default="sum", metadata={"choices": ESTIMATORS})
    power_iterations: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("cull", self.cull, least=0, most=1)
        checks.whole_number("batch", self.batch, least=1, most=10**6)
        checks.whole_number("oversampling", self.oversampling, most=10**6)
        checks.whole_number("power_iterations", self.power_iterations, most=20)
        checks.one_of("estimator", self.estimator, ESTIMATORS)

    def step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        step = self._train_step if isinstance(u, TensorTrain) else self._matrix_step
        return step(ode, u, t, h, context)

    def _train_step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        tol, p = self.tolerance_for(u), self.oversampling
        return train_steps.predict_correct_cull(
            train_steps.euler_step(ode, u, t, h, tol),
            u,
            context,
            tol=tol,
            cull=self.cull,
            batch=BATCH if self.batch == RAPC.batch else self.batch,
            oversampling=default_oversampling(len(u.shape)) if p == RAPC.oversampling else p,
            max_rank=self.max_rank,
        )

    def _matrix_step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        tol = self.tolerance_for(u)
        F = ode.rhs(t, u)
        euler = u + h * F
        predictor = PREDICTORS[self.predictor]
        predicted = predictor.step(ode, u, euler, t, h)
        residual = euler - predicted
        # θ bounds the rank of R. The tangent step leaves R = h(I − CCᵀ)F(I − DDᵀ), of F's rank.
        theta = min(F.rank if predictor.doubles_rank else F.rank + 2 * u.rank, *u.shape)
        triplets = self._sketch(residual, context)
        nu = float(triplets.estimates(theta, self.estimator)[0])

        if nu >= tol:
            correction = self._correction(residual, triplets, theta, tol, context)
            decision, uncut = "add", predicted + correction
            solution = uncut.truncate()
        elif nu <= self.cull * tol:
            decision, uncut, solution = "cull", predicted, self._culled(predicted, nu, tol)
        else:
            decision, uncut, solution = "keep", predicted, as_state(predicted)

        context.note(
            "stage",
            solution,
            predictor=predicted,
            residual=residual,
            estimate=nu,
            decision=decision,
            uncut=uncut,
            tol=tol,
        )
        rank = min(solution.rank, self.max_rank or solution.rank)
        memory = u.rank + max(rank, u.rank) + self.batch + self.oversampling
        report = {"decision": decision, "estimate": nu}
        if self.conserve:
            M = self.moment_basis(ode)
            memory += M.shape[1]
            return self.finish_conserving(
                euler, solution, M, tol / 2, context, memory=memory, **report
            )
        return self.finish(solution, context, memory=memory, **report)

    def _correction(
        self, residual: LowRank, triplets: Sketch, theta: int, tol: float, context: Context
    ) -> LowRank:
        """The fewest triplets that leave νⱼ < τ, a batch at a time. θ bounds the rank of R."""
        correction = None
        while True:
            batch = min(self.batch, triplets.sigma.size)
            estimates = triplets.estimates(theta, self.estimator)[: batch + 1]
            count = min(int(np.count_nonzero(estimates >= tol)), batch)
            moved = triplets.leading(count)
            correction = moved if correction is None else correction + moved
            theta -= batch
            if estimates[count] < tol or theta <= 0:
                return correction
            residual = residual - moved
            triplets = self._sketch(residual, context)

    def _culled(self, predicted: LowRank, nu: float, tol: float) -> LowRank:
        """The fewest directions with ν² + ‖dropped tail‖² < (δτ)², and for `tan` one more."""
        budget = self.cull * tol
        room = budget * math.sqrt(1 - (nu / budget) ** 2) if budget else 0.0
        spare = int(PREDICTORS[self.predictor].doubles_rank)
        if not spare and linalg.surely_above(predicted.core, room):
            return predicted
        return cut(predicted, room, spare)

    def _sketch(self, residual: LowRank, context: Context) -> Sketch:
        return sketch(residual, self.batch + self.oversampling, self.power_iterations, context.rng)


@dataclass(frozen=True, kw_only=True)
class RAPCUnconventional(RAPC):
    """Predictor-corrector, predicting with the unconventional integrator."""

    name = "rapc-uc"
    title = "RAPC, Galerkin predictor"
    card = Card(
        "Predicts with a Galerkin step, then adds what a random sketch shows that it missed.",
        formulas=(
            r"Z = U + hF(t, U),\quad P = \mathrm{the\ step\ of\ uc}",
            *_CORRECTION,
        ),
        use="When new directions may appear, and memory matters.",
        source="Hauck and Schnake",
    )
    order = 1
    predictor = "uc"


@dataclass(frozen=True, kw_only=True)
class RAPCTangent(RAPC):
    """Predictor-corrector, predicting in the tangent space, which doubles the rank."""

    name = "rapc-tan"
    title = "RAPC, tangent predictor"
    card = Card(
        "Predicts in the tangent space, then adds what a random sketch shows that it missed.",
        formulas=(
            r"Z = U + hF(t, U),\quad P = CC^T Z + ZDD^T - CC^T ZDD^T",
            *_CORRECTION,
        ),
        use="When new directions may appear. It needs a much looser τ than the others.",
        source="Hauck and Schnake",
    )
    order = 1
    predictor = "tan"

    cull: float = 0.5


@dataclass(frozen=True, kw_only=True)
class RAPCProjected(RAPC):
    """Predictor-corrector, predicting with the projected Euler step."""

    name = "rapc-proj"
    title = "RAPC, projected predictor"
    card = Card(
        "Predicts by projection, then adds what a random sketch shows that it missed.",
        formulas=(
            r"Z = U + hF(t, U),\quad P = C_1 C_1^T Z D_1 D_1^T",
            r"C_1 = \mathrm{orth}(ZD),\quad D_1 = \mathrm{orth}(Z^T C)",
            *_CORRECTION,
        ),
        use="The paper's method at its cheapest: a good first lane.",
        source="Hauck and Schnake",
    )
    order = 1
    predictor = "proj"
    kinds = WITH_TRAINS
