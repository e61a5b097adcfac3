"""Write a recording."""

import json
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy

from dlra_app import __version__
from dlra_app.core import Axis, DGSpace, Problem, Run
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import LaneFrame, Recording
from dlra_app.experiment.codec import VERSION, experiment_to_data
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.frame import with_reference
from dlra_app.experiment.recording import check_recording
from dlra_app.files.atomic import atomic_write
from dlra_app.files.inputs import FilePath
from dlra_app.files.runs import FORMAT, single
from dlra_app.files.runs.statements import statements_to_data
from dlra_app.files.unfinished import place_for

Arrays = Iterator[tuple[str, Any]]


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
    """Write the archive. It is not compressed, since floating-point numbers hardly shrink."""
    frames, last = recording.frames, recording.frames[-1]
    arrays: dict[str, Any] = {
        "times": last.times,
        "sample_times": last.sample_times,
        "frame_steps": [frame.step for frame in frames],
        "frame_times": [frame.t for frame in frames],
        "frame_samples": [len(frame.sample_times) for frame in frames],
    }
    for index, history in enumerate(zip(*map(with_reference, frames), strict=True)):
        key = f"lane{index}" if index < len(last.lanes) else "reference"
        arrays.update(_lane_arrays(key, history))
    arrays.update(_under("problem", description_of(recording.experiment).to_arrays()))
    np.savez(file, metadata=json.dumps(_metadata(recording, folder), allow_nan=False), **arrays)


def _write_single(run: Run, file: BinaryIO) -> None:
    problem = _problem_metadata(run.ode, run.series) | statements_to_data(run.ode)
    metadata = {**_heading(), "problem": problem, single.KEY: single.run_to_data(run)}
    np.savez(file, metadata=json.dumps(metadata, allow_nan=False), **single.run_to_arrays(run))


def _heading() -> dict[str, Any]:
    packages = {
        "dlra-app": __version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "python": platform.python_version(),
    }
    return {"format": FORMAT, "version": VERSION, "packages": packages}


def _metadata(recording: Recording, folder: Path | None) -> dict[str, Any]:
    experiment, last = recording.experiment, recording.frames[-1]
    ode, description = experiment.ode, description_of(experiment)
    return {
        **_heading(),
        "experiment": experiment_to_data(experiment, folder),
        "problem": {
            "kind": description.kind,
            **_problem_metadata(ode, ode.observables),
            **statements_to_data(ode),
        },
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


def _problem_metadata(ode: Problem, observables: Iterable[str]) -> dict[str, Any]:
    return {
        "name": ode.name,
        "axes": [_axis_to_data(axis) for axis in ode.axes],
        "observables": list(observables),
    }


def _axis_to_data(axis: Axis) -> dict[str, Any]:
    data = {"label": axis.label, "interval": axis.interval}
    if isinstance(axis, DGSpace):
        degree, periodic = int(axis.degree), bool(axis.periodic)
        return {**data, "cells": int(axis.cells), "degree": degree, "periodic": periodic}
    return {**data, "cells": int(axis.size)}


def _lane_arrays(key: str, history: Sequence[LaneFrame]) -> Arrays:
    last = history[-1]
    for series in ("ranks", "memory", "decisions", "errors"):
        yield f"{key}/{series}", getattr(last, series)
    if last.controller is not None:
        yield f"{key}/accepted", last.accepted
        yield f"{key}/rejected", last.rejected
        yield f"{key}/frame_pace", np.array([moment.controller for moment in history], float)
    yield f"{key}/observables", np.reshape([*last.observables.values()], (-1, len(last.errors)))
    for figure in ("error", "seconds", "status", "capped"):
        yield f"{key}/frame_{figure}", [getattr(moment, figure) for moment in history]
    for number, moment in enumerate(history):
        yield from _under(f"{key}/{number}", moment.solution.to_arrays())


def _under(key: str, arrays: Mapping[str, Any]) -> Arrays:
    return ((f"{key}/{name}", array) for name, array in arrays.items())
