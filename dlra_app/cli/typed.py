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
        help='such as "[-pi,pi]" or "[0,2]x[0,1]" for x and y (default: "[-1,1]"); or with the '
        'names of one or two variables, such as "r=[0,1]" or "x=[0,1], v=[-6,6]"',
    )
    group.add_argument(
        "--boundary",
        action="append",
        help='zero (default), neumann, reflecting, periodic, or equations such as "u=1; v=0"; '
        "or one for each variable, such as periodic,zero; or for the two ends of one, such as "
        '"x: u=1, u_x=0", which can be repeated',
    )
    group.add_argument(
        "--parameter", action="append", metavar="NAME=VALUE", help="such as d=0.01; can be repeated"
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
    if re.fullmatch("[a-z-]+", options.pde):
        example = EXAMPLES[checks.one_of("example", options.pde, EXAMPLES)]
        table, times = example.table, {"t_end": example.t_end} | times
    if options.degree is not None:
        raise ValueError("a typed equation has one value in each cell, and so no --degree")
    ode = typed_problem(_changed_table(table, options), SCRIPT_LIMITS)
    return propose(ode, lanes=methods or "best", **times)


def retyped(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    """An experiment from elsewhere, with what those flags change in its equation."""
    from dlra_app.core.typed.table import TYPED
    from dlra_app.experiment.definition import description_of

    given = [flag for flag in TYPED_FLAGS if getattr(options, flag) is not None]
    if not given:
        return experiment
    problem = description_of(experiment)
    table = problem.to_data()
    if table.pop("name", None) != TYPED or problem.is_users_code:
        raise ValueError(f"--{given[0]} is for a typed equation: give one with --pde")
    return experiment.replace(**problem.with_options(_changed_table(table, options)))


def cell_counts(text: str) -> int | tuple[int, ...]:
    """The value of `--cells`."""
    if not re.fullmatch(r"\s*[-+]?\d{1,18}\s*([x×,]\s*\d{1,18}\s*)*", text):
        raise argparse.ArgumentTypeError(f"it must be like 128 or 256x64, not {text!r}")
    counts = tuple(map(int, re.split("[x×,]", text)))
    return counts if len(counts) > 1 else counts[0]


def _changed_table(table: dict[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    from dlra_app.core.typed.notation import spelled_out
    from dlra_app.core.typed.statement import VARIABLES, names_in, parameter_names

    changes = {"start": _start(options.start, table.get("start")), "cells": options.cells}
    table = table | {key: value for key, value in changes.items() if value is not None}
    variables = list(table.get("domain", VARIABLES))
    if options.domain is not None:
        domain = _domain(options.domain, variables)
        table = {key: value for key, value in table.items() if key not in VARIABLES}
        table["domain"], variables = domain, list(domain)
    for text in options.boundary or ():
        table["boundary"] = _boundary(text, table.get("boundary", {}), variables)
    given = dict(map(_parameter, options.parameter or ()))
    if earlier := table.get("parameters", {}):  # those that the texts no longer use are dropped
        names = names_in(table["equation"], variables, [*earlier, *map(spelled_out, given)])
        walls = _texts_in(table.get("boundary", ()))
        used = parameter_names(table["equation"], table.get("start", ""), walls, names)
        given = {key: value for key, value in earlier.items() if key in used} | given
    return table | {"parameters": given}


def _start(texts: list[str] | None, earlier: Any) -> str | None:
    """What the `--start`s give. A field that they do not name keeps its earlier start."""
    from dlra_app.core.typed.notation import pieces_of, spelled_out

    if not texts or not re.search("(?<![<>])=", texts[-1]):
        return texts[-1] if texts else None
    named = [spelled_out(piece.partition("=")[0]) for text in texts for piece in pieces_of(text)]
    kept = earlier.items() if isinstance(earlier, dict) else ()
    return "; ".join([*texts, *(f"{u} = {formula}" for u, formula in kept if u not in named)])


def _domain(text: str, variables: list[str]) -> dict[str, list[str]]:
    from dlra_app.core.typed.statement import variable_names

    named = rf"\s*([^\s=:,;\[\]]+?)\s*[=:∈]{_INTERVAL}[,;]?"
    if re.fullmatch(f"(?:{named})+", text):
        intervals = re.findall(named, text)
        names = variable_names(z for z, _, _ in intervals)
        return {z: ends for z, (_, *ends) in zip(names, intervals, strict=True)}
    found = re.fullmatch(f"{_INTERVAL}(?:[x×]{_INTERVAL})?", text)
    if found is None or (found[3] and len(variables) == 1):
        raise ValueError(
            f'--domain must be like "[-pi,pi]", "[0,2]x[0,1]" or "x=[0,1], v=[-6,6]", not {text!r}'
        )
    ends = [end for end in found.groups() if end is not None]
    return dict(zip(variables, (ends[:2], ends[-2:]), strict=False))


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
