"""Advance all lanes and the reference in lockstep. There is no thread here: see `live`."""

import math
import time
from collections.abc import Callable

import numpy as np

from dlra_app.core import LowRank
from dlra_app.core.driver.measurer import error_of, so_far
from dlra_app.core.equation.observables import observed
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.status import BROKEN
from dlra_app.experiment.definition import Experiment, clock_of, seed_of
from dlra_app.experiment.frame import Frame, LaneFrame, lost_reference, truth_in, without_errors
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.recording import Recording, Reel
from dlra_app.experiment.reference import reference_of
from dlra_app.experiment.track import Track, TrackCache

PREVIEW_SECONDS = 0.25


class Race:
    """A race in progress. Each call of `advance` carries it to the next frame."""

    def __init__(self, experiment: Experiment, cache: TrackCache | None = None) -> None:
        self.experiment = experiment
        self.done = False
        self._clock = clock_of(experiment)
        self._checkpoints = self._clock.checkpoints()
        self._sample_times = self._clock.times(np.array(self._checkpoints))
        self._samples = 0
        self._step = 0
        self._cache = cache or TrackCache(budget=0)
        self._entries = [self._enter(lane, seed_of(experiment, lane)) for lane in experiment.lanes]
        reference = self._chosen = reference_of(experiment)
        self._reference = None
        if reference.lane is not None:
            self._reference = self._enter(reference.lane, seed=0)
        everyone = self._entries + ([self._reference] if self._reference else [])
        self._tracks = list(dict.fromkeys(entry.track for entry in everyone))

    def advance(self, interrupted: Callable[[], bool] = lambda: False) -> Frame | None:
        """The frame at the next checkpoint, or an earlier preview where steps are slow.

        If `interrupted()` turns true, this returns None within one lane's step, and the race
        can be taken up again. Previews add nothing to the series, so speed never changes them.
        """
        target = self._checkpoints[self._samples]
        preview_at = time.monotonic() + PREVIEW_SECONDS
        while self._step < target:
            for track in self._tracks:
                while track.step == self._step and track.can_advance:
                    if interrupted():
                        return None
                    track.advance()
            self._step += 1
            if time.monotonic() > preview_at and self._can_preview(target):
                return self._frame(sampled=False)
        self._samples += 1
        frame = self._frame(sampled=True)
        self.done = target == self._clock.steps or all(
            lane.status in BROKEN for lane in frame.lanes
        )
        self._cache.trim(self._tracks, self._step)
        return frame

    def _enter(self, lane: Lane, seed: int) -> "_Entry":
        track = self._cache.track(self.experiment, lane, seed)
        return _Entry(self.experiment, lane, track, len(self._checkpoints))

    def _can_preview(self, target: int) -> bool:
        # A track that is being replayed has solutions at checkpoints only.
        return self._step < target and all(track.step <= self._step for track in self._tracks)

    def _frame(self, *, sampled: bool) -> Frame:
        moment = (self._step, self._samples, sampled)
        reference = self._reference.frame(*moment, truth=None) if self._reference else None
        truth = truth_in(reference)
        frame = Frame(
            experiment=self.experiment,
            step=self._step,
            t=self._clock.time(self._step),
            lanes=tuple(entry.frame(*moment, truth=truth) for entry in self._entries),
            reference=reference,
            sample_times=so_far(self._sample_times, self._samples),
            measured_against=self._chosen.description,
            estimated=self._chosen.estimated,
        )
        warning = self._chosen.warning or lost_reference(frame)
        return without_errors(frame, warning) if warning else frame


class _Entry:
    """A lane in one race: its track, and the samples that depend on the race."""

    def __init__(self, experiment: Experiment, lane: Lane, track: Track, samples: int) -> None:
        self.track = track
        self._lane, self._tol = lane, lane.tol
        self._functions = experiment.ode.observables
        self._errors = np.full(samples, math.nan)
        self._observed = {name: np.full(samples, math.nan) for name in self._functions}

    def frame(self, step: int, samples: int, sampled: bool, truth: LowRank | None) -> LaneFrame:
        reading = self.track.at(step)
        alive = reading.step == step
        error = error_of(reading.solution, truth if alive else None)
        if sampled and alive:
            self._errors[samples - 1] = error
            for name, function in self._functions.items():
                self._observed[name][samples - 1] = observed(name, function, reading.solution)
        return LaneFrame(
            lane=self._lane,
            solution=reading.solution,
            error=error,
            seconds=reading.seconds,
            status=reading.status,
            message=reading.message,
            capped=reading.capped,
            warnings=reading.warnings,
            tol=self._tol,
            ranks=reading.ranks,
            memory=reading.memory,
            decisions=reading.decisions,
            accepted=reading.accepted,
            rejected=reading.rejected,
            pace=reading.pace,
            errors=so_far(self._errors, samples),
            observables={name: so_far(values, samples) for name, values in self._observed.items()},
        )


def run_experiment(
    experiment: Experiment, *, on_frame: Callable[[Frame], object] | None = None
) -> Recording:
    """Run a race to its end in this thread, and call `on_frame` with each frame on the way."""
    check_limits(experiment, SCRIPT_LIMITS)
    race, reel = Race(experiment), Reel()
    with one_blas_thread():
        while not race.done:
            frame = race.advance()
            assert frame is not None
            reel.append(frame)
            if on_frame is not None:
                on_frame(frame)
    return reel.recording()
