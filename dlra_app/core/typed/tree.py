"""The syntax tree of a formula, and its values."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.noise import noise_values

MAX_SIZE = 4000
_MAX_DEPTH = 120  # every walk over a tree is recursive

TIME = "t"
CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "sech": lambda z: 1 / np.cosh(z),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "erf": special.erf,
    "abs": np.abs,
    "sign": np.sign,
    "floor": lambda z: np.floor(np.real(z)),
    "step": lambda z: np.heaviside(np.real(z), 0.5),
    "real": np.real,
    "imag": np.imag,
    "conj": np.conj,
    "min": np.minimum,
    "max": np.maximum,
}
_MOST_MULTIPLIED = 8


def _power(base: Any, power: Any) -> Any:
    """NumPy's takes a hundred times as long as a product, where the base is negative."""
    base = np.asarray(base)
    if base.ndim and np.isscalar(power) and power in range(3, _MOST_MULTIPLIED + 1):
        half = _power(base, int(np.real(power)) // 2)
        return half * half * base if int(np.real(power)) % 2 else half * half
    return base**power


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "negative": np.negative,
    "<": lambda a, b: FUNCTIONS["step"](b - a),
    ">": lambda a, b: FUNCTIONS["step"](a - b),
    "noise": noise_values,
    **FUNCTIONS,
}


@dataclass(frozen=True)
class Node:
    """An operation on its `arguments`.

    Attributes:
        kind: An operator, a function, "number", "name", "derivative" or "mean". As parsed, a
            tree has further kinds, which `in_scalars` writes out in these.
        value: The number, the name, or the variables of the derivative or the mean.
        position: Where it stands in the text, if it does.
        size: The operations that its value takes.
        names: All the names within it.
    """

    kind: str
    arguments: tuple["Node", ...] = ()
    value: Any = None
    position: int | None = field(default=None, compare=False)
    size: int = field(init=False, compare=False)
    depth: int = field(init=False, compare=False)
    names: frozenset[str] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        size, depth, names = 1, 1, frozenset([self.value] if self.kind == "name" else [])
        for argument in self.arguments:
            size, depth = size + argument.size, max(depth, argument.depth + 1)
            names |= argument.names
        if size > MAX_SIZE:
            raise TextError(f"multiplied out, it takes over {MAX_SIZE:,} operations", self.position)
        if depth > _MAX_DEPTH:
            raise TextError(f"it chains over {_MAX_DEPTH} operations", self.position)
        vars(self).update(size=size, depth=depth, names=names)


def number(value: complex) -> Node:
    """A constant. It is real unless it has an imaginary part."""
    return Node("number", value=complex(value) if value.imag else float(value.real))


def name(text: str, position: int | None = None) -> Node:
    """A field, a variable, a parameter or a constant."""
    return Node("name", value=text, position=position)


ZERO, ONE = number(0), number(1)


def combined(kind: str, *arguments: Node, position: int | None = None) -> Node:
    """The operation, with constants worked out, and without a needless 0 or 1."""
    if all(argument.kind == "number" for argument in arguments):
        with np.errstate(all="ignore"):
            value = _OPERATIONS[kind](*(argument.value for argument in arguments))
        if not np.isfinite(value):
            raise TextError("this gives infinity or no number", position)
        return number(value)
    first, last = arguments[0], arguments[-1]
    if kind == "/" and last == ZERO:
        raise TextError("this divides by zero", position)
    if (kind in ("*", "/") and first == ZERO) or (kind == "*" and last == ZERO):
        return ZERO
    if (kind in ("+", "-") and last == ZERO) or (kind in ("*", "/", "^") and last == ONE):
        return first
    if (kind, first) in [("+", ZERO), ("*", ONE)]:
        return last
    return ONE if (kind, last) == ("^", ZERO) else Node(kind, arguments, position=position)


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, from left to right."""
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(node.arguments)


def leaves(node: Node) -> list[Node]:
    """What its value at a point depends on, apart from t: the names and the outermost means."""
    if node.kind in ("name", "mean"):
        return [] if node.value == TIME else [node]
    return list(dict.fromkeys(leaf for argument in node.arguments for leaf in leaves(argument)))


@np.errstate(all="ignore")  # callers check that the result is finite
def evaluate(node: Node, t: float, values: Mapping[Node, Any]) -> Any:
    """Its value, from those of its `leaves`. They may be arrays."""

    def value_of(part: Node) -> Any:
        if part.kind == "number":
            return part.value
        if part.kind in ("name", "mean"):
            return float(t) if part.value == TIME else values[part]
        return _OPERATIONS[part.kind](*[value_of(argument) for argument in part.arguments])

    return value_of(node)
