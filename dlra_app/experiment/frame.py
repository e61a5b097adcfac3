"""One moment of a race. Frames are immutable, so any thread may keep one."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlra_app.core import LowRank
from dlra_app.core.checks import Array
from dlra_app.core.driver.control.stepping import Pace
from dlra_app.core.driver.measurer import largest_memory, so_far, step_counts, worst_of
from dlra_app.core.driver.referee import diverged_reference
from dlra_app.core.status import BROKEN
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.lane import Lane


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LaneFrame:
    """A lane at one moment, with its series so far. The arrays are read-only views, not copies.

    Attributes:
        solution: At the frame's time, or the last good one if the lane diverged.
        error: The distance to the reference now; NaN where there is none.
        seconds: The CPU time of the lane's steps so far.
        status: "running", "finished" or "diverged". `message` explains the last.
        capped: Whether `max_rank` has overruled the tolerance so far.
        ranks, memory, decisions: One entry for the start and one for each step. A decision is
            1 for cull, 2 for keep and 3 for add; the start has 0. Unknown memory is 0.
        errors, observables: One entry for each of the frame's `sample_times`; NaN where unknown.
        warnings: Sentences on why its figures so far may mislead, each with what to try.
        tol: The τ that it ran with, even if a user's integrator has been changed since.
        accepted, rejected: Under step control, the lane's own steps within each of the race's,
            with 0 for the start; otherwise None. `ranks` and `memory` are the largest of these.
        pace: Internal: what step control needs to go on from here.
    """

    lane: Lane
    solution: LowRank
    error: float
    seconds: float
    status: str
    message: str
    capped: bool
    ranks: np.ndarray
    memory: np.ndarray
    decisions: np.ndarray
    errors: Array
    observables: dict[str, Array]
    warnings: tuple[str, ...] = ()
    tol: float | None = None
    accepted: np.ndarray | None = None
    rejected: np.ndarray | None = None
    pace: Pace | None = None

    def __post_init__(self) -> None:
        if self.tol is None:
            object.__setattr__(self, "tol", self.lane.tol)

    @property
    def rank(self) -> int:
        """The rank now."""
        return int(self.ranks[-1]) if self.accepted is None else self.solution.rank

    @property
    def worst_error(self) -> float:
        """The largest error so far; NaN where none is known."""
        return worst_of(np.append(self.errors, self.error))

    def __repr__(self) -> str:
        return f"<LaneFrame {self.lane.name!r}, {self.status}, rank {self.rank}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frame:
    """All lanes and the reference after the same number of steps.

    Attributes:
        reference: The reference's own `LaneFrame`, or None where errors are off.
        sample_times: The times so far at which errors and observables were taken.
        measured_against: A sentence on the reference.
        estimated: Whether that is only a tighter low-rank run, so that every error is an estimate.
    """

    experiment: Experiment
    step: int
    t: float
    lanes: tuple[LaneFrame, ...]
    reference: LaneFrame | None
    sample_times: Array
    measured_against: str = ""
    estimated: bool = False

    @property
    def is_partial(self) -> bool:
        """Whether the race had further to go."""
        alive = any(lane.status not in BROKEN for lane in self.lanes)
        return alive and self.step < self.experiment.steps

    @property
    def warnings(self) -> tuple[str, ...]:
        """All lanes' warnings, each once, after the lanes' names unless it holds for all."""
        names: dict[str, list[str]] = {}
        for lane in self.lanes:
            for warning in lane.warnings:
                names.setdefault(warning, []).append(lane.lane.name)
        return tuple(
            warning if len(lanes) == len(self.lanes) else f"{', '.join(lanes)}: {warning}"
            for warning, lanes in names.items()
        )

    @property
    def times(self) -> Array:
        """The time of each entry of a lane's `ranks`. A diverged lane has fewer."""
        return clock_of(self.experiment).times(np.arange(self.step + 1))

    def step_lengths(self, lane: LaneFrame) -> Array:
        """For each entry of the lane's `ranks`, the mean length of the steps that led to it.

        That is Δt without step control. The start has NaN.
        """
        lengths = np.diff(self.times[: len(lane.ranks)], prepend=math.nan)
        return lengths if lane.accepted is None else lengths / np.maximum(lane.accepted, 1)

    def summary(self) -> list[dict[str, Any]]:
        """One row for each lane, ready for JSON: an unknown figure is None."""
        return [
            {
                "name": lane.lane.name,
                "method": lane.lane.method,
                "tol": lane.tol,
                "final_error": _known(lane.error),
                "worst_error": _known(lane.worst_error),
                "estimated": self.estimated,
                "local_tol": lane.lane.local_tol,
                **step_counts(lane),
                "max_rank": int(lane.ranks.max()),
                "max_memory": largest_memory(lane.memory),
                "seconds": lane.seconds,
                "status": lane.status,
                "capped": lane.capped,
                "message": lane.message,
                "warnings": list(lane.warnings),
            }
            for lane in self.lanes
        ]

    def __repr__(self) -> str:
        return f"<Frame at t = {self.t:g}, {len(self.lanes)} lanes>"


def with_reference(frame: Frame) -> tuple[LaneFrame, ...]:
    """The lanes, and after them the reference if there is one."""
    return frame.lanes if frame.reference is None else (*frame.lanes, frame.reference)


def reference_title(frame: Frame) -> str:
    """What figures call the reference."""
    return "estimate" if frame.estimated else "reference"


def truth_in(reference: LaneFrame | None) -> LowRank | None:
    """The reference's solution, if there is one that errors can be taken against."""
    return None if reference is None or reference.status in BROKEN else reference.solution


def lost_reference(frame: Frame) -> str:
    """A warning if the reference has diverged. That shows late, so earlier errors fall too."""
    lost = frame.reference is not None and frame.reference.status in BROKEN
    return diverged_reference(frame.reference.message) if frame.reference and lost else ""


def without_errors(frame: Frame, warning: str) -> Frame:
    """The frame with every error unknown, and this warning on why."""
    return dataclasses.replace(frame, lanes=tuple(unjudged(lane, warning) for lane in frame.lanes))


def unjudged(lane: LaneFrame, warning: str) -> LaneFrame:
    """The same for one lane."""
    unknown = so_far(np.full(len(lane.errors), math.nan), len(lane.errors))
    warnings = (*lane.warnings, warning)
    return dataclasses.replace(lane, error=math.nan, errors=unknown, warnings=warnings)


def is_preview(frame: Frame) -> bool:
    """Whether the frame lies between two samples, and so adds nothing to their series."""
    return bool(frame.t != frame.sample_times[-1])


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
