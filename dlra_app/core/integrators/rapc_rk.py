"""RAPC at second and third order: one RAPC step for each stage of SSP Runge–Kutta."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import WITH_TRAINS
from dlra_app.core.integrators.predictors import PREDICTORS
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rapc import RAPC
from dlra_app.core.integrators.ssp import SECOND_ORDER, SSPScheme, ThirdOrder, distance_from_heun
from dlra_app.core.integrators.traits import Card
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank


@dataclass(frozen=True, kw_only=True)
class RAPCRungeKutta(RAPC):
    """The stages of a `SSPScheme`, each met to τ by RAPC.

    Args:
        predictor: "proj", "uc" or "tan".
    """

    kinds = WITH_TRAINS

    if TYPE_CHECKING:

        @property
        def scheme(self) -> SSPScheme: ...

    predictor: str = field(default="proj", metadata={"choices": PREDICTORS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("predictor", self.predictor, PREDICTORS)

    def step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        scheme, base = self.scheme, u
        k = h / scheme.parts
        is_always_cut = self.conserve or not isinstance(u, LowRank)
        stage, report = super().step(ode, u, t, k, context)
        memory, capped = report["memory"], report.get("capped", False)
        for done, (a, c) in enumerate(scheme.stages[1:], start=1):
            before, base = stage, stage if done == scheme.base else base
            equation = _StageEquation(ode, base, float(a), k) if a else ode
            stage, report = super().step(equation, stage, t + c * h, k, context)
            if a and report["decision"] != "cull" and not is_always_cut:
                # A first-order predictor may never come within δτ, and then RAPC never culls.
                uncut, half_tol = stage, self.tolerance_for(u) / 2
                stage = uncut.truncate(half_tol)
                context.note("cut", stage, uncut=uncut, tol=half_tol)
            memory = max(memory, base.rank + report["memory"])  # B is held beside the stage
            capped = capped or report.get("capped", False)
        if getattr(self, "error_order", 0):
            context.offer_error(lambda: distance_from_heun(u, before, stage))
        return Step(stage, {**report, "memory": memory, "capped": capped})


@dataclass(frozen=True)
class _StageEquation:
    """The equation whose Euler step from V is a whole stage, aB + (1 − a)(V + hF).

    RAPC then sketches the combination too, which spares each stage a QR of 2r columns.
    """

    ode: Equation
    start: Solution
    a: float
    h: float

    @property
    def conserved(self) -> Array | None:
        return getattr(self.ode, "conserved", None)

    def rhs(self, t: float, v: Solution) -> Solution:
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
    scheme = SECOND_ORDER


@dataclass(frozen=True, kw_only=True)
class RAPCRK3(ThirdOrder, RAPCRungeKutta):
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

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_stages()
