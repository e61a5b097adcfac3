"""Write a recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dlra_app.core import Run
from dlra_app.core.driver.history import for_json
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import Lane, LaneFrame, Recording
from dlra_app.experiment.codec import experiment_to_data, lane_to_data
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.frame import with_reference
from dlra_app.experiment.recording import check_recording
from dlra_app.files.atomic import atomic_write
from dlra_app.files.inputs import FilePath
from dlra_app.files.runs.layout import (
    series_arrays,
    snapshot_arrays,
    solution_arrays,
    under,
    write_archive,
)
from dlra_app.files.unfinished import place_for


def save_run(recording: Recording | Run, path: FilePath) -> Path:
    """Save a race, or what `solve` returns, and return the path.

    An unfinished result leaves an earlier file alone, and goes to NAME.unfinished.npz.
    """
    if not isinstance(recording, Run):
        check_recording(recording)
    path = place_for([recording], path)
    with atomic_write(path) as file:
        if isinstance(recording, Run):
            _write_single(recording, file)
        else:
            write_run(recording, file, path.parent)
    return path


def write_run(recording: Recording, file: BinaryIO, folder: Path | None = None) -> None:
    """Write a race. The names of its problem's files are relative to `folder`."""
    frames, last = recording.frames, recording.frames[-1]
    arrays: dict[str, Any] = {
        "times": last.times,
        "sample_times": last.sample_times,
        "frame_steps": [frame.step for frame in frames],
        "frame_times": [frame.t for frame in frames],
        "frame_samples": [len(frame.sample_times) for frame in frames],
    }
    for index, moments in enumerate(zip(*map(with_reference, frames), strict=True)):
        arrays |= under(f"lane{index}" if index < len(last.lanes) else "reference", _lane(moments))
    experiment, description = recording.experiment, description_of(recording.experiment)
    metadata = {
        "experiment": experiment_to_data(experiment, folder),
        "problem": {"kind": description.kind},
        "lanes": [
            {**row, "order": lane.order, "built_in": is_built_in(lane.integrator)}
            for row, lane in zip(last.summary(), experiment.lanes, strict=True)
        ],
        "measured_against": last.measured_against,
        "reference": last.reference
        and {
            "name": last.reference.lane.name,
            "order": last.reference.lane.order,
            "message": last.reference.message,
        },
    }
    arrays |= under("problem", description.to_arrays())
    write_archive(file, experiment.ode, last.lanes[0], metadata, arrays)


def _lane(moments: Sequence[LaneFrame]) -> dict[str, Any]:
    """The last frame's series, which hold all earlier ones, and what each frame adds."""
    arrays = series_arrays(moments[-1])
    for figure in ("error", "seconds", "status", "capped"):
        arrays[f"frame_{figure}"] = [getattr(moment, figure) for moment in moments]
    if moments[-1].field_error:
        arrays["frame_field_error"] = [list(moment.field_error.values()) for moment in moments]
    if moments[-1].controller is not None:
        arrays["frame_pace"] = np.array([moment.controller for moment in moments], float)
    return arrays | solution_arrays({str(k): moment.solution for k, moment in enumerate(moments)})


def _write_single(run: Run, file: BinaryIO) -> None:
    arrays = series_arrays(run) | snapshot_arrays(run.snapshot_times, run.snapshots)
    arrays |= solution_arrays({"initial": run.ode.initial, "solution": run.solution})
    write_archive(file, run.ode, run, {"solve": run_to_data(run)}, {"times": run.times, **arrays})


def run_to_data(run: Run) -> dict[str, Any]:
    """The method and the figures of what `solve` returns, ready for JSON."""
    lane = Lane(run.integrator)
    figures = {"target_error": run.target_error, "estimated_error": run.estimated_error}
    return {
        "method": lane.method,
        "order": lane.order,
        "tol": lane.tol,
        "built_in": is_built_in(run.integrator),
        "settings": lane_to_data(lane),
        "t": float(run.times[-1]),
        **for_json(figures | run.figures()),
    }
