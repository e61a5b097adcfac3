"""A sheet as a figure of a journal's text width, which also reads in black and white."""

import textwrap
from typing import Any, BinaryIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dlra_app.display.looks import HOLLOW, line_look, marker_look
from dlra_app.display.sheets import Picture, Sheet
from dlra_app.files.exports.drawing import draw_panel, house_style, line_style

_WIDTH_INCHES = 6.5
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write(sheet: Sheet, file: BinaryIO, *, kind: str) -> None:
    """Save the sheet's figure in this format."""
    with house_style():
        figure_of(sheet).savefig(file, format=kind, dpi=300, metadata=_NO_DATE.get(kind))


def figure_of(sheet: Sheet, width: float = _WIDTH_INCHES) -> Figure:
    """The picture and all panels, under one legend."""
    panels, first = [*sheet.panels, *sheet.appendix], 1 + (sheet.picture is not None)
    count = len(panels) + first - 1
    columns = 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    legend = _legend_of(sheet)
    legend_columns = max(1, min(4, 100 // (max(map(len, legend), default=0) + 8)))
    legend_rows = -(-len(legend) // legend_columns)
    height = (2.3 if columns == 2 else 2.0) * rows + 0.18 * legend_rows
    figure = Figure(figsize=(width, height * width / _WIDTH_INCHES), layout="constrained")
    if sheet.picture is not None:
        _draw_picture(figure.add_subplot(rows, columns, 1), sheet.picture)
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
