"""The exact flow of a small Sylvester equation, for exponential integrators."""

import math

import numpy as np
import scipy.linalg

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.kernels.implicit.shifted import schur

_TAYLOR_TERMS = 14  # enough for a norm of ½


def sylvester_flow(
    A: np.ndarray,
    B: np.ndarray,
    start: np.ndarray,
    N: np.ndarray,
    ramp: np.ndarray,
    *,
    is_hermitian: bool,
) -> np.ndarray:
    """X(1) for X′ = A X + X Bᵀ + N + s · ramp. That is eᴸ start + φ₁(L) N + φ₂(L) ramp.

    L may be singular, so it is never inverted.
    """
    if not is_hermitian:
        return _by_doubling(A, B, start, N, ramp)
    (a, P), (b, Q) = schur(A, is_hermitian=True), schur(B, is_hermitian=True)
    z = np.add.outer(a, b)
    start, N, ramp = (P.conj().T @ M @ Q.conj() for M in (start, N, ramp))
    # φ₂(z) = (eᶻ − 1 − z)/z² cancels near 0, where its series takes over.
    near = abs(z) < 0.5
    far = np.where(near, 1.0, z)
    series = [1 / math.factorial(k + 2) for k in reversed(range(_TAYLOR_TERMS))]
    phi_2 = np.where(near, np.polyval(series, z * near), (np.expm1(far) - far) / far**2)
    phi_1 = np.where(near, 1 + z * phi_2, np.expm1(far) / far)
    return P @ (np.exp(z) * start + phi_1 * N + phi_2 * ramp) @ Q.T


def _by_doubling(
    A: np.ndarray, B: np.ndarray, start: np.ndarray, N: np.ndarray, ramp: np.ndarray
) -> np.ndarray:
    """Taylor series over a time δ with δ‖L‖ ≤ ½, which is then doubled until it is 1."""
    size = float(np.linalg.norm(A, 1) + np.linalg.norm(B, 1))
    if not math.isfinite(size):
        raise NotFiniteError("the stiff terms contain NaN or infinity")
    doublings = math.ceil(math.log2(max(2 * size, 1)))
    delta = 2.0**-doublings
    A, B = delta * A, delta * B
    # From zero over δ: the response to the constant N, to the constant `ramp`, and to s · ramp.
    responses = term = np.array([delta * N, delta * ramp, delta**2 / 2 * ramp])
    for k in range(2, _TAYLOR_TERMS + 1):
        term = (A @ term + term @ B.T) / np.array([k, k, k + 1])[:, None, None]
        responses = responses + term
    E, F = scipy.linalg.expm(A), scipy.linalg.expm(B).T
    for _ in range(doublings):
        second_half = responses.copy()
        second_half[2] += delta * responses[1]  # the ramp has reached δ by then
        responses = E @ responses @ F + second_half
        E, F, delta = E @ E, F @ F, 2 * delta
    return E @ start @ F + responses[0] + responses[2]
