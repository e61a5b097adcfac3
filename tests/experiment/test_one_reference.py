"""`solve`, a race, a sweep, the tuner and the command line ask the same reference."""

import json
import math

import numpy as np
import pytest

from dlra_app.cli import main
from dlra_app.core import MatrixODE, integrator, pde, problem, solve
from dlra_app.core.driver import reference
from dlra_app.experiment import Experiment, preset, run_experiment
from dlra_app.studies import sweep, tune

RK2, IMPLICIT = integrator("rapc-rk2", tol=1e-6), integrator("rapc-implicit", tol=1e-7)
HEAT = problem("heat", cells=8)
DECAY = {"rhs": lambda t, u: -u, "initial": np.ones((4, 3))}


def cases():
    typed = pde("u_t = 0.1*laplace(u) + u*(1 - u)", cells=8)
    return {
        "built-in": (problem("rotating-box", cells=8), RK2, 1 / 32, "auto"),
        "typed": (typed, RK2, 1 / 32, "auto"),
        "stiff": (HEAT.replace(exact=None), IMPLICIT, 1 / 4, "auto"),
        "exact": (HEAT, RK2, 1 / 64, "exact"),
        "estimate": (problem("rotating-box", cells=8), RK2, 1 / 32, "estimate"),
    }


@pytest.mark.parametrize("case", ["built-in", "typed", "stiff", "exact", "estimate"])
def test_solve_has_the_errors_of_a_race(case):
    ode, method, dt, name = cases()[case]
    race = Experiment(ode, [method], dt=dt, t_end=8 * dt, reference=name)
    (lane,) = run_experiment(race).frames[-1].lanes
    run = solve(ode, method, dt=dt, t_end=8 * dt, reference=name)
    assert run.worst_error > 0
    assert run.errors.tolist() == lane.errors.tolist()


def test_the_studies_and_the_command_line_have_it_too(capsys):
    method, options = integrator("uc", rank=2), {"cells": 8}
    race = Experiment("rotating-box", [method], dt=1 / 32, t_end=0.25, options=options)
    error = solve(race.ode, method, dt=1 / 32, t_end=0.25, reference="auto").worst_error
    assert sweep(race, workers=1)[0].worst_error == pytest.approx(error, rel=1e-12)
    assert tune(race, error=1).lanes[0].result.worst_error == error
    flags = "--cells 8 --dt 1/32 --t-end 1/4 --methods full-euler --json"
    assert main(["run", *flags.split()]) == 0
    (row,) = json.loads(capsys.readouterr().out)["lanes"]
    euler = solve(race.ode, integrator("full-euler"), dt=1 / 32, t_end=0.25, reference="auto")
    assert row["worst_error"] == euler.worst_error


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "estimate"])
def test_a_named_reference_gives_the_true_error_of_a_run_to_an_error(name):
    ode = MatrixODE(**DECAY, exact=lambda t: math.exp(-t) * np.ones((4, 3)))
    named, exact = (
        solve(own, "rapc-rk2", t_end=1, error=1e-3, reference=given)
        for own, given in [(MatrixODE(**DECAY), name), (ode, "exact")]
    )
    assert len(exact.errors) == 21
    assert named.worst_error == pytest.approx(exact.worst_error, rel=0.05)


@pytest.mark.parametrize("steps", [{"dt": 0.25}, {"error": 1e-2}])
def test_solve_says_why_a_named_reference_gives_no_errors(steps, monkeypatch):
    ode = MatrixODE(**DECAY)
    assert solve(ode, RK2, t_end=1, reference="none", **steps).errors.size == 0
    with pytest.raises(ValueError, match="Did you mean"):
        solve(ode, RK2, t_end=1, reference="estimated", **steps)
    monkeypatch.setattr(reference, "MAX_REFERENCE_ENTRIES", 10)
    run = solve(ode, RK2, t_end=1, reference="auto", **steps)
    assert math.isnan(run.worst_error)
    assert "4×3 is too large" in run.warnings[-1]


@pytest.mark.slow
def test_the_substeps_that_a_preset_gives_show_its_true_errors():
    """The worst error is the first step's, and the later ones ask less of the reference."""
    experiment = preset("relaxation-stiff")
    start = experiment.replace(t_end=2 * experiment.dt)
    given, fine = (
        run_experiment(own).frames[-1].lanes[0].errors[1:]
        for own in (start, start.replace(substeps=12))
    )
    assert given == pytest.approx(fine, rel=0.01)
