"""The terms of a coefficient times a field or a derivative, in the cells or in a flux."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.tensor_terms import TensorTerm
from dlra_app.core.equation.terms import Term
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.matrices.lowrank import factored
from dlra_app.core.typed.calculus import Orders, product, substituted
from dlra_app.core.typed.grid import FieldGrid, Grid
from dlra_app.core.typed.gridded import Points, at_points, joined, lines_of, replaced, shape_of
from dlra_app.core.typed.stencils import WALL_ROWS, Line, Matrix, scaled
from dlra_app.core.typed.train_separation import Factors
from dlra_app.core.typed.tree import ONE, Node, combined, evaluate, name, walk

_SAMPLES = 65  # a side
_ENVELOPE_SAMPLES = 128
_CORNERS = 32

Products = list[Factors]  # Σ a(x) b(y) …


class StencilTerm(NamedTuple):
    """g(t) and an operator for each axis of an extended u. Only a mean's act on the cells alone."""

    operators: tuple[Any, ...]
    g: Node


class Piece(NamedTuple):
    """One linear part of F.

    Attributes:
        target, field: The field in whose equation it stands, and the one on which it acts.
        orders: Those of the derivative that it takes, or None for a mean.
        g, products: Its coefficient at the centres, g(t) Σ a(x) b(y) ….
    """

    target: str
    field: str
    orders: Orders | None
    g: Node
    products: Products
    stencils: list[StencilTerm]
    is_flux: bool = False

    @property
    def axis(self) -> int:
        """That of a first derivative."""
        return int(np.argmax(self.orders or 0))

    @property
    def order(self) -> int:
        """That of its derivative."""
        return sum(self.orders or ())


@dataclass(frozen=True)
class TimeFactor:
    """A formula in t alone, as a function."""

    formula: Node

    def __call__(self, t: float) -> complex:
        value = evaluate(self.formula, t, {})
        if not np.isfinite(value):
            raise NotFiniteError(f"a formula gives infinity or no number at t = {t:.3g}")
        return value


def time_formulas(trees: Iterable[Node]) -> tuple[Callable[[Array], Array], ...]:
    """Each formula in t alone within the trees, but t itself, as a function of many times."""
    found = dict.fromkeys(node for tree in trees for node in walk(tree) if node.names == {"t"})
    # `evaluate` takes one time, but many values of a leaf.
    renamed = (substituted(g, {"t": name("times")}) for g in found if g.arguments)
    return tuple(partial(_at_times, g) for g in renamed)


def _at_times(formula: Node, times: Array) -> Array:
    return evaluate(formula, 0.0, {name("times"): np.asarray(times, dtype=float)})


def in_cells(grid: Grid, target: str, unknown: Node, g: Node, c: Products) -> Piece:
    """g(t) c times an unknown or a mean."""
    field, orders = grid.symbols.field_of(unknown), grid.symbols.unknowns.get(unknown)
    axis, own = int(np.argmax(orders or 0)), grid.of[field]
    products, line = _normalised(c, axis), own.lines[axis]
    stencils = _weighted(products, own.operators(orders) if orders else grid.averages(unknown), g)
    if orders and sum(orders) == 1 and is_upwinded(grid, target, field, axis):
        damping = own.along(axis, line.advection[1])
        stencils += _weighted(_bound(products, axis, line), damping, _modulus(g))
    return Piece(target, field, orders, g, products, stencils)


def is_upwinded(grid: Grid, target: str, field: str, axis: int) -> bool:
    """Whether this field's first derivative is a wind. Within a system its sign tells nothing."""
    return field == target and not grid.of[field].lines[axis].is_coupled


def damping_of(grid: Grid, field: str, axis: int, speed: float) -> Piece:
    """What upwinding at this speed would add to central differences."""
    own = grid.of[field]
    stencil = StencilTerm(own.along(axis, speed * own.lines[axis].advection[1]), ONE)
    return Piece(field, field, grid.symbols.along(axis, 1), ONE, [], [stencil])


def in_flux(
    grid: Grid,
    target: str,
    axis: int,
    unknown: Node,
    g: Node,
    outer: Products,
    inner: Products,
    *,
    is_wind: bool,
) -> Piece:
    """g(t) · outer · (inner · v)_z, for a field or a derivative v.

    If it `is_wind`, `inner` is at the faces. Otherwise it is part of a diffusion, at the midpoints.
    """
    field, orders = grid.symbols.field_of(unknown), grid.symbols.unknowns[unknown]
    line, own = grid.of[target].lines[axis], grid.of[field]

    def stencils(outside: Products, inside: Products, operators: Sequence, g: Node) -> Iterator:
        for flux, _ in _weighted(inside, operators, g):
            yield from _weighted(outside, replaced(flux, axis, line.divergence @ flux[axis]), g)

    outside, inside = _normalised(outer, axis), _normalised(inner, axis)
    if not is_wind:
        found = [*stencils(outside, inside, own.face_operators(axis, orders, line), g)]
    else:
        centred, damped = (own.along(axis, operator) for operator in own.lines[axis].upwind)
        found = [*stencils(outside, inside, centred, g)]
        if is_upwinded(grid, target, field, axis):
            bounds = _bound(outside, axis, line), _bound(inside, axis, line, is_flux=True)
            found += stencils(*bounds, damped, _modulus(g))
    at_centres = [replaced(p, axis, (p[axis][:-1] + p[axis][1:]) / 2) for p in inside]
    products = [tuple(map(np.multiply, p, q)) for p in outside for q in at_centres]
    orders = replaced(orders, axis, orders[axis] + 1)
    return Piece(target, field, orders, g, products, found, is_flux=True)


def coefficient(pieces: Iterable[Piece], orders: Orders | None, t: float, points: Points) -> Array:
    """That of one derivative in these pieces."""
    values = np.zeros(shape_of(points))
    for piece in (piece for piece in pieces if piece.orders == orders):
        values = values + evaluate(piece.g, t, {}) * _sum_at(piece.products, points)
    return values


def telling_points(grid: Grid, pieces: Iterable[Piece]) -> Points:
    """Even points, and those where the factors of a coefficient are least or largest."""
    points, products = grid.points(_SAMPLES), [p for piece in pieces for p in piece.products]
    ends = [np.array([(a.real.argmin(), a.real.argmax()) for a in p]) for p in products]
    if not grid.is_tensor:
        i, j = (np.union1d(points[k], [own[k] for own in ends]).astype(np.intp) for k in (0, 1))
        return i[:, None], j[None, :]
    # A product is extreme at one of the corners that these ends span: try some of them.
    corners = np.random.default_rng(0).integers(2, size=(len(points), _CORNERS))
    return joined(points, *(tuple(np.take_along_axis(own, corners, 1)[:, None]) for own in ends))


def merged(stencils: Iterable[StencilTerm]) -> list[StencilTerm]:
    """The same sum, with one stencil for all that are multiples of each other but on one axis."""
    result = list(stencils)
    known: dict[int, tuple[Matrix, complex, object]] = {}  # it holds them, so their ids stay theirs

    def pattern_of(operator: Matrix) -> tuple[complex, object]:
        if id(operator) not in known:
            known[id(operator)] = operator, *_pattern(operator)
        return known[id(operator)][1:]

    for free in range(len(result[0].operators) if result else 0):
        sums: dict[object, tuple[complex, StencilTerm]] = {}
        for number, stencil in enumerate(result):
            own = stencil.operators
            shared = [*map(pattern_of, own[:free] + own[free + 1 :])] if _is_sparse(stencil) else []
            size = math.prod(size for size, _ in shared)
            key = (stencil.g, *(pattern for _, pattern in shared)) if shared else number
            first_size, first = sums.setdefault(key, (size, stencil))
            if first is not stencil:
                operator = first.operators[free] + own[free] * (size / first_size)
                sums[key] = (
                    first_size,
                    StencilTerm(replaced(first.operators, free, operator), first.g),
                )
        result = [stencil for _, stencil in sums.values()]
    return result


def terms_of(grid: Grid, pieces: Iterable[Piece]) -> list[Any]:
    """Their sum on the stacked cells, where the walls have no data."""
    blocks: dict[tuple[str, str], list[StencilTerm]] = {}
    for piece in pieces:
        blocks.setdefault((piece.target, piece.field), []).extend(piece.stencils)
    fields = grid.symbols.fields
    found = [
        StencilTerm((_in_block(A, fields.index(target), fields.index(field), len(fields)), *B), g)
        for (target, field), stencils in blocks.items()
        for (A, *B), g in _on_cells(grid.of[field], stencils)
    ]
    # One object for equal factors, so that a full-rank method makes one stencil of them.
    factors = {g: None if g == ONE else TimeFactor(g) for _, g in found}
    if grid.is_tensor:
        return [TensorTerm(_without_identities(own), factors[g]) for own, g in merged(found)]
    return [Term(A, B, factors[g]) for (A, B), g in merged(found)]


def _without_identities(operators: Sequence[Any]) -> dict[int, Any]:
    """By axis. The multiples of the identity pass their factor on to another."""
    kept, scale = {}, 1.0
    for axis, A in enumerate(operators):
        is_diagonal = sparse.issparse(A) and A.count_nonzero() == np.count_nonzero(A.diagonal())
        if is_diagonal and _is_constant(A.diagonal()):
            scale *= A.diagonal()[0]
        else:
            kept[axis] = A
    first = min(kept, default=0)
    A = kept.get(first, sparse.eye_array(operators[first].shape[0], format="csr"))
    return kept | {first: A * scale}


def _in_block(A: Any, row: int, column: int, count: int) -> Any:
    """Eᵢⱼ ⊗ A, which acts from field j to field i."""
    units = np.eye(count)[:, :, None]
    if isinstance(A, SparsePlusLowRank):
        U, V = np.kron(units[row], A.U), np.kron(units[column], A.V)
        return SparsePlusLowRank(_in_block(A.S, row, column, count), U, V)
    return Matrix(sparse.kron(units[row] * units[column].T, A, format="csr"))


def _on_cells(own: FieldGrid, stencils: list[StencilTerm]) -> list[StencilTerm]:
    """Through the extensions, from that of the last axis to that of the first."""
    stencils = merged(stencils)
    found = [*filter(_is_sparse, stencils)]
    for axis in reversed(range(len(own.lines))):
        found = [term for stencil in found for term in _linked(own, axis, stencil)]
    return found + [stencil for stencil in stencils if not _is_sparse(stencil)]


def _linked(own: FieldGrid, axis: int, stencil: StencilTerm) -> Iterator[StencilTerm]:
    operators, line = stencil.operators, own.lines[axis]
    if operators[axis] is line.cells:
        yield StencilTerm(replaced(operators, axis, line.identity), stencil.g)
        return
    for link in own.links[axis]:
        if link.weights:
            linked = tuple(A @ B for A, B in zip(operators, link.operators(axis), strict=True))
        else:
            linked = replaced(operators, axis, operators[axis] @ link.matrix)
        if all(A.count_nonzero() for A in linked):
            yield StencilTerm(linked, product(stencil.g, link.factor))


def reaching_walls(pieces: Iterable[Piece]) -> list[StencilTerm]:
    """Their stencils that read a wall's value."""
    stencils = (stencil for piece in pieces for stencil in piece.stencils)
    return [
        stencil
        for stencil in merged(filter(_is_sparse, stencils))
        if any(operator[:, WALL_ROWS].count_nonzero() for operator in stencil.operators)
    ]


def _normalised(products: Products, axis: int) -> Products:
    """With constant factors of exactly 1, so that an identity stays one.

    The constant goes to this axis, unless that is constant and another is not.
    """
    result = []
    for factors in products:
        varying = [k for k, a in enumerate(factors) if not _is_constant(a)]
        holder = axis if axis in varying or not varying else varying[0]
        constants = {k: a[0] for k, a in enumerate(factors) if k not in (holder, *varying)}
        own = [np.ones(len(a)) if k in constants else a for k, a in enumerate(factors)]
        result.append(replaced(own, holder, math.prod(constants.values()) * own[holder]))
    return result


def _bound(products: Products, axis: int, line: Line, *, is_flux: bool = False) -> Products:
    """|c|, for upwinding along this axis.

    The kinks of |c| give it a high rank, unless c is one product or keeps its sign. So it gives
    way to a bound: in two variables an `_envelope`, and in more the sum of its products' moduli.
    """
    moduli = [tuple(map(np.abs, p)) for p in products]
    if len(products) == 1:
        return moduli
    others = {k for p in products for k, a in enumerate(p) if k != axis and (a != 1).any()}
    if len(others) < 2:
        other = min(others, default=int(not axis))
        pairs = _envelope([(p[axis], p[other]) for p in products], line, is_flux)
        ones = [np.ones(len(a)) for a in products[0]]
        return [replaced(replaced(ones, axis, a), other, b) for a, b in pairs]
    if all(np.isrealobj(a) for p in products for a in p):
        low, high = np.sum([reduce(_range_of_product, p, np.ones(1)) for p in products], axis=0)
        if low > 0 or high < 0:
            return [replaced(p, axis, np.sign(low) * p[axis]) for p in products]
    return moduli


def _envelope(pairs: Products, line: Line, is_flux: bool) -> Products:
    """For c = Σ a b, with a along the line: ±c, or a product p q that bounds |c|.

    Rows at an open wall keep their own |c|, which lets u flow out freely.
    """
    along, across = (np.column_stack(factors) for factors in zip(*pairs, strict=True))
    c = factored(along, np.eye(len(pairs)), across)
    i, j = (np.arange(0, side, max(side // _ENVELOPE_SAMPLES, 1)) for side in c.shape)
    sample = at_points(c, (i[:, None], j[None, :]))
    if np.isrealobj(sample) and (sample.min() > 0 or sample.max() < 0):
        return [(a * np.sign(sample[0, 0]), b) for a, b in pairs]
    p = np.abs(lines_of(c, j, 1)).max(axis=0)
    floor = 1e-9 * p.max() + 5e-324
    q = (np.abs(lines_of(c, i, 0)) / (p[i, None] + floor)).max(axis=0)
    bound: Products = []
    for row in () if line.is_periodic else WALL_ROWS:
        if not (is_flux and line.is_closed[0 if row >= 0 else 1]):
            only = np.zeros(len(p))
            only[row], p[row] = 1.0, 0.0
            bound.append((only, np.abs(lines_of(c, np.array([row]), 0)[0])))
    return [*bound, (p, q.clip(max=1))]


def _range_of_product(ends: Array, factor: Array) -> Array:
    corners = np.outer(ends, [factor.min(), factor.max()])
    return np.array([corners.min(), corners.max()])


def _sum_at(products: Products, points: Points) -> Any:
    return sum(math.prod(a[some] for a, some in zip(p, points, strict=True)) for p in products)


def _modulus(g: Node) -> Node:
    return combined("abs", g)


def _weighted(products: Products, operators: Sequence[Any], g: Node) -> list[StencilTerm]:
    return [StencilTerm(tuple(map(_rows_scaled, p, operators)), g) for p in products]


def _rows_scaled(weights: Array, operator: Any) -> Any:
    if (weights == 1).all():
        return operator
    if isinstance(operator, SparsePlusLowRank):
        S = scaled(weights, operator.S)
        return SparsePlusLowRank(S, weights[:, None] * operator.U, operator.V)
    return scaled(weights, operator)


def _is_constant(values: Array) -> bool:
    return bool(np.abs(values - values[0]).max() <= 1e-13 * abs(values[0]))


def _is_sparse(stencil: StencilTerm) -> bool:
    return all(map(sparse.issparse, stencil.operators))


def _pattern(operator: Matrix) -> tuple[complex, tuple[bytes, ...]]:
    """One of its largest entries, and a key that it shares with its multiples."""
    operator = operator.sorted_indices()
    operator.eliminate_zeros()
    sizes = np.abs(operator.data)
    if not sizes.size:
        return 1, ()
    size = operator.data[np.argmax(sizes > 0.9 * sizes.max())]
    # Each entry is rounded by itself, since a coefficient may span many orders of magnitude.
    logarithms = np.log(operator.data / size + 0j).round(12) + 0.0
    indices = (part.astype(np.int64) for part in (operator.indptr, operator.indices))
    return size, tuple(part.tobytes() for part in (*indices, logarithms))
