"""Numbers from the text that a user typed."""

import reprlib

from dlra_app.experiment.quantity import parse_quantity


def typed_number(field: str, text: str, *, whole: bool = False) -> float:
    """A whole number, or a quantity such as 1/512 or pi/2."""
    if not whole:
        return parse_quantity(field, text)
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{field} must be a whole number, not {reprlib.repr(text)}") from None


def typed_or_none(field: str, text: str, *, whole: bool = False) -> float | None:
    """The same, or None for an empty field, which means automatic."""
    return typed_number(field, text, whole=whole) if text.strip() else None
