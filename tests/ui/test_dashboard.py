"""The first screen, in Chromium, from a real `panel serve dlra_app`."""

import pytest
from dashboard_page import SMALL, DashboardPage, link_to, table_of
from playwright.sync_api import expect

from dlra_app.experiment import preset
from dlra_app.experiment.codec import experiment_from_data
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live.sliders import Sliders

pytestmark = pytest.mark.browser

BASE = experiment_from_data(SMALL, PAGE_LIMITS)
LONG = SMALL | {"t_end": 10_000}


def test_it_opens_running_quick_with_everything_on_the_first_screen(app, server):
    app.open(server.url, full_speed=False)
    assert app.titles() == ["rauc", "rast", "rapc-uc", "rapc-tan", "rapc-proj", "reference"]
    for index in range(6):
        first = app.pixels(index)
        app.until(lambda index=index, first=first: app.pixels(index) != first)
    sliders = app.page.get_by_role("slider").all()
    assert len(sliders) == 5  # τ, δ, p, Δt and the timeline
    for part in (*sliders, *app.pictures.all(), app.page.locator(".bk-Figure").first):
        expect(part).to_be_in_viewport(ratio=1)
    app.wait_for_table(table_of(preset("quick")), "paused")
    app.wait_for_encore()
    assert app.time() == 0.785
    app.field("Speed").select_option("full speed")
    app.button("Play").click()
    app.wait_for("finished")
    app.settle()
    assert app.time() == 3.142


def test_each_slider_changes_the_result(app, server):
    app.open(server.url + link_to(SMALL))
    sliders, tables = Sliders(), [table_of(BASE)]
    app.wait_for_table(tables[-1])
    for title, key, presses, change in [
        ("τ, tolerance", "ArrowRight", 30, {"scale": 2.0}),
        ("δ, cull", "ArrowLeft", 8, {"cull": 0.1}),
        ("p, oversampling", "ArrowLeft", 7, {"oversampling": 0}),
        ("Δt, time step", "ArrowLeft", 2, {"dt": 1 / 256}),
    ]:
        app.move(title, key, presses)
        sliders = sliders.replace(**change)
        tables.append(table_of(sliders.applied_to(BASE)))
        assert [row[2:] for row in tables[-1]] != [row[2:] for row in tables[-2]]
        app.wait_for_table(tables[-1])
    assert "rast, before" in app.chart("rank")["lines"]

    app.until(lambda: "dt=1/256" in app.page.url)
    copy = DashboardPage(app.page.context.new_page()).open(app.page.url)
    copy.wait_for_table(tables[-1])
    expect(copy.reading("τ, tolerance")).to_contain_text("×2")
    expect(copy.reading("Δt, time step")).to_contain_text("1/256")
    copy.button("Reset sliders").press("Enter")
    copy.wait_for_table(tables[0])


def test_fifty_quick_moves_leave_one_worker_and_the_last_result(app, server):
    app.until(lambda: server.workers() == 0)
    app.open(server.url + link_to(SMALL), full_speed=False)
    counts = []
    for _ in range(50):
        app.move("τ, tolerance", "ArrowLeft")
        counts.append(server.workers())
    assert max(counts) == 1
    app.wait_for_table(table_of(Sliders(scale=0.316).applied_to(BASE)))
    app.until(lambda: server.workers() == 0)


@pytest.mark.slow
def test_two_tabs_are_independent_and_a_closed_tab_frees_its_thread(app, server):
    app.until(lambda: server.workers() == 0)
    other = DashboardPage(app.page.context.new_page())
    other.open(server.url + link_to(LONG), full_speed=False)
    app.open(server.url + link_to(SMALL))
    app.move("τ, tolerance", "ArrowRight", 30)
    app.wait_for_table(table_of(Sliders(scale=2.0).applied_to(BASE)))
    other.wait_for("running")
    assert [row[1] for row in other.table()] == ["1.00e-3", "4.00e-3", "1.00e-3"]
    app.until(lambda: server.workers() == 1)
    other.page.close()
    app.until(lambda: server.workers() == 0)


def test_the_player_works_from_the_keyboard(app, server):
    app.open(server.url + link_to(SMALL), full_speed=False)
    app.button("Pause").press("Enter")
    app.wait_for("paused")
    app.button("Play").press("Enter")
    app.wait_for("running")
    app.button("Cancel").press("Enter")
    app.wait_for("cancelled")
    app.page.get_by_label("Speed").select_option("full speed")
    app.button("Restart").press("Enter")
    app.wait_for("finished")
    last = app.pixels()
    app.page.get_by_label("Timeline").press("Home")
    app.until(lambda: app.time() == 0 and app.pixels() != last)
    app.button("Single step").press("Enter")
    app.until(lambda: app.time() == 0.008)


def test_pictures_show_values_and_errors(app, server):
    app.open(server.url + link_to(SMALL)).wait_for("finished")
    app.page.get_by_label("Timeline").press("Home")
    app.until(lambda: app.time() == 0)
    app.pictures.first.hover()
    expect(app.page.locator(".readout").first).to_contain_text("1 at (")
    app.show_pictures("error")
    expect(app.pictures).to_have_count(3)
    app.pictures.first.hover()
    assert abs(float(app.page.locator(".readout").first.inner_text().split()[0])) < 1e-12


def test_methods_are_chosen_and_a_step_too_long_is_explained(app, server):
    app.open(server.url + link_to(SMALL | {"t_end": 8}))
    app.toggle("uc")
    app.until(lambda: "uc" in app.titles())
    app.toggle("rast")
    app.until(lambda: app.titles() == ["rapc-tan", "rapc-proj", "uc", "reference"])
    app.move("Δt, time step", "End")
    expect(app.reading("Δt, time step")).to_contain_text("too long")
    expect(app.alerts.first).to_contain_text("uc at t =")


def test_a_lesson_pauses_where_it_shows_and_stays_there_after_a_change(app, server):
    app.open(server.url)
    app.choose_preset("Lesson: RAUC stalls from rank 1")
    app.until(
        lambda: (
            app.titles() == ["start rank 1", "start rank 5", "start rank 1, rejection", "reference"]
        )
    )
    app.wait_for("paused")
    assert app.time() == pytest.approx(0.1, abs=0.016)
    expect(app.cue).to_contain_text("press Play")
    app.until(lambda: 0.1 < app.time_span("rank") < 0.15)
    before, paused_at = app.table(), app.time()
    app.move("τ, tolerance", "ArrowRight", 5)
    app.until(lambda: app.table()[0][1] != before[0][1] and app.time() == paused_at)
    app.wait_for("paused")
    app.button("Play").click()
    app.until(lambda: app.time_span("rank") > 3)
    expect(app.cue).to_be_empty()
    app.choose_preset("Lesson: cuts lose mass")
    expect(app.page.get_by_role("tab", selected=True)).to_have_text("Observables")


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("#preset=quik", "Did you mean 'quick'"),
        (link_to(SMALL)[:-20], "cut short"),
        (link_to(SMALL | {"problem": {"name": "sources", "cells": 10**6}}), "above the limit"),
        ("#scale=" + "1" * 100_000, "longer than"),
    ],
    ids=["misspelt", "cut", "huge grid", "oversized"],
)
def test_a_bad_link_gets_a_message_and_the_defaults(app, server, link, words):
    app.open(server.url + link, full_speed=False)
    expect(app.alerts).to_contain_text(words)
    assert len(app.titles()) == 6
    app.button("Cancel").click()


def test_a_huge_grid_runs_live_without_a_reference(app, server):
    app.open(server.url + "#preset=large")
    expect(app.page.get_by_text("Errors are off")).to_be_visible()
    assert app.titles() == ["rapc-proj"]
    first = app.pixels()
    app.until(lambda: app.pixels() != first)
    app.button("Cancel").click()
    app.wait_for("cancelled")
