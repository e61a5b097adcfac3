"""The tuner's runs, all against one reference."""

import math
from collections.abc import Callable
from contextlib import ExitStack

from dlra_app.core import DivergenceError, State
from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.control import norm_bound
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.reference import ComputedReference, ReferenceChoice
from dlra_app.core.driver.tolerance import own_tolerance
from dlra_app.display.notation import scientific
from dlra_app.experiment.definition import Experiment, clock_of, stepper_of
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.reference import choice_for
from dlra_app.studies.stored_runs import stored_runs, study_run
from dlra_app.studies.tuning.results import Goal, Trial

# A run that is just over budget is worth finishing, for the plot. Far over, it only costs.
_STOP_AT_BUDGETS = 2


class Trials:
    """Runs lanes against one reference. `files` closes whatever it keeps on disk.

    Attributes:
        reference: The finest that any run has needed.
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
        choice = choice_for(experiment, stored_runs(experiment, files))
        reference = choice.named(experiment.reference)
        if reference.resolution is None or reference.estimated:
            tol = _estimate_tolerance(choice, goal)
            reference, self.tightest = choice.by(choice.low_rank_method(tol)), 10 * tol
        if not isinstance(reference, ComputedReference):
            raise ValueError(reference.failure + " Try a smaller Δt.")
        self.reference, self.estimated = reference, reference.estimated
        self._first = reference.resolution
        self._clock = clock_of(experiment)
        self._checkpoints = set(self._clock.checkpoints())
        self._cancellation, self._on_progress = cancellation, on_progress

    def run_reference(self) -> None:
        """Compute the reference. It may raise `DivergenceError`."""
        for step in sorted(self._checkpoints):
            solution = self.reference.solution(self._clock.time(step), self._cancellation)
            if self.reference.failure:
                raise DivergenceError(self.reference.run.message)
            self.size = max(self.size, solution.norm())
            self._on_progress("the reference", step / self._clock.steps)
        self.size = self.size or 1.0
        self.tightest = max(self.tightest, 1e-14 * self.size)

    def run(self, lane: Lane, seed: int, *, confirmation: bool = False, substeps: int = 1) -> Trial:
        """Run a lane, and take its errors just as a race does."""
        goal, tol = self.goal, lane.tol or math.nan
        activity = f"{lane.name} at τ = {scientific(tol, 2)}" if lane.tol else lane.name

        def is_far_over_budget(state: State) -> bool:
            if state.step in self._checkpoints:
                self._on_progress(activity, state.step / self._clock.steps)
            spent = goal.spent(0, state.solution.rank, state.memory)
            return bool(lane.tol) and spent > _STOP_AT_BUDGETS * goal.limit

        measurer = Measurer(stepper_of(self.experiment, lane, seed, substeps=substeps))
        reference = ComputedReference(self._first, self.reference.start)
        figures = study_run(
            measurer, reference, self._checkpoints, self._cancellation, is_far_over_budget
        ).figures()
        if measurer.stepper.used_rng:
            self.randomised.add(lane.name)
        if reference.resolution.substeps >= self.reference.resolution.substeps:
            self.reference = reference
        error = figures[f"{goal.measure}_error"]
        spent = goal.spent(error, figures["max_rank"], figures["max_memory"])
        return Trial(
            name=lane.name,
            tol=tol,
            seed=seed,
            error=error,
            met=not math.isnan(error) and spent <= goal.limit,
            confirmation=confirmation,
            **figures,
        )


def _estimate_tolerance(choice: ReferenceChoice, goal: Goal) -> float:
    """Tighter than a race's, since the search will try tighter τ than the lanes have now."""
    if goal.is_budget:
        size = norm_bound(choice.ode, choice.clock)
        present = filter(None, (own_tolerance(method, size) for method, _ in choice.lanes))
        return choice.estimate_tolerance(min(present, default=math.inf) / 1000)
    # Even if every step's cut added up, it would be a thirtieth of the target.
    return choice.estimate_tolerance(goal.limit / (30 * choice.clock.steps))
