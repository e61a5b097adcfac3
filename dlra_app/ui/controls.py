"""Sliders, switches and buttons that a screen reader can name, and that cost no new layout."""

from collections.abc import Callable, Sequence
from typing import Any

import panel as pn

from dlra_app.ui.components.base import Component, script

Item = dict[str, Any]


class Controls(Component):
    """Shows a list of items. `on_change` gets a name, a value, and whether the gesture is over."""

    _esm = script("controls.js")

    def __init__(self, on_change: Callable[[str, Any, bool], None], **params: Any) -> None:
        super().__init__(self._obey, **params)
        self._on_change = on_change

    def offer(self, *items: Item) -> None:
        """Replace the items."""
        self.content = self.content | {"items": list(items)}

    def _obey(self, message: dict[str, Any]) -> None:
        with pn.io.hold():
            self._on_change(message["name"], message["value"], message["done"])
            self.content = self.content | {"answered": message["number"]}


def slider(name: str, label: str, position: int, labels: Sequence[str] | int, **more: Any) -> Item:
    """A slider over these labels, or over the whole numbers up to this one.

    `more` may hold a `hint`, another `text` for its value, `disabled`, and `stable`: the share
    of its track that is not red.
    """
    item = {"kind": "slider", "name": name, "label": label, "position": position}
    if isinstance(labels, int):
        return item | {"last": labels, "text": str(position)} | more
    return item | {"last": len(labels) - 1, "labels": labels, "text": labels[position]} | more


def switch(name: str, label: str, tooltip: str, ticked: bool) -> Item:
    """A box to tick."""
    return {"kind": "switch", "name": name, "label": label, "tooltip": tooltip, "ticked": ticked}


def button(name: str, label: str, tooltip: str) -> Item:
    """A button, whose value is None."""
    return {"kind": "button", "name": name, "label": label, "tooltip": tooltip}


def choice(name: str, label: str, tooltip: str, position: int, texts: Sequence[str]) -> Item:
    """A drop-down list, whose value is a position among these texts."""
    item = {"kind": "choice", "name": name, "label": label, "tooltip": tooltip}
    return item | {"position": position, "texts": texts}
