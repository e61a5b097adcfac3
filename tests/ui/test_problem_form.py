"""From a typed equation to a file that plays, in Chromium."""

import sys

import pytest
from dashboard_page import SMALL, DashboardPage, link_to
from playwright.sync_api import expect
from servers import serving

pytestmark = pytest.mark.browser


def test_type_draw_move_a_parameter_and_play_the_download_without_the_server(page, tmp_path):
    command = "-m panel serve dlra_app --address localhost"
    with serving(sys.executable, *command.split()) as (address, _):
        app = DashboardPage(page).open(f"{address}/dlra_app{link_to(SMALL)}")
        app.place("Problem")
        expect(app.field("Problem")).to_have_value("rotating-box")
        app.field("Equation").fill("u_t = k*laplace(u) - sinn(u)")
        app.enter("Grid", "24")
        expect(app.remark("Did you mean sin?")).to_contain_text("at character 22")
        app.field("Equation").fill("u_t + u_x = k*laplace(u)")
        expect(page.locator(".preview svg")).to_have_attribute(
            "aria-label", "u_t + u_x = k Delta u"
        )
        app.enter("k", "0.01")
        expect(page.get_by_text("This is not racing yet")).to_be_visible()
        app.button("Run").click()
        expect(page.locator(".headline p")).to_contain_text("24 × 24")
        app.draw((60, 30), (60, 200))
        expect(page.locator(".headline p")).to_contain_text("from a drawing, 24 × 24")
        app.move("k", "ArrowRight", 6)
        app.place("Problem")
        expect(page.get_by_role("textbox", name="k", exact=True)).to_have_value("0.02")
        app.until(lambda: "drawing=" in page.url and '"k":0.02' in app.linked())
        app.reload()
        app.pictures.first.wait_for()
        page.get_by_label("Speed").select_option("full speed")
        app.wait_for("finished")
        app.until(lambda: app.table() and not page.get_by_text("race is partial").count())
        table = app.table()
        app.place("Problem")
        expect(app.field("Equation")).to_have_value("u_t + u_x = k*laplace(u)")
        expect(page.locator(".pad output")).to_have_text("The drawing has rank 1")
        path = app.save("Page that plays the race (.html)", tmp_path / "race.html")
        assert app.faults == []
    page.goto(path.as_uri())
    first = page.locator("figure img").first.get_attribute("src")
    expect(page.locator("figure img").first).not_to_have_attribute("src", first)
    rows = page.locator("tbody").first.evaluate(
        "body => [...body.rows].map(row => [...row.cells].slice(0, -1).map(c => c.textContent))"
    )
    assert rows == table
    assert "'k': 0.02" in page.locator("pre").text_content()


def test_an_example_runs_a_refusal_leaves_it_and_undo_goes_back(done):
    done.place("Problem")
    done.field("Problem").select_option("Rotation")
    expect(done.page.locator(".headline p")).to_contain_text("A bar turns.")
    expect(done.field("Equation")).to_have_value("u_t = w*(y*u_x - x*u_y)")
    done.enter("Grid", "100000")
    expect(done.remark("Nothing was changed")).to_contain_text("above the limit")
    expect(done.page.locator(".headline p")).to_contain_text("128 × 128")
    done.button("Undo").click()
    expect(done.page.locator(".headline p")).to_contain_text("rotating-box")
    expect(done.field("Equation")).to_have_value("")
    expect(done.field("Cells")).to_have_value("32")
    done.button("Cancel").click()


def test_questions_are_answered_by_buttons_and_a_line_gets_its_own_walls(done):
    done.place("Problem")
    done.field("Equation").fill("T_t = Dr*T_rr - kT")
    done.enter("Variables", "r")
    done.enter("Grid", "16")
    done.button("Dr is a parameter").click()
    done.button("Write k*T").click()
    expect(done.field("Equation")).to_have_value("T_t = Dr*T_rr - k*T")
    done.enter("Upper wall of r", "T = b")
    done.enter("b", "3")
    done.button("Run").click()
    expect(done.page.locator(".headline p")).to_contain_text("16 points")
    expect(done.page.get_by_role("textbox", name="Dr", exact=True)).to_have_value("1")
    expect(done.reading("b")).to_have_text("3")
    done.tab("Line cut")
    expect(done.page.get_by_text("A click on a picture moves the line too.")).to_be_hidden()
    done.button("Undo").click()
    expect(done.page.locator(".headline p")).to_contain_text("rotating-box")
    done.button("Cancel").click()


def test_a_system_is_typed_on_two_lines_and_a_slow_lane_is_offered_a_way_out(done):
    done.place("Problem")
    done.field("Equation").fill("u_t = v")
    done.field("Equation").press("Shift+Enter")
    done.field("Equation").press_sequentially("v_t = -u")
    done.enter("Start of v", "y")
    done.enter("Grid", "8")
    done.field("Equation").press("Enter")
    expect(done.remark("Not kept")).to_contain_text("Cells = 32; Δt = 1/128; End time = 0.75")
    expect(done.page.locator(".preview svg")).to_have_count(2)
    expect(done.page.get_by_text("Draw the start of u")).to_be_visible()
    done.choose_preset("Relaxation: near the diffusive limit")
    done.until(lambda: "rapc-implicit" in done.titles())
    done.button("Cancel").click()
    done.place("Methods")
    done.field("rapc-proj").click()
    expect(done.remark("needs 122,880 steps")).to_be_in_viewport()
    expect(done.field("rapc-proj")).not_to_be_checked()
    done.button("Give it its own steps, and end at t = 0.001").click()
    expect(done.field("rapc-proj")).to_be_checked()
    done.button("Cancel").click()
