"""All that replaces or reads a private part of Panel or Bokeh, and the fault that each mends.

pyproject.toml bounds both to one minor version: check this file before you raise a bound, and its
counterpart in the browser, components/own_changes_only.js.
"""

from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.models import UIElement
from bokeh.protocol.exceptions import ProtocolError
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.ws import WSHandler
from panel.io.notebook import patch_inline_stylesheets
from tornado.httputil import HTTPServerRequest
from tornado.web import Application, RequestHandler

_new_connection = BokehTornado.new_connection


class MendedRow(pn.Row):
    """A row that works as the outermost layout in a notebook."""

    def _on_msg(self, ref: str, manager: Any, msg: dict[str, Any]) -> None:
        """Apply a batch from the browser event by event.

        Panel holds a widget's change until the batch ends, and loses it if a later event draws.
        """
        for event in msg["content"]["events"]:
            super()._on_msg(ref, manager, msg | {"content": msg["content"] | {"events": [event]}})

    def _preprocess(self, root: Any, changed: Any = None, old_models: Any = None) -> None:
        """Panel inlines a new part's style sheets, but not those that its theme then adds."""
        super()._preprocess(root, changed, old_models)
        if changed is not None and pn.config.inline:
            for model in root.select({"type": UIElement}):
                patch_inline_stylesheets(model)


def listening_address(server: BokehTornado) -> str:
    """Bokeh keeps the address only in a URL, as "localhost" if none was given."""
    return (server._absolute_url or "").partition("//")[2].rpartition(":")[0].lower()


def answer_only(admits: Callable[[BokehTornado, HTTPServerRequest], bool], refusal: str) -> None:
    """Have this process's Bokeh servers ask `admits`. An app is given no handle on its own."""

    class Refusal(RequestHandler):
        def prepare(self) -> None:
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish(refusal)

    def find_handler(server: Any, request: HTTPServerRequest, **options: Any) -> Any:
        if not admits(server, request):
            return server.get_handler_delegate(request, Refusal)
        return Application.find_handler(server, request, **options)

    def connect(server: Any, protocol: Any, socket: Any, *others: Any, **options: Any) -> Any:
        """A user's script first runs, and so gets here, when its first visitor is already in."""
        if not admits(server, socket.request):
            raise ProtocolError(refusal)
        return _new_connection(server, protocol, socket, *others, **options)

    BokehTornado.find_handler = find_handler
    BokehTornado.new_connection = connect
    # Up to 6.5, Tornado would also want the page's own origin in Bokeh's list.
    WSHandler.check_origin = lambda handler, origin: admits(handler.application, handler.request)
