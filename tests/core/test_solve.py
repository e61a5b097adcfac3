"""The driver, and degenerate cases for every registered integrator."""

import threading
import tracemalloc

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, twin, twisted
from methods import EXPLICIT, all_explicit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from threadpoolctl import threadpool_info, threadpool_limits

from dlra_app.core import (
    DivergenceError,
    LowRank,
    MatrixODE,
    integrator,
    integrator_names,
    iterate,
    problem,
    problem_names,
    solve,
)
from dlra_app.core.integrators import option_names

pytestmark = KEEPS_IMAGINARY_PARTS

ALL = integrator_names()
LOW_RANK = [name for name in EXPLICIT if not name.startswith("full")]
ADAPTIVE = [name for name in ALL if "tol" in option_names(name)]
RAPC = ["rapc-uc", "rapc-tan", "rapc-proj"]
BOX = problem("rotating-box", cells=(14, 10))
START = np.outer([1.0, 2, 3, 4, 5], [1, -1, 2]) + np.eye(5, 3)


@pytest.fixture(params=[float, complex], scope="module")
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def box(kind):
    return twin(BOX, kind)


@pytest.fixture
def start(kind):
    return START if kind is float else twisted(START + 1j * np.eye(5, 3, -1))


def make(name, **options):
    wanted = {"tol": 1e-6, "rank": 3} | options
    return integrator(name, **{k: v for k, v in wanted.items() if k in option_names(name)})


def dense(ode, method, **options):
    run = solve(ode, method, **({"dt": 0.02, "t_end": 0.2} | options))
    assert run.status == "finished"
    return run.solution.to_dense()


@pytest.mark.parametrize("name", ALL)
class TestEveryIntegrator:
    @pytest.mark.slow
    def test_nothing_moves_when_f_is_zero(self, name, start):
        for terms in ([], [(sparse.csr_array((5, 5)), np.zeros((3, 3)))]):
            assert_allclose(
                dense(MatrixODE(terms=terms, initial=start), make(name)), start, atol=1e-12
            )

    @pytest.mark.slow
    def test_zero_stays_zero(self, name, kind):
        ode = twin(problem("rotating-box", cells=6, initial=np.zeros((6, 6))), kind)
        assert not dense(all_explicit(ode, name), make(name)).any()

    @pytest.mark.slow
    def test_a_two_by_two_grid_gives_the_full_rank_answer(self, name, kind):
        ode = twin(problem("rotating-box", cells=2, initial=[[1, 2], [4, 3]]), kind)
        method = make(name, start_rank=5)
        full = integrator("full-euler" if method.order == 1 else "full-rk3")
        assert_allclose(
            dense(all_explicit(ode, name), method, dt=1e-3), dense(ode, full, dt=1e-3), atol=1e-3
        )

    @pytest.mark.slow
    def test_an_unstable_step_diverges_and_keeps_what_it_had(self, name, box):
        run = solve(all_explicit(box, name), make(name), dt=3.0, t_end=3000)
        assert run.status == "diverged"
        assert "smaller dt" in run.message
        assert len(run.times) == len(run.ranks) == len(run.memory) < 100
        assert run.solution.norm() <= 1e6 * box.initial.norm()

    @pytest.mark.slow
    def test_overflow_is_divergence(self, name, box):
        run = solve(all_explicit(box, name), make(name), dt=1e60, t_end=1e62, max_growth=np.inf)
        assert run.status == "diverged"
        assert np.isfinite(run.solution.to_dense()).all()

    @pytest.mark.slow
    def test_an_end_time_within_one_step_takes_one_short_step(self, name, box):
        run = solve(all_explicit(box, name), make(name), dt=0.5, t_end=0.01)
        assert run.times.tolist() == [0, 0.01]
        assert_allclose(
            run.solution.to_dense(), dense(all_explicit(box, name), make(name), dt=0.01, t_end=0.01)
        )

    @pytest.mark.slow
    def test_a_seed_fixes_the_run(self, name, box):
        first, second = (
            dense(all_explicit(box, name), make(name, tol=1e-3), seed=5) for _ in range(2)
        )
        assert_array_equal(first, second)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rast", *RAPC])
@pytest.mark.parametrize("oversampling", [0, 7, 500])
def test_an_impossible_tolerance_gives_euler(name, oversampling, box):
    method = make(name, tol=1e-300, oversampling=oversampling)
    assert_allclose(dense(box, method), dense(box, integrator("full-euler")), atol=1e-11)


@pytest.mark.parametrize("name", ADAPTIVE)
class TestEveryAdaptiveIntegrator:
    @pytest.mark.slow
    def test_extreme_tolerances_end(self, name, box):
        loose, tight = (
            solve(all_explicit(box, name), make(name, tol=tol, start_rank=None), dt=0.02, t_end=0.2)
            for tol in (1e9, 1e-300)
        )
        assert loose.status == tight.status == "finished"
        assert loose.ranks.max() == 1 + (name == "rapc-tan")
        assert tight.ranks.max() == min(box.shape)

    @pytest.mark.slow
    def test_the_cap_holds_and_is_reported(self, name, box):
        capped, free = (
            solve(all_explicit(box, name), make(name, max_rank=r), dt=0.02, t_end=0.2)
            for r in (3, 99)
        )
        assert (capped.ranks.max(), capped.capped, free.capped) == (3, True, False)
        assert "max_rank" in capped.message

    def test_start_rank_only_pads(self, name, box, start):
        ode = MatrixODE(terms=[], initial=start)
        starts = [
            next(iterate(all_explicit(o, name), make(name, start_rank=2), dt=1, t_end=1))
            for o in (box, ode)
        ]
        assert [state.solution.rank for state in starts] == [2, 3]
        assert_allclose(starts[0].solution.to_dense(), box.initial.to_dense(), atol=1e-15)


@pytest.mark.parametrize("name", ["rast", *RAPC])
@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_the_size_of_the_data_does_not_change_the_ranks(name, scale):
    start = LowRank(*(np.random.default_rng(0).normal(size=s) for s in ((14, 2), (2, 2), (10, 2))))
    plain, scaled = (
        solve(
            problem("rotating-box", cells=(14, 10), initial=s * start),
            make(name, tol=s * 0.02),
            dt=0.02,
            t_end=0.2,
        )
        for s in (1.0, scale)
    )
    assert_array_equal(scaled.ranks, plain.ranks)
    assert_allclose(scaled.solution.to_dense() / scale, plain.solution.to_dense(), atol=1e-8)


@pytest.mark.parametrize("name", ["full-euler", "rast", *RAPC])
def test_a_source_may_lift_a_zero_start(name):
    G = LowRank.from_dense(np.outer([0, 0, 1, 2, 0], [0, 1, 1]))
    for equation in ({"terms": [], "source": lambda t: t * G}, {"rhs": lambda t, u: t * G}):
        ode = MatrixODE(initial=np.zeros((5, 3)), **equation)
        assert_allclose(dense(ode, make(name), dt=0.1, t_end=1), 0.45 * G.to_dense(), atol=1e-9)


@pytest.mark.parametrize("name", ["full-euler", "rast", *RAPC])
def test_a_nonlinear_rhs_may_return_an_array_or_factors(name):
    expected = START / 10
    for _ in range(10):
        expected = expected - 0.02 * expected @ expected.T @ expected

    def in_factors(t, u):
        return -LowRank(u @ (u.T @ u.left), u.core, u.right)

    def as_array(t, u):
        return -u.to_dense() @ u.to_dense().T @ u.to_dense()

    for rhs in (in_factors, as_array):
        ode = MatrixODE(rhs=rhs, initial=START / 10)
        assert_allclose(dense(ode, make(name, tol=1e-10)), expected, atol=1e-8)


def test_nan_from_a_users_rhs_is_divergence():
    ode = MatrixODE(rhs=lambda t, u: np.full((5, 3), np.nan if t > 0.25 else 0), initial=START)
    assert solve(ode, make("rast"), dt=0.1, t_end=1).times[-1] == pytest.approx(0.3)
    with pytest.raises(DivergenceError, match="NaN"):
        list(iterate(ode, make("rast"), dt=0.1, t_end=1))


def test_the_clock_lands_on_the_end_time():
    def times(**clock):
        return solve(BOX, make("rast"), **clock).times

    assert_allclose(times(dt=0.04, t_start=1, t_end=1.1), [1, 1.04, 1.08, 1.1])
    assert len(times(dt=0.01, t_end=0.07)) == 8  # 0.07 / 0.01 rounds to just above 7
    assert times(dt=0.1, t_end=0).tolist() == [0]


def test_snapshots_series_and_the_three_kinds_of_reference():
    ode = MatrixODE(terms=[(-np.eye(5), np.eye(3))], initial=START)
    clock = {"dt": 0.01, "t_end": 1, "save_at": [0, 0.504, 1]}
    expected = np.linalg.norm(START) * (np.exp([0, -0.5, -1]) - 0.99 ** np.array([0, 50, 100]))
    rk3 = integrator("full-rk3")
    for reference in (lambda t: np.exp(-t) * START, rk3, solve(ode, rk3, **clock)):
        run = solve(ode, make("rast"), reference=reference, observe={"size": LowRank.norm}, **clock)
        assert_allclose(run.snapshot_times, [0, 0.5, 1])
        assert_allclose(run.errors, expected, rtol=1e-4, atol=1e-12)
        assert_allclose(run.series["size"], np.linalg.norm(START) * 0.99 ** np.arange(101))
        assert run.worst_error == run.errors.max()


@pytest.mark.parametrize("as_event", [True, False])
def test_cancel_stops_before_the_next_step(as_event):
    event, seen = threading.Event(), []

    def watch(u):
        seen.append(u)
        if len(seen) == 3:
            event.set()
        return 0

    cancel = event if as_event else event.is_set
    run = solve(BOX, make("rast"), dt=0.01, t_end=1, observe={"": watch}, cancel=cancel)
    assert (run.status, len(run.times)) == ("cancelled", 3)
    assert run.solution is seen[-1]


def test_blas_is_limited_only_while_a_run_lasts():
    def threads(u=None):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2):
        before = threads()
        run = solve(BOX, make("rast"), dt=0.01, t_end=0.01, observe={"threads": threads})
        assert run.series["threads"].tolist() == [1, 1]
        assert threads() == before


@pytest.fixture(params=[float, pytest.param(complex, marks=pytest.mark.slow)], scope="module")
def huge_box(request):
    return twin(problem("rotating-box", cells=2**16), request.param)


@pytest.mark.slow
@pytest.mark.parametrize("name", LOW_RANK)
def test_no_low_rank_step_forms_the_full_grid(name, huge_box):
    # One m×n array would take 32 GB here, so a slip fails outright.
    run = solve(huge_box, make(name), dt=1e-6, t_end=2e-6)
    assert run.status == "finished"


@pytest.mark.parametrize("name", ["rotating-box", "relaxation", "sources"])
def test_no_set_up_forms_the_full_grid(name):
    assert name in problem_names()
    tracemalloc.start()
    m, n = problem(name, cells=8192).shape
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < m * n


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"initial": START * np.nan}, "initial contains NaN"),
        ({"initial": START + complex(1, np.inf)}, "initial contains NaN"),
        ({"initial": np.ones(3)}, "initial must be 2-dimensional"),
        ({"terms": [(np.eye(3), np.eye(3))]}, r"A in terms\[0\] has shape"),
        ({"terms": [(np.eye(5), sparse.eye_array(3) * np.nan)]}, r"B in terms\[0\] contains NaN"),
        ({"terms": [(aslinearoperator(np.nan * np.eye(5)), np.eye(3))]}, "contains NaN"),
        ({"conserved": np.ones((5, 1))}, "conserved has shape .* must have 3 rows"),
        ({"conserved": np.ones(3)}, "conserved must be 2-dimensional"),
        ({"conserved": np.zeros((3, 2))}, "conserved is zero"),
        ({"terms": (np.eye(5), np.eye(3))}, "must be a pair"),
        ({"source": np.ones((3, 5))}, "source has shape"),
        ({"terms": None}, "at least one of terms=, stiff= and rhs="),
        ({"axes": BOX.axes}, "axes have sizes"),
    ],
)
def test_a_bad_equation_names_its_argument(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        MatrixODE(**({"terms": [], "initial": START} | arguments))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"dt": 0}, "dt must be greater"),
        ({"dt": np.nan}, "dt must be finite"),
        ({"dt": 1e-300}, "the limit is"),
        ({"t_end": -1}, "t_end"),
        ({"seed": -1}, "seed"),
        ({"save_at": [2]}, "save_at"),
        ({"observe": [len]}, "observe"),
        ({"reference": 3}, "reference"),
        ({"reference": solve(BOX, make("rast"), dt=1, t_end=0), "save_at": 1}, "no snapshot"),
        ({"cancel": True}, "cancel"),
        ({"max_growth": -1}, "max_growth"),
    ],
)
def test_a_bad_run_names_its_argument(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(BOX, make("rast"), **({"dt": 0.1, "t_end": 1} | arguments))
