"""One implicit solve against a sparse direct one, through every route of the K solve."""

from contextlib import contextmanager

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, spsolve

from dlra_app.core import LowRank, MatrixODE, integrator, problem, solve
from dlra_app.core.kernels.implicit import bands, coupled, half_sweeps, k_solve, shifted, sides
from dlra_app.core.kernels.implicit.diagonalisation import diagonalised
from dlra_app.core.kernels.implicit.exponentials import sylvester_flow
from dlra_app.core.kernels.implicit.half_sweeps import System, solve_by_half_sweeps
from dlra_app.core.kernels.implicit.sides import Side
from dlra_app.core.kernels.implicit.whole_grid import WholeGrid
from dlra_app.core.kernels.sparse_plus_low_rank import SparsePlusLowRank


def random(rng, shape, kind):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if kind is complex else values


def drift(n, rng, kind, *, periodic=False, symmetric=False):
    """Diffusion, and unless `symmetric` a wind whose part is skew: dissipative either way."""
    shift = sparse.csr_array(sparse.eye_array(n, k=1) + periodic * sparse.eye_array(n, k=1 - n))
    wind = sparse.diags_array(random(rng, n, kind) * (not symmetric)) @ shift
    diffusion = shift + shift.T - 2 * sparse.eye_array(n)
    return sparse.csr_array(n * n / 10 * diffusion + n * (wind - wind.conj().T))


def weight(n, rng):
    return sparse.diags_array(rng.uniform(0.2, 2, n), format="csr")


def shuffled(A, rng):
    order = rng.permutation(A.shape[0])
    return A[order][:, order]


def rotated(A, rng):
    Q = np.linalg.qr(rng.standard_normal(A.shape))[0]
    return Q @ A.toarray() @ Q.T


def relaxation(n):
    mean = np.ones((n, 1)) / n**0.5
    return -1e3 * SparsePlusLowRank(sparse.eye_array(n), -mean, mean)


def one_sided(form, **options):
    def terms(m, n, rng, kind):
        A, B = (form(drift(side, rng, kind, **options), rng) for side in (m, n))
        return [(A, sparse.eye_array(n)), (2 * sparse.eye_array(m), B), (-np.eye(m), np.eye(n))]

    return terms


def two_sided(form, **options):
    def terms(m, n, rng, kind):
        A, B = (form(drift(side, rng, kind, **options), rng) for side in (m, n))
        return [(A, weight(n, rng)), (weight(m, rng), B)]

    return terms


def as_it_is(A, rng):
    return A


def opaque(A, rng):
    return aslinearoperator(A / 10)


def in_finite_elements(A, rng):
    """E⁻¹ times the real symmetric part: dense, with real eigenvalues, and not symmetric."""
    B = rng.standard_normal(A.shape)
    return np.linalg.solve(np.eye(len(B)) + B @ B.T / 4, (A + A.T).real.toarray() / 2)


NO_MODES = {(k_solve, "diagonalised"): lambda *_: None}
# Each case's terms, the function that its route must call, and the limits that force it there.
ROUTES = {
    "symmetric": (
        one_sided(as_it_is, symmetric=True),
        (shifted, "_positive_tridiagonal"),
        NO_MODES,
    ),
    "shifted": (one_sided(as_it_is), (shifted, "band_solver"), {}),
    "shifted, periodic": (one_sided(as_it_is, periodic=True), (shifted, "band_solver"), {}),
    "shifted, unordered": (one_sided(shuffled), (shifted, "band_solver"), {}),
    "shifted, wide": (one_sided(shuffled), (coupled, "sparse_lu"), {(bands, "_WIDEST"): 0}),
    "shifted, dense": (one_sided(rotated), (shifted, "schur_solver"), NO_MODES),
    "shifted, dense and symmetric": (
        one_sided(rotated, symmetric=True),
        (shifted, "schur_solver"),
        NO_MODES,
    ),
    "in the modes of one side": (one_sided(in_finite_elements), (k_solve, "divided"), {}),
    "in the modes of both sides": (
        one_sided(lambda A, rng: rotated(A.real, rng), symmetric=True),
        (k_solve, "_entry_by_entry"),
        {(half_sweeps, "FIRST_SKETCH"): 9},
    ),
    "shifted, opaque": (one_sided(opaque), (coupled, "by_gmres"), {(sides, "_MOST_DENSIFIED"): 0}),
    "coupled": (two_sided(as_it_is), (coupled, "_banded"), {}),
    "coupled, periodic": (two_sided(as_it_is, periodic=True), (coupled, "_banded"), {}),
    "coupled, wide": (two_sided(shuffled), (coupled, "sparse_lu"), {(bands, "_WIDEST"): 0}),
    "coupled, dense": (two_sided(rotated), (coupled, "_dense"), {}),
    "coupled, opaque": (two_sided(opaque), (coupled, "by_gmres"), {(sides, "_MOST_DENSIFIED"): 0}),
    "Woodbury": (
        lambda m, n, rng, kind: [
            (drift(m, rng, kind), weight(n, rng)),
            (weight(m, rng), relaxation(n)),
        ],
        (coupled, "_dense_lu"),
        {},
    ),
}


def flattened(terms, g):
    """I − g Σ A ⊗ B."""
    pairs = ([sparse.csr_array(M @ np.eye(M.shape[0])) for M in term] for term in terms)
    total = sum(sparse.kron(*pair, format="csc") for pair in pairs)
    return sparse.eye_array(total.shape[0], format="csc") - g * total


@contextmanager
def taking(route):
    _, (module, function), limits = ROUTES[route]
    calls, original = [], getattr(module, function)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, function, lambda *a: calls.append(1) or original(*a))
        for (owner, name), value in limits.items():
            patch.setattr(owner, name, value)
        yield
    assert calls, f"{function} was never called"


def sides_of(terms, shape):
    return [
        Side(operators, n) for operators, n in zip(zip(*terms, strict=True), shape, strict=True)
    ]


def check_one_solve(route, kind, shape, g, tol, seed):
    rng = np.random.default_rng(seed)
    terms = ROUTES[route][0](*shape, rng, kind)
    left, right = (np.linalg.qr(random(rng, (side, 3), kind))[0] for side in shape)
    W = left * [1, 1e-2, 1e-4] @ right.T
    expected = spsolve(flattened(terms, g).astype(kind), W.ravel()).reshape(shape)
    with taking(route):
        system = System(*sides_of(terms, shape), np.full(len(terms), g), W.dot, W.T.dot)
        found = solve_by_half_sweeps(system, (left[:, :1], np.eye(1), right[:, :1]), tol, rng)
    rank = found.left.shape[1]
    X = found.left * found.sigma[:rank] @ found.right.T
    assert X.dtype == kind
    assert np.linalg.norm(X - expected) < tol
    tails = np.hypot.accumulate(np.linalg.svd(expected, compute_uv=False)[::-1])
    assert rank <= max(np.count_nonzero(tails >= tol / 2), 1) + 2


def test_a_term_that_leads_out_of_both_bases_is_followed_to_its_end():
    """Each power of A ⊗ A moves the corner entry one place down the diagonal."""
    n = 60
    A = sparse.eye_array(n, k=-1, format="csr")
    W, corner = np.outer(np.eye(n)[0], np.eye(n)[0]), np.eye(n, 1)
    system = System(*sides_of([(A, A)], (n, n)), np.array([0.5]), W.dot, W.T.dot)
    guess = corner, np.eye(1), corner
    found = solve_by_half_sweeps(system, guess, 1e-5, np.random.default_rng(0))
    X = found.left * found.sigma[: found.left.shape[1]] @ found.right.T
    assert np.linalg.norm(X - np.diag(0.5 ** np.arange(n))) < 1e-5


def test_a_source_of_higher_rank_than_the_first_sketch_is_taken_whole():
    ode, rng = problem("heat", cells=100), np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((100, 20)))[0] for _ in range(2))
    stiff, w = ode.split()[0].without_source, ode.initial + LowRank(left, 1e-4 * np.eye(20), right)
    found = stiff.solution_of(stiff.half_sweeps(0, 1e-4, w, ode.initial, 1e-5, rng))
    assert (found - stiff.solve_whole(0, 1e-4, w)).norm() < 1e-5


def test_a_smooth_stage_needs_no_second_sketch():
    ode = problem("heat", cells=256)
    stiff, u = ode.split()[0], ode.initial
    found = stiff.half_sweeps(0.1, 0.01, u, u, 1e-6, np.random.default_rng(0))
    assert [sweep.added > 0 for sweep in found.half_sweeps[:2]] == [True, False]
    assert (stiff.solution_of(found) - stiff.solve_whole(0.1, 0.01, u)).norm() < 1e-6


def test_the_sides_of_a_lyapunov_equation_share_one_eigenproblem(monkeypatch):
    rng, sizes, eig = np.random.default_rng(0), [], np.linalg.eig
    M = in_finite_elements(drift(40, rng, float), rng)
    ode = MatrixODE(terms=[(M, np.eye(40)), (np.eye(40), M)], initial=np.ones((40, 40)))
    monkeypatch.setattr(np.linalg, "eig", lambda A: sizes.append(len(A)) or eig(A))
    X = ode.split()[0].solve_whole(0, 0.1, ode.initial).to_dense()
    assert sizes == [40]
    assert np.linalg.norm(X - 0.1 * (M @ X + X @ M.T) - 1) < 1e-9


CASES = {
    "shape": st.tuples(st.integers(20, 36), st.integers(20, 36)).filter(lambda s: s[0] != s[1]),
    "g": st.sampled_from([1e-3, 3e-2, 1.0]),
    "tol": st.sampled_from([1e-3, 1e-5, 1e-8]),
    "seed": st.integers(0, 2**32),
}


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", [float, complex])
def test_one_solve_is_within_its_tolerance(route, kind):
    if (route, kind) == ("symmetric", complex):
        route = "shifted"  # the tridiagonal routine is for real data
    check_one_solve(route, kind, (31, 22), 3e-2, 1e-5, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
@settings(max_examples=12)
@given(kind=st.sampled_from([float, complex]), **CASES)
def test_any_solve_is_within_its_tolerance(route, kind, shape, g, tol, seed):
    check_one_solve(route, float if route == "symmetric" else kind, shape, g, tol, seed)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("shape", [(14, 11), (11, 14)])
def test_the_whole_grid_is_solved_to_rounding(route, kind, shape, monkeypatch):
    monkeypatch.setattr(sides, "_MOST_DENSIFIED", 0)
    rng = np.random.default_rng(0)
    terms, W = ROUTES[route][0](*shape, rng, kind), random(rng, shape, kind)
    grid = WholeGrid(*sides_of(terms, shape))
    for g in (0.1, 0.2, 0.1):
        X = grid.solve(np.full(len(terms), g), W)
        assert flattened(terms, g) @ X.ravel() == pytest.approx(W.ravel(), abs=1e-9)


def test_a_dense_side_with_double_eigenvalues_is_diagonalised():
    rng = np.random.default_rng(0)
    line = in_finite_elements(drift(7, rng, float), rng)
    A = np.kron(line, np.eye(7)) + np.kron(np.eye(7), line)
    forward, backward, (values,), _ = diagonalised(Side([A], 49))
    assert backward(values[:, None] * forward(np.eye(49), 0), 0) == pytest.approx(A, abs=1e-10)


@pytest.mark.parametrize("ends", [(-2, 0), (-3, 0), (-1, 0), (-2, 1)], ids=str)
def test_second_differences_are_diagonalised_without_an_eigenproblem(ends, monkeypatch):
    monkeypatch.setattr("dlra_app.core.kernels.implicit.diagonalisation._LARGEST_EIGENPROBLEM", 0)
    A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(40, 40)).toarray()
    A[0, 0] = A[-1, -1] = ends[0]
    A[0, -1] = A[-1, 0] = ends[1]
    grid = WholeGrid(*sides_of([(A, np.eye(40)), (np.eye(40), A)], (40, 40)))
    W = np.random.default_rng(0).standard_normal((40, 40))
    X = grid.solve(np.ones(2), W)
    assert grid.diagonalisations
    np.testing.assert_allclose(X - A @ X - X @ A, W, atol=1e-12)


def test_a_mass_matrix_times_a_stiffness_matrix_is_diagonalised():
    rng = np.random.default_rng(0)
    stiffness = drift(30, rng, float, symmetric=True).toarray()
    A = np.linalg.solve(
        np.diag(rng.uniform(2, 3, 30)) + np.eye(30, k=1) / 2 + np.eye(30, k=-1) / 2, stiffness
    )
    grid = WholeGrid(*sides_of([(A, np.eye(30)), (np.eye(30), A)], (30, 30)))
    W = rng.standard_normal((30, 30))
    X = grid.solve(np.ones(2), W)
    assert grid.diagonalisations
    np.testing.assert_allclose(X - A @ X - X @ A.T, W, atol=1e-10)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("is_hermitian", [True, False])
@pytest.mark.parametrize("size", [0, 1e-3, 1, 300])
def test_the_flow_of_a_small_sylvester_equation(size, is_hermitian, kind):
    rng = np.random.default_rng(0)
    A, B = (random(rng, (n, n), kind) for n in (4, 3))
    A, B = (size * ((M - M.conj().T) * (not is_hermitian) - M @ M.conj().T) for M in (A, B))
    start, N, ramp = random(rng, (3, 4, 3), kind)
    whole = np.zeros((14, 14), kind)  # for (X, s, 1)
    whole[:12, :12] = np.kron(A, np.eye(3)) + np.kron(np.eye(4), B)
    whole[:12, 12], whole[:12, 13], whole[12, 13] = ramp.ravel(), N.ravel(), 1
    expected = (scipy.linalg.expm(whole) @ [*start.ravel(), 0, 1])[:12].reshape(4, 3)
    found = sylvester_flow(A, B, start, N, ramp, is_hermitian=is_hermitian)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("size", [1, 1e-4])
def test_a_source_outside_both_bases_is_caught(size):
    heat = problem("heat", cells=(200, 150), frequency=0)
    rng = np.random.default_rng(0)
    smooth = [np.sin(np.outer(a.centres(), rng.uniform(5, 15, 7))) for a in heat.axes]
    left, right = (
        np.linalg.qr(np.hstack([basis, waves]))[0][:, heat.initial.rank :]
        for basis, waves in zip((heat.initial.left, heat.initial.right), smooth, strict=True)
    )
    ode = heat.replace(source=LowRank(left, size * np.eye(7), right))
    ours, full, without = (
        solve(o, method, dt=0.1, t_end=0.1).solution
        for o, method in (
            (ode, integrator("rapc-implicit", tol=1e-8, order=1)),
            (ode, integrator("full-implicit", order=1)),
            (heat, integrator("full-implicit", order=1)),
        )
    )
    assert (ours - full).norm() < 1e-8 < (without - full).norm() / 100


@pytest.mark.slow
def test_rounding_ends_the_lane_with_a_tolerance_that_works():
    ode, clock = problem("relaxation", cells=64, epsilon=1e-6), {"dt": 0.01, "t_end": 0.03}
    run = solve(ode, integrator("rapc-implicit", tol=1e-12, order=1), **clock)
    assert (run.status, run.times[-1] < 0.03) == ("unconverged", True)
    assert "rounding keeps the implicit solve from meeting τ = 1.0e-12" in run.message
    advised = float(run.message.partition("Try τ = ")[2].partition(",")[0])
    assert (
        solve(ode, integrator("rapc-implicit", tol=advised, order=1), **clock).status == "finished"
    )


def test_gmres_that_does_not_converge_ends_the_lane(monkeypatch):
    monkeypatch.setattr(coupled, "_RESTARTS", 1)
    A = drift(600, np.random.default_rng(0), float)
    ode = MatrixODE(terms=[(aslinearoperator(A), np.eye(3))], initial=np.eye(600, 3))
    for method in (integrator("rapc-implicit", tol=1e-8), integrator("full-implicit")):
        run = solve(ode, method, dt=1, t_end=1)
        assert (run.status, "GMRES did not converge" in run.message) == ("unconverged", True)


def test_a_solve_that_keeps_moving_ends_the_lane(monkeypatch):
    monkeypatch.setattr("dlra_app.core.kernels.implicit.half_sweeps._MOST_HALF_SWEEPS", 3)
    run = solve(
        problem("rotating-box", cells=128), integrator("rapc-implicit", tol=1e-9), dt=1, t_end=1
    )
    assert (run.status, "after 3 half sweeps" in run.message) == ("unconverged", True)


def test_a_singular_system_ends_the_lane():
    ode = MatrixODE(terms=[(sparse.diags_array([1.0, 2.0]), np.eye(2))], initial=np.ones((2, 2)))
    run = solve(ode, integrator("rapc-implicit", tol=1e-8, order=1), dt=0.5, t_end=1)
    assert (run.status, "singular" in run.message) == ("unconverged", True)
