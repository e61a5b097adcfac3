"""A chart as a figure for a paper or a slide, and its data as CSV."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dlra_app.display.sheets import Limits, Panel, Series
from dlra_app.files.exports.plots import draw_panel, house_style, line_style, power_of_ten
from dlra_app.files.exports.series import write_records
from dlra_app.ui.charts.columns import drawable
from dlra_app.ui.charts.legend import legend_of
from dlra_app.ui.charts.ranges import log_ticks

_WIDTH_INCHES, _CHARACTERS_ACROSS, _LONGEST_NAME = 4.5, 72, 60


def svg_of(panel: Panel, hollow: str) -> bytes:
    """The part that is in sight, under its legend. The ghosts of the run before are left out."""
    panel = panel._replace(series=[one for one in panel.series if one.style != "ghost"])
    x_limits, y_limits = panel.x_limits or (0, 1), panel.y_limits or (0, 1)
    entries = legend_of(panel.series, hollow)
    names = [_shortened(entry.name) for entry in entries]
    columns = max(1, _CHARACTERS_ACROSS // (max(map(len, names), default=0) + 9))
    height = (1.6 if _has_bars(panel) else 2.8) + 0.18 * -(-len(names) // columns)
    shown = panel._replace(
        x_label=_shortened(panel.x_label),
        y_label=_shortened(panel.y_label),
        series=[drawable(one, panel.log_y, x_limits, most=4000) for one in panel.series],
        x_ticks=_ticks(panel.x_ticks or {}, x_limits, panel.log_x),
        y_ticks=_ticks(panel.y_ticks or {}, y_limits, panel.log_y),
    )
    file = io.BytesIO()
    with house_style():
        figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
        axes = figure.add_subplot()
        draw_panel(axes, shown)
        axes.set_title(_shortened(panel.about), fontsize="medium")
        if entries:
            samples = [Line2D([], [], **line_style(entry.look)) for entry in entries]
            figure.legend(samples, names, loc="outside upper center", ncols=columns, handlelength=3)
        figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()


def _ticks(names: Mapping[float, str], limits: Limits, log: bool) -> Mapping[float, str]:
    """Those that the page shows."""
    low, high = sorted(limits)
    if not log or any(low <= tick <= high for tick in names):
        return {tick: name for tick, name in names.items() if low <= tick <= high}
    return {t: f"{t:.12g}" if 0.07 < t < 7000 else power_of_ten(t) for t in log_ticks((low, high))}


def _shortened(name: str) -> str:
    """XML has no place for control characters."""
    name = "".join(character if character.isprintable() else " " for character in name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def csv_of(panel: Panel, hollow: str) -> bytes:
    """All the data, in full precision, whatever the zoom. An unknown value is an empty cell."""
    x, y = panel.x_label or "x", panel.y_label or "y"
    rows: list[tuple[Any, ...]]
    if _has_bars(panel):
        headings = ["name", f"from {x}", f"to {x}"]
        rows = [(one.name, *bar) for one in panel.series for bar in _pairs(one.x[::2], one.x[1::2])]
    else:
        headings = ["name", x, y, "drawn as"]
        rows = [row for one in panel.series for row in _rows(one.in_detail(), hollow)]
    if len(set(headings)) < len(headings):  # users name their axes and observables
        headings[1:3] = f"{x} (across)", f"{y} (upwards)"
    if panel.about:
        headings, rows = [*headings, "taken"], [(*row, panel.about) for row in rows]
    file = io.BytesIO()
    write_records([dict(zip(headings, row, strict=True)) for row in rows], file)
    return file.getvalue()


def _rows(series: Series, hollow: str) -> Iterator[tuple[Any, ...]]:
    for point, filled in zip(_pairs(series.x, series.y), series.filled, strict=True):
        mark = "marker" if filled else hollow or "hollow marker"
        yield series.label, *point, mark if series.has_markers else "line"


def _pairs(first: Any, second: Any) -> Iterator[tuple[float, float]]:
    return zip(np.asarray(first).tolist(), np.asarray(second).tolist(), strict=True)


def _has_bars(panel: Panel) -> bool:
    return any(series.style == "bars" for series in panel.series)
