"""Σ Aₖ U Bₖᵀ for a dense U: the full-rank methods' step.

Banded terms make a stencil. On a small grid it is one sparse matrix. On a large one that matrix
would be several times the size of U, so its coefficients are remade for a few rows at a time.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.kernels.products import added, multiplied
from dlra_app.core.kernels.stacks import Operator

_MOST_DIAGONALS = 24  # of one term's Aₖ ⊗ Bₖ: beyond this, two products are faster
_MOST_CELLS_HELD = 2**19
_BLOCK_CELLS = 2**15  # three arrays of this size stay in the cache

# The weight of U[p + i, q + j] in entry (p, q) is (a @ b)[p, q], for (i, j): (a, b).
_Weights = dict[tuple[int, int], tuple[Array, Array]]


class _Patch(NamedTuple):
    """total[target] += (a @ b) * U[source]. Where the weights do not vary, they broadcast."""

    target: tuple[slice, slice]
    source: tuple[slice, slice]
    a: Array
    b: Array


class Stencil:
    """The terms (Aₖ, Bₖ), prepared for dense matrices of one shape."""

    def __init__(self, terms: Sequence[tuple[Operator, Operator]], shape: tuple[int, int]) -> None:
        self._others = [term for term in terms if not _is_banded(*term)]
        weights = _weights([term for term in terms if _is_banded(*term)])
        m, n = shape
        self._dtype = _dtype_of(weights)
        self._matrix = _flattened(weights, shape) if weights and m * n <= _MOST_CELLS_HELD else None
        self._blocks = []
        if self._matrix is None:
            height = max(1, _BLOCK_CELLS // n)
            blocks = (slice(start, min(start + height, m)) for start in range(0, m, height))
            self._blocks = [(rows, list(_patches(weights, rows))) for rows in blocks]

    def __call__(self, u: Array, scale: complex = 1.0, *, plus_u: bool = False) -> Array:
        """scale · Σ Aₖ U Bₖᵀ, and U itself if asked, as a new array."""
        if self._matrix is None:
            total = self._by_blocks(u, scale, plus_u)
        else:
            total = multiplied((self._matrix @ u.ravel()).reshape(u.shape), scale)
            if plus_u:
                total += u
        for A, B in self._others:
            total = added(total, scale * (A @ (B @ u.T).T))
        return total

    def _by_blocks(self, u: Array, scale: complex, plus_u: bool) -> Array:
        total = np.empty(u.shape, np.result_type(self._dtype, u, scale))
        for rows, patches in self._blocks:
            total[rows] = u[rows] if plus_u else 0.0
            for target, source, a, b in patches:
                total[target] += (scale * a).dot(b) * u[source]
        return total


def _weights(terms: Sequence[tuple[Operator, Operator]]) -> _Weights:
    pairs = defaultdict(list)
    for A, B in terms:
        for i in _offsets(A):
            for j in _offsets(B):
                pairs[i, j].append((_diagonal(A, i), _diagonal(B, j)))
    return {
        offset: (np.column_stack([a for a, _ in found]), np.array([b for _, b in found]))
        for offset, found in pairs.items()
    }


def _dtype_of(weights: _Weights) -> np.dtype:
    return np.result_type(float, *{part.dtype for pair in weights.values() for part in pair})


def _flattened(weights: _Weights, shape: tuple[int, int]) -> sparse.dia_array:
    """Σ Aₖ ⊗ Bₖ, which acts on the flattened U."""
    m, n = shape
    diagonals: dict[int, Array] = defaultdict(lambda: np.zeros(m * n, _dtype_of(weights)))
    for (i, j), (a, b) in weights.items():
        diagonals[i * n + j] += np.roll(a @ b, i * n + j).ravel()  # stored by column
    return sparse.dia_array((list(diagonals.values()), list(diagonals)), shape=(m * n, m * n))


def _patches(weights: _Weights, block: slice) -> Iterator[_Patch]:
    """The part of each weight within a block of rows, without its margins of zeros."""
    for (i, j), (a, b) in weights.items():
        live_rows = block.start + np.flatnonzero(a[block].any(axis=1))
        live_columns = np.flatnonzero(b[a[block].any(axis=0)].any(axis=0))
        if not live_columns.size:
            continue
        top, bottom = live_rows[0], live_rows[-1] + 1
        left, right = live_columns[0], live_columns[-1] + 1
        own_a, own_b = a[top:bottom], b[:, left:right]
        yield _Patch(
            np.s_[top:bottom, left:right],
            np.s_[top + i : bottom + i, left + j : right + j],
            own_a[:1] if (own_a == own_a[:1]).all() else own_a,
            own_b[:, :1] if (own_b == own_b[:, :1]).all() else own_b,
        )


def _is_banded(A: Operator, B: Operator) -> bool:
    both_sparse = sparse.issparse(A) and sparse.issparse(B)
    return both_sparse and len(_offsets(A)) * len(_offsets(B)) <= _MOST_DIAGONALS


def _offsets(operator: sparse.csr_array) -> list[int]:
    entries = operator.tocoo()
    return np.unique(entries.col.astype(np.int64) - entries.row).tolist()


def _diagonal(operator: sparse.csr_array, offset: int) -> Array:
    """Indexed by row, with zeros where it lies outside the matrix."""
    return np.pad(operator.diagonal(offset), (max(-offset, 0), max(offset, 0)))
