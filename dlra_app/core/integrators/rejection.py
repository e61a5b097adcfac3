"""Step rejection for the basis-update methods, after Ceruti, Kusch and Lubich.

These methods can at most double their rank in a step, and see F only in the doubled bases. Where
that was too little, the step is taken again from those bases, which doubles them once more.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.protocol import Context
from dlra_app.core.matrices.lowrank import LowRank, orthonormal


class Attempt(NamedTuple):
    """A step in enlarged bases, and the same step truncated.

    Attributes:
        corner: h‖C̃ᵀFD̃‖ for the new directions C̃ and D̃. It stands for the part of F outside
            the old bases. None where a basis fills its space, so that there is no such part.
    """

    uncut: LowRank
    solution: LowRank
    corner: float | None


def accepted_attempt(
    method: RankAdaptive,
    attempt: Callable[[LowRank, float], Attempt],
    u: LowRank,
    rejection: float | None,
    context: Context,
) -> tuple[Attempt, dict[str, Any]]:
    """Repeat `attempt(u, τ)` while nothing is cut, or its corner is above `rejection` · τ.

    Returns:
        The last attempt, and the step's diagnostics.
    """
    tol = method.tolerance_for(u)
    while True:
        uncut, solution, corner = last = attempt(u, tol)
        rejected = (
            rejection is not None
            and corner is not None
            and (solution.rank == uncut.rank or corner > rejection * tol)
        )
        if not rejected or (method.max_rank is not None and u.rank >= method.max_rank):
            return last, {"memory": 2 * u.rank, "capped": rejected}
        u = orthonormal(uncut.left, u.project(uncut.left, uncut.right), uncut.right)
        context.note("rejection", u)
