import math
import threading
from dataclasses import dataclass

import numpy as np
import pytest

from dlra_app.core import MatrixODE, integrator, solve
from dlra_app.experiment import Experiment, Lane, preset
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.files import export
from dlra_app.studies.figures.work_precision import work_sheet
from dlra_app.studies.orders import fit_order
from dlra_app.studies.work_precision import work_precision

pytestmark = pytest.mark.slow


def heat(*lanes, dt=1 / 128, **settings):
    return Experiment("heat", lanes, dt=dt, t_end=0.51, options={"cells": 12}, **settings)


class Euler:
    """A user's plain class."""

    def __init__(self, tol, on_step=lambda: None):
        self.tol, self.on_step = tol, on_step

    def step(self, ode, u, t, h, context):
        self.on_step()
        return (u + h * ode.rhs(t, u)).truncate(self.tol)


@dataclass(frozen=True)
class FrozenEuler:
    tol: float
    step = Euler.step
    on_step = staticmethod(lambda: None)


def test_each_lane_converges_at_its_order_and_cheap_levels_come_first():
    lanes = [
        Lane(integrator("rast", tol=1e-6), name="first"),
        Lane(integrator("rapc-rk2", tol=1e-8), name="second"),
        Lane(integrator("full-rk3"), name="third"),
    ]
    arrived = []
    points = work_precision(heat(*lanes), levels=3, on_point=arrived.append)
    assert points == arrived
    assert [(p.name, p.dt) for p in points] == [
        (lane.name, dt) for dt in (1 / 64, 1 / 128, 1 / 256) for lane in lanes
    ]
    for order in (1, 2, 3):
        errors = [p.worst_error for p in points[order - 1 :: 3]]
        assert -np.diff(np.log2(errors)) == pytest.approx(order, abs=0.15)
    assert [p.tol for p in points[:3]] == [4e-6, 8e-8, None]
    assert all(p.seconds > 0 and p.status == "finished" for p in points)
    assert {p.reference for p in points} == {
        "Errors are measured against full-rk3 with Δt = 1/1024 or less, on the same grid."
    }


@pytest.mark.parametrize("dt", [1 / 128, 1 / 8], ids=["against twice the step", "against half"])
def test_the_references_own_error_is_estimated(dt):
    race = heat(integrator("full-euler"), dt=dt, substeps=1)
    if dt > 1 / 128:  # the reference is then at its stable limit
        race = race.replace(options={"cells": 32})
    point = work_precision(race, levels=3)[-1]
    step = parse_quantity("dt", point.reference.split("Δt = ")[1].split(",")[0])
    times = np.arange(0, 0.51, max(dt, 1 / 64))
    true = solve(
        race.ode,
        integrator("full-rk3"),
        dt=step,
        t_end=0.51,
        reference=race.ode.exact,
        save_at=times,
    )
    assert point.reference_error == pytest.approx(true.worst_error, rel=0.25)


def test_a_lane_that_reaches_the_reference_keeps_its_true_order():
    points = work_precision(heat(integrator("full-rk3"), substeps=1), levels=5)
    fit = fit_order(points)
    assert fit.left_out == ["", "", "", *2 * ["at the reference's accuracy"]]
    assert fit.order == pytest.approx(3, abs=0.2)


def test_a_method_that_is_exact_gets_no_order_from_its_rounding():
    start = np.random.default_rng(0).random((5, 4))
    ode = MatrixODE(initial=start, source=start / 3, terms=[(np.zeros((5, 5)), np.eye(4))])
    points = work_precision(Experiment(ode, [integrator("full-euler")], dt=0.01, t_end=1))
    assert max(point.worst_error for point in points) > 0
    assert set(fit_order(points).left_out) == {"at the reference's accuracy"}


@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
def test_complex_lanes_converge_at_their_order():
    lanes = [integrator("rast", tol=1e-6), integrator("rapc-rk2", tol=1e-8)]
    race = Experiment("schroedinger", lanes, dt=1 / 128, t_end=0.5, options={"cells": 16})
    points = work_precision(race, levels=3)
    assert [fit_order(points[k::2]).order for k in (0, 1)] == pytest.approx([1, 2], abs=0.15)


def test_a_point_is_the_run_that_solve_gives():
    method = integrator("rapc-proj", tol=1e-4)
    experiment = heat(Lane(method, seed=5), reference="exact")
    (point,) = work_precision(experiment, levels=1)
    ode = experiment.ode
    run = solve(ode, method, dt=1 / 128, t_end=0.51, seed=5, reference=ode.exact)
    assert point.worst_error == pytest.approx(run.worst_error, rel=1e-9)
    assert (point.max_rank, point.max_memory) == (run.ranks.max(), run.memory.max())
    assert "exact solution" in point.reference


def test_each_lane_goes_as_far_above_dt_as_is_stable_for_it():
    lanes = [integrator("full-euler"), integrator("full-rk3")]
    race = Experiment("landau", lanes, dt=1 / 128, t_end=1, options={"cells": 16})
    assert [1 / p.dt for p in work_precision(race)[:2]] == [128, 32]


def test_a_fixed_rank_follows_the_error():
    race = Experiment(
        "rotating-box", [integrator("uc", rank=8)], dt=1 / 128, t_end=1, options={"cells": 32}
    )
    ranks = [point.max_rank for point in work_precision(race)]
    assert ranks == sorted(ranks)
    assert ranks[0] < 8 == ranks[2] < ranks[3]


@pytest.mark.parametrize("hold_rank", [False, True])
def test_prk2_has_order_two_unless_its_rank_limits_the_error(hold_rank):
    lanes = [Lane(integrator("prk2", rank=rank), name=f"rank {rank}") for rank in (12, 24)]
    box = Experiment("rotating-box", lanes, dt=1 / 128, t_end=0.75, options={"cells": 32})
    points = work_precision(box, hold_rank=hold_rank)
    assert fit_order(points[1::2]).order == pytest.approx(2, abs=0.25)
    assert (
        "rank 12: no order is given, since the rank limits the error." in work_sheet(points).notes
    )
    assert ({point.max_rank for point in points[::2]} == {12}) == hold_rank
    assert all(point.best_error <= point.worst_error for point in points)


@pytest.mark.parametrize("reference", ["estimate", "auto"])
def test_without_a_full_reference_the_errors_are_marked_estimates(reference, monkeypatch):
    lanes = [integrator("rast", tol=1e-3), integrator("uc", rank=6)]
    box = Experiment("rotating-box", lanes, dt=1 / 64, t_end=0.25, options={"cells": 16})
    true = work_precision(box, levels=2)
    monkeypatch.setattr("dlra_app.core.driver.reference.MAX_REFERENCE_ENTRIES", 100)
    points = work_precision(box.replace(reference=reference), levels=2)
    assert [p.worst_error for p in points] == pytest.approx([p.worst_error for p in true], rel=0.02)
    assert work_sheet(points).panels[0].y_label == "worst error (estimate)"
    assert work_sheet(true).panels[0].y_label == "worst error"


def test_a_lane_under_step_control_is_run_at_several_tolerances():
    race = heat(integrator("full-euler"), Lane("rapc-rk2", local_tol=1e-6), reference="exact")
    points = work_precision(race.replace(dt=1 / 32), levels=3)
    controlled = points[1::2]
    assert [point.local_tol for point in controlled] == [1e-6, 1e-6 / 8, 1e-6 / 64]
    assert controlled[0].worst_error > 2 * controlled[1].worst_error > 4 * controlled[2].worst_error
    assert "step control" in fit_order(controlled).refusal
    assert fit_order(points[::2]).order == pytest.approx(1, abs=0.15)


def test_a_cancelled_study_leaves_an_earlier_export_alone(tmp_path):
    race, cancel = heat(integrator("full-euler")), threading.Event()
    path = export(work_precision(race, levels=2), tmp_path / "orders.csv")
    whole = path.read_bytes()
    points = work_precision(race, levels=2, cancel=cancel, on_point=lambda _: cancel.set())
    with pytest.warns(UserWarning, match="is kept"):
        assert export(points[:1], path).name == "orders.unfinished.csv"
    assert path.read_bytes() == whole


def test_a_rank_that_is_exact_stays():
    decay = MatrixODE(terms=[(-np.eye(6), np.eye(5))], initial=np.ones((6, 5)))
    race = Experiment(decay, [integrator("ksl", rank=1)], dt=1 / 64, t_end=1)
    assert {point.max_rank for point in work_precision(race)} == {1}


@pytest.mark.parametrize("own", [Euler(1e-5), FrozenEuler(1e-5)])
def test_a_users_integrator_is_treated_like_a_built_in_one(own):
    points = work_precision(heat(own, integrator("rast", tol=1e-5)), levels=2)
    assert [p.tol for p in points] == [4e-5, 4e-5, 1e-5, 1e-5]
    assert points[0].worst_error == pytest.approx(points[1].worst_error)
    assert own.tol == 1e-5


def test_a_diverged_run_is_a_point_without_an_error():
    race = heat(integrator("full-euler"), dt=1 / 8).replace(t_end=8)
    unstable, stable = work_precision(race, levels=2)
    assert (unstable.status, stable.status) == ("diverged", "finished")
    assert math.isnan(unstable.worst_error)
    assert stable.worst_error < 1


def test_cancelling_stops_within_a_step_and_keeps_the_points_so_far():
    cancel, steps = threading.Event(), []

    def count():
        steps.append(None)
        if len(steps) == 5:
            cancel.set()

    points = work_precision(heat(integrator("full-euler"), Euler(1e-5, count)), cancel=cancel)
    assert ([p.method for p in points], len(steps)) == (["full-euler"], 5)
    assert work_precision(preset("test1-a"), cancel=cancel) == []


def test_errors_are_measured_even_if_the_race_has_them_off():
    (point,) = work_precision(heat(integrator("full-euler"), reference="none"), levels=1)
    assert 0 < point.worst_error < 0.1


@pytest.mark.parametrize(
    ("experiment", "options", "error", "words"),
    [
        ("quick", {}, TypeError, "must be an Experiment"),
        (preset("quick"), {"levels": 0}, ValueError, "levels must be at least 1"),
        (preset("quick"), {"cancel": True}, TypeError, "cancel must be a threading.Event"),
        (preset("quick").replace(dt=1e-7), {"levels": 12}, ValueError, "steps"),
        (preset("quick"), {"hold_rank": 12}, TypeError, "hold_rank must be"),
    ],
)
def test_what_cannot_be_studied_is_refused(experiment, options, error, words):
    with pytest.raises(error, match=words):
        work_precision(experiment, **options)
