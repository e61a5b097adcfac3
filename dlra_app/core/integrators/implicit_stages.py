"""The stages of an implicit Runge–Kutta step, whatever solves them."""

from collections.abc import Callable
from functools import partial

from dlra_app.core.equation.parts import Parts
from dlra_app.core.integrators.protocol import Context
from dlra_app.core.kernels.implicit.tableaux import IMPLICIT, WITH_EXPLICIT_PART, Stage
from dlra_app.core.matrices.conversions import compact
from dlra_app.core.matrices.lowrank import LowRank

# It takes the stage's time, γh, W, and the solutions so far, from Uⁿ on, and gives the stage.
StageSolver = Callable[[float, float, LowRank, list[LowRank]], LowRank]


def implicit_stages(
    rest: Parts,
    order: int,
    u: LowRank,
    t: float,
    h: float,
    solve: StageSolver,
    context: Context | None = None,
) -> list[LowRank]:
    """Uⁿ and each stage of the method of this order. The last is the step's result.

    `context` is offered the embedded estimate of its error, where there is one.
    """
    tableau = (IMPLICIT if rest.is_zero else WITH_EXPLICIT_PART)[order]
    solutions, time = [u], t
    slopes: list[LowRank] = []
    for stage in tableau.stages:
        if stage.slopes:
            slopes.append(compact(rest.rhs(time, solutions[-1])))
        time = t + stage.time * h
        # W stays a lazy sum, since a solve needs only its thin products.
        solutions.append(
            solve(time, tableau.gamma * h, _combined(stage, h, solutions + slopes), solutions)
        )
    if context is not None and tableau.error is not None:
        context.offer_error(partial(_combined, tableau.error, h, solutions + slopes))
    return solutions


def _combined(stage: Stage, h: float, parts: list[LowRank]) -> LowRank:
    weights = (*stage.solutions, *(h * weight for weight in stage.slopes))
    first, *others = (weight * part for weight, part in zip(weights, parts, strict=True))
    return sum(others, first)
