"""References, proposals and studies on stiff problems."""

import math

import numpy as np
import pytest

from dlra_app.core import integrator, problem
from dlra_app.experiment import Experiment, preset, propose, run_experiment
from dlra_app.experiment.definition import stable_steps
from dlra_app.experiment.reference import reference_of
from dlra_app.experiment.table import notes, table_rows
from dlra_app.files import load_run, read_experiment, save_run, write_experiment
from dlra_app.studies import sweep, tune, work_precision

HEAT = problem("heat", cells=64)
UNSOLVED = HEAT.replace(exact=None)
IMPLICIT = integrator("rapc-implicit", tol=1e-7)


def race(ode, *lanes, **settings):
    return Experiment(ode, lanes, **{"dt": 1 / 16, "t_end": 1, **settings})


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        *(integrator("rapc-implicit", tol=1e-8, order=order) for order in (1, 2, 3, 4)),
        integrator("perk2", rank=8),
        integrator("full-implicit", order=3, substeps=2),
    ],
    ids=lambda method: f"{method.name}-{method.order}",
)
def test_the_reference_of_a_stiff_race_is_fine_enough(method):
    exact, implicit = (run_experiment(race(ode, method)).frames[-1] for ode in (HEAT, UNSOLVED))
    assert "the exact solution" in exact.measured_against
    assert "full-implicit of order 4" in implicit.measured_against
    assert implicit.lanes[0].worst_error == pytest.approx(exact.lanes[0].worst_error, rel=0.03)


@pytest.mark.slow
def test_the_reference_suits_the_problem_and_the_step():
    assert "full-implicit of order 3 with Δt/8" in reference_of(preset("riccati")).description
    assert reference_of(race(UNSOLVED, IMPLICIT, dt=1 / 1024)).name == "full-rk3"


def test_each_lane_has_its_own_limit_and_its_own_fate():
    experiment = race(HEAT, integrator("rapc-rk2", tol=1e-7), IMPLICIT)
    assert [limit.dt for limit in stable_steps(experiment)] == [HEAT.stable_dt(2), math.inf]
    explicit, implicit = run_experiment(experiment).summary()
    assert (explicit["status"], implicit["status"], implicit["warnings"]) == (
        "diverged",
        "finished",
        [],
    )


@pytest.mark.slow
def test_the_best_lanes_are_implicit_where_explicit_ones_would_crawl():
    def methods(name, **settings):
        return [lane.method for lane in propose(name, lanes="best", **settings).lanes]

    assert (
        methods("heat", options={"cells": 512}) == methods("riccati") == ["rapc-implicit", "rail"]
    )
    assert methods("heat", dt=1 / 8) == ["rapc-implicit", "rail"]
    assert methods("relaxation", options={"epsilon": 1e-3}) == ["rapc-implicit"]
    assert "rapc-implicit" not in methods("heat") + methods("rotating-box") + methods("landau")
    assert propose("heat", options={"cells": 512}, t_end=1).steps == 64


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("heat", {"cells": 512}),
        ("riccati", {"cells": 100}),
        ("relaxation", {"epsilon": 1e-5, "cells": 32}),
    ],
)
def test_the_proposed_implicit_lanes_run_well(name, options):
    recording = run_experiment(propose(name, lanes="best", options=options, t_end=0.25))
    size = recording.frames[-1].reference.solution.norm()
    assert recording.warnings == ()
    for row in recording.summary():
        assert row["status"] == "finished"
        assert row["final_error"] < 1e-3 * size


def test_a_lane_that_does_not_suit_is_refused_before_any_work():
    experiment = race(problem("relaxation", cells=4), integrator("rail", tol=1e-3))
    for study in (run_experiment, sweep, work_precision, lambda e: tune(e, error=0.1)):
        with pytest.raises(ValueError, match="rail does not suit relaxation"):
            study(experiment)


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["auto", "none"])
def test_the_tuner_finds_an_implicit_lanes_tolerance(reference):
    tuning = tune(race(UNSOLVED, IMPLICIT, reference=reference), error=3e-3, confirmations=1)
    (lane,) = tuning.lanes
    assert (lane.status, "implicit" in tuning.reference) == ("met", True)
    true = run_experiment(tuning.experiment.replace(problem=HEAT, reference="exact")).summary()[0]
    assert lane.result.error == pytest.approx(true["worst_error"], rel=0.03)
    assert lane.tol > 1e-5


@pytest.mark.parametrize("ode", [HEAT, UNSOLVED], ids=["exact", "full-implicit"])
def test_work_against_precision_shows_the_order(ode):
    lane = integrator("rapc-implicit", tol=1e-6, order=2)
    coarse, fine = work_precision(race(ode, lane, dt=1 / 32, t_end=0.5), levels=2)
    assert math.log2(coarse.worst_error / fine.worst_error) == pytest.approx(2, abs=0.25)


def test_a_sweep_shares_an_implicit_reference():
    experiment = race(UNSOLVED, IMPLICIT, integrator("rail", tol=1e-7, order=3))
    raced = [row["worst_error"] for row in run_experiment(experiment).summary()]
    assert [row.worst_error for row in sweep(experiment, workers=1)] == pytest.approx(raced)


@pytest.mark.slow
def test_a_lane_that_gives_up_is_shown_saved_and_reopened(tmp_path):
    lanes = [integrator("rapc-implicit", tol=tol, order=1) for tol in (1e-14, 1e-3)]
    options = {"cells": 64, "epsilon": 1e-6}
    experiment = Experiment(
        "relaxation", lanes, dt=0.01, t_end=0.03, options=options, reference="none"
    )
    write_experiment(experiment, tmp_path / "race.toml")
    save_run(run_experiment(read_experiment(tmp_path / "race.toml")), tmp_path / "run.npz")
    last = load_run(tmp_path / "run.npz").frames[-1]
    assert [lane.status for lane in last.lanes] == ["unconverged", "finished"]
    assert table_rows(last)[0][2] == "unconverged"
    assert "rapc-implicit gave up at t =" in notes(last)[1]
    assert np.isfinite(last.lanes[0].solution.norm())
