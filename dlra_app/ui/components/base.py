"""What all browser components share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import panel as pn
import param
from bokeh import palettes
from panel.custom import JSComponent

_HERE = Path(__file__).parent
_TWILIGHT = ("#e2d9e2", "#6276ba", "#2f1436", "#b25652", "#e2d9e2")
PALETTES = {
    "sequential": list(palettes.Viridis256),
    "diverging": list(palettes.interp_palette(palettes.RdBu11, 255)),
    "cyclic": list(palettes.interp_palette(_TWILIGHT, 255)),
}


def source(name: str) -> str:
    """The text of a script or a style sheet in this folder."""
    return (_HERE / name).read_text(encoding="utf-8")


def script(*names: str) -> str:
    """These scripts as one module, after the helpers that all components use."""
    return "\n".join(map(source, ("dom.js", *names)))


class Component(JSComponent):
    """Shows `content`, and passes what the browser sends to `on_message`."""

    content = param.Dict(default={})

    _stylesheets: ClassVar = [source("components.css")]

    def __init__(self, on_message: Callable[[Any], None] | None = None, **params: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": 0, **params})
        self._on_message = on_message

    def reply(self, **message: Any) -> None:
        """Send the browser something that it asked for."""
        self._send_msg(message)

    def _handle_msg(self, data: Any) -> None:
        if self._on_message is None:
            return
        if pn.state.loaded:
            self._on_message(data)
        else:
            # Until the browser reports the whole page ready, Panel drops changes made in a `hold`.
            pn.state.onload(partial(self._on_message, data))
