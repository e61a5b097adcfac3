"""The outline of the spectrum of F′, for a matrix U.

A norm alone does not give the stable step: Euler takes 2/‖F′‖ for diffusion, but far less for
central differences. So the eigenvalues of F′ are sought in small subspaces (Ritz values),
from products in factored form.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.jacobians import Jacobian
from dlra_app.core.equation.von_neumann import cell_waves
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank, factored, leading

_Ritz = Callable[[list[Array], int], np.ndarray]

_BASIS = 20  # vectors on each side of the space in which eigenvalues are sought
_WAVE_BASIS = 12
_LEAST_FREQUENCY = 0.01  # of the norm: slower waves do not limit the step


def spectrum_outline(
    jacobians: Sequence[Jacobian], start: LowRank, damping: Jacobian | None = None
) -> np.ndarray:
    """Points near the edge of the spectra of the first, the last and the largest Jacobian.

    Row 0 has those eigenvalues. Row 1 has the rate at which `damping` acts on each one's mode.
    """
    norms, modes = zip(*(_power_iteration(J, start.shape) for J in jacobians), strict=True)
    largest = int(np.argmax(norms))
    slow, rng = leading(start, 2), np.random.default_rng(0)
    # The norm stands for a real eigenvalue, in case the rim misses one. Its damping is unknown.
    found = [np.array([[-norms[largest] if damping is None else 0.0], [0.0]])]
    for k in sorted({0, largest, len(norms) - 1}):
        if k == largest or not math.isclose(norms[k], norms[largest], rel_tol=1e-4):
            ritz = partial(_ritz_values, jacobians[k], damping, rng)
            found.append(_rim(ritz, norms[k], modes[k], slow, rng))
    ritz = partial(_ritz_values, jacobians[largest], damping, rng)
    found += _long_waves(ritz, norms[largest], modes[largest], slow)
    if max(np.abs(values[0].imag).max() for values in found) > _LEAST_FREQUENCY * norms[largest]:
        waves = cell_waves(jacobians[largest], damping, modes[largest])
        found.append(waves[:, np.abs(waves[0]) <= norms[largest]])
    return np.concatenate(found, axis=1)


def _rim(
    ritz: _Ritz, norm: float, fastest: LowRank, slow: LowRank, rng: np.random.Generator
) -> np.ndarray:
    """Eigenvalues all around the spectrum, stretched to reach its norm."""
    seeds = [
        np.column_stack([*known, _smooth(len(known[0])), rng.standard_normal(len(known[0]))])
        for known in ((fastest.left, slow.left), (fastest.right, slow.right))
    ]
    values = ritz(seeds, _BASIS)
    return values * max(1, norm / (np.abs(values[0]).max() or math.inf))


def _long_waves(ritz: _Ritz, norm: float, fastest: LowRank, slow: LowRank) -> Iterator[np.ndarray]:
    """Eigenvalues of waves of length 3, 6, 12, … cells, which lie near the imaginary axis.

    A scheme of high order hardly damps them, so they limit Euler's step, and `_rim` misses them.
    """
    # Each test wave lies under a bump, which adds a damping of about `leak` that the true mode
    # does not have. It is taken off again below.
    wavelength, leak = 3, norm * min(50 / max(slow.shape) ** 2, 1e-3)
    while 2 * wavelength <= max(slow.shape):
        seeds = [
            np.hstack([smooth[:, :1], _wave(fast, wavelength)])
            for fast, smooth in ((fastest.left, slow.left), (fastest.right, slow.right))
        ]
        values = ritz(seeds, _WAVE_BASIS)
        values[0] += np.clip(-values[0].real, 0, leak)
        yield values
        wavelength *= 2


def _smooth(side: int) -> Array:
    """A constant and half a sine: diffusion's slowest modes, with free and with fixed ends."""
    return np.column_stack([np.ones(side), np.sin(np.pi * np.arange(1, side + 1) / (side + 1))])


def _wave(fastest: Array, wavelength: int) -> Array:
    """A cosine and a sine under a smooth bump, on the half of the grid with the fastest modes."""
    index = np.arange(len(fastest))
    place = 2 * (index + 0.5) / len(index)
    place -= place[np.abs(fastest[:, 0]).argmax()] > 1
    bump = np.sin(np.pi * np.clip(place, 0, 1)) ** 4
    phase = 2 * np.pi * index / (wavelength + 0.1)
    return np.column_stack([bump * np.cos(phase), bump * np.sin(phase)])


def _ritz_values(
    jacobian: Jacobian,
    damping: Jacobian | None,
    rng: np.random.Generator,
    seeds: list[Array],
    size: int,
) -> np.ndarray:
    """Eigenvalues among the matrices X Z Yᵀ, where X and Y are Krylov bases from the seeds."""
    X, Y = (linalg.qr(seed)[0] for seed in seeds)
    by_parts = _mixes_parts(jacobian, _outer(X[:, 0], Y[:, 0]))
    if by_parts:  # each unknown then counts twice
        size = round(size / math.sqrt(2))
    for _ in range(size - max(X.shape[1], Y.shape[1])):
        image = jacobian(_outer(X[:, -1], Y[:, -1]))
        X, Y = _grown(X, image, rng), _grown(Y, image.T, rng)
    projected = _projected(jacobian, X, Y, by_parts)
    if damping is None:
        values = linalg.eigenvalues(projected)
        return np.array([values, 0 * values])
    return linalg.paired_eigenvalues(projected, _projected(damping, X, Y, by_parts))


def _mixes_parts(jacobian: Jacobian, direction: LowRank) -> bool:
    """Whether F′(iV) differs from i F′(V), as for |U|²U. Then F′ is linear only over the reals."""
    image = jacobian(direction)
    if not (direction.is_complex or image.is_complex):
        return False
    return (jacobian(1j * direction) - 1j * image).norm() > 1e-3 * image.norm()


def _projected(jacobian: Jacobian, X: Array, Y: Array, by_parts: bool) -> Array:
    """The transpose of the Jacobian's matrix in the basis xᵢyⱼᵀ.

    `by_parts` takes the real and the imaginary parts of the coefficients as separate unknowns.
    """
    lefts = [*X.T, *(1j * X.T)] if by_parts else X.T
    projected = np.array([jacobian(_outer(x, y)).project(X, Y).ravel() for x in lefts for y in Y.T])
    if not np.isfinite(projected).all():
        raise NotFiniteError
    return np.hstack([projected.real, projected.imag]) if by_parts else projected


def _power_iteration(jacobian: Jacobian, shape: tuple[int, int]) -> tuple[float, LowRank]:
    """The largest |λ| of the Jacobian, and its mode, by power iteration cut to rank 4."""
    rng = np.random.default_rng(0)
    m, n = shape
    modes = factored(rng.standard_normal((m, 4)), np.eye(4), rng.standard_normal((n, 4))).svd()
    gains = []
    for _ in range(24):
        image = jacobian(modes / modes.norm())
        # Projected on a sketch of its range, since the SVD of a dense image would be slow.
        basis = linalg.qr(image @ np.hstack([modes.right.conj(), rng.standard_normal((n, 8))]))[0]
        image = factored(basis, np.eye(basis.shape[1]), image.T @ basis.conj()).svd()
        gains.append(image.norm())
        if gains[-1] == 0:
            return max(gains), modes
        modes = leading(image, 4)
    # The geometric mean, because the gains of a wave equation alternate between 1 and ω².
    return float(np.exp(np.log(gains[-4:]).mean())), modes


def _outer(x: Array, y: Array) -> LowRank:
    return factored(x[:, None], np.ones((1, 1)), y[:, None])


def _grown(basis: Array, image: LowRank, rng: np.random.Generator) -> Array:
    """The basis and one new direction from the range of `image`, or any if it has none."""
    if basis.shape[1] >= len(basis):
        return basis
    sample = image @ rng.standard_normal((image.shape[1], 1))
    if linalg.norm(sample - basis @ (basis.conj().T @ sample)) <= 1e-6 * linalg.norm(sample):
        sample = rng.standard_normal(sample.shape)
    return linalg.extend(basis, sample)
