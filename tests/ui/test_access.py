"""Whom the server answers. All traffic is on loopback: a visitor from elsewhere is a mock."""

import http.client
import socket
import sys
from types import SimpleNamespace

import pytest
from bokeh.application import Application
from bokeh.server.tornado import BokehTornado
from bokeh.server.util import create_hosts_allowlist
from bokeh.util.token import generate_jwt_token
from servers import serving
from tornado.httputil import HTTPHeaders

from dlra_app.ui.access import admits

HERE, FAR = "127.0.0.1", "203.0.113.9"


@pytest.mark.parametrize(
    ("address", "allowed", "visitor", "host", "origin", "expected"),
    [
        (None, None, HERE, "localhost:5006", "http://localhost:5006", True),
        (None, None, "::1", "[::1]:5006", "http://[::1]:5006", True),
        (None, None, HERE, "127.0.0.1:9000", "http://127.0.0.1:9000", True),  # an SSH tunnel
        (None, None, FAR, "localhost:5006", None, False),
        (None, "127.0.0.1:8888", FAR, "localhost:5006", None, False),
        (None, None, HERE, "evil.example:5006", "http://evil.example:5006", False),
        (None, None, HERE, "localhost.evil.example", None, False),
        (None, None, HERE, "localhost:5006", "http://evil.example", False),
        (None, None, HERE, "localhost:5006", "http://localhost:8000", False),
        (None, None, HERE, "localhost:5006", "null", False),
        (None, "lab.example:5006", FAR, "LAB.example:5006", "http://lab.example:5006", True),
        (None, "lab.example:5006", FAR, "evil.example:5006", None, False),
        (None, "*", FAR, "any.example", "https://other.example", True),
        ("localhost", "hub.example", HERE, "hub.example", "https://hub.example", True),
        ("localhost", "*.example", HERE, "hub.example", "https://hub.example", True),
        # Proxies that rewrite the Host, or drop its port.
        ("localhost", "hub.example", HERE, "localhost:5006", "https://hub.example", True),
        ("localhost", "hub.example:8443", HERE, "hub.example", "https://hub.example:8443", True),
        ("192.0.2.7", None, FAR, "192.0.2.7:5006", "http://192.0.2.7:5006", True),
        ("192.0.2.7", None, FAR, "192.0.2.8:5006", None, False),
        ("2001:db8::7", None, FAR, "[2001:db8::7]:5006", "http://[2001:db8::7]:5006", True),
        ("lab.example", None, FAR, "lab.example:5006", "http://lab.example:5006", True),
        ("0.0.0.0", None, FAR, "192.0.2.7:5006", "http://192.0.2.7:5006", True),
        ("0.0.0.0", None, FAR, f"{socket.gethostname()}:5006", None, True),
        ("0.0.0.0", None, FAR, "evil.example:5006", "http://evil.example:5006", False),
    ],
)
def test_who_is_admitted(address, allowed, visitor, host, origin, expected):
    server = BokehTornado(
        Application(),
        absolute_url=f"http://{address or 'localhost'}:5006/",
        extra_websocket_origins=create_hosts_allowlist(allowed and [allowed], 5006),
    )
    peer = SimpleNamespace(address_family=socket.AF_INET, address=(visitor, 40000))
    headers = HTTPHeaders({"Origin": origin} if origin else {})
    request = SimpleNamespace(host=host, headers=headers, connection=SimpleNamespace(context=peer))
    assert admits(server, request) is expected


# Runs a module, whose server takes each visitor's address from a header.
WITH_MOCK_VISITORS = """
import runpy, sys
from tornado.httputil import HTTPServerRequest

def start(self, *arguments, original=HTTPServerRequest.__init__, **options):
    original(self, *arguments, **options)
    if "Mock-Visitor" in self.headers:
        self.connection.context.address = (self.headers["Mock-Visitor"], 40000)

HTTPServerRequest.__init__ = start
runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
"""
SMALL = "explore('heat', t_end=1e-3)"


def started(*command, **options):
    return serving(sys.executable, "-c", WITH_MOCK_VISITORS, *command, **options)


def status(address, path, headers):
    connection = http.client.HTTPConnection(address.removeprefix("http://"), timeout=120)
    connection.request("GET", path, headers=headers)
    return connection.getresponse().status


def gets_a_session(address, path, headers):
    """Whether the websocket opens, and its first frame is text and not a farewell."""
    host = headers.get("Host", address.removeprefix("http://"))
    headers = {
        "Host": host,
        "Origin": f"http://{host}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
        "Sec-WebSocket-Protocol": f"bokeh, {generate_jwt_token('session')}",
        **headers,
    }
    lines = [f"GET {path}/ws HTTP/1.1", *map(": ".join, headers.items()), "", ""]
    with socket.create_connection(("localhost", int(address.rpartition(":")[2])), 120) as line:
        line.sendall("\r\n".join(lines).encode())
        answer = line.makefile("rb")
        head = list(iter(lambda: answer.readline().strip(), b""))
        return b" 101 " in head[0] and answer.read(1) == b"\x81"


def assert_for_this_machine_only(address, path):
    for stranger in ({"Mock-Visitor": FAR}, {"Host": "evil.example"}, {"Origin": "http://a.b"}):
        assert not gets_a_session(address, path, stranger)
        for page in ("/", path or "/", "/static/js/bokeh.min.js"):
            assert status(address, page, stranger) == 403
    assert status(address, path or "/", {}) == 200
    assert gets_a_session(address, path, {})
    assert gets_a_session(address, path, {"Host": "127.0.0.1:9000"})


@pytest.mark.slow
def test_panel_serve_answers_this_machine_only():
    with started("panel", "serve", "dlra_app") as (address, _):
        assert_for_this_machine_only(address, "/dlra_app")


@pytest.mark.slow
def test_dlra_serve_answers_the_names_that_it_was_given():
    command = "dlra_app serve --no-browser --allow-origin https://hub.example"
    with started(*command.split()) as (address, _):
        hub = {"Host": "hub.example", "Origin": "https://hub.example"}
        assert status(address, "/dlra_app", hub) == 200
        assert gets_a_session(address, "/dlra_app", hub)
        assert status(address, "/dlra_app", {"Host": "evil.example"}) == 403
        assert not gets_a_session(address, "/dlra_app", {"Host": "evil.example"})


@pytest.mark.slow
def test_a_user_s_script_refuses_even_its_first_visitor(tmp_path):
    (tmp_path / "mine.py").write_text(f"from dlra_app.ui import explore\n{SMALL}.servable()")
    with started("panel", "serve", str(tmp_path / "mine.py")) as (address, _):
        assert_for_this_machine_only(address, "/mine")


@pytest.mark.slow
def test_show_answers_this_machine_only(tmp_path):
    (tmp_path / "shown.py").write_text(
        "import sys\nfrom dlra_app.ui import explore\n"
        f"{SMALL}.show(port=int(sys.argv[-1]), open=False)"
    )
    with started("shown", PYTHONPATH=str(tmp_path)) as (address, _):
        assert_for_this_machine_only(address, "")
