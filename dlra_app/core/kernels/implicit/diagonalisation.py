"""Fast diagonalisation: a transform in which all of a side's operators are diagonal."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from dlra_app.core.kernels.implicit.shifted import schur
from dlra_app.core.kernels.implicit.sides import Side

Transform = Callable[[np.ndarray, int], np.ndarray]  # of an array, along an axis
_Candidate = tuple[Transform, Transform, float]

_LARGEST_EIGENPROBLEM = 4096
_LARGEST_AS_MATRIX = 128  # up to this size a product is quicker than a fast transform
_WORST_CONDITION = 1e3  # of eigenvectors that are not orthogonal: they amplify rounding by as much


class Diagonalisation(NamedTuple):
    """Aₖ = backward · diag(eigenvalues[k]) · forward. Both amplify rounding by `condition`."""

    forward: Transform
    backward: Transform
    eigenvalues: np.ndarray
    condition: float = 1.0


def diagonalised(side: Side, largest: int | None = None) -> Diagonalisation | None:
    """By a fast transform where one fits, else by the eigenvectors, if the Aₖ share them.

    Args:
        largest: The size above which eigenvectors are not worth their cost.
    """
    may_decompose = side.size <= (largest or _LARGEST_EIGENPROBLEM)
    if may_decompose not in side.diagonalisations:
        side.diagonalisations[may_decompose] = _found(side, may_decompose)
    return side.diagonalisations[may_decompose]


def _found(side: Side, may_decompose: bool) -> Diagonalisation | None:
    x = np.random.default_rng(0).standard_normal((side.size, 1))
    probes = np.hstack([np.ones_like(x), x])
    for forward, backward, condition in _candidates(side, may_decompose):
        # A diagonal matrix shows its entries on a vector of ones, and proves them on any other.
        images = [
            forward(side.apply(k, backward(probes, 0)), 0) for k in range(len(side.operators))
        ]
        misfits = [np.linalg.norm(image[:, 1] - image[:, 0] * x[:, 0]) for image in images]
        if (misfits <= 1e-12 * side.norms * np.linalg.norm(x)).all():
            eigenvalues = np.array([image[:, 0] for image in images])
            if side.size <= _LARGEST_AS_MATRIX and forward is not _unchanged:
                forward, backward = (
                    partial(_by_matrix, own(np.eye(side.size), 0)) for own in (forward, backward)
                )
            return Diagonalisation(forward, backward, eigenvalues, condition)
    return None


def _candidates(side: Side, may_decompose: bool) -> Iterator[_Candidate]:
    yield _unchanged, _unchanged, 1.0
    # Second differences with zero ends on the cells' edges or on the nodes, with free ends,
    # and with one end of each kind.
    for pair, kind in (("dst", 2), ("dst", 1), ("dct", 2), ("dst", 4), ("dct", 4)):
        forward, backward = getattr(scipy.fft, pair), getattr(scipy.fft, f"i{pair}")
        yield partial(_trigonometric, forward, kind), partial(_trigonometric, backward, kind), 1.0
    yield _hartley, _hartley, 1.0  # symmetric and periodic
    if may_decompose and side.dtype.kind == "f" and _commute(side):
        if side.twin and (known := diagonalised(side.twin, side.size)):
            yield known.forward, known.backward, known.condition
        yield from _by_eigenvectors(side)


def _commute(side: Side) -> bool:
    """As one vector shows, which spares an eigenproblem that could not succeed."""
    x = np.random.default_rng(0).standard_normal((side.size, 1))
    return all(
        np.linalg.norm(side.apply(j, side.apply(k, x)) - side.apply(k, side.apply(j, x)))
        <= 1e-10 * side.norms[j] * side.norms[k] * np.linalg.norm(x)
        for j, k in itertools.combinations(range(len(side.operators)), 2)
    )


def _by_eigenvectors(side: Side) -> Iterator[_Candidate]:
    """Operators that commute have the eigenvectors of almost any combination of them."""
    is_symmetric = all(side.is_hermitian)
    # Unless they are symmetric, a sparse LU or GMRES serves all but dense operators better.
    is_dense = not (side.is_sparse or side.is_opaque)
    if not (is_symmetric or is_dense):
        return
    weights = np.random.default_rng(1).uniform(1, 2, len(side.norms)) / (side.norms + 1e-300)
    terms = [w * side.as_array(k) for k, w in enumerate(weights) if side.multiples[k] is None]
    if is_symmetric:
        _, Q = schur(np.sum(terms, axis=0), is_hermitian=True)
        yield partial(_by_matrix, Q.T), partial(_by_matrix, Q), 1.0
        return
    values, V = np.linalg.eig(np.sum(terms, axis=0))
    # Rounding can split a double eigenvalue into a complex pair. Its vectors' parts then serve.
    V = np.where(values.imag < 0, V.imag, V.real)
    V /= np.linalg.norm(V, axis=0) + 1e-300
    if (condition := float(np.linalg.cond(V))) < _WORST_CONDITION:
        yield partial(_by_matrix, np.linalg.inv(V)), partial(_by_matrix, V), condition


def _unchanged(array: np.ndarray, axis: int) -> np.ndarray:
    return array


def _trigonometric(function: Any, kind: int, array: np.ndarray, axis: int) -> np.ndarray:
    return function(array, type=kind, axis=axis, norm="ortho")


def _hartley(array: np.ndarray, axis: int) -> np.ndarray:
    if array.dtype.kind == "c":
        return _hartley(array.real, axis) + 1j * _hartley(array.imag, axis)
    spectrum = scipy.fft.fft(array, axis=axis, norm="ortho")
    return spectrum.real - spectrum.imag


def _by_matrix(matrix: np.ndarray, array: np.ndarray, axis: int) -> np.ndarray:
    if array.dtype.kind == "c":  # or the real matrix would be copied, and multiplied as complex
        return _by_matrix(matrix, array.real.copy(), axis) + 1j * _by_matrix(
            matrix, array.imag.copy(), axis
        )
    return matrix @ array if axis == 0 else array @ matrix.T
