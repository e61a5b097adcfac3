"""How Matplotlib draws a panel, and a whole sheet as a figure that reads in black and white."""

import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from dlra_app.display.looks import (
    BAR_HEIGHT,
    HOLLOW,
    REFERENCE_COLOUR,
    SHAPES,
    Look,
    line_look,
    marker_look,
)
from dlra_app.display.sheets import TIME, Panel, Picture, Series, Sheet

_WIDTH_INCHES = 6.5
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a lane may be called "$x^$"
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text can be edited
    "svg.hashsalt": "dlra",  # the same run gives the same file
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_POINTS_PER_PIXEL = 0.62
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_lock = threading.Lock()  # Matplotlib's settings are process-wide


def write(sheet: Sheet, file: BinaryIO, *, kind: str) -> None:
    """Save the sheet's figure in this format."""
    with house_style():
        figure_of(sheet).savefig(file, format=kind, dpi=300, metadata=_NO_DATE.get(kind))


def figure_of(sheet: Sheet, width: float = _WIDTH_INCHES) -> Figure:
    """The pictures and all panels, under one legend."""
    panels, first = [*sheet.panels, *sheet.appendix], 1 + len(sheet.pictures)
    count = len(panels) + first - 1
    columns = 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    legend = _legend_of(sheet)
    legend_columns = max(1, min(4, 100 // (max(map(len, legend), default=0) + 8)))
    legend_rows = -(-len(legend) // legend_columns)
    height = (2.3 if columns == 2 else 2.0) * rows + 0.18 * legend_rows
    figure = Figure(figsize=(width, height * width / _WIDTH_INCHES), layout="constrained")
    for number, picture in enumerate(sheet.pictures, start=1):
        _draw_picture(figure.add_subplot(rows, columns, number), picture)
    for number, panel in enumerate(panels, start=first):
        axes = figure.add_subplot(rows, columns, number)
        draw_panel(axes, panel, panels)
        axes.set_xlabel(textwrap.fill(panel.x_label, 72 // columns))
    if legend:
        figure.legend(
            legend.values(),
            legend,
            loc="outside upper center",
            ncols=-(-len(legend) // legend_rows),
            handlelength=3.5,
            frameon=False,
        )
    figure.align_ylabels()
    return figure


def _legend_of(sheet: Sheet) -> dict[str, Line2D]:
    legend = {}
    for series in sheet.legend().values():
        label = ", ".join(filter(None, (series.name, series.setting, series.finding)))
        shape = marker_look(series).shape * (series.style == "marked")
        legend[label] = Line2D([], [], **line_style(line_look(series)._replace(shape=shape)))
    if sheet.has_hollow_markers:
        legend[sheet.hollow] = Line2D([], [], **line_style(HOLLOW))
    return legend


def _draw_picture(axes: Axes, picture: Picture) -> None:
    image = axes.imshow(
        picture.values.T,
        origin="lower",
        extent=(*picture.intervals[0], *picture.intervals[1]),
        aspect="auto",
        interpolation="nearest",
    )
    axes.set_box_aspect(1)
    axes.grid(visible=False)
    axes.set(xlabel=picture.labels[0], ylabel=picture.labels[1])
    axes.set_title(picture.title, fontsize="medium")
    axes.figure.colorbar(image, ax=axes, pad=0.02).ax.grid(visible=False)


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same way, whatever the user's own Matplotlib settings are."""
    with _lock, matplotlib.style.context(["default", _STYLE]):
        yield


def line_style(look: Look) -> dict[str, Any]:
    """The look as Matplotlib's arguments. It measures dashes in line widths."""
    pattern = (0, [length / look.width for length in look.dashes]) if look.dashes else "-"
    return {
        "color": look.colour,
        "alpha": look.alpha,
        "linewidth": look.width * _POINTS_PER_PIXEL,
        "linestyle": pattern if look.width else "none",
        "marker": SHAPES.get(look.shape, "none"),
        "markersize": 3.8,
        "markeredgewidth": 0.8,
        "markerfacecolor": look.colour if look.filled else "white",
    }


def draw_panel(
    axes: Axes, panel: Panel, peers: Sequence[Panel] = (), *, dashed: bool = True
) -> list[Line2D]:
    """Draw the panel on the same scales as its peers, and return the lines of its series."""
    lines = []
    for series in panel.series:
        if series.has_line:
            look = line_look(series) if dashed else line_look(series)._replace(dashes=())
            zorder = 1.9 if series.style in ("guide", "reference") else 2
            lines += axes.plot(series.x, series.y, zorder=zorder, **line_style(look))
        if series.style == "bars":
            spans = list(zip(series.x[::2], np.diff(series.x)[::2], strict=True))
            row = (series.y[0] - BAR_HEIGHT / 2, BAR_HEIGHT)
            axes.broken_barh(spans, row, color=series.colour, linewidth=0.4, zorder=2)
        if series.spread is not None:
            axes.fill_between(series.x, *series.spread, color=series.colour, alpha=0.2, linewidth=0)
        for x, y, filled in series.markers():
            axes.plot(x, y, **line_style(marker_look(series, filled)))
        if series.style == "guide":
            _name_guide(axes, series)
    for place, line in ((panel.x_mark, axes.axvline), (panel.y_mark, axes.axhline)):
        if place is not None:
            line(place, color=REFERENCE_COLOUR, linewidth=0.6)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    _scale_x(axes, panel, np.array(panel.x_limits or panel.values("x", peers)))
    _scale_y(axes, panel, np.array(panel.y_limits or panel.values("y", peers)))
    for axis, ticks in ((axes.xaxis, panel.x_ticks), (axes.yaxis, panel.y_ticks)):
        if ticks:
            axis.set_ticks(list(ticks), list(ticks.values()))
            axis.set_minor_locator(NullLocator())
    axes.set(xlim=panel.x_limits or axes.get_xlim(), ylim=panel.y_limits or axes.get_ylim())
    return lines


def _name_guide(axes: Axes, guide: Series) -> None:
    axes.annotate(
        guide.name,
        guide.name_place(),
        xytext=(2, -2),
        textcoords="offset points",
        verticalalignment="top",
        fontsize=7,
        color="#555555",
    )


def _scale_x(axes: Axes, panel: Panel, values: np.ndarray) -> None:
    if panel.log_x and values.size:
        axes.set_xscale("log", nonpositive="mask")
        axes.set_xlim(_label_decades(axes.xaxis, values))
    elif panel.x_label == TIME and np.unique(values).size > 1:
        axes.set_xlim(values.min(), values.max())
    elif _are_counts(values) and not panel.x_limits:
        _label_counts(axes.xaxis)


def _scale_y(axes: Axes, panel: Panel, values: np.ndarray) -> None:
    if panel.log_y and values.size:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(_label_decades(axes.yaxis, values))
    elif panel.counts and values.size and not panel.y_limits:
        axes.set_ylim(0, 1.05 * values.max() + 0.5)
        _label_counts(axes.yaxis)


def _are_counts(values: np.ndarray) -> bool:
    return bool(values.size) and bool((values == values.round()).all())


def _label_counts(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def _label_decades(axis: Axis, values: np.ndarray) -> tuple[float, float]:
    """Put ticks on a logarithmic axis, and return limits that hold at least two of them."""
    low, high = np.log10([values.min(), values.max()])
    # Ticks at 1, 2 and 5 lie at most 0.4 decades apart.
    margin = max(0.05 * (high - low), (0.8 - (high - low)) / 2)
    low, high = max(low - margin, -300), min(high + margin, 300)
    if high - low < (2 if isinstance(axis, YAxis) else 1.4):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    elif high - low < 2:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    axis.set_major_formatter(lambda value, _: power_of_ten(value))
    axis.set_minor_formatter("")
    return 10**low, 10**high


def power_of_ten(value: float) -> str:
    """Such as 2·10⁻³."""
    digits, _, exponent = f"{value:.11e}".partition("e")
    digits, power = f"{float(digits):.12g}", "10" + str(int(exponent or 0)).translate(_SUPERSCRIPTS)
    return power if digits == "1" else f"{digits}·{power}"
