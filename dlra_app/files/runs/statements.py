"""What a problem states of itself, as JSON: its formula and its known answers."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from dlra_app.core import MatrixODE
from dlra_app.core.equation.known import Invariant, Known, KnownPeak, KnownRate, KnownValue

_KINDS: dict[str, type[Known]] = {
    "value": KnownValue,
    "rate": KnownRate,
    "peak": KnownPeak,
    "invariant": Invariant,
}
_LONGEST_TEXT = 2000
_MOST_STATEMENTS = 100


def statements_to_data(ode: MatrixODE) -> dict[str, Any]:
    """The keys `formula` and `known`, where there are any."""
    data = {
        "formula": _bounded_formula(ode.formula),
        "known": [_to_data(statement) for statement in ode.known[:_MOST_STATEMENTS]],
    }
    return {key: value for key, value in data.items() if value}


def statements_from_data(data: Mapping[str, Any]) -> tuple[str, list[Known]]:
    """The formula and the known answers, without any of a kind from a later release."""
    entries = data.get("known", [])[:_MOST_STATEMENTS]
    known = [_from_data(entry) for entry in entries if entry["kind"] in _KINDS]
    return _bounded_formula(_text("formula", data.get("formula", ""))), known


def _to_data(statement: Known) -> dict[str, Any]:
    name, kind = next((name, kind) for name, kind in _KINDS.items() if isinstance(statement, kind))
    data: dict[str, Any] = {"kind": name}
    for field in dataclasses.fields(kind):
        value = getattr(statement, field.name)
        if field.name == "source":
            value = str(value)[:_LONGEST_TEXT]
        elif field.name == "between":
            value = [float(t) for t in value]
        elif field.name != "observable":  # JSON takes no NumPy scalar
            value = bool(value) if field.type is bool else float(value)
        data[field.name] = value
    return data


def _from_data(entry: Mapping[str, Any]) -> Known:
    kind = _KINDS[entry["kind"]]
    values = {f.name: entry[f.name] for f in dataclasses.fields(kind) if f.name in entry}
    if "source" in values:
        values["source"] = _text("source", values["source"])[:_LONGEST_TEXT]
    if "between" in values:
        values["between"] = tuple(values["between"])
    return kind(**values)


def _bounded_formula(formula: str) -> str:
    """Half a formula would be a wrong one."""
    return formula if len(formula) <= _LONGEST_TEXT else ""


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, not {type(value).__name__}")
    return value
