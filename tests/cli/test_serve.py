import sys

import pytest
from bokeh.server.util import check_allowlist, create_hosts_allowlist

from dlra_app.cli import main

OPTION = "--allow-websocket-origin="


@pytest.fixture
def panel_arguments(monkeypatch):
    arguments = []
    monkeypatch.setattr("panel.command.main", arguments.extend)
    monkeypatch.setattr(sys, "argv", [])
    return arguments


@pytest.mark.parametrize(
    ("given", "sent_by_browser"),
    [
        ("hub.example.org", "hub.example.org"),
        ("lab.example.org:5006", "lab.example.org:5006"),
        ("*.example.org", "hub.example.org"),
        ("https://hub.example.org", "hub.example.org"),
        ("https://hub.example.org:443/", "hub.example.org"),
        ("HTTP://Lab.Example.org:8080/proxy/5006/dlra_app?a=1", "lab.example.org:8080"),
    ],
)
def test_an_allowed_origin_admits_that_browser_only(given, sent_by_browser, panel_arguments):
    assert main(["serve", "--port", "0", "--no-browser", "--allow-origin", given]) == 0
    origins = [word.removeprefix(OPTION) for word in panel_arguments if word.startswith(OPTION)]
    allowed = create_hosts_allowlist(origins, 5006)
    assert check_allowlist(sent_by_browser, allowed)
    assert not check_allowlist("hub.example.com", allowed)
    assert not check_allowlist("lab.example.org:9", allowed)


@pytest.mark.parametrize(
    "given", ["", "https://", "ftp://host", "host:port", "host:70000", "me@host", "a,b", "[::1]:80"]
)
def test_a_bad_origin_is_refused_with_an_example(given, panel_arguments, capsys):
    assert main(["serve", "--port", "0", "--allow-origin", given]) == 2
    assert f"https://hub.example.org, not {given!r}" in capsys.readouterr().err
    assert panel_arguments == []
