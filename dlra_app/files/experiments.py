"""Experiments as TOML."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import Experiment
from dlra_app.experiment.codec import checked_outline, experiment_from_data, experiment_to_data
from dlra_app.experiment.definition import description_of
from dlra_app.files.atomic import atomic_write
from dlra_app.files.inputs import Disk, FilePath, Inputs, named_errors
from dlra_app.files.problems import problem_from_data, problem_table
from dlra_app.files.readers import Matrices
from dlra_app.files.readers.text import read_text
from dlra_app.files.recipe import FILE_KEYS, recipe_from_data

_MAX_BYTES = 2**20


def read_experiment(path: FilePath) -> Experiment:
    """Read a TOML file. The files that it names are looked for beside it."""
    return experiment_in(os.fspath(path), Disk(), Disk(Path(path).expanduser().parent))


def write_experiment(experiment: Experiment, path: FilePath) -> None:
    """Write a TOML file that `read_experiment`, `dlra run` and the dashboard read."""
    text = experiment_as_toml(experiment, Path(path).parent)
    with atomic_write(path) as file:
        file.write(text.encode())


def toml_gives_dt(path: FilePath) -> bool:
    """Whether a TOML file states its Δt, and does not leave it to be proposed."""
    with Disk().open(os.fspath(path)) as file:
        return "dt" in _parse(read_text(file))


def experiment_in(name: str, inputs: Inputs, beside: Inputs) -> Experiment:
    """Read the TOML file of this name. It can name only files that are `beside` it."""
    with inputs.open(name) as file:
        if len(file.read(_MAX_BYTES + 1)) > _MAX_BYTES:
            raise ValueError(f"it is above the limit of {_MAX_BYTES:,} bytes for a TOML file")
        file.seek(0)
        parsed = _parse(read_text(file))
    with named_errors(name):
        data = checked_outline(parsed)
        problem = data.get("problem")
        if isinstance(problem, str):
            problem = problem_table(problem)
        ode = None
        if isinstance(problem, Mapping) and problem.keys() & FILE_KEYS:
            ode = problem_from_data(problem, Matrices(beside))
        elif isinstance(problem, Mapping):
            recipe_from_data(problem)  # whose hints for a misspelt key know of the files' keys
        return experiment_from_data(data, inputs.limits, ode)


def experiment_as_toml(experiment: Experiment, folder: Path | None = None) -> str:
    """The text of a TOML file that is to lie in `folder`."""
    import tomli_w

    data = experiment_to_data(experiment, folder)
    if (problem := description_of(experiment)).is_users_code:
        raise ValueError(f"TOML cannot hold {problem.name!r}, which is made in Python")
    for lane in experiment.lanes:
        if not is_built_in(lane.integrator):
            raise ValueError(f"TOML cannot hold {lane.name!r}, whose integrator is made in Python")
    # One table for each lane, which is easier to edit than the inline form.
    lanes = [f"\n[[lanes]]\n{tomli_w.dumps(lane)}" for lane in data.pop("lanes")]
    return tomli_w.dumps(data) + "".join(lanes)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f'it is not valid TOML: {error}. Text goes in straight quotes, as in dt = "1/2048", '
            "and paths take forward slashes"
        ) from None
