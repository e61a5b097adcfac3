"""Where trials run: one reference, kept at the race's checkpoints, and runs measured against it."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from dlra_app.core import DivergenceError, State
from dlra_app.core import integrator as named_integrator
from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.measurer import Measurer, error_of, worst_of
from dlra_app.core.driver.step_size import stable_substeps
from dlra_app.core.driver.truth import too_dear
from dlra_app.core.equation.forcing import source_history
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.suitability import highest_implicit_order
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notation import scientific
from dlra_app.experiment.definition import Experiment, clock_of, stepper_of
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.reference import (
    Reference,
    accurate_substeps,
    implicit_substeps,
    is_stiff,
    reference_of,
)
from dlra_app.experiment.tolerance import implicit_rounding
from dlra_app.studies.tuning.results import Goal, Trial
from dlra_app.studies.tuning.shelf import Shelf

# A run that is just over budget is worth finishing, for the plot. Far over, it only costs.
_STOP_AT_BUDGETS = 2


class Bench:
    """Runs lanes against one reference. `files` closes whatever it keeps on disk.

    Attributes:
        size: The largest norm of the solution, known once `run_reference` is done.
        tightest: The smallest τ that the reference can judge.
        randomised: The names of the lanes that have drawn on their seed.
    """

    def __init__(
        self,
        experiment: Experiment,
        goal: Goal,
        files: ExitStack,
        cancellation: Cancellation,
        on_progress: Callable[[str, float], object],
    ) -> None:
        self.experiment, self.goal = experiment, goal
        self.size = self.tightest = 0.0
        self.randomised: set[str] = set()
        self.reference = reference_of(experiment)
        self.estimated = self.reference.integrator is None
        if self.estimated:
            tol = _estimate_tolerance(experiment, goal)
            self.reference, self.tightest = _estimate(experiment, tol), 10 * tol
        self._clock = clock_of(experiment)
        self._checkpoints = set(self._clock.checkpoints())
        self._truth = Shelf(files)
        self._cancellation, self._on_progress = cancellation, on_progress

    def run_reference(self) -> None:
        """Compute the reference. It may raise `DivergenceError`."""
        method, substeps = self.reference.integrator, self.reference.substeps
        assert method is not None
        measurer = Measurer(stepper_of(self.experiment, method, substeps=substeps))
        for state in self._states("the reference", measurer):
            if state.step in self._checkpoints:
                self._truth.keep(state.step, state.solution)
                self.size = max(self.size, state.solution.norm())
        if measurer.status in BROKEN:
            raise DivergenceError(measurer.message)
        self.size = self.size or 1.0
        self.tightest = max(self.tightest, 1e-14 * self.size)

    def run(self, lane: Lane, seed: int, *, confirmation: bool = False, substeps: int = 1) -> Trial:
        """Run a lane, and take its errors just as a race does."""
        goal, tol = self.goal, lane.tol or math.nan
        activity = f"{lane.name} at τ = {scientific(tol, 2)}" if lane.tol else lane.name
        measurer = Measurer(stepper_of(self.experiment, lane.integrator, seed, substeps=substeps))
        errors, stopped = [], False
        for state in self._states(activity, measurer):
            if state.step in self._checkpoints:
                errors.append(error_of(state.solution, self._truth.at(state.step)))
            spent = goal.spent(0, state.solution.rank, state.memory)
            if stopped := bool(lane.tol) and spent > _STOP_AT_BUDGETS * goal.limit:
                break
        if measurer.stepper.used_rng:
            self.randomised.add(lane.name)
        reading = measurer.reading()
        status = Status.STOPPED if stopped else reading.status
        if status is not Status.FINISHED:
            errors = [math.nan]
        rank, memory = int(reading.ranks.max()), int(reading.memory.max())
        error = worst_of(errors) if goal.measure == "worst" else errors[-1]
        return Trial(
            name=lane.name,
            tol=tol,
            seed=seed,
            error=error,
            max_rank=rank,
            max_memory=memory,
            met=status is Status.FINISHED and goal.spent(error, rank, memory) <= goal.limit,
            confirmation=confirmation,
            final_error=errors[-1],
            worst_error=worst_of(errors),
            seconds=reading.seconds,
            status=status,
            capped=reading.capped,
            warnings=reading.warnings,
            message=reading.message,
        )

    def _states(self, activity: str, measurer: Measurer) -> Iterator[State]:
        self._cancellation.check()
        for state in measurer.states(self._cancellation):
            yield state
            if state.step in self._checkpoints:
                self._on_progress(activity, state.step / self._clock.steps)


def own_tolerance(lane: Lane, size: float) -> float:
    """The lane's present τ for a solution of this norm; 0 if it has none."""
    options = lane.options
    return (options.get("tol") or 0.0) + (options.get("rtol") or 0.0) * size


def _estimate_tolerance(experiment: Experiment, goal: Goal) -> float:
    ode = experiment.ode
    _, sources = source_history(ode, experiment.t_end, experiment.steps)
    size = ode.initial.norm() + experiment.t_end * sources.mean() or 1.0
    if goal.is_budget:
        present = filter(None, (own_tolerance(lane, size) for lane in experiment.lanes))
        tol = min(present, default=math.inf) / 1000
    else:  # even if every step's cut added up, it would be a thirtieth of the target
        tol = goal.limit / (30 * experiment.steps)
    # The estimate divides this among its substeps, whose rounding shrinks in proportion.
    floor = size * (implicit_rounding(experiment) if is_stiff(experiment) else 1e-14)
    return max(min(tol, 1e-6 * size), floor)


def _estimate(experiment: Experiment, tol: float) -> Reference:
    """A higher order as well as a tighter τ, or the lanes' time-stepping error would not show."""
    ode, clock = experiment.ode, clock_of(experiment)
    name, options, accurate = "rapc-rk3", {}, accurate_substeps(experiment)
    if is_stiff(experiment):
        name, accurate = "rapc-implicit", implicit_substeps(experiment)
        options = {"order": highest_implicit_order(ode)}
    parts = stable_substeps(ode, named_integrator(name, tol=1, **options), clock, least=accurate)
    if parts > MAX_SUBSTEPS:
        raise ValueError(f"{too_dear(ode, clock, parts)} Try a smaller Δt.")
    step = "the same Δt" if parts == 1 else f"Δt/{parts}"
    return Reference(
        named_integrator(name, tol=tol / parts, **options),
        name,
        "Errors are estimates: with no full-rank reference, they are measured against "
        f"{name} with τ = {scientific(tol / parts, 2)} and {step}.",
        parts,
    )
