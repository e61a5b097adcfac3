"""Step control and estimated errors on the page, in Chromium."""

import pytest
from dashboard_page import SMALL, link_to
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def test_a_lane_takes_its_own_steps_and_gives_them_up_again(done):
    first = done.table()
    done.place("Methods")
    done.button("Options: rast").click()
    done.enter("Step control: rast", "1e-5")
    expect(done.field("τ: rast")).to_have_count(0)
    expect(done.page.locator("figcaption").first).to_contain_text("local 1.0e-5")
    done.tab("Curves")
    expect(done.page.get_by_text("rast chose its steps and τ")).to_be_visible()
    done.until(lambda: "step" in done.shown_charts())
    steps = done.chart("step")["lines"]
    assert steps["rast"] < steps["rapc-proj"] == pytest.approx(1 / 128)
    done.place("Methods")
    done.enter("Step control: rast", "")
    done.tab("Curves")
    done.wait_for_table(first)
    assert "step" not in done.shown_charts()


def test_one_click_estimates_the_errors_and_all_of_them_say_so(app, server):
    app.open(server.url + link_to(SMALL)).wait_for("finished")
    app.until(lambda: app.table() and not app.page.get_by_text("race is partial").count())
    true_errors = [float(row[3]) for row in app.table()]
    expect(app.button("Estimate errors")).to_be_hidden()
    app.page.evaluate("link => (location.hash = link)", link_to(SMALL | {"reference": "none"}))
    app.button("Estimate errors").click()
    expect(app.page.get_by_text("Errors are estimates")).to_be_visible()
    app.until(lambda: not app.page.get_by_text("race is partial").count())
    assert [float(row[3]) for row in app.table()] == pytest.approx(true_errors, rel=0.05)
    assert app.titles()[-1] == "estimate"
    assert "error (estimate)" in app.shown_charts()
    expect(app.page.locator(".meter").nth(1)).to_contain_text("≈")
    app.tab("Close-up")
    expect(app.page.get_by_text("Estimated error with all terms")).to_be_visible()
