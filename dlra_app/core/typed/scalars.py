"""A formula in scalars alone: parameters are numbers, and vector calculus is written out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.names import DERIVED, Names
from dlra_app.core.typed.noise import MOST_LENGTHS
from dlra_app.core.typed.parser import parse_formula
from dlra_app.core.typed.tree import CONSTANTS, ONE, ZERO, Node, combined, name, number, walk

Vector = tuple[Node, ...]  # a scalar has one component
Domain = Mapping[str, tuple[float, float]]  # the interval of each variable
Parameters = Mapping[str, float | tuple[float, float]]  # one with an interval stays a name

_TWO = number(2)


def in_scalars(tree: Node, names: Names, values: Parameters, domain: Domain | None = None) -> Node:
    """The tree in what `evaluate` knows, and derivatives and means, which stay whole."""
    own = {*names.variables, *names.fields}
    given: dict[str, Any] = {**CONSTANTS, **values}
    numbers = {
        key: number(value)
        for key, value in given.items()
        if key not in own and not isinstance(value, tuple)
    }
    return _Writer(numbers, names.variables, domain).scalar(tree)


def noise_derivative(noise: Node, slopes: Sequence[Node]) -> Node:
    """By the chain rule, from the derivatives of its arguments, of which only the angles vary."""
    parts = []
    for k in range(1, len(slopes), 3):
        arguments = list(noise.arguments)
        arguments[k + 2] = combined("+", arguments[k + 2], ONE)
        parts.append(combined("*", slopes[k], combined("noise", *arguments)))
    return _sum(parts)


class _Writer:
    def __init__(
        self, values: Mapping[str, Node], variables: tuple[str, ...], domain: Domain | None = None
    ) -> None:
        self._values, self._variables, self._domain = values, variables, domain

    def scalar(self, node: Node) -> Node:
        first, *others = self._vector(node)
        if others:
            reason = "this is a vector, where a scalar must stand"
            if node.kind in ("*", "·"):
                reason += ". In b·∇u, put a tuple such as (1, 0) or (b1, b2) in place of b"
            raise TextError(reason, node.position)
        return first

    def _vector(self, node: Node) -> Vector:
        kind, at = node.kind, node.position
        if not node.arguments:
            return (self._values.get(node.value, node) if kind == "name" else node,)
        if kind in ("derivative", "laplace", "grad", "div", "mean"):
            return self._calculus(node)
        if kind == "vector":
            return tuple(map(self.scalar, node.arguments))
        if kind in ("+", "-", "negative"):
            parts = list(map(self._vector, node.arguments))
            if len(parts[0]) != len(parts[-1]):
                for argument, part in zip(node.arguments, parts, strict=True):
                    if 1 in map(len, parts) and len(part) > 1:
                        self.scalar(argument)
                raise TextError("these vectors differ in length", at)
            return tuple(combined(kind, *row, position=at) for row in zip(*parts, strict=True))
        if kind in ("*", "·"):
            return _product(node, *map(self._vector, node.arguments))
        if kind == "/":
            above, below = self._vector(node.arguments[0]), self.scalar(node.arguments[1])
            return tuple(combined("/", part, below, position=at) for part in above)
        if kind == "^":
            return (self._power(node),)
        if kind == "noise":
            return (self._noise(node),)
        if kind == "abs":
            return (_norm(self._vector(node.arguments[0]), ONE, at),)
        return (_function(kind, list(map(self.scalar, node.arguments)), at),)

    def _noise(self, node: Node) -> Node:
        """With the arguments that `noise_values` takes."""
        length, seed, *_ = *map(self.scalar, node.arguments), ZERO
        if not self._domain or any(a.kind != "number" or a.value.imag for a in (length, seed)):
            reason = "noise is a function of space, whose length and seed are real numbers"
            raise TextError(reason, node.position)
        widest = max(high - low for low, high in self._domain.values())
        if not widest / MOST_LENGTHS <= length.value <= widest:
            limits = f"from {widest / MOST_LENGTHS:.3g} to {widest:.3g}"
            raise TextError(f"on this domain, the length of noise is {limits}", node.position)
        arguments = [seed]
        for z, (low, high) in self._domain.items():
            turn = number(2 * math.pi / (high - low))
            angle = combined("*", combined("-", name(z), number(low)), turn)
            arguments += angle, combined("*", length, turn), ZERO
        return Node("noise", tuple(arguments), None, node.position)

    def _power(self, node: Node) -> Node:
        base, power, at = node.arguments[0], self.scalar(node.arguments[1]), node.position
        if base.kind == "abs":  # |∇u|² needs no root, which has no derivative at 0
            return _norm(self._vector(base.arguments[0]), power, at)
        parts = self._vector(base)
        if len(parts) > 1 and power != _TWO:
            raise TextError("a vector has a square only: write |…| for its length", at)
        return _sum(combined("^", part, power, position=at) for part in parts)

    def _calculus(self, node: Node) -> Vector:
        kind, (argument,), at = node.kind, node.arguments, node.position
        along = node.value or self._variables

        def of(kind: str, part: Node, *variables: str) -> Node:
            if part.kind == "number":
                return part if kind == "mean" else ZERO
            return Node(kind, (part,), variables, at)

        if kind == "grad":
            part = self.scalar(argument)
            return tuple(of("derivative", part, z) for z in along) or (ZERO,)
        parts = self._vector(argument)
        if kind == "laplace":
            return tuple(_sum(of("derivative", part, z, z) for z in along) for part in parts)
        if kind != "div":
            return tuple(of(kind, part, *along) for part in parts)
        if len(parts) != len(along):
            reason = f"the divergence needs a vector of {len(along)}: a gradient, or a tuple"
            raise TextError(reason, at)
        return (_sum(of("derivative", *pair) for pair in zip(parts, along, strict=True)),)


def _product(node: Node, left: Vector, right: Vector) -> Vector:
    at = node.position
    if len(left) == 1 or len(right) == 1:
        return tuple(combined("*", a, b, position=at) for a in left for b in right)
    if node.kind != "·":
        raise TextError("of two vectors there is the scalar product only: a·b, or dot(a, b)", at)
    if len(left) != len(right):
        raise TextError("these vectors differ in length", at)
    return (_sum(combined("*", *pair, position=at) for pair in zip(left, right, strict=True)),)


def _norm(parts: Vector, power: Node, at: int | None) -> Node:
    """|parts| to that power."""
    sizes = [combined("abs", part, position=at) for part in parts]
    if len(sizes) == 1:
        return combined("^", sizes[0], power, position=at)
    square = _sum(combined("^", size, _TWO, position=at) for size in sizes)
    return combined("^", square, combined("/", power, _TWO), position=at)


def _function(kind: str, arguments: list[Node], at: int | None) -> Node:
    if kind[0] in "<>":
        # A jump is ½ on its edge, which is the mean of a cell that it halves. But whole numbers
        # are equal over a whole region, and so are constants.
        is_whole = any(part.kind == "floor" for side in arguments for part in walk(side))
        if is_whole or (kind[1:] and not any(side.names for side in arguments)):
            excess = combined("-", *(arguments if kind[0] == ">" else arguments[::-1]), position=at)
            return _function("heaviside", [excess, ONE if kind[1:] else ZERO], at)
        kind = kind[0]
    if kind not in DERIVED:
        return combined(kind, *arguments, position=at)
    given = {"pi": number(CONSTANTS["pi"]), "h": number(0.5)} | dict(
        zip("zh", arguments, strict=False)
    )
    try:
        return _Writer(given, ()).scalar(_definition(kind))
    except TextError as error:
        raise TextError(error.reason, at) from None


@cache
def _definition(kind: str) -> Node:
    return parse_formula(DERIVED[kind], Names(parameters=("z", "h")))


def _sum(parts: Iterable[Node]) -> Node:
    return reduce(lambda a, b: combined("+", a, b), parts, ZERO)
