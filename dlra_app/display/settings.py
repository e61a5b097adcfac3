"""The settings that tell runs apart, in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dlra_app.display.notation import format_step, scientific

Settings = Mapping[str, Any]
_SYMBOLS = {"dt": "Δt", "tol": "τ", "cull": "δ", "oversampling": "p"}


def varying(settings: Sequence[Settings]) -> list[str]:
    """The keys whose value is not the same in all."""
    keys = dict.fromkeys(key for one in settings for key in one)
    return [key for key in keys if len({repr(one.get(key)) for one in settings}) > 1]


def symbol_of(key: str) -> str:
    """The setting's name in a figure."""
    return _SYMBOLS.get(key, key)


def value_in_words(key: str, value: Any) -> str:
    """A short text for the value.

    >>> value_in_words("dt", 1 / 64), value_in_words("tol", 3e-4), value_in_words("rank", 8)
    ('1/64', '3.0e-4', '8')
    """
    if not isinstance(value, float):
        return str(value)
    if key in ("tol", "rtol"):
        return scientific(value, 2)
    return format_step(value) if key == "dt" else f"{value:.3g}"


def name_with(name: str, settings: Settings, keys: Iterable[str]) -> str:
    """A name such as "rast, Δt = 1/64"."""
    words = {key: value_in_words(key, settings[key]) for key in keys if key in settings}
    parts = (
        text if key == "problem" else f"{symbol_of(key)} = {text}" for key, text in words.items()
    )
    return ", ".join([name, *parts])


def numbered(names: Sequence[str]) -> list[str]:
    """The names, with its place after each one that is not alone."""
    return [f"{name} ({k})" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]
