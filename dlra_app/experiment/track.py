"""One integrator's run, computed as far as anyone has asked, and the cache of such runs."""

import time
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from dlra_app.core import DivergenceError, Integrator, LowRank, State, iterate
from dlra_app.core.matrices.lowrank import freeze
from dlra_app.experiment.definition import Experiment, clock_of, setting_of
from dlra_app.experiment.frame import DECISIONS
from dlra_app.experiment.lane import identity_of

_CODES = {decision: code for code, decision in enumerate(DECISIONS)}


class Snapshot(NamedTuple):
    """A track after `step` steps."""

    step: int
    solution: LowRank
    seconds: float
    capped: bool


class Track:
    """A run that can be left and taken up again, and replayed from its checkpoints.

    It knows nothing of errors, so it stays valid when the reference changes.
    """

    def __init__(self, experiment: Experiment, integrator: Integrator, seed: int) -> None:
        clock = clock_of(experiment)
        self.ranks = np.zeros(clock.steps + 1, np.int32)
        self.memory = np.zeros(clock.steps + 1, np.int32)
        self.decisions = np.zeros(clock.steps + 1, np.int8)
        self.divergence = ""
        self.replayable = True
        self.nbytes = 9 * clock.steps
        self._integrator = integrator  # keeps an identity in the cache's key alive
        self._checkpoints = set(clock.checkpoints())
        self._snapshots: dict[int, Snapshot] = {}
        self._seconds, self._capped = 0.0, False
        self._states = iterate(
            experiment.ode, integrator, dt=clock.dt, t_end=clock.t_end, seed=seed
        )
        self._record(next(self._states))

    def advance(self) -> None:
        """Take one step."""
        started = time.thread_time()  # the wall clock would count the page's turns at the GIL
        try:
            state = next(self._states)
        except DivergenceError as error:
            self.divergence = str(error)
            return
        except BaseException:
            self.forget()  # the iterator is spent
            raise
        self._seconds += time.thread_time() - started
        self.decisions[state.step] = decision_code(state, self._solution.rank)
        self._record(state)

    def at(self, step: int) -> Snapshot:
        """The track at a checkpoint or at its newest step; after divergence, its last good one."""
        return self._snapshots[step] if step < self.step else self._newest()

    def forget(self) -> None:
        """Stop keeping checkpoints, to save memory. The track can go on, but not be replayed."""
        self.replayable = False
        self._snapshots.clear()
        self.nbytes = 0

    def _newest(self) -> Snapshot:
        return Snapshot(self.step, freeze(self._solution), self._seconds, self._capped)

    def _record(self, state: State) -> None:
        self.step, self._solution = state.step, state.solution
        self.ranks[state.step], self.memory[state.step] = state.solution.rank, state.memory
        self._capped = self._capped or bool(state.diagnostics.get("capped"))
        if self.replayable and state.step in self._checkpoints:
            self._snapshots[state.step] = self._newest()
            self.nbytes += state.solution.nbytes


def decision_code(state: State, rank_before: int) -> int:
    """The step's own decision, or for a method that makes none, what happened to the rank."""
    change = state.solution.rank - rank_before
    fallback = "add" if change > 0 else "cull" if change < 0 else "keep"
    return _CODES.get(state.diagnostics.get("decision", fallback), 0)


class TrackCache:
    """Recent tracks within a byte budget, so that a change re-runs only what it touches."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self._tracks: dict[Hashable, Track] = {}

    def track(self, experiment: Experiment, integrator: Integrator, seed: int) -> Track:
        """The cached track for these settings, or a new one."""
        key = (setting_of(experiment), identity_of(integrator), seed)
        track = self._tracks.pop(key, None)
        if track is None or not track.replayable:
            track = Track(experiment, integrator, seed)
        self._tracks[key] = track
        return track

    def trim(self, in_use: list[Track], step: int) -> None:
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
