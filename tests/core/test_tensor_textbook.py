"""`rapc-implicit` on trains, on textbook equations, against SciPy on the whole grid."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dlra_app.core import TensorODE, TensorTrain, solve
from tests.support.tensor_data import dense_rhs


def differences(n, length):
    """The points, and the first and second differences between walls of 0."""
    dx = length / (n + 1)
    up = np.eye(n, k=1)
    x = dx * np.arange(1, n + 1) - length / 2
    return x, (up - up.T) / (2 * dx), (up + up.T - 2 * np.eye(n)) / dx**2


def unit_product(vectors):
    return TensorTrain.product([v / np.linalg.norm(v) for v in vectors])


def henon_heiles():
    """A wave packet in the potential ½Σx² + 0.11 Σ (xₖ²xₖ₊₁ − xₖ₊₁³/3)."""
    x, _, second = differences(16, 10)
    terms = [{k: 0.5j * (second - np.diag(x**2))} for k in range(3)]
    for k in range(2):
        terms += [
            {k: np.diag(-0.11j * x**2), k + 1: np.diag(x)},
            {k + 1: np.diag(0.11j * x**3 / 3)},
        ]
    return terms, unit_product([np.exp(-((x - 1) ** 2) / 2)] * 3), None


def signalling_cascade():
    """A master equation: each species is made at a rate that saturates in the one before it."""
    count = np.arange(10.0)
    birth = np.eye(10, k=-1) - np.diag(count < 9)
    terms = [{k: 4 * (np.eye(10, k=1) - np.eye(10)) * count} for k in range(4)] + [{0: 12 * birth}]
    terms += [{k: np.diag(20 * count / (5 + count)), k + 1: birth} for k in range(3)]
    return terms, unit_product([1.0 * (count == 0)] * 4), None


def allen_cahn():
    x, _, second = differences(14, 2)
    start = TensorTrain.product([np.cos(np.pi * x / 2) * (1 + x / 2)] * 3)
    return [{k: 0.05 * second} for k in range(3)], start, lambda u, times: u - times(times(u, u), u)


def black_scholes():
    """An option that pays if all four correlated assets end below 1, in log prices."""
    x, first, second = differences(11, 3)
    terms = [{k: 0.08 * second - 0.03 * first - 0.0125 * np.eye(11)} for k in range(4)]
    terms += [{j: 0.08 * first, k: first} for k in range(4) for j in range(k)]
    return terms, unit_product([1.0 * (x < 0)] * 4), None


def ising_ramp():
    """Eight spins in a transverse field that is turned up."""
    flip, sign = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    terms = [{k: 1j * sign, k + 1: sign} for k in range(7)]
    terms += [({k: 1j * flip}, lambda t: 3 * t) for k in range(8)]
    return terms, unit_product([np.eye(2)[0]] * 8), None


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [henon_heiles, signalling_cascade, allen_cahn, black_scholes, ising_ramp]
)
def test_the_target_is_met(case):
    terms, start, reaction = case()
    rhs = reaction and (lambda t, u: reaction(u, TensorTrain.multiply))
    run = solve(
        TensorODE(initial=start, stiff=terms, rhs=rhs), "rapc-implicit", t_end=0.5, error=1e-3
    )

    def f(t, flat):
        u = flat.reshape(start.shape)
        return (dense_rhs(terms, t, u) + (reaction(u, np.multiply) if reaction else 0)).ravel()

    whole = solve_ivp(f, (0, 0.5), start.to_dense().ravel() + 0j, "DOP853", rtol=1e-8, atol=1e-10)
    error = np.linalg.norm(run.solution.to_dense().ravel() - whole.y[:, -1])
    assert (run.status, error < 1e-3) == ("finished", True)
