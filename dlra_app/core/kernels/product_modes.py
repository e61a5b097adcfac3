"""The edge of the spectrum of Σ wⱼ Aⱼ₁ ⊗ … ⊗ Aⱼd, from modes v₁ ⊗ … ⊗ v_d.

With all vectors but vₖ held, the operator is a matrix on axis k. Its Ritz vector that reaches
furthest in a given direction of the complex plane becomes vₖ, for each axis in turn. That is exact
for a Kronecker sum, and freezes the coefficients where they are largest for any other.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array

_ANGLES = np.pi * np.array([0, 1 / 16, 1 / 4, 1 / 2, 2 / 3, 5 / 6, 1])
_SWEEPS = 3
_KRYLOV = 20
_BALANCING_PASSES = 12


def product_modes(
    terms: Sequence[Mapping[int, Any]], weights: Array, shape: tuple[int, ...]
) -> tuple[Array, list[list[Array]]]:
    """Ritz values all around the spectrum, and the vectors of its top, bottom and left edge."""
    rng, axes = np.random.default_rng(0), range(len(shape))
    norms = np.array([[_norm(term[k]) if k in term else 1.0 for k in axes] for term in terms])
    sides = [_Side(terms, k, shape[k], np.abs(weights) * _others(norms, k)) for k in axes]
    is_complex = np.iscomplexobj(weights) or any(side.stack.dtype.kind == "c" for side in sides)
    found, fastest = [np.zeros(1)], []
    for angle in np.union1d(_ANGLES, -_ANGLES[1:-1]) if is_complex else _ANGLES:
        vectors = [_unit(rng, n) for n in shape]
        means = np.column_stack([side.means(v) for side, v in zip(sides, vectors, strict=True)])
        for _ in range(_SWEEPS):
            for k, side in enumerate(sides):
                # A little noise, or a vector that is an eigenvector could never be left.
                start = vectors[k] + 0.01 * _unit(rng, shape[k])
                values, modes = side.ritz_pairs(weights * _others(means, k), start)
                best = (values * np.exp(-1j * angle)).real.argmax()
                vectors[k] = modes[:, best]
                means[:, k] = side.means(vectors[k])
                found.append(values)
        if abs(angle) == np.pi / 2:
            found.append(_long_waves(sides, weights, means, np.sign(angle)))
        if abs(angle) in (np.pi / 2, np.pi):
            fastest.append([side.scale * v for side, v in zip(sides, vectors, strict=True)])
    return np.concatenate(found), fastest


def _long_waves(sides: list["_Side"], weights: Array, frozen: Array, sign: float) -> Array:
    """Rayleigh quotients of waves of 6, 9, 13, … cells, with the coefficients' `frozen` means.

    A scheme of high order hardly damps them, so they limit Euler's step.
    """
    values, wavelength = [], 6.0
    while wavelength <= max(len(side.scale) for side in sides):
        means = frozen.copy()
        for k, side in enumerate(sides):
            index = np.arange(len(side.scale))
            wave = np.sin(np.pi * (index + 0.5) / len(index)) ** 2
            wave = wave * np.exp(2j * np.pi * index / wavelength) / np.linalg.norm(wave)
            both = [
                np.where(side.is_diagonal, frozen[:, k], side.means(v)) for v in (wave, wave.conj())
            ]
            frequencies = sign * (np.array(both) @ (weights * _others(means, k))).imag
            means[:, k] = both[frequencies.argmax()]
        values.append(weights @ means.prod(axis=1))
        wavelength *= 1.5
    return np.minimum(np.real(values), 0) + 1j * np.imag(values)  # such a wave shows no growth


class _Side:
    """The terms' matrices on one axis, as S⁻¹AS for a diagonal S = `scale` that balances them.

    Unbalanced, the wave equation for (u, uₜ) would have Ritz values of the size ω², and not ω.
    """

    def __init__(self, terms: Sequence[Mapping[int, Any]], axis: int, n: int, sizes: Array) -> None:
        self.acts = np.array([axis in term for term in terms])
        matrices = [sparse.csr_array(term[axis]) for term in terms if axis in term]
        self.is_diagonal = ~self.acts
        self.is_diagonal[self.acts] = [A.nnz == np.count_nonzero(A.diagonal()) for A in matrices]
        total = sum(s * abs(A) for s, A in zip(sizes[self.acts], matrices, strict=True))
        self.scale = _balancing(total) if matrices else np.ones(n)
        S, inverse = sparse.diags_array(self.scale), sparse.diags_array(1 / self.scale)
        balanced = [inverse @ A @ S for A in matrices]
        self.stack = sparse.vstack(balanced or [sparse.csr_array((0, n))], format="csr")

    def means(self, v: Array) -> Array:
        """vᴴAv for each term, with a unit v."""
        means = np.ones(len(self.acts), complex)
        means[self.acts] = (self.stack @ v).reshape(-1, len(v)) @ v.conj()
        return means

    def ritz_pairs(self, weights: Array, start: Array) -> tuple[Array, Array]:
        """Those of Σ wⱼAⱼ in the Krylov space of `start`, by Arnoldi's method."""
        n, own = len(start), weights[self.acts]
        basis, images = np.zeros((2, min(_KRYLOV, n), n), complex)
        v, size = start, 0
        while size < len(basis):
            basis[size] = v / np.linalg.norm(v)
            v = images[size] = own @ (self.stack @ basis[size]).reshape(-1, n)
            size += 1
            for _ in range(2):
                v = v - (basis[:size].conj() @ v) @ basis[:size]
            if np.linalg.norm(v) <= 1e-10 * np.linalg.norm(images[size - 1]):
                break
        values, vectors = np.linalg.eig(basis[:size].conj() @ images[:size].T)
        return values + weights[~self.acts].sum(), basis[:size].T @ vectors


def _balancing(sizes: Any) -> Array:
    """Osborne's scaling, at half his steps: each row of S⁻¹|A|S then weighs as its column does."""
    off, scale = sizes - sparse.diags_array(sizes.diagonal()), np.ones(sizes.shape[0])
    for _ in range(_BALANCING_PASSES):
        rows, columns = (off @ scale) / scale, (off.T @ (1 / scale)) * scale
        both = (rows > 0) & (columns > 0)
        scale[both] *= (rows[both] / columns[both]) ** 0.25
    return scale


def _others(table: Array, column: int) -> Array:
    """The product of each row without that column."""
    return np.delete(table, column, axis=1).prod(axis=1)


def _norm(A: Any) -> float:
    return float(abs(A).sum(axis=1).max())


def _unit(rng: np.random.Generator, n: int) -> Array:
    v = rng.standard_normal((n, 2)) @ [1, 1j]
    return v / np.linalg.norm(v)
