"""Run some of the paper's studies, and write their report and data."""

import math
import platform
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from dlra_app import __version__
from dlra_app.core.status import BROKEN, Status
from dlra_app.experiment.quantity import format_quantity
from dlra_app.studies.paper.base import Size, Study
from dlra_app.studies.paper.report import (
    Alert,
    Block,
    Record,
    RecordTable,
    Section,
    write_csv,
    write_html,
)
from dlra_app.studies.sweeps.dispatch import run_jobs
from dlra_app.studies.sweeps.jobs import Job, SweepRow, source_version
from dlra_app.studies.sweeps.store import Store

_TITLE = "Hauck and Schnake’s experiments, reproduced"
_PREFACE = (
    "These are the experiments of C. Hauck and S. Schnake, “A Predictor-Corrector Strategy for "
    "Adaptivity in Dynamical Low-Rank Approximations”, as DLRA Explorer computes them.",
    "An error is the L² distance to full-rank SSP-RK3 with the same grid and Δt. The paper gives "
    "it at the end time; the worst error is the largest at about 200 even times. Memory is the "
    "paper’s model, in vectors. A dash stands where the paper prints no figure. The seed is 0, "
    "unless a study varies it.",
)
_QUICK = (
    "This is a quick run, not the paper’s size. Its grids are coarser, its steps longer and its "
    "tolerances rescaled, so its figures are not expected to match the paper’s beside them. "
    "Run dlra reproduce without --quick to compare."
)


def planned_jobs(studies: Sequence[Study], size: Size) -> list[Job]:
    """Every run that the studies need, once, though several may share it."""
    return list(dict.fromkeys(job for study in studies for job in study.plan(size).values()))


def reproduce(
    studies: Sequence[Study],
    size: Size,
    out: Path,
    executor: Executor,
    on_row: Callable[[int, SweepRow], object],
) -> list[SweepRow]:
    """Write `out/report.html` and the CSVs, keep the runs in `out/runs`, and return them."""
    jobs = planned_jobs(studies, size)
    rows = run_jobs(jobs, executor, Store(out / "runs"), on_row)
    row_of = dict(zip(jobs, rows, strict=True))
    sections = [
        _section(study, size, {key: row_of[job] for key, job in study.plan(size).items()}, out)
        for study in studies
    ]
    preface: list[Block] = [*([Alert(_QUICK)] if size.quick else []), *_PREFACE, _provenance()]
    write_html(out / "report.html", _TITLE, preface, sections)
    return rows


def trouble_with(row: SweepRow) -> str:
    """Which run did not finish, and why."""
    message = row.message if row.status in BROKEN else f"failed: {row.message}"
    return f"{label_of(row)} {message}"


def label_of(row: SweepRow) -> str:
    """A few words that tell a run from the others."""
    tol = f", τ = {row.lane.tol:.3g}" if row.lane.tol else ""
    settings = f"Δt = {format_quantity(row.experiment.dt)}{tol}, seed {row.experiment.seed}"
    return f"{row.lane.name} on {row.experiment.problem} ({settings})"


def _section(study: Study, size: Size, rows: dict[Any, SweepRow], out: Path) -> Section:
    blocks = study.present(size, rows)
    alerts = [Alert(trouble_with(row)) for row in rows.values() if row.status != Status.FINISHED]
    data: dict[str, list[Record]] = {
        "": [
            record for block in blocks if isinstance(block, RecordTable) for record in block.records
        ],
        "-runs": [_run_record(number, row) for number, row in enumerate(rows.values(), 1)],
        "-series": [r for number, row in enumerate(rows.values(), 1) for r in _series(number, row)],
        **{f"-{name}": make(rows) for name, make in study.extra_data.items()},
    }
    files = {f"{study.name}{suffix}.csv": records for suffix, records in data.items() if records}
    for name, records in files.items():
        write_csv(out / name, records)
    return Section(study.name, study.title, [*alerts, *blocks], list(files))


def _run_record(number: int, row: SweepRow) -> Record:
    settings = {"t_end": row.experiment.t_end, **row.experiment.options, **row.lane.options}
    return {"run": number, **row.summary(), "warnings": " ".join(row.warnings), **settings}


def _series(number: int, row: SweepRow) -> list[Record]:
    """The run at each sample time that it reached."""
    steps = np.searchsorted(row.times, row.sample_times)
    return [
        {
            "run": number,
            "name": row.lane.name,
            "t": float(row.sample_times[sample]),
            "rank": int(row.ranks[step]),
            "memory": int(row.memory[step]),
            "error": None if math.isnan(row.errors[sample]) else float(row.errors[sample]),
            **{name: float(values[sample]) for name, values in row.observables.items()},
        }
        for sample, step in enumerate(steps)
        if step < len(row.ranks)
    ]


def _provenance() -> str:
    return (
        f"Made by dlra {__version__} (source {source_version()}) with Python "
        f"{platform.python_version()}, NumPy {np.__version__} and SciPy {scipy.__version__}, "
        f"on {platform.system()} {platform.machine()}."
    )
