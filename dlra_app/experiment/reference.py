"""What an experiment's errors are measured against."""

import math
from dataclasses import dataclass

from dlra_app.core import Context, Integrator, LowRank, MatrixODE, Step, integrator
from dlra_app.core.driver.measurer import SolutionStore
from dlra_app.core.driver.reference import (
    Plan,
    ReferenceRun,
    checked_plan,
    first_substeps,
    given_plan,
)
from dlra_app.core.driver.refined import TIGHTER, RefinedImplicit, RefinedRK3
from dlra_app.core.driver.rounding import least_share, norm_bound
from dlra_app.core.driver.step_size import stable_substeps
from dlra_app.core.driver.truth import too_dear
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.suitability import highest_implicit_order, unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.matrices.conversions import as_matrix
from dlra_app.display.notation import scientific
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.tolerance import own_tolerance, tolerance_cap

MAX_REFERENCE_ENTRIES = 2**20


@dataclass(frozen=True)
class Reference:
    """How the reference is computed, if at all, and words that tell the user so."""

    plan: Plan | None
    description: str
    warning: str = ""  # why errors that were asked for are unknown
    estimated: bool = False  # whether it is only a tighter low-rank run

    @property
    def integrator(self) -> Integrator | None:
        """What takes each Δt."""
        return None if self.plan is None else self.plan.integrator

    @property
    def name(self) -> str:
        """That of its method."""
        return "" if self.plan is None else traits_of(self.plan.method).name

    @property
    def lane(self) -> Lane | None:
        """Its run, without the check."""
        if self.plan is None:
            return None
        return Lane(self.plan.integrator, name=self.name, seed=0, local_tol=self.plan.local_tol)

    def with_plan(self, plan: Plan) -> "Reference":
        """This reference, once it has been refined."""
        return self if plan == self.plan else _described(plan)


@dataclass(frozen=True)
class ExactSolution:
    """Steps by looking the answer up."""

    name = "exact"
    explicit = False

    def step(self, ode: MatrixODE, u: LowRank, t: float, h: float, context: Context) -> Step:
        assert ode.exact is not None
        return Step(as_matrix("the result of exact", ode.exact(t + h), ode.shape))


EXACT = Reference(Plan(ExactSolution()), "Errors are measured against the exact solution.")


def reference_of(experiment: Experiment) -> Reference:
    """Choose the reference: `full-rk3`, unless the grid is too large or the race is stiff."""
    ode = experiment.ode
    if experiment.reference == "none":
        return Reference(None, "Errors are off: no reference was asked for.")
    if experiment.reference == "exact":
        if ode.exact is None:
            raise ValueError(f'reference is "exact", but {ode.name} has no exact solution')
        return EXACT
    if experiment.reference == "estimate":
        return estimate_of(experiment, estimate_tolerance(experiment))
    m, n = ode.shape
    if m * n > MAX_REFERENCE_ENTRIES:
        reason = f"Errors are off: {m:,}×{n:,} is too large for a full-rank reference."
        return Reference(None, reason) if ode.exact is None else EXACT
    if not is_stiff(experiment):
        explicit = _planned(experiment, integrator("full-rk3"))
        return EXACT if explicit.warning and ode.exact is not None else explicit
    if ode.exact is not None:
        return EXACT
    return _planned(experiment, integrator("full-implicit", order=highest_implicit_order(ode)))


def reference_run(
    experiment: Experiment, plan: Plan, store: SolutionStore | None = None
) -> ReferenceRun:
    """A run of this plan on the experiment's problem and clock."""
    ode, clock = experiment.ode, clock_of(experiment)
    return ReferenceRun(ode, plan, clock, store, max_growth=experiment.max_growth)


def is_stiff(experiment: Experiment) -> bool:
    """Whether an implicit lane takes steps that an explicit reference could not keep up with."""
    ode, explicit = experiment.ode, integrator("full-rk3")
    if all(traits_of(lane.integrator).explicit for lane in experiment.lanes):
        return False
    if unsuitable(integrator("full-implicit"), ode):
        return False
    wanted = wanted_substeps(experiment, explicit)
    return stable_substeps(ode, explicit, clock_of(experiment), wanted) > wanted


def wanted_substeps(experiment: Experiment, method: Integrator) -> int:
    """Those that a reference of this method begins with, if stability asks for no more."""
    return experiment.substeps or max(
        first_substeps(traits_of(method), traits_of(lane.integrator), bool(lane.local_tol))
        for lane in experiment.lanes
    )


def estimate_of(experiment: Experiment, tol: float) -> Reference:
    """A low-rank run that cuts at most `tol` in each Δt.

    It has a higher order or shorter steps too, or the lanes' time-stepping error would not show.
    """
    return _planned(experiment, _low_rank_method(experiment, tol))


def estimate_tolerance(experiment: Experiment, tol: float | None = None) -> float:
    """The `tol` of an estimate: within sensible bounds, and by default far below every lane's.

    That default is a power of ten, so that most changes of a lane's τ leave the estimate valid.
    """
    ode, clock = experiment.ode, clock_of(experiment)
    size = norm_bound(ode, clock)
    if tol is None:
        own = (lane.local_tol or own_tolerance(lane, size) for lane in experiment.lanes)
        tol = min([TIGHTER * tol for tol in own if tol], default=size)
        tol = 10.0 ** math.floor(math.log10(max(tol, 1e-300)) + 1e-9)
    # The estimate divides this among its substeps, whose rounding shrinks in proportion.
    floor = size * least_share(ode, traits_of(_low_rank_method(experiment, 1.0)), clock)
    return max(min(tol, 1e-6 * size, tolerance_cap(experiment)), floor)


def _low_rank_method(experiment: Experiment, tol: float) -> Integrator:
    if is_stiff(experiment):
        return RefinedImplicit(tol=tol, order=highest_implicit_order(experiment.ode))
    return RefinedRK3(tol=tol)


def _planned(experiment: Experiment, method: Integrator) -> Reference:
    """The method with as many substeps as accuracy and stability ask, if that is affordable."""
    ode, clock, tol = experiment.ode, clock_of(experiment), traits_of(method).tol
    # No Δt bounds the error of a lane with step control, so its reference needs that too.
    local_tols = [TIGHTER * lane.local_tol for lane in experiment.lanes if lane.local_tol]
    local_tol = min(local_tols, default=None)
    wanted = wanted_substeps(experiment, method)
    make = given_plan if experiment.substeps else checked_plan
    plan = make(ode, method, clock, wanted, local_tol)
    may_be_dear = plan.substeps > (MAX_SUBSTEPS if tol else wanted)
    if may_be_dear and (warning := too_dear(ode, clock, plan.substeps)):
        return Reference(None, "There is no reference.", warning=warning)
    return _described(plan)


def _described(plan: Plan) -> Reference:
    traits = traits_of(plan.integrator)
    steps = "the same Δt" if plan.substeps == 1 else f"Δt/{plan.substeps}"
    if plan.boost > 1:
        steps += f" (Δt/{plan.substeps * plan.boost} at first)"
    if plan.local_tol:
        steps = f"step control to a local tolerance of {scientific(plan.local_tol, 2)}"
    if traits.rank_kind is RankKind.FULL:
        name = traits.name if traits.explicit else f"{traits.name} of order {traits.order}"
        words = f"Errors are measured against {name} with {steps}, on the same grid."
    else:
        cuts = "" if plan.local_tol else f"τ = {scientific(traits.tol, 2)} and "
        words = (
            "Errors are estimates: they are measured against a much tighter low-rank run, "
            f"{traits.name} with {cuts}{steps}."
        )
    if not plan.check_ratio:
        words += " Its substeps were given, so its own error is not checked."
    return Reference(plan, words, estimated=traits.rank_kind is not RankKind.FULL)
