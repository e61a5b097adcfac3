"""An experiment as a Python script. Every value goes through `repr`, so text stays text."""

import math
from collections.abc import Mapping
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from dlra_app.core.driver.step import MAX_GROWTH
from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.codec import lane_to_data
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.quantity import format_quantity
from dlra_app.files.problems import FromFiles

_RUN = """\
recording = run_experiment(experiment)
for row in recording.summary():
    print(row["name"], row["final_error"], row["worst_error"], row["max_rank"])
for warning in recording.warnings:
    print(warning)
"""


def python_script(experiment: Experiment, folder: Path | None = Path()) -> str:
    """A script that repeats the run when started in `folder`. For None, files have bare names."""
    source = description_of(experiment)
    problem = source.to_python(folder) if isinstance(source, FromFiles) else source.to_python()
    times = {"dt": experiment.dt, "t_end": experiment.t_end}
    settings = [f"{key}={format_quantity(value)}" for key, value in times.items()]
    imports = ["from math import pi", ""] if any("pi" in text for text in settings) else []
    imports += [
        "from dlra_app.core import integrator",
        "from dlra_app.experiment import Experiment, Lane, run_experiment",
    ]
    imports += problem.imports
    setup = list(problem.statements)
    if experiment.options:
        settings.append(f"options={dict(experiment.options)!r}")
    if not all(is_built_in(lane.integrator) for lane in experiment.lanes):
        setup.append("# First set `own` to a dict from name to integrator, for your own methods.")
    settings += _keywords({"seed": experiment.seed, "reference": experiment.reference})
    if experiment.substeps is not None:
        settings.append(f"substeps={experiment.substeps}")
    if experiment.max_growth != MAX_GROWTH:
        growth = experiment.max_growth
        settings.append(
            f"max_growth={growth!r}" if math.isfinite(growth) else 'max_growth=float("inf")'
        )
    lines = [
        *imports,
        "",
        *setup,
        "experiment = Experiment(",
        f"    {problem.expression},",
        "    [",
        *(f"        {_lane(lane)}," for lane in experiment.lanes),
        "    ],",
        *(f"    {setting}," for setting in settings),
        ")",
        _RUN,
    ]
    return "\n".join(lines)


def _lane(lane: Lane) -> str:
    options = lane_to_data(lane)
    method = repr(options.pop("method"))
    own = _keywords(
        {key: options.pop(key) for key in ("name", "seed", "local_tol") if key in options}
    )
    if is_built_in(lane.integrator):
        kind = type(lane.integrator)
        chosen = {k: v for k, v in lane.options.items() if v != getattr(kind, k, MISSING)}
        return _call("Lane", _call("integrator", method, *_keywords(chosen)), *own)
    text = _call("Lane", f"own[{method}]", *own)
    return _call(f"{text}.with_options", *_keywords(options)) if options else text


def _call(function: str, *arguments: str) -> str:
    return f"{function}({', '.join(arguments)})"


def _keywords(values: Mapping[str, Any]) -> list[str]:
    return [f"{key}={value!r}" for key, value in values.items()]
