"""Numbers as mathematicians write them: "1/2048", "pi", "3*pi/4", "2^-11"."""

import math
import operator
import reprlib
from collections.abc import Callable
from typing import Any

from dlra_app.core import checks
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.parser import parse_formula
from dlra_app.core.typed.tree import Node
from dlra_app.display.notation import share_of_pi
from dlra_app.display.notices import argument

# No sums, since 1-3 is a slip for 1e-3. NumPy's power can miss 10^-5 by its last digit.
_OPERATIONS: dict[str, Callable[..., float]] = {
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "negative": operator.neg,
}


def parse_quantity(name: str, value: Any) -> float:
    """Read a number, or text that multiplies and divides numbers and π.

    >>> parse_quantity("dt", "1/2048"), parse_quantity("t_end", "2pi/4") == math.pi / 2
    (0.00048828125, True)
    """
    if not isinstance(value, str):
        return checks.number(name, value)
    try:
        return checks.number(name, _value(parse_formula(value.lower())), least=0)
    except (ArithmeticError, KeyError, TypeError, ValueError) as error:
        hint = f": {error}" if isinstance(error, TextError) and error.literal else ""
        raise ValueError(
            argument(name) + ' must be a positive number such as 0.01, "1/2048" or "pi/2", '
            f"not {reprlib.repr(value)}{hint}"
        ) from None


def _value(node: Node) -> float:
    if node.kind == "number":
        return node.value
    return math.pi if node.value == "pi" else _OPERATIONS[node.kind](*map(_value, node.arguments))


def typed_number(field: str, text: str, *, whole: bool = False) -> float:
    """A whole number, or a quantity such as 1/512 or pi/2."""
    if not whole:
        return parse_quantity(field, text)
    try:
        return int(text)
    except ValueError:
        cause = f" must be a whole number, not {reprlib.repr(text)}"
        raise ValueError(argument(field) + cause) from None


def typed_or_none(field: str, text: str, *, whole: bool = False) -> float | None:
    """The same, or None for an empty field, which means automatic."""
    return typed_number(field, text, whole=whole) if text.strip() else None


def format_quantity(value: float, digits: int | None = None) -> str:
    """The shortest such text that reads back exactly, or else `value` to so many digits.

    >>> format_quantity(1 / 512), format_quantity(math.pi / 2), format_quantity(0.3)
    ('1/512', 'pi/2', '0.3')
    """
    value = float(value)
    if 1e-12 < value < 1e12:
        count = round(1 / value)
        if count > 10 and 1 / count == value:
            return f"1/{count}"
    if text := share_of_pi(value):
        return text
    return f"{value:.{digits}g}" if digits else repr(value).removesuffix(".0")
