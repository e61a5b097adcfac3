"""Small browser components for what changes with every frame.

Bokeh lays the page out again after each change of text or image, which is too slow for that.
These draw on a canvas or set `textContent`, so a user's text also stays text.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import param
from bokeh import palettes
from panel.custom import JSComponent

_HERE = Path(__file__).parent
_HELPERS = (_HERE / "dom.js").read_text(encoding="utf-8")


def _script(name: str) -> str:
    return _HELPERS + (_HERE / name).read_text(encoding="utf-8")


class _Component(JSComponent):
    """Shows `content`, and passes what the browser sends to `on_message`."""

    content = param.Dict(default={})

    _stylesheets: ClassVar = [(_HERE / "components.css").read_text(encoding="utf-8")]

    def __init__(self, on_message: Callable[[Any], None] | None = None, **params: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": 0, **params})
        self._on_message = on_message

    def reply(self, **message: Any) -> None:
        """Send the browser something that it asked for."""
        self._send_msg(message)

    def _handle_msg(self, data: Any) -> None:
        if self._on_message is not None:
            self._on_message(data)


class Player(_Component):
    """The buttons and the timeline. It also asks for each frame, once the last one is painted."""

    _esm = _script("player.js")


class Gallery(_Component):
    """Pictures side by side, with colour bars and a value on hover."""

    palettes = param.Dict(
        default={
            "sequential": list(palettes.Viridis256),
            "diverging": list(palettes.interp_palette(palettes.RdBu11, 255)),
        }
    )

    _esm = _script("gallery.js")


class Grid(_Component):
    """A table whose cells are text, inputs, choices or buttons, with notes beneath."""

    _esm = _script("grid.js")


class Takeaway(_Component):
    """A choice of downloads, and a script to copy."""

    _esm = _script("takeaway.js")


class DropZone(_Component):
    """Takes files, and sends them a chunk at a time."""

    _esm = _script("drop_zone.js")


class Echo(_Component):
    """Invisible. It sends each `reply` back, once the browser has dealt with all before it."""

    _esm = _script("echo.js")


class PlainText(_Component):
    """Text. In a notebook, Panel's HTML pane asks a CDN for style sheets at each change."""

    _esm = _script("plain_text.js")


class HistoryBar(_Component):
    """Undo, Redo and Copy link. It also keeps the browser's address and history."""

    _esm = _script("history_bar.js")


class Remarks(_Component):
    """Lines that say what happened. With `watches_connection`, they report a lost server too."""

    _esm = _script("remarks.js")

    def say(self, *remarks: dict[str, str] | None) -> None:
        """Show these, each a `text` and its `kind`: "fault", "warning" or "news"."""
        self.content = self.content | {"remarks": [remark for remark in remarks if remark]}
