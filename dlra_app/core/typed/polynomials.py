"""Formulas in the fields as sums and entrywise products, which is all that trains can take."""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np

from dlra_app.core.trains.train import FullTensor, TensorTrain, full_tensor, train_of
from dlra_app.core.typed.calculus import addends
from dlra_app.core.typed.separation import finite_values
from dlra_app.core.typed.tree import ONE, TIME, Node, combined, number

_HIGHEST_POWER = 16
_SUMS_AND_PRODUCTS = ("+", "-", "negative", "*", "mean", "derivative", "conj", "real", "imag")

Test = Callable[[Node], bool]


def beyond_polynomials(node: Node, has_field: Test) -> Node | None:
    """The outermost operation that keeps it from being one in the fields and their conjugates."""
    if node.kind == "name" or not has_field(node):
        return None
    inner = node.arguments
    if node.kind == "^":
        base, power = inner
        if power.kind != "number" or power.value not in range(1, _HIGHEST_POWER + 1):
            return node
        inner = base.arguments if base.kind == "abs" and power.value % 2 == 0 else (base,)
    elif node.kind not in _SUMS_AND_PRODUCTS and (node.kind != "/" or has_field(inner[1])):
        return node
    return next(filter(None, (beyond_polynomials(part, has_field) for part in inner)), None)


def polynomial(
    node: Node, t: float, has_field: Test, value_of: Callable[[Node], TensorTrain]
) -> TensorTrain:
    """Its outermost operation. `value_of` gives its parts, and so may remember them."""
    if (pairs := addends(node, has_field)) != [(ONE, node)]:
        return reduce(add, (_scaled(c, part, t, value_of) for c, part in pairs))
    first, last = node.arguments[0], node.arguments[-1]
    if node.kind == "*":
        return value_of(first).multiply(value_of(last))
    if node.kind != "^":
        u = value_of(first)
        if node.kind == "conj":
            return _conjugate(u)
        return (u + _conjugate(u)) / 2 if node.kind == "real" else (u - _conjugate(u)) / 2j
    if first.kind != "abs":
        return value_of(combined("^", first, number(last.value - 1))).multiply(value_of(first))
    (z,) = first.arguments
    return value_of(combined("^", combined("*", z, combined("conj", z)), number(last.value / 2)))


def _scaled(c: Node, part: Node, t: float, value_of: Callable[[Node], TensorTrain]) -> TensorTrain:
    if part == ONE:
        return value_of(c)
    if c.names <= {TIME}:
        return value_of(part) * np.asarray(finite_values(c, t, {})).item()
    return value_of(part).multiply(value_of(c))


def _conjugate(u: TensorTrain) -> TensorTrain:
    if isinstance(u, FullTensor):
        return full_tensor(u.array.conj())
    return train_of([core.conj() for core in u.apply({}).cores])
