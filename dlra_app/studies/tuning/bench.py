"""Where trials run: one reference, kept at the race's checkpoints, and runs measured against it."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache

import numpy as np

from dlra_app.core import DivergenceError, State
from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.referee import Referee
from dlra_app.core.status import Status
from dlra_app.display.notation import scientific
from dlra_app.experiment.definition import Experiment, clock_of, stepper_of
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.reference import (
    estimate_of,
    estimate_tolerance,
    reference_of,
    reference_run,
)
from dlra_app.experiment.tolerance import expected_size, own_tolerance
from dlra_app.studies.shelf import Shelf
from dlra_app.studies.tuning.results import Goal, Trial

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
        self.estimated = self.reference.integrator is None or self.reference.estimated
        if self.estimated:
            tol = _estimate_tolerance(experiment, goal)
            self.reference, self.tightest = estimate_of(experiment, tol), 10 * tol
            if self.reference.warning:
                raise ValueError(f"{self.reference.warning} Try a smaller Δt.")
        self._clock = clock_of(experiment)
        self._checkpoints = set(self._clock.checkpoints())
        shelf = Shelf(files)
        assert self.reference.plan is not None
        self._plan = self.reference.plan
        self._follow = cache(lambda plan: reference_run(experiment, plan, shelf))
        self._cancellation, self._on_progress = cancellation, on_progress

    def run_reference(self) -> None:
        """Compute the reference. It may raise `DivergenceError`."""
        referee = Referee(self._plan, self._follow)
        for step in sorted(self._checkpoints):
            self._cancellation.check()
            for _ in referee.judge(step, {}):
                self._cancellation.check()
            if message := referee.follower.message:
                raise DivergenceError(message)
            self.size = max(self.size, referee.follower.solution_at(step).norm())
            self._on_progress("the reference", step / self._clock.steps)
        self.size = self.size or 1.0
        self.tightest = max(self.tightest, 1e-14 * self.size)

    def run(self, lane: Lane, seed: int, *, confirmation: bool = False, substeps: int = 1) -> Trial:
        """Run a lane, and take its errors just as a race does."""
        goal, tol = self.goal, lane.tol or math.nan
        activity = f"{lane.name} at τ = {scientific(tol, 2)}" if lane.tol else lane.name
        measurer = Measurer(stepper_of(self.experiment, lane, seed, substeps=substeps))
        errors, stopped, referee = [], False, Referee(self._plan, self._follow)
        for state in self._states(activity, measurer):
            if state.step in self._checkpoints:
                errors.append(referee.error(state.step, state.solution, self._cancellation))
            spent = goal.spent(0, state.solution.rank, state.memory)
            if stopped := bool(lane.tol) and spent > _STOP_AT_BUDGETS * goal.limit:
                break
        if measurer.stepper.used_rng:
            self.randomised.add(lane.name)
        reading = measurer.history()
        status = Status.STOPPED if stopped else reading.status
        if referee.plan.substeps >= (self.reference.plan or self._plan).substeps:
            self.reference = self.reference.with_plan(referee.plan)
        if status is not Status.FINISHED or referee.failure:
            errors = [math.nan]
        warnings = (*reading.warnings, *filter(None, [referee.failure]))
        figures = dataclasses.replace(
            reading, errors=np.array(errors), status=status, warnings=warnings
        ).figures()
        error, rank, memory = (
            figures[k] for k in (f"{goal.measure}_error", "max_rank", "max_memory")
        )
        return Trial(
            name=lane.name,
            tol=tol,
            seed=seed,
            error=error,
            met=not math.isnan(error) and goal.spent(error, rank, memory) <= goal.limit,
            confirmation=confirmation,
            **figures,
        )

    def _states(self, activity: str, measurer: Measurer) -> Iterator[State]:
        self._cancellation.check()
        for state in measurer.states(self._cancellation):
            yield state
            if state.step in self._checkpoints:
                self._on_progress(activity, state.step / self._clock.steps)


def _estimate_tolerance(experiment: Experiment, goal: Goal) -> float:
    """Tighter than a race's, since the search will try tighter τ than the lanes have now."""
    if goal.is_budget:
        size = expected_size(experiment)
        present = filter(None, (own_tolerance(lane, size) for lane in experiment.lanes))
        return estimate_tolerance(experiment, min(present, default=math.inf) / 1000)
    # Even if every step's cut added up, it would be a thirtieth of the target.
    return estimate_tolerance(experiment, goal.limit / (30 * experiment.steps))
