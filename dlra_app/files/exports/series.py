"""The series as CSV, with a row for each lane and step."""

import codecs
import csv
import math
from typing import BinaryIO

import numpy as np

from dlra_app.core.driver.measurer import DECISIONS
from dlra_app.experiment import Recording
from dlra_app.experiment.frame import with_reference

_COLUMNS = ("lane", "method", "step", "t", "rank", "memory", "decision", "error")


def write(recording: Recording, file: BinaryIO) -> None:
    """Errors and observables are empty at the steps where they were not taken."""
    last = recording.frames[-1]
    observables = [
        f"{name} (observable)" if name in _COLUMNS else name for name in last.lanes[0].observables
    ]
    names = [name for lane in with_reference(last) for name in (lane.lane.name, lane.lane.method)]
    if not "".join(observables + names).isascii():
        file.write(codecs.BOM_UTF8)  # without which Excel misreads them
    table = csv.writer(codecs.getwriter("utf-8")(file))
    table.writerow([*_COLUMNS, *map(_as_text, observables)])
    times = last.times
    sampled_steps = np.searchsorted(times, last.sample_times).tolist()
    for lane in with_reference(last):
        name = lane.lane.name if lane is not last.reference else f"{lane.lane.name} (reference)"
        labels = _as_text(name), _as_text(lane.lane.method)
        values = np.column_stack([lane.errors, *lane.observables.values()]).tolist()
        rows = [["" if math.isnan(value) else value for value in row] for row in values]
        samples, nothing = dict(zip(sampled_steps, rows, strict=True)), [""] * len(rows[0])
        series = zip(times.tolist(), lane.ranks, lane.memory, lane.decisions, strict=False)
        table.writerows(
            (*labels, step, t, rank, memory, DECISIONS[decision], *samples.get(step, nothing))
            for step, (t, rank, memory, decision) in enumerate(series)
        )


def _as_text(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula, a number or a date."""
    return name if name[:1].isalpha() else f"'{name}"
