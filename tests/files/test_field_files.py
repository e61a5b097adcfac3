"""Saved runs and exports of several fields, of one variable, and of a tensor train."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from PIL import Image
from scipy import sparse
from scipy.io import loadmat

from dlra_app.core import DGSpace, MatrixODE, TensorODE, TensorTrain, integrator, pde, solve
from dlra_app.core.space.pictures import Viewpoint, picture
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.replay import one_step_on
from dlra_app.experiment.table import headings, notes, table_rows
from dlra_app.files import export, load_run, save_run

DATA = Path(__file__).parent / "data"
ROUGH = integrator("rapc-rk2", tol=1e-2)
U, V = np.random.default_rng(0).standard_normal((2, 6, 5))


def turning(columns=5):
    """p′ = q and q′ = −p in each entry."""
    turn = np.kron([[0, 1], [-1, 0]], np.eye(6))
    starts = {"p": U[:, :columns], "q": 100 * V[:, :columns]}
    return MatrixODE(initial=starts, terms=[(turn, np.eye(columns))])


def race(ode, **settings):
    return run_experiment(Experiment(ode, [ROUGH], **{"dt": 0.1, "t_end": 0.3} | settings))


@pytest.fixture(scope="module")
def pair():
    return race(turning())


def true_errors(frame):
    difference = frame.lanes[0].solution.to_dense() - frame.reference.solution.to_dense()
    return dict(zip("pq", map(np.linalg.norm, np.split(difference, 2)), strict=True))


def test_a_race_has_the_error_of_each_field(pair):
    last, expected = pair.frames[-1], [true_errors(frame) for frame in pair.frames]
    row, cells = last.summary()[0], dict(zip(headings(last), table_rows(last)[0], strict=True))
    for name in "pq":
        series = [errors[name] for errors in expected]
        assert_allclose(last.lanes[0].field_errors[name], series, atol=1e-12)
        assert row[f"final_error_{name}"] == pytest.approx(series[-1])
        assert float(cells[f"Worst in {name}"]) == pytest.approx(max(series), rel=0.01)
    stepped = one_step_on(pair.frames[1])
    assert stepped.lanes[0].field_error == pytest.approx(expected[2])


def test_without_a_reference_no_field_has_an_error():
    (row,) = race(turning(), reference="none").summary()
    assert row["worst_error_p"] is row["final_error_q"] is None


def test_a_saved_race_and_a_saved_run_keep_their_fields(pair):
    loaded = load_run(save_run(pair, "race.npz"))
    assert loaded.experiment.ode.fields == ("p", "q")
    for before, after in zip(pair.frames, loaded.frames, strict=True):
        assert_equal(after.lanes[0].field_errors, before.lanes[0].field_errors)
        assert after.lanes[0].field_error == pytest.approx(true_errors(after), abs=1e-12)
    run = solve(turning(), ROUGH, dt=0.1, t_end=0.2, reference="auto")
    again = load_run(save_run(run, "run.npz"))
    assert_equal(again.field_errors, run.field_errors)
    assert_allclose(again.ode.field(again.ode.initial, "q").to_dense(), 100 * V)


def test_the_system_of_version_3_opens_and_runs_again():
    recording = load_run(DATA / "version-3-fields.npz")
    assert recording.experiment.ode.fields == ("u", "u_t")
    saved, again = (
        own.frames[-1].lanes[0] for own in (recording, run_experiment(recording.experiment))
    )
    assert again.solution.distance(saved.solution) < 1e-6
    assert np.hypot(*saved.field_error.values()) == pytest.approx(saved.error)


def test_tables_hold_every_field(pair):
    expected = true_errors(pair.frames[-1])
    run = solve(turning(), ROUGH, dt=0.1, t_end=0.3, reference="auto")
    for result, wanted in ((pair, expected["q"]), (run, run.field_errors["q"][-1])):
        with export(result, "series.csv").open(encoding="utf-8-sig") as file:
            assert float(list(csv.DictReader(file))[3]["error_q"]) == pytest.approx(wanted)
    held = loadmat(export(pair, "factors.mat"), simplify_cells=True)
    assert held["fields"].tolist() == ["p", "q"]
    assert_allclose(held["lanes"]["field_errors"][-1], [*expected.values()])


@pytest.mark.slow
@pytest.mark.parametrize("columns", [5, 1], ids=["two variables", "one"])
def test_pictures_hold_every_field_on_its_own_scale(columns):
    recording = race(turning(columns))
    page = export(recording, "race.html").read_text()
    lane, _ = json.loads(re.search('id="race">(.*?)</script>', page)[1])["lanes"]
    assert [len(own) for own in lane["pictures"]] == [4, 4]
    assert ("svg" in lane["pictures"][1][0]) == ("column from" not in page) == (columns == 1)
    low_p, low_q = (float(end) for end in re.findall(r">[pq] from −(\S+)", page))
    assert low_q > 2 * low_p

    run = solve(turning(columns), ROUGH, dt=0.1, t_end=0.2, save_at=[0.1, 0.2])
    drawn = export(run, "run.svg").read_text()
    assert all(f"{name} at t = 0.2" in drawn for name in "pq")
    assert (">column<" in drawn) == (columns > 1)
    with Image.open(export(recording, "race.gif")) as film:
        assert (film.n_frames, film.height) == (4, 38 + 2 * 340 + 205)


@pytest.mark.browser
@pytest.mark.slow
def test_the_html_page_switches_the_field(page, pair):
    page.goto(export(pair, "race.html").resolve().as_uri())
    page.get_by_label("Timeline").press("End")
    image = page.get_by_alt_text("Picture of rapc-rk2")
    before = image.get_attribute("src")
    page.get_by_label("Field").select_option(index=1)
    assert image.get_attribute("src") != before
    assert page.locator(".scale:visible").text_content().startswith("q from")
    said = page.locator(".caption").first.text_content().split()[-1]
    assert float(said) == pytest.approx(true_errors(pair.frames[-1])["q"], rel=0.05)


def decaying_train(cells, axes):
    """2 + x on each axis of [0, 3], so its mean over any of them is 3.5."""
    space = DGSpace(cells, interval=(0, 3))
    start = TensorTrain.product([space.project(lambda x: 2 + x)] * axes)
    return TensorODE(
        initial=start,
        terms=[{0: -sparse.eye_array(cells)}],
        axes=[space] * axes,
        exact=lambda t: np.exp(-t) * start,
        stable_dt=1,
    )


def test_a_train_is_drawn_as_a_slice_or_as_its_mean_over_the_other_axes():
    ode = decaying_train(8, 4)
    x = 2 + ode.axes[0].centres()
    assert_allclose(picture(*ode.picture(ode.initial)), x[4] ** 2 * np.outer(x, x))
    view = Viewpoint().through({"x (3)": None, "x (4)": None})
    assert_allclose(picture(*ode.picture(ode.initial, view)), 3.5**2 * np.outer(x, x))
    assert ode.picture_label(view) == "u, mean over x (3) and x (4)"


@pytest.mark.slow
def test_a_train_is_saved_and_exported_without_its_tensor():
    recording = race(decaying_train(256, 4))  # `to_dense` refuses so many entries
    assert "ranks 1, 1, 1 at its bonds and held 8.19 kB; the full grid is 34.4 GB" in " ".join(
        notes(recording.frames[-1])
    )
    loaded = load_run(save_run(recording, "race.npz"))
    assert loaded.summary() == recording.summary()
    for suffix in ("csv", "mat", "svg", "gif", "html"):
        export(loaded, f"race.{suffix}")
    assert Path("race.csv").read_text().splitlines()[1].endswith(",1,1,1,8192")
    assert loadmat("race.mat", simplify_cells=True)["lanes"]["bond_ranks"].shape == (4, 3)


def test_a_typed_system_has_observables_for_each_field():
    ode = pde("u_t = v; v_t = -u", initial={"u": "1", "v": "3"}, cells=8)
    masses = [ode.observables[f"mass of {name}"](ode.initial) for name in ode.fields]
    assert masses == pytest.approx([4, 12])
