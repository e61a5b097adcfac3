"""Single steps between the frames of a race."""

import dataclasses
import math

import numpy as np

from dlra_app.core import Context, LowRank, State, checks
from dlra_app.core.driver.stepping import take_step
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import freeze
from dlra_app.experiment.definition import Experiment, clock_of, seed_of
from dlra_app.experiment.frame import Frame, LaneFrame
from dlra_app.experiment.track import decision_code


def one_step_on(frame: Frame) -> Frame:
    """The frame one time step later, without its samples: for single-stepping between frames."""
    experiment, step = frame.experiment, frame.step + 1
    with one_blas_thread():
        reference = frame.reference and _stepped(experiment, frame.reference, step, truth=None)
        truth = reference.solution if reference and reference.status != "diverged" else None
        lanes = tuple(_stepped(experiment, lane, step, truth) for lane in frame.lanes)
    t = clock_of(experiment).time(step)
    return dataclasses.replace(frame, step=step, t=t, lanes=lanes, reference=reference)


def _stepped(
    experiment: Experiment, lane: LaneFrame, step: int, truth: LowRank | None
) -> LaneFrame:
    if lane.status == "diverged":
        return lane
    context = Context(seed_of(experiment, lane.lane), step)
    try:
        state: State = take_step(
            experiment.ode, lane.lane.integrator, clock_of(experiment), lane.solution, context
        )
    except checks.NotFiniteError as error:
        return dataclasses.replace(lane, error=math.nan, status="diverged", message=str(error))
    return dataclasses.replace(
        lane,
        solution=freeze(state.solution),
        error=math.nan if truth is None else (state.solution - truth).norm(),
        ranks=np.append(lane.ranks, state.solution.rank),
        memory=np.append(lane.memory, state.memory),
        decisions=np.append(lane.decisions, decision_code(state, lane.rank)),
    )
