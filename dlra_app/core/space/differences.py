"""Finite differences between the centres of an axis's cells."""

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.space.axes import Axis

_CENTRAL_STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
CENTRAL_WIDTH = 5  # the points that it spans
CENTRAL_RADIUS = 1.3723  # the largest eigenvalue of that stencil, in modulus


def laplacian(space: Axis) -> sparse.csr_array:
    """Second differences between the cells' centres, with 0 on the outer edges."""
    n = space.size
    diagonal = np.full(n, -2.0)
    diagonal[0] -= 1
    diagonal[-1] -= 1
    neighbours = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1)
    return sparse.csr_array(sparse.diags_array(diagonal) + neighbours) / space.cell_width**2


def periodic_laplacian(space: Axis) -> sparse.csr_array:
    """Second differences between the cells' centres, where the last cell borders the first."""
    n = space.size
    shift = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    return sparse.csr_array(shift + shift.T - 2 * sparse.eye_array(n)) / space.cell_width**2


def central_difference(space: Axis) -> sparse.csr_array:
    """The periodic d/dz of fourth order."""
    n = space.size
    wrapped = {
        **_CENTRAL_STENCIL,
        **{k - n * np.sign(k): weight for k, weight in _CENTRAL_STENCIL.items()},
    }
    stencil = sparse.diags_array(list(wrapped.values()), offsets=list(wrapped), shape=(n, n))
    return sparse.csr_array(stencil / space.cell_width)


def fourier_derivative(space: Axis, order: int) -> Array:
    """The periodic derivative of this order that is exact for sines and cosines. It is dense."""
    n = space.size
    symbol = (2j * np.pi * np.fft.rfftfreq(n, space.cell_width)) ** order
    column = np.fft.irfft(symbol, n)  # it drops the Nyquist mode of an odd derivative
    return column[np.subtract.outer(np.arange(n), np.arange(n))]
