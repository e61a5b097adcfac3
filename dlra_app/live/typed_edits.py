"""A typed equation as the texts of a form, and the choices that they lead to."""

import re
from collections.abc import Mapping
from typing import Any

from dlra_app.core.typed.ode import TypedODE
from dlra_app.core.typed.statement import parameter_names
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.quantity import format_quantity
from dlra_app.experiment.typed import statement_in, table_of
from dlra_app.experiment.typed_problems import propose_typed, typed_problem
from dlra_app.live.choices import Choices
from dlra_app.live.opening import choices_behind
from dlra_app.live.typed import typed_number

PARAMETER = "parameter "  # in front of a parameter's name, among a form's fields
Texts = dict[str, str]


def texts_of(table: Mapping[str, Any]) -> Texts:
    """The fields of the form for this table of a typed equation."""
    statement = statement_in(table)
    table = table_of(statement)
    boundary = table["boundary"]
    texts = {"equation": table["equation"], "start": table["start"]}
    for axis, edge in zip(
        "xy", [boundary] * 2 if isinstance(boundary, str) else boundary, strict=True
    ):
        low, high = ("-" * (end < 0) + format_quantity(abs(end)) for end in table[axis])
        texts |= {f"{axis} from": low, f"{axis} to": high, f"{axis} boundary": edge}
    texts["cells"] = " × ".join(map(str, dict.fromkeys(statement.cells)))
    parameters = table.get("parameters", {})
    return texts | {PARAMETER + name: f"{value:.15g}" for name, value in parameters.items()}


def parameters_in(texts: Texts) -> Texts:
    """The parameters that the equation and the start use. A new one is 1."""
    names = parameter_names(texts["equation"], texts["start"])
    return {name: texts.get(PARAMETER + name, "1") for name in names}


def table_in(texts: Texts) -> dict[str, Any]:
    """The table that these fields stand for."""
    cells = [typed_number("cells", part, whole=True) for part in re.split("[×x,]", texts["cells"])]
    return {
        "equation": texts["equation"],
        "start": texts["start"],
        **{axis: [texts[f"{axis} from"], texts[f"{axis} to"]] for axis in "xy"},
        "boundary": [texts[f"{axis} boundary"] for axis in "xy"],
        "cells": cells[0] if len(cells) == 1 else cells,
        "parameters": parameters_in(texts),
    }


def with_equation(
    choices: Choices, table: Mapping[str, Any], limits: Limits, t_end: float | None = None
) -> Choices:
    """Race this equation. Only another text, or a `t_end`, brings newly proposed lanes.

    A drawn or uploaded start stays on a typed equation until another start is typed.
    """
    ode, old = typed_problem(table, limits), choices.baseline
    is_edit = t_end is None and isinstance(old.problem, TypedODE)
    before = table_of(old.problem.statement) if isinstance(old.problem, TypedODE) else {}
    same = {key for key, value in table_of(ode.statement).items() if before.get(key) == value}
    uploaded = old.uploaded if is_edit and "start" in same else None
    if is_edit and "equation" in same:
        return choices.with_baseline(problem=ode, uploaded=uploaded)
    new = choices_behind(propose_typed(ode, t_end=t_end)).baseline
    return Choices(new.replace(dt=None, seed=old.seed, uploaded=uploaded))
