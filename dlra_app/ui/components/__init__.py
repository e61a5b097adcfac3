"""Small browser components for what changes with every frame.

Bokeh lays the page out again after each change of text or image, which is too slow for that.
These draw on a canvas or set `textContent`, so a user's text also stays text.
"""

from typing import ClassVar

import param

from dlra_app.ui.components.base import PALETTES, Component, script, source


class PlayerBar(Component):
    """The buttons and the timeline. It also asks for each frame, once the last one is painted."""

    _esm = script("player.js")


class Gallery(Component):
    """Pictures side by side, with colour bars and a value on hover."""

    palettes = param.Dict(default=PALETTES)

    _esm = script("painting.js", "gallery.js")
    _stylesheets: ClassVar = [source("components.css"), source("gallery.css")]


class CellTable(Component):
    """A table whose cells are text, inputs, choices or buttons, with notes beneath."""

    _esm = script("grid.js")


class DropZone(Component):
    """Takes files, and sends them a chunk at a time."""

    _esm = script("drop_zone.js")


class Echo(Component):
    """Invisible. It sends each `reply` back, once the browser has dealt with all before it."""

    _esm = script("echo.js")


class OwnChangesOnly(Component):
    """Invisible. In a notebook, it has the browser report only the changes that began there."""

    _esm = script("own_changes_only.js")


class PlainText(Component):
    """Text. In a notebook, Panel's HTML pane asks a CDN for style sheets at each change."""

    _esm = script("plain_text.js")


class HistoryBar(Component):
    """Undo and Redo. It also keeps the browser's address and history."""

    _esm = script("history_bar.js")


class LinkBox(Component):
    """A button that copies the link, or the reason why there is none."""

    _esm = script("link_box.js")


class Remarks(Component):
    """Lines that say what happened. With `watches_connection`, they report a lost server too."""

    _esm = script("remarks.js")

    def say(self, *remarks: dict[str, str] | None) -> None:
        """Show these, each a `text` and its `kind`: "fault", "warning" or "news"."""
        self.content = self.content | {"remarks": [remark for remark in remarks if remark]}
