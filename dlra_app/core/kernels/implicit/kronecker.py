"""Solve X − L(X) = B for a whole array X: one core of a train, or a full grid of many axes.

A Kronecker sum, with one matrix on each axis, is solved by diagonalising those matrices. Any other
L goes to GMRES, with such a sum as its preconditioner.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.implicit.coupled import Solver
from dlra_app.core.kernels.implicit.failure import singular
from dlra_app.core.kernels.implicit.shifted import (
    ShiftedSolver,
    combined,
    schur,
    shifted_solver,
    sum_is_hermitian,
)
from dlra_app.core.kernels.implicit.sides import Side
from dlra_app.core.kernels.products import combine

_LONGEST_DIAGONALISED = 256  # along a longer axis, banded solves cost less than dense products
_LONGEST_TRIDIAGONAL = 64  # the same where one call of LAPACK solves for all shifts
_MILD_SKEW = 0.5  # GMRES makes up for so much in fewer flops than complex eigenvectors take
_RESTART = 30


class Eigenbasis(NamedTuple):
    """A = backward · diag(values) · forward, exactly or only well enough for a preconditioner."""

    values: Array
    forward: Array
    backward: Array
    is_exact: bool


class Eigenbases:
    """Those of the positive multiples of one dense matrix."""

    def __init__(self, matrix: Array, *, is_hermitian: bool) -> None:
        self._matrix, hermitian = matrix, (matrix + matrix.conj().T) / 2
        self._values, self._Q = schur(hermitian, is_hermitian=True)
        self._skew = None if is_hermitian else self._Q.conj().T @ (matrix - hermitian) @ self._Q

    def of(self, scale: float = 1.0) -> Eigenbasis:
        """That of scale · A, or of its Hermitian part if the rest is mild."""
        values = scale * self._values
        if self._skew is None or scale * self._skew_norm(values) < _MILD_SKEW:
            return Eigenbasis(values, self._Q.conj().T, self._Q, is_exact=self._skew is None)
        return self._general._replace(values=scale * self._general.values)

    def _skew_norm(self, values: Array) -> float:
        """About ‖(I − H)^(−1/2) S (I − H)^(−1/2)‖₂ for A = H + S, by the power method."""
        damping, x, gain = 1 / np.sqrt(1 - np.minimum(values, 0)), np.ones(len(values)), 1.0
        for _ in range(3):
            x = damping * (self._skew @ (damping * x / linalg.norm(x)))
            if not (gain := linalg.norm(x)):
                break
        return gain

    @cached_property
    def _general(self) -> Eigenbasis:
        # Upwind transport has no basis of eigenvectors, but a matrix within √ε of it has.
        noise = np.random.default_rng(0).standard_normal(self._matrix.shape)
        values, V = np.linalg.eig(self._matrix + 1e-8 * abs(self._matrix).max() * noise)
        return Eigenbasis(values, np.linalg.inv(V), V, is_exact=False)


class AxisSolver:
    """Prepares solves along one axis of the grid with Σ αⱼAⱼ, for the matrices Aⱼ of a side."""

    def __init__(self, side: Side) -> None:
        self.side = side
        self._kept: tuple[bytes, Eigenbases] | None = None

    def for_shifts(self, weights: Array) -> Eigenbasis | ShiftedSolver:
        """The faster of two ways to solve (s I − Σ αⱼAⱼ) x = b for many shifts s."""
        side, bands = self.side, self.side.bands
        is_tridiagonal = bands and bands.lower == bands.upper == 1 and side.dtype.kind == "f"
        in_one_call = is_tridiagonal and sum_is_hermitian(side, weights)
        if side.size > (_LONGEST_TRIDIAGONAL if in_one_call else _LONGEST_DIAGONALISED):
            return shifted_solver(side, weights, atol=0.0)
        return self.eigenbasis(weights)

    def eigenbasis(self, weights: Array) -> Eigenbasis:
        """That of Σ αⱼAⱼ. The last one is kept, and serves for steps of any length."""
        scale = float(abs(weights).max()) or 1.0
        ratios, kept = (weights / scale).round(14), self._kept
        if kept is None or kept[0] != ratios.tobytes():
            A = combined(ratios, [self.side.as_array(j) for j in range(len(ratios))])
            bases = Eigenbases(A, is_hermitian=sum_is_hermitian(self.side, ratios))
            kept = self._kept = ratios.tobytes(), bases
        return kept[1].of(scale)


def kronecker_sum_solver(
    axes: Sequence[Eigenbasis | ShiftedSolver], shift: complex, *, is_real: bool
) -> Solver:
    """B ↦ X with shift · X − Σₖ (Aₖ on axis k) X = B. At most one axis has shifted solves."""
    bases = {k: axis for k, axis in enumerate(axes) if isinstance(axis, Eigenbasis)}
    shifts = shift - reduce(np.add.outer, [basis.values for basis in bases.values()])
    long = next(((k, axis) for k, axis in enumerate(axes) if callable(axis)), None)
    if long is None and not shifts.all():
        raise singular()

    def solve(B: Array) -> Array:
        for k, basis in bases.items():
            B = _along(basis.forward, B, k)
        if long is None:
            X = B / shifts
        else:
            lines = np.moveaxis(B, long[0], -1)
            rows = long[1](shifts.ravel(), lines.reshape(shifts.size, -1))
            X = np.moveaxis(rows.reshape(lines.shape), -1, long[0])
        for k, basis in bases.items():
            X = _along(basis.backward, X, k)
        return np.ascontiguousarray(X.real if is_real else X)

    return solve


def _along(matrix: Array, array: Array, axis: int) -> Array:
    by_axis = array.reshape(math.prod(array.shape[:axis]), len(matrix), -1)
    is_last = by_axis.shape[2] == 1
    return (combine(by_axis[..., 0], matrix.T) if is_last else matrix @ by_axis).reshape(
        array.shape
    )


def gmres(
    apply: Solver, precondition: Solver, residual: Array, atol: float, most: int
) -> tuple[Array, float]:
    """The correction for this residual after at most `most` iterations, and the norm of the rest.

    It is preconditioned from the right, so `atol` bounds the true residual, and for a dissipative
    L the error too. SciPy's applies both operators twice more, where two iterations often do.
    """
    correction = np.zeros_like(residual)
    while (size := linalg.norm(residual)) > atol and most > 0:
        count = min(most, _RESTART)
        V = np.empty((count + 1, residual.size), residual.dtype)
        H, Z = np.zeros((count + 1, count), residual.dtype), []
        V[0], target = residual.ravel() / size, size * np.eye(count + 1)[0]
        for j in range(1, count + 1):
            Z.append(precondition(V[j - 1].reshape(residual.shape)))
            v = apply(Z[-1]).ravel()
            H[:j, j - 1] = (V[:j] @ v.conj()).conj()
            v -= H[:j, j - 1] @ V[:j]
            H[j, j - 1] = length = linalg.norm(v)
            if not math.isfinite(length):
                return correction, math.inf
            V[j] = v / (length or 1.0)
            y = np.linalg.lstsq(H[: j + 1, :j], target[: j + 1])[0]
            left = target[: j + 1] - H[: j + 1, :j] @ y
            if linalg.norm(left) <= atol or not length:
                break
        for weight, z in zip(y, Z, strict=True):
            correction += weight * z
        residual, most = (left @ V[: j + 1]).reshape(residual.shape), most - j
    return correction, size
