"""The records and columns that the studies' tables share."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dlra_app.core.status import Status
from dlra_app.display.notation import scientific
from dlra_app.studies.paper.base import Size
from dlra_app.studies.paper.published import Published
from dlra_app.studies.paper.report import Column
from dlra_app.studies.sweeps.jobs import SweepRow

error_text = partial(scientific, digits=4)


def as_printed(value: float) -> str:
    """A figure of the paper's, without zeros that would claim more digits than it has."""
    return re.sub(r"\.?0*e", "e", error_text(value))


METHOD = Column("name", "Method")
MULTIPLE = Column("tol_over_dt2", "τ/Δt²", "{:g}".format)
FINAL = Column("final_error", "Final error", error_text)
PAPER = Column("paper_error", "Paper’s error", as_printed)
WORST = Column("worst_error", "Worst error", scientific)
RANK = Column("max_rank", "Largest rank", str)


def compared(size: Size) -> list[Column]:
    """Our figures beside the paper's. Their ratio means something only at the paper's size."""
    ratio = [] if size.quick else [Column("ratio", "Ours ÷ paper’s", "{:.3f}".format)]
    paper_rank = Column("paper_rank", "Paper’s rank", str)
    memory = Column("max_memory", "Largest memory", str)
    return [METHOD, MULTIPLE, FINAL, PAPER, *ratio, WORST, RANK, paper_rank, memory]


def record(row: SweepRow, paper: Published | None = None, /, **labels: Any) -> dict[str, Any]:
    """One run's line in a table. A run that did not finish says so after its name."""
    summary = row.summary()
    final, tol = summary["final_error"], summary["tol"]
    line = {
        **labels,
        "name": row.lane.name + ("" if row.status == Status.FINISHED else f" ({row.status})"),
        "tol_over_dt2": tol and round(tol / row.experiment.dt**2, 6),
        **{key: summary[key] for key in ("final_error", "worst_error", "max_rank", "max_memory")},
    }
    if paper is None:
        return line
    ratio = final / paper.error if final and paper.error else None
    return {**line, "paper_error": paper.error, "paper_rank": paper.rank, "ratio": ratio}


def statistics(rows: Sequence[SweepRow]) -> dict[str, Any]:
    """The final error over the seeds that finished, and the extremes of the other figures."""
    done = [row for row in rows if np.isfinite(row.final_error)]
    if not done:
        return {"seeds": 0}
    errors = np.array([row.final_error for row in done])
    return {
        "seeds": len(done),
        "mean": float(errors.mean()),
        "deviation": float(errors.std(ddof=1)) if len(done) > 1 else None,
        "least": float(errors.min()),
        "most": float(errors.max()),
        "worst_error": max(row.worst_error for row in done),
        "max_rank": max(int(row.ranks.max()) for row in done),
    }
