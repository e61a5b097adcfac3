"""What a problem states of itself, as JSON: its formula and its known answers."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from dlra_app.core import Problem
from dlra_app.core.equation.known import Invariant, Known, KnownPeak, KnownRate, KnownValue
from dlra_app.files.inputs import as_damage

_KINDS: dict[str, type[Known]] = {
    "value": KnownValue,
    "rate": KnownRate,
    "peak": KnownPeak,
    "invariant": Invariant,
}
_LONGEST_TEXT = 2000
_MOST_STATEMENTS = 100


class _Statements(msgspec.Struct, omit_defaults=True):
    formula: str = ""
    known: list[dict[str, Any]] = []

    def __post_init__(self) -> None:
        if len(self.formula) > _LONGEST_TEXT:
            self.formula = ""  # half a formula would be a wrong one
        self.known = self.known[:_MOST_STATEMENTS]
        for entry in self.known:
            if "source" in entry:
                entry["source"] = str(entry["source"])[:_LONGEST_TEXT]


def statements_to_data(ode: Problem) -> dict[str, Any]:
    """The keys `formula` and `known`, where there are any."""
    known = [
        {"kind": name, **dataclasses.asdict(statement)}
        for statement in ode.known
        for name, kind in _KINDS.items()
        if isinstance(statement, kind)
    ]
    return msgspec.to_builtins(_Statements(ode.formula, known), enc_hook=_plain)


def statements_from_data(data: Mapping[str, Any]) -> tuple[str, list[Known]]:
    """The formula and the known answers, without any of a kind from a later release."""
    with as_damage("a saved run"):
        stated = msgspec.convert(data, _Statements)
        entries = [entry for entry in stated.known if entry["kind"] in _KINDS]
        return stated.formula, [msgspec.convert(entry, _KINDS[entry["kind"]]) for entry in entries]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else float(value)
