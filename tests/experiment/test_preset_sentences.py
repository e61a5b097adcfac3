"""Each preset shows what its sentence says."""

import numpy as np
import pytest
from preset_runs import run_preset
from stability import stable_dt

from dlra_app.core.space.pictures import picture
from dlra_app.experiment import preset, run_experiment
from dlra_app.experiment.known_answers import checks_of

pytestmark = pytest.mark.slow


def race(name):
    experiment = preset(name)
    assert experiment.dt <= stable_dt(experiment)
    lanes = run_preset(name).last.lanes
    assert {lane.status for lane in lanes} == {"finished"}
    return {lane.lane.name: lane for lane in lanes}


def test_higher_order_leaves_first_order_behind():
    errors = {name: lane.worst_error for name, lane in race("higher-order").items()}
    assert max(errors, key=errors.get) == "rapc-proj"
    assert 5 * errors["rapc-rk3"] < errors["rapc-rk2"] < errors["rapc-proj"] / 10
    assert errors["midpoint-bug"] < errors["rapc-proj"] / 10


def test_the_first_order_methods_have_about_the_same_rank():
    for lane in race("first-order").values():
        assert abs(lane.ranks.max() - 17) <= 2
        assert lane.worst_error < 0.03


def test_plane_source_ends_near_the_benchmark():
    flux = race("plane-source")["rapc-rk2"].observables["central flux"]
    assert flux[-1] == pytest.approx(0.41181, rel=0.01)


def test_rank_five_holds_weak_landau_damping():
    for lane in race("landau").values():
        field = lane.observables["electric field"]
        assert lane.ranks.max() <= 6
        assert field[-20:].max() < field[0] / 50


def test_the_rank_keeps_growing_in_strong_landau_damping():
    ranks = race("landau-strong")["rapc-rk3"].ranks
    assert ranks[100] < ranks[300] < ranks[-1]


def test_order_sets_the_error_on_heat():
    for lane in race("heat").values():
        assert lane.ranks.max() <= 10
        assert 1e-2 < lane.worst_error / 256.0**-lane.lane.order < 20


def test_heat_stiff_takes_32_steps_at_a_low_rank():
    experiment = preset("heat-stiff")
    assert (experiment.steps, round(1e-5 / experiment.ode.stable_dt())) == (32, 17)
    lanes = race("heat-stiff")
    assert max(lane.ranks.max() for lane in lanes.values()) < 10
    assert lanes["rapc-implicit"].worst_error < 1e-5


def test_riccati_climbs_to_its_known_norm():
    experiment = preset("riccati")
    assert experiment.steps == 50 < 47_000 < experiment.t_end / experiment.ode.stable_dt(2)
    for lane in race("riccati").values():
        assert lane.observables["norm"][-1] == pytest.approx(4.1496, abs=5e-5)


def test_only_the_rotation_limits_rotating_diffusion():
    experiment = preset("rotating-diffusion")
    assert experiment.dt > 3 * experiment.ode.stable_dt(3)
    assert max(lane.worst_error for lane in race("rotating-diffusion").values()) < 1e-6


def test_the_same_step_serves_a_far_smaller_epsilon():
    experiment = preset("relaxation-stiff")
    stiffer = experiment.replace(options={**experiment.options, "epsilon": 1e-5})
    (row,) = run_experiment(stiffer).summary()
    assert (row["status"], row["max_rank"], row["warnings"]) == ("finished", 2, [])
    # The worst error is the first step's, from the sharp start, and does not grow as ε falls.
    (milder,) = run_experiment(experiment.replace(t_end=4 * experiment.dt)).summary()
    assert row["worst_error"] <= milder["worst_error"]
    assert row["final_error"] < 1e-5


def test_allen_cahn_sharpens_into_two_phases_and_its_rank_falls_again():
    ode, lane = preset("allen-cahn").ode, race("allen-cahn")["rapc-implicit"]
    start, end = (picture(u, ode.axes) for u in (ode.initial, lane.solution))
    assert abs(start).max() < 0.1
    assert min(np.mean(abs(end - phase) < 0.1) for phase in (1, -1)) > 0.3
    assert lane.ranks.max() >= 1.5 * max(lane.ranks[0], lane.ranks[-1])


def test_schroedinger_focuses_and_a_kept_norm_proves_nothing():
    start, (adaptive, fixed) = preset("schroedinger").ode.initial, race("schroedinger").values()
    assert abs(adaptive.solution.to_dense()).max() > 3 * abs(start.to_dense()).max()
    for lane in (adaptive, fixed):
        assert lane.observables["norm"] == pytest.approx(start.norm(), rel=1e-3)
    assert fixed.error > 0.9 * start.norm() > 100 * adaptive.error


def test_rank_ten_follows_the_growth_of_two_streams_but_not_their_vortex():
    adaptive, fixed = race("two-stream").values()
    frame = run_preset("two-stream").last
    rate, peak, *_ = checks_of(frame)
    assert [round(finding.value, 2) for finding in rate.findings] == [0.23] * 3
    assert round(frame.sample_times[adaptive.observables["field energy"].argmax()]) == 35
    assert peak.findings[0].deviation < 0.01 < 0.04 < peak.findings[1].deviation
    assert fixed.error > 5 * adaptive.error


def test_the_return_of_the_swirl_hides_the_error_halfway():
    start, (adaptive, fixed) = preset("swirl").ode.initial, race("swirl").values()
    halfway = len(fixed.errors) // 2
    assert adaptive.observables["distance from the bell"][halfway] > start.norm()
    for lane in (adaptive, fixed):
        assert lane.observables["distance from the bell"][-1] < 0.01 * start.norm()
    assert round(fixed.errors[halfway] / fixed.error) == 7
