"""Sparse matrices as diagonals, in an order of rows that makes them narrow."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from dlra_app.core.kernels.implicit.failure import singular

_WIDEST = 48  # diagonals; beyond this, a sparse LU is faster


class Bands(NamedTuple):
    """Several matrices Aₖ in one band, after their rows and columns are put in `order`.

    Attributes:
        order: None where the given order is as narrow.
        diagonals: Entry [k, upper + i − j, j] is Aₖ[i, j], as LAPACK stores a band.
    """

    order: np.ndarray | None
    lower: int
    upper: int
    diagonals: np.ndarray


def bands_of(matrices: Sequence[sparse.csr_array]) -> Bands | None:
    """The matrices in their narrowest band, or None if even that is wide.

    Reverse Cuthill–McKee folds a periodic grid, and sorts out an unordered one.
    """
    size = matrices[0].shape[0]
    pattern = sparse.csr_array(sum((abs(A) for A in matrices), sparse.eye_array(size)))
    order = reverse_cuthill_mckee(sparse.csr_array(pattern + pattern.T), symmetric_mode=True)
    natural, sorted_places = np.arange(size), np.argsort(order)
    entries = pattern.tocoo()
    places = min(natural, sorted_places, key=lambda p: np.ptp(p[entries.row] - p[entries.col]))
    offsets = places[entries.row] - places[entries.col]
    lower, upper = int(offsets.max()), int(-offsets.min())
    if lower + upper >= _WIDEST:
        return None
    dtype = np.result_type(float, *(A.dtype for A in matrices))
    diagonals = np.zeros((len(matrices), lower + upper + 1, size), dtype)
    for own, A in zip(diagonals, map(sparse.coo_array, matrices), strict=True):
        kept = A.data != 0
        rows, columns = places[A.row[kept]], places[A.col[kept]]
        np.add.at(own, (upper + rows - columns, columns), A.data[kept])
    return Bands(None if places is natural else order, lower, upper, diagonals)


def band_solver(band: np.ndarray, lower: int, upper: int) -> Callable[[np.ndarray], np.ndarray]:
    """Factor a band in place. It has `lower` spare rows on top, for the fill of pivoting."""
    gbtrf, gbtrs = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, pivots, failed = gbtrf(band, lower, upper, overwrite_ab=True)
    if failed:
        raise singular()
    return lambda rhs: gbtrs(factors, lower, upper, rhs, pivots)[0]
