"""Each tab, driven in Chromium."""

import re

import pytest
from dashboard_page import SMALL, link_to
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def test_curves_show_the_best_rank_and_bytes(done):
    done.page.get_by_label("Best possible rank").press("Space")
    done.until(lambda: (done.chart("rank")["lines"].get("best for rast") or 0) > 1)
    peaks = done.chart("rank")["lines"]
    assert peaks["best for rast"] <= peaks["rast"]
    done.page.get_by_label("Memory in bytes").press("Space")
    lines = done.until(lambda: done.chart("memory (bytes of factors)")["lines"])
    assert lines["one full grid"] == 8 * 32 * 32
    assert lines["rast"] == 8 * peaks["rast"] * (64 + peaks["rast"])


def test_the_line_cut_goes_through_all_lanes_and_follows_a_click(done):
    done.tab("Line cut")
    expect(done.page.locator(".cut").first).to_be_visible()
    lines = done.until(lambda: done.chart("u")["lines"])
    assert set(lines) == {"rast", "rapc-tan", "rapc-proj", "reference"}
    assert lines["reference"] == pytest.approx(1, abs=0.02)
    done.pictures.first.click(position={"x": 50, "y": 3})
    done.until(lambda: done.chart("u")["lines"]["reference"] < 0.2)


def test_observables_are_plotted(done):
    done.tab("Observables")
    done.until(lambda: "mass" in done.shown_charts())
    expect(done.page.get_by_role("list", name="Legend").last).to_contain_text("reference")
    assert done.chart("mass")["lines"]["reference"] == pytest.approx(1)


def test_inside_a_step_explains_a_change_of_rank_and_changes_nothing(done):
    table = done.table()
    done.tab("Inside a step")
    account = done.page.locator(".of-account")
    expect(account).to_contain_text(re.compile("Step 96.*(Keep|Cull|Add): ν"))
    expect(done.page.get_by_text("ν estimates ‖R‖")).to_be_visible()
    assert done.titles()[-3:] == ["predictor", "residual R", "corrected"]
    # The browser's own tooltip takes no click. Bokeh's is a box over the other controls.
    expect(done.page.get_by_title("Go to the next step that changes")).to_be_visible()
    done.button("Next change").hover()
    expect(done.page.locator(".bk-Tooltip")).to_have_count(0)
    done.button("Next change").press("Enter")
    expect(account).to_contain_text(re.compile("Step 1Rank 1 → [2-9]Add: ν"))
    assert done.chart("singular value")["markers"] > 1
    done.page.get_by_label("Lane").select_option("rast")
    expect(account).to_contain_text("No direction is small enough to be cut")
    done.tab("Curves")
    done.button("Play").press("Enter")
    done.wait_for_table(table)


def test_tune_finds_tolerances_and_applies_them(done):
    before = done.table()
    done.tab("Tune")
    done.enter("At most", "nonsense")
    done.button("Find τ").press("Enter")
    expect(done.remark("must be a positive number")).to_be_visible()
    done.enter("At most", "0.03")
    done.button("Find τ").press("Enter")
    expect(done.page.locator(".study-status:visible")).to_contain_text("Done")
    assert done.chart("worst error")["markers"] >= 6
    found = [
        row.split("\t") for row in done.page.locator(".of-findings tbody tr").all_inner_texts()
    ]
    done.page.get_by_label("Goal").select_option("Rank budget")
    expect(done.page.get_by_label("At most")).to_have_value("15")
    expect(done.page.locator(".study-status:visible")).to_contain_text("a worst error of 3.00e-2")
    assert all(row[-1].startswith("Meets the goal") for row in found)
    smallest = min(found, key=lambda row: int(row[5]))
    expect(done.page.locator(".study-answer:visible")).to_contain_text(
        f"smallest ({smallest[5]} vectors)"
    )
    done.button("Apply").press("Enter")
    expect(done.remark("Applied to rast, rapc-tan and rapc-proj: a τ")).to_be_visible()
    done.tab("Curves")
    done.until(lambda: [[r[0], r[1], r[3]] for r in done.table()] == [row[:3] for row in found])
    assert all(0 < float(row[3]) <= 0.03 for row in done.table())
    assert done.table() != before


def test_a_study_outlives_a_change_and_applies_only_to_its_own_set_up(done):
    done.place("Methods")
    done.field("Method: rapc-tan").select_option("uc")
    done.tab("Tune")
    done.enter("At most", "0.03")
    done.button("Find τ").click()
    done.move("δ, cull", "ArrowLeft")
    expect(done.page.locator(".study-status:visible")).to_contain_text("Done")
    expect(done.remark("of another set-up")).to_be_visible()
    done.choose_preset("Heat: against the exact solution")
    done.button("Apply").click()
    expect(done.remark("Nothing was applied")).to_be_visible()
    expect(done.opener("Problem")).to_contain_text("Heat: against the exact solution")
    expect(done.page.locator(".of-findings tbody tr")).to_have_count(3)
    for _ in range(2):
        done.button("Undo").click()
    expect(done.remark("of another set-up")).to_have_count(0)
    done.button("Apply").click()
    expect(done.remark("Applied to rast and rapc-proj")).to_contain_text("no τ found: uc")


def test_a_click_in_the_strip_finds_a_change_and_the_step_box_shows_the_step_reached(done):
    done.tab("Inside a step")
    done.page.get_by_label("Lane").select_option("rapc-tan")
    account = done.page.locator(".of-account")
    expect(account).to_contain_text("doubles")
    done.enter("Step", "5000")
    expect(done.field("Step")).to_have_value("96")
    strip = done.page.locator(".bk-Figure:visible").last
    strip.click(position={"x": strip.bounding_box()["width"] - 30, "y": 19})  # top row, far right
    expect(done.field("Step")).not_to_have_value("96")
    expect(account).to_contain_text(f"Step {done.field('Step').input_value()}Rank")
    before, after = re.search(r"Rank (\d+) → (\d+)", account.inner_text()).groups()
    assert int(after) > int(before)


@pytest.mark.parametrize(
    ("tab", "box", "first_label", "charts"),
    [
        ("Curves", "Memory in bytes", "error", ["rank", "memory (model, vectors)", "error"]),
        ("Observables", "Logarithmic axis", "mass", ["heat"]),
    ],
)
def test_a_chart_that_was_unticked_goes_for_good(done, tab, box, first_label, charts):
    done.tab(tab)
    first = done.until(lambda: first_label in (shown := done.shown_charts()) and shown)
    done.page.get_by_label(box).click()
    done.until(lambda: done.shown_charts() != first)
    done.page.get_by_label(box).click()
    done.until(lambda: done.shown_charts() == first)
    done.choose_preset("Heat: against the exact solution")
    done.until(lambda: "rapc-rk3" in done.titles())
    done.wait_for("finished")
    done.until(lambda: list(done.shown_charts()) == charts)
    expect(done.page.locator(".bk-Figure:visible")).to_have_count(len(charts))


def test_a_double_click_removes_one_lane(done):
    done.place("Methods")
    done.button("Remove: rast").hover()
    for count in (1, 2):  # the second click lands on the row that has moved up
        done.page.mouse.down(click_count=count)
        done.page.mouse.up(click_count=count)
        expect(done.button("Remove: rast")).to_have_count(0)
    done.enter("Lane: rapc-proj", "last")
    done.until(lambda: "last" in done.titles())
    assert done.titles() == ["rapc-tan", "last", "reference"]


def test_a_search_can_be_cancelled(app, server):
    app.open(server.url + link_to(SMALL | {"t_end": 10_000}))
    app.tab("Tune")
    app.button("Find τ").click()
    app.button("Stop").click()
    expect(app.page.locator(".study-status:visible")).to_contain_text("Stopped. No τ was found")


def test_work_precision_measures_every_lane(done):
    done.tab("Work–precision")
    done.button("Measure").press("Enter")
    expect(done.page.locator(".study-status:visible")).to_contain_text("Done. 12 of 12 runs")
    chart = done.chart("worst error")
    assert (set(chart["lines"]), chart["markers"]) == ({"rast", "rapc-tan", "rapc-proj"}, 12)
    answer = done.page.locator(".study-answer:visible")
    expect(answer).to_contain_text(re.compile("^At a worst error of .* fastest .* smallest"))
    done.enter("At error", "1e-9")
    expect(answer).to_have_text("No lane reached a worst error of 1.0e-9.")


def test_lanes_are_edited_and_a_name_stays_text(done):
    name = "<img src=x onerror=alert(1)> $$x^$$"
    done.place("Methods")
    done.button("Options: rast").click()
    done.button("Duplicate: rast").press("Enter")
    done.enter("τ: rast (2)", "-1")
    expect(done.page.locator("tr .remark")).to_contain_text("Nothing was changed: τ must")
    expect(done.field("τ: rast (2)")).to_have_attribute("aria-invalid", "true")
    expect(done.page.get_by_label("τ: rast (2)")).to_have_value("1.00e-3")
    done.enter("τ: rast (2)", "2e-4")
    done.enter("Lane: rast (2)", name)
    done.button("Remove: rapc-tan").press("Enter")
    done.until(lambda: done.titles() == ["rast", "rapc-proj", name, "reference"])
    done.button("Add lane").press("Enter")
    done.page.get_by_label("Method: rapc-proj (2)").select_option("uc")
    done.enter("Rank: uc", "3")
    done.tab("Curves")
    done.until(lambda: [(r[1], r[4]) for r in done.table()][-1] == ("–", "3"))
    assert done.table()[2][:2] == [name, "2.00e-4"]


def test_another_problem_can_be_chosen_and_changed(done):
    done.place("Problem")
    done.enter("Δt", "1/100")
    expect(done.reading("Δt, time step")).to_contain_text("1/100")
    done.page.get_by_label("Problem", exact=True).select_option("relaxation")
    box = done.page.get_by_role("textbox", name="ε")  # it has a slider too
    box.fill("1/2")
    box.press("Enter")
    done.enter("Cells", "1000000")
    expect(done.page.locator("tr .remark")).to_contain_text("above the limit")
    done.until(lambda: '"epsilon":0.5' in done.linked())
    done.button("Cancel").click()
