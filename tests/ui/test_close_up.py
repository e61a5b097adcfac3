"""The Close-up tab: its figures against NumPy's SVD, and its controls in a browser."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from bokeh.models import Span
from dashboard_page import SMALL, link_to
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from servers import until

from dlra_app.core import LowRank, integrator, problem
from dlra_app.core.matrices.lowrank import factored
from dlra_app.core.space.pictures import picture
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.frame import with_reference
from dlra_app.experiment.limits import SCRIPT_LIMITS
from dlra_app.live.lane_edits import with_methods
from dlra_app.live.opening import choices_behind
from dlra_app.live.workbench import Workbench
from dlra_app.ui.tabs import Tabs
from dlra_app.ui.views import CloseUp, close_up
from dlra_app.ui.views.terms import MOST_TERMS, PIXELS, sentence, stops, terms_of

RAST = integrator("rast", tol=1e-3)
BOX = problem("rotating-box", cells=(14, 10))


def finished(ode=BOX, lanes=(RAST,), *, replayed=False, **settings):
    experiment = Experiment(ode, lanes, **{"dt": 0.01, "t_end": 0.06} | settings)
    recording = run_experiment(experiment) if replayed else None
    bench = Workbench(choices_behind(experiment), SCRIPT_LIMITS, recording)
    bench.runner.duration = None
    bench.open_link("")
    bench.runner.wait()
    return bench


def drawn(view, frame=None):
    """Draw until no background work is left."""
    while True:
        task = view.task
        view.draw(frame or view.bench.runner.bus.frame)
        if view.task is task and not view.busy:
            return view
        until(lambda: not view.busy)


def opened(bench, place=0):
    view = CloseUp(bench, lambda: None)
    view.look_at(place)
    return drawn(view)


def marked_times(view):
    return [span.location for span in view.history.chart.figure.select(Span) if span.visible]


def values_in(content):
    levels = np.frombuffer(content["data"], "<u2").reshape(content["height"], -1)
    return content["low"] + levels[::-1].T / 65535 * (content["high"] - content["low"])


def best_approximation(u, count):
    left, sigma, right_t = np.linalg.svd(u.to_dense())
    return LowRank(left[:, :count], np.diag(sigma[:count]), right_t[:count].T)


@pytest.mark.parametrize("place", [0, 1], ids=["low rank", "full rank"])
@pytest.mark.parametrize(
    "ode",
    [BOX, problem("rotating-box", cells=5, degree=2), problem("schroedinger", cells=16)],
    ids=["cells", "DG", "complex"],
)
def test_the_first_terms_are_the_best_approximation(ode, place):
    bench = finished(ode, [integrator("rast", tol=1e-7), integrator("full-rk3")])
    view, frame = opened(bench, place), bench.runner.bus.frame
    content, u = view.magnifier.content, frame.lanes[place].solution
    across, up = (
        sum(unit * np.frombuffer(part, "<f4") for unit, part in zip((1, 1j), parts, strict=False))
        for parts in (content["across"], content["up"])
    )
    width, height = content["size"]
    two = content["unit"] * across.reshape(-1, width)[:2].T @ up.reshape(-1, height)[:2]
    best = best_approximation(u, 2)
    expected = picture(best, ode.axes, PIXELS)
    assert_allclose(two, expected, atol=1e-6 * abs(expected).max())

    said = float(content["stops"][2]["sentence"].split("within ")[1].split("%")[0]) / 100
    assert said == pytest.approx((u - best).norm() / u.norm(), rel=0.05)

    error = picture(u, ode.axes, PIXELS) - picture(frame.reference.solution, ode.axes, PIXELS)
    error = abs(error) if np.iscomplexobj(error) else error
    assert_allclose(values_in(content["error"]["picture"]), error, atol=1e-4 * abs(error).max())


@pytest.mark.parametrize("replayed", [False, True])
def test_the_charts_hold_the_singular_values_and_the_tolerance(replayed):
    bench = finished(lanes=[integrator("rast", tol=1e-4, rtol=1e-3)], replayed=replayed)
    view, frames = opened(bench), bench.runner.recording.frames
    spectra = [np.linalg.svd(f.lanes[0].solution.to_dense(), compute_uv=False) for f in frames]
    *lines, tolerance = view.history.chart.snapshot().series
    assert_allclose(lines[0].x, [frame.t for frame in frames])
    assert_allclose(lines[0].y, [sigma[0] for sigma in spectra])
    assert np.isnan(lines[1].y[0])  # the box starts at rank 1
    assert lines[1].y[-1] == pytest.approx(spectra[-1][1])
    assert_allclose(tolerance.y, [1e-4 + 1e-3 * np.linalg.norm(sigma) for sigma in spectra])
    assert marked_times(view) == []

    view.magnifier.count = 1
    now, rank = drawn(view, frames[4]).now.chart.snapshot(), frames[4].lanes[0].rank
    level, points = now.series
    assert_allclose(points.y, spectra[4][:rank])
    assert points.filled.tolist() == [True] + [False] * (rank - 1)
    assert level.y[0] == pytest.approx(tolerance.y[4])
    assert marked_times(view) == [frames[4].t]
    assert view.history.chart.snapshot().x_mark is None  # the player's line is in no file


def test_it_says_why_there_is_no_error_or_tolerance():
    alone = opened(finished(reference="none")).magnifier.content
    assert alone["lanes"] == ["rast"]
    assert set(alone["error"]) == {"title", "reason"}
    reference = opened(finished(), place=1)
    assert "This is the reference" in reference.magnifier.content["error"]["reason"]
    assert "has no τ" in reference.now.note.content["text"]
    assert [one.name for one in reference.now.chart.snapshot().series] == ["σₖ"]


def test_a_lane_that_blew_up_is_shown_at_its_own_time():
    bench = finished(lanes=[RAST, integrator("full-implicit")], dt=1, t_end=40, reference="none")
    lane = bench.runner.bus.frame.lanes[0]
    assert len(lane.ranks) < 40
    title = opened(bench).magnifier.content["title"]
    assert title == f"The solution at t = {len(lane.ranks) - 1}, just before it blew up"


@pytest.mark.parametrize("rank", [0, 1])
def test_zero_has_no_terms(rank):
    bench = finished()
    frame = bench.runner.bus.frame
    zero = factored(np.eye(14, rank), np.zeros((rank, rank)), np.eye(10, rank))
    lanes = (dataclasses.replace(frame.lanes[0], solution=zero),)
    view = drawn(opened(bench), dataclasses.replace(frame, lanes=lanes))
    assert view.magnifier.content["stops"] == [
        {"count": 0, "sentence": "The solution is zero, so it has no terms."}
    ]
    assert not any(one.has_markers for one in view.now.chart.snapshot().series)


def test_a_large_grid_is_never_formed():
    size = 8192
    bench = finished(problem("rotating-box", cells=size), dt=1e-5, t_end=2e-5, reference="none")
    tracemalloc.start()
    try:
        content = opened(bench).magnifier.content
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert content["size"] == [PIXELS, PIXELS]
    assert peak < size**2  # an eighth of the grid's bytes


def test_the_last_of_very_many_terms_come_at_once():
    ode = problem("rotating-box", cells=150)
    terms = terms_of(LowRank.from_dense(np.eye(150)), ode.axes)
    assert stops(terms) == [*range(MOST_TERMS + 1), 150]
    assert sentence(terms, 54) == (
        "54 terms come within 80% of all 150, with 72% as many numbers as a full grid."
    )


def test_heavy_work_is_done_in_the_background_and_a_failure_is_told(monkeypatch):
    monkeypatch.setattr(close_up, "_LIGHT_WORK", 0)
    bench = finished()
    view = opened(bench)
    assert view.task is not None
    assert len(view.history.chart.snapshot().series[0].x) == len(bench.runner.recording.frames)

    def fail(*_):
        raise ValueError("the SVD did not converge")

    monkeypatch.setattr(close_up, "terms_of", fail)
    content = drawn(view, bench.runner.recording.frames[1]).magnifier.content
    assert content["waiting"] == "It cannot be taken apart: the SVD did not converge."
    assert "stops" not in content


def test_it_keeps_to_its_lane_while_others_come_and_go():
    bench = finished()
    view = opened(bench, place=1)
    bench.change(lambda choices: with_methods(choices, ["rast", "rauc"]), "")
    bench.runner.wait()
    content = drawn(view).magnifier.content
    assert len(with_reference(bench.runner.bus.frame)) == 3
    assert content["lanes"][content["place"]] == "reference"


def test_a_click_opens_it_and_it_does_nothing_while_closed(monkeypatch):
    bench, seen = finished(lanes=[RAST, integrator("rauc", tol=1e-3)]), []
    monkeypatch.setattr(close_up, "terms_of", lambda u, axes: seen.append(u) or terms_of(u, axes))
    tabs, frames = Tabs(bench, lambda: None), bench.runner.recording.frames
    click = {"x": 0.5, "y": 0.5, "value": 1.0}
    tabs.point_at(click | {"lane": None})
    tabs.draw(frames[0], settled=True)
    assert (tabs.bar["view"], seen) == ("Curves", [])

    tabs.point_at(click | {"lane": 1})
    tabs.draw(frames[1], settled=True)
    assert (tabs.bar["view"], seen) == ("One lane", [frames[1].lanes[1].solution])

    tabs.choose("Close-up", "Line cut")
    tabs.point_at(click | {"lane": 0})
    tabs.collect()
    tabs.draw(frames[2], settled=True)
    assert (tabs.bar["view"], tabs.cut["share"], len(seen)) == ("Line cut", 0.75, 1)


def colours_of(canvas):
    return np.array(
        canvas.evaluate("c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]")
    )


def looks_like(canvas, other):
    """Rounding may move a pixel to the next colour of the palette."""
    return abs(colours_of(canvas) - colours_of(other)).max() <= 8


@pytest.mark.browser
@pytest.mark.slow
def test_a_click_brings_a_lane_into_view_and_the_keyboard_builds_it_up(done):
    page = done.page
    page.set_viewport_size({"width": 390, "height": 800})
    done.pictures.nth(1).click()
    large = page.get_by_role("img", name="The sum of the chosen terms")
    expect(large).to_be_in_viewport(ratio=1)
    expect(done.field("Lane to look at").locator("option:checked")).to_have_text("rapc-tan")
    assert looks_like(large, done.pictures.nth(1))

    for key in ("Tab", "Tab", "Home"):
        page.keyboard.press(key)
    assert len(np.unique(colours_of(large).reshape(-1, 4), axis=0)) == 1
    page.keyboard.press("ArrowRight")
    expect(page.locator(".close-up .sentence")).to_contain_text("1 term comes within")
    assert not looks_like(large, done.pictures.nth(1))
    expect(page.get_by_text("not in the picture")).to_be_visible()
    page.keyboard.press("End")
    assert looks_like(large, done.pictures.nth(1))
    expect(page.get_by_text("not in the picture")).to_be_hidden()

    done.pictures.nth(2).click()
    expect(large).to_be_in_viewport(ratio=1)
    expect(done.field("Lane to look at").locator("option:checked")).to_have_text("rapc-proj")
    for width in (390, 820, 1024, 1440):
        page.set_viewport_size({"width": width, "height": 900})
        done.until(lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"))
        assert large.bounding_box()["width"] > 240


@pytest.mark.browser
@pytest.mark.slow
def test_the_browser_adds_up_complex_terms(app, server):
    experiment = SMALL | {"problem": {"name": "schroedinger", "cells": 32}, "t_end": 0.25}
    app.open(server.url + link_to(experiment)).wait_for("finished")
    app.tab("Close-up")
    large = app.page.get_by_role("img", name="The sum of the chosen terms")
    for part in ("real part", "modulus"):
        before = app.pixels()
        app.show_pictures(part)
        app.until(lambda before=before: app.pixels() != before)
        expect(app.page.locator(".close-up .note")).to_contain_text(part)
        assert looks_like(large, app.pictures.first)
