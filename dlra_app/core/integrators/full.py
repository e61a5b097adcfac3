"""Full-rank Runge–Kutta: the references."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from dlra_app.core import checks
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.base import WITH_TRAINS
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.ssp import ThirdOrder, distance_from_heun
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
        for done, (a, c) in enumerate(scheme.stages):
            base = u if done == scheme.base else base
            before, u = u, _euler(ode, u, t + c * h, h / scheme.parts)
            if a:
                u = _towards(base, float(1 - a), u)
        if self.error_order:
            context.offer_error(partial(distance_from_heun, base, before, u))
        return u


def _euler(ode: Equation, u: Any, t: float, h: float) -> Any:
    return u + h * ode.rhs(t, u)


def _towards(u: Any, share: float, stage: Any) -> Any:
    """(1 − share) U + share · stage, written over the stage, which nothing else holds."""
    start, result = u.as_array(), stage.as_array()
    result -= start
    result *= share
    result += start
    return stage.holding(result)
