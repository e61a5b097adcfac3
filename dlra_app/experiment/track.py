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


class TrackCache:
    """Recent tracks within a byte budget, so that a change re-runs only what it touches.

    A track is a `Measurer` that keeps its checkpoints. It knows nothing of errors, so it stays
    valid when the reference changes.
    """

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._generation = 0  # of the user's code
        self._tracks: dict[Hashable, Any] = {}

    def distrust_users_code(self) -> None:
        """Reuse no earlier track of a user's problem or integrator, since it may have changed."""
        self._generation += 1

    def track(self, experiment: Experiment, lane: Lane, seed: int) -> Measurer:
        """The cached track for these settings, or a new one."""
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
        track = self._tracks.pop(key, None)
        if track is None or track.store is None:
            track = start()
        self._tracks[key] = track
        return track

    def trim(self, in_use: list[Measurer], step: int) -> None:
        """Drop the oldest idle tracks, then the checkpoints of those not ahead of `step`."""
        excess = sum(track.nbytes for track in self._tracks.values()) - self._budget
        if excess <= 0:
            return
        idle = [track for track in self._tracks.values() if track not in in_use]
        caught_up = [track for track in in_use if track.state.step <= step]
        for track in idle + sorted(caught_up, key=lambda track: -track.nbytes):
            if excess > 0:
                excess -= track.nbytes
                track.forget()
        self._tracks = {
            key: track for key, track in self._tracks.items() if track.store is not None
        }
