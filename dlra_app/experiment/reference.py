"""What an experiment's errors are measured against."""

from dataclasses import dataclass

from dlra_app.core import Context, Integrator, LowRank, MatrixODE, Step, integrator
from dlra_app.core.driver.step_size import stable_substeps
from dlra_app.core.driver.truth import too_dear
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.conversions import as_matrix
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.lane import Lane

MAX_REFERENCE_ENTRIES = 2**20


@dataclass(frozen=True)
class Reference:
    """How the reference is computed, if at all, and words that tell the user so."""

    integrator: Integrator | None
    name: str
    description: str
    substeps: int = 1  # parts in which the driver takes each of its steps
    warning: str = ""  # why errors that were asked for are unknown


@dataclass(frozen=True)
class ExactSolution:
    """Steps by looking the answer up."""

    name = "exact"
    explicit = False

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        assert ode.exact is not None
        return Step(as_matrix("the result of exact", ode.exact(t + h), ode.shape))


EXACT = Reference(ExactSolution(), "exact", "Errors are measured against the exact solution.")


def reference_of(experiment: Experiment) -> Reference:
    """Choose the reference: `full-rk3` where it fits and can be stable, or else what there is."""
    ode, clock = experiment.ode, clock_of(experiment)
    if experiment.reference == "none":
        return Reference(None, "", "Errors are off: no reference was asked for.")
    if experiment.reference == "exact":
        if ode.exact is None:
            raise ValueError(f'reference is "exact", but {ode.name} has no exact solution')
        return EXACT
    m, n = ode.shape
    if m * n > MAX_REFERENCE_ENTRIES:
        reason = f"Errors are off: {m:,}×{n:,} is too large for a full-rank reference."
        return Reference(None, "", reason) if ode.exact is None else EXACT
    accurate = accurate_substeps(experiment)
    substeps = stable_substeps(ode, integrator("full-rk3"), clock, least=accurate)
    if substeps > accurate and (warning := too_dear(ode, clock, substeps)):
        unknown = Reference(None, "", "There is no reference.", warning=warning)
        return unknown if ode.exact is None else EXACT
    return Reference(
        integrator("full-rk3", substeps=substeps), "full-rk3", against_full_rank(substeps)
    )


def against_full_rank(substeps: int) -> str:
    """The sentence on a reference of `full-rk3`."""
    step = "the same Δt" if substeps == 1 else f"Δt/{substeps}"
    return f"Errors are measured against full-rk3 with {step}, on the same grid."


def accurate_substeps(experiment: Experiment) -> int:
    """The reference's substeps where stability asks for no more."""
    return experiment.substeps or max(map(substeps_to_judge, experiment.lanes))


def substeps_to_judge(lane: Lane) -> int:
    """Enough that `full-rk3`'s own time error is a few per cent of this lane's at most."""
    by_order = {1: 1, 2: 2, 3: 4}.get(max(lane.order, 1), 16)
    own = traits_of(lane.integrator).substeps
    return min(by_order * own, MAX_SUBSTEPS)
