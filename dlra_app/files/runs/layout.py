"""How histories and solutions lie in an archive: for races, single runs and a sweep's cache."""

import dataclasses
import json
import platform
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
import scipy

from dlra_app import __version__
from dlra_app.core import Axis, DGSpace, LowRank, Problem, Solution, checks
from dlra_app.core.driver.history import DECISIONS, STEP_SERIES, History
from dlra_app.core.equation.problem import checked_fields
from dlra_app.core.matrices.conversions import TAG, freeze, from_arrays, tagged_arrays
from dlra_app.core.status import Status
from dlra_app.experiment.codec import VERSION, check_version
from dlra_app.experiment.limits import Limits
from dlra_app.files.inputs import as_damage
from dlra_app.files.readers import without_folders
from dlra_app.files.readers.numpy_files import Archive
from dlra_app.files.runs.statements import statements_to_data

FORMAT = "dlra-run"


def write_archive(
    file: BinaryIO, ode: Problem, history: History, metadata: dict[str, Any], arrays: dict[str, Any]
) -> None:
    """With the problem, and the names of the history's observables.

    It is not compressed, since floating-point numbers hardly shrink.
    """
    packages = {
        "dlra-app": __version__,
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "python": platform.python_version(),
    }
    problem = {
        **metadata.get("problem", {}),
        "name": ode.name,
        "fields": list(ode.fields),
        "axes": [_axis_to_data(axis) for axis in ode.axes],
        "observables": list(history.observables),
        **statements_to_data(ode),
    }
    whole = {"format": FORMAT, "version": VERSION, "packages": packages, **metadata}
    np.savez(file, metadata=json.dumps(whole | {"problem": problem}, allow_nan=False), **arrays)


def series_arrays(history: History) -> dict[str, Any]:
    """Those of a history. Each observable is a row, and so is each field's error."""
    series = {name: getattr(history, name) for name in STEP_SERIES}
    arrays = {name: values for name, values in series.items() if values is not None and values.size}
    rows = np.array([*history.observables.values()], ndmin=2)[: len(history.observables)]
    if history.field_errors:
        arrays["field_errors"] = np.array([*history.field_errors.values()])
    return arrays | {"errors": history.errors, "observables": rows}


def solution_arrays(solutions: Mapping[str, Solution]) -> dict[str, Any]:
    """Those of each solution, under its key."""
    return {
        name: array
        for key, u in solutions.items()
        for name, array in under(key, tagged_arrays(u)).items()
    }


def snapshot_arrays(times: np.ndarray, snapshots: Sequence[Solution]) -> dict[str, Any]:
    """Those of the solutions that were kept for `save_at`."""
    numbered = {f"snapshot{index}": u for index, u in enumerate(snapshots)}
    return {"snapshot_times": times, **solution_arrays(numbered)}


def under(key: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays, named as if they lay in this folder."""
    return {f"{key}/{name}": array for name, array in arrays.items()}


def _axis_to_data(axis: Axis) -> dict[str, Any]:
    data = {"label": axis.label, "interval": axis.interval}
    if isinstance(axis, DGSpace):
        degree, periodic = int(axis.degree), bool(axis.periodic)
        return {**data, "cells": int(axis.cells), "degree": degree, "periodic": periodic}
    return {**data, "cells": int(axis.size)}


class Contents:
    """Reads all that back. Nothing in the file is trusted."""

    def __init__(self, archive: Archive, limits: Limits) -> None:
        self.archive, self.limits = archive, limits
        if "metadata" not in archive.members:
            raise ValueError("it is not a saved run: it has no metadata")
        text = archive["metadata"]
        with as_damage("a saved run"):
            self.metadata = json.loads(text.item())
        if not isinstance(self.metadata, dict) or self.metadata.get("format") != FORMAT:
            raise ValueError("it is not a saved run: its metadata is another program's")
        self.version = self.metadata["version"]
        check_version(self.version)
        self.axes = tuple(map(self._axis, self.metadata["problem"]["axes"]))
        self.fields = checked_fields(self.metadata["problem"].get("fields", ["u"]))
        rows, *others = (axis.size for axis in self.axes)
        self.shape = (len(self.fields) * rows, *others)
        self.observables = [str(name) for name in self.metadata["problem"]["observables"]]

    def series(
        self, prefix: str, errors: int, observations: int, entries: int | None = None
    ) -> History:
        """A history's arrays: so many errors, values of each observable, and entries for steps."""
        ranks = self.array(f"{prefix}ranks", "i", entries)
        widths = {"bond_ranks": [len(self.shape) - 1]}
        series: dict[str, Any] = {
            name: self.array(prefix + name, "i", len(ranks), *widths.get(name, ()))
            for name in STEP_SERIES
            if name == "memory" or prefix + name in self.archive.members
        }
        expect(
            f"{prefix}decisions", np.isin(series.get("decisions", 0), range(len(DECISIONS))).all()
        )
        observables = {}
        if names := self.observables:
            rows = self.array(f"{prefix}observables", "f", len(names), observations)
            observables = dict(zip(names, rows, strict=True))
        if f"{prefix}field_errors" in self.archive.members:
            rows = self.array(f"{prefix}field_errors", "f", len(self.fields), errors)
            series["field_errors"] = dict(zip(self.fields, rows, strict=True))
        taken = self.array(f"{prefix}errors", "f", errors)
        return History(errors=taken, observables=observables, **series)

    def history(self, row: dict[str, Any], *lengths: int) -> History:
        """That of a file which holds one run, whose `figures` are `row`. See `series`."""
        return dataclasses.replace(
            self.series("", *lengths),
            status=Status(row["status"]),
            message=str(row["message"]),
            capped=bool(row["capped"]),
            seconds=checks.number("seconds", row["seconds"]),
            warnings=warnings_in(row),
        )

    def snapshots(self) -> dict[str, Any]:
        """`snapshot_times` and `snapshots`."""
        times = self.array("snapshot_times", "f", self.archive["snapshot_times"].size)
        snapshots = tuple(self.solution(f"snapshot{index}") for index in range(len(times)))
        return {"snapshot_times": times, "snapshots": snapshots}

    def solution(self, key: str) -> Any:
        """The one that is stored under this key, of whatever kind."""
        if f"{key}/{TAG}" not in self.archive.members:
            return self._matrix(key)
        members = (name for name in self.archive.members if name.startswith(f"{key}/"))
        arrays = {name.removeprefix(f"{key}/"): self.archive[name] for name in members}
        numbers = [array for name, array in arrays.items() if name != TAG]
        expect(key, all(a.dtype.kind in "fci" and np.isfinite(a).all() for a in numbers))
        u = from_arrays(arrays, is_orthonormal=True)
        expect(key, u.shape == self.shape and u.tag != LowRank.tag)
        return freeze(u)

    def _matrix(self, key: str) -> LowRank:
        expect("axes", len(self.shape) == 2)
        m, n = self.shape
        shapes: dict[str, tuple[int, ...]] = {"dense": (m, n)}
        if f"{key}/dense" not in self.archive.members:
            rows, columns = self.array(f"{key}/core", "fc", None, None).shape
            shapes = {"left": (m, rows), "core": (rows, columns), "right": (n, columns)}
        arrays = {
            name: checks.finite_array(key, self.array(f"{key}/{name}", "fc", *shape))
            for name, shape in shapes.items()
        }
        return freeze(from_arrays(arrays, is_orthonormal=True))

    def array(self, key: str, kinds: str, *shape: int | None) -> np.ndarray:
        """The read-only array of such a kind and shape, in which None is any length but 0."""
        array = self.archive[key]
        expect(key, array.dtype.kind in kinds and array.ndim == len(shape))
        sides = zip(array.shape, shape, strict=True)
        expect(key, all(side > 0 if wanted is None else side == wanted for side, wanted in sides))
        array.setflags(write=False)
        return array

    def _axis(self, data: dict[str, Any]) -> Axis:
        axis = (DGSpace if "degree" in data else Axis)(**data)
        self.limits.require("the grid's side", axis.size, self.limits.side)
        return axis


def warnings_in(row: dict[str, Any]) -> tuple[str, ...]:
    """Those of a run's figures. The first release had none."""
    return tuple(without_folders(str(text)) for text in row.get("warnings", ()))


def expect(key: str, condition: Any) -> None:
    """Refuse the file unless the condition holds for this part of it."""
    if not condition:
        raise ValueError(f"it is damaged: {key} does not fit the rest")
