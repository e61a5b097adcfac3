"""Whom a server answers. The page has no login, so by default that is only this machine.

`panel serve` listens on every interface, and from version 6.6 Tornado skips Bokeh's list of origins
when Origin equals Host, which any site can arrange by pointing its name at this machine.
"""

import ipaddress
import socket

from bokeh.server.tornado import BokehTornado
from bokeh.server.util import check_allowlist, match_host
from bokeh.settings import settings
from tornado.httputil import HTTPServerRequest, split_host_and_port

from dlra_app.ui.overrides import answer_only, listening_address

_REFUSAL = (
    "This server answers only its own machine, and the names that it was started with.\n"
    "Others need --address and --allow-origin (for panel serve, --allow-websocket-origin).\n"
)


def guard_servers() -> None:
    """Have this process's servers refuse whatever `admits` does not."""
    answer_only(admits, _REFUSAL)


def admits(server: BokehTornado, request: HTTPServerRequest) -> bool:
    """Whether the visitor, the name that it asks for and the page that sent it are all expected."""
    address = listening_address(server)
    origins = list(settings.allowed_ws_origin() or server.websocket_origins)
    names = [address, *(origin.partition(":")[0] for origin in origins)]
    if all(map(_is_loopback, names)) and not _comes_from_this_machine(request):
        return False

    host = split_host_and_port(request.host.lower())[0]  # a tunnel or a proxy changes the port
    is_named = _is_loopback(host) or any(match_host(host, name.lower()) for name in names)
    if not is_named and not _leads_to(address, host):
        return False

    if (origin := request.headers.get("Origin")) is None:
        return True
    page = origin.lower().partition("://")[2]
    return page == request.host.lower() or check_allowlist(page, origins)


def _comes_from_this_machine(request: HTTPServerRequest) -> bool:
    # Not request.remote_ip, which a header can set.
    peer = request.connection.context  # type: ignore[union-attr]
    is_network = peer.address_family in (socket.AF_INET, socket.AF_INET6)
    return not is_network or _is_loopback(peer.address[0])


def _leads_to(address: str, host: str) -> bool:
    """Whether `host` spells this IP address. 0.0.0.0 stands for any, and for the machine's name."""
    listening, asked = _ip(address), _ip(host)
    if listening is not None and listening.is_unspecified:
        return asked is not None or host == socket.gethostname().lower()
    return listening is not None and listening == asked


def _is_loopback(name: str) -> bool:
    ip = _ip(name)
    return name == "localhost" if ip is None else ip.is_loopback


def _ip(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return None
