"""The pictures, the close-up and the line cut follow the chosen field and part."""

import numpy as np
import pytest
from dashboard_page import link_to
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from servers import until

from dlra_app.core import Axis, MatrixODE, integrator
from dlra_app.core.space.pictures import Viewpoint
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.limits import SCRIPT_LIMITS
from dlra_app.live.opening import choices_behind
from dlra_app.live.workbench import Workbench
from dlra_app.ui.charts import Chart
from dlra_app.ui.stage import PictureRow
from dlra_app.ui.views import CloseUp, LineCut

P, Q = np.random.default_rng(0).standard_normal((2, 6, 5))


def bench_of(p, q):
    """p′ = q and q′ = −p in each entry. It gives the last frame, and the lane's q in it."""
    turn, axes = np.kron([[0, 1], [-1, 0]], np.eye(6)), (Axis(6), Axis(p.shape[1], label="y"))
    ode = MatrixODE(initial={"p": p, "q": q}, terms=[(turn, np.eye(p.shape[1]))], axes=axes)
    race = run_experiment(Experiment(ode, [integrator("rast", tol=1e-9)], dt=0.01, t_end=0.02))
    bench = Workbench(choices_behind(race.experiment), SCRIPT_LIMITS, race)
    bench.runner.duration = None
    bench.open_link("")
    bench.runner.wait()
    frame = bench.runner.recording.frames[-1]
    return bench, frame, frame.lanes[0].solution.to_dense()[6:]


def test_each_field_has_its_picture_its_scale_and_its_error():
    bench, frame, q = bench_of(P, 100 * Q)
    row, groups = PictureRow(bench, print), []
    for name in "pq":
        bench.view = Viewpoint(name)
        row.draw(frame, cut=None)
        groups += row.gallery.content["groups"]
        error = float(groups[-1]["pictures"][0]["meters"][1]["text"])
        assert error == pytest.approx(frame.lanes[0].field_error[name], rel=0.05)
    assert [group["scale"]["label"] for group in groups] == ["p", "q"]
    assert groups[1]["pictures"][0]["high"] == pytest.approx(q.max())
    assert groups[1]["scale"]["high"] > 10 * groups[0]["scale"]["high"]


def test_the_close_up_takes_the_chosen_field_apart():
    bench, frame, q = bench_of(P, np.outer(Q[:, 0], Q[0]))
    view = CloseUp(bench, lambda: None)
    for name in "pq":
        bench.view = Viewpoint(name)
        view.draw(frame)
        until(lambda: not view.busy)
    assert view.magnifier.content["title"] == "The field q at t = 0.02"
    sigma = np.linalg.svd(q, compute_uv=False)
    assert_allclose(view.now.chart.snapshot().series[-1].y, sigma)
    assert view.history.chart.snapshot().series[0].y[-1] == pytest.approx(sigma[0])


def test_the_line_cut_follows_the_part_and_tells_its_time_and_place(monkeypatch):
    bench, frame, q = bench_of(P, 1j * P + Q)
    drawn, show = {}, Chart.show

    def record(chart, series=(), **options):
        show(chart, series, **options)
        drawn[chart.snapshot().y_label] = series[0].y, options["about"]

    cut, bench.view = LineCut(bench, lambda: None), Viewpoint("q")
    monkeypatch.setattr(Chart, "show", record)
    cut.move_to(0, 0.8)
    cut.draw(frame)
    PictureRow(bench, print).choose("real part")
    cut.draw(frame)
    assert list(drawn) == ["|q|", "|q − reference|", "Re q", "Re (q − reference)"]
    assert_allclose(drawn["Re q"][0], q[:, 4].real)
    assert drawn["Re q"][1] == "at t = 0.02, along y = 0.8"


@pytest.mark.browser
@pytest.mark.slow
def test_a_string_is_a_curve_and_the_switch_chooses_its_field(app, server):
    string = {"name": "pde", "equation": "h_tt = h_xx", "start": "sin(pi*x)", "cells": 32}
    problem = string | {"domain": {"x": [0, 1]}}
    lanes = [{"method": "rapc-rk3", "tol": 1e-6}]
    race = {"problem": problem, "dt": "1/128", "t_end": 0.25, "lanes": lanes}
    app.open(server.url + link_to(race)).wait_for("finished")
    upright, line = app.page.locator("figure .axis.up").first, app.page.locator("polyline").first
    expect(upright.locator("i")).to_have_text("h")
    before = line.get_attribute("points")
    app.page.get_by_label("Field", exact=True).select_option("h_t")
    expect(upright.locator("i")).to_have_text("h_t")
    expect(line).not_to_have_attribute("points", before)
    app.tab("Close-up")
    expect(app.page.locator(".close-up .title").first).to_have_text("The field h_t at t = 0.25")
