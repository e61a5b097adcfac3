"""A dense array as a `LowRank`, so that full-rank methods share the driver and the equation."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.truncation import Triplets
from dlra_app.core.matrices.base import Factors
from dlra_app.core.matrices.entrywise import WHOLE
from dlra_app.core.matrices.lowrank import LowRank, check_addable


class FullRank(LowRank):
    """An m×n array. Sums with it are dense too, and one of its factors is an identity."""

    is_dense = True

    def __init__(self, array: Array) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])

    @property
    def factors(self) -> Factors:  # type: ignore[override]
        identity = np.eye(self.rank)
        identity.setflags(write=False)  # a write to it would be lost without a word
        if self.shape[0] >= self.shape[1]:
            return self.array, identity, identity
        return identity, identity, self.array.T

    @property
    def rank(self) -> int:
        return min(self.shape)

    def to_arrays(self) -> dict[str, Array]:
        return {"dense": self.array}

    def as_array(self) -> Array:
        return self.array

    def to_dense(self) -> Array:
        return self.array.copy()

    def norm(self) -> float:
        return linalg.norm(self.array)

    def singular_values(self) -> Array:
        return linalg.dense_singular_values(self.array)

    def project(self, left: Array, right: Array) -> Array:
        return left.conj().T @ (self.array @ right.conj())

    def times(self, thin: Array) -> Array:
        return self.array @ thin

    def transposed_times(self, thin: Array) -> Array:
        return self.array.T @ thin

    def rows_at(self, places: np.ndarray) -> Array:
        return self.array[places]

    def columns_at(self, places: np.ndarray) -> Array:
        return self.array[:, places]

    def sparse_times(self, operator: Any) -> Array:
        return operator @ self.array

    def times_sparse(self, operator: Any) -> Array:
        return self.array @ operator

    def scaled(self, scale: complex) -> LowRank:
        return FullRank(scale * self.array)

    def holding(self, array: Array) -> LowRank:
        return FullRank(array)

    def triplets(self, tol: float | None, most: int | None) -> Triplets:
        return truncation.of_array(self.array, tol, most)

    def __add__(self, other: LowRank) -> LowRank:
        check_addable(self, other)
        return _dense_sum(self, 1.0, other)

    def __sub__(self, other: LowRank) -> LowRank:
        check_addable(self, other)
        return _dense_sum(self, -1.0, other)

    def __radd__(self, other: LowRank) -> LowRank:
        check_addable(self, other)
        return _dense_sum(other, 1.0, self)

    def __rsub__(self, other: LowRank) -> LowRank:
        check_addable(self, other)
        return _dense_sum(other, -1.0, self)


@contextmanager
def whole_on_tiny_grids() -> Iterator[None]:
    """Let every `map` within that takes all entries anyway return them, and not compress them.

    This is for a result that only serves a few thin products.
    """
    token = WHOLE.set(FullRank)
    try:
        yield
    finally:
        WHOLE.reset(token)


def _dense_sum(first: LowRank, sign: float, second: LowRank) -> LowRank:
    merged = second.merged(sign, 1.0, first)
    if merged is not None:
        return merged
    join = np.add if sign > 0 else np.subtract
    return FullRank(join(first.as_array(), second.as_array()))
