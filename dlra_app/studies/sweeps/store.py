"""Finished runs on disk, so that a sweep can resume."""

import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from dlra_app.core.integrators import is_built_in
from dlra_app.core.matrices.conversions import from_arrays
from dlra_app.core.status import Status
from dlra_app.experiment.codec import experiment_to_data
from dlra_app.experiment.definition import description_of
from dlra_app.files.atomic import atomic_write
from dlra_app.studies.sweeps.jobs import Job, SweepRow, source_version

_FORMAT = 1
_SCALARS = ("status", "message", "capped", "seconds")
_ARRAYS = (
    "ranks",
    "memory",
    "decisions",
    "sample_times",
    "errors",
    "singular_values",
    "snapshot_times",
)

logger = logging.getLogger(__name__)


class Store:
    """A folder with a file for each run, named by a hash of its settings and of the code."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)

    def load(self, job: Job) -> SweepRow | None:
        """The saved row, or None if there is none or its file is damaged."""
        path = self._path(job)
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                return _row_from(job, saved)
        except Exception as error:  # damage shows as many kinds of error, and all have one cure
            logger.warning("%s cannot be read (%s), so its run is repeated", path, error)
            return None

    def save(self, job: Job, row: SweepRow) -> None:
        """Write the row, unless it failed: a failure may not happen again."""
        if row.status == Status.FAILED:
            return
        try:
            with atomic_write(self._path(job)) as file:
                np.savez(file, **_arrays_of(row))
        except OSError as error:  # a full disk must not cost the results in memory
            logger.warning("the run of %s cannot be saved: %s", row.lane.name, error)

    def _path(self, job: Job) -> Path:
        experiment = job.experiment
        if not description_of(experiment).is_self_contained or not is_built_in(
            experiment.lanes[0].integrator
        ):
            raise ValueError(
                "cache needs built-in problems and integrators: a change in your own code "
                "could not be noticed, and a stale run would be reused"
            )
        settings = experiment_to_data(experiment)
        settings["lanes"][0].pop("name", None)
        code = [_FORMAT, source_version(), np.__version__, scipy.__version__]
        key = json.dumps(
            [code, settings, job.save_at, repr(job.resolution)]
        )  # unsorted: axes are ordered
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"


def _arrays_of(row: SweepRow) -> dict[str, Any]:
    arrays = {name: getattr(row, name) for name in (*_SCALARS, *_ARRAYS)}
    arrays |= {f"observable {name}": values for name, values in row.observables.items()}
    arrays["warnings"] = np.array(row.warnings, dtype=str)
    for index, u in enumerate(row.snapshots):
        arrays |= {f"snapshot {index} {name}": array for name, array in u.to_arrays().items()}
    return arrays


def _row_from(job: Job, saved: Any) -> SweepRow:
    return SweepRow(
        experiment=job.experiment,
        reused=True,
        warnings=tuple(saved["warnings"].tolist()),
        **{name: saved[name].item() for name in _SCALARS},
        **{name: saved[name] for name in _ARRAYS},
        observables=_under("observable ", saved),
        snapshots=tuple(
            from_arrays(_under(f"snapshot {index} ", saved), is_orthonormal=True)
            for index in range(len(saved["snapshot_times"]))
        ),
    )


def _under(prefix: str, saved: Any) -> dict[str, Any]:
    """The arrays whose names begin with `prefix`, by the rest of their names."""
    return {key.removeprefix(prefix): saved[key] for key in saved.files if key.startswith(prefix)}
