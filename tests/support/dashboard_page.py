"""The dashboard as a user sees it, through Playwright."""

import base64
import contextlib
import json
import zlib
from urllib.parse import parse_qs, quote, urlsplit

from playwright.sync_api import expect
from servers import until

from dlra_app.experiment import run_experiment
from dlra_app.experiment.table import table_rows
from dlra_app.ui.views import PLACES, TABS, TRAIN_TABS

expect.set_options(timeout=90_000)

SMALL = {
    "problem": {"name": "rotating-box", "cells": 32},
    "dt": "1/128",
    "t_end": 0.75,
    "lanes": [
        {"method": "rast", "tol": 1e-3},
        {"method": "rapc-tan", "tol": 4e-3},
        {"method": "rapc-proj", "tol": 1e-3},
    ],
}

TAB_OF = {view: tab for tab, views in TABS.items() for view in views}
TRAIN_TAB_OF = {view: tab for tab, views in TRAIN_TABS.items() for view in views}

# Bokeh makes the views of new parts in the background.
ALL_DRAWN = """() => {
  const views = [...Bokeh.index.all_views()];
  const drawn = new Set(views.filter(view => view.has_finished()).map(view => view.model));
  return views.every(view => (view.child_models ?? []).every(child => drawn.has(child)));
}"""


def table_of(experiment):
    """What `DashboardPage.table` shows once this experiment has run."""
    return [list(row[:-1]) for row in table_rows(run_experiment(experiment).frames[-1])]


def link_to(experiment):
    return "#experiment=" + quote(json.dumps(experiment))


class DashboardPage:
    """Collects console errors and requests to other hosts in `faults`."""

    def __init__(self, page):
        self.page, self.faults = page, []
        self.pictures = page.locator("figure canvas")
        self.cue = page.locator(".headline .cue")
        self.alerts = page.locator(".alerts .remark")
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda m: self.faults.append(m.text) if m.type == "error" else None)
        page.on("request", self._check_host)

    def _check_host(self, request):
        address = urlsplit(request.url)
        if address.scheme.startswith(("http", "ws")) and address.hostname != "localhost":
            self.faults.append(f"request to {request.url}")

    def open(self, url, *, full_speed=True):
        self.page.goto(url)
        self.pictures.first.wait_for()
        if full_speed:
            self.page.get_by_label("Speed").select_option("full speed")
        return self

    def leave(self):
        """Close the page. Its race would else go on until the server forgets the session."""
        cancel = self.page.locator(".player [aria-label=Cancel]:enabled")
        if cancel.count():
            before = (self.content_with("busy") or {}).get("answer", 0)
            cancel.evaluate_all("all => all.forEach(button => button.click())")
            # An answer that meets a closed socket would put a traceback in the next test's log.
            with contextlib.suppress(AssertionError):  # a notebook's kernel may be gone
                self.until(lambda: self._is_at_rest(before), seconds=3)
        self.page.close()

    def linked(self):
        """The JSON of the set-up in the address bar."""
        packed = parse_qs(urlsplit(self.page.url).fragment).get("setup")
        return (
            zlib.decompress(base64.urlsafe_b64decode(packed[0] + "==")).decode() if packed else ""
        )

    def until(self, condition, **options):
        return until(condition, sleep=lambda s: self.page.wait_for_timeout(1000 * s), **options)

    def wait_for(self, status):
        expect(self.page.locator(".player .status")).to_have_text(status)

    def wait_for_encore(self):
        """The first race has ended, and gone back to 45°."""
        expect(self.cue).to_contain_text("Back at 45°")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def tab(self, name):
        """Open a tab, or a view by the label on its tab's switch. An open place is closed."""
        self.close_place()
        for label in dict.fromkeys([(TAB_OF | TRAIN_TAB_OF).get(name, name), name]):
            tab = self.page.get_by_role("tab", name=label, exact=True)
            tab.press("Enter")
            expect(tab).to_have_attribute("aria-selected", "true")

    def opener(self, place):
        """The button of Problem, Methods or Share."""
        return self.page.locator(f".top-bar .opener.{place.lower()}")

    def place(self, name):
        if self.opener(name).get_attribute("aria-expanded") != "true":
            self.opener(name).press("Enter")

    def close_place(self):
        """Bring the sliders back."""
        for opener in self.page.locator(".top-bar .opener[aria-expanded=true]").all():
            opener.press("Enter")

    def content_with(self, key):
        """What the server last sent to the component whose content has this key."""
        return self.page.evaluate(
            """key => [...Bokeh.documents.at(-1)?.all_models ?? []]
              .map(model => model.data?.content).find(content => key in Object(content))""",
            key,
        )

    def settle(self, after=0):
        """Wait until the server has nothing more to draw, and the browser has drawn it all.

        Returns the number of the server's last answer, which must be above `after`.
        """
        self.until(lambda: self._is_at_rest(after))
        self.page.wait_for_function(ALL_DRAWN)
        return self.content_with("busy")["answer"]

    def _is_at_rest(self, after):
        last = self.content_with("busy")
        return last is not None and last["answer"] > after and not last["busy"]

    def switch_to(self, name):
        """Open another view or a place while the race stands still, and wait until it is drawn."""
        before = self.settle()
        (self.place if name in PLACES else self.tab)(name)
        self.settle(after=before)

    def resize(self, width, height):
        self.page.set_viewport_size({"width": width, "height": height})
        for _ in range(2):  # the charts follow one frame later
            self.page.evaluate("new Promise(requestAnimationFrame)")

    def slider(self, title):
        return self.page.get_by_role("slider", name=title, include_hidden=True)

    def reading(self, title):
        """The value that stands beside a slider."""
        return self.page.locator(".slider", has=self.slider(title)).locator("b")

    def toggle(self, method):
        self.place("Methods")
        self.field(method).press("Space")
        self.close_place()

    def show_pictures(self, what):
        self.field("Pictures").select_option(what)

    def move(self, title, key, times=1):
        self.close_place()
        for _ in range(times):
            self.slider(title).press(key)

    def enter(self, label, text):
        field = self.page.get_by_label(label, exact=True)
        field.fill(text)
        field.press("Enter")

    def reload(self):
        """Reload once the race is over: Panel logs an error if a frame meets a closed socket."""
        self.tab("Curves")
        self.wait_for("finished")
        expect(self.page.get_by_role("tabpanel").locator("table.of-figures").first).to_be_visible()
        self.until(lambda: not self.page.get_by_text("race is partial").count())
        self.settle()
        self.page.wait_for_function(  # the address follows the server with a delay
            """({link, remains}) => location.hash === new URL("#" + (link ?? ""), location).hash
              && history.state.remains == remains""",
            arg=self.content_with("remains"),
        )
        self.page.reload()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def remark(self, words):
        return self.page.locator(".remark", has_text=words)

    def open_gallery(self):
        self.place("Problem")
        self.button("Open the gallery").press("Enter")

    def choose_preset(self, title):
        self.open_gallery()
        self.page.locator(".preset").get_by_text(title, exact=True).click()
        self.close_place()

    def drag(self, title, pixels):
        """Move the handle in five steps, each of which the server sees."""
        self.close_place()
        slider = self.slider(title)
        box = slider.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        for step in range(1, 6):
            self.page.mouse.move(x + pixels * step / 5, y)
            self.until(lambda: slider.evaluate("s => s.parentNode.item.position == s.value"))
        self.page.mouse.up()

    def draw(self, *points):
        """One stroke through these points of the pad, in pixels from its top left corner."""
        pad = self.page.get_by_role("application", name="Drawing pad")
        pad.scroll_into_view_if_needed()
        box = pad.bounding_box()
        for index, (x, y) in enumerate(points):
            self.page.mouse.move(box["x"] + x, box["y"] + y, steps=4)
            if index == 0:
                self.page.mouse.down()
        self.page.mouse.up()

    def drop(self, *paths):
        self.place("Problem")
        self.page.locator("input[type=file]").set_input_files(paths)
        for path in paths:
            self.button(f"Remove: {path.name}").wait_for()

    def upload(self, *paths):
        self.drop(*paths)
        self.button("Open").click()

    def save(self, choice, path):
        self.place("Share")
        self.page.get_by_label("Format").select_option(choice)
        with self.page.expect_download() as download:
            self.button("Download").press("Enter")
        download.value.save_as(path)
        return path

    def colours(self):
        """Each picture's title and colour."""
        return dict(
            self.page.locator("figure").evaluate_all(
                "all => all.map(f => [f.heading.title, f.style.getPropertyValue('--colour')])"
            )
        )

    def pixels(self, index=0):
        return self.pictures.nth(index).evaluate("canvas => canvas.toDataURL()")

    def titles(self):
        return self.page.locator("figcaption .name").all_inner_texts()

    def time(self):
        return float(self.page.locator(".player .time").inner_text().split()[2])

    def table(self):
        """The Curves table without its timings."""
        return self.page.locator("table.of-figures tbody tr").evaluate_all(
            "rows => rows.map(row => [...row.cells].slice(0, -1).map(cell => cell.textContent))"
        )

    def wait_for_table(self, expected, status="finished"):
        try:
            self.until(lambda: self.table() == expected)
        finally:
            assert self.table() == expected, self.table()
        self.wait_for(status)

    def shown_charts(self):
        """The y label of each chart that takes room on the page, and its y range."""
        return dict(
            self.page.evaluate(
                """() => [...Bokeh.index.all_views()]
                  .filter(view => view.model.type === "Figure" && view.el.offsetWidth > 0)
                  .map(({model}) => [
                    model.left[0].axis_label.text, [model.y_range.start, model.y_range.end]
                  ])"""
            )
        )

    def time_span(self, y_label):
        """Where the x axis of the first chart with this y label ends."""
        return self.page.evaluate(
            """label => [...Bokeh.documents.at(-1).all_models]
              .find(model => model.left?.[0]?.axis_label?.text === label).x_range.end""",
            y_label,
        )

    def chart(self, y_label):
        """What a chart with this y label draws, in sight if any is: lines' peaks, and markers."""
        return self.page.evaluate(
            """label => {
              const shown = [...Bokeh.index.all_views()].filter(view => view.el?.offsetWidth > 0);
              const all = Bokeh.documents.at(-1).all_models;
              const figure = [...shown.map(view => view.model), ...all]
                .find(model => model.left?.[0]?.axis_label?.text === label);
              const [lines, markers] = figure.renderers.map(renderer => renderer.data_source.data);
              const peak = i => Math.max(...lines.y[i].filter(Number.isFinite));
              return {
                lines: Object.fromEntries([...lines.name].map((name, i) => [name, peak(i)])),
                markers: markers.x.length,
              };
            }""",
            y_label,
        )
