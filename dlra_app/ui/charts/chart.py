"""A Bokeh chart of a fixed height, so that new data never moves the page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, CustomJSTickFormatter, FixedTicker, Range1d, Span
from bokeh.models.text import PlainText
from bokeh.plotting import figure

from dlra_app.display.looks import BAR_HEIGHT
from dlra_app.display.sheets import Limits, Panel, Series
from dlra_app.ui.charts import columns
from dlra_app.ui.charts.legend import legend_of
from dlra_app.ui.charts.ranges import fitted_range, log_ticks, overlap
from dlra_app.ui.charts.tools import ChartTools

_SHORT_TICKS = """
const rounded = +tick.toPrecision(12)
return tick > 0.07 && tick < 7000 ? String(rounded) : rounded.toExponential().replace("+", "")
"""
# Two lines of legend take 32 pixels, of which the figure gives 8. It gives all of any more lines.
_ADDED_HEIGHT, _GIVEN_HEIGHT = 24, 8


class Chart:
    """Lines and markers over two labelled axes, whose ranges follow the data in round steps.

    `hollow` is the legend's word for hollow markers. Without `legend`, no room is kept for one.
    """

    def __init__(
        self,
        x_label: str,
        y_label: str,
        *,
        log_x: bool = False,
        log_y: bool = False,
        height: int = 270,
        hollow: str = "",
        legend: bool = True,
    ) -> None:
        self._log, self._hollow = {"x": log_x, "y": log_y}, hollow
        self._labels = {"x": "", "y": ""}
        self._series: Sequence[Series] = ()
        self._about, self._marks_time = "", False
        self._whole = {"x": _unit_range(log_x), "y": _unit_range(log_y)}
        self._zoom: dict[str, Limits] = {}
        self.figure: Any = _empty_figure(log_x, log_y, height - _GIVEN_HEIGHT * legend)
        self._axes = {"x": self.figure.xaxis[0], "y": self.figure.yaxis[0]}
        self._ranges = {"x": self.figure.x_range, "y": self.figure.y_range}
        self._lines = ColumnDataSource(columns.line_columns([]))
        self._markers = ColumnDataSource(columns.marker_columns([]))
        self._bar_source: ColumnDataSource | None = None
        self.figure.multi_line(
            "x",
            "y",
            source=self._lines,
            color="colour",
            alpha="alpha",
            line_width="width",
            line_dash="dash",
        )
        self.figure.scatter(
            "x",
            "y",
            source=self._markers,
            marker="shape",
            size=8,
            color="colour",
            fill_alpha="fill",
            line_width=1.5,
        )
        self._marks = {
            name: Span(dimension=dimension, location=0, line_color="#52606d", visible=False)
            for name, dimension in (("x", "height"), ("y", "width"))
        }
        for mark in self._marks.values():
            self.figure.add_layout(mark)
        self.tools = ChartTools(self.zoom, self.snapshot, hollow)
        self.label(x_label, y_label)
        # Panel's Bokeh pane stops following `visible` once it is back at its first value.
        self.pane = pn.Column(
            pn.pane.Bokeh(self.figure, sizing_mode="stretch_width", margin=0),
            self.tools,
            height=height + _ADDED_HEIGHT * legend,
            sizing_mode="stretch_width",
            margin=0,
            css_classes=["chart"],
            # A row wraps at this width. A flex basis would be taken for a height in a column,
            # and Panel would add up `min_width`, of hidden charts too.
            styles={"min-width": "min(240px, 100%)"},
        )

    def label(self, x_label: str | None, y_label: str) -> None:
        """Name the axes, or leave one as it is with None. The text is never read as TeX."""
        labels = {"x": self._labels["x"] if x_label is None else x_label, "y": y_label}
        for name, axis in self._axes.items():
            if getattr(axis.axis_label, "text", None) != labels[name]:
                axis.axis_label = PlainText(text=labels[name])
        if labels != self._labels:
            self._labels = labels
            self.tools.tell(labels=labels)
            if self._zoom:  # it was a zoom into another quantity
                self.zoom()

    def name_ticks(self, names: Mapping[float, str]) -> None:
        """From the next `show` on, a logarithmic x axis has these ticks, if there are any."""
        self._axes["x"].major_label_overrides = dict(names)

    def show(
        self,
        series: Sequence[Series] = (),
        *,
        x_range: Limits | None = None,
        y_range: Limits | None = None,
        about: str = "",
    ) -> None:
        """Replace what is drawn. A range that is not given is fitted. `about` is for its files."""
        self._series, self._about = tuple(series), about
        series = [columns.drawable(one, self._log["y"]) for one in series]
        xs, ys = _coordinates(series)
        self._whole = {
            "x": x_range or fitted_range(xs, self._log["x"]),
            "y": y_range or fitted_range(ys, self._log["y"]),
        }
        if self._zoom and self._misses_zoom(series):
            self._zoom = {}
        self._draw(None if "x" in self._zoom else series)

    def mark(self, x: float | None = None, y: float | None = None) -> None:
        """Put an upright line at `x` and a level one at `y`, or take them away."""
        for name, value in (("x", x), ("y", y)):
            self._marks[name].update(visible=value is not None, location=value or 0)

    def mark_time(self, t: float | None) -> None:
        """The upright line at the player's time, which is no part of the chart's files."""
        self._marks_time = True
        self.mark(t)

    def zoom(self, x: Limits | None = None, y: Limits | None = None) -> None:
        """Hold the axes to these limits, whatever data comes. An axis without any is fitted."""
        zoom = {}
        for name, wanted in (("x", x), ("y", y)):
            whole = self._whole[name]
            limits = wanted and (overlap(wanted, whole) or self._zoom.get(name))
            if limits and limits != tuple(whole):
                zoom[name] = limits
        self._zoom = zoom
        self._draw()

    def snapshot(self) -> Panel:
        """What is shown now, with all its data, from which another thread can make a file."""
        fields: dict[str, Any] = {}
        for name, mark in self._marks.items():
            fields[f"{name}_label"], fields[f"log_{name}"] = self._labels[name], self._log[name]
            fields[f"{name}_ticks"] = dict(self._axes[name].major_label_overrides)
            fields[f"{name}_limits"] = self._ranges[name].start, self._ranges[name].end
            fields[f"{name}_mark"] = (
                mark.location if mark.visible and not self._marks_time else None
            )
        return Panel(series=self._series, about=self._about, **fields)

    def _misses_zoom(self, series: Sequence[Series]) -> bool:
        """Heights come and go as a race begins again, so they count once it is past the zoom."""
        x, y = ((self._whole | self._zoom)[name] for name in "xy")
        xs, _ = _coordinates([one for one in series if one.style in ("line", "marked", "markers")])
        has_crossed = bool((xs >= max(x)).any())
        return not overlap(x, self._whole["x"]) or (
            has_crossed and not overlap(y, self._whole["y"])
        )

    def _draw(self, series: Sequence[Series] | None = None) -> None:
        """Send what is in sight. `series` are thinned already, where the caller has them."""
        window = self._zoom.get("x")
        if series is None:
            series = [columns.drawable(one, self._log["y"], window) for one in self._series]
        for source, data in (
            (self._lines, columns.line_columns(series)),
            (self._markers, columns.marker_columns(series)),
        ):
            if data["x"] or source.data["x"]:
                source.data = data
        limits = self._whole | self._zoom
        if window and "y" not in self._zoom:
            limits["y"] = self._heights_within(window, series)
        bars = [columns.drawable(one, False, limits["x"]) for one in series if one.style == "bars"]
        if bars or self._bar_source is not None:
            self._draw_bars(bars)
        for name, (start, end) in limits.items():
            self._ranges[name].update(start=start, end=end)
            if self._log[name]:
                axis, (low, high) = self._axes[name], sorted((start, end))
                named = [tick for tick in axis.major_label_overrides if low <= tick <= high]
                axis.ticker.update(ticks=named or log_ticks((low, high)))
        # Last, since in a notebook this change also sends those of the figure.
        self.tools.tell(
            legend=[
                {"name": name, **look._asdict()} for name, look in legend_of(series, self._hollow)
            ],
            zoom=self._zoom,
            empty=not series,
        )

    def _heights_within(self, window: Limits, series: Sequence[Series]) -> Limits:
        xs, ys = _coordinates(series)
        ys = ys[(xs >= min(window)) & (xs <= max(window)) & np.isfinite(ys)]
        whole = self._whole["y"]
        if not ys.size or any(len(one.x) <= 2 for one in series if one.style in ("line", "marked")):
            return whole  # a line may cross the window with no point inside it
        return overlap(fitted_range(ys, self._log["y"]), whole) or whole

    def _draw_bars(self, bars: Sequence[Series]) -> None:
        if self._bar_source is None:
            self._bar_source = ColumnDataSource(columns.bar_columns([]))
            self.figure.hbar(
                **{key: key for key in ("y", "left", "right")},
                height=BAR_HEIGHT,
                color="colour",
                line_width=1.2,
                source=self._bar_source,
                name="bars",
            )
        self._bar_source.data = columns.bar_columns(bars)


def _empty_figure(log_x: bool, log_y: bool, height: int) -> Any:
    empty: Any = figure(
        height=height,
        sizing_mode="stretch_width",
        x_axis_type="log" if log_x else "linear",
        y_axis_type="log" if log_y else "linear",
        x_range=Range1d(*_unit_range(log_x)),
        y_range=Range1d(*_unit_range(log_y)),
        tools="",
        toolbar_location=None,
        min_border_left=58,
        min_border_right=14,
        min_border_top=10,
        min_border_bottom=44,  # the download buttons lie in the corner
        styles={"flex": "0 1 auto", "min-height": "0"},
    )
    empty.axis.axis_label_text_font_style = "normal"
    empty.axis.minor_tick_line_color = None
    empty.xaxis.ticker.desired_num_ticks = 4
    empty.grid.grid_line_color = "#eef2f6"
    for axis, log in ((empty.xaxis, log_x), (empty.yaxis, log_y)):
        if log:  # Bokeh's own ticks overlap within one decade
            axis.ticker = FixedTicker(ticks=[0.1, 1])
            axis.formatter = CustomJSTickFormatter(code=_SHORT_TICKS)
    return empty


def _unit_range(log: bool) -> Limits:
    return (0.1 if log else 0, 1)


def _coordinates(series: Sequence[Series]) -> tuple[Any, Any]:
    shown = [one for one in series if one.style != "bars"]
    xs, ys = ([getattr(one, axis) for one in shown] for axis in "xy")
    return np.concatenate([[], *xs]), np.concatenate([[], *ys])
