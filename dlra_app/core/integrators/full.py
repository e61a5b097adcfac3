"""Full-rank Runge–Kutta: the references."""

from dataclasses import dataclass
from functools import partial

from dlra_app.core import checks
from dlra_app.core.equation.protocol import Equation
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.traits import Card, Family
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank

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
    sees_all_of_f = True

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        return Step(_euler(ode, u, t, h))


@dataclass(frozen=True, kw_only=True)
class FullRK3:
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
    order = error_order = 3
    full_rank = True
    sees_all_of_f = True

    substeps: int = 1

    def __post_init__(self) -> None:
        substeps = checks.whole_number("substeps", self.substeps, least=1, most=MAX_SUBSTEPS)
        object.__setattr__(self, "substeps", substeps)

    def step(self, ode: Equation, u: LowRank, t: float, h: float, context: Context) -> Step:
        h /= self.substeps
        for substep in range(self.substeps):
            start = t + substep * h
            first = _euler(ode, u, start, h)
            second = _towards(u, 1 / 4, _euler(ode, first, start + h, h))
            before, u = u, _towards(u, 2 / 3, _euler(ode, second, start + h / 2, h))
            context.offer_error(partial(distance_from_heun, before, second, u))
            del before
        return Step(u)


def distance_from_heun(start: LowRank, second: LowRank, third: LowRank) -> LowRank:
    """V₃ − (2V₂ − Uⁿ), from the stages of third-order SSP Runge–Kutta. The bracket is Heun's."""
    return third - 2 * second + start


def _euler(ode: Equation, u: LowRank, t: float, h: float) -> LowRank:
    return u + h * ode.rhs(t, u)


def _towards(u: LowRank, share: float, stage: LowRank) -> LowRank:
    """(1 − share) U + share · stage, written over the stage, which nothing else holds."""
    start, result = u.as_array(), stage.as_array()
    result -= start
    result *= share
    result += start
    return FullRank(result)
