"""A lane's order in time, fitted to those of its runs that can show it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dlra_app.core.status import Status
from dlra_app.studies.work_point import WorkPoint

LEAST_POINTS = 3  # any two lie on a line
_ABOVE_REFERENCE = 10  # times its own error, so that it moves an error by a tenth at most
_BELOW_SOLUTION = 0.5  # times its norm: a larger error has blown up, or cannot grow further
_ABOVE_BEST = 4  # times the least error at its rank, within which the rank and not Δt sets it
_LEAST_SLOPE = 0.25  # below which the error has levelled off
_SLOPES_AGREE = 0.5
_RANK_LIMITS = "the rank limits the error"


class Fit(NamedTuple):
    """The slope of log error against log Δt.

    Attributes:
        order: NaN if there is none, and `refusal` then says why.
        left_out: For each point, why it was not used, or "".
    """

    order: float
    left_out: list[str]
    refusal: str = ""


def fit_order(points: Sequence[WorkPoint]) -> Fit:
    """Fit the longest straight stretch of one lane's points, or of equal ones the finest."""
    left_out = [_fault_of(point) for point in points]
    usable = sorted((k for k, why in enumerate(left_out) if not why), key=lambda k: points[k].dt)
    if any(point.local_tol for point in points):
        return Fit(math.nan, left_out, "step control chooses its steps")
    if len(usable) < LEAST_POINTS:
        too_few = f"it takes {LEAST_POINTS} sound runs"
        return Fit(math.nan, left_out, _RANK_LIMITS if _RANK_LIMITS in left_out else too_few)
    if any(math.isnan(point.reference_error) for point in points):
        return Fit(math.nan, left_out, "the reference's own error was not estimated")
    if len({points[k].dt for k in usable}) < len(usable) or len({p.reference for p in points}) > 1:
        return Fit(math.nan, left_out, "its runs are from several studies")
    steps, errors = np.log([(points[k].dt, points[k].worst_error) for k in usable]).T
    slopes = np.diff(errors) / np.diff(steps)
    stretch = _straight_stretch(slopes)
    if stretch is None:
        falls = slopes.max() >= _LEAST_SLOPE
        why = "its slope has not settled" if falls else "its error does not fall with Δt"
        return Fit(math.nan, left_out, why)
    for k in set(usable) - set(usable[stretch]):
        left_out[k] = "off the line"
    return Fit(float(np.polyfit(steps[stretch], errors[stretch], 1)[0]), left_out)


def is_useful(point: WorkPoint) -> bool:
    """Whether its error is known, and well below the solution's own size."""
    return point.worst_error < _BELOW_SOLUTION * point.solution_norm


def _fault_of(point: WorkPoint) -> str:
    if point.status != Status.FINISHED:
        return str(point.status)
    if math.isnan(point.worst_error):
        return "error unknown"
    if not is_useful(point):
        return "error as large as the solution"
    if point.worst_error == 0 or point.worst_error <= _ABOVE_REFERENCE * point.reference_error:
        return "at the reference's accuracy"
    if point.worst_error <= _ABOVE_BEST * point.best_error:
        return _RANK_LIMITS
    return ""


def _straight_stretch(slopes: np.ndarray) -> slice | None:
    """The most points in a row between which the error falls at about one rate."""
    for count in range(len(slopes), LEAST_POINTS - 2, -1):
        for first in range(len(slopes) - count + 1):
            own = slopes[first : first + count]
            if own.min() >= _LEAST_SLOPE and np.ptp(own) <= _SLOPES_AGREE:
                return slice(first, first + count + 1)
    return None
