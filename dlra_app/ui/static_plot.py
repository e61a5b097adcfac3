"""HoloViews plots of finished runs and studies, for notebooks."""

import math
from typing import Any

import numpy as np
import panel as pn

import dlra_app.files.exports.histories  # noqa: F401 (it describes runs and recordings)
from dlra_app.display.looks import dashes_of
from dlra_app.display.notation import scientific
from dlra_app.display.sheets import Panel, Picture, Series, Sheet, listed, sheet_of
from dlra_app.display.tables import html_table
from dlra_app.ui.charts import fitted_range, log_ticks
from dlra_app.ui.notebook import load_holoviews

_HEIGHT, _WIDTHS = 250, {2: 310, 3: 235}  # a row of charts and a legend fit a narrow notebook
_LEGEND_MARGIN, _LEGEND_LETTER, _LEGEND_LINE = 60, 6, 19
_TEXT_WIDTH = 700
_ROOM, _LEAST_WIDTH = 750, 170  # a notebook's output in a window of 1,200 pixels, and a chart


def plot(run: Any, *others: Any) -> Any:
    """A result's figures as a HoloViews layout, with one colour for each run or lane.

    - Runs from `solve`, or a recording: rank, memory and error against time. A single run also
      gets a picture of each field, or of its modulus if it is complex.
    - A `Tuning`: each trial's error against τ, rank and memory.
    - The points of `work_precision`: error against time, memory, Δt and rank, with fitted orders.
    - The rows of `sweep`: error, rank, memory and time against what varies.
    """
    sheet = sheet_of(listed([run, *others] if others else run, "plot"))
    hv = load_holoviews()
    plots = [_picture(hv, picture) for picture in sheet.pictures]
    count = len(plots) + len(sheet.panels)
    columns = 2 if count in (2, 4) or plots else 3
    entries = sheet.legend()
    height = max(_HEIGHT, _LEGEND_MARGIN + _LEGEND_LINE * len(entries))
    legend_width = _LEGEND_MARGIN + _LEGEND_LETTER * max(len(s.label) for s in entries.values())
    for panel in sheet.panels:
        has_legend = len(plots) == min(columns, count) - 1 and not sheet.pictures
        width = min(_WIDTHS[columns], (_ROOM - legend_width) // columns)
        width = max(width, _LEAST_WIDTH) + legend_width * has_legend
        chart = _chart(hv, panel, sheet)
        plots.append(chart.opts(width=width, height=height, show_legend=has_legend))
    layout = hv.Layout(plots).cols(columns).opts(toolbar=None, shared_axes=False)
    # Shown by HoloViews itself, it would fetch style sheets from the network; Panel inlines them.
    layout._repr_mimebundle_ = lambda **kinds: _shown(layout, sheet)._repr_mimebundle_(**kinds)
    return layout


def _shown(layout: Any, sheet: Sheet) -> Any:
    """The layout, above the sheet's table and notes."""
    notes = [*[f"Hollow markers: {sheet.hollow}."] * sheet.has_hollow_markers, *sheet.notes]
    if not (notes or sheet.table):
        return pn.pane.HoloViews(layout)
    headings, rows = sheet.table or ((), ())
    words = html_table("", headings, rows, notes)
    cells = "th, td { padding: 0 8px; text-align: left; }"
    text = pn.pane.HTML(words, disable_math=True, stylesheets=[cells], width=_TEXT_WIDTH)
    return pn.Column(pn.pane.HoloViews(layout), text)


def _chart(hv: Any, panel: Panel, sheet: Sheet) -> Any:
    legend = sheet.legend()
    lines = [_line(hv, series, legend.get(series.name, series)) for series in panel.series]
    marks = [mark for series in panel.series for mark in _marks(hv, series)]
    return hv.Overlay(lines + marks).opts(
        title="",
        xlabel=panel.x_label,
        ylabel=panel.y_label,
        legend_position="right",
        legend_opts={"label_text_font_size": "12px", "spacing": -2, "border_line_alpha": 0},
        **_x_axis(panel, panel.values("x", sheet.panels)),
        **_y_axis(panel, panel.values("y", sheet.panels)),
    )


def _line(hv: Any, series: Series, entry: Series) -> Any:
    if series.style == "guide":
        guide = hv.Curve((series.x, series.y))
        return guide.opts(color=series.colour, line_dash="dotted", line_width=1, show_legend=False)
    curve = hv.Curve((series.x, series.y), label=entry.label)
    return curve.opts(color=series.colour, line_dash=list(dashes_of(series.colour)))


def _marks(hv: Any, series: Series) -> list[Any]:
    """What goes with the line: its markers, its spread, or a guide's name."""
    colour = series.colour
    marks = [
        hv.Scatter((x, y)).opts(line_color=colour, fill_color=colour if filled else "white", size=6)
        for x, y, filled in series.markers()
    ]
    if series.spread is not None:
        band = hv.Area((series.x, *series.spread), vdims=["y", "highest"])
        marks.append(band.opts(color=colour, fill_alpha=0.2, line_alpha=0))
    if series.style == "guide":
        name = hv.Text(*series.name_place(), f" {series.name}", 8, halign="left", valign="top")
        marks.append(name.opts(color=colour))
    return marks


def _x_axis(panel: Panel, values: np.ndarray) -> dict[str, Any]:
    if not (panel.log_x and values.size):
        return {"xticks": 4}
    low, high = values.min() / 1.3, values.max() * 1.3
    ticks = panel.x_ticks or _few_ticks(low, high)
    return {"logx": True, "xlim": (low, high), "xticks": list(ticks.items())}


def _few_ticks(low: float, high: float) -> dict[float, str]:
    """At most four round ticks on a logarithmic axis."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    for leads in ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [t for k in decades for lead in leads if low <= (t := lead * 10.0**k) <= high]
        if len(ticks) <= 4:
            break
    ticks = ticks[:: math.ceil(len(ticks) / 4)]
    return {tick: f"{tick:g}" if 0.01 <= tick < 1e4 else scientific(tick, 1) for tick in ticks}


def _y_axis(panel: Panel, values: np.ndarray) -> dict[str, Any]:
    limits = fitted_range(np.append(values, 0) if panel.counts else values, panel.log_y)
    if not panel.log_y:
        return {"ylim": limits}
    ticks = [(tick, scientific(tick, 1)) for tick in log_ticks(limits)]
    return {"logy": True, "ylim": limits, "yticks": ticks}


def _picture(hv: Any, picture: Picture) -> Any:
    (left, right), (bottom, top) = picture.intervals
    image = hv.Image(picture.values.T[::-1], vdims="u", bounds=(left, bottom, right, top))
    return image.opts(
        title=picture.title,
        xlabel=picture.labels[0],
        ylabel=picture.labels[1],
        cmap="viridis",
        colorbar=True,
        height=_HEIGHT,
        width=_WIDTHS[2],
    )
