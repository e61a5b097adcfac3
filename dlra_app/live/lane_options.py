"""A lane's options as the fields of a form, read off its integrator's dataclass."""

import dataclasses
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin, get_type_hints

from dlra_app.core import checks
from dlra_app.experiment import Lane
from dlra_app.experiment.quantity import typed_number

_SWITCH = {"no": False, "yes": True}


class LaneOption(NamedTuple):
    """One option. `kind` is bool, int, float or str, and `choices` lists its texts, if it can."""

    name: str
    value: Any
    kind: type
    choices: tuple[str, ...]
    may_be_none: bool

    @property
    def text(self) -> str:
        """The value as it is shown. None is an empty field."""
        if self.kind is bool:
            return list(_SWITCH)[bool(self.value)]
        return "" if self.value is None else str(self.value).removesuffix(".0")

    def read(self, text: str) -> Any:
        """The value that a user means by this text."""
        if self.may_be_none and not text.strip():
            return None
        if self.kind is bool:
            return _SWITCH[checks.one_of(self.name, text, _SWITCH)]
        return text if self.kind is str else typed_number(self.name, text, whole=self.kind is int)


def lane_options(lane: Lane) -> dict[str, LaneOption]:
    """The options that can be typed: those that are switches, numbers or text."""
    values, options = lane.options, {}
    try:
        hints = get_type_hints(type(lane.integrator))
    except NameError:  # a user's class with a type that is imported only for checking
        hints = {}
    for field in dataclasses.fields(lane.integrator) if values else ():  # type: ignore[arg-type]
        hint = hints.get(field.name, field.type)
        kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        for kind in (bool, int, float, str):
            if field.name in values and set(kinds) - {NoneType} == {kind}:
                choices = _SWITCH if kind is bool else field.metadata.get("choices", ())
                options[field.name] = LaneOption(
                    field.name, values[field.name], kind, tuple(choices), NoneType in kinds
                )
    return options
