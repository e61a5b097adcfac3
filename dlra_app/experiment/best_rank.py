"""The least rank that could have done as well as a lane."""

import math

from dlra_app.core.kernels.linalg import rank_within
from dlra_app.core.status import BROKEN
from dlra_app.experiment.frame import Frame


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
