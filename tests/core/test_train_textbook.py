"""Tensor trains on problems from textbooks, each against a solution found without the package."""

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from tensor_data import dense_rhs

from dlra_app.core import Context, TensorODE, TensorTrain, integrator, iterate, solve

pytestmark = pytest.mark.slow
norm = np.linalg.norm


def by_scipy(slope, start, t_end):
    def flat(t, y):
        return slope(y.reshape(start.shape)).ravel()

    run = solve_ivp(flat, (0, t_end), start.ravel(), "DOP853", [t_end], rtol=1e-9, atol=1e-11)
    return run.y.reshape(start.shape)


def error_of(ode, t_end, error, true):
    run = solve(ode, t_end=t_end, error=error)
    assert run.status == "finished"
    if isinstance(true, np.ndarray):
        return norm(run.solution.to_dense() - true)
    return run.solution.distance(true)


def test_a_domain_wall_melts_in_an_xx_chain_of_twenty_spins():
    """Free fermions: site j holds Σ |exp(−itH)ⱼₖ|² over the sites k that were filled."""
    up = np.array([[0.0, 0.0], [1.0, 0.0]])
    hops = [{k: -0.5j * A, k + 1: A.T} for k in range(19) for A in (up, up.T)]
    ode = TensorODE(initial=TensorTrain.product([[0, 1]] * 10 + [[1, 0]] * 10), terms=hops)
    psi = solve(ode, integrator("rapc-rk3", tol=1e-6), dt=1 / 20, t_end=2).solution
    filled = [psi.inner(psi.apply({k: up @ up.T})).real for k in range(20)]
    spread = abs(expm(-1j * (np.eye(20, k=1) + np.eye(20, k=-1)))) ** 2
    assert abs(filled - spread[:, :10].sum(axis=1)).max() < 1e-4


def test_a_chain_of_conversions_keeps_its_species_poisson():
    """The master equation of ∅ → S₁ → … → S₅ → ∅, whose means follow the rate equations."""
    counts, d = np.arange(20), 5
    gain, held = sparse.eye_array(20, k=-1), sparse.diags_array(counts * 1.0)
    loss = gain.T @ held
    terms = [{0: 2 * (gain - sparse.eye_array(20))}, {d - 1: loss}]
    terms += [{k: -held} for k in range(d)] + [{k: loss, k + 1: gain} for k in range(d - 1)]
    ode = TensorODE(initial=TensorTrain.product([counts == 0] * d), terms=terms)
    means = 2 * stats.gamma.cdf(2.0, 1 + np.arange(d))
    true = TensorTrain.product([stats.poisson.pmf(counts, mean) for mean in means])
    assert error_of(ode, 2, 1e-5, true) < 1e-5


def test_a_wave_packet_in_the_henon_heiles_potential():
    """Three variables, in ten Hermite functions each."""
    lower = np.diag(np.sqrt(np.arange(1.0, 10)), 1)
    q, weight = (lower + lower.T) / np.sqrt(2), -0.111803j
    terms = [{k: -1j * np.diag(np.arange(10) + 0.5)} for k in range(3)]
    terms += [{k: weight * q @ q, k + 1: q} for k in range(2)]
    terms += [{k: -weight / 3 * q @ q @ q} for k in (1, 2)]
    start = TensorTrain.product([expm(lower.T - lower)[:, 0]] * 3)
    true = by_scipy(lambda u: dense_rhs(terms, 0, u), start.to_dense() + 0j, 2)
    assert error_of(TensorODE(initial=start, terms=terms), 2, 1e-3, true) < 1e-3


def test_diffusion_with_mixed_derivatives_damps_each_fourier_mode():
    """uₜ = Σ aⱼₖ ∂ⱼ∂ₖu in four variables, as for a basket of correlated assets."""
    n, a = 15, 0.5 * 0.6 ** abs(np.subtract.outer(range(4), range(4)))
    waves, x = np.fft.fftfreq(n, 1 / n), 2 * np.pi * np.arange(n) / n
    D = np.fft.ifft(1j * waves[:, None] * np.fft.fft(np.eye(n), axis=0), axis=0).real
    terms = [{k: a[k, k] * D @ D} for k in range(4)]
    terms += [{j: 2 * a[j, k] * D, k: D} for k in range(4) for j in range(k)]
    start = TensorTrain.product([np.exp(np.cos(x - k)) / 6 for k in range(4)])
    modes = np.meshgrid(*[waves] * 4, indexing="ij")
    damping = np.exp(-0.3 * np.einsum("jk,j...,k...", a, modes, modes))
    true = np.fft.ifftn(damping * np.fft.fftn(start.to_dense())).real
    assert error_of(TensorODE(initial=start, terms=terms), 0.3, 1e-4, true) < 1e-4


def test_each_step_of_allen_cahn_in_three_variables_is_within_tau():
    n, h, tol = 32, 0.05, 1e-3
    x = (np.arange(n) + 0.5) / n
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    terms = [{}, *({k: 2 * second} for k in range(3))]
    blobs = [
        TensorTrain.product([np.exp(-30 * (x - c) ** 2) for c in centre])
        for centre in ((0.3, 0.4, 0.5), (0.7, 0.6, 0.4))
    ]
    ode = TensorODE(
        initial=blobs[0] - blobs[1], terms=terms, rhs=lambda t, u: -u.multiply(u).multiply(u)
    )

    def slope(u):
        return dense_rhs(terms, 0, u) - u * u * u

    method = integrator("rapc-proj", tol=tol)
    *states, end = iterate(ode, integrator("rapc-rk3", tol=tol), dt=h, t_end=1.5)
    for state in states[::3]:
        U, step = state.solution.to_dense(), method.step(ode, state.solution, 0, h, Context())
        assert norm(step.solution.to_dense() - U - h * slope(U)) < tol
    true = by_scipy(slope, ode.initial.to_dense(), 1.5)
    assert norm(end.solution.to_dense() - true) < 1e-3 * norm(true)
