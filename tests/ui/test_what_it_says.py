"""The page tells what happened, in sight and in its own words. In Chromium."""

import sys

import pytest
from dashboard_page import SMALL, TAB_OF, DashboardPage, link_to
from playwright.sync_api import expect
from servers import serving

pytestmark = pytest.mark.browser


def test_a_blow_up_is_explained_on_every_tab_and_the_axes_recover(app, server):
    app.page.set_viewport_size({"width": 1100, "height": 520})
    app.open(server.url + link_to(SMALL | {"t_end": 8})).wait_for("finished")
    app.until(lambda: app.table() and not app.page.get_by_text("race is partial").count())
    table, charts = app.table(), app.shown_charts()
    app.move("Δt, time step", "End")
    app.wait_for("blew up")
    for view in TAB_OF:
        app.tab(view)
        app.page.mouse.wheel(0, 2000)
        expect(app.remark("Blew up")).to_be_in_viewport(ratio=0.9)
    expect(app.remark("Blew up")).to_contain_text("try a smaller Δt")
    expect(app.remark("max_growth")).to_have_count(0)
    app.tab("Inside a step")
    app.page.get_by_label("Lane", exact=True).first.select_option("rapc-tan")
    expect(app.page.get_by_text("the lane diverged at")).to_be_visible()
    app.tab("Curves")
    app.button("Reset sliders").click()
    app.wait_for_table(table)
    expect(app.alerts).to_have_count(0)
    app.until(lambda: app.shown_charts() == charts)


def test_a_frozen_lane_and_a_step_that_moved_are_reported(done):
    done.move("τ, tolerance", "End")
    expect(done.remark("held back or frozen")).to_be_in_viewport()
    done.choose_preset("Plane source: Ganapol's benchmark")
    done.place("Methods")
    done.until(lambda: "prk2" in done.titles())
    done.button("Add lane").click()
    expect(done.remark("Δt went from 1/80 to")).to_be_in_viewport()
    done.button("Cancel").click()


def test_pictures_of_errors_say_when_there_is_no_reference(app, server):
    app.open(server.url + link_to(SMALL | {"reference": "none"})).wait_for("finished")
    app.show_pictures("error")
    expect(app.alerts).to_contain_text("there is no reference")


def test_the_lesson_on_the_step_shows_the_run_before_the_cut(app, server):
    app.open(server.url + "#preset=lesson-time-step").wait_for("paused")
    app.until(lambda: app.titles() == ["τ held", "τ/16", "before the cut", "reference"])
    peaks = app.until(lambda: "before the cut" in (lines := app.chart("error")["lines"]) and lines)
    assert peaks["τ held"] > peaks["before the cut"] > peaks["τ/16"]
    assert [row[0] for row in app.table()] == ["τ held", "τ/16", "before the cut"]


def test_a_stopped_server_is_reported(page):
    command = "-m panel serve dlra_app --address localhost"
    with serving(sys.executable, *command.split()) as (address, _):
        app = DashboardPage(page).open(f"{address}/dlra_app", full_speed=False)
        app.wait_for("running")
    expect(app.alerts).to_contain_text("Connection lost")
    app.wait_for("offline")
