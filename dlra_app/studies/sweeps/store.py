"""Finished runs on disk, so that a sweep can resume."""

import hashlib
import json
import logging
import os
from pathlib import Path

import numpy as np
import scipy

from dlra_app.core.driver.history import for_json
from dlra_app.core.integrators import is_built_in
from dlra_app.core.status import Status
from dlra_app.experiment.codec import VERSION, experiment_to_data
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.limits import SCRIPT_LIMITS
from dlra_app.files.atomic import atomic_write
from dlra_app.files.readers.numpy_files import Archive
from dlra_app.files.runs.layout import Contents, series_arrays, snapshot_arrays, write_archive
from dlra_app.studies.sweeps.jobs import Job, SweepRow, source_version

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
            with path.open("rb") as file:
                return _row_from(job, Contents(Archive(file, SCRIPT_LIMITS), SCRIPT_LIMITS))
        except Exception as error:  # damage shows as many kinds of error, and all have one cure
            logger.warning("%s cannot be read (%s), so its run is repeated", path, error)
            return None

    def save(self, job: Job, row: SweepRow) -> None:
        """Write the row, unless it failed: a failure may not happen again."""
        if row.status == Status.FAILED:
            return
        arrays = series_arrays(row) | snapshot_arrays(row.snapshot_times, row.snapshots)
        arrays |= {"sample_times": row.sample_times, "singular_values": row.singular_values}
        figures = for_json(row.figures())
        try:
            with atomic_write(self._path(job)) as file:
                write_archive(file, job.experiment.ode, row, {"row": figures}, arrays)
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
        code = [VERSION, source_version(), np.__version__, scipy.__version__]
        key = json.dumps(
            [code, settings, job.save_at, repr(job.resolution)]
        )  # unsorted: axes are ordered
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"


def _row_from(job: Job, contents: Contents) -> SweepRow:
    times = contents.array("sample_times", "f", None)
    return SweepRow(
        experiment=job.experiment,
        reused=True,
        sample_times=times,
        singular_values=contents.archive["singular_values"],
        **vars(contents.history(contents.metadata["row"], len(times), len(times))),
        **contents.snapshots(),
    )
