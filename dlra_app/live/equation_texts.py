"""A typed equation as the texts of a form, and back."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dlra_app.core.typed.errors import Rewording, TextError
from dlra_app.core.typed.names import Names
from dlra_app.core.typed.statement import (
    BOUNDARY,
    INTERVAL,
    MAX_VARIABLES,
    PARAMETER_CELLS,
    VARIABLES,
    by_variable,
    ends_of,
    names_in,
    parameter_names,
    usual_variables,
    variable_names,
)
from dlra_app.core.typed.table import statement_in, table_of
from dlra_app.experiment.quantity import format_quantity, typed_number

PARAMETER, START, CELLS = "parameter ", "start ", "cells "  # before a name, among a form's fields
ENDS, WALLS = ("from", "to"), ("low wall", "high wall")  # each in front of an axis's number
_NEW_VALUE = "1"
Texts = dict[str, str]


def texts_of(table: Mapping[str, Any]) -> Texts:
    """The fields of the form for this table of a typed equation."""
    statement = statement_in(table)
    axes = statement.variables
    counts = [axis.cells for axis in axes]
    texts = {
        "equation": statement.text,
        "variables": ", ".join(axis.name for axis in axes),
        "cells": " × ".join(map(str, counts if len(set(counts)) > 1 else counts[:1])),
    }
    texts |= {CELLS + axis.name: str(axis.cells) for axis in statement.uncertain}
    texts |= {
        START + field: text
        for field, text in starts_of(table_of(statement), statement.fields).items()
    }
    usual = [(INTERVAL, (BOUNDARY,) * 2)] * (MAX_VARIABLES - len(axes))  # for further variables
    for k, (interval, walls) in enumerate([(a.interval, a.boundary) for a in axes] + usual):
        texts |= zip(fields_of_axis(k), (*_ends(interval), *walls), strict=True)
    return texts | {PARAMETER + name: _text_of(value) for name, value in statement.parameters}


def _text_of(value: float | tuple[float, float]) -> str:
    if not isinstance(value, tuple):
        return f"{value:.15g}"
    is_decimal = all(float(f"{end:g}") == end for end in value)
    return "[{}, {}]".format(*([f"{end:g}" for end in value] if is_decimal else _ends(value)))


def _ends(interval: Sequence[float]) -> list[str]:
    return ["-" * (end < 0) + format_quantity(abs(end)) for end in interval]


def blank_texts() -> Texts:
    """The form before anything is typed."""
    return texts_of({"equation": "u_t = u_xx"}) | {"equation": "", START + "u": ""}


def starts_of(table: Mapping[str, Any], fields: Sequence[str]) -> Texts:
    """Each field's start in the table of an equation that has these fields."""
    return table["start"] if len(fields) > 1 else {fields[0]: table["start"]}


def fields_of_axis(number: int, kinds: tuple[str, ...] = ENDS + WALLS) -> list[str]:
    """Their keys. An axis keeps them when its variable is renamed."""
    return [f"{kind} {number}" for kind in kinds]


def variables_in(texts: Texts) -> tuple[str, ...]:
    """Their names, in the order of the axes. A derivative in z adds that to x and y."""
    given = variable_names(texts["variables"].replace(",", " ").split())
    return usual_variables(texts["equation"], _declared(texts)) if given == VARIABLES else given


def names_of(texts: Texts) -> Names:
    """The equation's names. A parameter is declared once it has a value of its own."""
    return names_in(texts["equation"], variables_in(texts), _declared(texts), is_open=True)


def _declared(texts: Texts) -> list[str]:
    given = [key for key, text in texts.items() if key.startswith(PARAMETER) and text.strip()]
    return [key.removeprefix(PARAMETER) for key in given]


def starts_in(texts: Texts) -> Texts:
    """The start of each field of the equation, or "". A renamed field keeps its own."""
    used = parameter_names(texts["equation"], names=names_of(texts))
    alone = {"equation": texts["equation"], "parameters": _values(texts, used)}
    fields = statement_in(alone | {"domain": _by_variable(texts, ENDS)}).fields
    given = {key.removeprefix(START): text for key, text in texts.items() if key.startswith(START)}
    orphans = (text for name, text in given.items() if name not in fields and "_t" not in name)
    return {f: given[f] if f in given else "" if "_t" in f else next(orphans, "") for f in fields}


def parameters_in(texts: Texts) -> Texts:
    """The parameters that the texts use. A new one is 1, and a doubtful one raises a question."""
    walls = [wall for pair in _by_variable(texts, WALLS).values() for wall in pair]
    return _values(texts, parameter_names(texts["equation"], _start(texts), walls, names_of(texts)))


def uncertain_in(texts: Texts, parameters: Texts) -> Texts:
    """The cells of each of these parameters that is given as an interval."""
    names = (name for name, text in parameters.items() if ends_of(text))
    return {name: texts.get(CELLS + name, "").strip() or str(PARAMETER_CELLS) for name in names}


def with_field(texts: Texts, field: str, text: str) -> Texts:
    """Change one field. An axis becomes periodic, or ceases to be, at both its walls."""
    for k in range(MAX_VARIABLES):
        if field in (walls := fields_of_axis(k, WALLS)):
            is_joined = "periodic" in (text.strip().lower(), texts[field].strip().lower())
            return texts | dict.fromkeys(walls if is_joined else [field], text)
    return texts | {field: text}


def answered(texts: Texts, question: TextError, reading: Rewording | None) -> Texts:
    """With that reading in the text that is in question; or, for None, with its parameter."""
    if reading is None:
        return texts | {PARAMETER + question.parameter: _NEW_VALUE}
    new = reading.applied_to(question.text)
    formulas = (key for key in texts if not key.startswith(("variables", "cells")))
    if keys := [key for key in formulas if texts[key].strip() == question.text.strip()]:
        return texts | dict.fromkeys(keys, new)
    starts = (part.partition(" = ") for part in new.split("; "))  # which were read as one text
    return texts | {START + field: text for field, _, text in starts}


def table_in(texts: Texts) -> dict[str, Any]:
    """The table that these fields stand for. Without a start, it has the usual one."""
    counts = [typed_number("cells", part, whole=True) for part in re.split("[×x,]", texts["cells"])]
    cells: Any = counts[0] if len(counts) == 1 else counts
    parameters = parameters_in(texts)
    if uncertain := uncertain_in(texts, parameters):
        cells = by_variable("cells", cells, variables_in(texts))
        cells |= {k: typed_number("cells", text, whole=True) for k, text in uncertain.items()}
    return {
        "equation": texts["equation"],
        **({"start": start} if (start := _start(texts)) else {}),
        "domain": _by_variable(texts, ENDS),
        "boundary": _by_variable(texts, WALLS),
        "cells": cells,
        "parameters": parameters,
    }


def _start(texts: Texts) -> str:
    """The starts as one text, which is empty if they all are."""
    starts = starts_in(texts)
    if len(starts) == 1:
        return next(iter(starts.values())).strip()
    return "; ".join(f"{field} = {text}" for field, text in starts.items() if text.strip())


def _values(texts: Texts, parameters: Sequence[str]) -> Texts:
    return {name: texts.get(PARAMETER + name, "").strip() or _NEW_VALUE for name in parameters}


def _by_variable(texts: Texts, kinds: tuple[str, ...]) -> dict[str, list[str]]:
    variables = enumerate(variables_in(texts))
    return {z: [texts[key] for key in fields_of_axis(k, kinds)] for k, z in variables}
