"""Take a race up again from one of its frames, to reach a step that has no frame."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dlra_app.core import Solution, State
from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.history import STEP_SERIES
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.conversions import freeze
from dlra_app.core.status import BROKEN
from dlra_app.experiment.definition import clock_of, seed_of, stepper_of
from dlra_app.experiment.frame import Frame, LaneFrame, reference_failure, without_errors


def resumed(frame: Frame, lane: LaneFrame) -> Measurer:
    """A run that goes on from this lane of the frame, exactly as the lane did."""
    experiment = frame.experiment
    state = State(frame.step, frame.t, lane.solution, {}, lane.controller)
    seed = seed_of(experiment, lane.lane)
    return Measurer(stepper_of(experiment, lane.lane, seed, resume=state))


def one_step_on(frame: Frame, cancel: Callable[[], bool] | None = None) -> Frame:
    """The frame one time step later, without its samples: for single-stepping between frames.

    It raises `CancelledError` once `cancel()` is true.
    """
    stepped = partial(_stepped, frame, Cancellation(cancel))
    with one_blas_thread():
        reference = frame.reference and stepped(frame.reference, None)
        trusted = reference.solution if reference and reference.status not in BROKEN else None
        lanes = tuple(stepped(lane, trusted) for lane in frame.lanes)
    step = frame.step + 1
    t = clock_of(frame.experiment).time(step)
    later = dataclasses.replace(frame, step=step, t=t, lanes=lanes, reference=reference)
    new_failure = reference_failure(later) if not reference_failure(frame) else ""
    return without_errors(later, new_failure) if new_failure else later


def _stepped(
    frame: Frame, cancellation: Cancellation, lane: LaneFrame, reference: Solution | None
) -> LaneFrame:
    if lane.status in BROKEN:
        return lane
    measurer = resumed(frame, lane)
    list(itertools.islice(measurer.states(cancellation), 2))  # the present state, and the next
    later, solution = measurer.history(), freeze(measurer.state.solution)
    if later.status in BROKEN:
        return dataclasses.replace(lane, error=math.nan, status=later.status, message=later.message)
    series: dict[str, Any] = {
        name: np.concatenate([getattr(lane, name), getattr(later, name)[-1:]])
        for name in STEP_SERIES
        if getattr(lane, name) is not None
    }
    reference = None if math.isnan(lane.error) else reference
    return dataclasses.replace(
        lane,
        solution=solution,
        error=math.nan if reference is None else solution.distance(reference),
        field_error=frame.experiment.ode.field_distances(solution, reference),
        seconds=lane.seconds + later.seconds,
        capped=lane.capped or later.capped,
        controller=later.controller,
        **series,
    )
