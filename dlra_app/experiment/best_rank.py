"""The least rank that could have done as well as a lane."""

import math

from dlra_app.core.kernels.linalg import rank_within
from dlra_app.core.status import BROKEN
from dlra_app.experiment.frame import Frame


def best_ranks(frame: Frame) -> list[float]:
    """For each lane, the least rank at which any matrix is as near to the reference as it is."""
    if frame.reference is None or frame.reference.status in BROKEN:
        return [math.nan] * len(frame.lanes)
    sigma = frame.reference.solution.singular_values()
    return [
        rank_within(sigma, lane.error * (1 + 1e-9)) if math.isfinite(lane.error) else math.nan
        for lane in frame.lanes
    ]
