"""What `solve` returns."""

import math
from dataclasses import dataclass

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.driver.measurer import worst_of
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.display.notation import scientific
from dlra_app.display.tables import html_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """One integrator's way through one problem.

    Attributes:
        solution: The last good solution, at `times[-1]`.
        times, ranks, memory: One entry for the start and one for each step. Memory is the
            paper's model, in vectors.
        series: Each observable, at the same times.
        snapshot_times, snapshots: The solutions kept for `save_at`.
        errors: The distance to the reference at each snapshot; empty without a reference.
        status: "finished", "cancelled", "diverged" or "unconverged"; more may come. `message`
            says why.
        capped: Whether `max_rank` cut off directions that the tolerance asked for.
        seconds: The CPU time of the integrator's steps.
        warnings: Sentences on why its figures may mislead, each with what to try.
    """

    ode: MatrixODE
    integrator: Integrator
    solution: LowRank
    times: Array
    ranks: np.ndarray
    memory: np.ndarray
    series: dict[str, Array]
    snapshot_times: Array
    snapshots: tuple[LowRank, ...]
    errors: Array
    status: str
    message: str
    capped: bool
    seconds: float
    warnings: tuple[str, ...] = ()

    @property
    def final_error(self) -> float:
        """The error at the last snapshot; NaN without a reference."""
        return float(self.errors[-1]) if self.errors.size else math.nan

    @property
    def worst_error(self) -> float:
        """The largest error over the snapshots; NaN without a reference."""
        return worst_of(self.errors)

    def __repr__(self) -> str:
        rank = f"largest rank {self.ranks.max()}" + ", with warnings" * bool(self.warnings)
        return f"<Run {self.status} at t = {self.times[-1]:g}, {rank}>"

    def _repr_html_(self) -> str:
        figures = {
            "τ": scientific(traits_of(self.integrator).tol),
            "Steps": f"{len(self.times) - 1:,}",
            "Final error": scientific(self.final_error),
            "Worst error": scientific(self.worst_error),
            "Final rank": str(self.ranks[-1]),
            "Largest rank": str(self.ranks.max()),
            "Largest memory": str(self.memory.max()),
            "Compute time": f"{self.seconds:.2f} s",
        }
        known = {heading: text for heading, text in figures.items() if text != "–"}
        title = f"{traits_of(self.integrator).name} on {self.ode.name}: {self.message}"
        return html_table(title, list(known), [list(known.values())], self.warnings)
