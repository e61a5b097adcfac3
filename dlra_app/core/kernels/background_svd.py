"""An SVD for a background thread. NumPy's lets other threads run; SciPy's holds the GIL."""

import numpy as np

from dlra_app.core.checks import Array


def background_svd(array: Array) -> tuple[Array, Array, Array]:
    """The thin SVD (X, σ, Y) of a finite array, with array = X diag(σ) Yᵀ."""
    left, sigma, right_t = np.linalg.svd(array, full_matrices=False)
    return left, sigma, right_t.T
