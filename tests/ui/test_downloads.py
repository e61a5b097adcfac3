"""What Share sends, and how: in chunks that a proxy lets through, and with its line breaks."""

import pytest
from dashboard_page import SMALL, link_to
from playwright.sync_api import expect

from dlra_app.core import integrator
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.files import load_run, transfer
from dlra_app.ui.components.file_sender import CHUNK_BYTES


@pytest.mark.parametrize(("budget", "frames"), [(2**20, 129), (2**16, 65), (1, 44)])
def test_a_large_run_loses_frames_but_not_its_curves(budget, frames, monkeypatch):
    monkeypatch.setattr(transfer, "_SMALL_FILE_BYTES", budget)
    race = Experiment(
        "heat", [integrator("full-euler")], dt=1 / 512, t_end=0.25, options={"cells": 10}
    )
    whole = run_experiment(race.replace(reference="none"))
    fewer = transfer.with_fewer_frames(whole)
    assert len(fewer.frames) == frames
    assert (fewer.frames[0], fewer.frames[-1]) == (whole.frames[0], whole.frames[-1])


@pytest.mark.browser
@pytest.mark.slow
def test_a_run_comes_in_chunks_and_a_script_keeps_its_lines_on_plain_http(app, server, tmp_path):
    sizes = []
    app.page.on("websocket", lambda s: s.on("framereceived", lambda f: sizes.append(len(f))))
    app.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    race = SMALL | {"problem": {"name": "rotating-box", "cells": 80}, "lanes": SMALL["lanes"][:1]}
    app.open(server.url + link_to(race | {"dt": "1/256", "t_end": 0.5})).wait_for("finished")
    path = app.save("Saved run, to reopen (.npz)", tmp_path / "run.npz")
    assert path.stat().st_size > 3 * CHUNK_BYTES > 2 * max(sizes)
    assert len(load_run(path).frames) == 129

    app.page.evaluate(  # as it is on plain HTTP
        """window.clipboard = navigator.clipboard;
        void Object.defineProperty(navigator, "clipboard", {value: undefined})"""
    )
    app.button("Copy as Python").click()
    expect(app.button("Copied")).to_be_focused()
    script = app.page.locator(".takeaway ~ pre").text_content()
    assert app.page.evaluate("clipboard.readText()") == script
    assert script.count("\n") > 5
