"""Fit a picture or a table of values to a problem's grid."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from dlra_app.core import Axis, DGSpace, LowRank
from dlra_app.core.matrices.lowrank import factored, orthonormal
from dlra_app.experiment.limits import Limits
from dlra_app.files.readers.reading import require_entries


def compressed(matrix: Any, limits: Limits) -> LowRank:
    """An array or a sparse matrix at its numerical rank. Empty rows and columns cost nothing."""
    if not sparse.issparse(matrix):
        return LowRank.from_dense(matrix)
    rows, columns = (np.union1d(indices, [0]) for indices in matrix.nonzero())
    require_entries(limits, len(rows) * len(columns), np.iscomplexobj(matrix))
    block = LowRank.from_dense(matrix[rows][:, columns].toarray())
    _require_factors(block, matrix.shape, limits)
    left = np.zeros((matrix.shape[0], block.rank), block.left.dtype)
    right = np.zeros((matrix.shape[1], block.rank), block.right.dtype)
    left[rows], right[columns] = block.left, block.right
    return orthonormal(left, block.core, right)


def resampled(values: Any, axes: tuple[Axis, Axis], limits: Limits) -> LowRank:
    """The L² projection of `values`, taken as constant on equal tiles that cover the domain."""
    in_x, in_y = map(_projection, axes, values.shape)
    m, n = axes[0].size, axes[1].size
    if not sparse.issparse(values) and m * n <= values.size:
        return compressed((in_y @ (in_x @ values).T).T, limits)
    field = compressed(values, limits)
    _require_factors(field, (m, n), limits)
    return factored(in_x @ field.left, field.core, in_y @ field.right).truncate()


def _require_factors(field: LowRank, shape: tuple[int, int], limits: Limits) -> None:
    """Refuse the field's rank on a grid of this shape. A complex entry counts as two."""
    size = sum(shape) * field.rank * (2 if field.is_complex else 1)
    limits.require("the size of its factors", size, limits.factor_entries)


def _projection(axis: Axis, tiles: int) -> sparse.csr_array:
    """The matrix from values on the tiles to coefficients. Its integrals are exact."""
    is_dg = isinstance(axis, DGSpace)
    cells = axis.cells if is_dg else axis.size
    per_cell = axis.size // cells
    # In units of 1/(cells × tiles) of the interval, all edges are whole numbers.
    cuts = np.union1d(np.arange(cells + 1) * tiles, np.arange(tiles + 1) * cells)
    cell, tile = cuts[:-1] // tiles, cuts[:-1] // cells
    start, end = (
        legendre.legvander(2 * (edge - cell * tiles) / tiles - 1, per_cell)
        for edge in (cuts[:-1], cuts[1:])
    )
    degree = np.arange(per_cell)
    weights = (end - start) @ legendre.legint(np.eye(per_cell)) / 2
    if is_dg:
        weights *= np.sqrt((2 * degree + 1) * axis.cell_width)
    rows = (cell[:, None] * per_cell + degree).ravel()
    return sparse.csr_array(
        (weights.ravel(), (rows, tile.repeat(per_cell))), shape=(axis.size, tiles)
    )
