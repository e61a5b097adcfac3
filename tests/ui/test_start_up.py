"""The page starts, and waits for nothing that could have been done before or is not needed."""

import json
import subprocess
import sys

import pytest
from dashboard_page import SMALL, link_to
from servers import ROOT


@pytest.mark.slow
def test_the_server_imports_the_page_before_the_first_visit():
    code = (
        "import sys; from dlra_app.app_hooks import on_server_loaded;"
        "on_server_loaded(None); print(*sys.modules)"
    )
    imported = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert {"dlra_app.ui.dashboard", "matplotlib.mathtext"} <= set(imported)


@pytest.mark.browser
def test_the_page_fetches_no_script_of_a_widget_that_it_lacks(done):
    fetched = done.page.evaluate("performance.getEntriesByType('resource').map(r => r.name)")
    assert any("bokeh" in address for address in fetched)
    assert not [address for address in fetched if "tabulator" in address]


class LateReadiness:
    """Holds back the browser's report that the page is ready, as a slow first paint does."""

    PARTS = 3  # of each of Bokeh's messages: header, metadata and content

    def __init__(self, page):
        self.parts, self.report, self.passed, self.answers = [], [], [], []
        page.route_web_socket("**/ws*", self.connect)

    def connect(self, browser):
        self.browser, self.server = browser, browser.connect_to_server()
        browser.on_message(self.from_browser)
        self.server.on_message(self.from_server)

    def from_browser(self, part):
        self.parts.append(part)
        if len(self.parts) == self.PARTS:
            message, self.parts = self.parts, []
            if "document_ready" in message[-1]:
                self.report = message
            else:
                self.send(message)

    def from_server(self, part):
        self.answers.append(str(part))
        self.browser.send(part)

    def send(self, message):
        self.passed.append(message)
        for part in message:
            self.server.send(part)

    def has_server_read(self, action):
        sent = [json.loads(head)["msgid"] for head, _, body in self.passed if f'"{action}"' in body]
        return any(map(self.has_server_confirmed, sent))

    def has_server_confirmed(self, number):
        return any(f'"{number}"' in answer for answer in self.answers)

    def send_empty_patch(self, number):
        head = {"msgid": number, "msgtype": "PATCH-DOC"}
        self.send([json.dumps(part) for part in (head, {}, {"events": []})])


@pytest.mark.browser
def test_the_race_is_shown_if_the_link_arrives_before_the_page_is_ready(app, server):
    socket = LateReadiness(app.page)
    app.page.goto(server.url + link_to(SMALL))
    app.until(lambda: socket.report and socket.has_server_read("shown"))
    # The server acts on a message just after it confirms it, and so before it confirms the next.
    socket.send_empty_patch("behind")
    app.until(lambda: socket.has_server_confirmed("behind"))
    socket.send(socket.report)
    app.wait_for("finished")
    assert app.titles()[:3] == ["rast", "rapc-tan", "rapc-proj"]
    app.until(lambda: "#v=" in app.page.url)
