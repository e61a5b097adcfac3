"""`conserve=True`: no cut changes the moments that the problem declares."""

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian
from methods import EXPLICIT, all_explicit
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy import sparse

from dlra_app.core import Context, LowRank, MatrixODE, integrator, iterate, problem, solve
from dlra_app.core.integrators import INTEGRATORS, option_names
from dlra_app.experiment import Experiment, inspect_step, run_experiment

pytestmark = KEEPS_IMAGINARY_PARTS

FIRST_ORDER = ["rauc", "rast", "rapc-uc", "rapc-tan", "rapc-proj"]
NAMES = [*FIRST_ORDER, "rapc-rk2", "rapc-rk3", "rapc-rk4", "rapc-implicit"]
VARIANTS = [
    *(pytest.param(name, {}, id=name) for name in NAMES),
    pytest.param("rapc-rk3", {"predictor": "tan"}, id="rapc-rk3, tan"),
    pytest.param("rauc", {"rejection": None}, id="rauc, plain"),
    pytest.param("rauc", {"inner": "rk4"}, id="rauc, rk4"),
    pytest.param("rauc", {"inner": "rk4", "rejection": None}, id="rauc, rk4, plain"),
]
H = 0.02


def keeping_totals(kind=float, shape=(30, 24), moments=2):
    """A random F and a vector w with wᵀF(U)W = 0, so that the totals wᵀUW stay."""
    rng, (m, n) = np.random.default_rng(0), shape
    w, W = gaussian(rng, m, kind), gaussian(rng, (n, moments), kind)
    off_w = np.eye(m) - np.outer(w.conj(), w) / norm(w) ** 2
    off_W = np.eye(n) - W @ np.linalg.pinv(W)
    A, B = ([gaussian(rng, (size, size), kind) / size**0.5 for _ in range(2)] for size in shape)
    X, Y = (gaussian(rng, (size, 5), kind) / size**0.5 for size in shape)
    start = LowRank(X, np.diag(2.0 ** -np.arange(5)), Y)
    terms = [(off_w @ A[0], B[0]), (A[1], (B[1] @ off_W).T)]
    return MatrixODE(terms=terms, initial=start, conserved=W), w


def drift(ode, w, method, steps=8):
    totals = np.array(
        [w @ (s.solution @ ode.conserved) for s in iterate(ode, method, dt=H, t_end=steps * H)]
    )
    return np.abs(totals - totals[0]).max() / np.abs(totals[0]).max()


def one_step(ode, name, **options):
    method = integrator(name, **{"conserve": True} | options)
    return method.step(ode, ode.initial, 0.0, H, Context())


def test_which_methods_can_conserve():
    assert [name for name in INTEGRATORS if "conserve" in option_names(name)] == NAMES


@pytest.mark.slow
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("cut", [{"tol": 1e-2}, {"tol": 1e-9, "max_rank": 4}], ids=["τ", "cap"])
@pytest.mark.parametrize(("name", "options"), VARIANTS)
def test_totals_stay_where_a_plain_lane_drifts(name, options, cut, kind):
    ode, w = keeping_totals(kind)
    assert drift(ode, w, integrator(name, **cut, **options)) > 1e-5
    assert drift(ode, w, integrator(name, conserve=True, **cut, **options)) < 1e-12


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("name", FIRST_ORDER)
def test_a_step_has_the_euler_steps_moments_and_stays_close_to_it(name, kind):
    ode, tol = keeping_totals(kind)[0], 3e-3
    euler = (ode.initial + H * ode.rhs(0, ode.initial)).to_dense()
    u, plain = (one_step(ode, name, tol=tol, conserve=on).solution for on in (True, False))
    assert_allclose(u @ ode.conserved, euler @ ode.conserved, atol=1e-14)
    for basis in (u.left, u.right):
        assert_allclose(basis.conj().T @ basis, np.eye(u.rank), atol=1e-12)
    assert u.rank <= plain.rank + 2
    allowed = tol if name == "rast" else norm(plain.to_dense() - euler) + tol / 2
    assert norm(u.to_dense() - euler) < allowed


@pytest.mark.parametrize("shape", [(1, 6), (6, 1), (2, 9), (9, 2), (4, 4)])
@pytest.mark.parametrize(("name", "options"), VARIANTS)
def test_a_grid_that_is_too_small_for_the_moments(name, options, shape):
    ode, w = keeping_totals(shape=shape, moments=3)
    assert drift(ode, w, integrator(name, tol=1e-2, conserve=True, **options), steps=3) < 1e-12


@pytest.mark.parametrize("name", NAMES)
class TestEveryMethod:
    @pytest.mark.slow
    def test_the_cap_holds_and_is_reported(self, name):
        method = integrator(name, tol=1e-9, max_rank=6, conserve=True)
        run = solve(keeping_totals()[0], method, dt=H, t_end=3 * H)
        assert (run.ranks.max(), run.capped) == (6, True)

    @pytest.mark.parametrize("size", [0.0, 1.0])
    def test_a_solution_at_rest_gains_no_rank_from_rounding(self, name, size):
        start = size * np.outer(np.arange(40), np.ones(30))
        ode = MatrixODE(terms=[], initial=start, conserved=np.vander(np.arange(30), 2))
        run = solve(ode, integrator(name, tol=1e-300, conserve=True), dt=1, t_end=6)
        assert_allclose(run.solution.to_dense(), start, atol=1e-11)
        assert name != "rast" or run.ranks.max() == 3

    @pytest.mark.slow
    def test_an_unstable_step_diverges(self, name):
        method = integrator(name, tol=1e-3, conserve=True)
        run = solve(keeping_totals()[0], method, dt=1e60, t_end=1e62, max_growth=np.inf)
        assert run.status == ("diverged" if name in EXPLICIT else "unconverged")

    def test_f_may_be_dense_and_a_source_may_be_cut(self, name):
        ode, w = keeping_totals()
        dense = MatrixODE(
            rhs=lambda t, u: ode.rhs(t, u).to_dense(), initial=ode.initial, conserved=ode.conserved
        )
        dense = all_explicit(dense, name).replace(conserved=ode.conserved)
        noise = 1e-16 * np.random.default_rng(0).standard_normal(ode.shape)
        for variant in (dense, ode.replace(source=noise, conserved=ode.conserved)):
            assert drift(variant, w, integrator(name, tol=1e-2, conserve=True)) < 1e-12

    def test_a_problem_without_moments_is_refused(self, name):
        ode = keeping_totals()[0].replace(conserved=None)
        with pytest.raises(ValueError, match=f"{name} does not suit own problem: .* declares none"):
            iterate(ode, integrator(name, tol=1, conserve=True), dt=1, t_end=1)
        with pytest.raises(ValueError, match="declares none"):
            one_step(ode, name, tol=1)

    @pytest.mark.slow
    def test_the_inspector_accounts_for_the_rank(self, name):
        lane = integrator(name, tol=1e-3, max_rank=7, conserve=True)
        recording = run_experiment(Experiment(keeping_totals()[0], [lane], dt=H, t_end=2 * H))
        view = inspect_step(recording, 0, 2)
        assert view.account[-1].after == view.solution.rank == 7

    @pytest.mark.slow
    def test_no_step_forms_the_full_grid(self, name):
        ode = problem("landau", cells=(2**16, 2**16))  # one m×n array would take 32 GB
        if name not in EXPLICIT:
            ode = ode.replace(rhs=None, terms=[(sparse.eye_array(2**16),) * 2])
            ode = ode.replace(conserved=np.ones((2**16, 1)))
        run = solve(ode, integrator(name, tol=1e-6, conserve=True), dt=1e-6, t_end=1e-6)
        assert run.status == "finished"


def test_moments_may_have_any_scale_and_may_repeat():
    ode, _ = keeping_totals()
    a, b = ode.conserved.T
    odd = ode.replace(conserved=np.column_stack([1e-200 * a, 0 * a, 1e200 * b, a - b]))
    expected, found = (one_step(each, "rast", tol=1e-2).solution for each in (ode, odd))
    assert found.rank == expected.rank
    assert (found - expected).norm() < 1e-13


def test_bad_options_are_named():
    with pytest.raises(TypeError, match="conserve"):
        integrator("rast", tol=1, conserve="yes")
    with pytest.raises(ValueError, match="max_rank must be at least 3, not 2"):
        one_step(keeping_totals()[0], "rast", tol=1, max_rank=2)


def drifts(ode, method, **options):
    run = solve(ode, method, dt=1 / 40, observe=ode.observables, **options)
    assert run.status == "finished"
    return run, *(np.abs(run.series[q] / run.series[q][0] - 1).max() for q in ("mass", "energy"))


@pytest.mark.slow
def test_strong_landau_damping_keeps_mass_and_energy():
    ode = problem("landau", amplitude=0.5)
    method = integrator("rapc-rk3", tol=1e-4, conserve=True)
    # The same steps at full rank, so that the error is that of the cuts alone.
    full = solve(ode, integrator("full-rk3"), dt=1 / 40, t_end=20, save_at=np.linspace(0, 20, 201))
    run, mass, energy = drifts(ode, method, t_end=20, reference=full)
    assert mass < 1e-12
    assert energy < 1e-6
    assert run.worst_error < 2.5e-3
    assert run.ranks.max() <= 32


@pytest.mark.slow
def test_two_streams_keep_their_mass_under_a_cap():
    method = integrator("rapc-rk3", tol=1e-7, max_rank=6, conserve=True)
    run, mass, _ = drifts(problem("two-stream", cells=32), method, t_end=12)
    assert run.capped
    assert mass < 1e-10
