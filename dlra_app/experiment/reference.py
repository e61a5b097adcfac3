"""What an experiment's errors are measured against."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dlra_app.core import Context, Integrator, LowRank, MatrixODE, Step, integrator
from dlra_app.core.driver.control.tolerances import TOL_SHARE
from dlra_app.core.driver.step_size import stable_substeps
from dlra_app.core.driver.truth import too_dear
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.suitability import highest_implicit_order, unsuitable
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.conversions import as_matrix
from dlra_app.display.notation import scientific
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.refined import TIGHTER, RefinedImplicit, RefinedRK3
from dlra_app.experiment.tolerance import expected_size, implicit_rounding, own_tolerance

MAX_REFERENCE_ENTRIES = 2**20


@dataclass(frozen=True)
class Reference:
    """How the reference is computed, if at all, and words that tell the user so."""

    integrator: Integrator | None
    name: str
    description: str
    warning: str = ""  # why errors that were asked for are unknown
    local_tol: float | None = None  # of its step control
    estimated: bool = False  # whether it is only a tighter low-rank run

    @property
    def lane(self) -> Lane | None:
        """Its run."""
        if self.integrator is None:
            return None
        return Lane(self.integrator, name=self.name, seed=0, local_tol=self.local_tol)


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
    if experiment.reference == "estimate":
        return estimate_of(experiment, estimate_tolerance(experiment))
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


def estimate_of(experiment: Experiment, tol: float) -> Reference:
    """A low-rank run that cuts at most `tol` in each Δt.

    It has a higher order or shorter steps too, or the lanes' time-stepping error would not show.
    """
    ode, clock = experiment.ode, clock_of(experiment)
    make: Callable[..., Integrator] = RefinedRK3
    accurate = accurate_substeps(experiment)
    if is_stiff(experiment):
        make = partial(RefinedImplicit, order=highest_implicit_order(ode))
        accurate = implicit_substeps(experiment)
    parts = stable_substeps(ode, make(tol=1), clock, least=accurate)
    if parts > MAX_SUBSTEPS:
        return _unaffordable(too_dear(ode, clock, parts))
    method, local_tol = make(tol=tol / parts, substeps=parts), _local_tol(experiment)
    if local_tol:
        local_tol = min(local_tol, tol / TOL_SHARE)
    name = traits_of(method).name
    cuts = "" if local_tol else f"τ = {scientific(tol / parts, 2)} and "
    words = (
        "Errors are estimates: they are measured against a much tighter low-rank run, "
        f"{name} with {cuts}{_steps_in_words(parts, local_tol)}."
    )
    return Reference(method, name, words, local_tol=local_tol, estimated=True)


def estimate_tolerance(experiment: Experiment, tol: float | None = None) -> float:
    """The `tol` of an estimate: within sensible bounds, and by default far below every lane's.

    That default is a power of ten, so that most changes of a lane's τ leave the estimate valid.
    """
    size = expected_size(experiment)
    if tol is None:
        own = (lane.local_tol or own_tolerance(lane, size) for lane in experiment.lanes)
        tol = min([TIGHTER * tol for tol in own if tol], default=size)
        tol = 10.0 ** math.floor(math.log10(max(tol, 1e-300)) + 1e-9)
    # The estimate divides this among its substeps, whose rounding shrinks in proportion.
    floor = size * (implicit_rounding(experiment) if is_stiff(experiment) else 1e-14)
    return max(min(tol, 1e-6 * size), floor)


def _local_tol(experiment: Experiment) -> float | None:
    """Step control for the reference of lanes that have it, since no Δt bounds their error."""
    return min(
        (TIGHTER * lane.local_tol for lane in experiment.lanes if lane.local_tol), default=None
    )


def _unaffordable(warning: str) -> Reference:
    return Reference(None, "", "There is no reference.", warning=warning)


def _steps_in_words(substeps: int, local_tol: float | None) -> str:
    if local_tol:
        return f"step control to a local tolerance of {scientific(local_tol, 2)}"
    return "the same Δt" if substeps == 1 else f"Δt/{substeps}"


def _full_rank(experiment: Experiment, make: Callable[..., Integrator], accurate: int) -> Reference:
    """The method with as many substeps as accuracy and stability ask, if that is affordable."""
    ode, clock = experiment.ode, clock_of(experiment)
    substeps = stable_substeps(ode, make(), clock, least=accurate)
    if substeps > accurate and (warning := too_dear(ode, clock, substeps)):
        return _unaffordable(warning)
    method = make(substeps=substeps)
    name, order = traits_of(method).name, traits_of(method).order
    words = name if traits_of(method).explicit else f"{name} of order {order}"
    local_tol = _local_tol(experiment)
    return Reference(
        method, name, against_full_rank(substeps, words, local_tol), local_tol=local_tol
    )


def against_full_rank(
    substeps: int, method: str = "full-rk3", local_tol: float | None = None
) -> str:
    """The sentence on a full-rank reference."""
    step = _steps_in_words(substeps, local_tol)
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
    if lane.local_tol:  # it may take each Δt as two halves
        own *= 1 if traits_of(lane.integrator).error_order else 2
    return min(by_order * own, MAX_SUBSTEPS)
