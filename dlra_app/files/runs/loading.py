"""Read a recording back. Nothing in the file is trusted."""

import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from dlra_app.core import Axis, DGSpace, LowRank, MatrixODE, checks
from dlra_app.core.driver.measurer import DECISIONS
from dlra_app.core.matrices.conversions import freeze, from_arrays
from dlra_app.core.status import BROKEN, Status
from dlra_app.experiment import Experiment, Frame, Lane, LaneFrame, Recording
from dlra_app.experiment.codec import check_version, lane_from_data, max_growth_in
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.description import BuiltIn
from dlra_app.experiment.limits import Limits, check_limits
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.files.inputs import Disk, FilePath, Inputs, as_damage, suffix_of
from dlra_app.files.problems import CSR_PARTS, FromFiles
from dlra_app.files.readers import checked_matrix
from dlra_app.files.readers.numpy_files import Archive, sparse_from_parts
from dlra_app.files.readers.recognition import is_npz
from dlra_app.files.recipe import recipe_from_data
from dlra_app.files.runs import FORMAT
from dlra_app.files.runs.first_release import first_release_reference
from dlra_app.files.runs.stand_ins import StoredIntegrator, StoredProblem
from dlra_app.files.runs.statements import statements_from_data


def load_run(path: FilePath) -> Recording:
    """Reopen a saved run. A newer version or a damaged file is a `ValueError` that says so."""
    return run_in(os.fspath(path), Disk())


def is_run(name: str, inputs: Inputs) -> bool:
    """Whether the file is a saved run, and not a .npz of matrices."""
    if suffix_of(name) != ".npz":
        return False
    with inputs.open(name) as file:
        if not is_npz(file):
            return False
        return {"metadata", "frame_steps"} <= Archive(file, inputs.limits).members.keys()


def run_in(name: str, inputs: Inputs) -> Recording:
    """The saved run of this name."""
    with inputs.open(name) as file:
        try:
            return _Loader(Archive(file, inputs.limits), inputs.limits).recording()
        except (LookupError, AttributeError, TypeError) as error:
            raise ValueError(f"it is damaged: its metadata does not fit ({error!r})") from None


class _Loader:
    def __init__(self, archive: Archive, limits: Limits) -> None:
        self._archive, self._limits = archive, limits
        if "metadata" not in archive.members:
            raise ValueError("it is not a saved run: it has no metadata")
        text = archive["metadata"]
        with as_damage("a saved run"):
            self._metadata = json.loads(text.item())
        if not isinstance(self._metadata, dict) or self._metadata.get("format") != FORMAT:
            raise ValueError("it is not a saved run: its metadata is another program's")
        check_version(self._metadata["version"])
        rows, columns = map(self._axis, self._metadata["problem"]["axes"])
        self._axes, self._shape = (rows, columns), (rows.size, columns.size)
        self._observables = [str(name) for name in self._metadata["problem"]["observables"]]
        self._sample_times = self._array("sample_times", "f", None)
        self._steps = self._array("frame_steps", "i", None).tolist()
        self._samples = self._array("frame_samples", "i", len(self._steps)).tolist()

    def recording(self) -> Recording:
        experiment = self._experiment()
        steps, samples = self._steps, self._samples
        _expect("frame_steps", steps == sorted(set(steps)) and steps[0] >= 0)
        _expect("frame_steps", steps[-1] <= experiment.steps)
        _expect("frame_samples", min(samples) >= 1 and max(samples) == len(self._sample_times))
        sentence = self._metadata.get("measured_against")
        doubts: list[str] = []
        if sentence is None:
            sentence, doubts = first_release_reference(experiment, self._metadata["reference"])
        lanes = [
            self._history(
                f"lane{index}", lane, {"warnings": doubts, **self._metadata["lanes"][index]}
            )
            for index, lane in enumerate(experiment.lanes)
        ]
        reference = None
        if row := self._metadata["reference"]:
            stand_in = Lane(StoredIntegrator(str(row["name"]), int(row["order"]), None))
            reference = self._history("reference", stand_in, row)
        frames = (
            Frame(
                experiment=experiment,
                step=step,
                t=clock_of(experiment).time(step),
                lanes=tuple([next(history) for history in lanes]),
                reference=next(reference) if reference else None,
                sample_times=self._sample_times[:count],
                measured_against=str(sentence),
            )
            for step, count in zip(steps, samples, strict=True)
        )
        return Recording(tuple(frames))

    def _experiment(self) -> Experiment:
        settings = self._metadata["experiment"]
        self._limits.require("the number of lanes", len(settings["lanes"]), self._limits.lanes)
        problem, options = self._problem(dict(settings["problem"]))
        experiment = Experiment(
            problem,
            map(_lane, settings["lanes"], self._metadata["lanes"]),
            options=options,
            dt=parse_quantity("dt", settings["dt"]),
            t_end=parse_quantity("t_end", settings["t_end"]),
            seed=settings["seed"],
            reference=settings["reference"],
            substeps=settings.get("substeps"),
            max_growth=max_growth_in(settings),
        )
        check_limits(experiment, self._limits)
        _expect("axes", experiment.ode.shape == self._shape)
        return experiment

    def _problem(self, data: dict[str, Any]) -> tuple[str | MatrixODE, dict[str, Any]]:
        kind, name = (self._metadata["problem"][key] for key in ("kind", "name"))
        if kind == BuiltIn.kind:
            return data.pop("name"), data
        if kind != FromFiles.kind:
            start, stated = self._matrix("lane0/0"), statements_from_data(self._metadata["problem"])
            return StoredProblem(name, start, self._axes, self._observables, *stated), {}
        recipe = recipe_from_data(data)
        self._limits.require("the number of terms", len(recipe.terms), self._limits.terms)
        numbers = range(1, len(recipe.terms) + 1)
        terms = [(self._operator(f"A{k}"), self._operator(f"B{k}")) for k in numbers]
        fields: dict[str, LowRank] = {
            key: self._matrix(f"problem/{key}") for key in ("initial", "source") if key in data
        }
        return FromFiles(recipe, terms, fields, self._limits).build(), {}

    def _history(self, key: str, lane: Lane, row: dict[str, Any]) -> Iterator[LaneFrame]:
        frames, samples = len(self._steps), len(self._sample_times)
        ranks = self._array(f"{key}/ranks", "i", None)
        memory = self._array(f"{key}/memory", "i", len(ranks))
        decisions = self._array(f"{key}/decisions", "i", len(ranks))
        _expect(f"{key}/decisions", decisions.min() >= 0 and decisions.max() < len(DECISIONS))
        errors = self._array(f"{key}/errors", "f", samples)
        observed = self._array(f"{key}/observables", "f", len(self._observables), samples)
        error, seconds, status, capped = (
            self._array(f"{key}/frame_{figure}", kind, frames).tolist()
            for figure, kind in (("error", "f"), ("seconds", "f"), ("status", "U"), ("capped", "b"))
        )
        _expect(f"{key}/frame_status", set(status) <= {Status.RUNNING, Status.FINISHED, *BROKEN})
        for number, (step, count) in enumerate(zip(self._steps, self._samples, strict=True)):
            yield LaneFrame(
                lane=lane,
                solution=self._matrix(f"{key}/{number}"),
                error=error[number],
                seconds=seconds[number],
                status=Status(status[number]),
                message=str(row["message"]) if status[number] in BROKEN else "",
                capped=capped[number],
                warnings=tuple(map(str, row.get("warnings", ()))),
                ranks=ranks[: step + 1],
                memory=memory[: step + 1],
                decisions=decisions[: step + 1],
                errors=errors[:count],
                observables=dict(zip(self._observables, observed[:, :count], strict=True)),
            )

    def _axis(self, data: dict[str, Any]) -> Axis:
        axis = (DGSpace if "degree" in data else Axis)(**data)
        self._limits.require("the grid's side", axis.size, self._limits.side)
        return axis

    def _operator(self, name: str) -> Any:
        key = f"problem/{name}"
        if f"{key}/dense" in self._archive.members:
            return checked_matrix(self._archive[f"{key}/dense"], self._limits)
        parts = {part: self._archive[f"{key}/{part}"] for part in CSR_PARTS}
        return checked_matrix(sparse_from_parts(parts, self._limits), self._limits)

    def _matrix(self, key: str) -> LowRank:
        m, n = self._shape
        shapes: dict[str, tuple[int, ...]] = {"dense": (m, n)}
        if f"{key}/dense" not in self._archive.members:
            rows, columns = self._array(f"{key}/core", "fc", None, None).shape
            shapes = {"left": (m, rows), "core": (rows, columns), "right": (n, columns)}
        arrays = {
            name: checks.finite_array(key, self._array(f"{key}/{name}", "fc", *shape))
            for name, shape in shapes.items()
        }
        return freeze(from_arrays(arrays, is_orthonormal=True))

    def _array(self, key: str, kinds: str, *shape: int | None) -> np.ndarray:
        """The read-only array of such a kind and shape, in which None is any length but 0."""
        array = self._archive[key]
        _expect(key, array.dtype.kind in kinds and array.ndim == len(shape))
        sides = zip(array.shape, shape, strict=True)
        _expect(key, all(side > 0 if wanted is None else side == wanted for side, wanted in sides))
        array.setflags(write=False)
        return array


def _lane(settings: dict[str, Any], row: dict[str, Any]) -> Lane:
    if row["built_in"]:
        return lane_from_data(settings)
    tol = None if row["tol"] is None else checks.number("tol", row["tol"])
    order = checks.whole_number("order", row["order"])
    stand_in = StoredIntegrator(str(row["method"]), order, tol)
    return Lane(stand_in, name=row["name"], seed=settings.get("seed"))


def _expect(key: str, condition: Any) -> None:
    if not condition:
        raise ValueError(f"it is damaged: {key} does not fit the rest")
