"""A pad for the start of the field that the pictures show. Each stroke begins the race again."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from dlra_app.files.problems import takes_fields
from dlra_app.files.readers.drawn import SIDE, read_drawing, reference_of_drawing
from dlra_app.live.drawn_start import drawings_in, with_field_drawn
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
        self._heading = widgets.heading("")
        self._column = widgets.column(self._heading, self._pad)
        return self._column

    def sync(self) -> None:
        ode = self.bench.choices.experiment.ode
        self._field = self.bench.view.field_among(ode.fields)
        self._column.visible = takes_fields(ode)
        self._heading.say("Draw the start" + f" of {self._field}" * (len(ode.fields) > 1))
        if self.bench.busy and self._pad.content:  # the pad is ahead of the race
            return
        drawing = drawings_in(self.bench.choices).get(self._field)
        ink = np.zeros((SIDE, SIDE)) if drawing is None else read_drawing(drawing)
        self._pad.content = {
            "side": SIDE,
            "ink": "".join(map(str, ink.T[::-1].astype(int).ravel())),
            "stroke": self._stroke,
            "help": _HELP,
            "remark": forms.remark_at(self.bench, "drawing"),
        }

    def collect(self) -> bool:
        """Follow the switch beside the pictures."""
        if self._field != self.bench.view.field_among(self.bench.choices.experiment.ode.fields):
            self.sync()
        return False

    def _obey(self, message: dict[str, Any]) -> None:
        bench, self._stroke = self.bench, message["stroke"]
        ink = np.array([cell == "1" for cell in message["ink"]]).reshape(SIDE, SIDE)[::-1].T
        drawing = reference_of_drawing(ink) if ink.any() else None
        edit = partial(with_field_drawn, field=self._field, drawing=drawing, limits=bench.limits)
        bench.open(edit, f"drawing/{self._field}")
