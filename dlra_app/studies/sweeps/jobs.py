"""One run of a sweep: what is asked for, what comes back, and the work between the two."""

import dataclasses
import hashlib
import math
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from dlra_app.core import Solution
from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.history import History, fields_of, for_json
from dlra_app.core.driver.reference import is_resolved, stored_reference
from dlra_app.core.driver.reference_run import Resolution, Uncertainty
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.conversions import contiguous
from dlra_app.core.status import BROKEN, Status
from dlra_app.experiment import Experiment, Frame, Lane, run_experiment
from dlra_app.experiment.definition import clock_of, description_of
from dlra_app.experiment.frame import is_preview
from dlra_app.experiment.reference import reference_run

_HASHED_FOLDERS = ("core", "display", "experiment", "studies/sweeps")
_empty = partial(np.empty, 0)


@dataclass(frozen=True)
class Job:
    """An experiment of one lane, and the times at which to keep its solution.

    With a `resolution`, it is that reference's run, whose row has its uncertainties as `errors`.
    """

    experiment: Experiment
    save_at: tuple[float, ...] = ()
    resolution: Resolution | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweepRow(History):
    """One run of a sweep. A failed run has empty arrays, and errors of NaN.

    Attributes:
        experiment: This run alone, with its seed: `run_experiment` repeats it.
        status: "finished", "diverged" or "failed". `message` explains the last two.
        reused: Whether the run was read from the cache.
        errors, observables, singular_values: One entry for each of `sample_times`. The
            singular values are a row each, filled up with zeros.
        snapshot_times, snapshots: The solutions kept for `save_at`.
    """

    experiment: Experiment
    reused: bool = False
    sample_times: Array = field(default_factory=_empty)
    singular_values: Array = field(default_factory=partial(np.empty, (0, 0)))
    snapshot_times: Array = field(default_factory=_empty)
    snapshots: tuple[Solution, ...] = ()

    @property
    def lane(self) -> Lane:
        """The integrator and its name."""
        return self.experiment.lanes[0]

    @property
    def times(self) -> Array:
        """The time of each entry of `ranks` and `memory`."""
        return clock_of(self.experiment).times(np.arange(len(self.ranks)))

    @property
    def final_error(self) -> float:
        """The error at the end time; NaN if it is unknown."""
        return float(self.errors[-1]) if self.status == Status.FINISHED else math.nan

    def summary(self) -> dict[str, Any]:
        """The settings and the main figures, ready for CSV or JSON: an unknown one is None."""
        return {
            "name": self.lane.name,
            "method": self.lane.method,
            "problem": description_of(self.experiment).name,
            "dt": self.experiment.dt,
            "tol": self.lane.tol,
            "seed": self.experiment.seed,
            **({"estimated": True} if self.experiment.reference == "estimate" else {}),
            **for_json(self.figures()),
        }

    def __repr__(self) -> str:
        return f"<SweepRow {self.lane.name!r}, seed {self.experiment.seed}, {self.status}>"


def sample_times(experiment: Experiment) -> Array:
    """The times at which errors are taken."""
    clock = clock_of(experiment)
    return clock.times(np.array(clock.checkpoints()))


def execute(job: Job, version: str) -> SweepRow:
    """Do the run, in whichever process this is. `version` is that of the code which asks."""
    if version != source_version():
        raise RuntimeError("this worker has another version of dlra_app: install the same one")
    if job.resolution is not None:
        return _reference_row(job.experiment, job.resolution)
    wanted = _samples_to_keep(job)
    kept: dict[float, Solution] = {}
    spectrum: list[Array] = []

    def collect(frame: Frame) -> None:
        (lane,) = frame.lanes
        if is_preview(frame):
            return
        alive = lane.status not in BROKEN
        spectrum.append(lane.solution.singular_values() if alive else _empty())
        if alive and frame.t in wanted:
            kept[frame.t] = contiguous(lane.solution)

    last = run_experiment(job.experiment, on_frame=collect).frames[-1]
    (lane,) = last.lanes
    width = max(map(len, spectrum))
    return SweepRow(
        experiment=job.experiment,
        **fields_of(lane),
        sample_times=last.sample_times,
        singular_values=np.array([np.pad(sigma, (0, width - len(sigma))) for sigma in spectrum]),
        snapshot_times=np.array(list(kept)),
        snapshots=tuple(kept.values()),
    )


def _reference_row(experiment: Experiment, resolution: Resolution) -> SweepRow:
    run, steps = reference_run(experiment, resolution), set(clock_of(experiment).checkpoints())
    with one_blas_thread():
        kept = [state for state in run.states(Cancellation(None)) if state.step in steps]
    times = np.array([state.t for state in kept])
    uncertainties = [max(run.uncertainties.get(state.step, Uncertainty())) for state in kept]
    return SweepRow(
        **vars(dataclasses.replace(run.history(), errors=np.array(uncertainties))),
        experiment=experiment,
        sample_times=times,
        snapshot_times=times,
        snapshots=tuple(contiguous(state.solution) for state in kept),
    )


def unmeasured(experiment: Experiment) -> Job:
    """The job that takes no errors itself, but keeps its solution at every sample time."""
    alone = experiment.replace(reference="none", substeps=None)
    return Job(alone, tuple(sample_times(experiment).tolist()))


def measured(job: Job, row: SweepRow, reference: SweepRow) -> SweepRow | None:
    """The row of `job`, from those of its `unmeasured` form and of its reference's.

    It is None if that reference is not accurate enough to judge the run.
    """
    with one_blas_thread():
        row = stored_reference(reference).measure_snapshots(
            row, row.experiment.ode, row.sample_times, row.snapshots
        )
    if not all(map(is_resolved, reference.errors, row.errors)):
        return None
    kept = np.flatnonzero(np.isin(row.snapshot_times, list(_samples_to_keep(job))))
    lost = reference.status in BROKEN
    return dataclasses.replace(
        row,
        experiment=job.experiment,
        message=row.message or (f"The reference {reference.message}" if lost else ""),
        snapshot_times=row.snapshot_times[kept],
        snapshots=tuple(row.snapshots[sample] for sample in kept),
    )


@cache
def source_version() -> str:
    """A hash of the source that a result depends on: the core, the race and the sweeps."""
    package = Path(__file__).parents[2]
    files = [file for folder in _HASHED_FOLDERS for file in (package / folder).rglob("*.py")]
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in files):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


def _samples_to_keep(job: Job) -> set[float]:
    times = sample_times(job.experiment)
    return {float(times[np.abs(times - t).argmin()]) for t in job.save_at}
