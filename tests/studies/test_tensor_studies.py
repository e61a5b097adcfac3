"""Races, studies and saved runs on trains. Each error is checked against the known solution."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from dlra_app.core import TensorODE, TensorTrain, integrator
from dlra_app.experiment import Experiment, propose, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS, check_limits
from dlra_app.files import load_run, save_run
from dlra_app.live import Runner
from dlra_app.studies import sweep, tune, work_precision

pytestmark = pytest.mark.slow
FITS, TOO_LARGE = (7, 8, 9), (64, 65, 66, 67)
grids = pytest.mark.parametrize("shape", [FITS, TOO_LARGE], ids=["fits", "too large"])


def drift(n):
    return 3 * np.eye(n, k=-1) - 4 * np.eye(n) + np.eye(n, k=1)


def true(shape, t):
    """A Kronecker sum keeps each of these five products a product."""

    def moved(n, k):
        return expm(t * drift(n)) @ np.cos(k * np.linspace(0, 3, n)) / np.sqrt(n)

    first, *others = (0.1**k * TensorTrain.product([moved(n, k) for n in shape]) for k in range(5))
    return sum(others, first)


def race(shape, *lanes, **options):
    terms = [{k: drift(n)} for k, n in enumerate(shape)]
    ode = TensorODE(initial=true(shape, 0), terms=terms, **options)
    return Experiment(ode, lanes or [integrator("rapc-rk2", tol=1e-5)], dt=1 / 64, t_end=1 / 8)


def assert_true_errors(frame, shape):
    errors = [lane.solution.distance(true(shape, frame.t)) for lane in frame.lanes]
    assert_allclose([lane.error for lane in frame.lanes], errors, rtol=0.1)


@grids
def test_a_race_has_the_true_errors_and_survives_a_file(shape, tmp_path):
    lanes = [integrator("rast", tol=1e-4), integrator("ksl", rank=2)]
    recording = run_experiment(race(shape, *lanes, integrator("rapc-implicit", tol=1e-5)))
    last = load_run(save_run(recording, tmp_path / "race.npz")).frames[-1]
    assert last.estimated == (shape == TOO_LARGE)
    assert_true_errors(last, shape)
    assert tuple(last.lanes[1].bond_ranks[-1]) == (2,) * (len(shape) - 1)


def test_the_exact_solution_is_the_reference_where_no_grid_fits():
    last = run_experiment(race(TOO_LARGE, exact=partial(true, TOO_LARGE))).frames[-1]
    assert "exact solution" in last.measured_against
    assert_true_errors(last, TOO_LARGE)


def test_a_proposed_race_is_stable_and_accurate_on_the_runner():
    runner = Runner(propose(race(FITS).ode, t_end=1 / 8), duration=None)
    assert runner.start().wait(120)
    frame = runner.bus.frame
    assert frame.warnings == ()
    assert_true_errors(frame, FITS)
    assert max(lane.error for lane in frame.lanes) < 1e-2


@grids
def test_the_tuner_meets_the_true_error(shape):
    tuning = tune(race(shape), error=3e-3)
    (lane,) = run_experiment(tuning.experiment).frames[-1].lanes
    assert 1e-4 < lane.solution.distance(true(shape, 1 / 8)) <= 3e-3


@grids
def test_work_precision_finds_the_order(shape):
    points = work_precision(race(shape, integrator("rapc-rk2", tol=1e-8)), levels=3)
    steps, errors = zip(*((point.dt, point.worst_error) for point in points), strict=True)
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.25)


@grids
def test_a_sweep_has_the_true_errors(shape):
    rows = sweep(race(shape), tol_factors=[1, 300], save_at=[1 / 8], workers=1)
    errors = [row.snapshots[-1].distance(true(shape, 1 / 8)) for row in rows]
    assert_allclose([row.final_error for row in rows], errors, rtol=0.1)
    assert errors[0] < errors[1]


def test_the_page_refuses_a_lane_that_would_not_fit():
    check_limits(race(TOO_LARGE, integrator("ksl", rank=50)), PAGE_LIMITS)
    with pytest.raises(ValueError, match="size of ksl's factors"):
        check_limits(race(TOO_LARGE, integrator("ksl", rank=5000)), PAGE_LIMITS)
