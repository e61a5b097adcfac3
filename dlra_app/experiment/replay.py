"""Take a race up again from one of its frames, to reach a step that has no frame."""

import dataclasses
import math

import numpy as np

from dlra_app.core import LowRank, State
from dlra_app.core.driver.measurer import Measurer, error_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.conversions import freeze
from dlra_app.core.status import BROKEN
from dlra_app.experiment.definition import clock_of, seed_of, stepper_of
from dlra_app.experiment.frame import Frame, LaneFrame, lost_reference, truth_in, without_errors


def resumed(frame: Frame, lane: LaneFrame) -> Measurer:
    """A run that goes on from this lane of the frame, exactly as the lane did."""
    experiment = frame.experiment
    state = State(frame.step, frame.t, lane.solution, {})
    seed = seed_of(experiment, lane.lane)
    return Measurer(stepper_of(experiment, lane.lane.integrator, seed, resume=state))


def one_step_on(frame: Frame) -> Frame:
    """The frame one time step later, without its samples: for single-stepping between frames."""
    with one_blas_thread():
        reference = frame.reference and _stepped(frame, frame.reference, truth=None)
        lanes = tuple(_stepped(frame, lane, truth_in(reference)) for lane in frame.lanes)
    step = frame.step + 1
    t = clock_of(frame.experiment).time(step)
    later = dataclasses.replace(frame, step=step, t=t, lanes=lanes, reference=reference)
    just_lost = lost_reference(later) if not lost_reference(frame) else ""
    return without_errors(later, just_lost) if just_lost else later


def _stepped(frame: Frame, lane: LaneFrame, truth: LowRank | None) -> LaneFrame:
    if lane.status in BROKEN:
        return lane
    measurer = resumed(frame, lane)
    measurer.advance()
    reading = measurer.reading()
    if reading.status in BROKEN:
        return dataclasses.replace(
            lane, error=math.nan, status=reading.status, message=reading.message
        )
    return dataclasses.replace(
        lane,
        solution=freeze(reading.solution),
        error=error_of(reading.solution, truth),
        seconds=lane.seconds + reading.seconds,
        capped=lane.capped or reading.capped,
        ranks=np.append(lane.ranks, reading.ranks[-1]),
        memory=np.append(lane.memory, reading.memory[-1]),
        decisions=np.append(lane.decisions, reading.decisions[-1]),
    )
