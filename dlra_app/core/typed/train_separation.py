"""A formula without fields as a train, built from its form.

Sums and products stay sums and products, and the exponential of a sum is a product. Any other
factor is compressed from every entry of the grid of its own variables. Nothing is sampled, and
each part carries a bound on its error, so that a product which loses its digits is noticed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from itertools import islice
from operator import add
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.trains.train import TensorTrain, as_train, full_tensor, train_of, zero
from dlra_app.core.typed.calculus import addends, product, total
from dlra_app.core.typed.errors import listed
from dlra_app.core.typed.products import InseparableError, Product, axes_of, products_of
from dlra_app.core.typed.separation import finite_values, from_entries, signed_addends
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, evaluate, leaves, name, number

_RTOL, _PART_RTOL, _ROUNDING = 1e-9, 1e-12, 1e-15
_GOOD, _TOLERABLE = 1e-8, 1e-6  # bounds on the relative error; the error itself is far smaller
_MOST_ENTRIES, _MOST_IN_A_PAIR = 2**24, 2**30  # of a factor's own grid. A pair's comes in blocks
_HIGHEST_POWER, _AT_A_TIME = 16, 16
_SMALL_GRID, _BALANCING_SWEEPS = 2**14, 40

Factors = tuple[Array, ...]  # one for each axis


class _Part(NamedTuple):
    """A train, with bounds on its largest modulus and on the norm of its error."""

    train: TensorTrain
    top: float
    error: float

    @property
    def relative_error(self) -> float:
        return self.error / (self.train.norm() or 5e-324)


@np.errstate(all="ignore")
def as_a_train(formula: Node, points: Mapping[str, Array], t: float = 0.0) -> TensorTrain:
    """The formula's values on the product of these arrays, to 1e-9. It raises as `separated`."""
    builder = _Builder(formula, points, t)
    products, rest = [], []
    for sign, addend in signed_addends(formula):
        if (own := builder.products(addend)) is not None:
            products += _signed(sign, own)
        else:
            rest.append(builder.part(addend).train * (1 if sign == "+" else -1))
    exact = [train_of_products(products)] if products else []
    if not rest:
        return exact[0]
    if len(rest) == 1 and not exact:
        return rest[0].truncate(_RTOL * rest[0].norm())
    size = min(reduce(add, rest).norm(), reduce(add, rest + exact).norm())
    rest = [_sum(rest, _PART_RTOL).truncate(_RTOL * size)]  # apart, so that a small addend stays
    return _sum(exact + rest, _ROUNDING)


@np.errstate(all="ignore")
def as_products(
    formula: Node, points: Mapping[str, Array], t: float, most: int
) -> list[Factors] | None:
    """The same as a sum of products; or None, if that takes more than `most`."""
    builder = _Builder(formula, points, t)
    if (found := builder.products(formula)) is not None and len(found) <= most:
        return found
    found = []
    for sign, addend in signed_addends(formula):
        own = builder.products(addend)
        if own is None or len(own) > most:
            own = list(islice(builder.expanded(addend), most + 1))
        found += _signed(sign, own)
    return found if len(found) <= most else None


class _Builder:
    """The parts of one formula on one grid."""

    def __init__(self, formula: Node, points: Mapping[str, Array], t: float) -> None:
        self._t, self._points, self._names = t, points, list(points)
        self._shape = tuple(map(len, points.values()))
        self._values = {leaf: self._leaf_values(leaf) for leaf in leaves(formula)}
        self._known: dict[Node, _Part] = {}

    def products(self, node: Node) -> list[Factors] | None:
        """Those that its form gives, unless they overflow or cancel each other."""
        with suppress(InseparableError):
            found = self._multiplied_out(node)
            if len(found) == 1 or self._of_products(found).relative_error <= _RTOL / 100:
                return found
        return None

    def expanded(self, node: Node) -> Iterator[Factors]:
        """Its products, by an SVD for each of its variables in turn."""
        u, axes = self.part(node).train, self._axes(node)
        means = {k: np.full(n, 1 / n) for k, n in enumerate(self._shape) if k not in axes}
        if len(axes) < 2:
            found: Iterator[list[Array]] = iter([[np.atleast_1d(u.contract(means))]])
        else:
            own = as_train("a formula", u.contract(means))
            found = _expanded(own, _RTOL * own.norm())
        return (self._factors(dict(zip(axes or [0], p, strict=True))) for p in found)

    def part(self, node: Node) -> _Part:
        """By the first way that is accurate."""
        if node not in self._known:
            found = []
            for way in (self._by_form, self._by_operation, self._from_own_grid):
                with suppress(InseparableError):
                    found.append(way(node))
                    if found[-1].relative_error <= _GOOD:
                        break
            best = min(found, key=lambda part: part.relative_error, default=None)
            if best is None or best.relative_error > _TOLERABLE:
                raise NotLowRankError(self._refusal(node))
            self._known[node] = best
        return self._known[node]

    def _by_form(self, node: Node) -> _Part:
        return self._of_products(self._multiplied_out(node))

    def _by_operation(self, node: Node) -> _Part:
        """From the trains of its arguments."""
        if len(self._axes(node)) < 3:
            raise InseparableError
        if node.kind in ("+", "-", "negative"):
            signed = [(sign, self.part(addend)) for sign, addend in signed_addends(node)]
            trains = [part.train * (1 if sign == "+" else -1) for sign, part in signed]
            error = sum(part.error + _ROUNDING * part.train.norm() for _, part in signed)
            return _Part(_sum(trains, _ROUNDING), sum(part.top for _, part in signed), error)
        if node.kind in ("sin", "cos"):
            return self.part(self._by_addition_theorem(node))
        factors = list(_factors_of(node, 1))
        exponent = total(factor.arguments[0] for factor in factors if factor.kind == "exp")
        factors = [factor for factor in factors if factor.kind != "exp"]
        groups = self._grouped(exponent) if exponent != ZERO else {}
        if len(factors) + len(groups) < 2:
            raise InseparableError
        factors += [combined("exp", group) for group in self._balanced(groups)]
        return reduce(_times, map(self.part, sorted(factors, key=self._axes)))

    def _from_own_grid(self, node: Node) -> _Part:
        """From every entry of the grid of its variables."""
        axes = self._axes(node)
        sides = [self._shape[k] for k in axes]
        if math.prod(sides) > (_MOST_IN_A_PAIR if len(axes) == 2 else _MOST_ENTRIES):
            raise InseparableError
        lines = {leaf: self._values[leaf] for leaf in leaves(node)}
        lines = {leaf: a.reshape([a.shape[k] for k in axes]) for leaf, a in lines.items()}
        is_large_pair = len(axes) == 2 and math.prod(sides) > _SMALL_GRID
        if is_large_pair and all(1 in a.shape for a in lines.values()):
            shape = sides[0], sides[1]
            constant, rest = from_entries(node, self._t, lines, shape, _PART_RTOL, may_sample=False)
            C, S, D = (matrix := (constant + rest).truncate()).factors
            own = as_train("a formula", matrix)
            # |cᵀSd| ≤ ‖S^½ c‖ ‖S^½ d‖, for a row c of C and a row d of D.
            top = math.sqrt(
                math.prod((np.abs(B) ** 2 @ np.abs(S.diagonal())).max() for B in (C, D))
            )
        else:
            entries = np.broadcast_to(finite_values(node, self._t, lines), sides)
            if len(axes) < 2:
                return self._of_products([self._factors({min(axes, default=0): entries})])
            own = full_tensor(entries * 1.0).truncate(_PART_RTOL * linalg.norm(entries))
            top = float(np.abs(entries).max())
        train = self._on_all_axes(own.cores, axes).truncate()
        return _Part(train, top, _PART_RTOL * train.norm())

    def _grouped(self, exponent: Node) -> dict[tuple[int, ...], Node]:
        """Its addends, by their axes. One whose axes are among those of another joins that."""
        found = addends(exponent, lambda node: len(self._axes(node)) > 1)
        groups: dict[tuple[int, ...], Node] = {}
        for addend in sorted((product(*pair) for pair in found), key=lambda a: -len(self._axes(a))):
            own = self._axes(addend)
            axes = next((axes for axes in groups if set(own) <= set(axes)), own)
            groups[axes] = total([groups.get(axes, ZERO), addend])
        return groups

    def _balanced(self, groups: Mapping[tuple[int, ...], Node]) -> list[Node]:
        """The same sum, with functions of one variable moved between the addends.

        exp(xy − x² − y²) is tame, but the cut of exp(xy) would lose all of it. So the addends that
        share a variable are given the same maximum over their others (max-sum diffusion). The moves
        add up to 0, so it does no harm that they come from a coarse grid.
        """
        count = round(_SMALL_GRID ** (1 / max([2, *map(len, groups)])))
        some = [np.unique(np.linspace(0, n - 1, count).round().astype(int)) for n in self._shape]
        tables = {}
        for axes, addend in groups.items():
            lines = {leaf: _cropped(self._values[leaf], some) for leaf in leaves(addend)}
            tables[axes] = np.nan_to_num(np.real(evaluate(addend, self._t, lines))).clip(-1e4, 1e4)
        shared = {k: [axes for axes in groups if k in axes] for k in range(len(some))}
        shared = {k: own for k, own in shared.items() if len(own) > 1}
        moves = {(axes, k): np.zeros(len(some[k])) for k, own in shared.items() for axes in own}
        for k, own in [*shared.items()] * _BALANCING_SWEEPS:
            others = tuple(j for j in range(len(some)) if j != k)
            tops = [tables[axes].max(axis=others, keepdims=True) for axes in own]
            for axes, move in zip(own, np.mean(tops, axis=0) - tops, strict=True):
                tables[axes] = tables[axes] + move
                moves[axes, k] += move.ravel()
        result = dict(groups)
        for (axes, k), move in moves.items():
            leaf = name(f"its scale {len(self._values)}")
            self._values[leaf] = self._along(k, np.interp(np.arange(self._shape[k]), some[k], move))
            result[axes] = total([result[axes], leaf])
        return list(result.values())

    def _by_addition_theorem(self, node: Node) -> Node:
        """The sine or the cosine of a sum, in those of its two halves."""
        groups = list(self._grouped(node.arguments[0]).values())
        if len(groups) < 2:
            raise InseparableError
        halves = total(groups[: len(groups) // 2]), total(groups[len(groups) // 2 :])
        (s, S), (c, C) = ([combined(kind, half) for half in halves] for kind in ("sin", "cos"))
        if node.kind == "sin":
            return combined("+", product(s, C), product(c, S))
        return combined("-", product(c, C), product(s, S))

    def _multiplied_out(self, node: Node) -> list[Factors]:
        found = [self._factors(p) for p in products_of(node, self._t, self._values)]
        if not math.isfinite(_size(found)):
            raise InseparableError
        return found

    def _of_products(self, products: list[Factors]) -> _Part:
        top = sum(math.prod(np.abs(a).max() for a in p) for p in products)
        return _Part(train_of_products(products), top, _ROUNDING * _size(products))

    def _factors(self, found: Product) -> Factors:
        return tuple(found.get(k, 1.0) * np.ones(n) for k, n in enumerate(self._shape))

    def _on_all_axes(self, own: Sequence[Array], axes: Sequence[int]) -> TensorTrain:
        """The train that has these cores on these axes, and is constant along the others."""
        given, cores, rank = dict(zip(axes, own, strict=True)), [], 1
        for k, n in enumerate(self._shape):
            if k not in given and rank * n * rank > 2 * _MOST_ENTRIES:
                raise InseparableError
            cores.append(given[k] if k in given else np.eye(rank)[:, None].repeat(n, axis=1))
            rank = cores[-1].shape[2]
        return train_of(cores)

    def _leaf_values(self, leaf: Node) -> Array:
        """A variable or a mean, with a side of 1 on each axis along which it is constant."""
        if leaf.kind == "name":
            return self._along(self._names.index(leaf.value), self._points[leaf.value])
        is_kept = [z in leaf.names and z not in leaf.value for z in self._names]
        sides = [n if kept else 1 for n, kept in zip(self._shape, is_kept, strict=True)]
        if math.prod(sides) > _MOST_ENTRIES:
            raise NotLowRankError("a mean of a formula leaves too many variables for this grid")
        weights = {k: np.full(n, 1 / n) for k, n in enumerate(self._shape) if not is_kept[k]}
        mean = as_a_train(leaf.arguments[0], self._points, self._t).contract(weights)
        return np.reshape(mean.to_dense() if sum(is_kept) > 1 else mean, sides)

    def _along(self, axis: int, line: Array) -> Array:
        return np.reshape(line, [-1 if k == axis else 1 for k in range(len(self._shape))])

    def _axes(self, node: Node) -> tuple[int, ...]:
        return tuple(sorted(axes_of(node, self._values)))

    def _refusal(self, node: Node) -> str:
        axes = self._axes(node)
        most = _MOST_IN_A_PAIR if len(axes) == 2 else _MOST_ENTRIES
        if math.prod(self._shape[k] for k in axes) <= most:
            advice = "Smooth it, or put these variables side by side in the domain"
        else:
            side = math.floor(most ** (1 / len(axes)) + 1e-9)
            advice = (
                "Write it as sums and products of formulas in fewer variables, "
                f"or take at most {side:,} cells a side"
            )
        return (
            f"a formula in {listed([self._names[k] for k in axes])} does not separate at low rank "
            f"by its form, and its grid is too large to be checked entry by entry. {advice}"
        )


def _factors_of(node: Node, power: int) -> Iterator[Node]:
    """Those of node^power, for a power of 1 or −1. Exponentials stay such."""
    first, last = (node.arguments[0], node.arguments[-1]) if node.arguments else (node, node)
    if node.kind in ("*", "/"):
        yield from _factors_of(first, power)
        yield from _factors_of(last, power if node.kind == "*" else -power)
    elif node.kind == "negative":
        yield from (number(-1), *_factors_of(first, power))
    elif node.kind == "^" and last.kind == "number" and last.value in range(2, _HIGHEST_POWER + 1):
        yield from list(_factors_of(first, power)) * int(last.value)
    elif node.kind == "exp":
        yield Node("exp", (product(number(power), first),))
    elif node != ONE:
        yield node if power == 1 else combined("/", ONE, node)


def _times(a: _Part, b: _Part) -> _Part:
    train = a.train.multiply(b.train)
    widths = 1, *train.ranks, 1
    if max(widths[k] * n * widths[k + 1] for k, n in enumerate(train.shape)) > 8 * _MOST_ENTRIES:
        raise InseparableError
    tol = _PART_RTOL * linalg.norm(train.sketch(4))
    return _Part(train.truncate(tol), a.top * b.top, a.error * b.top + b.error * a.top + tol)


def _signed(sign: str, products: list[Factors]) -> list[Factors]:
    return products if sign == "+" else [(-first, *others) for first, *others in products]


def _size(products: list[Factors]) -> float:
    return sum(math.prod(map(linalg.norm, p)) for p in products)


def train_of_products(products: list[Factors]) -> TensorTrain:
    """Their sum, cut at rounding. Some at a time share one train, whose cores are diagonal."""
    if not (size := _size(products)):
        return zero(tuple(map(len, products[0])))
    trains = []
    for start in range(0, len(products), _AT_A_TIME):
        first, *middle, last = map(
            np.array, zip(*products[start : start + _AT_A_TIME], strict=True)
        )
        diagonal = (own[:, :, None] * np.eye(len(own))[:, None] for own in middle)
        trains.append(train_of([first.T[None], *diagonal, last[:, :, None]]))
    return reduce(add, trains).truncate(_ROUNDING * size)


def _sum(trains: list[TensorTrain], rtol: float) -> TensorTrain:
    """Cut at this share of the addends' norms."""
    if not (size := sum(u.norm() for u in trains)):
        return zero(trains[0].shape)
    return reduce(add, trains).truncate(rtol * size)


def _expanded(u: TensorTrain, tol: float) -> Iterator[list[Array]]:
    first, second, *others = u.truncate(tol).cores
    for a, row in zip(first[0].T, second, strict=True):
        if not others:
            yield [a, row[:, 0]]
        elif size := linalg.norm(a):
            rest = train_of([size * row[None], *others])
            yield from ([a / size, *p] for p in _expanded(rest, tol))


def _cropped(values: Array, some: Sequence[np.ndarray]) -> Array:
    return values[
        np.ix_(*(own if n > 1 else [0] for own, n in zip(some, values.shape, strict=True)))
    ]
