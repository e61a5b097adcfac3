"""The implicit solve on trains, and its methods, against dense arithmetic."""

import pickle
from functools import reduce

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

from dlra_app.core import MatrixODE, TensorODE, TensorTrain, integrator, solve
from dlra_app.core.kernels.implicit import train_system
from dlra_app.core.trains.train import full_tensor
from tests.support.tensor_data import entries, normal, random_shape, random_terms, random_train


def matrix_of(terms, shape, t=0.0):
    total = 0
    for term in terms:
        factors, c = term if isinstance(term, tuple) else (term, lambda t: 1)
        matrices = [factors.get(k, sparse.eye_array(n)) for k, n in enumerate(shape)]
        total = total + c(t) * reduce(sparse.kron, map(sparse.csr_array, matrices))
    return sparse.csc_array(total)


def solved(terms, g, w, t=0.0):
    system = sparse.eye_array(w.size) - g * matrix_of(terms, w.shape, t)
    return sparse.linalg.spsolve(sparse.csc_array(system), w.ravel()).reshape(w.shape)


def second_difference(n):
    return (n + 1) ** 2 * sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n))


def upwind(n):
    return n * (sparse.eye_array(n, k=-1) - sparse.eye_array(n))


def points(n):
    return np.arange(1, n + 1) / (n + 1)


def bumps(shape, centre=0.4):
    u = TensorTrain.product([np.exp(-30 * (points(n) - centre) ** 2) for n in shape])
    return u / u.norm()


def heat(shape):
    return [{k: second_difference(n)} for k, n in enumerate(shape)]


def schroedinger(shape):
    x = [sparse.diags_array(points(n)) for n in shape]
    return [{k: 0.05j * second_difference(n)} for k, n in enumerate(shape)] + [
        {0: -5j * x[0], 2: x[2]}
    ]


def transport(shape):
    return [{k: upwind(n)} for k, n in enumerate(shape)]


def varying_diffusion(shape):
    a = [sparse.diags_array(1 + 0.9 * np.sin(6 * points(n))) for n in shape]
    return [{k: second_difference(shape[k]), (k + 1) % 3: a[(k + 1) % 3]} for k in range(3)]


def conversions(shape):
    """The master equation of A → B → C, at the rate 100 for each molecule."""
    terms = []
    for k in range(len(shape) - 1):
        count, m = sparse.diags_array(100.0 * np.arange(shape[k])), shape[k + 1]
        terms += [{k: np.eye(shape[k], k=1) @ count, k + 1: np.eye(m, k=-1)}]
        terms += [{k: -count}]
    return terms


@pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 150), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_solve_with_random_terms_is_within_its_tolerance(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        shape, tol = random_shape(rng, 4), 10 ** rng.uniform(-10, -1)
        shape = shape if np.prod(shape) < 250 else shape[:3]  # for the dense norm below
        terms = random_terms(rng, shape, is_complex=seed % 3 == 0)
        w = random_train(rng, shape, is_complex=seed % 4 == 1, decay=0.1)
        source = random_train(rng, shape, rank=1)
        g = 0.7 / (np.linalg.norm(matrix_of(terms, shape, 0.5).toarray(), 2) or 1)
        stiff, _ = TensorODE(initial=w, terms=terms, source=source).split()
        expected = solved(terms, g, entries(w) + g * entries(source), t=0.5)
        found = stiff.solve(0.5, g, w, tol=tol, rng=rng)
        assert np.linalg.norm(entries(found) - expected) < tol, seed
        assert found.is_orthonormal
        assert found.norm() == pytest.approx(np.linalg.norm(entries(found)))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(12, 9, 14), (5, 300, 4), (8, 1, 7, 6)])
@pytest.mark.parametrize(
    "operator", [heat, schroedinger, transport, varying_diffusion, conversions]
)
def test_a_stiff_solve_is_within_its_tolerance_at_low_rank_and_on_the_whole_grid(operator, shape):
    terms, w, source = operator(shape), bumps(shape), bumps(shape, 0.8)
    stiff, _ = TensorODE(initial=w, terms=terms, source=source).split()
    expected = solved(terms, 0.1, (w + 0.1 * source).to_dense() + 0j)
    for tol in (1e-3, 1e-7):
        found = stiff.solve(0.0, 0.1, w, tol=tol)
        assert np.linalg.norm(found.to_dense() - expected) < tol
        assert found.is_complex == (operator is schroedinger)
        assert found.rank <= TensorTrain.from_dense(expected, tol / 10).rank
    whole = stiff.solve_whole(0.0, 0.1, full_tensor(w.to_dense()))
    assert np.linalg.norm(whole.to_dense() - expected) < 1e-10


@pytest.mark.parametrize("axes", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_a_faint_source_outside_every_basis_is_found(axes):
    modes = [np.sin(j * np.pi * points(8)) / np.sqrt(4.5) for j in (1, 2)]
    start, source = (TensorTrain.product([mode] * axes) for mode in modes)
    g, tol = 0.01 / axes, 1e-6
    slow, fast = (1 - g * axes * mode @ second_difference(8) @ mode for mode in modes)
    stiff, _ = TensorODE(
        initial=start, terms=heat(start.shape), source=2 * tol / g * source
    ).split()
    for seed in range(10):
        outcome = stiff.half_sweeps(0.0, g, start, start, tol, np.random.default_rng(seed))
        assert stiff.solution_of(outcome).distance(start / slow + 2 * tol / fast * source) < tol


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(1) or function(*args))
    return calls


@pytest.mark.slow
def test_gmres_needs_no_more_iterations_on_a_finer_grid(monkeypatch):
    applied, sites = (
        counted(monkeypatch, train_system.LocalSystem, name) for name in ("apply", "solve")
    )
    iterations = []
    for n in (32, 256):
        w = bumps((n,) * 3)
        TensorODE(initial=w, terms=varying_diffusion(w.shape)).split()[0].solve(
            0, 0.01, w, tol=1e-4
        )
        iterations.append(len(applied) / len(sites))
        applied.clear(), sites.clear()
    assert iterations[1] < 2 * iterations[0] < 40


def test_a_stiff_master_equation_is_solved_in_bands(monkeypatch):
    banded, shape = counted(monkeypatch, train_system.LocalSystem, "_by_band"), (6, 6, 6)
    w = TensorTrain.product([np.eye(6)[5], np.eye(6)[0], np.eye(6)[0]])
    found = TensorODE(initial=w, terms=conversions(shape)).split()[0].solve(0, 1, w, tol=1e-8)
    assert banded
    assert np.linalg.norm(found.to_dense() - solved(conversions(shape), 1, w.to_dense())) < 1e-8


def small_problem(has_explicit_part):
    rng, shape = np.random.default_rng(1), (4, 3, 5)
    stiff = [{k: second_difference(n) / 50} for k, n in enumerate(shape)]
    coupling = [{0: normal(rng, (4, 4)) / 2, 2: normal(rng, (5, 5)) / 2}]
    start = random_train(rng, shape)
    parts = (
        {"stiff": stiff, "terms": coupling} if has_explicit_part else {"terms": stiff + coupling}
    )
    exact = expm(matrix_of(stiff + coupling, shape).toarray() / 2) @ entries(start).ravel()
    return TensorODE(initial=start, **parts), exact.reshape(shape)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rapc-implicit", "full-implicit"])
@pytest.mark.parametrize(
    ("order", "has_explicit_part"), [(q, e) for q in (1, 2, 3, 4) for e in (0, 1) if q + e < 5]
)
def test_each_order_is_reached(name, order, has_explicit_part):
    ode, exact = small_problem(has_explicit_part)
    method = integrator(name, order=order, **({"tol": 1e-12} if name.startswith("rapc") else {}))
    coarse, fine = (
        np.linalg.norm(solve(ode, method, dt=dt, t_end=0.5).solution.to_dense() - exact)
        for dt in (1 / 16, 1 / 32)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.slow
def test_with_two_axes_it_agrees_with_the_matrix_method():
    m, n, tol = 40, 30, 1e-7
    A, B, start, G = second_difference(m) / 10, upwind(n), bumps((m, n)), bumps((m, n), 0.7)
    matrix = MatrixODE(
        initial=start.to_dense(), terms=[(A, np.eye(n)), (np.eye(m), B)], source=G.to_dense()
    )
    train = TensorODE(initial=start, terms=[{0: A}, {1: B}], source=G)
    one, other = (
        solve(ode, integrator("rapc-implicit", tol=tol), dt=1 / 16, t_end=0.5).solution
        for ode in (matrix, train)
    )
    assert np.linalg.norm(one.to_dense() - other.to_dense()) < 8 * tol
    assert abs(one.rank - other.rank) <= 1


def test_max_rank_overrules_the_tolerance_and_says_so():
    shape = (12, 10, 11)
    ode = TensorODE(initial=bumps(shape), terms=heat(shape), source=50 * bumps(shape, 0.8))
    capped, free = (
        solve(
            ode, integrator("rapc-implicit", tol=1e-9, order=1, max_rank=most), dt=0.01, t_end=0.01
        )
        for most in (3, 50)
    )
    assert (capped.solution.rank, bool(capped.capped), bool(free.capped)) == (3, True, False)
    best = free.solution.truncate(max_rank=3).distance(free.solution)
    assert capped.solution.distance(free.solution) < 2 * best


def test_a_zero_start_stays_zero_and_a_used_problem_can_be_pickled():
    shape = (5, 1, 4)
    ode = TensorODE(initial=0 * bumps(shape), terms=varying_diffusion(shape))
    for method in (integrator("rapc-implicit", rtol=1e-6), integrator("full-implicit")):
        for own in (ode, pickle.loads(pickle.dumps(ode))):
            run = solve(own, method, dt=0.1, t_end=0.1)
            assert (run.status, run.solution.norm()) == ("finished", 0)


def test_a_tolerance_below_rounding_ends_the_run_and_names_a_better_one():
    shape = (16, 12, 8)
    ode = TensorODE(initial=bumps(shape), terms=heat(shape))
    run = solve(ode, integrator("rapc-implicit", tol=1e-19), dt=0.1, t_end=0.1)
    assert (run.status, "rounding keeps the implicit solve" in run.message) == ("unconverged", True)
