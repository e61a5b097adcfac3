"""Read a recording back. Nothing in the file is trusted."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dlra_app.core import LowRank, Problem, Run, checks
from dlra_app.core.driver.history import STEP_SERIES
from dlra_app.core.driver.step import ControllerState
from dlra_app.core.status import BROKEN, Status
from dlra_app.core.typed.table import TYPED
from dlra_app.experiment import Experiment, Frame, Lane, LaneFrame, Recording
from dlra_app.experiment.codec import in_newest_version, max_growth_in, named_problem
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.description import BuiltIn, describe
from dlra_app.experiment.limits import check_limits
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.files.inputs import Disk, FilePath, Inputs, suffix_of
from dlra_app.files.problems import CSR_PARTS, FromFiles
from dlra_app.files.readers import checked_matrix
from dlra_app.files.readers.numpy_files import Archive, sparse_from_parts
from dlra_app.files.readers.recognition import is_npz
from dlra_app.files.recipe import recipe_from_data
from dlra_app.files.runs.first_release import first_release_reference
from dlra_app.files.runs.layout import Contents, expect, warnings_in
from dlra_app.files.runs.stand_ins import (
    StoredEquation,
    StoredIntegrator,
    StoredProblem,
    stored_lane,
)
from dlra_app.files.runs.statements import statements_from_data


def load_run(path: FilePath) -> Recording | Run:
    """Reopen what `save_run` was given. A newer version or a damaged file is a `ValueError`."""
    return run_in(os.fspath(path), Disk())


def is_run(name: str, inputs: Inputs) -> bool:
    """Whether the file is a saved run, and not a .npz of matrices."""
    if suffix_of(name) != ".npz":
        return False
    with inputs.open(name) as file:
        if not is_npz(file):
            return False
        members = Archive(file, inputs.limits).members
        return "metadata" in members and ("frame_steps" in members or "snapshot_times" in members)


def recording_in(name: str, inputs: Inputs) -> Recording:
    """The saved race of this name."""
    saved = run_in(name, inputs)
    if isinstance(saved, Run):
        raise ValueError(
            f"{name} holds the result of solve, and no experiment: it can be shown and exported, "
            f"as by dlra run {name} --export figure.pdf, but not raced"
        )
    return saved


def run_in(name: str, inputs: Inputs) -> Recording | Run:
    """The saved run of this name."""
    with inputs.open(name) as file:
        try:
            contents = Contents(Archive(file, inputs.limits), inputs.limits)
            is_single = "solve" in contents.metadata
            folder = inputs.folder  # before version 3, files were named as the user typed them
            if folder is not None and contents.version >= 3:
                folder = (folder / Path(name).expanduser()).parent
            return _single_run(contents) if is_single else _Loader(contents, folder).recording()
        except (LookupError, AttributeError, TypeError) as error:
            raise ValueError(f"it is damaged: its metadata does not fit ({error!r})") from None


def _single_run(contents: Contents) -> Run:
    """What `solve` returned, with a stand-in for its problem."""
    row, problem = contents.metadata["solve"], contents.metadata["problem"]
    snapshots = contents.snapshots()
    measured = contents.archive["errors"].size and len(snapshots["snapshots"])
    times = contents.array("times", "f", None)
    history = contents.history(row, measured, len(times), len(times))
    expect("times", np.isfinite(times).all() and (np.diff(times) >= 0).all())
    expect("snapshot_times", np.isin(snapshots["snapshot_times"], times).all())
    start, (formula, _) = contents.solution("initial"), statements_from_data(problem)
    names = ("target_error", "estimated_error")
    figures: dict[str, Any] = {
        name: checks.number(name, row[name]) for name in names if row[name] is not None
    }
    (settings,) = in_newest_version({"lanes": [row["settings"]]}, contents.version)["lanes"]
    return Run(
        ode=StoredProblem(contents, start, formula, ()),
        integrator=stored_lane(settings, {**row, "name": ""}).integrator,
        solution=contents.solution("solution"),
        times=times,
        **vars(history) | snapshots | figures,
    )


class _Loader:
    def __init__(self, contents: Contents, folder: Path | None) -> None:
        self._folder = folder
        self._contents, self._metadata, self._limits = contents, contents.metadata, contents.limits
        self._sample_times = self._contents.array("sample_times", "f", None)
        self._steps = self._contents.array("frame_steps", "i", None).tolist()
        self._samples = self._contents.array("frame_samples", "i", len(self._steps)).tolist()

    def recording(self) -> Recording:
        experiment = self._experiment()
        steps, samples = self._steps, self._samples
        expect("frame_steps", steps == sorted(set(steps)) and steps[0] >= 0)
        expect("frame_steps", steps[-1] <= experiment.steps)
        expect("frame_samples", min(samples) >= 1 and max(samples) == len(self._sample_times))
        sentence = self._metadata.get("measured_against")
        warnings: list[str] = []
        if sentence is None:
            sentence, warnings = first_release_reference(experiment, self._metadata["reference"])
        lanes = [
            self._lane_frames(
                f"lane{index}", lane, {"warnings": warnings, **self._metadata["lanes"][index]}
            )
            for index, lane in enumerate(experiment.lanes)
        ]
        reference = None
        if row := self._metadata["reference"]:
            stand_in = Lane(StoredIntegrator(str(row["name"]), int(row["order"]), None))
            reference = self._lane_frames("reference", stand_in, row)
        is_estimated = self._metadata["lanes"][0].get(
            "estimated", experiment.reference == "estimate"
        )
        frames = (
            Frame(
                experiment=experiment,
                step=step,
                t=clock_of(experiment).time(step),
                lanes=tuple([next(history) for history in lanes]),
                reference=next(reference) if reference else None,
                sample_times=self._sample_times[:count],
                measured_against=str(sentence),
                estimated=reference is not None and bool(is_estimated),
            )
            for step, count in zip(steps, samples, strict=True)
        )
        return Recording(tuple(frames))

    def _experiment(self) -> Experiment:
        settings = in_newest_version(self._metadata["experiment"], self._contents.version)
        self._limits.require("the number of lanes", len(settings["lanes"]), self._limits.lanes)
        problem, options = self._problem(dict(settings["problem"]))
        experiment = Experiment(
            problem,
            map(stored_lane, settings["lanes"], self._metadata["lanes"]),
            options=options,
            dt=parse_quantity("dt", settings["dt"]),
            t_end=parse_quantity("t_end", settings["t_end"]),
            seed=settings["seed"],
            reference=settings["reference"],
            substeps=settings.get("substeps"),
            max_growth=max_growth_in(settings),
        )
        check_limits(experiment, self._limits)
        expect("axes", experiment.ode.shape == self._contents.shape)
        return experiment

    def _problem(self, data: dict[str, Any]) -> tuple[str | Problem, dict[str, Any]]:
        kind = self._metadata["problem"]["kind"]
        if kind == BuiltIn.kind:
            return data.pop("name"), data
        if kind not in (TYPED, FromFiles.kind):
            return self._stand_in(), {}
        if data.get("name") != TYPED:
            return self._from_files(data), {}
        try:
            is_plain = kind == TYPED
            ode = named_problem(data, self._limits)[0] if is_plain else self._from_files(data)
            expect("axes", describe(ode).shape == self._contents.shape)
        except Exception as error:  # the frames do not depend on what the text means today
            stand_in = self._stand_in(f"its equation cannot be set up: {error}")
            stand_in.origin = StoredEquation(stand_in, data)
            return stand_in, {}
        return ode, {}

    def _from_files(self, data: dict[str, Any]) -> Problem:
        recipe = recipe_from_data(data).replace(folder=self._folder)
        self._limits.require("the number of terms", len(recipe.terms), self._limits.terms)
        numbers = range(1, len(recipe.terms) + 1)
        terms = [(self._operator(f"A{k}"), self._operator(f"B{k}")) for k in numbers]
        fields: dict[str, LowRank] = {
            key: self._contents.solution(f"problem/{key}")
            for key in ("initial", "source")
            if key in data
        }
        return FromFiles(recipe, terms, fields, self._limits).build()

    def _stand_in(self, reason: str = "") -> StoredProblem:
        contents, problem = self._contents, self._metadata["problem"]
        start, stated = contents.solution("lane0/0"), statements_from_data(problem)
        return StoredProblem(contents, start, *stated, reason=reason)

    def _lane_frames(self, key: str, lane: Lane, row: dict[str, Any]) -> Iterator[LaneFrame]:
        frames, samples = len(self._steps), len(self._sample_times)
        whole = self._contents.series(f"{key}/", samples, samples)
        expect(f"{key}/decisions", whole.decisions.size)
        expect(f"{key}/accepted", (whole.accepted is None) == (whole.rejected is None))
        expect(f"{key}/accepted", whole.accepted is not None or not lane.local_tol)
        series = {
            name: values for name in STEP_SERIES if (values := getattr(whole, name)) is not None
        }
        error, seconds, status, capped = (
            self._contents.array(f"{key}/frame_{figure}", kind, frames).tolist()
            for figure, kind in (("error", "f"), ("seconds", "f"), ("status", "U"), ("capped", "b"))
        )
        expect(f"{key}/frame_status", set(status) <= {Status.RUNNING, Status.FINISHED, *BROKEN})
        controllers = self._controllers(f"{key}/frame_pace") if lane.local_tol else [None] * frames
        names, parts = list(whole.field_errors), np.empty((frames, 0))
        expect(f"{key}/field_errors", bool(names) == (len(self._contents.fields) > 1))
        if names:
            parts = self._contents.array(f"{key}/frame_field_error", "f", frames, len(names))
        for number, (step, count) in enumerate(zip(self._steps, self._samples, strict=True)):
            yield LaneFrame(
                lane=lane,
                solution=self._contents.solution(f"{key}/{number}"),
                error=error[number],
                field_error=dict(zip(names, parts[number].tolist(), strict=True)),
                seconds=seconds[number],
                status=Status(status[number]),
                message=str(row["message"]) if status[number] in BROKEN else "",
                capped=capped[number],
                warnings=warnings_in(row),
                errors=whole.errors[:count],
                field_errors={name: values[:count] for name, values in whole.field_errors.items()},
                observables={name: values[:count] for name, values in whole.observables.items()},
                controller=controllers[number],
                **{name: values[: step + 1] for name, values in series.items()},
            )

    def _controllers(self, key: str) -> list[Any]:
        states = self._contents.array(key, "f", len(self._steps), len(ControllerState._fields))
        expect(key, np.isfinite(states).all() and states.min() >= 0 < states[:, 0].min())
        return [ControllerState(h, slope, int(calls)) for h, slope, calls in states.tolist()]

    def _operator(self, name: str) -> Any:
        key = f"problem/{name}"
        if f"{key}/dense" in self._contents.archive.members:
            return checked_matrix(self._contents.archive[f"{key}/dense"], self._limits)
        parts = {part: self._contents.archive[f"{key}/{part}"] for part in CSR_PARTS}
        return checked_matrix(sparse_from_parts(parts, self._limits), self._limits)
