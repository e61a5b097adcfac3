"""The cache of runs, each computed as far as anyone has asked."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.reference_run import ReferenceRun, Resolution
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment.definition import Experiment, description_of, shared_conditions, stepper_of
from dlra_app.experiment.lane import Lane, identity_of
from dlra_app.experiment.reference import reference_run

M = TypeVar("M", bound=Measurer)


class RunCache:
    """Recent runs within a byte budget, so that a change re-runs only what it touches.

    Each is a `Measurer` that keeps its checkpoints. It knows nothing of errors, so it stays
    valid when the reference changes.
    """

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._generation = 0  # of the user's code
        self._runs: dict[Hashable, Any] = {}

    def distrust_users_code(self) -> None:
        """Reuse no earlier run of a user's problem or integrator, since it may have changed."""
        self._generation += 1

    def lane(self, experiment: Experiment, lane: Lane, seed: int) -> Measurer:
        """The cached run for these settings, or a new one."""
        generation = None if is_built_in(lane.integrator) else self._generation
        key = (identity_of(lane.integrator), lane.local_tol, seed, generation)
        return self._cached(
            experiment, key, lambda: Measurer(stepper_of(experiment, lane, seed), store={})
        )

    def reference(self, experiment: Experiment, resolution: Resolution) -> ReferenceRun:
        """The same for a reference."""
        return self._cached(
            experiment, resolution, lambda: reference_run(experiment, resolution, {})
        )

    def _cached(self, experiment: Experiment, own: Hashable, start: Callable[[], M]) -> M:
        generation = self._generation if description_of(experiment).is_users_code else None
        key = (shared_conditions(experiment), generation, own)
        run = self._runs.pop(key, None)
        if run is None or run.store is None:
            run = start()
        self._runs[key] = run
        return run

    def trim(self, in_use: list[Measurer], step: int) -> None:
        """Drop the oldest idle runs, then the checkpoints of those not ahead of `step`."""
        excess = sum(run.nbytes for run in self._runs.values()) - self._budget
        if excess <= 0:
            return
        idle = [run for run in self._runs.values() if run not in in_use]
        caught_up = [run for run in in_use if run.state.step <= step]
        for run in idle + sorted(caught_up, key=lambda run: -run.nbytes):
            if excess > 0:
                excess -= run.nbytes
                run.forget()
        self._runs = {key: run for key, run in self._runs.items() if run.store is not None}
