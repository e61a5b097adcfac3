"""A typed equation as the [problem] table of links, TOML files and saved runs."""

from collections.abc import Mapping
from typing import Any

from dlra_app.core import checks
from dlra_app.core.typed.statement import Statement, statement_of

TYPED = "pde"  # its name in a problem's table, and its kind in a saved run
# The table's keys, as arguments of `pde`. In a table, "initial" names a file.
_ARGUMENTS = {
    "equation": "text",
    "start": "initial",
    **{key: key for key in ("x", "y", "domain", "boundary", "cells", "parameters")},
}
TYPED_KEYS = tuple(_ARGUMENTS)


def table_of(statement: Statement) -> dict[str, Any]:
    """The statement as plain data, under `TYPED_KEYS`."""
    values = {"text": statement.text, **statement.arguments()}
    return {key: _data(values[name]) for key, name in _ARGUMENTS.items() if values.get(name)}


def statement_in(table: Mapping[str, Any]) -> Statement:
    """Check such data. Whatever is wrong with it, the error is a `ValueError`."""
    arguments = {_ARGUMENTS[checks.one_of("pde key", k, TYPED_KEYS)]: v for k, v in table.items()}
    if "equation" not in table:
        raise ValueError('a pde needs an equation, such as "u_t = u_xx"')
    try:
        return statement_of(**arguments)
    except TypeError as error:
        raise ValueError(str(error)) from None


def _data(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _data(entry) for key, entry in value.items()}
    return list(value) if isinstance(value, tuple) else value
