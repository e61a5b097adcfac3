"""Full-rank Runge–Kutta: the references."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from dlra_app.core import checks
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import WITH_TRAINS
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.ssp import EmbeddedError, ThirdOrder
from dlra_app.core.integrators.three_eighths import STAGES, embedded_error, weighted_sum
from dlra_app.core.integrators.traits import Card, Family

MAX_SUBSTEPS = 1024


@dataclass(frozen=True, kw_only=True)
class FullEuler:
    """Forward Euler on the whole grid: what the first-order low-rank methods approximate."""

    name = "full-euler"
    title = "Full-rank Euler"
    card = Card(
        "Forward Euler on every entry of the grid, with no low rank at all.",
        formulas=(r"U_1 = U + hF(t, U)",),
        use="To see what the first-order low-rank methods approximate.",
        source="Euler",
    )
    family = Family.FULL_RANK
    order = 1
    full_rank = True
    kinds = WITH_TRAINS
    sees_all_of_f = True

    def step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        return Step(_euler(ode, u, t, h))


@dataclass(frozen=True, kw_only=True)
class FullRK3(ThirdOrder):
    """Third-order SSP Runge–Kutta on the whole grid, in `substeps` equal parts of each step."""

    name = "full-rk3"
    title = "Full-rank Runge–Kutta"
    card = Card(
        "Three Euler stages on every entry of the grid, blended to third order.",
        formulas=(r"V \leftarrow aU + (1 - a)(V + hF(V)),\quad a = 0,\ 3/4,\ 1/3",),
        use="On grids of up to a few hundred cells a side, where it is the fastest.",
        source="Shu and Osher",
    )
    family = Family.FULL_RANK
    full_rank = True
    kinds = WITH_TRAINS
    sees_all_of_f = True

    substeps: int = 1

    def __post_init__(self) -> None:
        substeps = checks.whole_number("substeps", self.substeps, least=1, most=MAX_SUBSTEPS)
        object.__setattr__(self, "substeps", substeps)
        self.check_stages()

    def step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        h /= self.substeps
        for substep in range(self.substeps):
            u = self._substep(ode, u, t + substep * h, h, context)
        return Step(u)

    def _substep(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Any:
        scheme, base = self.scheme, u
        error = EmbeddedError(scheme, u, context)
        for done, (a, c) in enumerate(scheme.stages):
            if done:
                error.add(done, u)
            base = u if done == scheme.base else base
            u = _euler(ode, u, t + c * h, h / scheme.parts)
            if a:
                u = _towards(base, float(1 - a), u)
        error.offer(u)
        return u


@dataclass(frozen=True, kw_only=True)
class FullRK4:
    """Kutta's 3/8 rule on the whole grid: what `rapc-rk4` approximates."""

    name = "full-rk4"
    title = "Full-rank Runge–Kutta, fourth order"
    card = Card(
        "Four stages on every entry of the grid, each a third of a step after the last.",
        formulas=(r"U_1 = U + h(k_1 + 3k_2 + 3k_3 + k_4)/8",),
        use="For waves or a small error, on grids of up to a few hundred cells a side.",
        source="Kutta",
    )
    family = Family.FULL_RANK
    order = 4
    error_order = 4
    cost = 9  # with the fifth slope that its estimate takes
    full_rank = True
    kinds = WITH_TRAINS
    sees_all_of_f = True

    def step(self, ode: Equation, u: Any, t: float, h: float, context: Context) -> Step:
        stages = [u]
        for weights, slope, time in STAGES:
            F = ode.rhs(t + time * h, stages[-1])
            stages.append(weighted_sum((*weights, slope * h), (*stages, F)))
        context.offer_error(partial(embedded_error, ode, stages, F, t, h))
        return Step(stages[-1])


def _euler(ode: Equation, u: Any, t: float, h: float) -> Any:
    return u + h * ode.rhs(t, u)


def _towards(u: Any, share: float, stage: Any) -> Any:
    """(1 − share) U + share · stage, written over the stage, which nothing else holds."""
    start, result = u.as_array(), stage.as_array()
    result -= start
    result *= share
    result += start
    return stage.holding(result)
