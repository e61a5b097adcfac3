"""Reported errors are the true ones, by the matrix exponential, or else they are unknown."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import expm

from dlra_app.core import MatrixODE, integrator, pde, problem, solve
from dlra_app.core.driver import reference_run
from dlra_app.core.integrators.full import FullRK3
from dlra_app.experiment import Experiment, preset, propose, run_experiment
from dlra_app.experiment.race import Race
from dlra_app.experiment.replay import one_step_on
from dlra_app.experiment.run_cache import RunCache
from dlra_app.studies import sweep, tune, work_precision

IMPLICIT = integrator("rapc-implicit", tol=1e-10)


def wave(w, size=1.0):
    """A slow decay beside a wave of frequency w, and the solution."""
    A, start = np.array([[-1, 0, 0], [0, -0.1, w], [0, -w, -0.1]]), np.diag([1, size, 0])
    return MatrixODE(terms=[(A, np.eye(3))], initial=start), lambda t: expm(t * A) @ start


@dataclass(frozen=True)
class Nudged:
    """Far more accurate than its order suggests: the exact step, times 1 + `error`."""

    error: float

    def step(self, ode, u, t, h, context):
        return (1 + self.error) * expm(h * ode.parts.terms[0].A) @ u.to_dense()


def true_errors(experiment, solution):
    exact = experiment.replace(problem=experiment.ode.replace(exact=solution), reference="exact")
    return [lane.errors for lane in run_experiment(exact).frames[-1].lanes]


@pytest.mark.slow
def test_a_wave_that_the_best_lanes_damp_is_their_error():
    ode, _ = wave(1e4)
    for row in run_experiment(propose(ode, lanes="best", t_end=0.125)).summary():
        assert row["final_error"] == pytest.approx(math.exp(-0.0125), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("reference", ["auto", "estimate"])
@pytest.mark.parametrize("size", [1, 1e-5])
def test_a_wave_of_any_size_shows(size, reference):
    ode, solution = wave(1e3, size)
    race = Experiment(ode, [IMPLICIT], dt=1 / 64, t_end=1 / 16, reference=reference)
    (lane,) = run_experiment(race).frames[-1].lanes
    assert lane.error == pytest.approx(size, rel=0.05)
    assert lane.errors == pytest.approx(true_errors(race, solution)[0], rel=0.05, abs=1e-14)


@pytest.mark.slow
def test_a_wave_too_fast_to_follow_leaves_errors_unknown():
    recording = run_experiment(Experiment(wave(1e8)[0], [IMPLICIT], dt=1 / 256, t_end=1))
    assert recording.summary()[0]["final_error"] is recording.summary()[0]["worst_error"] is None
    assert "oscillates too fast" in recording.warnings[-1]


@pytest.mark.parametrize("save_at", [None, [0.5]])
def test_solve_reports_what_a_race_does(save_at):
    box, method = problem("rotating-box", cells=16), integrator("rapc-rk3", tol=1e-10)
    terms = box.parts.terms
    generator = sum(np.kron(term.A.toarray(), term.B.toarray()) for term in terms)
    exact = expm(0.5 * generator) @ box.initial.to_dense().ravel()
    run = solve(
        box, method, dt=1 / 32, t_end=0.5, reference=integrator("full-rk3"), save_at=save_at
    )
    true = np.linalg.norm(run.solution.to_dense().ravel() - exact)
    assert run.final_error == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize(
    "method",
    [
        integrator("full-euler"),
        integrator("rapc-rk2", tol=1e-3),
        integrator("full-implicit", order=2),
    ],
    ids=lambda method: method.name,
)
def test_any_integrator_is_refined_to_serve_solve(method):
    ode, solution = wave(3)
    options = {"dt": 1 / 8, "t_end": 1}
    run, true = (
        solve(ode, integrator("full-euler"), reference=own, **options) for own in (method, solution)
    )
    assert run.errors == pytest.approx(true.errors, rel=0.15, abs=1e-12)


def test_given_substeps_stay():
    ode, _ = wave(3)
    method, options = integrator("full-rk3", substeps=2), {"dt": 1 / 8, "t_end": 1}
    assert solve(ode, method, reference=method, **options).worst_error == 0
    last = run_experiment(Experiment(ode, [method], substeps=2, **options)).frames[-1]
    assert last.lanes[0].worst_error == 0
    assert "Δt/2" in last.measured_against
    assert "not checked" in last.measured_against


def test_every_study_refines_for_a_lane_that_beats_its_order():
    race = Experiment(wave(8)[0], [Nudged(1e-5)], dt=1 / 16, t_end=1)
    true = max(true_errors(race, wave(8)[1])[0])
    recording = run_experiment(race)
    reported = [
        recording.summary()[0]["worst_error"],
        sweep(race, workers=1)[0].worst_error,
        tune(race, error=1).lanes[0].result.error,
        work_precision(race, levels=1)[0].worst_error,
    ]
    assert reported == pytest.approx(4 * [true], rel=0.05)
    assert one_step_on(recording.frames[-2]).lanes[0].error == recording.frames[-1].lanes[0].error


@pytest.mark.slow
def test_only_a_lane_that_cannot_be_judged_loses_its_errors(monkeypatch):
    monkeypatch.setattr(reference_run, "_SLIGHT_WORK", 0)
    ode, solution = wave(8)
    race = Experiment(ode, [Nudged(1e-10), integrator("full-euler")], dt=1 / 16, t_end=1)
    recording = run_experiment(race)
    unknown, known = recording.frames[-1].lanes
    assert np.isnan([*unknown.errors, one_step_on(recording.frames[-2]).lanes[0].error]).all()
    assert known.errors == pytest.approx(true_errors(race, solution)[1], rel=0.05)
    assert not any("unknown" in warning for warning in known.warnings)
    assert unknown.warnings[-1].startswith("Errors are unknown: at t = ")

    alone = race.replace(lanes=race.lanes[:1])
    run = solve(ode, Nudged(1e-10), dt=1 / 16, t_end=1, reference=integrator("full-rk3"))
    for result in (run, sweep(alone, workers=1)[0], work_precision(alone, levels=1)[0]):
        assert math.isnan(result.worst_error)
        assert result.warnings[-1].startswith("Errors are unknown")
    assert "Errors are unknown" in tune(alone, error=1).lanes[0].message


@pytest.mark.slow
def test_a_pulse_that_the_lanes_step_over_is_their_error():
    ode = pde("u_t = (t>0.71)*(t<0.712)/0.002", initial="1", x=(0, 1), y=(0, 1), cells=8)
    race = Experiment(ode, [integrator("rapc-rk3", tol=1e-8)], dt=1 / 8, t_end=1)
    assert run_experiment(race).summary()[0]["final_error"] == pytest.approx(1, rel=1e-3)


@pytest.mark.slow
def test_an_estimate_keeps_a_seed_that_grows():
    A = np.diag([-0.1, math.log(1e8) / 20, 0])
    ode = MatrixODE(terms=[(A, np.eye(3))], initial=np.diag([1, 1e-8, 0]))
    race = Experiment(ode, [integrator("rast", tol=1e-3)], dt=1 / 4, t_end=20, reference="estimate")
    assert run_experiment(race).summary()[0]["final_error"] == pytest.approx(1, rel=0.05)


@pytest.fixture
def substeps_taken(monkeypatch):
    counts, step = [], FullRK3.step

    def counted(self, *arguments):
        counts.append(self.substeps)
        return step(self, *arguments)

    monkeypatch.setattr(FullRK3, "step", counted)
    return counts


def finished(race, interrupted=lambda: False):
    while not race.done:
        frame = race.advance(interrupted)
    return frame


@pytest.mark.slow
def test_the_check_of_the_default_race_costs_a_quarter(substeps_taken):
    quick = preset("quick")
    run_experiment(quick.replace(lanes=quick.lanes[-1:]))
    assert quick.steps < sum(substeps_taken) < 1.26 * quick.steps


def test_a_refined_race_is_the_same_from_the_cache_and_with_pauses(substeps_taken):
    ode, _ = wave(8)
    race, cache = Experiment(ode, [Nudged(1e-5)], dt=1 / 16, t_end=1), RunCache(2**20)
    first = finished(Race(race, cache))
    assert max(substeps_taken) > 4
    substeps_taken.clear()
    replayed = finished(Race(race, cache))
    assert substeps_taken == []
    pauses = iter(np.arange(10**5) % 2)
    for frame in (replayed, finished(Race(race), lambda: next(pauses))):
        assert np.array_equal(frame.lanes[0].errors, first.lanes[0].errors)
        assert frame.measured_against == first.measured_against


def test_an_initial_layer_refines_only_the_start(substeps_taken):
    A = np.diag([-50.0, -1])
    race = Experiment(
        MatrixODE(terms=[(A, np.eye(2))], initial=np.eye(2)), [Nudged(1e-4)], dt=1 / 64, t_end=1
    )
    last = run_experiment(race).frames[-1]
    assert "at first" in last.measured_against
    assert sum(substeps_taken) < 16 * race.steps
    true = true_errors(race, lambda t: expm(t * A))[0]
    assert last.lanes[0].errors == pytest.approx(true, rel=0.05)
