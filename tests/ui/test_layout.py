"""The page at each width, and for those who use no mouse or no eyes. In Chromium."""

import re
from collections import Counter

import pytest
from dashboard_page import SMALL, TAB_OF, DashboardPage, link_to
from playwright.sync_api import expect

from dlra_app.ui.views import PLACES

pytestmark = pytest.mark.browser

CLIPPED = "nodes => nodes.filter(n => n.scrollWidth > n.clientWidth + 1).map(n => n.innerText)"
CONTROL = r"- (?:slider|button|combobox|textbox|checkbox|link|tab) "
NOTEBOOK = (940, 900)  # as wide as a cell's output in a window of 1100 pixels
SCREENS = [(1440, 900), (1280, 800), (1024, 768), NOTEBOOK, (820, 1180)]
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True}


def check_every_view(app, screens):
    app.button("Pause").click()
    for view in [*PLACES, *reversed(TAB_OF)]:
        app.switch_to(view)
        for width, height in screens:
            app.resize(width, height)
            parts = ".caption, .meter, figcaption, .player, .controls, th, .place"
            parts = app.page.locator(parts + ", .grid" * (width > 500))
            app.until(
                lambda w=width: app.page.evaluate("document.documentElement.scrollWidth") <= w
            )
            app.until(lambda parts=parts: parts.evaluate_all(CLIPPED) == [])
        nameless = re.findall(
            r"- (?:slider|button|combobox|textbox|checkbox|img|tab)\b(?! \").*",
            app.page.locator("body").aria_snapshot(),
        )
        assert nameless == [], view


def test_no_view_is_wider_than_the_window(app, server):
    check_every_view(app.open(server.url, full_speed=False), SCREENS)


def test_no_view_is_wider_than_a_phone(browser, server):
    with browser.new_context(**PHONE) as context:
        context.set_default_timeout(90_000)
        app = DashboardPage(context.new_page()).open(server.url, full_speed=False)
        check_every_view(app, [(390, 844)])
    assert app.faults == []


def test_pictures_share_their_rows_evenly_and_two_lanes_get_larger_ones(app, server):
    def row_lengths():
        return list(Counter(p.bounding_box()["y"] for p in app.pictures.all()).values())

    app.open(server.url, full_speed=False).button("Pause").click()
    app.resize(1024, 768)
    app.until(lambda: row_lengths() == [3, 3])
    app.resize(1440, 900)
    app.until(lambda: row_lengths() == [6])
    among_six = app.pictures.first.bounding_box()["width"]
    app.choose_preset("Lesson: the end hides the middle")
    expect(app.pictures).to_have_count(3)
    assert app.pictures.first.bounding_box()["width"] > 1.7 * among_six
    expect(app.page.locator(".bk-Figure").first).to_be_in_viewport(ratio=1)


def test_the_open_tab_is_in_sight_on_a_laptop_with_two_lanes_or_six(app, server):
    app.resize(1280, 800)
    methods = ["rapc-proj", "rapc-tan", "rapc-uc", "rast", "rauc", "midpoint-bug"]
    panel = app.page.get_by_role("tabpanel")
    for count in (2, 6):
        lanes = [{"method": method, "tol": 1e-3} for method in methods[:count]]
        app.open(server.url + link_to(SMALL | {"lanes": lanes, "t_end": 0.1}))
        expect(app.page.locator(".stage figure")).to_have_count(count + 1)
        for view, main in [
            ("One lane", panel.get_by_role("img", name="The sum of the chosen terms")),
            ("Inside a step", panel.locator(".of-account")),
            ("Line cut", panel.locator(".bk-Figure:visible").first),
            ("Observables", panel.locator(".bk-Figure:visible").first),
            ("Curves", panel.locator(".bk-Figure:visible").first),
        ]:
            app.switch_to(view)
            expect(main).to_be_in_viewport(ratio=1)
        assert app.page.evaluate("scrollY") == 0


def test_the_first_screen_names_the_equation_and_compares_the_lanes(done):
    expect(done.page.get_by_role("img", name="u_t - y u_x + x u_y = 0")).to_be_visible()
    expect(done.page.locator("figcaption").first).to_contain_text("Step truncation")
    errors = [float(row[2]) for row in done.table()]
    shares = done.page.locator(".meter:nth-child(2) i").evaluate_all(
        "bars => bars.map(bar => parseFloat(bar.style.getPropertyValue('--share')))"
    )
    assert shares == pytest.approx([100 * error / max(errors) for error in errors], rel=0.01)
    expect(done.page.get_by_role("heading", name="What is low rank?")).to_be_in_viewport()
    assert len(re.findall(CONTROL, done.page.locator("body").aria_snapshot())) <= 30


def test_the_tabs_and_the_places_work_from_the_keyboard(done):
    tabs = done.page.get_by_role("tablist", name="Views").get_by_role("tab")
    expect(tabs).to_have_text(["Curves", "Close-up", "Observables", "Inside a step", "Compare"])
    tabs.first.press("ArrowLeft")
    expect(tabs.last).to_be_focused()
    expect(done.page.get_by_role("main").get_by_role("tabpanel", name="Compare")).to_be_visible()

    done.button("u_t - y u_x + x u_y = 0").press("Enter")
    panel = done.page.get_by_role("region", name="Problem")
    expect(panel).to_be_focused()
    expect(done.pictures.last).to_be_in_viewport(ratio=1)
    assert done.pictures.first.bounding_box()["x"] > panel.bounding_box()["width"]
    done.page.keyboard.press("Escape")
    expect(done.opener("Problem")).to_be_focused()
    expect(done.slider("τ, tolerance")).to_be_visible()


def test_the_gallery_shows_every_shelf_with_pictures(done):
    done.open_gallery()
    expect(done.page.locator(".shelves h3")).to_contain_text(
        ["The paper", "Lessons", "The field", "More dimensions"]
    )
    pictures = done.page.locator(".preset img")
    done.until(lambda: pictures.evaluate_all("all => all.every(img => img.naturalWidth > 0)"))
    tile = done.page.get_by_role("button", name="Landau damping: weak")
    expect(tile).to_contain_text("The picture hardly moves")
    tile.press("Enter")
    expect(done.opener("Problem")).to_contain_text("Landau damping: weak")
    expect(done.page.get_by_role("dialog")).to_have_count(0)


def test_a_card_explains_a_method_and_the_last_tick_cannot_be_taken(app, server):
    app.open(server.url + link_to(SMALL | {"lanes": SMALL["lanes"][:1]}))
    app.place("Methods")
    app.button("About ksl Projector splitting").click()
    expect(app.page.locator(".card")).to_contain_text("Lubich and Oseledets")
    expect(app.page.locator(".card svg.formula")).to_have_count(3)
    for _ in range(2):
        app.field("rast").click()
        expect(app.remark("needs at least one lane")).to_be_visible()
        expect(app.field("rast")).to_be_checked()


def test_options_unfold_and_reach_the_link(done):
    done.place("Methods")
    done.button("Options: rapc-proj").click()
    done.field("Estimator: rapc-proj").select_option("sketch")
    done.enter("Batch: rapc-proj", "0")
    expect(done.remark("Batch must be")).to_be_visible()
    done.enter("Batch: rapc-proj", "5")
    done.until(lambda: '"batch":5' in done.linked() and '"sketch"' in done.linked())
