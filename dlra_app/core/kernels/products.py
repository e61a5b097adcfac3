"""Products of thin matrices, which are most of a step's time.

`array.conj()` returns a real array itself, so real data pays nothing for the conjugates.
"""

import math

import numpy as np
from scipy.linalg import blas

from dlra_app.core.checks import Array

# OpenBLAS runs products up to this many multiplications without first copying their operands,
# which is twice as fast for thin ones. So tall products are cut into blocks of rows.
_SMALL_PRODUCT = 1_000_000
_FEWEST_ROWS = 96


def inner(left: Array, right: Array) -> Array:
    """leftᵀ right, for two thin matrices."""
    if left.size * right.shape[-1] <= _SMALL_PRODUCT:
        # `dot` starts sooner than `@`, but would copy a slice of columns.
        return left.T.dot(right) if left.flags.forc else left.T @ right
    if not left.ndim == right.ndim == 2 or len(left) != len(right):
        return left.T @ right
    first, *rest = _row_blocks(left, right.shape[1])
    total = left[first].T @ right[first]
    for rows in rest:
        total += left[rows].T @ right[rows]
    return total


def coordinates(basis: Array, thin: Array) -> Array:
    """basisᴴ thin: the columns' coordinates in an orthonormal basis."""
    return inner(basis.conj(), thin)


def combine(thin: Array, small: Array) -> Array:
    """thin @ small: combinations of the columns of a thin matrix."""
    if thin.size * small.shape[-1] <= _SMALL_PRODUCT or small.ndim != 2:
        return thin.dot(small) if thin.flags.forc else thin @ small
    small = np.ascontiguousarray(small)
    product = np.empty((len(thin), small.shape[1]), np.result_type(thin, small))
    for rows in _row_blocks(thin, small.shape[1]):
        np.matmul(thin[rows], small, out=product[rows])
    return product


def gram(thin: Array) -> Array:
    """thinᴴ thin."""
    if thin.dtype.kind == "c":
        with np.errstate(over="ignore", invalid="ignore"):  # callers check the diagonal's range
            return thin.conj().T @ thin
    if thin.size * thin.shape[1] <= _SMALL_PRODUCT:
        if not thin.flags.c_contiguous:  # the other call would copy it twice
            return blas.dgemm(1.0, thin, thin, trans_a=True)
        return blas.dgemm(1.0, thin.T, thin.T, trans_b=True)  # NumPy's symmetric route is slower
    return thin.T @ thin


def added(total: Array, term: Array) -> Array:
    """total + term, written over `total` unless that is real and the term is complex."""
    if term.dtype.kind == "c" and total.dtype.kind != "c":
        return total + term
    total += term
    return total


def multiplied(total: Array, scale: complex) -> Array:
    """scale · total, written over `total` unless that is real and the scale is complex."""
    if isinstance(scale, complex) and total.dtype.kind != "c":
        return scale * total
    total *= scale
    return total


def _row_blocks(thin: Array, columns: int) -> list[slice]:
    height = _SMALL_PRODUCT // (thin.shape[1] * columns)
    if height < _FEWEST_ROWS:
        return [slice(None)]
    height = math.ceil(len(thin) / math.ceil(len(thin) / height))  # equal blocks
    return [slice(start, start + height) for start in range(0, len(thin), height)]
