"""A race as one HTML file, played from the disk in Chromium."""

import io
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image
from playwright.sync_api import expect

from dlra_app.core import MatrixODE, integrator, solve
from dlra_app.experiment import Experiment, Lane, preset, run_experiment
from dlra_app.experiment.table import table_rows
from dlra_app.files import export

MARKUP = "</script><img src=x onerror=alert(1)>{{ 7 * 7 }}"


def opened(page, recording):
    """Show the export, and return the list that collects all that it must not do."""
    export(recording, "race.html")
    faults = []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda r: None if r.url.startswith(("file:", "data:")) else faults.append(r))
    page.goto(Path("race.html").resolve().as_uri())
    return faults


@pytest.mark.browser
def test_quick_is_small_plays_to_its_end_and_shows_its_table(page):
    recording = run_experiment(preset("quick"))
    faults = opened(page, recording)
    assert Path("race.html").stat().st_size < 5e6
    timeline = page.get_by_label("Timeline")
    assert int(timeline.get_attribute("max")) + 1 >= 72
    expect(page.locator(".time")).to_have_text("t = 3.14", timeout=90_000)
    rows = page.locator("tbody").first.evaluate(
        "body => [...body.rows].map(row => [...row.cells].map(cell => cell.textContent))"
    )
    assert rows == [list(row) for row in table_rows(recording.frames[-1])]
    timeline.press("Home")
    expect(page.locator(".time")).to_have_text("t = 0")
    expect(page.locator(".caption").nth(1)).to_have_text("rank 1")
    assert "'rapc-tan'" in page.locator("pre").text_content()
    assert page.locator("img").evaluate_all("all => all.every(img => img.naturalWidth > 0)")
    assert faults == []


@pytest.mark.browser
def test_names_stay_text_and_a_picture_stands_upright(page):
    top_left = np.outer([1, 0, 0], [0, 0, 1j])  # rows are x, and columns y
    ode = MatrixODE(terms=[(1j * np.eye(3), np.eye(3))], initial=top_left, name=MARKUP)
    lanes = [Lane(integrator("rast", tol=1e-6), name=MARKUP)]
    faults = opened(page, run_experiment(Experiment(ode, lanes, dt=1e-3, t_end=3e-3)))
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("figcaption b").first).to_have_text(MARKUP)
    expect(page.locator("td").first).to_have_text(MARKUP)
    expect(page.locator(".key")).to_contain_text("|u| from 0")
    address = page.locator("figure img").first.get_attribute("src")
    pixels = np.asarray(Image.open(io.BytesIO(b64decode(address.split(",")[1]))).convert("RGB"))
    is_brightest = (pixels == colormaps["viridis"](1.0, bytes=True)[:3]).all(axis=2)
    assert np.argwhere(is_brightest).tolist() == [[0, 0]]
    assert faults == []


def test_a_run_is_refused_with_advice(small):
    run = solve(small.ode, small.lanes[0].integrator, dt=small.dt, t_end=small.dt)
    with pytest.raises(ValueError, match="only a recording, from run_experiment"):
        export(run, "race.html")
    assert not Path("race.html").exists()
