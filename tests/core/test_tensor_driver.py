"""The stable step, the search for an error and the references, on trains."""

from functools import reduce

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

from dlra_app.core import TensorODE, TensorTrain, integrator, solve
from dlra_app.core.equation.stability import stable_dt_for


def circulant(n, stencil):
    return sparse.csr_array(sum(c * np.roll(np.eye(n), k, 1) for k, c in stencil.items()))


def whole(terms, shape):
    return sum(
        reduce(sparse.kron, [term.get(k, sparse.eye_array(n)) for k, n in enumerate(shape)])
        for term in terms
    )


def bump(n, centre=0.5):
    values = np.exp(-30 * ((np.arange(n) + 0.5) / n - centre) ** 2)
    return values / np.linalg.norm(values)


def problem_of(terms, shape, **options):
    return TensorODE(initial=TensorTrain.product([bump(n) for n in shape]), terms=terms, **options)


def assert_limits_are_those_of(eigenvalues, ode, orders=(1, 2, 3)):
    for order in orders:  # too long by a quarter would pass the margin of step control
        assert 0.7 < ode.stable_dt(order) / stable_dt_for(eigenvalues, order, 1.0) < 1.25


STENCILS = {
    "diffusion": {-1: 64.0, 0: -128.0, 1: 64.0},
    "upwind of third order": {-2: -64 / 6, -1: 64.0, 0: -32.0, 1: -64 / 3},
    "drift with a little diffusion": {-1: 40.0, 0: -16.0, 1: -24.0},
}


@pytest.mark.parametrize("axes", [3, pytest.param(12, marks=pytest.mark.slow)])
@pytest.mark.parametrize("stencil", STENCILS.values(), ids=STENCILS)
def test_the_stable_step_of_a_kronecker_sum_is_that_of_its_symbol(stencil, axes):
    symbol = sum(c * np.exp(2j * np.pi * k * np.arange(64) / 64) for k, c in stencil.items())
    ode = problem_of([{k: circulant(64, stencil)} for k in range(axes)], (64,) * axes)
    assert_limits_are_those_of(axes * symbol, ode)


def rotation(n=7):
    x, slope = sparse.diags_array(np.linspace(-1, 1, n)), circulant(n, {1: n / 4, -1: -n / 4})
    pairs = [(k, (k + j) % 3, sign) for k in range(3) for j, sign in ((1, 1), (2, -1))]
    return [{k: sign * slope, other: x} for k, other, sign in pairs], (n,) * 3


def waves(n=5):
    laplacian, one = circulant(n, {-1: 400, 0: -800, 1: 400}), sparse.eye_array(n)
    lower = sparse.kron([[0, 0], [1, 0]], one)
    along_x = sparse.block_array([[None, one], [laplacian, None]])
    return [{0: along_x}, {0: lower, 1: laplacian}, {0: lower, 2: laplacian}], (2 * n, n, n)


def spins(count=7):
    pauli = [np.array(a) for a in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])]
    return [{k: -1j * P, k + 1: P} for k in range(count - 1) for P in pauli], (2,) * count


def reactions(n=7):
    count, up = sparse.diags_array(np.arange(float(n))), sparse.eye_array(n, k=-1)
    down, made = up.T @ count, 5 * (up - sparse.eye_array(n))
    chain = [{0: made - 3 * count}, {0: 3 * down, 1: up}, {1: -count}, {1: down, 2: up}]
    return [*chain, {2: down - count}], (n,) * 3


@pytest.mark.slow
@pytest.mark.parametrize("model", [rotation, waves, spins, reactions])
def test_the_stable_step_of_coupled_axes_is_that_of_the_dense_matrix(model):
    terms, shape = model()
    values = np.linalg.eigvals(whole(terms, shape).toarray())
    assert_limits_are_those_of(values, problem_of(terms, shape), orders=(2, 3))


@pytest.mark.slow
def test_the_stable_step_follows_a_reaction_to_its_steady_state():
    """u′ = 50(u − u³) has F′ = −100 at u = 1, and about 50 at its start."""
    ode = TensorODE(
        initial=TensorTrain.product([np.full(n, 0.4) for n in (4, 5, 6)]),
        rhs=lambda t, u: 50 * (u - u.multiply(u).multiply(u)),
    )
    assert_limits_are_those_of(np.array([-100.0]), ode)


def worst_error(run, true):
    pairs = zip(run.snapshot_times, run.snapshots, strict=True)
    return max(np.linalg.norm(u.to_dense().ravel() - true(t)) for t, u in pairs)


@pytest.mark.slow
@pytest.mark.parametrize("model", [rotation, waves, spins, reactions])
def test_solve_meets_an_error(model):
    terms, shape = model()
    start = TensorTrain.product([bump(n, 0.3 + 0.4 * (k % 2)) for k, n in enumerate(shape)])
    ode, A = TensorODE(initial=start, terms=terms), sparse.csr_array(whole(terms, shape))
    run = solve(ode, t_end=0.25, error=1e-3, save_at=[0.1, 0.25])
    assert run.status == "finished"
    assert worst_error(run, lambda t: expm_multiply(t * A, start.to_dense().ravel())) <= 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(6, 7, 8), (20, 18, 16), (8,) * 6], ids=str)
def test_a_seed_that_f_amplifies_is_kept(shape):
    """The second unit vector grows at the rate 16/d on each axis, and every other decays."""
    rates = [np.where(np.arange(n) == 1, 16 / len(shape), -0.1) for n in shape]
    first, seed = (TensorTrain.product([np.eye(n)[k] for n in shape]) for k in (0, 1))
    terms = [{k: sparse.diags_array(own)} for k, own in enumerate(rates)]
    run = solve(TensorODE(initial=first + 1e-8 * seed, terms=terms), t_end=1, error=1e-3)
    true = np.exp(-0.1 * len(shape)) * first + 1e-8 * np.exp(16) * seed
    assert run.status == "finished"
    assert run.solution.distance(true) <= 1e-3


@pytest.mark.slow
def test_a_short_pulse_of_the_source_is_not_stepped_over():
    shape = (6, 7, 8, 9)
    G = TensorTrain.product([bump(n, 0.2) for n in shape])
    ode = problem_of(
        [{0: -np.eye(6)}], shape, source=lambda t: 500 * np.exp(-(((t - 0.437) / 0.001) ** 2)) * G
    )
    true = np.exp(-1) * ode.initial + 0.5 * np.sqrt(np.pi) * np.exp(-0.563) * G
    assert solve(ode, t_end=1, error=1e-3).solution.distance(true) <= 1e-3


@pytest.mark.slow
def test_allen_cahn_in_three_variables_meets_an_error():
    shape = (8, 9, 10)
    terms = [{k: circulant(n, {-1: 20, 0: -40, 1: 20})} for k, n in enumerate(shape)]
    ode = TensorODE(
        initial=4 * TensorTrain.product([bump(n) for n in shape]),
        stiff=terms,
        rhs=lambda t, u: u - u.multiply(u).multiply(u),
    )
    A, start = whole(terms, shape), ode.initial.to_dense().ravel()
    true = solve_ivp(lambda t, u: A @ u + u - u**3, (0, 2), start, rtol=1e-9, dense_output=True)
    run = solve(ode, t_end=2, error=1e-3, save_at=[0.1, 2])
    assert run.status == "finished"
    assert worst_error(run, true.sol) <= 1e-3


def kronecker_sum(n, axes):
    """A sum of two products, whose exact solution is a sum of two products."""
    A = circulant(n, {-1: 3.0, 0: -4.0, 1: 1.0})

    def true(t):
        moved = [expm_multiply(t * A, bump(n, centre)) for centre in (0.4, 0.6)]
        return TensorTrain.product([moved[0]] * axes) + TensorTrain.product([moved[1]] * axes)

    return TensorODE(initial=true(0.0), terms=[{k: A} for k in range(axes)]), true


@pytest.mark.slow
@pytest.mark.parametrize(("n", "axes"), [(10, 3), (16, 6)], ids=["full rank", "an estimate"])
def test_the_default_reference_gives_the_true_error(n, axes):
    ode, true = kronecker_sum(n, axes)
    method = integrator("rapc-rk2", tol=1e-5)
    run = solve(ode, method, dt=1 / 64, t_end=0.25, save_at=[0.25], reference="auto")
    assert run.final_error == pytest.approx(run.solution.distance(true(0.25)), rel=0.05)
