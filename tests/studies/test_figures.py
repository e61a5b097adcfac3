"""What `plot` and `export` make of the studies' results."""

import csv
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import pytest
from scipy.io import loadmat
from servers import ROOT

from dlra_app.core import MatrixODE, integrator, solve
from dlra_app.display.sheets import sheet_of
from dlra_app.experiment import Experiment, Lane
from dlra_app.files import export
from dlra_app.studies import SweepRow, sweep, tune, work_precision
from dlra_app.ui import plot

NAME = "=$x^$ <b>é"
LANES = [integrator("rast", tol=1e-3), Lane(integrator("uc", rank=3), name=NAME)]
BOX = Experiment("rotating-box", LANES, dt=1 / 64, t_end=0.25, options={"cells": 8})
RAST = BOX.replace(lanes=LANES[:1])
STUDIES = {
    "work": lambda: work_precision(BOX, levels=3),
    "tuning": lambda: tune(BOX, error=0.01, confirmations=1),
    "sweep": lambda: sweep(BOX, tol_factors=[1, 3], seeds=[0, 1], workers=1),
}


def row(experiment, error=0.1, status="finished"):
    series = dict(ranks=np.array([1, 2]), memory=np.array([2, 4]), errors=np.array([0, error]))
    times = np.array([0, experiment.t_end])
    return SweepRow(experiment=experiment, status=status, sample_times=times, seconds=1, **series)


def rast(factor=1.0, dt=1 / 64, **changes):
    lanes = [integrator("rast", tol=1e-3 * factor)]
    return RAST.replace(lanes=lanes, **changes).with_dt(dt)


def uc(rank, name=""):
    return BOX.replace(lanes=[Lane(integrator("uc", rank=rank), name=name)])


def curves_of(panel):
    return {series.label: series.x.tolist() for series in panel.series if series.style != "guide"}


@pytest.mark.parametrize(
    ("experiments", "axis", "curves"),
    [
        ([rast(2), rast(1), uc(3)], "tolerance τ", {"rast": [1e-3, 2e-3], "uc": [1e-3, 2e-3]}),
        ([rast(), rast(dt=1 / 32)], "time step Δt", {"rast": [1 / 64, 1 / 32]}),
        (
            [rast(factor, dt) for factor in (1, 2) for dt in (1 / 64, 1 / 32)],
            "tolerance τ",
            {"rast, Δt = 1/64": [1e-3, 2e-3], "rast, Δt = 1/32": [4e-3, 8e-3]},
        ),
        ([rast(dt=1 / n, options={"cells": n}) for n in (8, 16)], "cells", {"rast": [8, 16]}),
        (
            [rast(dt=dt, options={"cells": n}) for n in (8, 16) for dt in (0.01, 0.02, 0.04)],
            "time step Δt",
            {f"rast, cells = {n}": [0.01, 0.02, 0.04] for n in (8, 16)},
        ),
        ([uc(2), uc(4, "uc (2)")], "rank", {"uc": [2, 4]}),
        ([uc(2, "small"), uc(4, "large")], "t", {"small": [0, 1 / 64], "large": [0, 1 / 64]}),
        (
            [rast(), rast(problem="heat", options={"cells": 8})],
            "t",
            {"rast, rotating-box": [0, 1 / 64], "rast, heat": [0, 1 / 64]},
        ),
    ],
)
def test_a_sweep_is_drawn_against_what_varies(experiments, axis, curves):
    first = sheet_of([row(experiment) for experiment in experiments]).panels[0]
    assert (first.x_label, curves_of(first)) == (axis, curves)


def test_seeds_are_the_spread_and_unfinished_runs_are_counted_but_not_drawn():
    rows = [row(rast(1, seed=seed), error) for seed, error in enumerate((0.1, 0.7, 0.2))]
    assert sheet_of(rows).panels[2].series[0].spread == ([0.1], [0.7])
    rows += [row(rast(2), 0.3), row(rast(2, seed=1), 1e5, "diverged")]
    (curve,) = sheet_of(rows).panels[0].series
    assert (curve.y.tolist(), np.ravel(curve.spread).tolist()) == ([0.2, 0.3], [0.1, 0.3, 0.7, 0.3])
    assert curve.label == "rast, 1 of 5 runs unfinished"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "panel", "axis", "error"),
    [
        ({"error": 0.0125, "measure": "final"}, 0, "y", "final error"),
        ({"rank": 3}, 1, "x", "worst error"),
        ({"memory": 1200}, 2, "x", "worst error"),
    ],
)
def test_a_tuning_shows_its_trials_and_its_goal(goal, panel, axis, error):
    tuning = tune(RAST, confirmations=1, max_tolerances=4, **goal)
    shown = sheet_of([tuning]).panels[panel]
    trials, line = shown.series
    assert shown.y_label == error
    assert set(getattr(line, axis)) == {next(iter(goal.values()))}
    finished = [t for t in tuning.lanes[0].trials if t.status == "finished" and not t.confirmation]
    assert sorted(zip(trials.y, ~trials.hollow, strict=True)) == sorted(
        (trial.error, trial.met) for trial in finished
    )


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_every_study_is_plotted_and_exported_with_its_figures(study, tmp_path):
    result = STUDIES[study]()
    runs = result
    if study == "tuning":
        runs = [trial for lane in result.lanes for trial in lane.trials or [lane.result]]
    errors = sorted(run.worst_error for run in runs)
    for suffix in (".csv", ".mat", ".svg"):
        export(result, tmp_path / f"a{suffix}")

    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert sorted(float(row["worst_error"]) for row in rows) == errors
    assert {row["name"] for row in rows} == {"rast", f"'{NAME}"}
    columns = loadmat(tmp_path / "a.mat", simplify_cells=True)["runs"]
    assert (sorted(columns["worst_error"]), set(columns["name"])) == (errors, {"rast", NAME})
    texts = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert {"worst error", "largest rank"} <= texts
    assert any(text.startswith(NAME) for text in texts)
    with pytest.raises(ValueError, match=r"choose from \.csv, \.mat, \.svg, \.pdf, \.png$"):
        export(result, tmp_path / "a.gif")

    layout = plot(result)
    drawn = layout.values()[0].values()[0]
    assert drawn.label.startswith("rast")
    assert (
        errors[0] <= drawn.dimension_values(1).min() < drawn.dimension_values(1).max() <= errors[-1]
    )
    assert len(hv.render(layout).children) == (3 if study == "tuning" else 4)


@pytest.mark.slow
def test_slices_and_failures_are_still_drawn(tmp_path):
    points = work_precision(BOX, levels=3)
    failed = SweepRow(experiment=RAST, status="failed")
    lost = [replace(point, status="diverged", worst_error=np.nan) for point in points]
    logs = np.log([(point.dt, point.worst_error) for point in points if point.name == "rast"])
    slope = np.polyfit(*logs.T, deg=1)[0]
    for result, label in [
        (filter(lambda point: point.name == "rast", points), f"rast, order {slope:.1f}"),
        (points[0], "rast"),
        (lost, "rast"),
        ([failed], "rast, 1 of 1 runs unfinished"),
        ([failed, replace(failed, experiment=rast(2))], "rast, 2 of 2 runs unfinished"),
    ]:
        layout = plot(result)
        assert layout.values()[0].values()[0].label.startswith(label)
        hv.render(layout)
        if not isinstance(result, filter):
            assert label in export(result, tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_studies_need_no_other_import_to_be_exported():
    code = (
        "from dlra_app.studies import SweepRow; from dlra_app.display.sheets import listed;"
        "listed(SweepRow(experiment=None, status='failed'), 'export')"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
def test_plot_shows_the_modulus_of_a_complex_run_and_says_so():
    ode = MatrixODE(terms=[(1j * np.eye(2), np.eye(2))], initial=np.array([[3.0, 0], [0, -4]]))
    run = solve(ode, integrator("full-rk3"), dt=1 / 64, t_end=1)
    layout = plot(run)
    assert np.sort(layout.values()[0].data, axis=None) == pytest.approx([0, 0, 3, 4], rel=1e-5)
    titles = [figure.title.text for figure, *_ in hv.render(layout).children]
    assert "modulus |u| at t = 1" in titles
