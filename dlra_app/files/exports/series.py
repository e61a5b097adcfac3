"""CSV: series with a row for each lane and step, and a study's table."""

import codecs
import csv
import math
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np

from dlra_app.core import Run
from dlra_app.core.driver.history import DECISIONS, History, known_memory
from dlra_app.core.integrators.traits import traits_of
from dlra_app.display.sheets import Record
from dlra_app.experiment import Recording
from dlra_app.experiment.frame import with_reference
from dlra_app.files.exports.histories import names_of

_COLUMNS = ("lane", "method", "step", "t", "rank", "memory", "decision", "error")
_ESTIMATE, _COUNTS = "estimated_error", ("accepted", "rejected")


def write_recording(recording: Recording, file: BinaryIO) -> None:
    """Errors and observables are empty at the steps where they were not taken."""
    last = recording.frames[-1]
    observables = _apart(last.lanes[0].observables)
    names = [name for lane in with_reference(last) for name in (lane.lane.name, lane.lane.method)]
    fields = _field_columns(last.lanes, _ESTIMATE if last.estimated else "error")
    table = _csv_writer(file, [*fields, *observables, *names])
    counted = _COUNTS if any(lane.accepted is not None for lane in with_reference(last)) else ()
    columns = [_ESTIMATE if name == "error" and last.estimated else name for name in _COLUMNS]
    storage = list(_storage(last.lanes[0]))
    table.writerow([*columns, *fields, *map(_as_text, observables), *counted, *storage])
    times = last.times
    sampled_steps = np.searchsorted(times, last.sample_times).tolist()
    for lane in with_reference(last):
        name = lane.lane.name if lane is not last.reference else f"{lane.lane.name} (reference)"
        labels = _as_text(name), _as_text(lane.lane.method)
        values = np.column_stack(
            [lane.errors, *lane.field_errors.values(), *lane.observables.values()]
        ).tolist()
        rows = [["" if math.isnan(value) else value for value in row] for row in values]
        samples, nothing = dict(zip(sampled_steps, rows, strict=True)), [""] * len(rows[0])
        held = map(_cell, known_memory(lane.memory).tolist())
        series = zip(times.tolist(), lane.ranks, held, lane.decisions, strict=False)
        counts = [*(getattr(lane, name) for name in counted), *map(_storage(lane).get, storage)]
        table.writerows(
            (
                *labels,
                step,
                t,
                rank,
                memory,
                DECISIONS[decision],
                *samples.get(step, nothing),
                *("" if count is None else count[step] for count in counts),
            )
            for step, (t, rank, memory, decision) in enumerate(series)
        )


def write_runs(runs: Sequence[Run], file: BinaryIO) -> None:
    """A recording's columns, but for the decision, which a run does not keep."""
    names = names_of(runs)
    observables = list(dict.fromkeys(name for run in runs for name in run.series))
    fields = _field_columns(runs, "error")
    storage = list(dict.fromkeys(name for run in runs for name in _storage(run)))
    table = _csv_writer(file, [*fields, *observables, *names])
    columns = [column for column in _COLUMNS if column != "decision"]
    table.writerow([*columns, *fields, *map(_as_text, _apart(observables)), *storage])
    for name, run in zip(names, runs, strict=True):
        unknown, *errors = np.full((2 + len(fields), len(run.times)), math.nan)
        steps = np.searchsorted(run.times, run.snapshot_times[: len(run.errors)])
        taken = [run.errors, *(run.field_errors.get(field, math.nan) for field in fields.values())]
        for column, values in zip(errors, taken, strict=True):
            column[steps] = values
        series = [run.times, run.ranks, known_memory(run.memory), *errors]
        series += [run.series.get(observable, unknown) for observable in observables]
        series += [_storage(run).get(column, unknown) for column in storage]
        labels = _as_text(name), _as_text(traits_of(run.integrator).name)
        table.writerows(
            (*labels, step, *map(_cell, row))
            for step, row in enumerate(zip(*(values.tolist() for values in series), strict=True))
        )


def write_records(records: Sequence[Record], file: BinaryIO) -> None:
    """A row for each record, and a column for each key that any of them has."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows: list[list[Any]] = [keys, *([record.get(key) for key in keys] for record in records)]
    table = _csv_writer(file, (cell for row in rows for cell in row if isinstance(cell, str)))
    table.writerows(map(_cell, row) for row in rows)


def _field_columns(histories: Iterable[History], error: str) -> dict[str, str]:
    """The heading of each field's error, and that field."""
    return {f"{error}_{name}": name for history in histories for name in history.field_errors}


def _storage(history: History) -> dict[str, np.ndarray]:
    """With more than two axes, the columns of each bond's rank and of the bytes."""
    if history.bond_ranks is None or history.bytes_held is None:
        return {}
    bonds = {f"bond_{k}": ranks for k, ranks in enumerate(history.bond_ranks.T, start=1)}
    return bonds | {"bytes": history.bytes_held}


def _csv_writer(file: BinaryIO, texts: Iterable[str]) -> Any:
    if not "".join(texts).isascii():
        file.write(codecs.BOM_UTF8)  # without which Excel misreads them
    return csv.writer(codecs.getwriter("utf-8")(file))


def _apart(observables: Iterable[str]) -> list[str]:
    return [
        f"{name} (observable)" if name in (*_COLUMNS, _ESTIMATE, *_COUNTS) else name
        for name in observables
    ]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value and _as_text(value)
    return "" if value is None or value != value else value


def _as_text(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula, a number or a date."""
    return name if name[:1].isalpha() else f"'{name}"
