"""[C, A₁C, A₂C, …]: one side of U + h Σ Aₖ U Bₖᵀ, in the form that suits the grid.

On a small grid it is formed once. On a large one it would be most of a step's memory and would
not fit the cache, so each product remakes it, a block of rows at a time.
The terms are numbered from A₀ = I, and a product starts at term `first`: 0 with U, 1 without.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.kernels.products import combine, inner

Operator = Any  # an array, a SciPy sparse matrix or a LinearOperator

_BLOCK_ROWS = 1024
_MOST_ROWS_HELD = 2048
_MOST_ENTRIES_REMADE = 4  # per row and term; with more, remaking is slower than holding


class _Block(NamedTuple):
    """A range of rows of each operator, leaving out the operators that are zero on all of them."""

    rows: slice
    terms: np.ndarray
    operators: sparse.csr_array

    def on(self, basis: Array) -> Array:
        return (self.operators @ basis).reshape(-1, len(self.terms) * basis.shape[1])


class Held:
    """The columns as an array."""

    def __init__(self, columns: Array, rank: int) -> None:
        self._from = (columns, columns[:, rank:])

    def columns(self, first: int) -> Array:
        return self._from[first]

    def inner(self, first: int, thin: Array) -> Array:
        """The small matrices (AₖC)ᵀ thin, one below the other."""
        return inner(self._from[first], thin)

    def combine(self, first: int, weights: Array) -> Array:
        """Σ AₖC Wₖ, for small matrices Wₖ, one below the other."""
        return combine(self._from[first], weights)


class Remade:
    """The same products, from blocks of rows that are dropped as soon as they are used."""

    def __init__(self, blocks: list[_Block], terms: int, basis: Array) -> None:
        self._blocks, self._terms = blocks, terms
        self._basis = np.ascontiguousarray(basis)
        self._dtype = np.result_type(basis, *{block.operators.dtype for block in blocks})

    def columns(self, first: int) -> Array:
        rows, rank = self._basis.shape
        columns = np.zeros((rows, self._terms - first, rank), self._dtype)
        if first == 0:
            columns[:, 0] = self._basis
        for block in self._blocks:
            part = block.on(self._basis)
            columns[block.rows, block.terms - first] = part.reshape(len(part), -1, rank)
        return columns.reshape(rows, -1)

    def inner(self, first: int, thin: Array) -> Array:
        (rows, rank), width = self._basis.shape, thin.shape[1]
        if len(thin) != rows:
            raise ValueError(f"the product needs {rows} rows, not {len(thin)}")
        total = np.zeros((self._terms, rank, width), np.result_type(self._dtype, thin))
        if first == 0:
            total[0] = inner(self._basis, thin)
        for block in self._blocks:
            part = inner(block.on(self._basis), thin[block.rows])
            total[block.terms] += part.reshape(len(block.terms), rank, width)
        return total[first:].reshape((self._terms - first) * rank, width)

    def combine(self, first: int, weights: Array) -> Array:
        (rows, rank), width = self._basis.shape, weights.shape[1]
        by_term = weights.reshape(self._terms - first, rank, width)
        dtype = np.result_type(self._dtype, weights)
        if first == 0:
            total = combine(self._basis, by_term[0]).astype(dtype, copy=False)
        else:
            total = np.zeros((rows, width), dtype)
        for block in self._blocks:
            own = by_term[block.terms - first].reshape(len(block.terms) * rank, width)
            total[block.rows] += combine(block.on(self._basis), own)
        return total


class Stack:
    """C ↦ [C, A₁C, A₂C, …]."""

    def __init__(self, operators: Sequence[Operator], size: int) -> None:
        self._operators = operators
        self._whole: sparse.csr_array | None = None
        self._blocks: list[_Block] | None = None
        if all(map(sparse.issparse, operators)):
            light = sum(A.nnz for A in operators) <= _MOST_ENTRIES_REMADE * size * len(operators)
            if light and size > _MOST_ROWS_HELD:
                self._blocks = list(_row_blocks(operators, size))
            else:
                self._whole = _interleaved([sparse.eye_array(size, format="csr"), *operators])

    def __call__(self, basis: Array) -> Held | Remade:
        rows, rank = basis.shape
        if self._whole is not None:
            return Held((self._whole @ basis).reshape(rows, -1), rank)
        if self._blocks is not None:
            return Remade(self._blocks, 1 + len(self._operators), basis)
        return Held(np.concatenate([basis, *(A @ basis for A in self._operators)], axis=1), rank)


def _row_blocks(operators: Sequence[sparse.csr_array], size: int) -> Iterator[_Block]:
    for start in range(0, size, _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        parts = {k: part for k, A in enumerate(operators, 1) if (part := A[rows]).nnz}
        if parts:
            yield _Block(rows, np.array(list(parts)), _interleaved(list(parts.values())))


def _interleaved(operators: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """The operators stacked as row 0 of each, then row 1 of each, and so on.

    The product with C is then [A₁C, A₂C, …] in memory, and needs no copy to be reshaped.
    """
    rows = np.arange(len(operators) * operators[0].shape[0])
    return sparse.vstack(operators, format="csr")[rows.reshape(len(operators), -1).T.ravel()]
