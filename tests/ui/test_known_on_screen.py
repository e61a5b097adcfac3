"""Known answers on the Observables and Curves tabs."""

import numpy as np
import pytest
from dashboard_page import link_to
from playwright.sync_api import expect

from dlra_app.core import Invariant, KnownPeak, KnownRate, KnownValue, MatrixODE, integrator
from dlra_app.experiment import Experiment
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live.opening import choices_behind
from dlra_app.live.workbench import Workbench
from dlra_app.ui.charts import Chart
from dlra_app.ui.components import CellTable
from dlra_app.ui.views import Curves, Observables


@pytest.fixture
def drawn(monkeypatch):
    """Draws a view of u′ = −u. It gives the view, and the last chart's scale, curves and points."""
    shown = []

    def record(chart, series=(), **_):
        curves = [one for one in series if one.has_line]
        points = [one for one in series if one.has_markers]
        is_log = type(chart.figure.y_scale).__name__ == "LogScale"
        shown[:] = is_log, {curve.name: curve for curve in curves}, points

    def draw(kind, *known, scale=1.0):
        ode = MatrixODE(
            initial=scale * np.eye(4, 3) / np.sqrt(3),
            terms=[(-np.eye(4), np.eye(3))],
            observables={"rows": lambda u: u.shape[0], "norm": lambda u: u.norm()},
            known=known,
        )
        experiment = Experiment(ode, [integrator("rast", tol=1e-9)], dt=1 / 8, t_end=3)
        bench = Workbench(choices_behind(experiment), PAGE_LIMITS)
        bench.runner.duration = None
        bench.runner.start().wait()
        view = kind(bench, lambda: None)
        view.draw(bench.runner.bus.frame)
        return view, *shown

    monkeypatch.setattr(Chart, "show", record)
    return draw


def known_cells(view):
    tables = [grid.content for grid in view.layout.select(CellTable)]
    (table,) = [table for table in tables if "known" in table.get("style", "").split()]
    return [row["cells"] for row in table["rows"]]


def test_a_small_known_value_is_marked_on_a_logarithmic_axis(drawn):
    view, is_log, curves, points = drawn(
        Observables, Invariant("rows"), KnownValue("norm", 0.0498, t=3)
    )
    assert is_log
    assert curves["rast"].y[-1] == pytest.approx((7 / 8) ** 24)
    assert [(*point.x, *point.y) for point in points] == [(3, 0.0498)]
    assert known_cells(view)[1] == ["rast", "0", "0.04057 (1.9e-1)"]


def test_a_known_rate_is_a_slope_beside_the_curves(drawn):
    _, is_log, curves, _ = drawn(Observables, KnownRate("norm", -1, between=(1, 5)))
    slope = curves["known rate: -1"]
    assert is_log
    assert (slope.x[0], slope.x[-1]) == (1, 3)
    assert slope.y == pytest.approx(3 * np.exp(-slope.x), rel=1e-3)


def test_a_known_peak_is_a_level_line(drawn):
    _, is_log, curves, _ = drawn(Observables, KnownPeak("norm", 1, between=(0, 2)))
    assert (is_log, list(curves["known peak: 1"].y)) == (False, [1, 1])


def test_an_invariant_is_drawn_as_its_relative_drift(drawn):
    _, is_log, curves, _ = drawn(Observables, Invariant("norm"), scale=5.0)
    assert is_log
    assert curves["rast"].y == pytest.approx(1 - (7 / 8) ** np.arange(25))


def test_curves_has_one_line_for_each_known_value_and_none_for_an_invariant(drawn):
    assert known_cells(drawn(Curves, Invariant("rows"))[0]) == []
    (line,) = known_cells(drawn(Curves, KnownValue("norm", 0.0498, t=3))[0])
    assert line[:3] == ["norm at t\xa0=\xa03", "0.0498", "0.04057 (1.9e-1)"]


@pytest.mark.browser
@pytest.mark.slow
def test_landau_damping_is_checked_on_both_tabs_of_a_phone(app, server):
    race = {
        "problem": {"name": "landau", "cells": 32},
        "dt": "1/32",
        "t_end": 30,
        "lanes": [{"method": "rapc-rk3", "tol": 1e-6}],
    }
    app.page.set_viewport_size({"width": 390, "height": 800})
    app.open(server.url + link_to(race)).wait_for("finished")
    table = app.page.locator("table.of-known:visible")
    expect(table.locator("td")).to_contain_text(["electric field", "-0.1534", "≈ -0.15"])
    assert table.bounding_box()["width"] <= 390
    assert [row[0] for row in app.table()] == ["rapc-rk3"]
    app.tab("Observables")
    expect(table).to_contain_text("drift of mass")
    app.until(lambda: list(app.shown_charts()) == ["electric field"])
    app.field("Observable").select_option("mass")
    app.until(lambda: list(app.shown_charts()) == ["relative drift of mass"])
    app.page.get_by_label("Drift from the start").click()
    app.until(lambda: list(app.shown_charts()) == ["mass"])
