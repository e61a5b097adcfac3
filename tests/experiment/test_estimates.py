"""`reference="estimate"`: errors that are near the true ones, and are always labelled."""

import json

import numpy as np
import pytest
from scipy.io import loadmat

from dlra_app.cli import main
from dlra_app.core import integrator
from dlra_app.core.driver import reference
from dlra_app.display.sheets import sheet_of
from dlra_app.experiment import Experiment, Lane, run_experiment
from dlra_app.experiment.reference import reference_of
from dlra_app.experiment.replay import one_step_on
from dlra_app.experiment.table import headings
from dlra_app.files import export, load_run, save_run
from dlra_app.files.exports.film import film_of_recording
from dlra_app.studies import sweep, tune

LANES = [integrator("rast", tol=1e-3), integrator("rapc-rk3", tol=1e-4), integrator("uc", rank=3)]
BOX = Experiment(
    "rotating-box",
    LANES,
    dt=1 / 32,
    t_end=0.25,
    options={"cells": 20},
    seed=2,
    reference="estimate",
)
CONTROLLED = BOX.replace(lanes=[Lane(LANES[1], local_tol=1e-5)], dt=1 / 8)
# The lane's τ follows from how little each step changes, far below its local tolerance.
FAINT = CONTROLLED.replace(
    problem="two-stream", options={"cells": 16, "amplitude": 1e-5}, dt=0.125, t_end=8
)
STIFF = BOX.replace(
    problem="heat", options={"cells": 96}, lanes=[integrator("rapc-implicit", tol=1e-6)], dt=1 / 16
)


@pytest.fixture(scope="module")
def recording():
    return run_experiment(BOX)


@pytest.mark.parametrize(
    "race",
    [
        BOX,
        pytest.param(CONTROLLED, marks=pytest.mark.slow),
        pytest.param(FAINT, marks=pytest.mark.slow),
        pytest.param(STIFF, marks=pytest.mark.slow),
    ],
    ids=["box", "controlled", "faint", "stiff"],
)
def test_estimates_are_near_the_true_errors(race):
    estimated, true = (run_experiment(race.replace(reference=r)) for r in ("estimate", "auto"))
    assert [r.frames[-1].estimated for r in (estimated, true)] == [True, False]
    assert not estimated.frames[-1].reference.solution.is_dense
    for guess, row in zip(estimated.summary(), true.summary(), strict=True):
        assert guess["worst_error"] == pytest.approx(row["worst_error"], rel=0.05)


def test_every_figure_is_labelled(recording, tmp_path):
    save_run(recording, tmp_path / "run.npz")
    for kept in (recording, load_run(tmp_path / "run.npz")):
        last = kept.frames[-1]
        assert all(row["estimated"] for row in kept.summary())
        assert "Errors are estimates" in last.measured_against
        assert [h for h in headings(last) if "estimate" in h] == [
            "Final estimate",
            "Worst estimate",
        ]
        assert sheet_of([kept]).panels[-1].y_label == "error (estimate)"
        film = film_of_recording(kept)
        assert film.panels[1].y_label == "error (estimate)"
        assert "estimate" in film.strips[0].captions["u"][-1]
    export(recording, tmp_path / "run.csv")
    export(recording, tmp_path / "run.mat")
    assert "estimated_error" in (tmp_path / "run.csv").read_text().splitlines()[0].split(",")
    assert loadmat(tmp_path / "run.mat")["errors_are_estimates"].item()


def test_it_is_replayed_exactly(recording):
    again, original = one_step_on(recording.frames[2]), recording.frames[3]
    assert again.estimated
    assert np.array_equal(
        again.reference.solution.to_dense(), original.reference.solution.to_dense()
    )


def test_a_small_change_of_tolerance_keeps_the_estimate():
    lanes = ([integrator("rast", tol=tol)] for tol in (2e-5, 5e-5, 2e-6))
    first, second, third = (reference_of(BOX.replace(lanes=own)).resolution for own in lanes)
    assert first == second != third


@pytest.mark.slow
def test_studies_say_so():
    alone = BOX.replace(lanes=LANES[:1])
    assert tune(alone, error=0.05, max_tolerances=2).estimated
    rows = sweep(alone, workers=1)
    assert rows[0].summary()["estimated"]
    assert sheet_of(rows).panels[-1].y_label == "error (estimate)"


def test_on_the_command_line(monkeypatch, capsys):
    monkeypatch.setattr(reference, "MAX_REFERENCE_ENTRIES", 100)
    small = ["run", "--cells", "12", "--t-end", "0.1", "--dt", "0.05", "--methods", "rast"]
    assert main(small) == 0
    assert "--reference estimate" in capsys.readouterr().out
    assert main([*small, "--reference", "estimate", "--local-tol", "1e-3", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    (lane,) = data["lanes"]
    assert data["estimated"]
    assert lane["steps"] > 2
    assert 0 < lane["worst_error"] < lane["steps"] * lane["local_tol"]
