"""The inspector's account of a step adds up to what the rank really did, and names the cause."""

import re
from dataclasses import dataclass
from itertools import pairwise

import pytest
from methods import EXPLICIT

from dlra_app.core import integrator, integrator_names
from dlra_app.experiment import Lane, inspect_step, preset, preset_names, run_experiment
from dlra_app.experiment.proposal import propose_lane

SMALL = preset("quick").replace(options={"cells": 16}, dt=1 / 64, t_end=0.25)


def check_every_step(experiment):
    recording = run_experiment(experiment.replace(reference="none", substeps=None))
    for index, lane in enumerate(recording.frames[-1].lanes):
        for step in range(1, len(lane.ranks)):
            account = inspect_step(recording, index, step).account
            where = (lane.lane.name, step, account)
            assert (account[0].before, account[-1].after) == tuple(lane.ranks[step - 1 :][:2]), (
                where
            )
            assert all(one.after == next_.before for one, next_ in pairwise(account)), where
            for change in (one for one in account if "half sweeps" not in one.words):
                assert direction_of(change.words) in (0, sign(change.after - change.before)), where
                assert direction_of(change.words) or change.after == change.before, where


def sign(number):
    return (number > 0) - (number < 0)


def direction_of(words):
    """Which way these words say that the rank went."""
    if any(w in words for w in ("doubles", "spare", "join in", "further", "larger bases")):
        return 1
    return -any(w in words for w in ("dropped", "hat is cut", "cuts off"))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in preset_names() if name.startswith("quick")])
def test_the_account_adds_up_in_every_step_of_the_quick_presets(name):
    check_every_step(preset(name))


@pytest.mark.slow
@pytest.mark.parametrize("method", integrator_names())
def test_the_account_adds_up_for_every_method_with_and_without_a_cap(method):
    small = SMALL if method in EXPLICIT else SMALL.replace(problem="heat", options={"cells": 16})
    lanes = [propose_lane(method, small)]
    if "max_rank" in lanes[0].options:
        lanes.append(lanes[0].with_options(start_rank=None, max_rank=3))
    check_every_step(small.replace(lanes=lanes))


def account(experiment, lane, step):
    experiment = experiment.replace(lanes=[lane], t_end=step * experiment.dt, reference="none")
    return inspect_step(run_experiment(experiment), 0, step).account


def test_an_implicit_stage_lists_what_each_half_sweep_added():
    lane = integrator("rapc-implicit", tol=1e-6, order=2)
    changes = account(preset("lesson-stiff"), lane, 1)
    assert [change.stage for change in changes] == [1, 2]
    assert re.search(r"add [1-8] \+ \d.* and cut \d+ \+ .* by \S+", changes[0].words)


def test_where_an_implicit_rank_falls_what_was_added_and_cut_explains_it():
    lane = integrator("rapc-implicit", tol=1e-4, order=1, start_rank=8)
    (change,) = account(SMALL.replace(problem="heat", options={"cells": 16}), lane, 1)
    sums = re.search(r"add (.*) directions, and cut (.*?)\.", change.words).groups()
    added, cut = (sum(map(int, text.split(" + "))) for text in sums)
    assert change.before + added - cut == change.after < change.before


@pytest.mark.parametrize("method", ["rapc-rk3", "rast"], ids=["embedded", "in halves"])
def test_under_step_control_the_account_runs_through_all_of_the_lanes_own_steps(method):
    race = SMALL.replace(lanes=[Lane(method, local_tol=1e-4)], t_end=SMALL.dt, reference="none")
    recording = run_experiment(race)
    lane, view = recording.frames[-1].lanes[0], inspect_step(recording, 0, 1)
    changes = view.account
    assert (view.rank_before, changes[0].before, changes[-1].after) == (1, 1, lane.rank)
    assert all(one.after == next_.before for one, next_ in pairwise(changes))
    assert direction_of(changes[0].words) == 1
    assert changes[0].substep < changes[-1].substep == view.substeps == lane.accepted[1]


def test_the_tangent_predictors_rise_is_put_down_to_its_spare_direction():
    doubled, culled, spare = account(preset("quick"), preset("quick").lanes[3], 10)
    assert [change[2:4] for change in (doubled, culled, spare)] == [(8, 16), (16, 8), (8, 9)]
    assert "doubles" in doubled.words
    assert "spare" in spare.words


def test_a_rise_in_an_earlier_stage_is_put_down_to_that_stage():
    first, *_, last = account(preset("higher-order"), preset("higher-order").lanes[1], 4)
    assert (first.stage, first.words[:4], last.stage) == (1, "Add:", 2)
    assert first.after > first.before


def test_a_cap_is_named():
    added, *_, capped = account(SMALL, integrator("rapc-proj", tol=1e-6, max_rank=2), 3)
    assert (added.before, capped.after) == (2, 2)
    assert "max_rank=2" in capped.words


def test_the_step_in_which_a_lane_diverged_says_so():
    recording = run_experiment(SMALL.replace(dt=1, t_end=50))
    lane = recording.frames[-1].lanes[1]
    assert "diverged" in inspect_step(recording, 1, len(lane.ranks)).divergence
    assert inspect_step(recording, 1, len(lane.ranks) - 1).divergence == ""


def test_a_method_that_notes_nothing_gets_no_invented_cause():
    @dataclass(frozen=True)
    class Silent:
        def step(self, ode, u, t, h, context):
            return (u + h * ode.rhs(t, u)).truncate(1e-6)

    (change,) = account(SMALL, Silent(), 1)
    assert "does not report" in change.words
    assert change.after > change.before == 1
