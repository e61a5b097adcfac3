"""All lanes along one line through the pictures."""

from typing import Any

import numpy as np

from dlra_app.core import Axis
from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import drawable, sample_count, values_at
from dlra_app.core.status import BROKEN
from dlra_app.display.sheets import Series
from dlra_app.experiment import Frame
from dlra_app.experiment.frame import reference_title
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart
from dlra_app.ui.controls import Controls, slider
from dlra_app.ui.views.base import View, coloured_lanes

_SAMPLES = 300
_PLACES = 200


class LineCut(View):
    title = "Line cut"

    def build(self) -> Any:
        self._along = widgets.select(
            "Direction",
            "The axis along which the line runs.",
            {"across": "x", "upwards": "y"},
            width=110,
        )
        self._place = _PLACES // 2
        self._slider = Controls(self._slide, width=280, sizing_mode="fixed", align="end")
        self._values = Chart("", "u", height=290)
        self._errors = Chart("", "u − reference", height=290)
        self._along.param.watch(lambda _: self.sync(), "value")
        self.redraw_on(self._along)
        return widgets.column(
            widgets.row(self._along, self._slider),
            widgets.row(self._values.pane, self._errors.pane),
        )

    @property
    def position(self) -> dict[str, Any]:
        """The line, as the pictures draw it."""
        return {"along": self._along.value, "share": self._place / _PLACES}

    def move_to(self, x: float, y: float) -> None:
        """Put the line through this point."""
        distances = np.abs(self._levels() - (y if self._along.value == "x" else x))
        self._slide("", int(distances.argmin()))

    def sync(self) -> None:
        has_choice = self.bench.experiment.ode.shape[1] > 1  # one column is one line
        self._along.visible = self._slider.visible = has_choice
        if not has_choice:
            self._along.value = "x"
        label, texts = f"Position in {self._axes()[1].label}", [f"{v:.4g}" for v in self._levels()]
        hint = "A click on a picture moves the line too."
        self._slider.offer(slider("place", label, self._place, texts, hint=hint))

    def _slide(self, _: str, place: int, done: bool = True) -> None:
        self._place = min(max(place, 0), _PLACES)
        self.sync()
        self.refresh()

    def _levels(self) -> Array:
        """Where the line can lie."""
        start, end = self._axes()[1].interval
        return (start * np.arange(_PLACES, -1, -1) + end * np.arange(_PLACES + 1)) / _PLACES

    def draw(self, frame: Frame) -> None:
        if not self.is_new(frame, self._along.value, self._place):
            return
        along = self._axes()[0]
        points, level = along.centres(sample_count(along, _SAMPLES)), [self._levels()[self._place]]
        grid = (points, level) if self._along.value == "x" else (level, points)
        curves = [
            Series(
                name,
                colour,
                points,
                values_at(lane.solution, frame.experiment.ode.axes, *grid).ravel(),
                "dashed" if lane is frame.reference else "line",
            )
            for name, colour, lane in coloured_lanes(frame, self.bench.colours, reference=True)
            if lane.status not in BROKEN
        ]
        label = "|{}|" if any(np.iscomplexobj(curve.y) for curve in curves) else "{}"
        self._values.label(along.label, label.format("u"))
        self._errors.label(along.label, label.format(f"u − {reference_title(frame)}"))
        self._values.show(
            [c._replace(y=drawable(c.y)) for c in curves[::-1]], x_range=along.interval
        )
        self._errors.pane.visible = bool(curves) and curves[0].style == "dashed"
        if self._errors.pane.visible:
            errors = [c._replace(y=drawable(c.y - curves[0].y)) for c in curves[1:]]
            self._errors.show(errors, x_range=along.interval)

    def _axes(self) -> tuple[Axis, Axis]:
        x, y = self.bench.experiment.ode.axes[:2]
        return (x, y) if self._along.value == "x" else (y, x)
