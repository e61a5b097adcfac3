"""The page with more than two axes: its slices, its train, its bonds and its files."""

import io
import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image
from playwright.sync_api import expect
from servers import until

from dlra_app.core import Axis, MatrixODE, TensorODE, integrator
from dlra_app.core.space.pictures import Viewpoint
from dlra_app.experiment import Experiment, inspect_step, run_experiment
from dlra_app.experiment.limits import SCRIPT_LIMITS
from dlra_app.files.exports import exporter
from dlra_app.files.exports.histories import recording_sheet
from dlra_app.live.opening import choices_behind
from dlra_app.live.workbench import Workbench
from dlra_app.ui.stage import PictureRow
from dlra_app.ui.viewpoint_bar import ViewpointBar
from dlra_app.ui.views import Curves, InsideStep, LineCut, TrainCloseUp

RNG = np.random.default_rng(0)
AXES = [Axis(n, interval=(0, n), label=name) for n, name in zip((4, 6, 5), "xyz", strict=True)]


def bench_of(*, dimensions=3, uncertain=(), method="rapc-proj"):
    """A workbench, its last frame and the lane's whole array, which began at rank 1."""
    axes, shape = AXES[:dimensions], [axis.size for axis in AXES[:dimensions]]
    first, second, *last = (RNG.standard_normal((n, n)) for n in shape)
    if last:
        terms = [{0: first, 1: second}, {1: second.T, 2: last[0]}]
        ode = TensorODE(initial=np.ones(shape), terms=terms, axes=axes)
    else:
        ode = MatrixODE(initial=np.ones(shape), terms=[(first, second)], axes=axes)
    ode.uncertain = uncertain
    race = run_experiment(Experiment(ode, [integrator(method, tol=1e-4)], dt=0.01, t_end=0.03))
    bench = Workbench(choices_behind(race.experiment), SCRIPT_LIMITS, race)
    bench.runner.duration = None
    bench.open_link("")
    bench.runner.wait()
    return bench, race.frames[-1], race.frames[-1].lanes[0].solution.to_dense()


def values_in(picture):
    levels = np.frombuffer(picture["data"], "<u2").reshape(picture["height"], -1)[::-1].T
    return picture["low"] + levels / 65535 * (picture["high"] - picture["low"])


def pictures_after(bench, frame, **moves):
    """The first picture of each group, and its label, once the bar's controls have moved."""
    bar, row = ViewpointBar(bench, lambda: None), PictureRow(bench, print)
    for name, value in moves.items():
        message = {"name": name.replace("_", " "), "value": value, "done": True, "number": 1}
        bar.controls._handle_msg(message)
    row.draw(frame, cut=None)
    groups = row.gallery.content["groups"]
    return {group["scale"]["label"]: values_in(group["pictures"][0]) for group in groups}


def drawn(view, frame):
    for _ in range(2):
        view.draw(frame)
        until(lambda: not view.busy)
    return view


def test_the_bar_chooses_the_axes_and_a_slice_or_the_mean():
    bench, frame, u = bench_of()
    for moves, label, expected in [
        ({}, "u at z = 2.5", u[:, :, 2]),
        ({"place_2": 4}, "u at z = 4.5", u[:, :, 4]),
        ({"Across": 1}, "u at z = 4.5", u[:, :, 4].T),
        ({"Upwards": 2, "kind_0": 1}, "u, mean over x", u.mean(axis=0)),
        ({"place_1": 0, "Across": 9, "kind_7": 0}, "u, mean over x", u.mean(axis=0)),  # all stale
    ]:
        assert_allclose(pictures_after(bench, frame, **moves)[label], expected, atol=1e-4)
    cut = LineCut(bench, lambda: None)
    cut.move_to(0, 0.5)
    assert_allclose(drawn(cut, frame)._values.snapshot().series[0].y, u.mean(axis=0)[:, 0])
    assert not ViewpointBar(bench_of(dimensions=2)[0], print).controls.visible


@pytest.mark.parametrize("dimensions", [2, 3])
def test_an_uncertain_parameter_shows_its_mean_beside_its_deviation(dimensions):
    name, kind = "xyz"[dimensions - 1], f"kind_{dimensions - 1}"
    bench, frame, u = bench_of(dimensions=dimensions, uncertain=(name,))
    u = u.reshape(4, -1, u.shape[-1])
    mean, deviation = pictures_after(bench, frame).values()
    assert_allclose([mean, deviation], [u.mean(axis=2), u.std(axis=2)], atol=1e-4)
    ((label, deviation),) = pictures_after(bench, frame, **{kind: 2}).items()
    assert label == f"u, deviation over {name}"
    assert_allclose(deviation, u.std(axis=2), atol=1e-4)
    assert list(pictures_after(bench, frame, Upwards=dimensions - 1)) == [
        "u" if dimensions == 2 else "u at y = 3.5"
    ]
    exporter(".html")(bench.runner.recording, page := io.BytesIO())
    options = re.findall("<option>(.*?)<", page.getvalue().decode())
    assert options == [f"Field: u, {kind} over {name}" for kind in ("mean", "deviation")]


def test_the_close_up_has_three_slices_through_a_point_and_the_train():
    bench, frame, u = bench_of()
    view = drawn(TrainCloseUp(bench, lambda: None), frame)
    view.slices._handle_msg({"group": 1, "x": 0.3, "y": 4.9})  # a click on the slice across y
    groups = drawn(view, frame).slices.content["groups"]
    assert [g["pictures"][0]["title"] for g in groups] == ["z = 4.5", "y = 3.5", "x = 0.5"]
    for group, expected in zip(groups, (u[:, :, 4], u[:, 3], u[0]), strict=True):
        assert_allclose(values_in(group["pictures"][0]), expected, atol=1e-4)
    r, s = frame.lanes[0].solution.ranks
    shapes = [core["shape"] for core in view.diagram.content["cores"]]
    assert shapes == [f"1 × 4 × {r}", f"{r} × 6 × {s}", f"{s} × 5 × 1"]
    for curve, rows, rank in zip(view.spectra.snapshot().series, (4, 24), (r, s), strict=True):
        assert_allclose(curve.y, np.linalg.svd(u.reshape(rows, -1))[1][:rank], atol=1e-12)
    view.look_at(1)
    assert "the full grid, which takes 960 bytes" in drawn(view, frame).diagram.content["sentence"]


def test_the_charts_have_each_bond_and_the_bytes_beside_the_full_grid():
    bench, frame, _ = bench_of()
    curves, lane = Curves(bench, lambda: None), frame.lanes[0]
    curves._bonds.value = curves._bonds.options["each bond of rapc-proj"]
    ranks = {one.name: one.y[-1] for one in drawn(curves, frame)._rank.snapshot().series}
    assert ranks == dict(zip(("x–y", "y–z"), lane.solution.ranks, strict=True))
    for panel in (curves._bytes.snapshot(), recording_sheet(bench.runner.recording).panels[1]):
        assert panel.y_label == "memory (bytes)"
        assert [one.y[-1] for one in panel.series] == [lane.solution.nbytes, 960]


@pytest.mark.parametrize(("method", "columns"), [("rapc-proj", 7), ("rast", 4)])
def test_inside_a_step_tells_each_bond(method, columns):
    bench, frame, _ = bench_of(method=method)
    bonds, ranks = inspect_step(bench.runner.recording, 0, 1).bonds, frame.lanes[0].bond_ranks
    assert [(bond.before, bond.kept) for bond in bonds] == list(zip(*ranks[:2], strict=True))
    for bond in bonds:
        assert bond.uncut >= bond.kept > 1
        assert method == "rast" or (bond.predicted == 1 and bond.missed > bond.allowed)
    table = drawn(InsideStep(bench, lambda: None), frame)._bonds.content
    assert len(table["headings"]) == columns
    assert [row["cells"][-1] for row in table["rows"]] == [str(rank) for rank in ranks[-1]]


@pytest.mark.slow
def test_an_animation_shows_the_view_that_it_is_given():
    recording, films = bench_of()[0].runner.recording, []
    for view in (Viewpoint(), Viewpoint().through({"z": 0.5})):
        exporter(".gif", (), view)(recording, file := io.BytesIO())
        with Image.open(file) as film:
            film.seek(3)
            films.append(np.asarray(film.convert("RGB"))[80:300])
    assert (films[0] != films[1]).mean() > 0.1


@pytest.mark.browser
@pytest.mark.slow
def test_type_three_variables_move_a_slice_and_play_the_download(done, tmp_path):
    done.place("Problem")
    done.enter("Equation", "u_t + u_z = 0.02*laplace(u)")
    expect(done.slider("Slice at z")).to_be_visible()
    done.enter("Grid", "16")
    expect(done.page.locator(".headline p")).to_contain_text("16 × 16 × 16")
    done.wait_for("finished")
    done.switch_to("The train")
    expect(done.page.locator(".core b")).to_have_text(["x", "y", "z"])

    before, scale = done.pixels(), done.page.locator(".stage .ticks i")
    done.slider("Slice at z").press("End")
    expect(scale).to_have_text("u at z = 0.938")
    expect(done.page.locator(".shares-scale .name").first).to_have_text("z = 0.938")
    assert done.pixels() != before
    tol = done.page.locator(".stage .tol").first
    earlier = tol.inner_text()
    done.move("τ, tolerance", "PageUp")
    expect(tol).not_to_have_text(earlier)
    done.until(lambda: "scale=" in done.page.url)
    done.button("Undo").click()
    expect(tol).to_have_text(earlier)
    done.wait_for("finished")
    done.settle()

    path = done.save("race.html", tmp_path / "race.html")
    alone = done.page.context.new_page()
    alone.goto(path.as_uri())
    expect(alone.locator(".scale")).to_contain_text("u at z = 0.938")
    expect(alone.get_by_role("button", name="Pause")).to_be_visible()
    pictures = json.loads(alone.locator("#race").text_content())["lanes"][0]["pictures"][0]
    assert pictures[0] != pictures[-1]
    expect(alone.get_by_role("button", name="Play")).to_be_visible()
    expect(alone.locator("figure img").first).to_have_attribute("src", pictures[-1])

    done.choose_preset("Lesson: the end hides the middle")
    expect(done.page.get_by_role("tab", name="One lane")).to_have_attribute("aria-selected", "true")
    expect(done.slider("Slice at z")).to_have_count(0)
