"""MATLAB files: the final factors and the series, or a study's table."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from scipy.io import savemat

from dlra_app.core import DGSpace, LowRank, MatrixODE, Run
from dlra_app.core.checks import Array
from dlra_app.core.integrators.traits import traits_of
from dlra_app.display.sheets import Record
from dlra_app.experiment import LaneFrame, Recording
from dlra_app.files.exports.histories import names_of


def write_recording(recording: Recording, file: BinaryIO) -> None:
    """`lanes` is a struct array. Lane k's solution is lanes(k).C * lanes(k).S * lanes(k).D.'."""
    last = recording.frames[-1]
    variables = {
        "t": last.t,
        "dt": last.experiment.dt,
        "sample_times": last.sample_times,
        "lanes": _structs([_lane(lane, last.times) for lane in last.lanes]),
        "grid": _grid(last.experiment.ode),
        "errors_are_estimates": last.estimated,
    }
    if last.reference is not None:
        variables["reference"] = _lane(last.reference, last.times)
    savemat(file, variables, oned_as="column")


def write_runs(runs: Sequence[Run], file: BinaryIO) -> None:
    """As for a recording. Each run's errors belong to its own `snapshot_times`."""
    grids = {tuple((axis.interval, axis.size) for axis in run.ode.axes) for run in runs}
    if len(grids) > 1:
        raise ValueError("runs on different grids cannot share a .mat file: export each alone")
    lanes = [
        {
            "name": name,
            "method": traits_of(run.integrator).name,
            **_outcome(run, run.times),
            "target_error": run.target_error,
            "estimated_error": run.estimated_error,
            "snapshot_times": run.snapshot_times,
            "snapshots": _structs([_factors(snapshot) for snapshot in run.snapshots]),
        }
        for name, run in zip(names_of(runs), runs, strict=True)
    ]
    savemat(file, {"lanes": _structs(lanes), "grid": _grid(runs[0].ode)}, oned_as="column")


def write_records(records: Sequence[Record], file: BinaryIO) -> None:
    """The struct `runs`, with a column in each field, as `struct2table` takes it."""
    keys = dict.fromkeys(key for record in records for key in record)
    columns = {key: _column([record.get(key) for record in records]) for key in keys}
    savemat(file, {"runs": columns}, oned_as="column", long_field_names=True)


def _column(values: list[Any]) -> np.ndarray:
    if all(value is None or isinstance(value, numbers.Real) for value in values):
        return np.array([math.nan if value is None else value for value in values], float)
    return np.array(["" if value is None else str(value) for value in values], object)


def _lane(lane: LaneFrame, times: Array) -> dict[str, Any]:
    counts = {"accepted": lane.accepted, "rejected": lane.rejected}
    return {
        "name": lane.lane.name,
        "method": lane.lane.method,
        **_outcome(lane, times),
        **{name: np.array([] if n is None else n, float) for name, n in counts.items()},
    }


def _outcome(run: LaneFrame | Run, times: Array) -> dict[str, Any]:
    return {
        "status": str(run.status),
        **_factors(run.solution),
        "times": times[: len(run.ranks)],
        "ranks": run.ranks.astype(float),  # MATLAB's integers round whatever they touch
        "memory": run.memory.astype(float),
        "errors": run.errors,
    }


def _factors(solution: LowRank) -> dict[str, Any]:
    svd = solution.svd()
    return {"C": svd.left, "S": svd.core, "D": svd.right}


def _grid(ode: MatrixODE) -> np.ndarray:
    return _structs(
        [
            {
                "label": axis.label,
                "interval": np.array(axis.interval),
                "centres": axis.centres(),
                "degree": float(axis.degree) if isinstance(axis, DGSpace) else np.empty(0),
            }
            for axis in ode.axes
        ]
    )


def _structs(rows: list[dict[str, Any]]) -> np.ndarray:
    if not rows:
        return np.empty(0)
    structs = np.empty((1, len(rows)), dtype=[(field, object) for field in rows[0]])
    for index, row in enumerate(rows):
        structs[0, index] = tuple(row.values())
    return structs
