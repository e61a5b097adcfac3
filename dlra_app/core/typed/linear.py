"""The terms A U Bᵀ of a coefficient times a field or a derivative, in the cells or in a flux."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.terms import Term
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.calculus import Orders, product, substituted
from dlra_app.core.typed.grid import FieldGrid, Grid, Points, at_points, in_order, lines_of
from dlra_app.core.typed.stencils import WALL_ROWS, Line, Matrix, scaled
from dlra_app.core.typed.tree import ONE, Node, combined, evaluate, name, walk

_SAMPLES = 65  # a side
_ENVELOPE_SAMPLES = 128

Product = tuple[Array, Array]  # a(x) b(y)


class StencilTerm(NamedTuple):
    """g(t) A u Bᵀ, for an extended u. Only a mean's operators act on the cells alone."""

    A: Any
    B: Any
    g: Node


class Piece(NamedTuple):
    """One linear part of F.

    Attributes:
        target, field: The field in whose equation it stands, and the one on which it acts.
        orders: Those of the derivative that it takes, or None for a mean.
        g, products: Its coefficient at the centres, g(t) Σ a(x) b(y).
    """

    target: str
    field: str
    orders: Orders | None
    g: Node
    products: list[Product]
    stencils: list[StencilTerm]
    is_flux: bool = False

    @property
    def axis(self) -> int:
        """That of a first derivative."""
        return int(self.orders == (0, 1))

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


def in_cells(grid: Grid, target: str, unknown: Node, g: Node, c: LowRank) -> Piece:
    """g(t) c times an unknown or a mean."""
    field, orders = grid.symbols.field_of(unknown), grid.symbols.unknowns.get(unknown)
    axis = int(orders is not None and orders[1] > orders[0])
    products, (line, across) = products_of(c, axis), in_order(axis, *grid.of[field].lines)
    operators = grid.of[field].operators(orders) if orders else grid.averages(unknown)
    stencils = _weighted(products, *operators, g)
    if orders and sum(orders) == 1 and is_upwinded(grid, target, field, axis):
        damping = in_order(axis, line.advection[1], across.cells)
        stencils += _weighted(_bound(c, axis, line), *damping, _modulus(g))
    return Piece(target, field, orders, g, products, stencils)


def is_upwinded(grid: Grid, target: str, field: str, axis: int) -> bool:
    """Whether this field's first derivative is a wind. Within a system its sign tells nothing."""
    return field == target and not grid.of[field].lines[axis].is_coupled


def damping_of(grid: Grid, field: str, axis: int, speed: float) -> Piece:
    """What upwinding at this speed would add to central differences."""
    line, across = in_order(axis, *grid.of[field].lines)
    stencil = StencilTerm(*in_order(axis, speed * line.advection[1], across.cells), ONE)
    return Piece(field, field, in_order(axis, 1, 0), ONE, [], [stencil])


def in_flux(
    grid: Grid,
    target: str,
    axis: int,
    unknown: Node,
    g: Node,
    outer: LowRank,
    inner: LowRank,
    *,
    is_wind: bool,
) -> Piece:
    """g(t) · outer · (inner · v)_z, for a field or a derivative v.

    If it `is_wind`, `inner` is at the faces. Otherwise it is part of a diffusion, at the midpoints.
    """
    field, orders = grid.symbols.field_of(unknown), grid.symbols.unknowns[unknown]
    line, cells = grid.of[target].lines[axis], grid.lines[1 - axis].cells

    def stencils(outside: list[Product], inside: list[Product], *pair: Matrix, g: Node) -> Iterator:
        for flux in _weighted(inside, pair[0], pair[1], g):
            along, across = in_order(axis, flux.A, flux.B)
            yield from _weighted(outside, *in_order(axis, line.divergence @ along, across), g)

    outside, inside = products_of(outer, axis), products_of(inner, axis)
    if not is_wind:
        found = [
            *stencils(outside, inside, *grid.of[field].face_operators(axis, orders, line), g=g)
        ]
    else:
        upwind = grid.of[field].lines[axis].upwind
        centred, damped = (in_order(axis, operator, cells) for operator in upwind)
        found = [*stencils(outside, inside, *centred, g=g)]
        if is_upwinded(grid, target, field, axis):
            bounds = _bound(outer, axis, line), _bound(inner, axis, line, is_flux=True)
            found += stencils(*bounds, *damped, g=_modulus(g))
    along, across = in_order(axis, *orders)
    turned = (in_order(axis, *pair) for pair in inside)
    at_centres = [in_order(axis, (p[:-1] + p[1:]) / 2, q) for p, q in turned]
    products = [(a * p, b * q) for a, b in outside for p, q in at_centres]
    return Piece(target, field, in_order(axis, along + 1, across), g, products, found, is_flux=True)


def coefficient(pieces: Iterable[Piece], orders: Orders | None, t: float, points: Points) -> Array:
    """That of one derivative in these pieces."""
    i, j = points
    values = np.zeros((len(i), len(j)))
    for piece in (piece for piece in pieces if piece.orders == orders):
        steady = sum(np.outer(a[i], b[j]) for a, b in piece.products)
        values = values + evaluate(piece.g, t, {}) * steady
    return values


def telling_points(grid: Grid, pieces: Iterable[Piece]) -> Points:
    """Even rows and columns, and those where a factor of a coefficient is least or largest."""
    i, j = map(set, grid.points(_SAMPLES))
    for a, b in (pair for piece in pieces for pair in piece.products):
        i |= {a.real.argmin(), a.real.argmax()}
        j |= {b.real.argmin(), b.real.argmax()}
    return np.array(sorted(i)), np.array(sorted(j))


def products_of(c: LowRank, axis: int) -> list[Product]:
    """Its products. A constant across this axis is exactly 1, so that an identity stays one."""
    products = []
    for pair in zip((c.left @ c.core).T, c.right.T, strict=True):
        along, across = in_order(axis, *pair)
        if _is_constant(across):
            along, across = along * across[0], np.ones(len(across))
        elif _is_constant(along):
            along, across = np.ones(len(along)), along[0] * across
        products.append(in_order(axis, along, across))
    return products


def merged(stencils: Iterable[StencilTerm]) -> list[StencilTerm]:
    """The same sum, with one stencil for all that share g and a multiple of one operator."""
    result = list(stencils)
    for shared in (1, 0):
        sums: dict[object, tuple[complex, StencilTerm]] = {}
        for number, stencil in enumerate(result):
            size, pattern = _pattern(stencil[shared]) if _is_sparse(stencil) else (1, number)
            first_size, first = sums.setdefault((pattern, stencil.g), (size, stencil))
            if first is not stencil:
                kept, other = in_order(shared, first.A, first.B)
                added = in_order(shared, stencil.A, stencil.B)[1] * (size / first_size)
                pair = in_order(shared, kept, other + added)
                sums[pattern, stencil.g] = first_size, StencilTerm(*pair, stencil.g)
        result = [stencil for _, stencil in sums.values()]
    return result


def terms_of(grid: Grid, pieces: Iterable[Piece]) -> list[Term]:
    """Their sum on the stacked cells, where the walls have no data."""
    blocks: dict[tuple[str, str], list[StencilTerm]] = {}
    for piece in pieces:
        blocks.setdefault((piece.target, piece.field), []).extend(piece.stencils)
    fields = grid.symbols.fields
    found = [
        StencilTerm(_in_block(A, fields.index(target), fields.index(field), len(fields)), B, g)
        for (target, field), stencils in blocks.items()
        for A, B, g in _on_cells(grid.of[field], stencils)
    ]
    # One object for equal factors, so that a full-rank method makes one stencil of them.
    factors = {g: None if g == ONE else TimeFactor(g) for _, _, g in found}
    return [Term(A, B, factors[g]) for A, B, g in merged(found)]


def _in_block(A: Any, row: int, column: int, count: int) -> Any:
    """Eᵢⱼ ⊗ A, which acts from field j to field i."""
    units = np.eye(count)[:, :, None]
    if isinstance(A, SparsePlusLowRank):
        U, V = np.kron(units[row], A.U), np.kron(units[column], A.V)
        return SparsePlusLowRank(_in_block(A.S, row, column, count), U, V)
    return Matrix(sparse.kron(units[row] * units[column].T, A, format="csr"))


def _on_cells(own: FieldGrid, stencils: list[StencilTerm]) -> Iterator[StencilTerm]:
    for stencil in merged(stencils):
        if not _is_sparse(stencil):
            yield stencil
            continue
        for first, second in itertools.product(*own.links):
            A, B = stencil.A, stencil.B @ second.matrix
            A = A @ (
                first.matrix if second.weights is None else scaled(second.weights, first.matrix)
            )
            B = B if first.weights is None else B @ sparse.diags_array(first.weights)
            if A.count_nonzero() and B.count_nonzero():
                yield StencilTerm(A, B, product(stencil.g, first.factor, second.factor))


def reaching_walls(pieces: Iterable[Piece]) -> list[StencilTerm]:
    """Their stencils that read a wall's value."""
    stencils = (stencil for piece in pieces for stencil in piece.stencils)
    return [
        stencil
        for stencil in merged(filter(_is_sparse, stencils))
        if any(operator[:, WALL_ROWS].count_nonzero() for operator in stencil[:2])
    ]


def _bound(c: LowRank, axis: int, line: Line, *, is_flux: bool = False) -> list[Product]:
    """|c|, for upwinding along this axis.

    The kinks of |c| give it a high rank, unless c is one product or keeps its sign. So it gives
    way to a product p(x) q(y) that bounds it. Rows at an open wall keep their own |c|, which
    lets u flow out freely.
    """
    products = products_of(c, axis)
    if len(products) == 1:
        return [(np.abs(a), np.abs(b)) for a, b in products]
    some = [np.arange(0, side, max(side // _ENVELOPE_SAMPLES, 1)) for side in c.shape]
    sample = at_points(c, (some[0], some[1]))
    if np.isrealobj(sample) and (sample.min() > 0 or sample.max() < 0):
        return [(a * np.sign(sample[0, 0]), b) for a, b in products]
    p = np.abs(lines_of(c, some[1 - axis], 1 - axis)).max(axis=0)
    floor = 1e-9 * p.max() + 5e-324
    q = (np.abs(lines_of(c, some[axis], axis)) / (p[some[axis], None] + floor)).max(axis=0)
    bound = []
    for row in () if line.is_periodic else WALL_ROWS:
        if not (is_flux and line.is_closed[0 if row >= 0 else 1]):
            only = np.zeros(len(p))
            only[row], p[row] = 1.0, 0.0
            bound.append(in_order(axis, only, np.abs(lines_of(c, np.array([row]), axis)[0])))
    return [*bound, in_order(axis, p, q.clip(max=1))]


def _modulus(g: Node) -> Node:
    return combined("abs", g)


def _weighted(products: list[Product], A: Any, B: Any, g: Node) -> list[StencilTerm]:
    return [StencilTerm(_rows_scaled(a, A), _rows_scaled(b, B), g) for a, b in products]


def _rows_scaled(weights: Array, operator: Any) -> Any:
    if isinstance(operator, SparsePlusLowRank):
        S = scaled(weights, operator.S)
        return SparsePlusLowRank(S, weights[:, None] * operator.U, operator.V)
    return scaled(weights, operator)


def _is_constant(values: Array) -> bool:
    return bool(np.abs(values - values[0]).max() <= 1e-13 * abs(values[0]))


def _is_sparse(stencil: StencilTerm) -> bool:
    return sparse.issparse(stencil.A) and sparse.issparse(stencil.B)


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
