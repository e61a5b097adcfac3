"""Forms of the built-in methods that serve only as references."""

from dataclasses import dataclass
from typing import Any

from dlra_app.core.equation.protocol import SplitEquation
from dlra_app.core.integrators.full_implicit import FullImplicit
from dlra_app.core.integrators.implicit_stages import implicit_stages
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.rapc_implicit import RAPCImplicit
from dlra_app.core.integrators.rapc_rk import RAPCRK3
from dlra_app.core.kernels.implicit.tableaux import IMPLICIT
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank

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


@dataclass(frozen=True, kw_only=True)
class EmbeddedImplicit(FullImplicit):
    """`full-implicit` with its embedded estimate, which is as large as any wave that it damps.

    A step and its two halves would agree in having lost that wave.
    """

    @property
    def error_order(self) -> int:
        return self.order if IMPLICIT[self.order].error else 0

    def step(self, ode: SplitEquation, u: LowRank, t: float, h: float, context: Context) -> Step:
        (stiff, rest), h = ode.split(), h / self.substeps

        def solve(time: float, g: float, w: LowRank, earlier: list[LowRank]) -> LowRank:
            W = stiff.plus_source(w, time, g).as_array()
            return FullRank(stiff.whole_grid.solve(stiff.weights(time, g), W))

        for part in range(self.substeps):
            u = implicit_stages(rest, self.order, u, t + part * h, h, solve, context)[-1]
        return Step(u)
