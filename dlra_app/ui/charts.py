"""Bokeh charts with a fixed frame, so that new data never moves the page."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import panel as pn
from bokeh.models import (
    ColumnDataSource,
    CustomJSTickFormatter,
    FixedTicker,
    HoverTool,
    LogAxis,
    Range1d,
    Span,
)
from bokeh.models.text import PlainText
from bokeh.plotting import figure

from dlra_app.core.checks import Array
from dlra_app.display.thinning import thinned
from dlra_app.ui.pictures import round_up

_POINTS_PER_CURVE = 300
_SHORT_TICKS = """
const plain = tick > 0.07 && tick < 7000
return plain ? String(+tick.toPrecision(2)) : tick.toExponential(0).replace("+", "")
"""


class Curve(NamedTuple):
    """One line. `style` is "solid", "dotted", "dashed" or "ghost"."""

    name: str
    colour: str
    x: Any
    y: Any
    style: str = "solid"


class Point(NamedTuple):
    """One marker."""

    name: str
    colour: str
    x: float
    y: float
    filled: bool = True


class Chart:
    """Lines and markers over two labelled axes, whose ranges follow the data in round steps."""

    def __init__(
        self,
        x_label: str,
        y_label: str,
        *,
        log_x: bool = False,
        log_y: bool = False,
        height: int = 270,
    ) -> None:
        self._log_x, self._log_y = log_x, log_y
        self.figure: Any = figure(
            height=height,
            sizing_mode="stretch_width",
            x_axis_type="log" if log_x else "linear",
            y_axis_type="log" if log_y else "linear",
            x_range=Range1d(0.1 if log_x else 0, 1),
            y_range=Range1d(0.1 if log_y else 0, 1),
            tools="",
            toolbar_location=None,
            min_border_left=58,
            min_border_right=14,
            min_border_top=10,
        )
        self.figure.axis.axis_label_text_font_style = "normal"
        self.figure.axis.minor_tick_line_color = None
        self.figure.xaxis.ticker.desired_num_ticks = 4
        self.figure.grid.grid_line_color = "#eef2f6"
        for axis, log in ((self.figure.xaxis, log_x), (self.figure.yaxis, log_y)):
            if log:  # Bokeh's own ticks overlap within one decade
                axis.ticker = FixedTicker(ticks=[0.1, 1])
                axis.formatter = CustomJSTickFormatter(code=_SHORT_TICKS)
        self.label(x_label, y_label)
        self._lines = ColumnDataSource(_line_columns([]))
        self._markers = ColumnDataSource(_marker_columns([]))
        lines = self.figure.multi_line(
            "x",
            "y",
            source=self._lines,
            color="colour",
            alpha="alpha",
            line_width="width",
            line_dash="dash",
        )
        markers = self.figure.scatter(
            "x",
            "y",
            source=self._markers,
            size=8,
            color="colour",
            fill_alpha="fill",
            line_width=1.5,
        )
        self.figure.add_tools(
            HoverTool(
                renderers=[lines], line_policy="nearest", tooltips="@name: $snap_y at $snap_x"
            ),
            HoverTool(renderers=[markers], tooltips="@name: @y at @x"),
        )
        self._cursor = Span(dimension="height", location=0, line_color="#52606d", visible=False)
        self._level = Span(dimension="width", location=0, line_color="#52606d", visible=False)
        self.figure.add_layout(self._cursor)
        self.figure.add_layout(self._level)
        # Panel's Bokeh pane stops following `visible` once it is back at its first value.
        self.pane = pn.Column(
            pn.pane.Bokeh(self.figure, sizing_mode="stretch_width", margin=0),
            sizing_mode="stretch_width",
            margin=0,
            styles={"min-width": "170px"},  # Panel would add up `min_width`, of hidden charts too
        )

    def label(self, x_label: str | None, y_label: str) -> None:
        """Name the axes, or leave one as it is with None. The text is never read as TeX."""
        for axis, text in ((self.figure.xaxis[0], x_label), (self.figure.yaxis[0], y_label)):
            if text is not None and getattr(axis.axis_label, "text", None) != text:
                axis.axis_label = PlainText(text=text)

    def show(
        self,
        curves: Sequence[Curve] = (),
        points: Sequence[Point] = (),
        *,
        x_range: tuple[float, float] | None = None,
        y_range: tuple[float, float] | None = None,
    ) -> None:
        """Replace what is drawn. A range that is not given is fitted."""
        curves = [self._drawable(curve) for curve in curves]
        if curves or self._lines.data["x"]:
            self._lines.data = _line_columns(curves)
        if points or self._markers.data["x"]:
            self._markers.data = _marker_columns(points)
        xs = np.concatenate([[p.x for p in points], *(curve.x for curve in curves)])
        ys = np.concatenate([[p.y for p in points], *(curve.y for curve in curves)])
        _set_range(
            self.figure.xaxis[0], self.figure.x_range, x_range or fitted_range(xs, self._log_x)
        )
        _set_range(
            self.figure.yaxis[0], self.figure.y_range, y_range or fitted_range(ys, self._log_y)
        )

    def mark(self, x: float | None = None, y: float | None = None) -> None:
        """Put an upright line at `x` and a level one at `y`, or take them away."""
        self._level.update(visible=y is not None, location=y or 0)
        self._cursor.update(visible=x is not None, location=x or 0)

    def _drawable(self, curve: Curve) -> Curve:
        y = np.asarray(curve.y)
        kept = thinned(y, _POINTS_PER_CURVE)
        y = y[kept].astype(float)
        y[~np.isfinite(y) | (self._log_y & (y <= 0))] = math.nan
        return curve._replace(x=np.asarray(curve.x, dtype=float)[kept], y=y)


def fitted_range(values: Array, log: bool) -> tuple[float, float]:
    """Round limits around the values: whole decades on a logarithmic axis."""
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not values.size:
        return (0.1 if log else 0, 1)
    low, high = float(values.min()), float(values.max())
    if log:
        first, last = math.floor(math.log10(low / 1.05)), math.ceil(math.log10(high * 1.05))
        return 10.0 ** max(first, -300), 10.0 ** min(last, 300)
    if low > 0.75 * high > 0 or high < 0.75 * low < 0:  # a nearly constant series: show its drift
        margin = max(0.1 * (high - low), 1e-6 * abs(high))
        return low - margin, high + margin
    start = -round_up(-low * 1.03) if low < -0.04 * high else min(0, -0.04 * high * (low < 0))
    return start, round_up(high * 1.03) or (0 if start else 1)


def log_ticks(limits: tuple[float, float]) -> list[float]:
    """At most about seven round ticks between two powers of ten."""
    first, last = (round(math.log10(end)) for end in limits)
    leads = (1, 2, 5) if last - first <= 2 else (1,)
    decades = range(first, last + 1, 1 + (last - first) // 6)
    return [float(f"{lead}e{decade}") for decade in decades for lead in leads]


def _set_range(axis: Any, axis_range: Any, limits: tuple[float, float]) -> None:
    axis_range.update(start=limits[0], end=limits[1])
    if isinstance(axis, LogAxis):
        axis.ticker.update(ticks=log_ticks(limits))


def _line_columns(curves: Sequence[Curve]) -> dict[str, Any]:
    ghosts = [curve.style == "ghost" for curve in curves]
    return {
        "x": [curve.x for curve in curves],
        "y": [curve.y for curve in curves],
        "name": [curve.name for curve in curves],
        "colour": [curve.colour for curve in curves],
        "dash": ["solid" if ghost else c.style for c, ghost in zip(curves, ghosts, strict=True)],
        "alpha": [0.25 if ghost else 0.95 for ghost in ghosts],
        "width": [1.8 if curve.style == "solid" else 1.3 for curve in curves],
    }


def _marker_columns(points: Sequence[Point]) -> dict[str, Any]:
    columns = {key: [getattr(p, key) for p in points] for key in ("x", "y", "name", "colour")}
    return columns | {"fill": [0.9 * point.filled for point in points]}
