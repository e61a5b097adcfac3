"""One moment of a race. Frames are immutable, so any thread may keep one."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dlra_app.core import Solution
from dlra_app.core.checks import Array
from dlra_app.core.driver.history import History, for_json, storage_figures
from dlra_app.core.driver.reference import diverged_reference
from dlra_app.core.kernels.linalg import rank_within
from dlra_app.core.status import BROKEN
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.lane import Lane


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LaneFrame(History):
    """A lane at one moment, with its series so far. The arrays are read-only views, not copies.

    Attributes:
        solution: At the frame's time, or the last good one if the lane diverged.
        error: The distance to the reference now; NaN where there is none.
        field_error: Its part in each field, by name, where there are several.
        errors, observables: One entry for each of the frame's `sample_times`; NaN where unknown.
        tol: The τ that it ran with, even if a user's integrator has been changed since.
    """

    lane: Lane
    solution: Solution
    error: float
    field_error: dict[str, float] = dataclasses.field(default_factory=dict)
    tol: float | None = None

    def __post_init__(self) -> None:
        if self.tol is None:
            object.__setattr__(self, "tol", self.lane.tol)

    @property
    def rank(self) -> int:
        """The rank now."""
        return int(self.ranks[-1]) if self.accepted is None else self.solution.rank

    @property
    def final_error(self) -> float:
        """The error now, even between two samples."""
        return self.error

    def final_error_of(self, name: str) -> float:
        return self.error if math.isnan(self.error) else self.field_error.get(name, self.error)

    def figures(self) -> dict[str, Any]:
        return super().figures() | storage_figures(self, self.solution)

    def without_errors(self, *why: str) -> Self:
        unknown = dict.fromkeys(self.field_error, math.nan)
        history = super().without_errors(*why)
        return dataclasses.replace(history, error=math.nan, field_error=unknown)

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
            warning if len(lanes) == len(self.lanes) else f"{', '.join(lanes)}: " + warning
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
                "estimated": self.estimated,
                "local_tol": lane.lane.local_tol,
                **for_json(lane.figures()),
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


def reference_failure(frame: Frame) -> str:
    """A warning if the reference has diverged. That shows late, so earlier errors fall too."""
    own = frame.reference
    return diverged_reference(own.message) if own and own.status in BROKEN else ""


def without_errors(frame: Frame, warning: str) -> Frame:
    """The frame with every error unknown, and this warning on why."""
    lanes = tuple(lane.without_errors(warning) for lane in frame.lanes)
    return dataclasses.replace(frame, lanes=lanes)


def is_preview(frame: Frame) -> bool:
    """Whether the frame lies between two samples, and so adds nothing to their series."""
    return bool(frame.t != frame.sample_times[-1])


def best_ranks(frame: Frame) -> list[float]:
    """For each lane, the least rank at which any solution can be as near to the reference."""
    if frame.reference is None or frame.reference.status in BROKEN:
        return [math.nan] * len(frame.lanes)
    spectra = frame.reference.solution.spectra()
    return [
        max(rank_within(sigma, lane.error * (1 + 1e-9)) for sigma in spectra)
        if math.isfinite(lane.error)
        else math.nan
        for lane in frame.lanes
    ]
