"""A chart as a figure for a paper or a slide."""

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dlra_app.display.colours import REFERENCE_COLOUR
from dlra_app.files.exports.drawing import house_style
from dlra_app.ui.charts.columns import drawable, merged
from dlra_app.ui.charts.contents import Scale, Snapshot
from dlra_app.ui.charts.legend import legend_of
from dlra_app.ui.charts.looks import SHAPES, Look, curve_look, point_look
from dlra_app.ui.charts.ranges import log_ticks

_WIDTH_INCHES, _CHARACTERS_ACROSS, _LONGEST_NAME = 4.5, 72, 60
_POINTS_PER_PIXEL = 0.65
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def render(chart: Snapshot) -> bytes:
    """The part that is in sight, under its legend."""
    entries = legend_of(chart.curves, chart.points, chart.hollow)
    names = [_shortened(entry.name) for entry in entries]
    columns = max(1, _CHARACTERS_ACROSS // (max(map(len, names), default=0) + 9))
    height = (1.6 if chart.bars else 2.8) + 0.18 * -(-len(names) // columns)
    file = io.BytesIO()
    with house_style():
        figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
        axes = figure.add_subplot()
        _set_scale(axes, "x", chart.x)
        _set_scale(axes, "y", chart.y)
        _draw(axes, chart)
        if entries:
            samples = [Line2D([], [], **_style(entry.look)) for entry in entries]
            figure.legend(samples, names, loc="outside upper center", ncols=columns, handlelength=3)
        figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()


def _draw(axes: Axes, chart: Snapshot) -> None:
    for curve in chart.curves:
        shown = drawable(curve, chart.y.log, chart.x.limits, most=4000)
        axes.plot(shown.x, shown.y, **_style(curve_look(curve)))
    for look in dict.fromkeys(map(point_look, chart.points)):
        alike = [point for point in chart.points if point_look(point) == look]
        axes.plot([p.x for p in alike], [p.y for p in alike], **_style(look))
    for row in chart.bars:
        bars = merged(row, chart.x.limits)
        spans = list(zip(bars.left, bars.right - bars.left, strict=True))
        axes.broken_barh(spans, (row.y - 0.35, 0.7), color=row.colour, linewidth=0.4, zorder=2)
    for scale, line in ((chart.x, axes.axvline), (chart.y, axes.axhline)):
        if scale.mark is not None:
            line(scale.mark, color=REFERENCE_COLOUR, linewidth=0.6)


def _set_scale(axes: Axes, name: str, scale: Scale) -> None:
    axis = getattr(axes, f"{name}axis")
    if scale.log:
        getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
        ticks = log_ticks((min(scale.limits), max(scale.limits)))
        axis.set_ticks(ticks, list(map(_tick_label, ticks)))
        axis.set_ticks([], minor=True)
    if any(min(scale.limits) <= tick <= max(scale.limits) for tick in scale.names):
        axis.set_ticks(list(scale.names), list(scale.names.values()))
    axes.set(**{f"{name}label": _shortened(scale.label), f"{name}lim": scale.limits})


def _style(look: Look) -> dict[str, Any]:
    # Matplotlib measures dashes in line widths.
    pattern = (0, [length / look.width for length in look.dashes]) if look.dashes else "-"
    return {
        "color": look.colour,
        "alpha": look.alpha,
        "linewidth": look.width * _POINTS_PER_PIXEL,
        "linestyle": pattern if look.width else "none",
        "marker": SHAPES.get(look.shape, "none"),
        "markersize": 4.5,
        "markerfacecolor": look.colour if look.filled else "none",
    }


def _tick_label(value: float) -> str:
    if 0.07 < value < 7000:
        return f"{value:.12g}"
    digits, _, exponent = f"{value:.11e}".partition("e")
    digits, power = f"{float(digits):.12g}", "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if digits == "1" else f"{digits}·{power}"


def _shortened(name: str) -> str:
    """XML has no place for control characters."""
    name = "".join(character if character.isprintable() else " " for character in name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
