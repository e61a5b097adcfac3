"""One integrator's run, computed as far as anyone has asked, and the cache of such runs."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from dlra_app.core import LowRank
from dlra_app.core.driver.measurer import Measurer, Reading
from dlra_app.core.driver.reference import Plan, ReferenceRun
from dlra_app.core.integrators import is_built_in
from dlra_app.core.matrices.conversions import freeze
from dlra_app.core.status import Status
from dlra_app.experiment.definition import Experiment, description_of, shared_conditions, stepper_of
from dlra_app.experiment.lane import Lane, identity_of
from dlra_app.experiment.reference import reference_run

_SERIES_BYTES_PER_STEP = 9  # rank, memory and decision
_CONTROL_BYTES_PER_STEP = 8  # the accepted and the rejected steps


M = TypeVar("M", bound=Measurer)


class Track(Generic[M]):
    """A measured run that can be left and taken up again, and replayed from its checkpoints.

    It knows nothing of errors, so it stays valid when the reference changes.
    """

    def __init__(self, measurer: M) -> None:
        stepper = measurer.stepper
        self.replayable = True
        self.nbytes = (
            _SERIES_BYTES_PER_STEP + _CONTROL_BYTES_PER_STEP * stepper.is_controlled
        ) * stepper.clock.steps
        self.measurer = measurer
        self._checkpoints = set(stepper.clock.checkpoints())
        self._readings: dict[int, Reading] = {}
        self._keep()

    @property
    def step(self) -> int:
        """The number of good steps so far."""
        return self.measurer.state.step

    @property
    def can_advance(self) -> bool:
        """Whether it has neither finished nor diverged."""
        return self.measurer.status is Status.RUNNING

    def advance(self) -> None:
        """Take one step. Under step control that is one try, which may leave `step` as it is."""
        self.measurer.attempt()
        self._keep()

    def at(self, step: int) -> Reading:
        """The track at a checkpoint or at its newest step; after divergence, its last good one."""
        return self._readings.get(step) or self._newest()

    def solution_at(self, step: int) -> LowRank:
        """The solution there."""
        return self.at(step).solution

    def forget(self) -> None:
        """Stop keeping checkpoints, to save memory. The track can go on, but not be replayed."""
        self.replayable = False
        self._readings.clear()
        self.nbytes = 0

    def _newest(self) -> Reading:
        freeze(self.measurer.state.solution)
        return self.measurer.reading()

    def _keep(self) -> None:
        if self.replayable and self.step in self._checkpoints and self.step not in self._readings:
            self._readings[self.step] = self._newest()
            self.nbytes += self.measurer.state.solution.nbytes


class TrackCache:
    """Recent tracks within a byte budget, so that a change re-runs only what it touches."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._generation = 0  # of the user's code
        self._tracks: dict[Hashable, Track[Any]] = {}

    def distrust_users_code(self) -> None:
        """Reuse no earlier track of a user's problem or integrator, since it may have changed."""
        self._generation += 1

    def track(self, experiment: Experiment, lane: Lane, seed: int) -> Track[Measurer]:
        """The cached track for these settings, or a new one."""
        generation = None if is_built_in(lane.integrator) else self._generation
        key = (identity_of(lane.integrator), lane.local_tol, seed, generation)
        return self._cached(experiment, key, lambda: Measurer(stepper_of(experiment, lane, seed)))

    def reference(self, experiment: Experiment, plan: Plan) -> Track[ReferenceRun]:
        """The same for a reference."""
        return self._cached(experiment, plan, lambda: reference_run(experiment, plan))

    def _cached(self, experiment: Experiment, own: Hashable, start: Callable[[], M]) -> Track[M]:
        generation = self._generation if description_of(experiment).is_users_code else None
        key = (shared_conditions(experiment), generation, own)
        track = self._tracks.pop(key, None)
        if track is None or not track.replayable:
            track = Track(start())
        self._tracks[key] = track
        return track

    def trim(self, in_use: list[Track[Any]], step: int) -> None:
        """Drop the oldest idle tracks, then the checkpoints of those not ahead of `step`."""
        excess = sum(track.nbytes for track in self._tracks.values()) - self._budget
        if excess <= 0:
            return
        idle = [track for track in self._tracks.values() if track not in in_use]
        caught_up = [track for track in in_use if track.step <= step]
        for track in idle + sorted(caught_up, key=lambda track: -track.nbytes):
            if excess > 0:
                excess -= track.nbytes
                track.forget()
        self._tracks = {key: track for key, track in self._tracks.items() if track.replayable}
