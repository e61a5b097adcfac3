"""A result that was cancelled or has failed goes beside an earlier file, and never over it."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dlra_app.core import Run
from dlra_app.core.status import Status
from dlra_app.experiment import Recording
from dlra_app.files.inputs import FilePath


def place_for(results: Sequence[Any], path: FilePath) -> Path:
    """Where to write these results. If that is not `path`, a warning says so."""
    path = Path(path)
    beside = unfinished_name(path)
    if _are_finished(results) or not path.is_file() or beside == path:
        return path
    warnings.warn(f"{path} is kept, and this unfinished result goes to {beside}.", stacklevel=3)
    return beside


def unfinished_name(path: Path) -> Path:
    """run.unfinished.npz for run.npz."""
    return path.with_stem(path.stem.removesuffix(".unfinished") + ".unfinished")


def _are_finished(results: Sequence[Any]) -> bool:
    """Where methods are compared, one that diverges is a finding and no failure."""
    first = results[0]
    if isinstance(first, Recording):
        return not first.frames[-1].is_partial
    if isinstance(first, Run) and len(results) == 1:
        return first.status == Status.FINISHED
    rows = getattr(first, "lanes", results)  # a tuning's lanes, or else runs or a study's rows
    return not any(
        row.status in (Status.CANCELLED, Status.FAILED) or getattr(row, "cancelled", False)
        for row in rows
    )
