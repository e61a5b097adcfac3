import csv
import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colorbar import Colorbar
from PIL import Image
from PIL.ImageSequence import Iterator
from scipy.io import loadmat

from dlra_app.core import MatrixODE, integrator, solve
from dlra_app.display.looks import lane_colour
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.files import export
from dlra_app.files.exports import exporter

pytestmark = pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")


def run_of(experiment, method=None, **options):
    method = method or experiment.lanes[0].integrator
    return solve(experiment.ode, method, dt=experiment.dt, t_end=experiment.t_end, **options)


def texts_in(name):
    return set(ElementTree.parse(name).getroot().itertext())


def test_csv_holds_the_series_and_names_stay_text(small):
    recording = run_experiment(small.replace(t_end=6.3, lanes=small.lanes[1:]))
    export(recording, "A.CSV")
    with Path("A.CSV").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "uc"]
    last = recording.frames[-1]
    sampled = [row for row in rows if row["error"]]
    assert {row["lane"] for row in rows} == {"'=$x^$ <b>é"}
    assert [int(row["rank"]) for row in rows] == last.lanes[0].ranks.tolist()
    assert len(sampled) < len(rows)
    assert [float(row["t"]) for row in sampled] == last.sample_times.tolist()
    assert [float(row["error"]) for row in sampled] == last.lanes[0].errors.tolist()
    assert [float(row["mass"]) for row in sampled] == last.lanes[0].observables["mass"].tolist()


def test_mat_holds_the_final_factors(recording):
    export(recording, "a.mat")
    content, last = loadmat("a.mat", simplify_cells=True), recording.frames[-1]
    stored = [*content["lanes"], content["reference"]]
    for ours, lane in zip(stored, [*last.lanes, last.reference], strict=True):
        assert ours["name"] == lane.lane.name
        product = ours["C"] @ ours["S"] @ ours["D"].T
        np.testing.assert_allclose(product, lane.solution.to_dense(), atol=1e-14)


@pytest.mark.slow
def test_plots_keep_text_as_text(recording):
    export(recording, "a.svg")
    texts = texts_in("a.svg")
    assert {"=$x^$ <b>é", "rapc-proj, τ = 1.0e-3", "rank", "error", "mass"} <= texts
    export(recording, "a.pdf")
    assert b"/FontFile2" in Path("a.pdf").read_bytes()


@pytest.mark.parametrize("name", ["a.gif", "a.webp"])
def test_the_animation_is_upright_and_moves(name):
    start = np.zeros((2, 2))
    start[0, 1] = 1  # small x and large y: the top left
    ode = MatrixODE(rhs=lambda t, u: -u, initial=start)
    lanes = [integrator("full-euler")]
    export(run_experiment(Experiment(ode, lanes, dt=0.25, t_end=0.5, reference="none")), name)
    with Image.open(name) as image:
        assert image.n_frames == 3
        first = np.asarray(image.convert("RGB"))
        image.seek(2)
        last = np.asarray(image.convert("RGB"))
    dark, bright = colormaps["viridis"]([0.0, 1.0], bytes=True)[:, :3]
    zeros, ones = (np.argwhere((first == colour).all(axis=2)) for colour in (dark, bright))
    assert (ones.mean(axis=0) < zeros.mean(axis=0) - 50).all()
    assert (last == bright).all(axis=2).sum() < len(ones) / 10


def test_an_unknown_suffix_writes_nothing(recording):
    with pytest.raises(ValueError, match=r"choose from \.csv"):
        export(recording, "a.xlsx")
    assert not list(Path().iterdir())


def test_runs_are_named_by_what_differs_and_keep_their_series(small):
    norm = {"error": lambda u: u.norm()}
    first = run_of(small, reference=integrator("full-rk3"), save_at=[1 / 32, 0.1], observe=norm)
    runs = [first, run_of(small, integrator("rapc-proj", tol=1e-2))]
    export(runs, "a.csv")
    with Path("a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    own = [row for row in rows if row["lane"] == "rapc-proj, τ = 1.0e-3"]
    assert len(rows) == 2 * len(own)
    assert [float(row["error (observable)"]) for row in own] == first.series["error"].tolist()
    errors = {float(row["t"]): float(row["error"]) for row in rows if row["error"]}
    assert errors == dict(zip(first.snapshot_times, first.errors, strict=True))

    export(runs, "a.mat")
    stored = loadmat("a.mat", simplify_cells=True)["lanes"][0]["snapshots"][0]
    np.testing.assert_allclose(
        stored["C"] @ stored["S"] @ stored["D"].T, first.snapshots[0].to_dense(), atol=1e-14
    )


def test_what_a_result_cannot_be_is_refused_with_what_it_can(small, recording):
    run = run_of(small)
    for result, name, error, words in [
        (run, "a.gif", ValueError, "save_at="),
        ([run, run], "a.gif", ValueError, r"single run .*: choose from \.csv, .*\.png$"),
        (
            [run, run_of(small.replace(options={"cells": 4}))],
            "a.mat",
            ValueError,
            "different grids",
        ),
        ([recording, recording], "a.csv", TypeError, "one Recording at a time"),
        ([run, recording], "a.csv", TypeError, "not Run and Recording"),
        ([], "a.csv", ValueError, "list is empty"),
        (run.solution, "a.csv", TypeError, "export takes"),
        ("run.npz", "a.csv", TypeError, "not str"),
    ]:
        with pytest.raises(error, match=words):
            export(result, name)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_lanes_can_keep_the_colours_of_the_page(recording):
    colours = [lane_colour(2), lane_colour(4)]
    svg, gif = io.BytesIO(), io.BytesIO()
    exporter(".svg", colours)(recording, svg)
    exporter(".gif", colours)(recording, gif)
    pixels = {f"#{bytes(rgb).hex()}" for _, rgb in Image.open(gif).convert("RGB").getcolors()}
    for key in range(5):
        colour, is_used = lane_colour(key).lower(), lane_colour(key) in colours
        assert (colour in svg.getvalue().decode(), colour in pixels) == (is_used, is_used)


@pytest.mark.slow
@pytest.mark.parametrize("as_result", [run_experiment, lambda e: run_of(e, save_at=[0, 0.25, 0.5])])
def test_complex_solutions_keep_their_imaginary_part_or_show_their_modulus(as_result, monkeypatch):
    ode = MatrixODE(terms=[(4j * np.eye(2), np.eye(2))], initial=np.array([[0, 1j], [0.5, 0]]))
    race = Experiment(ode, [integrator("full-rk3", substeps=64)], dt=0.25, t_end=0.5)
    result = as_result(race)
    export(result, "a.mat")
    lane = loadmat("a.mat", simplify_cells=True)["lanes"]
    expected = np.exp(2j) * ode.initial.to_dense()
    np.testing.assert_allclose(lane["C"] @ lane["S"] @ lane["D"].T, expected, atol=1e-5)

    labels = []
    monkeypatch.setattr(Colorbar, "set_label", lambda _, text, **style: labels.append(text))
    export(result, "a.gif")
    assert labels[-1] == "modulus |u|"
    bright = colormaps["viridis"](1.0, bytes=True)[:3]
    with Image.open("a.gif") as image:
        areas = [
            (np.asarray(f.convert("RGB")) == bright).all(axis=2).sum() for f in Iterator(image)
        ]
    assert len(areas) == 3
    assert min(areas) == max(areas) > 100**2  # the phase turns, and the modulus stays

    export(result, "a.csv")
    export(result, "a.svg")
    assert ("modulus |u| at t = 0.5" in texts_in("a.svg")) == (as_result is not run_experiment)
