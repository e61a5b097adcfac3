"""RAPC at second and third order: one RAPC step for each stage of SSP Runge–Kutta."""

from dataclasses import dataclass, field
from typing import ClassVar

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.full import distance_from_heun
from dlra_app.core.integrators.predictors import PREDICTORS
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rapc import RAPC
from dlra_app.core.integrators.traits import Card
from dlra_app.core.matrices.lowrank import LowRank


@dataclass(frozen=True, kw_only=True)
class RAPCRungeKutta(RAPC):
    """Shu and Osher's stages V ← aUⁿ + (1 − a)(V + hF(t + ch, V)), each met to τ by RAPC.

    Args:
        predictor: "proj", "uc" or "tan".
    """

    # (a, c) for each stage after the first, which is a plain Euler step.
    later_stages: ClassVar[tuple[tuple[float, float], ...]]
    error_order: ClassVar[int] = 0

    predictor: str = field(default="proj", metadata={"choices": PREDICTORS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("predictor", self.predictor, PREDICTORS)

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        stage, report = super().step(ode, u, t, h, context)
        memory, capped = report["memory"], report.get("capped", False)
        for a, c in self.later_stages:
            before = stage
            stage, report = super().step(_StageEquation(ode, u, a, h), stage, t + c * h, h, context)
            if report["decision"] != "cull" and not self.conserve:  # which has made this cut
                # A first-order predictor may never come within δτ, and then RAPC never culls.
                uncut, half_tol = stage, self.tolerance_for(u) / 2
                stage = uncut.truncate(half_tol)
                context.note("cut", stage, uncut=uncut, tol=half_tol)
            memory = max(memory, u.rank + report["memory"])  # Uⁿ is held beside the stage
            capped = capped or report.get("capped", False)
        if self.error_order:
            context.offer_error(lambda: distance_from_heun(u, before, stage))
        return Step(stage, {**report, "memory": memory, "capped": capped})


@dataclass(frozen=True)
class _StageEquation:
    """The equation whose Euler step from V is a whole stage, aUⁿ + (1 − a)(V + hF).

    RAPC then sketches the combination too, which spares each stage a QR of 2r columns.
    """

    ode: Equation
    start: LowRank
    a: float
    h: float

    @property
    def conserved(self) -> Array | None:
        return getattr(self.ode, "conserved", None)

    def rhs(self, t: float, v: LowRank) -> LowRank:
        return (1 - self.a) * self.ode.rhs(t, v) + self.a / self.h * (self.start - v)


@dataclass(frozen=True, kw_only=True)
class RAPCRK2(RAPCRungeKutta):
    """Predictor-corrector in each stage of second-order SSP Runge–Kutta."""

    name = "rapc-rk2"
    title = "RAPC of second order"
    card = Card(
        "Predicts and corrects the rank in each of two Runge–Kutta stages.",
        formulas=(r"V \leftarrow \mathrm{RAPC}_\tau(aU + (1 - a)(V + hF(V))),\quad a = 0,\ 1/2",),
        use="For transport on a large grid, or to a small error.",
        source="This project, after Hauck and Schnake",
    )
    order = 2
    later_stages = ((1 / 2, 1.0),)


@dataclass(frozen=True, kw_only=True)
class RAPCRK3(RAPCRungeKutta):
    """Predictor-corrector in each stage of third-order SSP Runge–Kutta."""

    name = "rapc-rk3"
    title = "RAPC of third order"
    card = Card(
        "Predicts and corrects the rank in each of three Runge–Kutta stages.",
        formulas=(
            r"V \leftarrow \mathrm{RAPC}_\tau(aU + (1 - a)(V + hF(V))),\quad a = 0,\ 3/4,\ 1/3",
        ),
        use="For waves that nothing damps, and once the time error limits rapc-rk2.",
        source="This project, after Hauck and Schnake",
    )
    order = error_order = 3
    later_stages = ((3 / 4, 1.0), (1 / 3, 1 / 2))
