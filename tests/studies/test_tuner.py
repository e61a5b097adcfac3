import json
import math
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import dataclass, field

import numpy as np
import pytest

from dlra_app.core import LowRank, MatrixODE, Step, integrator
from dlra_app.experiment import Experiment, Lane, preset, run_experiment
from dlra_app.studies import stored_runs
from dlra_app.studies.tuning.tuner import tune

pytestmark = pytest.mark.slow

FIGURES = ("name", "method", "tol", "final_error", "worst_error", "max_rank", "max_memory")
RAST = integrator("rast", tol=1e-3)
RAPC = integrator("rapc-proj", tol=1e-3)


def box(*lanes, cells=32, **changes):
    experiment = Experiment("rotating-box", lanes, dt=1 / 128, t_end=0.5, options={"cells": cells})
    return experiment.replace(**changes)


def only(experiment, **goal):
    (lane,) = tune(experiment, **goal).lanes
    return lane


def race(experiment):
    return run_experiment(experiment).summary()


def assert_a_race_agrees(tuning):
    for found, raced in zip(tuning.summary(), race(tuning.experiment), strict=True):
        assert raced.keys() <= found.keys()
        assert [found[key] for key in FIGURES] == [raced[key] for key in FIGURES]


@dataclass(frozen=True)
class Drifting:
    """On a problem where nothing moves, it ends at an error of `error(tol, seed)`."""

    tol: float
    error: object
    draws: bool = False

    def step(self, ode, u, t, h, context):
        if self.draws:
            context.rng.random()
        return Step(ode.initial * (1 + (t + h) * self.error(self.tol, context._seed)))


def still(*lanes, **settings):
    unit = LowRank([[1.0], [0.0]], [[1.0]], [[1.0], [0.0]])
    ode = MatrixODE(rhs=lambda t, u: 0.0 * u, initial=unit, **settings)
    return Experiment(ode, lanes, dt=0.25, t_end=1)


def test_all_five_methods_meet_the_target_on_quick():
    tuning = tune(preset("quick"), error=8e-3)
    assert_a_race_agrees(tuning)
    for lane in tuning.lanes:
        assert lane.status == "met"
        assert lane.result.worst_error <= 8e-3
        assert len({trial.tol for trial in lane.trials}) <= 10
        assert any(not trial.met and trial.tol < 1.5 * lane.tol for trial in lane.trials)
        assert lane.spread is None if lane.method == "rast" else lane.spread[1] <= 8e-3


@pytest.mark.parametrize("measure", ["worst", "final"])
def test_a_race_confirms_the_answer_exactly(measure):
    # Over 300 steps, so that not every step is a checkpoint, and to where the box is back.
    experiment = box(RAST, Lane(RAPC, seed=7), cells=24, dt=1 / 100, t_end=math.pi)
    tuning = tune(experiment, error=0.08, measure=measure, confirmations=1)
    assert_a_race_agrees(tuning)
    for lane in tuning.lanes:
        assert lane.result.error == getattr(lane.result, f"{measure}_error") <= 0.08
        assert lane.result in lane.trials
    # Otherwise this race could not tell the two measures apart.
    assert any(lane.result.final_error < lane.result.worst_error for lane in tuning.lanes)
    assert tuning.lanes[1].result.seed == 7
    assert not tuning.estimated
    assert "full-rk3" in tuning.reference


@pytest.mark.parametrize("start", [1e-13, 1e-6, 1e-3, 50.0])
def test_the_start_hardly_matters(start):
    lane = only(box(integrator("rast", tol=start)), error=0.02)
    assert lane.status == "met"
    assert any(not trial.met and lane.tol < trial.tol <= 1.25 * lane.tol for trial in lane.trials)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_of_the_data_does_not_matter(scale):
    plain = box(RAST).ode
    scaled = MatrixODE(rhs=plain.rhs, initial=plain.initial * scale)
    experiment = Experiment(scaled, [RAST], dt=1 / 128, t_end=0.5)
    expected = only(box(RAST), error=0.02).tol
    assert only(experiment, error=0.02 * scale).tol / scale == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize("method", ["rapc-rk2", "rapc-rk3"])
def test_higher_orders_go_below_the_first_order_floor(method):
    tuning = tune(box(integrator(method, tol=1e-4), cells=16), error=5e-4, confirmations=1)
    assert tuning.lanes[0].result.error <= 5e-4
    assert tuning.lanes[0].spread is not None
    assert_a_race_agrees(tuning)


@pytest.mark.parametrize(("figure", "budget"), [("rank", 8), ("memory", 28)])
def test_a_budget_gets_the_most_accurate_run_within_it(figure, budget):
    tuning = tune(box(RAST, RAPC), **{figure: budget})
    assert_a_race_agrees(tuning)
    for lane in tuning.lanes:
        own = [trial for trial in lane.trials if not trial.confirmation]
        within = [trial for trial in own if getattr(trial, f"max_{figure}") <= budget]
        assert lane.result.error == min(trial.error for trial in within)
        assert len(within) < len(own)


def test_a_run_far_over_budget_stops_and_claims_no_error():
    first = only(box(integrator("rast", tol=1e-8)), rank=3).trials[0]
    assert (first.status, first.met) == ("stopped", False)
    assert math.isnan(first.error)
    assert 6 < first.max_rank < race(box(integrator("rast", tol=1e-8)))[0]["max_rank"]


def test_goals_that_do_not_bind_say_so():
    assert "not the limit" in only(box(RAST), rank=32).message
    assert "Every τ" in only(box(RAST), error=10).message


def test_only_lanes_that_draw_on_the_seed_are_confirmed():
    padded, plain = (integrator("rast", tol=1e-3, start_rank=rank) for rank in (4, 1))
    seen = []
    tuning = tune(box(RAPC, padded, plain, seed=5), error=0.02, on_trial=seen.append)
    assert seen == [trial for lane in tuning.lanes for trial in lane.trials]
    assert [lane.spread is not None for lane in tuning.lanes] == [True, True, False]
    rapc = tuning.lanes[0]
    assert all(trial.confirmation == (trial.seed != 5) for trial in rapc.trials)
    seeds = [trial.seed for trial in rapc.trials if trial.confirmation and trial.tol == rapc.tol]
    errors = [race(tuning.experiment.replace(seed=seed))[0]["worst_error"] for seed in seeds]
    assert len(set(seeds)) == 3
    assert rapc.spread == (min(errors), max(errors))


def test_a_lucky_seed_does_not_decide():
    lucky = Drifting(1e-2, lambda tol, seed: tol if seed == 0 else 1.3 * tol, draws=True)
    lane = only(still(lucky), error=1e-3)
    assert lane.status == "met"
    assert 0.5e-3 < lane.tol <= 1e-3 / 1.3
    seeds = [trial.seed for trial in lane.trials if trial.confirmation]
    assert len(seeds) == len(set(seeds)) > 3


def test_a_tolerance_that_other_seeds_refuse_is_not_returned():
    experiment = still(Drifting(1e-2, lambda tol, seed: tol if seed == 0 else 0.5, draws=True))
    tuning = tune(experiment, error=1e-3)
    (lane,) = tuning.lanes
    assert (lane.status, lane.tol, lane.spread) == ("unconfirmed", None, None)
    assert len({trial.tol for trial in lane.trials}) <= 10
    assert tuning.experiment == experiment


def test_a_target_below_the_time_stepping_error_names_a_step_that_works():
    lane = only(box(RAST), error=2e-3)
    assert (lane.status, lane.tol) == ("time-step", None)
    steps = int(lane.message.split("Δt = 1/")[1].split(",")[0])
    assert only(box(RAST).with_dt(1 / steps), error=2e-3).status == "met"


def test_a_stall_is_found_early_and_its_cure_works():
    lane = only(box(integrator("rauc", tol=1e-3, start_rank=None, rejection=None)), error=0.01)
    assert (lane.status, lane.tol) == ("stalled", None)
    assert "start_rank=5" in lane.message
    assert len(lane.trials) <= 3
    assert (
        only(box(integrator("rauc", tol=1e-3, start_rank=5, rejection=None)), error=0.01).status
        == "met"
    )


def test_a_stall_within_a_budget_is_pointed_out():
    assert (
        "start_rank=5"
        in only(box(integrator("rauc", tol=1e-3, start_rank=None, rejection=None)), rank=32).message
    )


@pytest.mark.parametrize(
    ("experiment", "goal", "status", "advice"),
    [
        (box(integrator("rast", tol=1e-3, max_rank=2)), {"error": 0.01}, "capped", "max_rank"),
        (box(RAPC), {"memory": 11}, "over-budget", "oversampling"),
        (box(integrator("rast", tol=1, start_rank=5)), {"rank": 4}, "over-budget", "start_rank"),
        (box(RAST, dt=0.5, t_end=30), {"error": 0.01}, "diverged", "try a smaller dt"),
        (box(RAST, max_growth=0.5), {"error": 0.01}, "diverged", "The reference diverged"),
        (box(RAST), {"error": 1e-320}, "time-step", "Try a higher order"),
        (box(RAST), {"error": 1e-3, "max_tolerances": 1}, "exhausted", "more tolerances"),
        (still(Drifting(0.1, lambda *_: 1e9)), {"error": 0.01}, "diverged", "raise max_growth"),
        (still(Drifting(0.1, lambda *_: 0.5)), {"error": 0.01}, "stalled", "another method"),
    ],
)
def test_a_lane_without_an_answer_says_what_to_change(experiment, goal, status, advice):
    tuning = tune(experiment, **goal)
    (lane,) = tuning.lanes
    assert (lane.status, lane.tol) == (status, None)
    assert advice in lane.message
    assert tuning.experiment == experiment
    json.dumps(tuning.summary(), allow_nan=False)


def test_lanes_without_a_tolerance_are_run_as_they_are():
    tuning = tune(box(integrator("uc", rank=2), integrator("full-euler")), error=0.02)
    assert [(lane.status, lane.trials) for lane in tuning.lanes] == [("fixed", ())] * 2
    assert "misses" in tuning.lanes[0].message
    assert "meets" in tuning.lanes[1].message
    assert_a_race_agrees(tuning)


def test_a_relative_tolerance_becomes_an_absolute_one():
    tuning = tune(box(integrator("rast", rtol=1e-3)), error=0.02)
    assert tuning.experiment.lanes[0].integrator == integrator("rast", tol=tuning.lanes[0].tol)


def test_a_users_mutable_integrator_is_tuned_and_left_alone():
    @dataclass
    class CutEuler:
        tol: float = 1e-2

        def step(self, ode, u, t, h, context):
            return (u + h * ode.rhs(t, u)).truncate(self.tol * h)

    mine = CutEuler()
    tuning = tune(box(mine), error=0.02)
    assert tuning.lanes[0].tol / 128 == pytest.approx(only(box(RAST), error=0.02).tol, rel=0.3)
    assert mine.tol == 1e-2
    assert_a_race_agrees(tuning)


def test_without_a_full_rank_reference_the_error_is_a_good_estimate(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("dlra_app.core.driver.reference.MAX_REFERENCE_ENTRIES", 100)
        tuning, within_rank = tune(box(RAST), error=0.02), tune(box(RAST), rank=8)
        assert only(box(RAST), error=2e-3).status == "time-step"
    for estimate in (tuning, within_rank):
        assert estimate.estimated
        assert "estimates" in estimate.reference
        true = race(estimate.experiment)[0]["worst_error"]
        assert estimate.lanes[0].result.error == pytest.approx(true, rel=0.01)


def test_an_estimate_needs_no_value_of_f_at_zero(monkeypatch):
    monkeypatch.setattr("dlra_app.core.driver.reference.MAX_REFERENCE_ENTRIES", 100)
    plain = box(RAST).ode
    unit_speed = MatrixODE(rhs=lambda t, u: plain.rhs(t, u) / u.norm(), initial=plain.initial)
    tuning = tune(Experiment(unit_speed, [RAST], dt=1 / 128, t_end=0.25), error=0.02)
    assert (tuning.estimated, tuning.lanes[0].status) == (True, "met")


@dataclass(frozen=True)
class Counted:
    tol: float
    steps: list = field(default_factory=list)

    def step(self, ode, u, t, h, context):
        self.steps.append(t)
        return integrator("rast", tol=self.tol).step(ode, u, t, h, context)


def test_the_reference_is_computed_once():
    times = []
    experiment = still(Drifting(0.1, lambda tol, _: tol), Counted(0.1))
    experiment.ode.exact = lambda t: times.append(t) or experiment.ode.initial
    tuning = tune(experiment.replace(reference="exact"), error=1e-3)
    assert len(tuning.lanes[0].trials) > 2
    assert times == [0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize("reference", ["auto", "none"])
def test_a_reference_that_spills_to_disk_changes_nothing(monkeypatch, reference):
    experiment = box(RAST, reference=reference)
    in_memory = [trial.error for trial in only(experiment, error=0.02).trials]
    monkeypatch.setattr(stored_runs, "MEMORY_BUDGET_BYTES", 30_000)
    assert [trial.error for trial in only(experiment, error=0.02).trials] == in_memory


@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("reference", ["auto", "none"])
def test_a_complex_problem_is_tuned_with_its_reference_on_disk(monkeypatch, reference):
    lanes = [integrator("rapc-rk3", tol=1e-3)]
    waves = Experiment("schroedinger", lanes, dt=0.01, t_end=0.2, options={"cells": 24})
    monkeypatch.setattr(stored_runs, "MEMORY_BUDGET_BYTES", 10_000)
    tuning = tune(waves.replace(reference=reference), error=1e-3, confirmations=0)
    (found,), (raced,) = tuning.lanes, race(tuning.experiment.replace(reference="auto"))
    assert found.status == "met"
    assert 1e-4 < found.result.error <= 1e-3
    assert found.result.error == pytest.approx(raced["worst_error"], rel=0.02)


def test_the_references_memory_is_bounded(monkeypatch):
    experiment = box(RAST, cells=128, dt=1 / 256)
    whole = 8 * 128**2 * experiment.steps
    monkeypatch.setattr(stored_runs, "MEMORY_BUDGET_BYTES", whole // 16)
    tracemalloc.start()
    try:
        tune(experiment, error=0.1, max_tolerances=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < whole / 3


@pytest.mark.parametrize("during", ["the reference", "Counted"])
def test_cancelling_takes_no_further_step(during):
    cancel, counted, late = threading.Event(), Counted(1e-3), []

    def on_progress(activity, share):
        late.append(cancel.is_set())
        if activity.startswith(during) and share == 0.25:
            cancel.set()

    tuning = tune(box(counted, RAST), error=0.02, cancel=cancel, on_progress=on_progress)
    assert len(counted.steps) == (0 if during == "the reference" else 16)
    assert not any(late)
    assert [(lane.status, lane.tol) for lane in tuning.lanes] == [("cancelled", None)] * 2


def test_a_cancelled_search_keeps_what_it_has():
    cancel = threading.Event()

    def on_trial(trial):
        if trial.name == "rapc-proj" and trial.met:
            cancel.set()

    tuning = tune(box(RAST, RAPC, RAST), error=0.02, cancel=cancel, on_trial=on_trial)
    done, partial, untouched = tuning.lanes
    assert (done.status, partial.status, untouched.status) == ("met", "cancelled", "cancelled")
    assert "not confirmed" in partial.message
    assert [lane.tol for lane in tuning.experiment.lanes] == [done.tol, partial.tol, 1e-3]
    assert partial.tol == partial.trials[-1].tol


@pytest.mark.parametrize(
    ("arguments", "exception", "words"),
    [
        ({}, ValueError, "exactly one"),
        ({"error": 1e-2, "rank": 3}, ValueError, "not error and rank"),
        ({"error": 0}, ValueError, "error must be greater than 0"),
        ({"error": np.nan}, ValueError, "error must be finite"),
        ({"rank": 2.5}, TypeError, "rank must be a whole number"),
        ({"memory": 0}, ValueError, "memory must be at least 1"),
        ({"rank": 3, "measure": "finl"}, ValueError, "Did you mean 'final'"),
        ({"rank": 3, "max_tolerances": 0}, ValueError, "max_tolerances"),
        ({"rank": 3, "confirmations": -1}, ValueError, "confirmations"),
        ({"rank": 3, "cancel": True}, TypeError, "cancel must be"),
        ({"rank": 3, "on_trial": []}, TypeError, "on_trial must be"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, exception, words):
    with pytest.raises(exception, match=words):
        tune(box(RAST), **arguments)


def test_a_presets_name_is_refused_with_a_hint():
    with pytest.raises(TypeError, match="preset"):
        tune("quick", error=1e-2)


def test_a_lanes_name_stays_text_in_a_notebook():
    tuning = tune(box(Lane(integrator("uc", rank=2), name="<b>x</b>"), RAST), error=0.02)
    page = tuning._repr_html_()
    assert "<b>" not in page
    assert page.count("&lt;b&gt;x") == 3  # its row, its verdict and its warning
    assert len(repr(tuning)) < 80


def test_importing_it_loads_no_plotting_or_process_library():
    code = "import sys, dlra_app.studies.tuning.tuner; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"panel", "bokeh", "matplotlib", "loky", "distributed"} & set(loaded)
