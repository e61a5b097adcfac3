"""All lanes along one line through the pictures."""

from typing import Any

import numpy as np

from dlra_app.core import Axis
from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import drawable, is_curve, sample_count, values_at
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
_HEIGHT = 250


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
        self._values = Chart("", "", height=_HEIGHT)
        self._errors = Chart("", "", height=_HEIGHT)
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

    def move_to(self, x: float, y: float | None) -> None:
        """Put the line through this point. With one variable it has no y, and the line stays."""
        if y is None:
            return
        distances = np.abs(self._levels() - (y if self._along.value == "x" else x))
        self._slide("", int(distances.argmin()))

    def sync(self) -> None:
        has_choice = not is_curve(self.bench.experiment.ode.picture_axes(self.bench.view))
        self._along.visible = self._slider.visible = has_choice
        if not has_choice:
            self._along.value = "x"
        label, texts = f"Position in {self._axes()[1].label}", [f"{v:.4g}" for v in self._levels()]
        hint = "A click on a picture moves the line too."
        self._slider.offer(slider("place", label, self._place, texts, hint=hint))

    follow_view = sync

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
        ode, view, (along, across) = frame.experiment.ode, self.bench.view, self._axes()
        points, level = along.centres(sample_count(along, _SAMPLES)), [self._levels()[self._place]]
        grid = (points, level) if self._along.value == "x" else (level, points)
        curves = [
            Series(
                name,
                colour,
                points,
                values_at(*ode.picture(lane.solution, view), *grid).ravel(),
                "dashed" if lane is frame.reference else "line",
            )
            for name, colour, lane in coloured_lanes(frame, self.bench.colours, reference=True)
            if lane.status not in BROKEN
        ]
        part = view.part * any(np.iscomplexobj(curve.y) for curve in curves)
        of_error = "modulus" if part == "phase" else part  # the phase of an error says nothing
        about = f"at t = {frame.t:.4g}"
        if self._along.visible:
            about += f", along {across.label} = {level[0]:.4g}"

        def show(chart: Chart, lines: list[Series], part: str, minus: str = "") -> None:
            chart.label(along.label, ode.picture_label(view, part, minus))
            drawn = [c._replace(y=drawable(c.y + 0j, part)) for c in lines] if part else lines
            chart.show(drawn, x_range=along.interval, about=about)

        show(self._values, curves[::-1], part)
        self._errors.pane.visible = bool(curves) and curves[0].style == "dashed"
        if self._errors.pane.visible:
            errors = [c._replace(y=c.y - curves[0].y) for c in curves[1:]]
            show(self._errors, errors, of_error, reference_title(frame))

    def _axes(self) -> tuple[Axis, Axis]:
        x, y = self.bench.experiment.ode.picture_axes(self.bench.view)
        return (x, y) if self._along.value == "x" else (y, x)
