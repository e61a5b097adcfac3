import json
import sys
from urllib.request import urlopen

import pytest
from dashboard_page import SMALL, DashboardPage, link_to
from servers import ROOT, serving


class Server:
    def __init__(self, address, read_log):
        self.address, self.url, self.read_log = address, f"{address}/dlra_app", read_log

    def workers(self):
        with urlopen(f"{self.address}/threads") as response:
            return json.load(response)["names"].count("dlra-worker")


@pytest.fixture(scope="session")
def server():
    command = "-m panel serve dlra_app --address localhost --plugins thread_probe"
    command += " --check-unused-sessions 1000"
    with serving(sys.executable, *command.split(), PYTHONPATH=str(ROOT / "tests" / "support")) as (
        address,
        read_log,
    ):
        yield Server(address, read_log)


@pytest.fixture(scope="session")
def context(browser):
    """Shared, so that Bokeh's scripts are fetched and compiled once."""
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    context.set_default_timeout(90_000)
    yield context
    context.close()


@pytest.fixture
def page(context):
    yield context.new_page()
    for page in context.pages:
        DashboardPage(page).leave()
    context.clear_permissions()


@pytest.fixture
def app(page, server):
    """A page that must end with no console error, no foreign request and no server error."""
    dashboard, earlier = DashboardPage(page), len(server.read_log())
    yield dashboard
    assert dashboard.faults == []
    assert "Traceback" not in server.read_log()[earlier:]


@pytest.fixture
def done(app, server):
    """The page after a small race."""
    app.open(server.url + link_to(SMALL)).wait_for("finished")
    app.until(lambda: app.table() and not app.page.get_by_text("race is partial").count())
    return app
