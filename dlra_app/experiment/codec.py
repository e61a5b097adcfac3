"""An experiment as plain data: the one form behind links, TOML files and saved runs."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dlra_app.core import Problem, checks
from dlra_app.core.driver.step import MAX_GROWTH
from dlra_app.core.integrators import is_built_in, option_names
from dlra_app.core.problems import PROBLEMS
from dlra_app.core.typed.table import TYPED
from dlra_app.experiment.definition import Experiment, description_of
from dlra_app.experiment.description import describe, numeric_options
from dlra_app.experiment.lane import Lane, method_of
from dlra_app.experiment.limits import (
    Limits,
    check_grid,
    check_limits,
    check_problem_size,
    typed_problem,
)
from dlra_app.experiment.proposal import propose, with_proposed_tolerances
from dlra_app.experiment.quantity import format_quantity, parse_quantity
from dlra_app.experiment.reference import reference_of
from dlra_app.experiment.upgrade import upgraded

VERSION = 3
KEYS = ("version", "problem", "dt", "t_end", "seed", "reference", "substeps", "max_growth", "lanes")
_LANE_KEYS = ("method", "name", "seed", "local_tol")
_TOLERANCES = ("tol", "rtol", "local_tol")
_NONE = "none"  # an option's None, which TOML does not have
_AUTO = "auto"  # a τ that is to be proposed


def experiment_to_data(experiment: Experiment, folder: Path | None = None) -> dict[str, Any]:
    """Numbers, text, lists and dicts, with no None. Files are named from `folder`, if given."""
    data = {
        "version": VERSION,
        "dt": _quantity(experiment.dt),
        "t_end": _quantity(experiment.t_end),
        "seed": experiment.seed,
        "reference": experiment.reference,
        "substeps": experiment.substeps,
        "max_growth": _plain(experiment.max_growth),
        "problem": description_of(experiment).to_data(folder),
        "lanes": [lane_to_data(lane) for lane in experiment.lanes],
    }
    return {key: value for key, value in data.items() if value is not None}


def max_growth_in(data: Mapping[str, Any]) -> Any:
    """The data's `max_growth`. No limit is the text "inf", since JSON has no such number."""
    value = data.get("max_growth", MAX_GROWTH)
    return math.inf if value == "inf" else value


def lane_to_data(lane: Lane) -> dict[str, Any]:
    """The method with every option, so that the data means the same if a default changes."""
    data: dict[str, Any] = {"method": lane.method}
    if lane.name != lane.method:
        data["name"] = lane.name
    if lane.seed is not None:
        data["seed"] = int(lane.seed)
    if lane.local_tol is not None:
        data["local_tol"] = lane.local_tol
    for option, value in lane.options.items():
        if value is None and is_built_in(lane.integrator):
            data[option] = _NONE
        elif option not in _LANE_KEYS and isinstance(value, str | numbers.Real):
            data[option] = _plain(value)  # a user's integrator may have fields of any kind
    return data


def experiment_from_data(data: Any, limits: Limits, ode: Problem | None = None) -> Experiment:
    """Check and read such data. `ode` replaces its problem; a missing Δt or lanes are proposed.

    Whatever is wrong with the data, the error is a `ValueError` that says where.
    """
    try:
        data = checked_outline(data)
        problem, options = (ode, {}) if ode else named_problem(data.get("problem"), limits)
        times = {key: parse_quantity(key, data[key]) for key in ("dt", "t_end") if key in data}
        rest = {key: data[key] for key in ("seed", "reference", "substeps") if key in data}
        lanes = _lanes_from_data(data["lanes"], limits) if "lanes" in data else None
        check_grid(describe(problem, options), lanes or [], limits)
        experiment = propose(problem, options=options, lanes=lanes, **times)
        if lanes:
            experiment = with_proposed_tolerances(experiment, map(_is_automatic, data["lanes"]))
        experiment = experiment.replace(**rest, max_growth=max_growth_in(data))
    except TypeError as error:
        raise ValueError(str(error)) from None
    check_limits(experiment, limits)
    if experiment.reference == "exact":
        reference_of(experiment)  # refuses a problem that has no exact solution
    return experiment


def checked_outline(data: Any) -> Mapping[str, Any]:
    """The data in the newest version. A later version is refused first, then an unknown key."""
    data = in_newest_version(data, table("the experiment", data).get("version", VERSION))
    check_keys("key", data, KEYS)
    return data


def in_newest_version(data: Mapping[str, Any], version: Any) -> Mapping[str, Any]:
    """An experiment's data of this version, upgraded if that is an old one."""
    check_version(version)
    return data if version == VERSION else upgraded(data)


def lane_from_data(data: Any) -> Lane:
    """Read what `lane_to_data` wrote."""
    options = dict(table("a lane", data))
    if "method" not in options:
        check_keys("key", options, [*_LANE_KEYS, "tol", "rank"])
        raise ValueError('it needs a method, such as "rapc-proj"')
    method = options.pop("method")
    check_keys("key", options, [*_LANE_KEYS[1:], *option_names(method)])
    name, seed = options.pop("name", ""), options.pop("seed", None)
    options = {key: None if value == _NONE else value for key, value in options.items()}
    options |= {k: parse_quantity(k, options[k]) for k in _TOLERANCES if k in options}
    local_tol = options.pop("local_tol", None)
    return Lane(method_of(method, local_tol, **options), name=name, seed=seed, local_tol=local_tol)


def check_version(version: Any) -> None:
    """Refuse data from a later release."""
    if checks.whole_number("version", version, least=1) > VERSION:
        raise ValueError(
            f"this is format version {reprlib.repr(version)}, but this release reads up to "
            f"{VERSION}: upgrade dlra-app"
        )


def table(what: str, data: Any) -> Mapping[str, Any]:
    """Return `data` if it has keys and values."""
    if not isinstance(data, Mapping):
        raise ValueError(f"{what} must be a table of keys and values, not {reprlib.repr(data)}")
    return data


def check_keys(kind: str, data: Mapping[str, Any], known: Iterable[str]) -> None:
    """Refuse an unknown key, and name the nearest right one."""
    names = list(known)
    for key in data:
        checks.one_of(kind, key, names)


def named_problem(data: Any, limits: Limits) -> tuple[str | Problem, dict[str, Any]]:
    """The `problem` and the `options` of a table that names a built-in or a typed problem."""
    if data is None:
        raise ValueError(f"the experiment needs a problem: one of {', '.join(PROBLEMS)}")
    options = {"name": data} if isinstance(data, str) else dict(table("problem", data))
    if "name" not in options:
        raise ValueError(f"the problem needs a name: one of {', '.join(PROBLEMS)}")
    name = checks.one_of("problem", options.pop("name"), [*PROBLEMS, TYPED])
    if name == TYPED:
        return typed_problem(options, limits), {}
    check_problem_size({**numeric_options(name), **options}, limits)
    return name, options


def _lanes_from_data(data: Any, limits: Limits) -> list[Lane]:
    if not isinstance(data, list):
        raise ValueError(f"lanes must be a list of tables, not {reprlib.repr(data)}")
    limits.require("the number of lanes", len(data), limits.lanes)
    lanes = []
    for number, entry in enumerate(data, start=1):
        try:
            lanes.append(lane_from_data({**entry, "tol": 1} if _is_automatic(entry) else entry))
        except (TypeError, ValueError) as error:
            raise ValueError(f"lane {number}: " + str(error)) from None
    return lanes


def _is_automatic(entry: Any) -> bool:
    return isinstance(entry, Mapping) and entry.get("tol") == _AUTO


def _quantity(value: float) -> float | str:
    text = format_quantity(value)
    return text if "/" in text or "pi" in text else value


def _plain(value: Any) -> str | float:
    """Python's own type for a NumPy scalar, and text for a number that JSON does not have."""
    if isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if math.isfinite(value) else str(value)
