"""What a typed text means, found without the scheme."""

import numpy as np

from dlra_app.core.typed.parser import parse_equation, parse_formula
from dlra_app.core.typed.scalars import in_scalars
from dlra_app.core.typed.statement import names_in, parameter_names
from dlra_app.core.typed.tree import Node, evaluate, number

_STEP = 1e-3
_POINT = 0.7, 0.4


def value_of(word):
    """A value for the parameter, which differs from name to name."""
    return 0.5 + sum(k * ord(letter) for k, letter in enumerate(word, 1)) % 97 / 97


def trees_of(text, variables="x y", declared=(), start=None):
    """The sides in scalars, and any start. Undeclared parameters are read as on the page."""
    names = names_in(text, variables.split(), declared, is_open=True)
    values = {word: value_of(word) for word in parameter_names(text, start or "0", (), names)}
    trees = [*parse_equation(text, names), *([parse_formula(start, names)] if start else [])]
    return [in_scalars(tree, names, values) for tree in trees]


def residual(text, variables="x y", declared=()):
    """Left minus right at one point, for a smooth field, by difference quotients."""

    def value(node, at):
        if node.kind == "name":
            field = 0.6 + 0.3 * np.sin(sum(k * z for k, z in enumerate(at.values(), 1)))
            return at.get(node.value, field)
        if node.kind == "derivative":
            z, *others = node.value
            inner = (
                Node("derivative", node.arguments, tuple(others)) if others else node.arguments[0]
            )
            after, before = (value(inner, at | {z: at[z] + h}) for h in (_STEP, -_STEP))
            return (after - before) / (2 * _STEP)
        if node.kind == "mean":
            points = (at | dict.fromkeys(node.value, z) for z in (0.1, 0.5, 0.9))
            return np.mean([value(node.arguments[0], point) for point in points])
        arguments = tuple(number(value(argument, at)) for argument in node.arguments)
        return evaluate(Node(node.kind, arguments, node.value), 0, {})

    point = dict(zip(variables.split(), _POINT, strict=False)) | {"t": 0.3}
    left, right = (value(side, point) for side in trees_of(text, variables, declared))
    return left - right
