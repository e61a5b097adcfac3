"""A typed equation as the texts of a form, and the choices that they lead to."""

import re
from collections.abc import Mapping
from typing import Any

from dlra_app.core.typed.errors import Rewording, TextError
from dlra_app.core.typed.names import Names
from dlra_app.core.typed.statement import (
    BOUNDARY,
    INTERVAL,
    VARIABLES,
    names_in,
    parameter_names,
    variable_names,
)
from dlra_app.core.typed.table import statement_in
from dlra_app.experiment import propose
from dlra_app.experiment.description import describe
from dlra_app.experiment.limits import Limits, typed_problem
from dlra_app.experiment.quantity import format_quantity, typed_number
from dlra_app.live.choices import Choices
from dlra_app.live.lane_edits import suited
from dlra_app.live.opening import choices_behind

PARAMETER = "parameter "  # in front of a parameter's name, among a form's fields
ENDS, WALLS = ("from", "to"), ("low wall", "high wall")  # each in front of an axis's number
_NEW_VALUE = "1"
Texts = dict[str, str]


def texts_of(table: Mapping[str, Any]) -> Texts:
    """The fields of the form for this table of a typed equation."""
    statement = statement_in(table)
    axes = statement.variables
    texts = {
        "equation": statement.text,
        "start": statement.initial,
        "variables": ", ".join(axis.name for axis in axes),
        "cells": " × ".join(map(str, dict.fromkeys(axis.cells for axis in axes))),
    }
    usual = [(INTERVAL, (BOUNDARY,) * 2)] * (len(VARIABLES) - len(axes))  # for one more variable
    for k, (interval, walls) in enumerate([(a.interval, a.boundary) for a in axes] + usual):
        ends = ("-" * (end < 0) + format_quantity(abs(end)) for end in interval)
        texts |= zip(fields_of_axis(k), (*ends, *walls), strict=True)
    return texts | {PARAMETER + name: f"{value:.15g}" for name, value in statement.parameters}


def fields_of_axis(number: int, kinds: tuple[str, ...] = ENDS + WALLS) -> list[str]:
    """Their keys. An axis keeps them when its variable is renamed."""
    return [f"{kind} {number}" for kind in kinds]


def variables_in(texts: Texts) -> tuple[str, ...]:
    """Their names, in the order of the axes."""
    return variable_names(texts["variables"].replace(",", " ").split())


def names_of(texts: Texts) -> Names:
    """The equation's names. A parameter is declared once it has a value of its own."""
    given = [key for key, text in texts.items() if key.startswith(PARAMETER) and text.strip()]
    declared = [key.removeprefix(PARAMETER) for key in given]
    return names_in(texts["equation"], variables_in(texts), declared, is_open=True)


def parameters_in(texts: Texts) -> Texts:
    """The parameters that the texts use. A new one is 1, and a doubtful one raises a question."""
    names = names_of(texts)
    walls = [texts[key] for k in range(len(names.variables)) for key in fields_of_axis(k, WALLS)]
    start = texts["start"] if texts["start"].strip() else "0"
    used = parameter_names(texts["equation"], start, walls, names)
    return {name: texts.get(PARAMETER + name, "").strip() or _NEW_VALUE for name in used}


def with_field(texts: Texts, field: str, text: str) -> Texts:
    """Change one field. An axis becomes periodic, or ceases to be, at both its walls."""
    for k in range(len(VARIABLES)):
        if field in (walls := fields_of_axis(k, WALLS)):
            is_joined = "periodic" in (text.strip().lower(), texts[field].strip().lower())
            return texts | dict.fromkeys(walls if is_joined else [field], text)
    return texts | {field: text}


def answered(texts: Texts, question: TextError, reading: Rewording | None) -> Texts:
    """With that reading in the text that is in question; or, for None, with its parameter."""
    if reading is None:
        return texts | {PARAMETER + question.parameter: _NEW_VALUE}
    new = reading.applied_to(question.text)
    formulas = (key for key in texts if key not in ("variables", "cells"))
    return texts | {key: new for key in formulas if texts[key] == question.text}


def table_in(texts: Texts) -> dict[str, Any]:
    """The table that these fields stand for. Without a start, it has the usual one."""
    cells = [typed_number("cells", part, whole=True) for part in re.split("[×x,]", texts["cells"])]
    variables = variables_in(texts)

    def by_variable(kinds: tuple[str, ...]) -> dict[str, list[str]]:
        return {
            z: [texts[key] for key in fields_of_axis(k, kinds)] for k, z in enumerate(variables)
        }

    return {
        "equation": texts["equation"],
        **({"start": texts["start"]} if texts["start"].strip() else {}),
        "domain": by_variable(ENDS),
        "boundary": by_variable(WALLS),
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
    before = describe(old.problem, old.options).typed_table
    is_edit = t_end is None and bool(before)
    same = {key for key, value in ode.description.typed_table.items() if before.get(key) == value}
    uploaded = old.uploaded if is_edit and "start" in same else None
    if is_edit and "equation" in same:
        return choices.with_baseline(problem=ode, uploaded=uploaded, lanes=suited(old.lanes, ode))
    new = choices_behind(propose(ode, t_end=t_end)).baseline
    return Choices(new.replace(dt=None, seed=old.seed, uploaded=uploaded))
