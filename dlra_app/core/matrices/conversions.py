"""Between a solution and what users, steps and files hand over."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.matrices.base import KINDS, Solution
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.entrywise import TINY_GRID
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal

Matrix = LowRank | ArrayLike
Kind = TypeVar("Kind", bound=Solution)
TAG = "tag"


def as_matrix(name: str, value: Any, shape: tuple[int, ...] | None = None) -> LowRank:
    """Check a user's `LowRank` or array, and wrap the array without compressing it."""
    if not isinstance(value, LowRank):
        array = checks.finite_array(name, value.toarray() if sparse.issparse(value) else value)
        value = FullRank(array.copy())
    if shape is not None and value.shape != shape:
        raise ValueError(f"{name} has shape {value.shape}, but the solution has shape {shape}")
    return value


def compressed_copy(name: str, value: Any, shape: tuple[int, int] | None = None) -> LowRank:
    """A user's `LowRank` or array as a read-only SVD. An array is cut to its numerical rank."""
    matrix = as_matrix(name, value, shape)
    try:
        return freeze(matrix.truncate() if matrix.is_dense else matrix.svd())
    except checks.NotFiniteError:
        raise ValueError(f"{name} contains NaN or infinity") from None


def as_state(matrix: LowRank) -> LowRank:
    """The form in which a step receives its input: dense, or orthonormal with a square core."""
    if matrix.is_dense:
        return matrix
    if matrix.is_orthonormal and matrix.core.shape[0] == matrix.core.shape[1]:
        return matrix if type(matrix) is LowRank else orthonormal(*matrix.factors)
    return matrix.svd()


def compact(u: Any) -> Any:
    """A matrix on a tiny grid as its array, if it holds as many directions as a side has."""
    if not isinstance(u, LowRank) or u.is_dense or u.rank < min(u.shape):
        return u
    m, n = u.shape
    return FullRank(u.columns_at(np.arange(n))) if m * n <= TINY_GRID else u


def tagged_arrays(u: Solution) -> dict[str, np.ndarray]:
    """What a file holds of a solution: its arrays, and its "tag" unless it is a matrix."""
    return u.to_arrays() if u.tag == LowRank.tag else {**u.to_arrays(), TAG: np.array(u.tag)}


def from_arrays(arrays: Mapping[str, Array], *, is_orthonormal: bool = False) -> Any:
    """The solution whose `tagged_arrays` these are. A matrix's are neither checked nor copied."""
    if (tag := str(arrays.get(TAG, LowRank.tag))) != LowRank.tag:
        kind = KINDS[checks.one_of("kind of solution", tag, KINDS)]
        u = kind.from_arrays({name: array for name, array in arrays.items() if name != TAG})
        if is_orthonormal:
            u.is_orthonormal = True
        return u
    if "dense" in arrays:
        return FullRank(arrays["dense"])
    build = orthonormal if is_orthonormal else factored
    return build(arrays["left"], arrays["core"], arrays["right"])


def contiguous(u: Kind) -> Kind:
    """The solution with its arrays stored by rows, as they come back from a file or a pipe.

    BLAS rounds differently for each memory order, so this makes a run repeat to the last bit.
    """
    arrays = {name: np.asarray(array, order="C") for name, array in tagged_arrays(u).items()}
    return from_arrays(arrays, is_orthonormal=u.is_orthonormal)


def freeze(u: Kind) -> Kind:
    """Make the arrays read-only, before the solution is shared between frames and threads."""
    for array in u.to_arrays().values():
        array.setflags(write=False)
    return u
