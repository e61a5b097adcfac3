"""A kind of solution that the package has never heard of: a plain array of three axes."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from servers import until

from dlra_app.core import LowRank, MatrixODE, Problem, Solution, Step, integrator, solve
from dlra_app.core.matrices.base import KINDS
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.inspection import inspect_step
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files import export, load_run, save_run
from dlra_app.live.opening import choices_behind
from dlra_app.live.workbench import Workbench
from dlra_app.studies import tune
from dlra_app.ui import explore
from dlra_app.ui.charts import Chart
from dlra_app.ui.stage import PictureRow
from dlra_app.ui.views import PLACES, VIEWS, Curves


class Block(Solution):
    tag = "array"
    is_dense = True

    def __init__(self, array):
        self.array, self.shape = array, array.shape

    def __add__(self, other):
        return Block(self.array + other.array)

    def __mul__(self, scale):
        return Block(scale * self.array)

    def to_dense(self):
        return self.array

    def picture(self):
        return LowRank.from_dense(self.array.sum(axis=2))

    def to_arrays(self):
        return {"entries": self.array}

    @classmethod
    def from_arrays(cls, arrays):
        return cls(arrays["entries"])


SHAPE, DT, STEPS = (5, 4, 3), 1 / 32, 32
RNG = np.random.default_rng(0)
START = RNG.standard_normal(SHAPE)
A, B, C = (RNG.standard_normal((n, n)) / n - np.eye(n) / 3 for n in SHAPE)
I5, I4, I3 = map(np.eye, SHAPE)
WHOLE = np.kron(np.kron(A, I4), I3) + np.kron(np.kron(I5, B), I3) + np.kron(np.kron(I5, I4), C)


def true(t):
    return (expm(t * WHOLE) @ START.ravel()).reshape(SHAPE)


class Decay(Problem):
    """F applies A, B and C along the three axes."""

    def __init__(self, *, has_exact=True):
        super().__init__(
            initial=Block(START),
            exact=(lambda t: Block(true(t))) if has_exact else None,
            observables={"total": lambda u: u.array.sum()},
            stable_dt=0.25,
            name="decay",
        )

    def rhs(self, t, u):
        terms = zip(("ai,ijk->ajk", "aj,ijk->iak", "ak,ijk->ija"), (A, B, C), strict=True)
        return Block(sum(np.einsum(axes, operator, u.array) for axes, operator in terms))


@dataclass(frozen=True)
class Euler:
    name = "euler"
    order = 1
    kinds = ("array",)
    full_rank = True

    def step(self, ode, u, t, h, context):
        return Step(u + h * ode.rhs(t, u))


@dataclass(frozen=True)
class RoundedEuler:
    """It rounds each entry to a multiple of τ, which gives the tuner something to choose."""

    tol: float
    name = "rounded euler"
    order = 1
    kinds = ("array",)

    def step(self, ode, u, t, h, context):
        return Step(Block(self.tol * np.round((u + h * ode.rhs(t, u)).array / self.tol)))


def true_errors(times, tol=None):
    """Those of Euler's method at these times, without the package."""
    u, errors = START.ravel(), [0.0]
    for step in range(1, STEPS + 1):
        u = u + DT * WHOLE @ u
        u = u if tol is None else tol * np.round(u / tol)
        errors.append(np.linalg.norm(u - true(step * DT).ravel()))
    return np.array(errors)[np.rint(np.divide(times, DT)).astype(int)]


def race(*lanes, has_exact=True, **options):
    return Experiment(Decay(has_exact=has_exact), lanes or [Euler()], dt=DT, t_end=1, **options)


def test_the_defaults_of_a_solution_are_those_of_its_array():
    u = Block(START)
    assert (u.ranks, u.rank, u.nbytes) == ((5, 3), 5, 480)
    for sigma, rows in zip(u.spectra(), (5, 20), strict=True):
        assert_allclose(sigma, np.linalg.svd(START.reshape(rows, -1), compute_uv=False))
    assert (3 * u - u / 2).norm() == pytest.approx(2.5 * np.linalg.norm(START))
    assert np.linalg.norm(u.sketch(4000)) == pytest.approx(u.norm(), rel=0.05)


def test_two_kinds_have_a_distance():
    one, other = START[..., 0], START[..., 1]
    matrix, distance = LowRank.from_dense(one), np.linalg.norm(one - other)
    assert [matrix.distance(Block(other)), Block(other).distance(matrix)] == pytest.approx(
        [distance] * 2
    )


def test_a_method_for_matrices_says_so():
    with pytest.raises(ValueError, match="takes a matrix"):
        solve(Decay(), integrator("rast", tol=1e-3), dt=DT, t_end=1)


def test_a_race_has_the_true_errors():
    last = run_experiment(race(Euler(), RoundedEuler(0.01))).frames[-1]
    plain, rounded = last.lanes
    assert_allclose(plain.errors, true_errors(last.sample_times), atol=1e-12)
    assert_allclose(rounded.errors, true_errors(last.sample_times, 0.01), atol=1e-12)
    assert 0 < plain.error < rounded.error
    assert plain.observables["total"][-1] == plain.solution.array.sum()


def test_without_an_exact_solution_the_errors_are_as_sure_as_a_reference_promises():
    last = run_experiment(race(has_exact=False)).frames[-1]
    assert_allclose(last.lanes[0].errors, true_errors(last.sample_times), rtol=0.15)


@pytest.mark.parametrize("has_exact", [True, False])
def test_solve_meets_an_error(has_exact):
    run = solve(Decay(has_exact=has_exact), Euler(), t_end=1, error=0.05)
    error = np.linalg.norm(run.solution.array - true(1))
    assert (run.status, run.warnings) == ("finished", ())
    assert 0.005 < error <= 0.05
    assert error / 2 < run.estimated_error <= 0.05


def test_the_tuner_finds_a_tolerance_that_meets_the_true_error():
    (lane,) = tune(race(RoundedEuler(0.1)), error=0.15).lanes
    worst = true_errors(DT * np.arange(STEPS + 1), lane.tol).max()
    assert (lane.status, lane.result.error) == ("met", pytest.approx(worst))
    assert true_errors([1]) < worst <= 0.15
    assert max(trial.error for trial in lane.trials) > 0.15


def test_a_saved_race_comes_back_whole(tmp_path):
    recording = run_experiment(race())
    loaded = load_run(save_run(recording, tmp_path / "race.npz"))
    for before, after in zip(recording.frames, loaded.frames, strict=True):
        assert_array_equal(after.lanes[0].solution.array, before.lanes[0].solution.array)
    last = loaded.frames[-1]
    assert_allclose(last.lanes[0].errors, true_errors(last.sample_times), atol=1e-12)
    assert loaded.experiment.ode.axes == recording.experiment.ode.axes


def test_a_saved_run_comes_back_whole(tmp_path):
    run = solve(Decay(), Euler(), dt=DT, t_end=1, save_at=[0.5, 1])
    loaded = load_run(save_run(run, tmp_path / "run.npz"))
    errors = [u.distance(Block(true(t))) for u, t in zip(loaded.snapshots, (0.5, 1), strict=True)]
    assert_allclose(errors, true_errors([0.5, 1]))


def test_a_saved_kind_that_is_not_defined_is_named(tmp_path, monkeypatch):
    path = save_run(solve(Decay(), Euler(), dt=DT, t_end=DT), tmp_path / "run.npz")
    monkeypatch.delitem(KINDS, "array")
    with pytest.raises(ValueError, match="kind of solution 'array'"):
        load_run(path)


def test_a_matrix_problem_may_not_override_rhs():
    with pytest.raises(TypeError, match="as rhs="):
        type("Own", (MatrixODE,), {"rhs": Decay.rhs})


def test_a_step_can_be_inspected():
    view = inspect_step(run_experiment(race()), 0, 3)
    assert view.solution.distance(Block(true(view.t))) == pytest.approx(*true_errors([3 * DT]))


def finished_page():
    bench = Workbench(choices_behind(race()), PAGE_LIMITS)
    bench.runner.duration = None
    bench.runner.start().wait()
    return bench


def test_the_page_draws_the_true_errors(monkeypatch):
    drawn, show = {}, Chart.show

    def record(chart, series=(), **ranges):
        show(chart, series, **ranges)
        drawn[chart.snapshot().y_label] = series

    monkeypatch.setattr(Chart, "show", record)
    bench = finished_page()
    Curves(bench, lambda: None).draw(bench.runner.bus.frame)
    (errors,), (ranks,) = drawn["error"], drawn["rank"]
    assert errors.x[-1] == 1
    assert_allclose(errors.y, true_errors(errors.x), atol=1e-12)
    assert set(ranks.y) == {5}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "mat", "svg", "gif", "html"])
def test_a_race_is_exported(tmp_path, suffix):
    recording = run_experiment(race().replace(t_end=2 * DT))
    assert export(recording, tmp_path / f"race.{suffix}").stat().st_size > 100


@pytest.mark.slow
def test_the_rest_of_the_page_takes_it_too():
    bench = finished_page()
    frame, pictures = bench.runner.bus.frame, PictureRow(bench, print)
    pictures.draw(frame, cut=None)
    first = pictures.gallery.content["groups"][0]["pictures"][0]
    assert first["high"] == pytest.approx(frame.lanes[0].solution.array.sum(axis=2).max())
    for kind in sum(PLACES.values(), VIEWS):
        view = kind(bench, lambda: None)
        view.draw(frame)
        until(lambda view=view: not view.busy)
        assert not (view.task and view.task.error)
        view.draw(frame)
    explore(race()).close()
