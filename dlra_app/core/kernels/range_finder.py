"""The leading singular triplets of a matrix from all its entries, a block of columns at a time.

This is the blocked randomized range finder. Its residual is formed and not estimated, so the
random sketches decide only the cost, and no entry can be missed.
"""

import math
from collections.abc import Callable

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg, truncation
from dlra_app.core.kernels.truncation import Triplets

BLOCK = 2**18  # entries held at once
MOST_ENTRIES = 2**26  # about a second's work
_FIRST_SKETCH = 32  # columns


def of_columns(
    columns: Callable[[slice], Array],
    shape: tuple[int, int],
    rtol: float,
    rounding: Callable[[float], float],
    most: int,
) -> Triplets | None:
    """The SVD to `rtol` times the matrix's norm, or None if that takes over `most` directions.

    `rounding(tol)` raises a tolerance to the noise in the whole matrix, where that is larger.
    """
    m, n = shape
    count = min(n, math.ceil(m * n / BLOCK))
    rng = np.random.default_rng(0)  # always the same, so that F stays a function
    Q, size, parts = np.zeros((m, 0)), 0.0, []
    for first in range(count):
        # A block takes columns from all over, so that the first one gives most of the basis.
        block = columns(slice(first, n, count))
        own = linalg.norm(block)
        size = math.hypot(size, own)
        tol = rounding(rtol / 4 * max(size, own * math.sqrt(count))) / math.sqrt(count)
        Q, coordinates, rest = _extended(Q, block, tol, rng)
        if rest is not None and count == 1 and min(m, n) <= most:
            return truncation.of_array(block, rounding(rtol / 2 * size), None)
        if rest is not None:
            Q = linalg.extend(Q, truncation.of_thin(rest, tol, None)[0])
            coordinates = Q.conj().T @ block
        if Q.shape[1] > 2 * most:
            return None
        parts.append(coordinates)
    R = np.zeros((n, Q.shape[1]), np.result_type(*{part.dtype for part in parts}))
    for first, part in enumerate(parts):
        R[first::count, : len(part)] = part.T
    if not R.size:
        return np.eye(m, 1), np.zeros(1), np.eye(n, 1)
    D, sigma, mixing = truncation.of_thin(R, rounding(rtol / 2 * size), None)
    return (Q @ mixing, sigma[: D.shape[1]], D) if D.shape[1] <= most else None


def _extended(
    Q: Array, block: Array, tol: float, rng: np.random.Generator
) -> tuple[Array, Array, Array | None]:
    """Q with new directions until ‖block − Q B‖ ≤ `tol`, and B = Qᴴ block.

    Last comes the residual, if it is still larger when a sketch would cost as much as its SVD.
    """
    B = Q.conj().T @ block
    residual = block - Q @ B if Q.size else block
    width = _FIRST_SKETCH
    while linalg.norm(residual) > tol and Q.shape[1] < len(Q):
        if 2 * width >= min(block.shape):
            return Q, B, residual
        sketch = residual @ rng.normal(0, width**-0.5, (block.shape[1], width))
        new = linalg.complement(Q, truncation.of_thin(sketch, tol / 4, None)[0])
        more = new.conj().T @ residual
        Q, B, residual = np.hstack([Q, new]), np.vstack([B, more]), residual - new @ more
        width *= 2
    return Q, B, None
