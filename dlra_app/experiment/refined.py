"""Low-rank methods that take each step in equal parts, to stand in for a full-rank reference."""

from dataclasses import dataclass
from typing import Any

from dlra_app.core import Context, LowRank, Step
from dlra_app.core.integrators.rapc_implicit import RAPCImplicit
from dlra_app.core.integrators.rapc_rk import RAPCRK3

TIGHTER = 0.01  # a reference's tolerance, as a share of the tightest lane's


class InParts:
    """Takes the `step` of the class after it in `substeps` parts."""

    substeps: int

    def step(self, ode: Any, u: LowRank, t: float, h: float, context: Context) -> Step:
        h /= self.substeps
        for part in range(self.substeps):
            u, diagnostics = super().step(ode, u, t + part * h, h, context)  # type: ignore[misc]
        return Step(u, diagnostics)


@dataclass(frozen=True, kw_only=True)
class RefinedRK3(InParts, RAPCRK3):
    """`rapc-rk3` in `substeps` parts."""

    substeps: int = 1


@dataclass(frozen=True, kw_only=True)
class RefinedImplicit(InParts, RAPCImplicit):
    """`rapc-implicit` in `substeps` parts."""

    substeps: int = 1
