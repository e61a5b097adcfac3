"""A formula multiplied out into products of one factor for each variable, by its form alone."""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.typed.noise import noise_factors
from dlra_app.core.typed.tree import FUNCTIONS, Node, evaluate, leaves

_MOST_PRODUCTS = 128

Values = Mapping[Node, Array]  # of the leaves, each along one axis of the grid
Product = dict[int, Array]  # the factor along each axis. A constant counts to the first


class InseparableError(Exception):
    """The form of a formula does not separate it."""


def products_of(node: Node, t: float, values: Values) -> list[Product]:
    """The formula multiplied out, in any number of variables."""
    axes = axes_of(node, values)
    if len(axes) <= 1:
        return [{min(axes, default=0): np.ravel(evaluate(node, t, values)) * 1.0}]
    if node.kind == "mean":
        raise InseparableError
    if node.kind == "noise":
        lines = noise_factors(*(evaluate(argument, t, values) for argument in node.arguments))
        along = [min(axes_of(angle, values), default=0) for angle in node.arguments[1::3]]
        return [
            dict(zip(along, row, strict=True)) for row in zip(*(f.T for f in lines), strict=True)
        ]
    found = [products_of(argument, t, values) for argument in node.arguments]
    kind, first, last = node.kind, found[0], found[-1]
    if kind == "negative":
        return negated(first)
    if kind in ("+", "-"):
        return _sum(first + (last if kind == "+" else negated(last)))
    if kind == "*":
        return _times(first, last)
    if kind == "/":
        return _times(first, _power(last, -1))
    if kind == "sqrt":
        return _power(first, 0.5)
    if kind == "^" and not leaves(node.arguments[1]):
        return _power(first, last[0][0].item())
    if kind == "^" and not leaves(node.arguments[0]):
        return _exponential(_times([{0: np.log(first[0][0])}], last))
    if kind == "exp":
        return _exponential(first)
    if kind in ("sin", "cos"):
        return _sine_and_cosine(first)[kind == "cos"]
    if kind == "conj" or (kind in ("abs", "sign") and len(first) == 1):
        return [{axis: FUNCTIONS[kind](a) for axis, a in product.items()} for product in first]
    raise InseparableError


def _sum(products: list[Product]) -> list[Product]:
    """The same sum, with one product for all that lie along the same single axis."""
    lines: Product = {}
    for product in products:
        if len(product) == 1:
            lines |= {axis: lines.get(axis, 0) + a for axis, a in product.items()}
    return [{axis: a} for axis, a in lines.items()] + [p for p in products if len(p) > 1]


def negated(products: list[Product]) -> list[Product]:
    return [p | {min(p): -p[min(p)]} for p in products]


def _times(first: list[Product], second: list[Product]) -> list[Product]:
    if len(first) * len(second) > _MOST_PRODUCTS:
        raise InseparableError
    return _sum([_product(p, q) for p in first for q in second])


def _product(p: Product, q: Product) -> Product:
    if len(q) == 1 and (c := q[min(q)]).size == 1:
        return p | {min(p): p[min(p)] * c}
    if len(p) == 1 and p[min(p)].size == 1:
        return _product(q, p)
    return p | {axis: p.get(axis, 1) * a for axis, a in q.items()}


def _power(products: list[Product], exponent: complex) -> list[Product]:
    """A whole power by the multinomial theorem, or any power of one product of positive factors."""
    power = int(exponent.real) if math.isfinite(exponent.real) else 0
    if len(products) == 1:
        factors = products[0]
        if power == exponent or all(np.isrealobj(a) and a.min() >= 0 for a in factors.values()):
            return [{axis: a**exponent for axis, a in factors.items()}]
    if power != exponent or power < 1:
        raise InseparableError
    if math.comb(power + len(products) - 1, len(products) - 1) > _MOST_PRODUCTS:
        raise InseparableError
    result = []
    for chosen in combinations_with_replacement(range(len(products)), power):
        ways = math.factorial(power) / math.prod(
            math.factorial(chosen.count(k)) for k in set(chosen)
        )
        result.append(reduce(_product, (products[k] for k in chosen), {0: np.array([ways])}))
    return _sum(result)


def _exponential(products: list[Product]) -> list[Product]:
    """exp(a + b) = exp(a − A + s) exp(b − B + s), with the maxima A and B, and their mean s.

    So a factor overflows only if the whole does.
    """
    lines = _lines(products)
    tops = {axis: a.real.max() for axis, a in lines.items()}
    if not math.isfinite(share := sum(tops.values()) / len(tops)):
        raise InseparableError
    return [{axis: np.exp(a - tops[axis] + share) for axis, a in lines.items()}]


def _sine_and_cosine(products: list[Product]) -> tuple[list[Product], list[Product]]:
    """Both, by the addition theorems."""
    lines = _lines(products)
    if any(map(np.iscomplexobj, lines.values())):
        raise InseparableError
    (sin, cos), *others = (([{k: np.sin(a)}], [{k: np.cos(a)}]) for k, a in lines.items())
    for s, c in others:
        sin, cos = _times(sin, c) + _times(cos, s), _times(cos, c) + negated(_times(sin, s))
    return sin, cos


def _lines(products: list[Product]) -> Product:
    """The addend along each axis, for a sum in which none mixes variables."""
    if any(len(product) > 1 for product in products):
        raise InseparableError
    return {axis: a for product in products for axis, a in product.items()}


def axes_of(node: Node, values: Values) -> set[int]:
    """Those along which it may vary."""
    return {k for leaf in leaves(node) for k, side in enumerate(values[leaf].shape) if side > 1}
