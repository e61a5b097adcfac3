"""A user's method that reports no memory is nowhere shown at its rank."""

import csv
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.io import loadmat

from dlra_app.core import Step, integrator, solve
from dlra_app.core.driver.run import figures_of
from dlra_app.display.sheets import MAX_MEMORY, MEMORY, sheet_of
from dlra_app.experiment import Experiment, Lane, run_experiment
from dlra_app.experiment.table import HEADINGS, notes, table_rows
from dlra_app.files import export, load_run, save_run
from dlra_app.studies import sweep, tune, work_precision


@dataclass(frozen=True)
class Own:
    tol: float = 1e-3
    memory: int = 0

    def step(self, ode, u, t, h, context):
        result = (u + h * ode.rhs(t, u)).truncate(self.tol)
        return Step(result, {"memory": self.memory}) if self.memory else result


LANES = [Lane(Own(), name="silent"), Lane(Own(memory=17), name="telling"), integrator("full-euler")]
RACE = Experiment("rotating-box", LANES, dt=1 / 32, t_end=0.125, options={"cells": 8})
EXPECTED = [None, 17, 8]


def drawn(results, label):
    """Whether each curve of the memory has a point."""
    (panel,) = (p for p in sheet_of(results).panels if label in (p.x_label, p.y_label))
    return [bool(np.isfinite(curve.x * curve.y).any()) for curve in panel.series]


def test_a_race_its_saved_run_and_its_exports(tmp_path):
    recording = run_experiment(RACE)
    save_run(recording, tmp_path / "run.npz")
    for kept in (recording, load_run(tmp_path / "run.npz")):
        assert [row["max_memory"] for row in kept.summary()] == EXPECTED
        assert table_rows(kept.frames[-1])[0][HEADINGS.index("Largest memory")] == "–"
        assert "silent does not report its memory." in notes(kept.frames[-1])
        assert drawn([kept], MEMORY) == [False, True, True]
    export(recording, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open() as file:
        assert {row["memory"] for row in csv.DictReader(file) if row["lane"] == "silent"} == {""}
    export(recording, tmp_path / "run.mat")
    silent = loadmat(tmp_path / "run.mat", simplify_cells=True)["lanes"][0]
    assert np.isnan(silent["memory"]).all()


@pytest.mark.parametrize("options", [{"dt": 1 / 32}, {"error": 0.1}])
def test_a_single_run(options, tmp_path):
    run = solve(RACE.ode, Own(), t_end=0.125, **options)
    save_run(run, tmp_path / "run.npz")
    for kept in (run, load_run(tmp_path / "run.npz")):
        assert "Largest memory" not in figures_of(kept)
        assert drawn([kept], MEMORY) == [False]
    export(run, tmp_path / "run.csv")
    with (tmp_path / "run.csv").open() as file:
        assert {row["memory"] for row in csv.DictReader(file)} == {""}


def test_under_step_control():
    race = RACE.replace(lanes=[Lane(Own(), local_tol=1e-2)], reference="none")
    assert run_experiment(race).summary()[0]["max_memory"] is None


@pytest.mark.slow
def test_the_studies(tmp_path):
    rows, points = sweep(RACE, workers=1), work_precision(RACE, levels=1)
    assert [row.summary()["max_memory"] for row in rows] == EXPECTED
    assert [point.max_memory for point in points] == EXPECTED
    assert drawn(points, MAX_MEMORY) == [False, True, True]
    silent, telling, _ = tune(RACE, memory=20).lanes
    assert (silent.status, silent.tol, telling.status) == ("unmeasured", None, "met")
    tuning = tune(RACE, error=0.1)
    assert [row["max_memory"] for row in tuning.summary()] == EXPECTED
    for results in (rows, points, tuning):
        export(results, tmp_path / "table.csv")
    assert drawn(sweep(RACE, workers=1, tol_factors=[1, 2]), MAX_MEMORY)[:2] == [False, True]
