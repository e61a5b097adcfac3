"""RAPC at orders 2 to 4: one RAPC step for each stage of a Runge–Kutta method."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import WITH_TRAINS
from dlra_app.core.integrators.predictors import PREDICTORS
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rapc import RAPC
from dlra_app.core.integrators.ssp import SECOND_ORDER, EmbeddedError, SSPScheme, ThirdOrder
from dlra_app.core.integrators.three_eighths import STAGES, embedded_error, weighted_sum
from dlra_app.core.integrators.train_steps import products_cut_for
from dlra_app.core.integrators.traits import Card
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank


@dataclass(frozen=True, kw_only=True)
class RAPCRungeKutta(RAPC):
    """A Runge–Kutta method whose stages are each met to τ by RAPC.

    Args:
        predictor: "proj", "uc" or "tan".
    """

    kinds = WITH_TRAINS

    predictor: str = field(default="proj", metadata={"choices": PREDICTORS})

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("predictor", self.predictor, PREDICTORS)

    def stage(self, ode: Equation, v: Any, t: float, h: float, context: Context) -> Step:
        """One RAPC step from the last stage."""
        return super().step(ode, v, t, h, context)

    def trimmed(self, stage: Step, u: Solution, context: Context) -> Step:
        """A blended stage of the step from `u`, truncated at τ/2 unless it has just been cut.

        A first-order predictor may never come within δτ, and then RAPC never culls.
        """
        uncut, report = stage
        if report["decision"] == "cull" or self.conserve or not isinstance(u, LowRank):
            return stage
        half_tol = self.tolerance_for(u) / 2
        solution = uncut.truncate(half_tol)
        context.note("cut", solution, uncut=uncut, tol=half_tol)
        return Step(solution, report)


@dataclass(frozen=True, kw_only=True)
class RAPCStrongStability(RAPCRungeKutta):
    """The stages of a `SSPScheme`."""

    if TYPE_CHECKING:

        @property
        def scheme(self) -> SSPScheme: ...

    def step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        scheme, base = self.scheme, u
        k = h / scheme.parts
        stage, report = self.stage(ode, u, t, k, context)
        memory, capped = report["memory"], report.get("capped", False)
        error = EmbeddedError(scheme, u, context)
        for done, (a, c) in enumerate(scheme.stages[1:], start=1):
            error.add(done, stage)
            base = stage if done == scheme.base else base
            if a:
                blend = _StageEquation(ode, 1 - float(a), (base,), (float(a) / k,))
                step = self.stage(blend, stage, t + c * h, k, context)
                stage, report = self.trimmed(step, u, context)
            else:
                stage, report = self.stage(ode, stage, t + c * h, k, context)
            memory = max(memory, base.rank + report["memory"])  # B is held beside the stage
            capped = capped or report.get("capped", False)
        error.offer(stage)
        return Step(stage, {**report, "memory": memory, "capped": capped})


@dataclass(frozen=True)
class _StageEquation:
    """V′ = `share` F(V) + Σ `rates`ⱼ (`others`ⱼ − V), whose Euler step is a whole stage.

    RAPC then sketches the combination too, which spares each stage a QR of 2r columns or more.
    """

    ode: Equation
    share: float
    others: Sequence[Solution]
    rates: Sequence[float]
    slopes: list[Solution] = field(default_factory=list)  # each F that it has taken

    @property
    def conserved(self) -> Array | None:
        return getattr(self.ode, "conserved", None)

    def rhs(self, t: float, v: Solution) -> Solution:
        weights = (self.share, *self.rates, -sum(self.rates))
        self.slopes.append(F := self.ode.rhs(t, v))
        return weighted_sum(weights, (F, *self.others, v)) if self.others else F


@dataclass(frozen=True, kw_only=True)
class RAPCRK2(RAPCStrongStability):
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
class RAPCRK3(ThirdOrder, RAPCStrongStability):
    """Predictor-corrector in each stage of third-order SSP Runge–Kutta."""

    name = "rapc-rk3"
    title = "RAPC of third order"
    card = Card(
        "Predicts and corrects the rank in each of three Runge–Kutta stages.",
        formulas=(
            r"V \leftarrow \mathrm{RAPC}_\tau(aU + (1 - a)(V + hF(V))),\quad a = 0,\ 3/4,\ 1/3",
        ),
        use="For transport, once the time error or stability limits rapc-rk2.",
        source="This project, after Hauck and Schnake",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_stages()


@dataclass(frozen=True, kw_only=True)
class RAPCRK4(RAPCRungeKutta):
    """Predictor-corrector in each stage of Kutta's 3/8 rule."""

    name = "rapc-rk4"
    title = "RAPC of fourth order"
    card = Card(
        "Predicts and corrects the rank in each of four Runge–Kutta stages.",
        formulas=(
            r"V_1 = \mathrm{RAPC}_\tau(U + hF(U)/3),\quad "
            r"V_2 = \mathrm{RAPC}_\tau(2U - V_1 + hF(V_1))",
            r"V_3 = \mathrm{RAPC}_\tau(2V_1 - V_2 + hF(V_2))",
            r"U_1 = \mathrm{RAPC}_\tau((6V_2 + 3V_3 - U + hF(V_3))/8)",
        ),
        use="For waves that nothing damps, and for a small error.",
        source="This project, after Hauck and Schnake, with Kutta's 3/8 rule",
    )
    order = 4
    error_order = 4
    cost = 9  # with the fifth slope that its estimate takes

    def step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        stages, memory, capped = [u], 0, False
        for weights, slope, time in STAGES:
            *earlier, v = stages
            k = slope * h
            rates = [weight / k for weight in weights[:-1]]
            equation = _StageEquation(ode, 1.0, earlier, rates)
            step = self.stage(equation, v, t + time * h, k, context)
            stage, report = self.trimmed(step, u, context) if time == 1 else step
            memory = max(memory, sum(part.rank for part in earlier) + report["memory"])
            capped = capped or report.get("capped", False)
            stages.append(stage)
        with products_cut_for(u, self.tolerance_for(u)):
            context.offer_error(partial(embedded_error, ode, stages, equation.slopes[0], t, h))
        return Step(stage, {**report, "memory": memory, "capped": capped})
