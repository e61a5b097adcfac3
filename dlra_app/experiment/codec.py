"""An experiment as plain data: the one form behind links, TOML files and saved runs."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dlra_app.core import MatrixODE, checks, integrator
from dlra_app.core.driver.growth import MAX_GROWTH
from dlra_app.core.integrators import is_built_in, option_names
from dlra_app.core.problems import PROBLEMS
from dlra_app.experiment.definition import Experiment, description_of
from dlra_app.experiment.description import Description, describe, numeric_options
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.limits import Limits, check_grid, check_limits, check_problem_size
from dlra_app.experiment.quantity import format_quantity, parse_quantity
from dlra_app.experiment.reference import reference_of
from dlra_app.experiment.typed import TYPED
from dlra_app.experiment.typed_problems import propose_for, typed_problem

VERSION = 2  # the newest that is read. Data is written in the oldest that can hold it.
_PROBLEMS_OF_VERSION_1 = ("rotating-box", "relaxation", "sources", "plane-source", "landau", "heat")
KEYS = ("version", "problem", "dt", "t_end", "seed", "reference", "substeps", "max_growth", "lanes")
_LANE_KEYS = ("method", "name", "seed", "local_tol")
_TOLERANCES = ("tol", "rtol", "local_tol")


def experiment_to_data(experiment: Experiment, folder: Path | None = None) -> dict[str, Any]:
    """Numbers, text, lists and dicts, with no None. Files are named from `folder`, if given."""
    data = {
        "version": version_for(experiment),
        "dt": _quantity(experiment.dt),
        "t_end": _quantity(experiment.t_end),
        "seed": experiment.seed,
        "reference": experiment.reference,
        "substeps": experiment.substeps,
        "max_growth": None
        if experiment.max_growth == MAX_GROWTH
        else _plain(experiment.max_growth),
        "problem": description_of(experiment).to_data(folder),
        "lanes": [lane_to_data(lane) for lane in experiment.lanes],
    }
    return {key: value for key, value in data.items() if value is not None}


def version_for(experiment: Experiment) -> int:
    """The oldest version of the formats that can hold the experiment."""
    lanes = experiment.lanes
    options = [_version_of(lane, option) for lane in lanes for option in lane_to_data(lane)]
    methods = [
        getattr(lane.integrator, "format_version", 1)
        for lane in lanes
        if is_built_in(lane.integrator)
    ]
    is_new = experiment.max_growth != MAX_GROWTH or _is_new(description_of(experiment))
    is_new = is_new or experiment.reference == "estimate" or any(lane.local_tol for lane in lanes)
    return max(1 + is_new, description_of(experiment).format_version, *options, *methods)


def version_for_arrays(arrays: Iterable[Any]) -> int:
    """The oldest version that can hold these arrays."""
    return 2 if any(map(np.iscomplexobj, arrays)) else 1


def max_growth_in(data: Mapping[str, Any]) -> Any:
    """The data's `max_growth`. No limit is the text "inf", since JSON has no such number."""
    value = data.get("max_growth", MAX_GROWTH)
    return math.inf if value == "inf" else value


def lane_to_data(lane: Lane, *, defaults: bool = False) -> dict[str, Any]:
    """The method and its settings. Defaults are left out, or only those that version 1 lacks."""
    data: dict[str, Any] = {"method": lane.method}
    if lane.name != lane.method:
        data["name"] = lane.name
    if lane.seed is not None:
        data["seed"] = int(lane.seed)
    if lane.local_tol is not None:
        data["local_tol"] = lane.local_tol
    for option, value in lane.options.items():
        if option in _LANE_KEYS or not isinstance(value, str | numbers.Real):
            continue  # a field of a user's integrator that has no place here
        is_default = is_built_in(lane.integrator) and value == getattr(
            type(lane.integrator), option, None
        )
        if not is_default or (defaults and _version_of(lane, option) == 1):
            data[option] = _plain(value)
    return data


def experiment_from_data(data: Any, limits: Limits, ode: MatrixODE | None = None) -> Experiment:
    """Check and read such data. `ode` replaces its problem; a missing Δt or lanes are proposed.

    Whatever is wrong with the data, the error is a `ValueError` that says where.
    """
    try:
        check_outline(data)
        problem, options = (ode, {}) if ode else named_problem(data.get("problem"), limits)
        times = {key: parse_quantity(key, data[key]) for key in ("dt", "t_end") if key in data}
        rest = {key: data[key] for key in ("seed", "reference", "substeps") if key in data}
        lanes = _lanes_from_data(data["lanes"], limits) if "lanes" in data else None
        check_grid(describe(problem, options), lanes or [], limits)
        experiment = propose_for(problem, options=options, lanes=lanes, **times)
        experiment = experiment.replace(**rest, max_growth=max_growth_in(data))
    except TypeError as error:
        raise ValueError(str(error)) from None
    check_limits(experiment, limits)
    if experiment.reference == "exact":
        reference_of(experiment)  # refuses a problem that has no exact solution
    return experiment


def check_outline(data: Any) -> None:
    """Refuse a later version, and then an unknown key, before any work is done."""
    check_version(table("the experiment", data).get("version", VERSION))
    check_keys("key", data, KEYS)


def lane_from_data(data: Any) -> Lane:
    """Read what `lane_to_data` wrote."""
    options = dict(table("a lane", data))
    if "method" not in options:
        check_keys("key", options, [*_LANE_KEYS, "tol", "rank"])
        raise ValueError('it needs a method, such as "rapc-proj"')
    method = options.pop("method")
    check_keys("key", options, [*_LANE_KEYS[1:], *option_names(method)])
    name, seed = options.pop("name", ""), options.pop("seed", None)
    options |= {k: parse_quantity(k, options[k]) for k in _TOLERANCES if k in options}
    local_tol = options.pop("local_tol", None)
    if local_tol is not None and "tol" in option_names(method) and "rtol" not in options:
        options.setdefault("tol", checks.number("local_tol", local_tol, above=0))  # it is not used
    return Lane(integrator(method, **options), name=name, seed=seed, local_tol=local_tol)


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


def named_problem(data: Any, limits: Limits) -> tuple[str | MatrixODE, dict[str, Any]]:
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
            lanes.append(lane_from_data(entry))
        except (TypeError, ValueError) as error:
            raise ValueError(f"lane {number}: {error}") from None
    return lanes


def _is_new(problem: Description) -> bool:
    """Whether it is, or rests on, a later built-in problem, or was read from complex files."""
    name = None if problem.is_users_code else problem.to_data().get("name")
    is_later = name is not None and name not in _PROBLEMS_OF_VERSION_1
    return is_later or version_for_arrays(problem.to_arrays().values()) > 1


def _version_of(lane: Lane, option: str) -> int:
    """The version that brought this option of a built-in method."""
    method: Any = lane.integrator
    fields = dataclasses.fields(method) if is_built_in(method) else ()
    return next((f.metadata.get("version", 1) for f in fields if f.name == option), 1)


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
