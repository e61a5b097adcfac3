"""A chart's legend, readout, zoom and downloads."""

import csv
import io
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from bokeh.document import Document
from dashboard_page import SMALL, link_to
from page_edits import small, typed
from playwright.sync_api import expect

from dlra_app.display.looks import COMPARISON_COLOUR, REFERENCE_COLOUR, lane_colour
from dlra_app.display.sheets import Series, marker
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live.workbench import Workbench
from dlra_app.ui.charts import Chart, log_ticks
from dlra_app.ui.charts.tools import file_of, file_stem
from dlra_app.ui.views import Curves

BLUE, ORANGE = lane_colour(0), lane_colour(1)
AWKWARD_NAMES = ["=1+1", "<img src=x onerror=f()>", "$x^$", "_mine", '@a,"b"', "τ & δ"]


def ramp(end=10, slope=1, name="a", colour=BLUE, style="line"):
    x = np.linspace(0, end, 101)
    return Series(name, colour, x, slope * x, style)


def showing(curves=(), points=(), **options):
    chart = Chart("time t", "rank", **options)
    chart.show([*curves, *points])
    return chart


def legend(chart):
    return [entry["name"] for entry in chart.tools.content["legend"]]


def limits(chart):
    shown = chart.snapshot()
    return shown.x_limits, shown.y_limits


def rows_in(file):
    return list(csv.reader(io.StringIO(file.decode("utf-8-sig"))))


def csv_rows(chart, hollow=""):
    return rows_in(file_of(chart.snapshot(), "csv", hollow))


def texts_in(svg):
    return [node.text for node in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_six_lanes_differ_in_their_dashes_and_in_their_markers():
    lanes = [(f"lane {k}", lane_colour(k)) for k in range(6)]
    chart = showing([ramp(1, 1, *lane) for lane in lanes], [marker(*lane, 0, 0) for lane in lanes])
    lines, markers = (renderer.data_source.data for renderer in chart.figure.renderers)
    assert len(set(lines["dash"])) == len(set(markers["shape"])) == 6
    assert legend(chart) == [name for name, _ in lanes]


def test_the_legend_names_each_family_of_helper_curves_once():
    curves = [
        ramp(name=pattern.format(name), colour=colour, style=style)
        for name, colour in (("b", ORANGE), ("a", BLUE))
        for pattern, style in (("{}, before", "ghost"), ("best for {}", "dotted"), ("{}", "line"))
    ]
    curves.append(ramp(name="reference", colour=REFERENCE_COLOUR, style="dashed"))
    assert legend(showing(curves)) == ["a", "b", "reference", "before", "best"]


def test_a_guide_and_its_marker_share_an_entry():
    guide = ramp(name="known", colour=COMPARISON_COLOUR, style="dotted")
    assert legend(showing([guide], [marker("known", COMPARISON_COLOUR, 1, 1, False)])) == ["known"]


def test_hollow_markers_are_explained_only_where_there_are_some():
    for filled, names in ((True, ["a"]), (False, ["a", "missed"])):
        assert legend(showing([], [marker("a", BLUE, 1, 1, filled)], hollow="missed")) == names


def test_a_zoom_survives_new_data_and_a_new_start_until_it_is_reset():
    chart = showing([ramp()])
    chart.zoom((2, 4), (5, 7))
    for curve in (ramp(slope=2), ramp(end=0.1), ramp()):
        chart.show([curve], x_range=(0, 10))
        assert limits(chart) == ((2, 4), (5, 7))
    chart.zoom()
    assert limits(chart) == ((0, 10), limits(showing([ramp()]))[1])


def test_a_zoom_ends_with_its_quantity_or_its_part_of_the_axis():
    for change in (lambda c: c.label(None, "mass"), lambda c: c.show([ramp(end=1)])):
        chart = showing([ramp()])
        chart.zoom((5, 6))
        assert limits(chart)[0] == (5, 6)
        change(chart)
        assert (limits(chart)[0][0], chart.tools.content["zoom"]) == (0, {})


def test_a_zoom_ends_once_the_curves_have_passed_it_by():
    chart = showing([ramp()])
    chart.zoom((2, 4), (5, 7))
    chart.show([ramp(slope=0.01)])
    assert chart.tools.content["zoom"] == {}


def test_a_zoom_along_x_brings_back_what_thinning_left_out():
    x = np.arange(50_000.0)
    chart = showing([Series("a", BLUE, x, x)])
    lines = chart.figure.renderers[0].data_source
    assert len(lines.data["x"][0]) < 320
    chart.zoom((1000, 1100))
    assert set(range(1000, 1101)) <= set(lines.data["x"][0])
    assert limits(chart)[1] == pytest.approx((990, 1110), abs=2)


@pytest.mark.parametrize("ends", [(1e-9, 1), (3e-3, 4e-2), (0.41, 0.42), (1, 1 + 1e-8)])
def test_a_logarithmic_axis_has_a_few_ticks_at_any_zoom(ends):
    ticks = log_ticks(ends)
    assert 2 <= len(set(ticks)) <= 8
    assert ends[0] <= min(ticks) < max(ticks) <= ends[1]


def test_a_live_update_sends_the_curves_and_nothing_else():
    chart, document, changed = Chart("time t", "error", log_y=True), Document(), []
    document.add_root(chart.pane.get_root(document))
    ranges = {"x_range": (0, 10), "y_range": (0.1, 10)}
    chart.show([ramp(end=5)], **ranges)
    document.on_change(lambda event: changed.append(event.model))
    chart.tools.param.watch(changed.append, "content")
    chart.label("time t", "error")
    chart.show([ramp(end=6)], **ranges)
    chart.mark()
    assert changed == [chart.figure.renderers[0].data_source]


def test_the_csv_has_every_point_once_in_full_precision_whatever_the_zoom():
    curve = Series("a", BLUE, [0, 1, 2], [-1 / 3, math.nan, 2])
    x, y = np.array([[3.0, 4.0], [5.0, 6.0]])
    marked = Series("b", ORANGE, x, y, "marked", hollow=x < 4)
    chart = showing([curve, marked], log_y=True, hollow="missed")
    chart.zoom((1.5, 2.5))
    assert csv_rows(chart, "missed") == [
        ["name", "time t", "rank", "drawn as"],
        ["a", "0", repr(-1 / 3), "line"],
        ["a", "1", "", "line"],
        ["a", "2", "2.0", "line"],
        ["b", "3.0", "5.0", "missed"],
        ["b", "4.0", "6.0", "marker"],
    ]


def test_the_csv_of_bars_has_their_intervals():
    chart = Chart("time t", "")
    chart.show([Series("add", BLUE, [0, 1, 2, 4], [1], "bars")])
    assert csv_rows(chart)[1:] == [["add", "0", "1"], ["add", "2", "4"]]


def test_names_are_never_formulas_in_the_csv():
    chart = showing([Series(name, BLUE, [0], [1]) for name in AWKWARD_NAMES])
    chart.label("-x", "-x")
    headings, *rows = csv_rows(chart)
    assert headings[1:3] == ["'-x (across)", "'-x (upwards)"]
    assert [row[0] for row in rows] == [f"'{name}" for name in AWKWARD_NAMES[:-1]] + ["τ & δ"]


@pytest.mark.slow
def test_the_svg_shows_the_zoom_and_keeps_names_as_text():
    curves = [ramp(name=name, colour=lane_colour(k)) for k, name in enumerate(AWKWARD_NAMES)]
    chart = showing(curves, log_x=True)
    chart.label("$t$", "bell\a")
    chart.name_ticks({0.25: "1/4", 0.5: "1/2", 8: "eight"})
    chart.zoom((0.2, 1))
    texts = texts_in(file_of(chart.snapshot(), "svg"))
    assert {*AWKWARD_NAMES, "$t$", "bell ", "1/4", "1/2"} <= set(texts)
    assert "eight" not in texts


@pytest.mark.slow
def test_the_svg_has_neither_the_players_line_nor_ghosts_and_says_what_it_is_of():
    plain, busy = Chart("x", "u"), Chart("x", "u")
    plain.show([ramp()], about="at t = 0.5")
    busy.show([ramp(slope=0.5, name="a, before", style="ghost"), ramp()], about="at t = 0.5")
    busy.mark_time(3)
    svg = file_of(busy.snapshot(), "svg")
    assert svg == file_of(plain.snapshot(), "svg")
    assert "at t = 0.5" in texts_in(svg)
    assert csv_rows(plain)[1][-1] == "at t = 0.5"
    assert file_stem(plain.snapshot()) == "u-against-x-at-t-0.5"


@pytest.mark.slow
def test_the_csv_of_a_race_has_the_steps_that_the_page_thins_out(monkeypatch):
    charts, show = [], Chart.show
    monkeypatch.setattr(Chart, "show", lambda c, *a, **k: (charts.append(c), show(c, *a, **k)))
    bench = Workbench(typed(small(), t_end=0.4, dt=0.001), PAGE_LIMITS)
    bench.runner.duration = None
    bench.runner.start().wait()
    frame = bench.runner.bus.frame
    Curves(bench, lambda: None).draw(frame)
    first = frame.lanes[0]
    ranks = [int(row[2]) for row in csv_rows(charts[0]) if row[0] == first.lane.name]
    assert ranks == list(first.ranks)
    assert len(charts[0].figure.renderers[0].data_source.data["x"][0]) < len(ranks) == 401


class ChartOnPage:
    """The first chart in sight with this title."""

    def __init__(self, app, title):
        self.app, self.page, self.title = app, app.page, title
        self.layer = app.page.get_by_role("application", name=f"Chart of {title}").first
        self.whole = app.page.locator(".chart:visible", has=self.layer).first
        self.readout = self.whole.locator(".chart-readout")
        self.reset = self.whole.get_by_role("button", name="Reset zoom")
        self.legend = self.whole.get_by_role("listitem")

    def move_to(self, across, down=0.4):
        self.whole.scroll_into_view_if_needed()
        box = self.whole.bounding_box()
        self.page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])

    def hover(self, across):
        self.app.until(lambda: self.move_to(across) or self.readout.is_visible())

    def drag(self, start, end):
        self.move_to(start)
        self.page.mouse.down()
        self.move_to(end)
        self.page.mouse.up()

    def swipe(self, right, down):
        self.whole.evaluate("node => node.scrollIntoView({block: 'center'})")
        box, finger = self.whole.bounding_box(), self.page.context.new_cdp_session(self.page)
        path = np.linspace((0, 0), (right, down), 8) + np.array([box["x"] + 150, box["y"] + 120])
        for k, (x, y) in enumerate(path.tolist()):
            touch = {"type": "touchMove" if k else "touchStart", "touchPoints": [{"x": x, "y": y}]}
            finger.send("Input.dispatchTouchEvent", touch)
        finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return box["y"]

    def x_range(self):
        return self.whole.locator(".bk-Figure").evaluate(
            """node => {
              const {x_range} = [...Bokeh.index.all_views()].find(view => view.el === node).model;
              return [x_range.start, x_range.end];
            }"""
        )

    def download(self, kind):
        with self.page.expect_download() as download:
            self.app.button(f"{kind} of {self.title}").click()
        return download.value.path().read_bytes()


@pytest.mark.browser
@pytest.mark.slow
def test_a_chart_is_read_zoomed_and_taken_away_on_a_phone(app, server):
    names = AWKWARD_NAMES[:3]
    lanes = [lane | {"name": name} for lane, name in zip(SMALL["lanes"], names, strict=True)]
    app.page.set_viewport_size({"width": 390, "height": 800})
    app.open(server.url + link_to(SMALL | {"lanes": lanes})).wait_for("finished")
    chart = ChartOnPage(app, "rank against time t")
    expect(chart.legend).to_have_text(names)
    rows = app.until(lambda: len(rows := rows_in(chart.download("CSV"))) == 1 + 3 * 97 and rows)
    assert set(names) <= set(texts_in(chart.download("SVG")))

    chart.hover(0.7)
    (title,) = chart.readout.locator("th").all_inner_texts()
    ranks = [row[2] for row in rows[1:] if abs(float(row[1]) - float(title.split()[-1])) < 1e-3]
    cells = [text for pair in zip(names, ranks, strict=True) for text in pair]
    expect(chart.readout.locator("td")).to_have_text(cells)
    box = chart.readout.bounding_box()
    assert 0 <= box["x"] <= 390 - box["width"]

    chart.drag(0.4, 0.7)
    expect(chart.reset).to_be_visible()
    zoomed = chart.x_range()
    assert 0.1 < zoomed[0] < zoomed[1] < 0.6
    app.move("τ, tolerance", "ArrowRight")
    expect(chart.legend).to_have_text([*names, "before"])
    app.wait_for("finished")
    assert chart.x_range() == zoomed
    chart.reset.click()
    app.until(lambda: chart.x_range() == [0, 0.75])

    chart.layer.press("End")
    expect(chart.whole.get_by_role("status")).to_contain_text("time t = 0.75; =1+1")
    chart.layer.press("+")
    app.until(lambda: chart.x_range() == pytest.approx([0.375, 0.75]))
    chart.layer.press("Escape")
    expect(chart.reset).to_be_hidden()
    app.button("CSV of rank against time t").press("Tab")
    expect(app.page.get_by_role("application", name="Chart of memory")).to_be_focused()

    chart.swipe(right=100, down=0)
    expect(chart.reset).to_be_visible()
    top = chart.swipe(right=0, down=-100)
    app.until(lambda: chart.whole.bounding_box()["y"] < top - 50)  # the page has scrolled

    app.choose_preset("Heat: against the exact solution")
    expect(chart.reset).to_be_hidden()
    app.until(lambda: chart.x_range()[0] == 0)


@pytest.mark.browser
@pytest.mark.slow
def test_error_against_the_time_step_is_read_at_the_steps_that_were_run(done):
    done.tab("Work–precision")
    done.field("Time steps").select_option("3")
    done.button("Measure").click()
    expect(done.page.locator(".study-status:visible")).to_contain_text("Done")
    chart = ChartOnPage(done, "worst error against time step Δt")
    expect(chart.legend.last).to_have_text("slope 1")
    expect(chart.legend.first).to_contain_text("rast, order 1.")
    chart.hover(0.55)
    cells = done.page.locator(".of-findings tbody tr").nth(1).locator("td").all_inner_texts()
    expect(chart.readout.locator("th")).to_have_text(f"time step Δt = {cells[1]}")
    assert float(chart.readout.locator("td").nth(1).inner_text()) == float(cells[3])
    for across in np.linspace(0.2, 0.9, 29):  # between two steps too, all lanes are read at one
        chart.hover(across)
        assert chart.readout.locator("th").inner_text().startswith("time step Δt = 1/")
