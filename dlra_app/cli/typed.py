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
        "--pde", metavar="TEXT", help='such as "u_t = d*laplace(u)", or an example from --list'
    )
    group.add_argument("--start", metavar="TEXT", help="a formula in x and y (default: a Gaussian)")
    group.add_argument("--domain", help='such as "[-pi,pi]" or "[0,2]x[0,1]" (default: "[-1,1]")')
    group.add_argument(
        "--boundary", help="zero (default), periodic or reflecting; or two, such as periodic,zero"
    )
    group.add_argument(
        "--parameter", action="append", metavar="NAME=VALUE", help="such as d=0.01; can be repeated"
    )


def typed_experiment(
    options: argparse.Namespace, methods: list[str], times: dict[str, float]
) -> Experiment:
    """The race on the equation or the example that `--pde` gives."""
    from dlra_app.core import checks
    from dlra_app.experiment.limits import SCRIPT_LIMITS
    from dlra_app.experiment.typed_examples import EXAMPLES
    from dlra_app.experiment.typed_problems import propose_typed, typed_problem

    table = {"equation": options.pde}
    if re.fullmatch("[a-z-]+", options.pde):
        example = EXAMPLES[checks.one_of("example", options.pde, EXAMPLES)]
        table, times = example.table, {"t_end": example.t_end} | times
    if options.degree is not None:
        raise ValueError("a typed equation has one value in each cell, and so no --degree")
    ode = typed_problem(_changed_table(table, options), SCRIPT_LIMITS)
    return propose_typed(ode, methods=methods, **times)


def retyped(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    """An experiment from elsewhere, with what those flags change in its equation."""
    from dlra_app.experiment.definition import description_of
    from dlra_app.experiment.typed import TYPED

    given = [flag for flag in TYPED_FLAGS if getattr(options, flag) is not None]
    if not given:
        return experiment
    problem = description_of(experiment)
    table = problem.to_data()
    if table.pop("name", None) != TYPED or problem.is_users_code:
        raise ValueError(f"--{given[0]} is for a typed equation: give one with --pde")
    return experiment.replace(**problem.with_options(_changed_table(table, options)))


def _changed_table(table: dict[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    from dlra_app.core.typed.statement import parameter_names

    changes = {"start": options.start, "cells": options.cells}
    if options.domain is not None:
        changes["x"], changes["y"] = _domain(options.domain)
    if options.boundary is not None:
        walls = [wall.strip() for wall in options.boundary.split(",")]
        changes["boundary"] = walls if len(walls) > 1 else walls[0]
    table = table | {key: value for key, value in changes.items() if value is not None}
    earlier = table.get("parameters", {})
    used = parameter_names(table["equation"], table.get("start", "0")) if earlier else []
    kept = {key: value for key, value in earlier.items() if key in used}
    return table | {"parameters": kept | dict(map(_parameter, options.parameter or ()))}


def _domain(text: str) -> tuple[list[str], list[str]]:
    found = re.fullmatch(f"{_INTERVAL}(?:[x×]{_INTERVAL})?", text)
    if found is None:
        raise ValueError(f'--domain must be like "[-pi,pi]" or "[0,2]x[0,1]", not {text!r}')
    ends = [end for end in found.groups() if end is not None]
    return ends[:2], ends[-2:]


def _parameter(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not sign:
        raise ValueError(f"--parameter must be like d=0.01, not {text!r}")
    return key.strip(), value
