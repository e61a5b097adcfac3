"""MATLAB files: the final factors and the series, or a study's table."""

import math
import numbers
import unicodedata
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from scipy.io.matlab._mio5 import MatFile5Writer, VarWriter5

from dlra_app.core import DGSpace, LowRank, Problem, Run, Solution
from dlra_app.core.checks import Array
from dlra_app.core.driver.history import known_memory
from dlra_app.core.integrators.traits import traits_of
from dlra_app.display.sheets import Record
from dlra_app.experiment import LaneFrame, Recording
from dlra_app.files.exports.histories import names_of

_CHAR_CLASS, _UTF16, _UTF32 = 4, 17, 18  # of the MAT-file format


def write_recording(recording: Recording, file: BinaryIO) -> None:
    """`lanes` is a struct array. Lane k's solution is lanes(k).C * lanes(k).S * lanes(k).D.'."""
    last = recording.frames[-1]
    variables = {
        "t": last.t,
        "dt": last.experiment.dt,
        "sample_times": last.sample_times,
        "lanes": _structs([_lane(lane, last.times) for lane in last.lanes]),
        **_layout(last.experiment.ode),
        "errors_are_estimates": last.estimated,
    }
    if last.reference is not None:
        variables["reference"] = _lane(last.reference, last.times)
    _save(file, variables)


def write_runs(runs: Sequence[Run], file: BinaryIO) -> None:
    """As for a recording. Each run's errors belong to its own `snapshot_times`."""
    grids = {tuple((axis.interval, axis.size) for axis in run.ode.axes) for run in runs}
    fields = {run.ode.fields for run in runs}
    for what, kinds in (("on different grids", grids), ("of different fields", fields)):
        if len(kinds) > 1:
            raise ValueError(f"runs {what} cannot share a .mat file: export each alone")
    lanes = [
        {
            "name": name,
            "method": traits_of(run.integrator).name,
            **_outcome(run, run.times),
            "target_error": run.target_error,
            "estimated_error": run.estimated_error,
            "snapshot_times": run.snapshot_times,
            "snapshots": _structs([_factors(snapshot) for snapshot in run.snapshots]),
        }
        for name, run in zip(names_of(runs), runs, strict=True)
    ]
    _save(file, {"lanes": _structs(lanes), **_layout(runs[0].ode)})


def write_records(records: Sequence[Record], file: BinaryIO) -> None:
    """The struct `runs`, with a column in each field, as `struct2table` takes it."""
    keys = dict.fromkeys(key for record in records for key in record)
    columns = {}
    for key in keys:
        field = "".join(map(_in_ascii, key))
        while field != key and (field in keys or field in columns):
            field += "_"
        columns[field] = _column([record.get(key) for record in records])
    _save(file, {"runs": columns})


def _save(file: BinaryIO, variables: dict[str, Any]) -> None:
    """What `scipy.io.savemat` writes, but for the text."""
    settings = MatFile5Writer(file, unicode_strings=True, long_field_names=True, oned_as="column")
    settings.write_file_header()
    for name, value in variables.items():
        _MatWriter(settings).write_top(value, name.encode(), is_global=False)


class _MatWriter(VarWriter5):
    def write_char(self, text: np.ndarray, codec: str) -> None:
        """A unit for each character. Octave would cut SciPy's UTF-8 to that many bytes."""
        codes = np.array([*map(ord, "".join(text.flat))], np.uint32)
        self.write_header((int(codes.size > 0), codes.size), _CHAR_CLASS)
        if codes.max(initial=0) <= 0xFFFF:
            self.write_element(codes.astype(np.uint16), _UTF16)
        else:
            self.write_element(codes, _UTF32)


def _in_ascii(letter: str) -> str:
    """A field's name must be an ASCII word, so a parameter ν becomes nu."""
    if letter.isascii():
        return letter if letter.isalnum() else "_"
    return unicodedata.name(letter, "_").split()[-1].lower()


def _column(values: list[Any]) -> np.ndarray:
    if all(value is None or isinstance(value, numbers.Real) for value in values):
        return np.array([math.nan if value is None else value for value in values], float)
    return np.array(["" if value is None else str(value) for value in values], object)


def _lane(lane: LaneFrame, times: Array) -> dict[str, Any]:
    counts = {"accepted": lane.accepted, "rejected": lane.rejected}
    return {
        "name": lane.lane.name,
        "method": lane.lane.method,
        **_outcome(lane, times),
        **{name: np.array([] if n is None else n, float) for name, n in counts.items()},
    }


def _outcome(run: LaneFrame | Run, times: Array) -> dict[str, Any]:
    others = {
        "field_errors": np.transpose([*run.field_errors.values()]) if run.field_errors else None,
        "bond_ranks": run.bond_ranks,
        "bytes_held": run.bytes_held,
    }
    return {
        "status": str(run.status),
        **_factors(run.solution),
        "times": times[: len(run.ranks)],
        "ranks": run.ranks.astype(float),  # MATLAB's integers round whatever they touch
        "memory": known_memory(run.memory).astype(float),
        "errors": run.errors,
        **{name: values.astype(float) for name, values in others.items() if values is not None},
    }


def _factors(solution: Solution) -> dict[str, Any]:
    """A matrix's SVD. Any other kind gives its own arrays."""
    if not isinstance(solution, LowRank):
        return solution.to_arrays()
    svd = solution.svd()
    return {"C": svd.left, "S": svd.core, "D": svd.right}


def _layout(ode: Problem) -> dict[str, Any]:
    """The grid of one field, and the names of several, in the order of their rows."""
    fields = {"fields": np.array(ode.fields, object)} if len(ode.fields) > 1 else {}
    return {"grid": _grid(ode), **fields}


def _grid(ode: Problem) -> np.ndarray:
    return _structs(
        [
            {
                "label": axis.label,
                "interval": np.array(axis.interval),
                "centres": axis.centres(),
                "degree": float(axis.degree) if isinstance(axis, DGSpace) else np.empty(0),
            }
            for axis in ode.axes
        ]
    )


def _structs(rows: list[dict[str, Any]]) -> np.ndarray:
    if not rows:
        return np.empty(0)
    keys = dict.fromkeys(key for row in rows for key in row)  # a train's differ from an array's
    structs = np.empty((1, len(rows)), dtype=[(key, object) for key in keys])
    for index, row in enumerate(rows):
        structs[0, index] = tuple(row.get(key, np.empty(0)) for key in keys)
    return structs
