"""Make the README's pictures of the race `quick`: `python assets/make_pictures.py`.

It needs Playwright, and the system's Chromium or the one named by `CHROMIUM`.
"""

import os
import shutil
import socket
from pathlib import Path

import panel as pn
from playwright.sync_api import sync_playwright

from dlra_app.experiment import preset, run_experiment
from dlra_app.files import export
from dlra_app.ui import explore

_HERE = Path(__file__).parent


def photograph(path: Path) -> None:
    """The page as a visitor finds it once the first race has gone back to 45°."""
    with socket.create_server(("localhost", 0)) as probe:
        port = probe.getsockname()[1]
    server = pn.serve(explore, address="localhost", port=port, show=False, threaded=True)
    try:
        with sync_playwright() as playwright:
            chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
            browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.set_default_timeout(300_000)
            page.goto(f"http://localhost:{port}")
            page.get_by_text("Back at 45°").wait_for()
            page.wait_for_timeout(3000)  # the charts follow the pictures
            page.screenshot(path=path)
    finally:
        server.stop()


if __name__ == "__main__":
    export(run_experiment(preset("quick")), _HERE / "race.gif")
    photograph(_HERE / "dashboard.png")
