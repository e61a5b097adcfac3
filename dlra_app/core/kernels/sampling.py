"""Which rows of a basis to sample, and the fit to those samples. Real or complex."""

import numpy as np
from scipy.linalg import lapack

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg


def pivots(basis: Array) -> np.ndarray:
    """One row for each column, the most independent ones: those of a pivoted QR of basisᵀ."""
    geqp3 = lapack.zgeqp3 if np.iscomplexobj(basis) else lapack.dgeqp3
    return geqp3(basis.T)[1][: basis.shape[1]].astype(np.intp) - 1


def pseudo_inverse(small: Array) -> Array:
    """The least-squares inverse of a small matrix whose columns are independent."""
    X, sigma, Y = linalg.svd(small)
    return (Y.conj() / sigma) @ X.conj().T
