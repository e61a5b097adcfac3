"""What the plots and the animation share: a style, and how Matplotlib draws a panel."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from dlra_app.display.colours import dashes_of
from dlra_app.display.sheets import TIME, Panel, Series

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
MARKER: dict[str, Any] = {"marker": "o", "markersize": 3.6, "markeredgewidth": 0.8}
_DASH_SCALE = 0.6  # from the page's pixels to widths of the line
_lock = threading.Lock()  # Matplotlib's settings are process-wide


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same way, whatever the user's own Matplotlib settings are."""
    with _lock, matplotlib.style.context(["default", _STYLE]):
        yield


def line_style(series: Series, *, dashed: bool = True) -> dict[str, Any]:
    """How its line looks, in the panel and in the legend."""
    if series.style == "guide":
        return {"color": series.colour, "linewidth": 0.7, "linestyle": ":", "zorder": 1.8}
    if series.style == "reference":
        return {"color": series.colour, "linewidth": 0.7, "zorder": 1.9}
    dashes = [_DASH_SCALE * length for length in dashes_of(series.colour)]
    return {"color": series.colour, "linestyle": (0, dashes) if dashed and dashes else "-"}


def draw_panel(
    axes: Axes, panel: Panel, peers: Sequence[Panel], *, dashed: bool = True
) -> list[Line2D]:
    """Draw the panel on the same scales as its peers, and return the line of each series."""
    lines = []
    for series in panel.series:
        lines += axes.plot(series.x, series.y, **line_style(series, dashed=dashed))
        if series.spread is not None:
            axes.fill_between(series.x, *series.spread, color=series.colour, alpha=0.2, linewidth=0)
        for x, y, filled in series.markers():
            face = series.colour if filled else "white"
            axes.plot(x, y, linestyle="none", color=series.colour, markerfacecolor=face, **MARKER)
        if series.style == "guide":
            _name_guide(axes, series)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    _scale_x(axes, panel, panel.values("x", peers))
    _scale_y(axes, panel, panel.values("y", peers))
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
    elif _are_counts(values):
        _label_counts(axes.xaxis)
    if panel.x_ticks:
        axes.set_xticks(list(panel.x_ticks), list(panel.x_ticks.values()))
        axes.xaxis.set_minor_locator(NullLocator())


def _scale_y(axes: Axes, panel: Panel, values: np.ndarray) -> None:
    if panel.log_y and values.size:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(_label_decades(axes.yaxis, values))
    elif panel.counts and values.size:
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
    axis.set_major_formatter(lambda value, _: _power_of_ten(value))
    axis.set_minor_formatter("")
    return 10**low, 10**high


def _power_of_ten(value: float) -> str:
    digit, _, exponent = f"{value:.0e}".partition("e")
    power = "10" + str(int(exponent or 0)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digit == "1" else f"{digit}·{power}"
