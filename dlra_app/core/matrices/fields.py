"""Several fields as one matrix. They are stacked along the first axis: U = [u; v] has 2m rows."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.matrices.base import Factors
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank


def stacked(fields: Sequence[LowRank]) -> LowRank:
    """[u; v; …] from matrices of one shape. It is dense if any of them is."""
    if len(shapes := {field.shape for field in fields}) != 1:
        raise ValueError(f"the fields must have one shape, not {sorted(shapes)}")
    if len(fields) == 1:
        return fields[0]
    if any(field.is_dense for field in fields):
        return FullRank(np.concatenate([field.as_array() for field in fields]))
    return _Stack(fields)


class _Stack(LowRank):
    """Thin products go field by field, so they never meet the zeros of the joined left factor."""

    def __init__(self, fields: Sequence[LowRank]) -> None:
        self._blocks = tuple(fields)
        m, n = fields[0].shape
        self.shape = (len(fields) * m, n)

    @cached_property
    def factors(self) -> Factors:  # type: ignore[override]
        lefts, cores, rights = zip(*(field.factors for field in self._blocks), strict=True)
        return _block_diagonal(lefts), _block_diagonal(cores), np.concatenate(rights, axis=1)

    @property
    def rank(self) -> int:
        return sum(field.rank for field in self._blocks)

    def project(self, left: Array, right: Array) -> Array:
        return np.sum([field.project(rows, right) for field, rows in self._with(left)], axis=0)

    def times(self, thin: Array) -> Array:
        return np.concatenate([field.times(thin) for field in self._blocks])

    def transposed_times(self, thin: Array) -> Array:
        return np.sum([field.transposed_times(rows) for field, rows in self._with(thin)], axis=0)

    def _with(self, thin: Array) -> list[tuple[LowRank, Array]]:
        return list(zip(self._blocks, np.split(thin, len(self._blocks)), strict=True))


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    height, width = np.sum([block.shape for block in blocks], axis=0)
    joined, row, column = np.zeros((height, width), np.result_type(*blocks)), 0, 0
    for block in blocks:
        joined[row : row + block.shape[0], column : column + block.shape[1]] = block
        row, column = row + block.shape[0], column + block.shape[1]
    return joined
