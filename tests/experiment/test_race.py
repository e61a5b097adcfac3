import json
import pickle
import tracemalloc

import numpy as np
import pytest
from methods import EXPLICIT
from numpy.testing import assert_allclose, assert_array_equal

from dlra_app.core import Step, integrator, integrator_names, iterate
from dlra_app.core.driver.history import DECISIONS
from dlra_app.display.sheets import thinned
from dlra_app.experiment import Experiment, Lane, inspect_step, preset, race, run_experiment
from dlra_app.experiment.frame import best_ranks
from dlra_app.experiment.proposal import propose_lane
from dlra_app.experiment.recording import FrameBuffer
from dlra_app.experiment.run_cache import RunCache
from dlra_app.experiment.table import notes, table_rows

RAPC = integrator("rapc-proj", tol=1e-3)
BOX = Experiment("rotating-box", [RAPC], dt=1 / 512, t_end=1.5, options={"cells": (16, 12)})


class Explodes:
    def step(self, ode, u, t, h, context):
        return Step(u * 10.0)


def test_an_experiment_is_a_value_that_pickles():
    assert pickle.loads(pickle.dumps(BOX)) == BOX != BOX.replace(seed=1)
    assert len({BOX, BOX.replace(options={"cells": [16, 12], "degree": 0})}) == 1
    assert [lane.name for lane in BOX.replace(lanes=[RAPC] * 3).lanes][1:] == [
        "rapc-proj (2)",
        "rapc-proj (3)",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lanes": []}, "lanes is empty"),
        ({"lanes": [3]}, "step method"),
        ({"lanes": ["rast"]}, "give it tol="),
        ({"problem": "rotating_box"}, "Did you mean 'rotating-box'"),
        ({"options": {"cell": 3}}, "Did you mean 'cells'"),
        ({"options": {"cells": 2.5}}, "cells must be a whole number"),
        ({"t_end": 0}, "t_end"),
    ],
)
def test_bad_settings_are_named(change, words):
    with pytest.raises((TypeError, ValueError), match=words):
        BOX.replace(**change)


@pytest.mark.slow
def test_a_lane_diverges_alone_and_its_seed_is_its_own():
    lanes = [Explodes(), RAPC, Lane(RAPC, seed=0), Lane(RAPC, seed=1)]
    last = run_experiment(BOX.replace(lanes=lanes)).frames[-1]
    assert [lane.status for lane in last.lanes] == ["diverged", *["finished"] * 3]
    assert last.lanes[1].error == last.lanes[2].error != last.lanes[3].error
    assert json.loads(json.dumps(last.summary(), allow_nan=False))[0]["final_error"] is None
    assert table_rows(last)[0][2] == "diverged"
    assert "Explodes diverged at" in notes(last)[1]


@pytest.mark.slow
def test_previews_change_nothing(monkeypatch):
    plain = run_experiment(BOX)
    monkeypatch.setattr(race, "PREVIEW_SECONDS", -1)
    seen = []
    previewed = run_experiment(BOX, on_frame=seen.append)
    assert [frame.step for frame in seen] == list(range(BOX.steps + 1))
    assert [frame.step for frame in previewed.frames] == [frame.step for frame in plain.frames]
    assert_array_equal(seen[-1].lanes[0].errors, plain.frames[-1].lanes[0].errors)


def test_frames_are_thinned_evenly_to_the_budget():
    frames = run_experiment(BOX).frames
    buffer = FrameBuffer(budget=100_000)
    for frame in frames:
        buffer.append(frame)
    kept = buffer.recording().frames
    assert (kept[0], kept[-1]) == (frames[0], frames[-1])
    assert (
        50_000
        < sum(f.lanes[0].solution.nbytes + f.reference.solution.nbytes for f in kept[:-1])
        <= 100_000
    )
    assert len(set(np.diff([frame.step for frame in kept[:-1]]))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("budget", [0, 400_000, 10**9])
def test_the_cache_never_changes_a_result(budget):
    cache, other = RunCache(budget), BOX.replace(lanes=[integrator("rast", tol=1e-3), RAPC])
    for experiment, frames in ((BOX, 120), (other, 60), (other, 10**6), (BOX, 10**6)):
        running = race.Race(experiment, cache)
        while frames and not running.done:
            last, frames = running.advance(), frames - 1
        expected = run_experiment(experiment).frames[-1].lanes[-1].errors
        assert_array_equal(last.lanes[-1].errors, expected[: len(last.sample_times)])


def test_a_huge_grid_runs_without_a_reference_or_a_full_array():
    large = preset("large")
    tracemalloc.start()
    last = run_experiment(large.replace(t_end=3 * large.dt)).frames[-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last.reference is None
    assert "Errors are off" in notes(last)[0]
    assert peak < 16384**2 / 2


def test_thinning_keeps_the_ends_and_every_spike():
    values = np.zeros(1_000_003)
    values[[777, 999_999]] = 5, -3
    kept = thinned(values, 300)
    assert len(kept) <= 304
    assert {0, 777, 999_999, 1_000_002} <= set(kept)


@pytest.mark.slow
@pytest.mark.parametrize("method", integrator_names())
def test_an_inspected_step_is_the_step_that_was_taken(method):
    race = BOX if method in EXPLICIT else BOX.replace(problem="heat", options={"cells": 24})
    experiment = race.replace(lanes=[propose_lane(method, race)], seed=2, reference="none")
    recording = run_experiment(experiment)
    states = list(iterate(race.ode, experiment.lanes[0].integrator, dt=BOX.dt, t_end=1.5, seed=2))
    for step in (1, 7, 8, BOX.steps):
        view = inspect_step(recording, 0, step)
        assert_array_equal(view.solution.to_dense(), states[step].solution.to_dense())
        assert view.decision == DECISIONS[recording.frames[-1].lanes[0].decisions[step]]
        assert len(view.singular_values) >= view.solution.rank


def test_the_inspected_residual_is_the_true_one():
    view = inspect_step(run_experiment(BOX), 0, 1)
    euler = (BOX.ode.initial + BOX.dt * BOX.ode.rhs(0, BOX.ode.initial)).to_dense()
    assert_allclose(view.residual_norm, np.linalg.norm(euler - view.predictor.to_dense()))
    assert (view.tol, view.cull_tol) == pytest.approx((1e-3, 7e-4))
    assert view.estimate >= view.residual_norm * (1 - 1e-6)


def test_the_best_rank_is_the_least_that_reaches_the_lanes_error():
    frame = run_experiment(BOX).frames[100]
    (best,), lane, truth = best_ranks(frame), frame.lanes[0], frame.reference.solution
    errors = [(truth.truncate(max_rank=rank) - truth).norm() for rank in (best, best - 1)]
    assert errors[0] <= lane.error < errors[1]
    assert best <= lane.rank
