"""A race shows no error that it cannot vouch for, and its warnings reach every output."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from preset_runs import run_preset
from scipy import fft

from dlra_app.core import LowRank, MatrixODE, integrator, problem, problem_names
from dlra_app.core.problems import grid_shape
from dlra_app.experiment import Experiment, Lane, Recording, preset, preset_names, run_experiment
from dlra_app.experiment.replay import one_step_on
from dlra_app.experiment.table import headings, notes
from dlra_app.studies import sweep, tune, work_precision

RAST = integrator("rast", tol=1e-3)


@pytest.mark.slow
def test_the_reference_stays_stable_at_a_step_too_long_for_it():
    race = preset("quick").replace(dt=1 / 64, lanes=[integrator("full-rk3", substeps=8)])
    checked = preset("quick").with_dt(1 / 64)  # its check must be stable too
    for experiment, substeps in ((race.replace(substeps=1), 2), (checked, 4)):
        recording = run_experiment(experiment)
        assert f"full-rk3 with Δt/{substeps}" in recording.frames[-1].measured_against
        assert max(row["worst_error"] for row in recording.summary()) < 1
    assert "past the stable limit" in recording.warnings[0]


@dataclass(frozen=True)
class BackwardEuler:
    """For `heat`, by sine transforms."""

    explicit = False

    def step(self, ode, u, t, h, context):
        n = ode.shape[0]
        rates = -0.1 * (n * np.sin(np.pi * np.arange(1, n + 1) / (2 * n))) ** 2
        right_side = u + h * ode.parts.source_at(t + h)
        sines = partial(fft.dst, axis=0, norm="ortho")
        left, right = sines(right_side.left)[:48], sines(right_side.right)[:48]
        core = left @ right_side.core @ right.T / (1 - h * np.add.outer(rates[:48], rates[:48]))
        modes = fft.idst(np.eye(n, 48), axis=0, norm="ortho")
        return LowRank(modes, core, modes).truncate(1e-9)


@pytest.mark.slow
def test_a_reference_that_would_be_too_dear_gives_way():
    race = Experiment("heat", [BackwardEuler()], dt=1 / 4, t_end=1, options={"cells": 1024})
    automatic, exact = (run_experiment(race.replace(reference=r)) for r in ("auto", "exact"))
    assert automatic.summary()[0]["worst_error"] == exact.summary()[0]["worst_error"] > 0.1
    assert automatic.warnings == ()

    unsolved = race.replace(problem=race.ode.replace(exact=None), options=None)
    implicit = run_experiment(unsolved).summary()[0]
    assert implicit["worst_error"] == pytest.approx(exact.summary()[0]["worst_error"], rel=0.05)

    unknown = run_experiment(unsolved.replace(lanes=[RAST]))
    assert unknown.summary()[0]["worst_error"] is None
    assert unknown.warnings[-1].startswith("Errors are unknown: a stable reference would need 52,")


@pytest.fixture
def misstated():
    """Its stated limit is wrong, so the reference blows up. The lane's substeps save it."""
    ode = problem("rotating-box", cells=16).replace(stable_dt=10)
    lane = integrator("full-rk3", substeps=8)
    return Experiment(ode, [lane], dt=1 / 4, t_end=8, substeps=1)


def test_no_error_is_taken_against_a_reference_that_diverges_later(misstated):
    recording = run_experiment(misstated)
    assert recording.summary()[0]["status"] == "finished"
    assert recording.warnings[0].startswith("Errors are unknown: the reference diverged at t =")
    for frame in (*recording.frames, one_step_on(recording.frames[-2])):
        assert np.isnan([frame.lanes[0].error, *frame.lanes[0].errors]).all()
        assert frame.warnings == recording.warnings
    (row,) = sweep(misstated, workers=1)
    assert math.isnan(row.worst_error)
    assert row.warnings == recording.warnings


def test_the_studies_keep_their_references_stable():
    lanes = [integrator("full-rk3", substeps=8)]
    race = Experiment("rotating-box", lanes, dt=1 / 4, t_end=4, options={"cells": 16}, substeps=1)
    errors = [
        work_precision(race, levels=1)[0].worst_error,
        sweep(race, workers=1)[0].worst_error,
        *(
            tune(race.replace(reference=r), error=0.1).lanes[0].result.error
            for r in ("auto", "none")
        ),
    ]
    assert max(errors) < 0.01


@pytest.mark.slow
def test_warnings_reach_the_table_the_notebook_and_the_studies(tmp_path):
    lanes = [integrator("rapc-rk3", tol=tol) for tol in (1e-3, 1e-8)]
    options = {"cells": 8, "amplitude": 1e-3}
    race = Experiment("landau", lanes, dt=1 / 64, t_end=1, options=options)
    recording = run_experiment(race)
    (frozen,), healthy = (row["warnings"] for row in recording.summary())
    assert (recording.warnings, healthy) == ((f"rapc-rk3: {frozen}",), [])
    assert recording.warnings[0] in notes(recording.frames[-1])
    assert frozen in recording._repr_html_()
    for _ in ("computed", "from the cache"):
        assert [row.warnings for row in sweep(race, workers=1, cache=tmp_path)] == [(frozen,), ()]
    assert work_precision(race, levels=1)[0].warnings == (frozen,)
    assert "discarded" in tune(race.replace(lanes=lanes[:1]), rank=1)._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in preset_names() if not name.startswith(("test", "large", "lesson"))]
)
def test_a_preset_never_warns(name):
    assert run_preset(name).warnings == set()


def test_an_experiment_sets_its_own_max_growth():
    ode = MatrixODE(terms=[(np.eye(2), np.eye(2))], initial=1e-7 * np.ones((2, 2)))
    race = Experiment(ode, [integrator("rast", rtol=1e-6)], dt=1 / 8, t_end=16)
    assert "raise max_growth" in run_experiment(race).summary()[0]["message"]
    (row,) = run_experiment(race.replace(max_growth=1e8)).summary()
    assert row["status"] == "finished"
    assert row["final_error"] == pytest.approx(2e-7 * (math.exp(16) - 1.125**128), rel=0.01)


def test_a_rank_budget_is_met_from_a_rounded_start():
    bump = np.exp(-8 * (np.linspace(-1, 1, 100) - 0.2) ** 2)
    ode = problem("rotating-box", cells=100, initial=(np.outer(bump, bump) / 50).astype(np.float32))
    (lane,) = tune(Experiment(ode, [RAST], dt=1 / 128, t_end=0.25), rank=10).lanes
    assert (ode.initial.rank > 40, lane.status) == (True, "met")


def test_a_partial_race_has_no_final_error():
    frames = run_experiment(
        Experiment("heat", [RAST], dt=1 / 64, t_end=1, options={"cells": 8})
    ).frames
    assert ("Final error" in headings(frames[-1]), frames[-1].is_partial) == (True, False)
    shown = Recording(frames[:9])._repr_html_()
    assert ("Final error" in shown, "partial: its figures end at t = 0.125" in shown) == (
        False,
        True,
    )


def test_the_worst_error_is_never_below_the_present_one():
    race = Experiment("heat", [RAST], dt=1 / 1024, t_end=1, options={"cells": 8})
    (lane,) = one_step_on(run_experiment(race).frames[0]).lanes
    assert lane.worst_error == lane.error > lane.errors.max()


@pytest.mark.parametrize("cells", [6, (5, 7)])
@pytest.mark.parametrize("name", problem_names())
def test_a_grid_is_known_before_it_is_set_up(name, cells):
    takes_no_pair = ("plane-source", "riccati", "rotating-cube", "fokker-planck", "heat-nd")
    options = {"cells": 6 if name in takes_no_pair else cells}
    assert grid_shape(name, options) == problem(name, **options).shape


def test_a_name_may_hold_any_space_but_no_control_character():
    assert Lane(RAST, name="τ\u00a0=\u202f1").name == "τ\u00a0=\u202f1"
    with pytest.raises(ValueError, match=r"has the character '\\n'"):
        Lane(RAST, name="two\nlines")
    with pytest.raises(ValueError, match="at most 60 characters, not 61"):
        Lane(RAST, name="x" * 61)
