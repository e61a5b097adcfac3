"""Complex data, above all where it meets real data. Orders and degenerate cases are elsewhere."""

import math

import numpy as np
import pytest
import scipy.linalg
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian, phases, twin, twisted
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core import (
    DGSpace,
    LowRank,
    MatrixODE,
    integrator,
    integrator_names,
    iterate,
    problem,
    solve,
)
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.core.integrators import option_names
from dlra_app.core.kernels import gram_routes, linalg, truncation
from dlra_app.core.kernels.implicit import sides
from dlra_app.core.space.pictures import drawable, picture
from dlra_app.experiment import Experiment, inspect_step, propose, run_experiment
from dlra_app.experiment.frame import best_ranks
from dlra_app.experiment.limits import PAGE_LIMITS, check_limits

pytestmark = KEEPS_IMAGINARY_PARTS

M, N = 7, 5


def make(name, build=integrator, **options):
    wanted = {"tol": 1e-10, "rank": N, "start_rank": N} | options
    return build(name, **{k: v for k, v in wanted.items() if k in option_names(name)})


def second_difference(size):
    return sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))


def with_one_complex(where, symmetric):
    """U′ = cAU + UBᵀ + aU + G with one complex ingredient, and its exact solution at t."""
    rng = np.random.default_rng(0)

    def draw(name, shape):
        return gaussian(rng, shape, complex if where == name else float)

    A, B = (
        draw(name, ()) * second_difference(n).toarray() / 2 if symmetric else draw(name, (n, n)) / 2
        for name, n in (("A", M), ("B", N))
    )
    c, a, G = draw("c", ()).item(), draw("rhs", ()).item(), draw("source", (M, N))
    start = LowRank(draw("left", (M, 2)), draw("core", (2, 2)), draw("right", (N, 2)))
    a *= where == "rhs"
    ode = MatrixODE(
        initial=start,
        stiff=[(A, np.eye(N), lambda t: c) if where == "c" else (c * A, np.eye(N)), (np.eye(M), B)],
        rhs=(lambda t, u: a * u) if a else None,
        source=G,
    )
    generator = np.zeros((M * N + 1, M * N + 1), complex)
    generator[:-1, :-1] = np.kron(c * A + a * np.eye(M), np.eye(N)) + np.kron(np.eye(M), B)
    generator[:-1, -1] = G.ravel()
    vector = np.append(start.to_dense(), 1)
    return ode, lambda t: (scipy.linalg.expm(t * generator) @ vector)[:-1].reshape(M, N)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["left", "core", "right", "A", "B", "c", "rhs", "source"])
@pytest.mark.parametrize("symmetric", [False, True], ids=["dense", "diagonalisable"])
def test_no_method_drops_the_imaginary_part_of_any_one_ingredient(where, symmetric):
    ode, exact = with_one_complex(where, symmetric)
    h = 1e-4
    expected = exact(2 * h)
    change = expected - exact(0)
    for name in integrator_names():
        if (name, where) != ("perk2", "c"):  # it takes no coefficient
            *_, last = iterate(ode, make(name), dt=h, t_end=2 * h)
            error = np.linalg.norm(last.solution.to_dense() - expected)
            assert error < 0.02 * np.linalg.norm(change.imag), name


@pytest.mark.parametrize("name", integrator_names())
def test_real_data_stays_real_and_a_real_f_keeps_an_imaginary_start(name):
    real, _ = with_one_complex("nothing", symmetric=False)
    assert not solve(real, make(name), dt=0.01, t_end=0.02).solution.is_complex
    start = LowRank(np.eye(M, N), np.diag([5j, 4, 3j, 2, 1]), np.eye(N))
    pushed = MatrixODE(terms=[], source=np.ones((M, N)), initial=start)
    end = solve(pushed, make(name), dt=1e-3, t_end=2e-3).solution
    assert_allclose(end.to_dense(), start.to_dense() + 2e-3, atol=2e-5)


@pytest.mark.parametrize("route", ["sparse LU", "GMRES"])
@pytest.mark.parametrize("where", ["start", "c"])
def test_a_real_two_sided_operator_is_solved_with_complex_data(route, where, monkeypatch):
    monkeypatch.setattr(sides, "_MOST_DENSIFIED", 0)
    A, B = (
        sparse.csr_array(np.triu(np.ones((M, M)))),
        sparse.eye_array(N, k=1) - sparse.eye_array(N),
    )
    c, U = (1j, np.ones((M, N))) if where == "c" else (1.0, twisted(np.ones((M, N))))
    operator = A if route == "sparse LU" else LinearOperator((M, M), A.dot, dtype=float)
    ode = MatrixODE(terms=[(operator, B, lambda t: c)], initial=U)
    for name in ("full-implicit", "rapc-implicit"):
        X = solve(ode, make(name, order=1), dt=0.1, t_end=0.1).solution.to_dense()
        assert_allclose(X - 0.1 * c * A @ X @ B.T, U, atol=1e-9)


@pytest.mark.parametrize(("factor", "dtype"), [(2.0, float), (2j, complex), (2j, None)])
def test_an_operator_that_writes_into_a_buffer_loses_nothing(factor, dtype):
    def matvec(vector):
        buffer = np.empty(M, float) if dtype is float else np.empty(M, complex)
        buffer[:] = factor * vector.ravel()
        return buffer

    operator = LinearOperator((M, M), matvec, dtype=dtype or float)
    for U in (np.ones((M, N)), twisted(np.ones((M, N)))):
        ode = MatrixODE(terms=[(operator, np.eye(N))], initial=U)
        assert_allclose(ode.rhs(0, ode.initial).to_dense(), factor * U)


def graded(rows, columns, rank):
    rng = np.random.default_rng(0)
    X, Y = (gaussian(rng, (size, rank), complex) / size**0.5 for size in (rows, columns))
    weights = np.geomspace(1, 1e-7, rank)
    return X, weights[:, None] * gaussian(rng, (rank, rank), complex) / rank**0.5, Y


def assert_is_best_cut(C, S, D, dense, tol):
    tails = linalg.tail_norms(np.linalg.svd(dense, compute_uv=False))
    for basis in (C, D):
        assert_allclose(basis.conj().T @ basis, np.eye(len(S)), atol=1e-12)
    assert np.linalg.norm(C @ S @ D.T - dense) < tol < 1.02 * tails[len(S) - 1]


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_the_gram_routes_of_truncation_find_the_best_cut(tol):
    X, core, Y = graded(90, 70, 40)
    assert gram_routes.dominant_rows(X, core, Y, tol) is not None
    assert_is_best_cut(*LowRank(X, core, Y).truncate(tol).factors, X @ core @ Y.T, tol)
    assert gram_routes.dominant_rows_of_core(core, tol, 0) is not None
    assert_is_best_cut(*truncation.dominant_block(core, tol, 0), core, tol)


@pytest.mark.parametrize("scale", [1e-170, 1.0, 1e170])
def test_norms_and_singular_values_at_any_scale(scale):
    X, _, _ = graded(30, 20, 6)
    sigma = np.linalg.svd(X, compute_uv=False)
    assert linalg.norm(scale * X[:, ::2]) / scale == pytest.approx(np.linalg.norm(X[:, ::2]))
    assert_allclose(linalg.singular_values(scale * X) / scale, sigma)
    R = scale * linalg.qr(X)[1]
    assert linalg.surely_above(R, 0.99 * scale * sigma[-1])
    assert not linalg.surely_above(R, 1.01 * scale * sigma[-1])


def test_power_iterations_sharpen_the_sketch():
    G = LowRank(*graded(60, 50, 40))
    ode = MatrixODE(rhs=lambda t, u: G, initial=np.zeros((60, 50)))

    def seen(passes):
        method = integrator(
            "rapc-tan", tol=9, oversampling=0, estimator="sketch", power_iterations=passes
        )
        return list(iterate(ode, method, dt=1, t_end=1))[-1].diagnostics["estimate"]

    best = np.linalg.norm(np.linalg.svd(G.to_dense()[1:, 1:])[1][:3])
    assert seen(0) < 0.99 * best < seen(4) <= best * (1 + 1e-12)


@pytest.mark.parametrize("padding", ["random", "slope"])
def test_padding_is_orthonormal_and_the_slopes_hold_f(padding):
    ode = twin(problem("rotating-box", cells=(20, 14)))
    u = next(iterate(ode, integrator("uc", rank=9, padding=padding), dt=1, t_end=1)).solution
    assert (u - ode.initial).norm() < 1e-14
    for basis in (u.left, u.right):
        assert_allclose(basis.conj().T @ basis, np.eye(9), atol=1e-12)
    F = ode.rhs(0, u)
    held = np.linalg.norm(F.project(u.left, u.right)) / F.norm()
    assert (held == pytest.approx(1)) == (padding == "slope")


@pytest.mark.parametrize("factor", [1j, -1j, 1 + 3j])
def test_the_stable_step_of_a_linear_f_follows_its_eigenvalues(factor):
    P, A = phases(30), second_difference(30)
    terms = [(factor * P @ A @ P.conj(), np.eye(4))]
    ode = MatrixODE(terms=terms, initial=np.ones((30, 4)))
    eigenvalues = factor * np.linalg.eigvalsh(A.toarray())
    for order in (1, 3):
        assert ode.stable_dt(order) == pytest.approx(stable_dt_for(eigenvalues, order, 1), rel=0.1)


def test_the_stable_step_heeds_an_imaginary_coefficient():
    ode = MatrixODE(
        terms=[(np.eye(3), np.eye(2), lambda t: 1j * 100 * math.sin(math.pi * t))],
        initial=np.ones((3, 2)),
    )
    assert ode.stable_dt(3) == pytest.approx(3**0.5 / 100, rel=0.05)


@pytest.mark.slow
def test_the_stable_step_of_an_f_that_conjugates():
    """U′ = 100i Ū + 200i U has the eigenvalues ±100√3 i. On a real U it acts as 300i."""

    def rhs(t, u):
        return 100j * LowRank(*(factor.conj() for factor in u.factors)) + 200j * u

    ode = MatrixODE(rhs=rhs, initial=twisted(np.ones((6, 4))))
    exact = stable_dt_for(np.array([100j * 3**0.5]), 1, 1)
    assert exact / 3 < ode.stable_dt(1) < 1.05 * exact


def test_a_frozen_run_is_noticed():
    ode = twin(problem("rotating-box", cells=32))
    frozen, moving = (
        solve(ode, integrator("rast", tol=tol), dt=1 / 256, t_end=0.2) for tol in (0.3, 1e-5)
    )
    assert "frozen" in frozen.warnings[0]
    assert moving.warnings == ()


def test_a_complex_observable_is_refused_by_name():
    observables = {"corner": lambda u: u.rows([0])[0, 0]}
    ode = MatrixODE(terms=[], initial=np.full((3, 2), 1j), observables=observables)
    method = integrator("rast", tol=1)
    with pytest.raises(TypeError, match="'corner' is complex"):
        solve(ode, method, dt=1, t_end=1, observe=observables)
    with pytest.raises(TypeError, match="'corner' is complex"):
        run_experiment(Experiment(ode, [method], dt=1, t_end=1))
    square = {"square": lambda u: np.vdot(u.to_dense(), u.to_dense())}
    assert_allclose(solve(ode, method, dt=1, t_end=1, observe=square).series["square"], 6)


@pytest.mark.parametrize("name", ["rast", "full-euler"])
def test_a_picture_has_complex_values(name):
    axes = DGSpace(3, degree=1), DGSpace(2, degree=1)
    U = twisted(np.ones((6, 4)))
    u = solve(MatrixODE(terms=[], initial=U), make(name), dt=1, t_end=1).solution
    real, imaginary = (picture(LowRank.from_dense(part), axes) for part in (U.real, U.imag))
    assert_allclose(picture(u, axes), real + 1j * imaginary, atol=1e-12)
    assert_allclose(drawable(picture(u, axes)), np.hypot(real, imaginary), atol=1e-12)


@pytest.mark.slow
def test_a_race_is_proposed_run_and_inspected():
    ode = twin(problem("rotating-box", cells=(20, 14))).replace(stable_dt=None)
    draft = propose(ode, t_end=0.25)
    recording = run_experiment(draft.replace(lanes=[*draft.lanes, integrator("ksl", rank=8)]))
    last = recording.frames[-1]
    assert max(lane.error for lane in last.lanes) < 0.02 * ode.initial.norm()
    assert all(
        1 <= best <= lane.rank for best, lane in zip(best_ranks(last), last.lanes, strict=True)
    )
    view = inspect_step(recording, 4, 20)
    assert view.residual_norm == pytest.approx(view.estimate, rel=0.5)
    assert np.isrealobj(view.singular_values)
    assert view.account[-1].after == view.solution.rank


@pytest.mark.parametrize(("start", "factor"), [(1j, 1), (1, 1j)])
def test_the_limits_count_a_complex_number_twice(start, factor):
    def race(start, factor):
        ones = np.ones((4000, 1))
        ode = MatrixODE(rhs=lambda t, u: factor * u, initial=LowRank(ones, [[start]], ones))
        return Experiment(ode, [integrator("full-euler")], dt=1, t_end=1)

    check_limits(race(1, 1), PAGE_LIMITS)
    with pytest.raises(ValueError, match="counted twice, is 32,000,000"):
        check_limits(race(start, factor), PAGE_LIMITS)
