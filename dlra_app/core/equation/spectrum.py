"""The outline of the spectrum of F′, for a matrix U.

A norm alone does not give the stable step: Euler takes 2/‖F′‖ for diffusion, but far less for
central differences. So the eigenvalues of F′ are sought in small subspaces (Ritz values),
from products in factored form. The terms are projected as small matrices, so that only a user's
function is called, once for each direction.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.equation.jacobians import Jacobian
from dlra_app.core.equation.von_neumann import cell_waves
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.threads import report_progress
from dlra_app.core.matrices.lowrank import LowRank, factored, leading

_Ritz = Callable[[list[Array], int, LowRank], np.ndarray]

_BASIS = 20  # vectors on each side of the space in which eigenvalues are sought
_WAVE_BASIS = 12
_LEAST_FREQUENCY = 0.01  # of the norm: slower waves do not limit the step
_RANKING_ITERATIONS, _ITERATIONS = 6, 24
_WORDS = "estimating the stable step"


def spectrum_outline(
    jacobians: Sequence[Jacobian],
    start: LowRank,
    damping: Jacobian | None = None,
    *,
    quick: bool = False,
) -> np.ndarray:
    """Points near the edge of the spectra of the first, the last and the largest Jacobian.

    Row 0 has those eigenvalues. Row 1 has the rate at which `damping` acts on each one's mode.
    `quick` takes a tenth of the directions, which shows less of the edge near the imaginary axis.
    """
    iterations, ranked = [_power_iteration(J, start.shape) for J in jacobians], []
    first, alike = (_RANKING_ITERATIONS, 0.02) if quick else (_ITERATIONS, 1e-4)
    for k, own in enumerate(iterations):
        report_progress(_WORDS, k / len(iterations) / 4)
        ranked.append(list(itertools.islice(own, first))[-1])
    largest = int(np.argmax([norm for norm, _ in ranked]))
    chosen = {
        k: [ranked[k], *itertools.islice(iterations[k], _ITERATIONS - first)][-1]
        for k in sorted({0, largest, len(ranked) - 1})
        if k == largest or not math.isclose(ranked[k][0], ranked[largest][0], rel_tol=alike)
    }
    (norm, fastest), slow, rng = chosen[largest], leading(start, 2), np.random.default_rng(0)
    # The norm stands for a real eigenvalue, in case the rim misses one. Its damping is unknown.
    found = [np.array([[-norm if damping is None else 0.0], [0.0]])]
    for k, (own_norm, mode) in chosen.items():
        report_progress(_WORDS, len(found) / 5)
        ritz = partial(_ritz_values, jacobians[k], damping, rng, quick)
        found.append(_rim(ritz, own_norm, mode, slow, rng))
    if not quick or damping is not None:
        report_progress(_WORDS, 0.8)
        ritz = partial(_ritz_values, jacobians[largest], damping, rng, quick)
        found += _long_waves(ritz, norm, fastest, slow)
    frequency = max(np.abs(values[0].imag).max() for values in found)
    if frequency > _LEAST_FREQUENCY * norm and not quick:
        waves = cell_waves(jacobians[largest], damping, fastest)
        found.append(waves[:, np.abs(waves[0]) <= norm])
    return np.concatenate(found, axis=1)


def spectral_radius(jacobian: Jacobian, shape: tuple[int, int]) -> float:
    """The largest |λ|, from within."""
    return list(itertools.islice(_power_iteration(jacobian, shape), _ITERATIONS))[-1][0]


def _rim(
    ritz: _Ritz, norm: float, fastest: LowRank, slow: LowRank, rng: np.random.Generator
) -> np.ndarray:
    """Eigenvalues all around the spectrum, stretched to reach its norm."""
    seeds = [
        np.column_stack([*known, _smooth(len(known[0])), rng.standard_normal(len(known[0]))])
        for known in ((fastest.left, slow.left), (fastest.right, slow.right))
    ]
    left, right = (seed[:, -1 - slow.rank - 2 : -1] for seed in seeds)
    values = ritz(seeds, _BASIS, _mixture(left, right))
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
        values = ritz(seeds, _WAVE_BASIS, _mixture(*seeds))
        values[0] += np.clip(-values[0].real, 0, leak)
        yield values
        wavelength *= 2


def _mixture(left: Array, right: Array) -> LowRank:
    """Some of each product of their columns."""
    left, right = (
        side / np.maximum(np.linalg.norm(side, axis=0), 1e-300) for side in (left, right)
    )
    weights = np.random.default_rng(0).standard_normal((left.shape[1], right.shape[1]))
    return factored(left, weights, right)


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
    quick: bool,
    seeds: list[Array],
    size: int,
    slow: LowRank,
) -> np.ndarray:
    """Eigenvalues among the matrices X Z Yᵀ, where X and Y are Krylov bases from the seeds.

    `quick` goes on to a Krylov space of such matrices, which begins with `slow`.
    """
    X, Y = (linalg.qr(seed)[0] for seed in seeds)
    direction = _outer(X[:, 0], Y[:, 0])
    by_parts = _mixes_parts(jacobian, direction)
    if by_parts or direction.is_complex:  # each unknown then counts twice
        size = round(size / math.sqrt(2))
    for _ in range(size - max(X.shape[1], Y.shape[1])):
        image = jacobian(_outer(X[:, -1], Y[:, -1]))
        X, Y = _grown(X, image, rng), _grown(Y, image.T, rng)
    space = _Space(X, Y, by_parts)
    terms, held = space.terms_of(jacobian), None if damping is None else space.terms_of(damping)
    function = jacobian.quotient and partial(space.image, jacobian.quotient)
    if function is None:
        matrix = terms
    elif quick and len(terms) > (count := size**2 // 10):
        first = space.coordinates(slow)
        Q, images = _krylov_space(terms, function, terms if held is None else held, first, count)
        matrix, held = Q.conj().T @ images, None if held is None else Q.conj().T @ held @ Q
    else:
        matrix = terms + np.array(list(map(function, np.eye(len(terms))))).T
    if not np.isfinite(matrix).all():
        raise NotFiniteError
    if held is None:
        values = linalg.eigenvalues(matrix.T)
        return np.array([values, 0 * values])
    return linalg.paired_eigenvalues(matrix.T, held.T)


class _Space(NamedTuple):
    """The matrices X Z Yᵀ, each as a vector of Z's entries.

    `by_parts` takes their real and their imaginary parts as separate unknowns.
    """

    X: Array
    Y: Array
    by_parts: bool

    def coordinates(self, u: LowRank) -> Array:
        z = u.project(self.X, self.Y).ravel()
        return np.concatenate([z.real, z.imag]) if self.by_parts else z

    def image(self, function: Callable[[LowRank], LowRank], z: Array) -> Array:
        X, Y, by_parts = self
        Z = (z[: len(z) // 2] + 1j * z[len(z) // 2 :] if by_parts else z).reshape(X.shape[1], -1)
        rows, columns = Z.any(axis=1), Z.any(axis=0)  # so that a unit vector has rank 1
        direction = factored(X[:, rows], Z[np.ix_(rows, columns)], Y[:, columns])
        return self.coordinates(function(direction))

    def terms_of(self, jacobian: Jacobian) -> Array:
        M = jacobian.operator.projected(jacobian.t, self.X, self.Y)
        return np.block([[M.real, -M.imag], [M.imag, M.real]]) if self.by_parts else M


def _krylov_space(
    terms: Array, function: Callable[[Array], Array], stiff: Array, first: Array, count: int
) -> tuple[Array, Array]:
    """An orthonormal basis of `count` vectors, and their images under J = terms + function.

    Half of them are Arnoldi's, which find the outer edge. The others come from `first`, by powers
    of (I − stiff/ν)⁻¹J, where ν is the function's rate: the modes that `stiff` leaves alive.
    """
    rng = np.random.default_rng(0)
    Q, images = np.zeros((len(terms), 0)), []
    v, smoothed = first, None
    for k in range(count):
        if k == count // 2:
            v, smoothed = rng.standard_normal(len(terms)), lambda image: image
        if linalg.norm(v - Q @ (Q.conj().T @ v)) <= 1e-6 * linalg.norm(v):
            v = rng.standard_normal(len(terms))
        Q = linalg.extend(Q, v[:, None]) if k else v[:, None] / linalg.norm(v)
        own = function(Q[:, -1])
        if not np.isfinite(own).all():
            raise NotFiniteError
        images.append(terms @ Q[:, -1] + own)
        if smoothed is None:
            rate = max(linalg.norm(own), 1e-6 * linalg.norm(stiff), 1e-300)
            smoothed = linalg.damping_solver(stiff.astype(np.result_type(stiff, own)), 1 / rate)
        v = smoothed(images[-1])
    return Q, np.transpose(images)


def _mixes_parts(jacobian: Jacobian, direction: LowRank) -> bool:
    """Whether F′(iV) differs from i F′(V), as for |U|²U. Then F′ is linear only over the reals."""
    image = jacobian(direction)
    if not (direction.is_complex or image.is_complex):
        return False
    return (jacobian(1j * direction) - 1j * image).norm() > 1e-3 * image.norm()


def _power_iteration(jacobian: Jacobian, shape: tuple[int, int]) -> Iterator[tuple[float, LowRank]]:
    """Ever better values of the largest |λ| and its mode, by power iteration cut to rank 4."""
    rng = np.random.default_rng(0)
    m, n = shape
    modes = factored(rng.standard_normal((m, 4)), np.eye(4), rng.standard_normal((n, 4))).svd()
    gains = []
    while True:
        image = jacobian(modes / modes.norm())
        # Projected on a sketch of its range, since the SVD of a dense image would be slow.
        basis = linalg.qr(image @ np.hstack([modes.right.conj(), rng.standard_normal((n, 8))]))[0]
        image = factored(basis, np.eye(basis.shape[1]), image.T @ basis.conj()).svd()
        gains.append(image.norm())
        if gains[-1] == 0:
            yield max(gains), modes
            return
        modes = leading(image, 4)
        # The geometric mean, because the gains of a wave equation alternate between 1 and ω².
        yield float(np.exp(np.log(gains[-4:]).mean())), modes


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
