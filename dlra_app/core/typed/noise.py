"""`noise`: a smooth random function of low rank, with mean 0 and variance 1 over the domain.

It is Σₖ aₖ(θ₁) bₖ(θ₂) less its mean, where each angle θ goes once round its interval. The aₖ and
bₖ are independent Fourier series with amplitudes exp(−(κℓ)²/4) at the wavenumber κ, so that two
values at a distance r have the correlation exp(−r²/2ℓ²). Stored problems depend on every number
here, and on `RandomState`, whose stream NumPy keeps fixed.
"""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from dlra_app.core.checks import Array

MOST_LENGTHS = 1000  # in an interval
_PRODUCTS = 24  # with fewer, the eye sees stripes along the axes
_HIGHEST = 4  # κℓ; the waves beyond would hold 6e-5 of the variance
_POINTS_AT_ONCE = 2048


def noise_factors(seed: float, *axes: Any) -> list[Array]:
    """For each axis, the factors of the products at its angles, along a new last axis.

    `axes` has three values for each: the angles, ℓ as an angle, and the order of the derivative.
    """
    series = _series(float(seed), tuple(map(float, axes[1::3])))
    return [_summed(*line) for line in zip(series, axes[::3], axes[2::3], strict=True)]


def noise_values(seed: float, *axes: Any) -> Array:
    """The values at angles that broadcast against each other."""
    series = _series(float(seed), tuple(map(float, axes[1::3])))
    lines = []
    for c, angles, order in zip(series, axes[::3], axes[2::3], strict=True):
        distinct, where = np.unique(angles, return_inverse=True)
        lines.append((_summed(c, distinct, order).T, where.reshape(np.shape(angles))))
    return np.asarray(sum(math.prod(f[k][at] for f, at in lines) for k in range(_PRODUCTS + 1)))


def _summed(series: Array, angles: Any, order: float) -> Array:
    """That derivative of Re Σⱼ cⱼ exp(ijθ), for each column c."""
    waves, flat = 1j * np.arange(len(series)), np.ravel(angles).real
    series = series * waves[:, None] ** int(order)
    pieces = np.array_split(flat, flat.size // _POINTS_AT_ONCE + 1)
    return np.concatenate([(np.exp(np.outer(piece, waves)) @ series).real for piece in pieces])


@lru_cache(maxsize=32)
def _series(seed: float, lengths: Sequence[float]) -> list[Array]:
    """The coefficients for each axis. The last column takes the mean away."""
    series = []
    for axis, length in enumerate(lengths):
        waves = np.arange(math.ceil(_HIGHEST / length) + 1)
        random = np.random.RandomState([*struct.unpack("<2I", struct.pack("<d", seed)), axis])
        # Wave by wave, so that a shorter length adds detail to the same picture.
        c = random.standard_normal((waves.size, _PRODUCTS, 2)) @ np.array([1, 1j])
        c[0] = c[0].real / math.sqrt(2)
        series.append(c * np.exp(-((waves * length) ** 2) / 4)[:, None])
    means = math.prod(c[0].real for c in series)
    grams = (np.outer(c[0], c[0]).real + (c[1:].T @ c[1:].conj()).real / 2 for c in series)
    variance = np.sum(math.prod(grams) - np.outer(means, means))  # by Parseval
    series = [np.column_stack([c, np.arange(len(c)) == 0]) for c in series]
    series[0][0, -1] = -np.sum(means)
    series[0] /= math.sqrt(variance)
    return series
