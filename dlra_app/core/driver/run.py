"""What `solve` returns."""

import math
from dataclasses import dataclass

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.driver.measurer import largest_memory, worst_of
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
            paper's model, in vectors, or 0 for a step that reports none.
        series: Each observable, at the same times.
        snapshot_times, snapshots: The solutions kept for `save_at`.
        errors: The distance to the reference at each snapshot; empty without a reference.
        status: "finished", "cancelled", "diverged", "unconverged", or "unmet" for a target
            error that was not reached; more may come. `message` says why.
        capped: Whether `max_rank` cut off directions that the tolerance asked for.
        seconds: The CPU time of the integrator's steps, in all the runs that `error=` needed.
        warnings: Sentences on why its figures may mislead, each with what to try.
        target_error, estimated_error: The `error=` that was asked for, and the estimate of the
            worst error. Each is NaN where there is none.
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
    target_error: float = math.nan
    estimated_error: float = math.nan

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
        if not math.isnan(self.estimated_error):
            rank = f"estimated error {scientific(self.estimated_error, 2)}, {rank}"
        return f"<Run {self.status} at t = {self.times[-1]:g}, {rank}>"

    def _repr_html_(self) -> str:
        title, notes = f"{traits_of(self.integrator).name} on {self.ode.name}", self.warnings
        if has_target(self):
            title, notes = f"{title}: {self.status}", (as_sentence(self.message), *notes)
        else:
            title = f"{title}: {self.message}"
        figures = figures_of(self)
        return html_table(title, list(figures), [list(figures.values())], notes)


def has_target(run: Run) -> bool:
    """Whether it came from `error=`, so that its Δt and τ vary."""
    return not math.isnan(run.target_error)


def tol_of(run: Run) -> float | None:
    """Its τ, if it has one for all its steps."""
    return None if has_target(run) else traits_of(run.integrator).tol


def figures_of(run: Run) -> dict[str, str]:
    """Those that are known, as text, by their headings."""
    figures = {
        "Target error": scientific(run.target_error),
        "Estimated error": scientific(run.estimated_error),
        "τ": scientific(tol_of(run)),
        "Steps": f"{len(run.times) - 1:,}",
        "Final error": scientific(run.final_error),
        "Worst error": scientific(run.worst_error),
        "Final rank": str(run.ranks[-1]),
        "Largest rank": str(run.ranks.max()),
        "Largest memory": str(largest_memory(run.memory) or "–"),
        "Compute time": f"{run.seconds:.2f} s",
    }
    return {heading: text for heading, text in figures.items() if text != "–"}


def as_sentence(message: str) -> str:
    """A run's message, to stand alone."""
    return message[:1].upper() + message[1:]
