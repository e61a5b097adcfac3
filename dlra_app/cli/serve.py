"""`dlra serve`: the dashboard, from an installed package."""

import argparse
import re
import socket
import sys
from pathlib import Path
from typing import Any

from dlra_app.cli.arguments import add_command

_EXAMPLES = """\
  dlra serve                                open the dashboard in the browser
  dlra serve --port 8080 --no-browser
  dlra serve --address 0.0.0.0 --allow-origin lab.example.org:5006
"""
_DEFAULT_PORT = 5006
_ORIGIN = re.compile(
    r"(?:(?P<scheme>https?)://)?(?P<host>[\w.*-]+)(?::(?P<port>[0-9]{1,5}))?(?:/(?!/).*)?"
)
_IMPLIED_PORTS = {"http": "80", "https": "443"}


def add_parser(commands: Any) -> None:
    parser = add_command(commands, "serve", "open the dashboard", _EXAMPLES)
    parser.add_argument("--port", type=int, help=f"default: {_DEFAULT_PORT}, or any free one")
    parser.add_argument(
        "--address", default="localhost", help="where to listen (default: this machine only)"
    )
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="another name or URL by which browsers reach the page; can be repeated",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> int:
    allowed = [_origin(address) for address in options.allow_origin]
    port = _free_port(options.address, options.port)
    arguments = [
        *("panel", "serve", str(Path(__file__).resolve().parents[1])),
        *("--address", options.address, "--port", str(port)),
        *(f"--allow-websocket-origin={origin}" for origin in allowed),
        *([] if options.no_browser else ["--show"]),
    ]

    from panel.command import main as panel_main

    sys.argv = arguments  # Panel's command reads them from here too
    panel_main(arguments)
    return 0


def _origin(address: str) -> str:
    """HOST[:PORT] as a browser sends it: in lower case, and without a port that is implied."""
    match = _ORIGIN.fullmatch(address.strip().lower())
    if not match or int(match["port"] or 0) > 65535:
        raise ValueError(
            "--allow-origin takes a host's name or IPv4 address, as in lab.example.org:5006 or "
            f"https://hub.example.org, not {address!r}"
        )
    if match["port"] in (None, _IMPLIED_PORTS.get(match["scheme"])):
        return match["host"]
    return f"{match['host']}:{match['port']}"


def _free_port(address: str, wanted: int | None) -> int:
    if wanted is not None and not 0 <= wanted <= 65535:
        raise ValueError(f"--port must be between 0 and 65535, not {wanted}")
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for port in (_DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            with socket.create_server((address, port), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            cause = error
    raise OSError(f"cannot listen on {address}:{port}: {cause.strerror}. Try another --port")
