"""The dashboard's frame rate and delays in Chromium, alone and with four tabs open.

The presets `quick`, `heat-stiff` and `rotating-cube` run from a real `panel serve dlra_app`.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.request import urlopen

from playwright.sync_api import Page, sync_playwright
from tornado.web import RequestHandler

# Notes when each picture is painted, with the time and the τ that the page then shows.
_RECORD_PAINTS = """
window.paints = [];
const put = CanvasRenderingContext2D.prototype.putImageData;
CanvasRenderingContext2D.prototype.putImageData = function (...parts) {
  const figure = this.canvas.closest("figure");
  if (figure && !figure.previousSibling) {
    const step = Number(figure.closest(".gallery").dataset.step);
    const texts = [...figure.querySelectorAll("span")].map(span => span.textContent);
    const tol = texts.find(text => text.startsWith("τ "));
    requestAnimationFrame(() => paints.push({ step, tol, at: Date.now() / 1000 }));
  }
  return put.apply(this, parts);
};
addEventListener("keydown", () => (window.pressedAt = Date.now() / 1000), true);
"""
_SLIDERS = ".controls input[type=range], .noUi-handle"  # the second is release 0.1's
_published: list[tuple[int, int, float]] = []


class _Published(RequestHandler):
    """In the server: when each frame was published since the last request, and by which runner."""

    def get(self) -> None:
        from dlra_app.live import runner

        if not hasattr(runner, "unobserved"):
            publish = vars(runner).setdefault("unobserved", runner.publish)

            def observed(bus: Any, **values: Any) -> None:
                if values.get("frame") is not None:
                    _published.append((id(bus), values["frame"].step, time.time()))
                publish(bus, **values)

            runner.publish = observed
        self.write({"frames": _published.copy()})
        _published.clear()


ROUTES = [("/published", _Published, {})]  # this module is also the server's plugin


def measure(repeats: int, against: Path | None = None) -> dict[str, dict[str, list[float]]]:
    """For each visit, each figure's samples. Another checkout's page takes turns with ours."""
    samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    visits = {
        "`quick`, one tab": (1, partial(_quick, speed="1×")),
        "`quick`, one tab at full speed": (1, partial(_quick, speed="full")),
        "`quick`, four tabs": (4, partial(_quick, speed="1×")),
        "`heat-stiff`, one tab": (1, _stiff),
        "`rotating-cube` on 128³, one tab": (1, _cube),
    }
    with ExitStack() as stack:
        ours = {"": stack.enter_context(_server(Path(__file__).resolve().parents[1]))}
        theirs = {f", in {against.name}": stack.enter_context(_server(against))} if against else {}
        chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
        playwright = stack.enter_context(sync_playwright())
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        for address in (ours | theirs).values():  # else the first one pays for the browser's start
            _open_once(browser.new_page(), address)
        for place, (title, (tabs, visit)) in enumerate(visits.items()):
            servers = ours if place else ours | theirs
            for whose, address in [*servers.items()] * repeats:
                context = browser.new_context(viewport={"width": 1440, "height": 900})
                context.set_default_timeout(300_000)
                context.add_init_script(_RECORD_PAINTS)
                figures = visit([context.new_page() for _ in range(tabs)], address)
                for label, value in figures.items():
                    samples[title + whose][label].append(value)
                context.close()
        browser.close()
    return samples


def _open_once(page: Page, address: str) -> None:
    page.goto(f"{address}/dlra_app")
    page.get_by_role("button", name="Cancel").click()
    page.close()


def _quick(pages: list[Page], address: str, speed: str) -> dict[str, float]:
    """Measure the last of these pages, which all run the race from its start at once."""
    page = pages[-1]
    _frames_published(address)
    for each in pages:
        opened = time.time()
        each.goto(f"{address}/dlra_app", wait_until="commit")
        each.wait_for_function("window.paints?.length")
    figures = {"First picture (s)": page.evaluate("paints[0].at") - opened}

    for each in pages:  # a slightly different Δt, so that nothing comes from the cache
        each.get_by_label("Speed").select_option(f"{speed} speed")
        each.evaluate("link => (location.hash = link)", "dt=1/513")
    page.wait_for_function("paints.at(-1).step < paints.at(-2)?.step || paints.at(-1).step < 40")
    page.evaluate("paints.length = 0")
    paints = _paints_until(page, 1611)
    figures["Frames a second"] = (len(paints) - 1) / (paints[-1]["at"] - paints[0]["at"])
    figures["Most behind the worker (s)"] = _worst_lag(paints, _frames_published(address))
    return figures | _slider_delay(pages)


def _stiff(pages: list[Page], address: str) -> dict[str, float]:
    """From opening the link to the picture of the last step."""
    (page,) = pages
    opened = time.time()
    page.goto(f"{address}/dlra_app#preset=heat-stiff", wait_until="commit")
    paints = _paints_until(page, 32)
    figures = {"First picture (s)": paints[0]["at"] - opened}
    return figures | {"Last picture (s)": paints[-1]["at"] - opened} | _slider_delay(pages)


def _cube(pages: list[Page], address: str) -> dict[str, float]:
    """The preset with 128 typed into Cells, from its first picture to its last."""
    from dlra_app.live.link import link_of
    from dlra_app.live.opening import preset_choices
    from dlra_app.live.problem_edits import with_problem_field

    (page,), choices = pages, with_problem_field(preset_choices("rotating-cube"), "cells", "128")
    opened = time.time()
    page.goto(f"{address}/dlra_app#{link_of(choices)}", wait_until="commit")
    paints = _paints_until(page, choices.experiment.steps)
    return {
        "First picture (s)": paints[0]["at"] - opened,
        "Last picture (s)": paints[-1]["at"] - opened,
        "Frames a second": (len(paints) - 1) / (paints[-1]["at"] - paints[0]["at"]),
    } | _slider_delay(pages)


def _paints_until(page: Page, step: int) -> list[dict[str, Any]]:
    """Up to the first that shows this step. A race that is over may return to an earlier one."""
    count = "step => window.paints?.findIndex(paint => paint.step >= step) + 1"
    found = page.wait_for_function(count, arg=step, polling=200).json_value()
    return page.evaluate("paints")[:found]


def _slider_delay(pages: list[Page]) -> dict[str, float]:
    page = pages[-1]
    for each in pages:
        each.get_by_role("button", name="Restart").click()
    delays = []
    for _ in range(3):
        page.wait_for_timeout(700)
        page.wait_for_function("paints.length")
        before = page.evaluate("paints.splice(0).at(-1).tol")
        page.locator(_SLIDERS).first.press("PageUp")
        changed = page.wait_for_function("tol => paints.find(p => p.tol !== tol)?.at", arg=before)
        delays.append(changed.json_value() - page.evaluate("pressedAt"))
    for each in pages:
        each.get_by_role("button", name="Cancel").click()
    page.wait_for_timeout(500)
    return {"Slider to picture, worst of three (s)": max(delays)}


def _worst_lag(paints: list[dict[str, Any]], published: list[tuple[int, int, float]]) -> float:
    """The longest that the screen went without a frame that was out, or a newer one."""
    newest_runner = list(dict.fromkeys(runner for runner, _, _ in published))[-1]
    published_at = {step: at for runner, step, at in published if runner == newest_runner}
    return max(
        next(paint["at"] for paint in paints if paint["step"] >= step and paint["at"] >= at) - at
        for step, at in published_at.items()
        if at >= paints[0]["at"] and step <= paints[-1]["step"] and at <= paints[-1]["at"]
    )


def _frames_published(address: str) -> list[tuple[int, int, float]]:
    with urlopen(f"{address}/published") as response:
        return json.load(response)["frames"]


@contextmanager
def _server(checkout: Path) -> Iterator[str]:
    with socket.create_server(("localhost", 0)) as probe:
        port = probe.getsockname()[1]
    command = f"-m panel serve dlra_app --address localhost --port {port} --plugins {__spec__.name}"
    process = subprocess.Popen(
        [sys.executable, *command.split()],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    assert process.stderr is not None
    try:
        if not any("Starting Bokeh server with process" in line for line in process.stderr):
            raise RuntimeError("the dashboard's server did not start")
        threading.Thread(target=process.stderr.read, daemon=True).start()
        yield f"http://localhost:{port}"
    finally:
        process.terminate()
        process.wait()
