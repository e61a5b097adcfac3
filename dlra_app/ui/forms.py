"""The cells and remarks that forms are made of."""

from collections.abc import Sequence
from typing import Any

from dlra_app.live.workbench import Workbench
from dlra_app.ui.wording import in_page_words, words_for


def control(
    field: str,
    label: str,
    tooltip: str,
    value: Any,
    *,
    choices: Sequence[str] = (),
    placeholder: str = "",
) -> dict[str, Any]:
    """A `CellTable`'s input, or with `choices` its drop-down list."""
    text = "" if value is None else str(value)
    return {
        "kind": "select" if choices else "input",
        "field": field,
        "label": label,
        "heading": label,
        "tooltip": tooltip,
        "value": text,
        "placeholder": placeholder,
        "choices": list(dict.fromkeys([*choices, text])) if choices else [],
    }


def named(field: str, value: Any, **more: Any) -> dict[str, Any]:
    """The control for one of the library's arguments."""
    return control(field, *words_for(field), value, **more)


def button(field: str, label: str, tooltip: str, text: str) -> dict[str, Any]:
    """A `CellTable`'s button."""
    return control(field, label, tooltip, text) | {"kind": "button"}


def remark_at(bench: Workbench, place: str) -> dict[str, Any] | None:
    """The workbench's message, if it belongs at `place` or at one field of it: "place/field"."""
    message = bench.message
    at, _, field = message.place.partition("/")
    if not message.text or at != place:
        return None
    return {
        "text": in_page_words(message.text),
        "kind": "fault" if message.is_refusal else "news",
        "field": field,
        "offers": [label for label, _ in message.offers],
    }
