"""`--pde`, and the flags that complete it."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dlra_app.experiment import Experiment

TYPED_FLAGS = ("pde", "start", "domain", "boundary", "parameter")
_INTERVAL = r"\s*\[([^,\]]+),([^,\]]+)\]\s*"


def add_typed_arguments(parser: argparse.ArgumentParser) -> None:
    """Let the user type an equation."""
    group = parser.add_argument_group(
        "typed equation",
        "The methods, Δt, the tolerances and the end time are proposed unless you give them.\n"
        "--cells sets the grid (default: 128). All but --pde also change a typed equation's file.",
    )
    group.add_argument(
        "--pde",
        metavar="TEXT",
        help='such as "u_t = d*laplace(u)" or "u_t = v_x; v_t = u_x", or an example from --list',
    )
    group.add_argument(
        "--start",
        metavar="TEXT",
        action="append",
        help="a formula in the variables (default: a Gaussian), or one for each field, such as "
        '"u = 1; v = noise(0.1)"; can be repeated',
    )
    group.add_argument(
        "--domain",
        help='such as "[-pi,pi]" or "[0,2]x[0,1]" for x, y and z (default: "[-1,1]"); or with '
        'the names of up to ten variables, such as "r=[0,1]" or "x=[0,1], v=[-6,6]"',
    )
    group.add_argument(
        "--boundary",
        action="append",
        help='zero (default), neumann, reflecting, periodic, or equations such as "u=1; v=0"; '
        "or one for each variable, such as periodic,zero; or for the two ends of one, such as "
        '"x: u=1, u_x=0", which can be repeated',
    )
    group.add_argument(
        "--parameter",
        action="append",
        metavar="NAME=VALUE",
        help='such as d=0.01, or "d=[0.1,1]" for every value between; can be repeated',
    )


def typed_experiment(
    options: argparse.Namespace, methods: list[str], times: dict[str, Any]
) -> Experiment:
    """The race on the equation or the example that `--pde` gives."""
    from dlra_app.core import checks
    from dlra_app.experiment import propose
    from dlra_app.experiment.limits import SCRIPT_LIMITS, typed_problem
    from dlra_app.experiment.typed_examples import EXAMPLES

    table = {"equation": options.pde}
    if re.fullmatch("[a-z][a-z0-9-]*", options.pde):
        example = EXAMPLES[checks.one_of("example", options.pde, EXAMPLES)]
        table, times = example.table, {"t_end": example.t_end} | times
    if options.degree is not None:
        raise ValueError("a typed equation has one value in each cell, and so no --degree")
    ode = typed_problem(_changed_table(table, options), SCRIPT_LIMITS)
    return propose(ode, lanes=methods or "best", **times)


def retyped(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    """An experiment from elsewhere, with what those flags and `--cells` change in its equation."""
    from dlra_app.experiment.definition import description_of

    given = [flag for flag in TYPED_FLAGS if getattr(options, flag) is not None]
    if not given and options.cells is None:
        return experiment
    if not is_typed(experiment):
        check_unnamed_cells(options)
        if given:
            raise ValueError(f"--{given[0]} is for a typed equation: give one with --pde")
        return experiment
    problem = description_of(experiment)
    table = {key: value for key, value in problem.to_data().items() if key != "name"}
    return experiment.replace(**problem.with_options(_changed_table(table, options)))


def is_typed(experiment: Experiment) -> bool:
    """Whether its problem is one that `retyped` changes, its grid included."""
    from dlra_app.core.typed.table import TYPED
    from dlra_app.experiment.definition import description_of

    problem = description_of(experiment)
    return problem.to_data().get("name") == TYPED and not problem.is_users_code


def check_unnamed_cells(options: argparse.Namespace) -> None:
    """Only a typed equation's axes can be asked for by name."""
    if isinstance(options.cells, dict):
        raise ValueError("--cells with names is for a typed equation: write such as 256x64")


def cell_counts(text: str) -> int | tuple[int, ...] | dict[str, int]:
    """The value of `--cells`."""
    named = r"\s*([^\s=,;]+)\s*=\s*(\d{1,18})\s*"
    if re.fullmatch(f"{named}(?:[,;]{named})*", text):
        return {z: int(count) for z, count in re.findall(named, text)}
    if not re.fullmatch(r"\s*[-+]?\d{1,18}\s*([x×,]\s*\d{1,18}\s*)*", text):
        raise argparse.ArgumentTypeError(
            f"it must be like 128 or 256x64, or for a typed equation x=64,k=16, not {text!r}"
        )
    counts = tuple(map(int, re.split("[x×,]", text)))
    return counts if len(counts) > 1 else counts[0]


def _changed_table(table: dict[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    from dlra_app.core.typed.notation import spelled_out
    from dlra_app.core.typed.statement import VARIABLES, names_in, parameter_names, usual_variables

    given = dict(map(_parameter, options.parameter or ()))
    declared = [*table.get("parameters", {}), *map(spelled_out, given)]
    variables = list(table.get("domain") or usual_variables(table["equation"], declared))
    changes = {
        "start": _start(options.start, table.get("start")),
        "cells": _cells(options.cells, table.get("cells"), variables, given),
    }
    table = table | {key: value for key, value in changes.items() if value is not None}
    if options.domain is not None:
        domain = _domain(options.domain, variables)
        table = {key: value for key, value in table.items() if key not in VARIABLES}
        table["domain"], variables = domain, list(domain)
    for text in options.boundary or ():
        table["boundary"] = _boundary(text, table.get("boundary", {}), variables)
    if earlier := table.get("parameters", {}):  # those that the texts no longer use are dropped
        names = names_in(table["equation"], variables, declared)
        walls = _texts_in(table.get("boundary", ()))
        used = parameter_names(table["equation"], table.get("start", ""), walls, names)
        given = {key: value for key, value in earlier.items() if key in used} | given
    return table | {"parameters": given}


def _cells(new: Any, earlier: Any, variables: list[str], parameters: dict[str, str]) -> Any:
    """An axis that `--cells` does not name keeps its count, unless it has become one number."""
    from dlra_app.core.typed.notation import spelled_out
    from dlra_app.core.typed.statement import by_variable

    if earlier is None or not (isinstance(new, dict) or isinstance(earlier, dict)):
        return new
    kept = earlier if isinstance(earlier, dict) else by_variable("cells", earlier, variables)
    fixed = [spelled_out(key) for key, value in parameters.items() if "," not in value]
    if not isinstance(new, dict):
        new = {} if new is None else by_variable("cells", new, variables)
    return {z: count for z, count in kept.items() if z not in fixed} | new


def _start(texts: list[str] | None, earlier: Any) -> str | None:
    """What the `--start`s give. A field that they do not name keeps its earlier start."""
    from dlra_app.core.typed.notation import pieces_of, spelled_out

    if not texts or not re.search("(?<![<>])=", texts[-1]):
        return texts[-1] if texts else None
    named = [spelled_out(piece.partition("=")[0]) for text in texts for piece in pieces_of(text)]
    kept = earlier.items() if isinstance(earlier, dict) else ()
    return "; ".join([*texts, *(f"{u} = {formula}" for u, formula in kept if u not in named)])


def _domain(text: str, variables: list[str]) -> dict[str, list[str]]:
    from dlra_app.core.typed.statement import THIRD_VARIABLE, VARIABLES, variable_names

    named = rf"\s*([^\s=:,;\[\]]+?)\s*[=:∈]{_INTERVAL}[,;]?"
    if re.fullmatch(f"(?:{named})+", text):
        intervals = re.findall(named, text)
        names = variable_names(z for z, _, _ in intervals)
        return {z: ends for z, (_, *ends) in zip(names, intervals, strict=True)}
    intervals = [*map(list, re.findall(_INTERVAL, text))]
    if len(intervals) == 3 and tuple(variables) == VARIABLES:
        variables = [*variables, THIRD_VARIABLE]
    is_product = re.fullmatch(f"{_INTERVAL}(?:[x×]{_INTERVAL})*", text)
    if not is_product or len(intervals) not in (1, len(variables)):
        raise ValueError(
            f'--domain must be like "[-pi,pi]", "[0,2]x[0,1]" or "x=[0,1], v=[-6,6]", not {text!r}'
        )
    return dict(zip(variables, intervals * len(variables), strict=False))


def _boundary(text: str, earlier: Any, variables: list[str]) -> Any:
    """What one `--boundary` makes of the earlier conditions."""
    from dlra_app.core.typed.statement import by_variable

    before, *named = re.split(r"(?:^|[;,])\s*([^\s;,:=]+)\s*:", text)
    if before or not named:
        return _conditions(text)
    new = dict(zip(named[::2], map(_conditions, named[1::2]), strict=True))
    return by_variable("boundary", earlier, variables) | by_variable("boundary", new, variables)


def _conditions(text: str) -> str | list[str]:
    """One, or those between the commas that stand outside brackets."""
    from dlra_app.core.typed.notation import GROUP

    walls = re.findall(f"(?:{GROUP}|[^,])+", text) or [text]
    return walls if len(walls) > 1 else walls[0]


def _texts_in(value: Any) -> list[str]:
    parts = value.values() if isinstance(value, dict) else value
    return [value] if isinstance(value, str) else [w for part in parts for w in _texts_in(part)]


def _parameter(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not sign:
        raise ValueError(f"--parameter must be like d=0.01, not {text!r}")
    return key.strip(), value
