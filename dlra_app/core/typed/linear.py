"""The terms A U Bᵀ of a coefficient times u or one of its derivatives."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.terms import Term
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank
from dlra_app.core.kernels.stacks import Operator
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.grid import Grid
from dlra_app.core.typed.stencils import WALL_ROWS, Stencils
from dlra_app.core.typed.tree import ONE, Node, evaluate, name, walk

TRANSPORT = ("u_x", "u_y")
_ENVELOPE_SAMPLES = 128

_Pair = tuple[Operator, Operator]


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
    found = (node for tree in trees for node in walk(tree) if node.names == {"t"})
    return tuple(partial(_at_times, _renamed(g)) for g in dict.fromkeys(found) if g.arguments)


def _renamed(node: Node) -> Node:
    """With a leaf in place of t, since `evaluate` takes one time but many values of a leaf."""
    if node.kind == "name":
        return name("times")
    return Node(node.kind, tuple(map(_renamed, node.arguments)), node.value)


def _at_times(formula: Node, times: Array) -> Array:
    return evaluate(formula, 0.0, {name("times"): np.asarray(times, dtype=float)})


def terms_of(grid: Grid, unknown: str, g: Node, c: LowRank) -> list[Term]:
    """g(t) c(x, y) times the unknown."""
    terms = [Term(A, B, _function(g)) for A, B in _products(c, *grid.operators[unknown])]
    if unknown in TRANSPORT:
        axis = TRANSPORT.index(unknown)
        along, across = grid.stencils[axis], grid.stencils[1 - axis]
        speed = _function(g if g == ONE else Node("abs", (g,)))
        for pair in _upwinding(c.T if axis else c, along, across):
            A, B = pair[::-1] if axis else pair
            terms.append(Term(A, B, speed))
    return terms


def merged(grid: Grid, terms: Iterable[Term]) -> list[Term]:
    """The same sum, with one term for all that act along one axis alone and share a factor."""
    x, y = grid.stencils
    sums: dict[object, Term] = {}
    factors: dict[object, object] = {}
    for number, (A, B, factor) in enumerate(terms):
        side = "x" if B is y.identity else "y" if A is x.identity and sparse.issparse(B) else number
        if earlier := sums.get((side, factor)):
            A, B = (A + earlier.A, B) if side == "x" else (A, B + earlier.B)
        # One object for equal factors, so that a full-rank method makes one stencil of them.
        sums[side, factor] = Term(A, B, factors.setdefault(factor, factor))  # type: ignore[arg-type]
    return list(sums.values())


def _function(g: Node) -> TimeFactor | None:
    return None if g == ONE else TimeFactor(g)


def _upwinding(c: LowRank, along: Stencils, across: Stencils) -> Iterator[_Pair]:
    """|c| times the damping along the rows' axis.

    The kinks of |c| give it a high rank, unless c is one product. So it gives way to a product
    p(x) q(y) that bounds it. Rows at a wall keep their own |c|, which lets u flow out freely.
    """
    if c.rank == 1:
        p, q = np.abs(c.left @ c.core)[:, 0], np.abs(c.right[:, 0])
    else:
        m, n = c.shape
        i, j = (np.arange(0, side, max(side // _ENVELOPE_SAMPLES, 1)) for side in (m, n))
        p = np.abs(c.columns(j)).max(axis=1)
        q = (np.abs(c.rows(i)) / (p[i, None] + 1e-9 * p.max() + 5e-324)).max(axis=0).clip(max=1)
        for row in () if along.is_periodic else WALL_ROWS:
            only = np.zeros(m)
            only[row], p[row] = 1.0, 0.0
            yield _weighted(only, along.damping, np.abs(c.rows([row])[0]), across.identity)
    yield _weighted(p, along.damping, q, across.identity)


def _products(c: LowRank, A: Operator, B: Operator) -> Iterator[_Pair]:
    for a, b in zip((c.left @ c.core).T, c.right.T, strict=True):
        yield _weighted(a, A, b, B)


def _weighted(a: Array, A: Operator, b: Array, B: Operator) -> _Pair:
    """diag(a) A and diag(b) B. A constant goes to the other side, so that an identity stays one."""
    if sparse.issparse(B) and B.nnz == len(b) and (b == b[0]).all():
        return _rows_scaled(a * b[0], A), B
    if (a == a[0]).all():
        return A, _rows_scaled(a[0] * b, B)
    return _rows_scaled(a, A), _rows_scaled(b, B)


def _rows_scaled(weights: Array, operator: Operator) -> Operator:
    if isinstance(operator, SparsePlusLowRank):
        S = _rows_scaled(weights, operator.S)
        return SparsePlusLowRank(S, weights[:, None] * operator.U, operator.V)
    return sparse.csr_array(sparse.diags_array(weights) @ operator)
