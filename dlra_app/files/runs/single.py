"""What `solve` returns, as the contents of a saved run, and back."""

from typing import Any

import numpy as np

from dlra_app.core import Run, checks
from dlra_app.core.driver.history import for_json
from dlra_app.core.integrators import is_built_in
from dlra_app.core.status import Status
from dlra_app.experiment import Lane
from dlra_app.experiment.codec import in_newest_version, lane_to_data
from dlra_app.files.runs.contents import Contents, expect
from dlra_app.files.runs.stand_ins import StoredProblem, stored_lane
from dlra_app.files.runs.statements import statements_from_data

KEY = "solve"  # of the metadata; only such a file has it
_MAY_BE_UNKNOWN = ("target_error", "estimated_error")


def run_to_data(run: Run) -> dict[str, Any]:
    """Its method and its figures, ready for JSON: an unknown one is None."""
    lane, figures = Lane(run.integrator), {name: getattr(run, name) for name in _MAY_BE_UNKNOWN}
    return {
        "method": lane.method,
        "order": lane.order,
        "tol": lane.tol,
        "built_in": is_built_in(run.integrator),
        "settings": lane_to_data(lane),
        "t": float(run.times[-1]),
        **for_json(figures | run.figures()),
    }


def run_to_arrays(run: Run) -> dict[str, Any]:
    """Its series and solutions."""
    arrays = {name: getattr(run, name) for name in ("times", "ranks", "memory", "errors")}
    arrays["observables"] = np.reshape([*run.series.values()], (-1, len(run.times)))
    arrays["snapshot_times"] = run.snapshot_times
    solutions = {f"snapshot{index}": u for index, u in enumerate(run.snapshots)}
    for key, u in {"initial": run.ode.initial, "solution": run.solution, **solutions}.items():
        arrays |= {f"{key}/{name}": array for name, array in u.to_arrays().items()}
    return arrays


def run_from(contents: Contents) -> Run:
    """The run, with a stand-in for its problem."""
    row, problem = contents.metadata[KEY], contents.metadata["problem"]
    times = contents.array("times", "f", None)
    count, measured = (contents.archive[key].size for key in ("snapshot_times", "errors"))
    snapshot_times = contents.array("snapshot_times", "f", count)
    expect("errors", measured in (0, count))
    expect("times", np.isfinite(times).all() and (np.diff(times) >= 0).all())
    expect("snapshot_times", np.isin(snapshot_times, times).all())
    series = contents.array("observables", "f", len(contents.observables), len(times))
    start, (formula, _) = contents.matrix("initial"), statements_from_data(problem)
    figures: dict[str, Any] = {
        name: checks.number(name, row[name]) for name in _MAY_BE_UNKNOWN if row[name] is not None
    }
    (settings,) = in_newest_version({"lanes": [row["settings"]]}, contents.version)["lanes"]
    return Run(
        ode=StoredProblem(problem["name"], start, contents.axes, contents.observables, formula, ()),
        integrator=stored_lane(settings, {**row, "name": ""}).integrator,
        solution=contents.matrix("solution"),
        times=times,
        ranks=contents.array("ranks", "i", len(times)),
        memory=contents.array("memory", "i", len(times)),
        observables=dict(zip(contents.observables, series, strict=True)),
        snapshot_times=snapshot_times,
        snapshots=tuple(contents.matrix(f"snapshot{index}") for index in range(count)),
        errors=contents.array("errors", "f", measured),
        status=Status(row["status"]),
        message=str(row["message"]),
        capped=bool(row["capped"]),
        seconds=checks.number("seconds", row["seconds"]),
        warnings=tuple(map(str, row["warnings"])),
        **figures,
    )
