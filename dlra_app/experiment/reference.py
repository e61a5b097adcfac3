"""What an experiment's errors are measured against."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dlra_app.core import Context, Integrator, LowRank, MatrixODE, Step, integrator
from dlra_app.core.driver.step_size import stable_substeps
from dlra_app.core.driver.truth import too_dear
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.suitability import highest_implicit_order, unsuitable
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
    """Choose the reference: `full-rk3`, unless the grid is too large or the race is stiff."""
    ode = experiment.ode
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
    stiff = is_stiff(experiment)
    if not stiff:
        explicit = _full_rank(
            experiment, partial(integrator, "full-rk3"), accurate_substeps(experiment)
        )
        if not explicit.warning:
            return explicit
    if ode.exact is not None:
        return EXACT
    if not stiff:
        return explicit
    implicit = partial(integrator, "full-implicit", order=highest_implicit_order(ode))
    return _full_rank(experiment, implicit, implicit_substeps(experiment))


def is_stiff(experiment: Experiment) -> bool:
    """Whether an implicit lane takes steps that an explicit reference could not keep up with."""
    ode, accurate = experiment.ode, accurate_substeps(experiment)
    if all(traits_of(lane.integrator).explicit for lane in experiment.lanes):
        return False
    if unsuitable(integrator("full-implicit"), ode):
        return False
    return stable_substeps(ode, integrator("full-rk3"), clock_of(experiment), accurate) > accurate


def _full_rank(experiment: Experiment, make: Callable[..., Integrator], accurate: int) -> Reference:
    """The method with as many substeps as accuracy and stability ask, if that is affordable."""
    ode, clock = experiment.ode, clock_of(experiment)
    substeps = stable_substeps(ode, make(), clock, least=accurate)
    if substeps > accurate and (warning := too_dear(ode, clock, substeps)):
        return Reference(None, "", "There is no reference.", warning=warning)
    method = make(substeps=substeps)
    name, order = traits_of(method).name, traits_of(method).order
    words = name if traits_of(method).explicit else f"{name} of order {order}"
    return Reference(method, name, against_full_rank(substeps, words))


def against_full_rank(substeps: int, method: str = "full-rk3") -> str:
    """The sentence on a full-rank reference."""
    step = "the same Δt" if substeps == 1 else f"Δt/{substeps}"
    return f"Errors are measured against {method} with {step}, on the same grid."


def accurate_substeps(experiment: Experiment) -> int:
    """The reference's substeps where stability asks for no more."""
    return experiment.substeps or max(map(substeps_to_judge, experiment.lanes))


def implicit_substeps(experiment: Experiment) -> int:
    """The same for an implicit reference, which loses some of its order on a stiff problem."""
    needed = (
        2 * min(substeps_to_judge(lane), 4 * traits_of(lane.integrator).substeps)
        for lane in experiment.lanes
    )
    return experiment.substeps or min(max(needed), MAX_SUBSTEPS)


def substeps_to_judge(lane: Lane) -> int:
    """Enough that `full-rk3`'s own time error is a few per cent of this lane's at most."""
    by_order = {1: 1, 2: 2, 3: 4}.get(max(lane.order, 1), 16)
    own = traits_of(lane.integrator).substeps
    return min(by_order * own, MAX_SUBSTEPS)
