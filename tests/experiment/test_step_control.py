"""Lanes that choose their own steps within each Δt."""

import csv
import itertools
import threading

import numpy as np
import pytest
from true_solutions import true_solution

from dlra_app.core import integrator
from dlra_app.experiment import Experiment, Lane, inspect_step, run_experiment
from dlra_app.experiment.codec import experiment_from_data, experiment_to_data
from dlra_app.experiment.limits import PAGE_LIMITS, check_limits
from dlra_app.experiment.race import Race
from dlra_app.experiment.replay import one_step_on
from dlra_app.experiment.table import notes
from dlra_app.files import export, load_run, read_experiment, save_run, write_experiment
from dlra_app.files.script import python_script
from dlra_app.live import Runner
from dlra_app.live.choices import Choices
from dlra_app.live.link import choices_from_link, link_of
from dlra_app.live.opening import choices_behind
from dlra_app.studies import sweep, tune

LANES = [
    Lane(integrator("rapc-rk3", tol=1), local_tol=1e-5),
    Lane(integrator("rapc-proj", tol=1), local_tol=1e-3),
]
# Its Δt is past the stable limit of both.
RACE = Experiment("rotating-box", LANES, dt=0.2, t_end=0.6, options={"cells": 16}, seed=4)


@pytest.fixture(scope="module")
def recording():
    return run_experiment(RACE)


def same(lane, other):
    return np.array_equal(lane.solution.to_dense(), other.solution.to_dense()) and all(
        np.array_equal(getattr(lane, name), getattr(other, name))
        for name in ("ranks", "memory", "accepted", "rejected", "controller")
    )


def test_the_lanes_are_stable_and_their_errors_are_true(recording):
    last, times = recording.frames[-1], recording.frames[-1].times.tolist()
    truth = true_solution(RACE.ode, times)
    assert RACE.ode.stable_dt(3) < RACE.dt
    assert last.warnings == ()
    for lane in last.lanes:
        assert lane.error == pytest.approx(
            np.linalg.norm(lane.solution.to_dense() - truth(times[-1])), rel=0.02
        )
        assert lane.error < lane.accepted.sum() * lane.lane.local_tol
        assert last.step_lengths(lane)[1:] @ lane.accepted[1:] == pytest.approx(RACE.t_end)
    (row, _) = last.summary()
    assert (row["tol"], row["local_tol"], row["steps"]) == (
        None,
        1e-5,
        last.lanes[0].accepted.sum(),
    )
    assert f"{row['steps']} steps were accepted" in notes(last)[1]


def test_a_step_can_be_replayed_and_inspected(recording):
    frames = recording.frames
    again = one_step_on(frames[1])
    assert all(map(same, (*again.lanes, again.reference), (*frames[2].lanes, frames[2].reference)))
    for index, lane in enumerate(frames[2].lanes):
        view = inspect_step(recording, index, 2)
        assert np.array_equal(view.solution.to_dense(), lane.solution.to_dense())
        assert view.tol <= lane.lane.local_tol / 10
        assert view.account[-1].after == lane.rank


def test_an_interruption_within_an_interval_loses_and_changes_nothing(recording):
    race, asked, frames = Race(RACE), itertools.count(1), []
    while not race.done:
        frames.append(race.advance(lambda: next(asked) % 2 == 0))
    tries = sum(lane.accepted.sum() + lane.rejected.sum() for lane in frames[-1].lanes)
    assert frames.count(None) >= tries > 3 * RACE.steps
    assert all(map(same, frames[-1].lanes, recording.frames[-1].lanes))


def test_a_runner_is_cancelled_within_an_interval():
    runner, stepping = Runner(RACE), threading.Event()

    class Slow:
        def step(self, ode, u, t, h, context):
            stepping.set()
            return u + h * ode.rhs(t, u)

    runner.restart(RACE.replace(lanes=[Lane(Slow(), local_tol=1e-13)], reference="none"))
    runner.start()
    assert stepping.wait(60)
    runner.cancel()
    assert runner.wait(60)
    assert (runner.bus.status, runner.recording.frames[-1].step) == ("cancelled", 0)


def test_a_saved_run_goes_on_exactly(recording, tmp_path):
    save_run(recording, tmp_path / "run.npz")
    loaded = load_run(tmp_path / "run.npz")
    assert loaded.summary() == recording.summary()
    assert all(map(same, loaded.frames[1].lanes, recording.frames[1].lanes))
    view = inspect_step(loaded, 0, 3)
    assert np.allclose(
        view.solution.to_dense(), recording.frames[3].lanes[0].solution.to_dense(), 0, 1e-13
    )


def test_it_survives_toml_links_and_scripts(tmp_path):
    write_experiment(RACE, tmp_path / "race.toml")
    assert read_experiment(tmp_path / "race.toml") == RACE
    link = link_of(Choices(choices_behind(RACE, "").baseline))
    assert choices_from_link(link, PAGE_LIMITS).experiment == RACE
    names = {}
    exec(python_script(RACE).partition("recording =")[0], names)
    assert names["experiment"] == RACE


def test_a_file_need_give_no_tol():
    data = {**experiment_to_data(RACE), "lanes": [{"method": "rast", "local_tol": "1/1000"}]}
    assert experiment_from_data(data, PAGE_LIMITS).lanes[0].local_tol == 1e-3


def test_exports_have_the_steps(recording, tmp_path):
    export(recording, tmp_path / "race.csv")
    rows = list(csv.DictReader((tmp_path / "race.csv").read_text().splitlines()))
    counts = [int(row["accepted"]) for row in rows if row["lane"] == "rapc-rk3"]
    assert counts == recording.frames[-1].lanes[0].accepted.tolist()


def test_the_tolerance_does_not_follow_dt():
    assert RACE.with_dt(0.1).lanes == RACE.lanes


@pytest.mark.slow
def test_in_studies(recording):
    alone = RACE.replace(lanes=LANES[:1])
    error = recording.summary()[0]["worst_error"]
    same_tol, looser = sweep(alone, tol_factors=[1, 100], workers=1)
    assert same_tol.worst_error == pytest.approx(error, rel=1e-3)
    assert looser.worst_error > 10 * error
    (tuned,) = tune(alone, error=1e-2).lanes
    assert (tuned.status, tuned.result.error) == ("fixed", pytest.approx(error, rel=1e-3))


@pytest.mark.parametrize("local_tol", [0, -1, float("nan"), "1e-3"])
def test_a_bad_tolerance(local_tol):
    with pytest.raises((TypeError, ValueError), match="local_tol"):
        Lane(LANES[0].integrator, local_tol=local_tol)


def test_the_limit_on_steps_counts_the_lanes_own():
    with pytest.raises(ValueError, match="stable steps of rapc-rk3"):
        check_limits(RACE.replace(dt=1e6, t_end=1e7), PAGE_LIMITS)
