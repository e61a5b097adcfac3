"""What an experiment's errors are measured against."""

from dataclasses import dataclass

from dlra_app.core import Context, Integrator, LowRank, MatrixODE, Step, integrator
from dlra_app.core.integrators import is_built_in
from dlra_app.core.matrices.conversions import as_matrix
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.lane import Lane

MAX_REFERENCE_ENTRIES = 2**20
_MAX_SUBSTEPS = 1024


@dataclass(frozen=True)
class Reference:
    """How the reference is computed, if at all, and words that tell the user so."""

    integrator: Integrator | None
    name: str
    description: str
    substeps: int = 1  # parts in which the driver takes each of its steps


@dataclass(frozen=True)
class ExactSolution:
    """Steps by looking the answer up."""

    name = "exact"

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        assert ode.exact is not None
        return Step(as_matrix("the result of exact", ode.exact(t + h), ode.shape))


def reference_of(experiment: Experiment) -> Reference:
    """Choose the reference."""
    ode = experiment.ode
    if experiment.reference == "none":
        return Reference(None, "", "Errors are off: no reference was asked for.")
    if experiment.reference == "exact" and ode.exact is None:
        raise ValueError(f'reference is "exact", but {ode.name} has no exact solution')
    m, n = ode.shape
    too_large = m * n > MAX_REFERENCE_ENTRIES
    if experiment.reference == "exact" or (too_large and ode.exact is not None):
        return Reference(
            ExactSolution(), "exact", "Errors are measured against the exact solution."
        )
    if too_large:
        return Reference(
            None, "", f"Errors are off: {m:,}×{n:,} is too large for a full-rank reference."
        )
    substeps = experiment.substeps or max(map(substeps_to_judge, experiment.lanes))
    step = "the same Δt" if substeps == 1 else f"Δt/{substeps}"
    return Reference(
        integrator("full-rk3", substeps=substeps),
        "full-rk3",
        f"Errors are measured against full-rk3 with {step}, on the same grid.",
    )


def substeps_to_judge(lane: Lane) -> int:
    """Enough that `full-rk3`'s own time error is a few per cent of this lane's at most."""
    by_order = {1: 1, 2: 2, 3: 4}.get(max(lane.order, 1), 16)
    own = lane.options.get("substeps", 1) if is_built_in(lane.integrator) else 1
    return min(by_order * own, _MAX_SUBSTEPS)
