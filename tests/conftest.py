"""Seeded property tests, Chromium for the browser tests, and which tests are slow."""

import gc
import os
import threading

import pytest
from chromium import find_chromium
from hypothesis import settings

from dlra_app.live.runner import THREAD_NAME, Runner

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        # A file's tests share a process, and so do all those that share the runs of presets.
        group = "presets" if hasattr(getattr(item, "module", 0), "run_preset") else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
        if item.get_closest_marker("browser") and not item.get_closest_marker("quick"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _stop_races_left_running():
    """A worker that outlived its test would slow the next, and hold BLAS to one thread there."""
    yield
    if any(thread.name == THREAD_NAME for thread in threading.enumerate()):
        for runner in [item for item in gc.get_objects() if type(item) is Runner]:
            runner.cancel()
            assert runner.wait(120)


@pytest.fixture(scope="session")
def browser():
    path = find_chromium()
    if path is None:
        reason = "no Chromium found: install it, or set CHROMIUM to its path"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    context.set_default_timeout(90_000)
    yield context.new_page()
    context.close()
