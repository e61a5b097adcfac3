"""All lanes along one line through the pictures."""

from typing import Any

import panel as pn

from dlra_app.core import Axis
from dlra_app.core.space.pictures import sample_count, values_at
from dlra_app.core.status import BROKEN
from dlra_app.experiment import Frame
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart, Curve
from dlra_app.ui.views.base import View, coloured_lanes

_SAMPLES = 300


class LineCut(View):
    title = "Line cut"

    def build(self) -> Any:
        self._along = widgets.select(
            "Direction",
            "The axis along which the line runs.",
            {"across": "x", "upwards": "y"},
            width=110,
        )
        self._at: Any = pn.widgets.FloatSlider(
            width=280, format="0.[000]", align="end", **widgets.STYLE
        )
        self._values = Chart("", "u", height=290)
        self._errors = Chart("", "u − reference", height=290)
        self._along.param.watch(lambda _: self.sync(), "value")
        self.redraw_on(self._along, self._at)
        return widgets.column(
            widgets.row(
                self._along,
                widgets.with_tooltip(
                    self._at, "Where the line lies; a click on a picture moves it too."
                ),
            ),
            widgets.row(self._values.pane, self._errors.pane),
            widgets.Text("Colours are those of the pictures, and the reference is dashed."),
        )

    @property
    def position(self) -> dict[str, Any]:
        """The line, as the pictures draw it."""
        start, end = self._axes()[1].interval
        return {"along": self._along.value, "share": (self._at.value - start) / (end - start)}

    def move_to(self, x: float, y: float) -> None:
        """Put the line through this point."""
        self._at.value = y if self._along.value == "x" else x

    def sync(self) -> None:
        along, across = self._axes()
        start, end = across.interval
        self._values.label(along.label, "u")
        self._errors.label(along.label, "u − reference")
        self._at.label = f"Position in {across.label}"
        if (self._at.start, self._at.end) != (start, end):
            self._at.param.update(
                start=start, end=end, step=(end - start) / 100, value=(start + end) / 2
            )

    def draw(self, frame: Frame) -> None:
        if not self.is_new(frame, self._along.value, self._at.value):
            return
        along = self._axes()[0]
        points, level = along.centres(sample_count(along, _SAMPLES)), [self._at.value]
        grid = (points, level) if self._along.value == "x" else (level, points)
        curves = [
            Curve(
                name,
                colour,
                points,
                values_at(lane.solution, frame.experiment.ode.axes, *grid).ravel(),
                "dashed" if lane is frame.reference else "solid",
            )
            for name, colour, lane in coloured_lanes(frame, self.bench.colours, reference=True)
            if lane.status not in BROKEN
        ]
        self._values.show(curves[::-1], x_range=along.interval)
        self._errors.pane.visible = bool(curves) and curves[0].style == "dashed"
        if self._errors.pane.visible:
            self._errors.show(
                [c._replace(y=c.y - curves[0].y) for c in curves[1:]], x_range=along.interval
            )

    def _axes(self) -> tuple[Axis, Axis]:
        x, y = self.bench.experiment.ode.axes
        return (x, y) if self._along.value == "x" else (y, x)
