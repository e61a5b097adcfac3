"""τ follows Δt, but never below rounding."""

import pytest

from dlra_app.core import integrator
from dlra_app.experiment import Experiment, preset, run_experiment
from dlra_app.live.choices import TolFrom, with_automatic_tol
from dlra_app.studies import work_precision

HEAT = Experiment(
    "heat",
    [integrator("rapc-implicit", tol=1e-6, order=4)],
    dt=1 / 32,
    t_end=1 / 32,
    options={"cells": 64},
    reference="exact",
)


def test_above_rounding_it_follows_the_order():
    assert HEAT.with_dt(1 / 64).lanes[0].tol == 1e-6 / 32


@pytest.mark.slow
def test_an_implicit_lane_converges_at_any_step():
    stiff = preset("heat-stiff").with_dt(1 / 2048).replace(t_end=1 / 1024)
    assert [row["status"] for row in run_experiment(stiff).summary()] == 3 * ["finished"]


def test_the_page_has_the_same_floor():
    stiff = preset("heat-stiff")
    lane, draft = stiff.lanes[0], stiff.replace(dt=1 / 2048)
    on_page = with_automatic_tol(lane, TolFrom.PRESET, draft, "heat-stiff")
    assert on_page.tol == stiff.with_dt(1 / 2048).lanes[0].tol > 1e-14


@pytest.mark.parametrize("options", [{"tol": 1e-7}, {"rtol": 1e-7}])
def test_a_zero_start_has_a_floor_too(options):
    race = Experiment("riccati", [integrator("rapc-implicit", **options)], dt=1 / 500, t_end=0.1)
    (name,) = options
    assert 1e-14 < race.with_dt(1e-6).lanes[0].options[name] < 1e-10


def test_a_tolerance_that_was_given_below_rounding_is_not_raised():
    race = HEAT.replace(lanes=[integrator("rast", tol=1e-18)])
    assert race.with_dt(1 / 64).lanes[0].tol == 1e-18


@pytest.mark.slow
def test_work_against_precision_reaches_its_finest_step():
    points = work_precision(HEAT.with_dt(1 / 256), levels=4)
    assert {point.status for point in points} == {"finished"}
    assert points[-1].tol > 1e-14
