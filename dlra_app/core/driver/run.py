"""What `solve` returns."""

import math
from dataclasses import dataclass
from typing import Any

from dlra_app.core.checks import Array
from dlra_app.core.driver.history import History, storage_figures, storage_note
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.base import Solution
from dlra_app.display.notation import scientific
from dlra_app.display.tables import html_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(History):
    """One integrator's way through one problem.

    Attributes:
        solution: The last good solution, at `times[-1]`.
        times: Those of `ranks`, `memory` and `series`: the start, and the end of each step.
        snapshot_times, snapshots: The solutions kept for `save_at`.
        errors: The distance to the reference at each snapshot; empty without a reference.
        status: "finished", "cancelled", "diverged", "unconverged", or "unmet" for a target
            error that was not reached; more may come. `message` says why.
        seconds: The CPU time of the integrator's steps, in all the runs that `error=` needed.
        target_error, estimated_error: The `error=` that was asked for, and the estimate of the
            worst error. Each is NaN where there is none.
    """

    ode: Problem
    integrator: Integrator
    solution: Solution
    times: Array
    snapshot_times: Array
    snapshots: tuple[Solution, ...]
    target_error: float = math.nan
    estimated_error: float = math.nan

    @property
    def series(self) -> dict[str, Array]:
        """Each observable, at `times`."""
        return self.observables

    def figures(self) -> dict[str, Any]:
        return super().figures() | storage_figures(self, self.solution)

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
        figures, notes = figures_of(self), (*storage_note("It", self.figures()), *notes)
        return html_table(title, list(figures), [list(figures.values())], notes)


def has_target(run: Run) -> bool:
    """Whether it came from `error=`, so that its Δt and τ vary."""
    return not math.isnan(run.target_error)


def tol_of(run: Run) -> float | None:
    """Its τ, if it has one for all its steps."""
    return None if has_target(run) else traits_of(run.integrator).tol


def figures_of(run: Run) -> dict[str, str]:
    """Those that are known, as text, by their headings."""
    own = run.figures()
    figures = {
        "Target error": scientific(run.target_error),
        "Estimated error": scientific(run.estimated_error),
        "τ": scientific(tol_of(run)),
        "Steps": f"{own['steps']:,}",
        "Final error": scientific(run.final_error),
        "Worst error": scientific(run.worst_error),
        **{f"Worst in {name}": scientific(run.worst_error_of(name)) for name in run.field_errors},
        "Final rank": str(run.ranks[-1]),
        "Largest rank": str(own["max_rank"]),
        "Largest memory": str(own["max_memory"] or "–"),
        "Compute time": f"{run.seconds:.2f} s",
    }
    return {heading: text for heading, text in figures.items() if text != "–"}


def as_sentence(message: str) -> str:
    """A run's message, to stand alone."""
    return message[:1].upper() + message[1:]
