"""A formula without fields as a short sum of products, each of one factor for each variable.

Sums and products are separated by their form, which is exact on any grid. What that leaves is
compressed from all its entries.
"""

import math
from collections.abc import Iterator, Mapping
from functools import partial, reduce

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.kernels import linalg, range_finder
from dlra_app.core.kernels.range_finder import MOST_ENTRIES
from dlra_app.core.kernels.truncation import Triplets
from dlra_app.core.matrices.entrywise import NotLowRankError, mapped
from dlra_app.core.matrices.lowrank import LowRank, orthonormal, zero
from dlra_app.core.typed.bounds import JUMPS_AND_KINKS, varying_part
from dlra_app.core.typed.products import (
    InseparableError,
    Product,
    Values,
    axes_of,
    negated,
    products_of,
)
from dlra_app.core.typed.tree import ONE, TIME, ZERO, Node, combined, evaluate, leaves, walk

_RTOL = 1e-9
_HIGHEST_RANK = 512
_MOST_CANCELLATION = 1e5  # rounding in the products, times this, stays below the tolerance
_MOST_TIME_FACTORS = 8


@np.errstate(all="ignore")
def separated(formula: Node, points: Mapping[str, Array], t: float = 0.0) -> LowRank:
    """The formula's values on the product of one or two named arrays of points, as an SVD to 1e-9.

    What separates by its form is right to rounding, so a small addend stays. With one array the
    result is m×1. Values that are not finite raise a `NotFiniteError`, and those that cannot be
    had at low rank a `NotLowRankError`. Both name the cause.
    """
    m, n = (*map(len, points.values()), 1)[:2]
    values = {leaf: _leaf_values(leaf, points, t) for leaf in leaves(formula)}
    products, rest = [], ZERO
    addends = signed_addends(formula) if len(axes_of(formula, values)) > 1 else [("+", formula)]
    for sign, addend in addends:
        try:
            found = products_of(addend, t, values)
            products += found if sign == "+" else negated(found)
        except InseparableError:
            rest = combined(sign, rest, addend)
    parts = [_outer(product, (m, n)) for product in products]
    errors = [abs(part.core.item()) / _MOST_CANCELLATION for part in parts]
    if math.isfinite(sum(errors)):
        if rest != ZERO:
            parts += from_entries(rest, t, values, (m, n), _RTOL / 2)
            errors.append(parts[-1].norm() / 3)
        if sum(errors) <= (total := _total(parts)).norm():
            return total
    # The parts overflow or cancel, which the formula as it was written need not.
    return _total(from_entries(formula, t, values, (m, n), _RTOL))


def time_factors(node: Node) -> dict[Node, Node] | None:
    """The formula as Σ gₖ(t) cₖ, by gₖ, with no t in cₖ; or None if its form does not give that."""
    if TIME not in node.names:
        return {ONE: node}
    if node.names == {TIME}:
        return {node: ONE}
    if node.kind == "^" and (power := node.arguments[1]).kind == "number":
        base = time_factors(node.arguments[0]) or {}
        if len(base) != 1 or power.value != round(power.value.real):
            return None
        return {combined("^", g, power): combined("^", c, power) for g, c in base.items()}
    if node.kind not in ("+", "-", "negative", "*", "/"):
        return None
    found = [time_factors(argument) for argument in node.arguments]
    first, last = found[0], found[-1]
    if first is None or last is None or (node.kind == "/" and len(last) > 1):
        return None
    result: dict[Node, Node]
    if node.kind in ("*", "/"):
        join = partial(combined, node.kind)
        sign, result = "+", {}
        pairs = [(join(h, g), join(d, c)) for g, c in last.items() for h, d in first.items()]
    else:
        sign, result = ("-", {}) if node.kind == "negative" else (node.kind, dict(first))
        pairs = list(last.items())
    for g, c in pairs:
        result[g] = combined(sign, result.get(g, ZERO), c)
    return result if len(result) <= _MOST_TIME_FACTORS else None


def _total(parts: list[LowRank]) -> LowRank:
    """Their sum as an SVD, cut at rounding."""
    parts = [part for part in parts if part.core.any()] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    total = reduce(LowRank.__add__, parts).svd()
    return total.truncate(1e-15 * sum(part.norm() for part in parts))


def signed_addends(node: Node, sign: str = "+") -> Iterator[tuple[str, Node]]:
    """Those of its outermost sum, each after a + or a -."""
    opposite = "-" if sign == "+" else "+"
    if node.kind == "negative":
        yield from signed_addends(node.arguments[0], opposite)
    elif node.kind in ("+", "-"):
        yield from signed_addends(node.arguments[0], sign)
        yield from signed_addends(node.arguments[1], sign if node.kind == "+" else opposite)
    else:
        yield sign, node


def _leaf_values(leaf: Node, points: Mapping[str, Array], t: float) -> Array:
    """A variable or a mean, as a column or a row."""
    variables = list(points)
    if leaf.kind == "name":
        line = np.asarray(points[leaf.value], float)
        return line[None, :] if variables.index(leaf.value) else line[:, None]
    C, S, D = separated(leaf.arguments[0], points, t).factors
    over = [variables.index(variable) for variable in leaf.value or variables[-1:]]
    C, D = (B.mean(axis=0, keepdims=True) if k in over else B for k, B in enumerate((C, D)))
    return C @ S @ D.T


def _outer(product: Product, shape: tuple[int, int]) -> LowRank:
    """One product as an SVD. Constant factors stay exactly constant, and zeros stay zeros."""
    a, b = (product.get(axis, 1.0) * np.ones(side) for axis, side in enumerate(shape))
    size = linalg.norm(a) * linalg.norm(b)
    if size == 0:
        return zero(shape)
    return orthonormal(a[:, None] / linalg.norm(a), np.array([[size]]), b[:, None] / linalg.norm(b))


def from_entries(
    formula: Node,
    t: float,
    values: Values,
    shape: tuple[int, int],
    rtol: float,
    *,
    may_sample: bool = True,
) -> list[LowRank]:
    """Its constant background, and an SVD from every entry that may differ from that."""
    i, j, level = varying_part(formula, t, values, shape)
    constant = _outer({0: np.array([level])}, shape)
    if not i.size:
        return [constant, zero(shape)]
    values = {leaf: _cropped(values[leaf], i, j) for leaf in leaves(formula)}
    if may_sample and i.size * j.size > MOST_ENTRIES:
        found = _from_samples(formula, t, values, (i.size, j.size), level, rtol)
    else:
        noise = _noise(formula, t, values) * math.sqrt(i.size * j.size)

        def columns(some: slice) -> Array:
            part = {leaf: _cropped(line, slice(None), some) for leaf, line in values.items()}
            block = finite_values(formula, t, part) - level
            return np.broadcast_to(block, (i.size, j[some].size))

        floor = partial(max, noise)
        found = range_finder.of_columns(columns, (i.size, j.size), rtol, floor, _HIGHEST_RANK)
    if found is None:
        raise NotLowRankError(
            f"a formula is not of low rank on this grid: its rank is above {_HIGHEST_RANK}. Smooth "
            f"its jumps and kinks, as tanh does, or take at most {_HIGHEST_RANK} cells a side"
        )
    C, sigma, D = found
    left, right = (
        np.zeros((shape[0], sigma.size), C.dtype),
        np.zeros((shape[1], sigma.size), D.dtype),
    )
    left[i], right[j] = C, D
    return [constant, orthonormal(left, np.diag(sigma), right)]


def _from_samples(
    formula: Node, t: float, values: Values, shape: tuple[int, int], level: float, rtol: float
) -> Triplets | None:
    """For a grid too large to be seen whole, where a jump could hide between the samples."""
    if any(part.kind in JUMPS_AND_KINKS and len(part.names - {TIME}) > 1 for part in walk(formula)):
        raise NotLowRankError(
            "a formula with a jump or a kink along a curve cannot be checked on this grid. Smooth "
            f"it, as tanh does, or take at most {math.isqrt(MOST_ENTRIES):,} cells a side"
        )
    matrices = [_outer({int(len(line) == 1): line.ravel()}, shape) for line in values.values()]
    # `map` looks at its arguments' extremes, and a narrow spot lies at one of x² + y² or the like.
    for products in _separable_parts(formula, t, values):
        matrices.append(_total([_outer(product, shape) for product in products]))

    def function(*arguments: Array) -> Array:
        return finite_values(formula, t, dict(zip(values, arguments, strict=False))) - level

    try:
        return mapped(function, matrices, rtol)  # type: ignore[return-value]
    except NotLowRankError:
        return None


def _separable_parts(node: Node, t: float, values: Values) -> list[list[Product]]:
    """The largest parts in several variables that separate by their form."""
    try:
        return [products_of(node, t, values)] if len(axes_of(node, values)) > 1 else []
    except InseparableError:
        return [part for inner in node.arguments for part in _separable_parts(inner, t, values)]


def _cropped(line: Array, i: np.ndarray | slice, j: np.ndarray | slice) -> Array:
    return line[i] if len(line) > 1 else line[:, j] if line.size > 1 else line


def _noise(formula: Node, t: float, values: Values) -> float:
    """How far rounding moves a typical entry. It is all there is to sin² + cos² − 1."""
    few = {
        leaf: line[:: len(line) // 32 + 1, :: line.shape[1] // 32 + 1]
        for leaf, line in values.items()
    }
    nudged = {leaf: (1 - 1e-15) * line for leaf, line in few.items()}
    moved = np.nan_to_num(np.abs(evaluate(formula, t, nudged) - evaluate(formula, t, few)))
    # A quantile leaves out the entries that lie on a jump.
    return 4 * float(np.quantile(moved, 0.9)) if moved.size > 256 else 0.0


def finite_values(formula: Node, t: float, values: Values) -> Array:
    """`evaluate`, with an error that says where the result is not finite."""
    result = evaluate(formula, t, values)
    if not np.isfinite(result).all():
        result, *arrays = np.broadcast_arrays(result, *values.values())
        first = np.argmin(np.isfinite(result))
        labels = (leaf.value if leaf.kind == "name" else "a mean" for leaf in values)
        place = sorted(
            f"{key} = {a.flat[first]:.3g}" for key, a in zip(labels, arrays, strict=True)
        )
        place += [f"t = {t:.3g}"] * (TIME in formula.names)
        raise NotFiniteError(f"a formula gives infinity or no number at {', '.join(place)}")
    return result
