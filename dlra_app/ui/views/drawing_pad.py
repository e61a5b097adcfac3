"""A pad on which the start is drawn. Each stroke begins the race again."""

from typing import Any, ClassVar

import numpy as np

from dlra_app.files.readers.drawn import SIDE, read_drawing, reference_of_drawing
from dlra_app.live.drawn_start import drawing_in, with_drawing, without_drawing
from dlra_app.ui import forms, widgets
from dlra_app.ui.components.base import Component, script, source
from dlra_app.ui.views.base import View

_HELP = (
    "Draw with a mouse or a finger. An upright bar has rank 1, since all its rows are multiples of "
    "one. Now try a slanted bar. The start is 1 on the ink, and 0 elsewhere."
)


class Pad(Component):
    """Its `ink` is a 0 or a 1 for each cell, as they are seen: the top row first."""

    _esm = script("pad.js")
    _stylesheets: ClassVar = [source("components.css"), source("pad.css")]


class DrawingPad(View):
    def build(self) -> Any:
        self._pad = Pad(self._obey)
        self._stroke = 0.0  # the number of the browser's last stroke, which it waits to see again
        return widgets.column(widgets.heading("Draw the start"), self._pad)

    def sync(self) -> None:
        drawing = drawing_in(self.bench.choices.baseline)
        ink = np.zeros((SIDE, SIDE)) if drawing is None else read_drawing(drawing)
        self._pad.content = {
            "side": SIDE,
            "ink": "".join(map(str, ink.T[::-1].astype(int).ravel())),
            "stroke": self._stroke,
            "help": _HELP,
            "remark": forms.remark_at(self.bench, "drawing"),
        }

    def _obey(self, message: dict[str, Any]) -> None:
        bench, self._stroke = self.bench, message["stroke"]
        ink = np.array([cell == "1" for cell in message["ink"]]).reshape(SIDE, SIDE)[::-1].T
        if ink.any():
            drawing = reference_of_drawing(ink)
            bench.open(lambda choices: with_drawing(choices, drawing, bench.limits), "drawing")
        else:
            bench.open(without_drawing, "drawing")
