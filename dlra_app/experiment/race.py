"""Advance all lanes and the reference in lockstep. There is no thread here: see `live`."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dlra_app.core.driver.history import observed, so_far
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.reference import ComputedReference, Reference
from dlra_app.core.equation.problem import Problem
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.conversions import freeze
from dlra_app.core.status import BROKEN, Status
from dlra_app.experiment.definition import Experiment, clock_of, seed_of
from dlra_app.experiment.frame import Frame, LaneFrame, reference_failure, without_errors
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.recording import FrameBuffer, Recording
from dlra_app.experiment.reference import reference_of
from dlra_app.experiment.run_cache import RunCache

PREVIEW_SECONDS = 1 / 25  # as often as a page draws


class Race:
    """A race in progress. Each call of `advance` carries it to the next frame."""

    def __init__(self, experiment: Experiment, cache: RunCache | None = None) -> None:
        self.experiment = experiment
        self.done = False
        self._clock = clock_of(experiment)
        self._checkpoints = self._clock.checkpoints()
        self._sample_times = self._clock.times(np.array(self._checkpoints))
        self._samples = 0
        self._step = 0
        self._cache = cache or RunCache(budget=0)
        tols = [*(lane.tol for lane in experiment.lanes), None]  # the last is the reference's
        samples = len(self._checkpoints)
        self._sampled = [_Samples(experiment.ode, k, tol, samples) for k, tol in enumerate(tols)]
        self._lanes = [
            self._cache.lane(experiment, lane, seed_of(experiment, lane))
            for lane in experiment.lanes
        ]
        self._reference = reference_of(experiment, partial(self._cache.reference, experiment))
        self._comparing: Iterator[None] | None = None

    def advance(self, interrupted: Callable[[], bool] = lambda: False) -> Frame | None:
        """The frame at the next checkpoint, or an earlier preview where steps are slow.

        If `interrupted()` turns true, this returns None within one lane's step, and the race
        can be taken up again. Previews add nothing to the series, so speed never changes them.
        """
        target = self._checkpoints[self._samples]
        preview_at = time.monotonic() + PREVIEW_SECONDS
        while self._step < target:
            for run in self._runs:
                while run.state.step == self._step and run.status is Status.RUNNING:
                    if interrupted():
                        return None
                    run.attempt()
            self._step += 1
            if time.monotonic() > preview_at and self._can_preview(target):
                self._take_errors(lambda: False)  # between checkpoints, that takes no step
                return self._frame(sampled=False)
        if not self._take_errors(interrupted):
            return None
        self._samples += 1
        frame = self._frame(sampled=True)
        self.done = target == self._clock.steps or all(
            lane.status in BROKEN for lane in frame.lanes
        )
        self._cache.trim(self._runs, self._step)
        return frame

    @property
    def _runs(self) -> list[Measurer]:
        return [*self._lanes, *self._reference.runs]

    def _can_preview(self, target: int) -> bool:
        # A run that is being replayed has solutions at checkpoints only.
        return self._step < target and all(run.state.step <= self._step for run in self._runs)

    def _take_errors(self, interrupted: Callable[[], bool]) -> bool:
        """A finer reference may have to start for them. False if interrupted."""
        if self._comparing is None:
            alive = {
                k: run.solution_at(self._step)
                for k, run in enumerate(self._lanes)
                if run.state.step >= self._step
            }
            self._comparing = self._reference.compare(self._clock.time(self._step), alive)
        for _ in self._comparing:
            self._cache.trim(self._runs, self._step)
            if interrupted():
                return False
        self._comparing = None
        return True

    def _frame(self, *, sampled: bool) -> Frame:
        moment, reference = (self._step, self._samples, sampled), self._reference
        unresolved, lanes = reference.unresolved, []
        for k, (lane, run) in enumerate(zip(self.experiment.lanes, self._lanes, strict=True)):
            own = self._sampled[k].frame(lane, run, reference, *moment)
            lanes.append(own.without_errors(unresolved[k]) if k in unresolved else own)
        alongside = None
        if isinstance(reference, ComputedReference):
            method, local_tol = reference.resolution.integrator, reference.resolution.local_tol
            lane = Lane(method, name=reference.name, seed=0, local_tol=local_tol)
            alongside = self._sampled[-1].frame(lane, reference.run, reference, *moment)
        frame = Frame(
            experiment=self.experiment,
            step=self._step,
            t=self._clock.time(self._step),
            lanes=tuple(lanes),
            reference=alongside,
            sample_times=so_far(self._sample_times, self._samples),
            measured_against=reference.description,
            estimated=reference.estimated,
        )
        # A run from the cache may have diverged at a time that this race has not reached.
        warning = reference_failure(frame) if alongside else reference.failure
        return without_errors(frame, warning) if warning else frame


class _Samples:
    """A lane's errors and observables, which depend on the race."""

    def __init__(self, ode: Problem, place: int, tol: float | None, samples: int) -> None:
        self._ode, self._place, self._tol = ode, place, tol
        self._functions = ode.observables
        self._errors = np.full(samples, math.nan)
        self._field_errors = {name: np.full(samples, math.nan) for name in ode.fields}
        self._observed = {name: np.full(samples, math.nan) for name in self._functions}

    def frame(
        self,
        lane: Lane,
        run: Measurer,
        reference: Reference,
        step: int,
        samples: int,
        sampled: bool,
    ) -> LaneFrame:
        history, solution = run.history(step), freeze(run.solution_at(step))
        error = reference.errors.get(self._place, math.nan)
        parts = reference.field_errors(self._ode, solution, self._place)
        if sampled and run.state.step >= step:
            self._errors[samples - 1] = error
            for name, part in parts.items():
                self._field_errors[name][samples - 1] = part
            for name, function in self._functions.items():
                self._observed[name][samples - 1] = observed(name, function, solution)
        history = replace(
            history,
            errors=so_far(self._errors, samples),
            field_errors={name: so_far(self._field_errors[name], samples) for name in parts},
            observables={name: so_far(own, samples) for name, own in self._observed.items()},
        )
        now: dict[str, Any] = {"solution": solution, "error": error, "field_error": parts}
        return LaneFrame(lane=lane, tol=self._tol, **now | vars(history))


def run_experiment(
    experiment: Experiment, *, on_frame: Callable[[Frame], object] | None = None
) -> Recording:
    """Run a race to its end in this thread, and call `on_frame` with each frame on the way."""
    check_limits(experiment, SCRIPT_LIMITS)
    race, buffer = Race(experiment), FrameBuffer()
    with one_blas_thread():
        while not race.done:
            frame = race.advance()
            assert frame is not None
            buffer.append(frame)
            if on_frame is not None:
                on_frame(frame)
    return buffer.recording()
