"""The shapes that a tensor may have, and checks of what users give for its axes."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.kernels.contractions import Cores
from dlra_app.core.kernels.stacks import Operator

MOST_AXES = 20
MAX_DENSE_ENTRIES = 2**28  # 2 GiB of real numbers, and a full-rank step holds four such arrays


def grid_name(shape: tuple[int, ...]) -> str:
    """Such as 4×5×6."""
    return "×".join(map(str, shape))


def middle_bond(shape: tuple[int, ...]) -> int:
    """How many axes make the rows of the squarest unfolding. A tie goes to shorter rows."""
    bonds = range(len(shape) - 1, 0, -1)
    return min(bonds, key=lambda k: max(math.prod(shape[:k]), math.prod(shape[k:])))


def too_large(shape: tuple[int, ...]) -> str:
    """Why no whole array of this shape is formed; or nothing, if it fits."""
    if (entries := math.prod(shape)) <= MAX_DENSE_ENTRIES:
        return ""
    return (
        f"the whole grid {grid_name(shape)} has {entries:.3g} entries, "
        f"and at most {MAX_DENSE_ENTRIES:,} fit"
    )


def check_axis_count(name: str, count: int) -> None:
    """Refuse fewer than two axes, and more than twenty."""
    if not 2 <= count <= MOST_AXES:
        raise ValueError(f"{name} must have 2 to {MOST_AXES} axes, not {count}")


def checked_cores(cores: Any) -> Cores:
    """Arrays of three axes whose ranks fit together. They are not copied."""
    if not isinstance(cores, Iterable):
        raise TypeError(f"cores must be a list of arrays, not {type(cores).__name__}")
    arrays = tuple(checks.finite_array(f"cores[{k}]", G, ndim=3) for k, G in enumerate(cores))
    check_axis_count("a train", len(arrays))
    for k, core in enumerate(arrays):
        if k and len(core) != arrays[k - 1].shape[2]:
            raise ValueError(
                f"cores[{k}] has shape {core.shape}, but must begin with the rank "
                f"{arrays[k - 1].shape[2]} that cores[{k - 1}] ends with"
            )
    if len(arrays[0]) != 1 or arrays[-1].shape[2] != 1:
        raise ValueError(
            "the first core must have a shape (1, n, r) and the last (r, n, 1), "
            f"not {arrays[0].shape} and {arrays[-1].shape}"
        )
    return arrays


def checked_factors(name: str, factors: Any, shape: tuple[int, ...]) -> dict[int, Operator]:
    """A square matrix for each of some axes. They are not copied."""
    checked = {}
    for k, matrix in _by_axis(name, factors, "matrices, as in {0: A, 2: B}", shape):
        subject, n = f"the matrix for axis {k} in {name}", shape[k]
        if not (sparse.issparse(matrix) or isinstance(matrix, LinearOperator)):
            matrix = checks.finite_array(subject, matrix)
        if matrix.shape != (n, n):
            raise ValueError(
                f"{subject} has shape {matrix.shape}, but that axis has {n} entries, "
                f"so it must be {n}×{n}"
            )
        checked[k] = matrix
    return checked


def checked_vectors(vectors: Any, shape: tuple[int, ...]) -> dict[int, Array]:
    """A vector for each of some axes."""
    checked = {}
    for k, vector in _by_axis("vectors", vectors, "vectors, as in {0: w}", shape):
        checked[k] = checks.finite_array(f"the vector for axis {k}", vector, ndim=1)
        if len(checked[k]) != shape[k]:
            raise ValueError(
                f"the vector for axis {k} has {len(checked[k])} entries, but that axis {shape[k]}"
            )
    return checked


def _by_axis(name: str, given: Any, what: str, shape: tuple[int, ...]) -> Iterator[tuple[int, Any]]:
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must map axes to {what}, but is a {type(given).__name__}")
    for k, value in given.items():
        is_whole = isinstance(k, numbers.Integral) and not isinstance(k, bool)
        if not (is_whole and 0 <= k < len(shape)):
            error = ValueError if is_whole else TypeError
            raise error(f"{name} names the axis {k!r}, but the axes are 0 to {len(shape) - 1}")
        yield int(k), value
