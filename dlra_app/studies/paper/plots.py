"""The kinds of plot in the report. A method has one colour in all of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from dlra_app.core.driver.plan import PAPER_METHODS
from dlra_app.core.space.pictures import picture
from dlra_app.display.looks import REFERENCE_COLOUR, lane_colour
from dlra_app.display.sheets import thinned
from dlra_app.studies.paper.tables import as_printed
from dlra_app.studies.sweeps.jobs import SweepRow

WIDTH = 10.3  # inches: the width of the page's text
_DASHES = {"rapc-uc": (0, (5, 1.5)), "rapc-proj": (0, (1.5, 1.5))}  # these two often coincide

Style = dict[str, Any]


def panels(columns: int, *, height: float = 3.4, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure with a row of plain axes."""
    figure = Figure(figsize=(WIDTH if columns > 1 else 7, height), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False, **options)[0])
    for ax in axes:
        ax.grid(color="#e6e6e6")
        ax.set_axisbelow(True)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def finish(figure: Figure) -> None:
    """Label logarithmic axes as the tables write numbers, and put one legend above all panels."""
    for ax in figure.axes:
        if not np.isfinite(ax.dataLim.extents).all():  # its runs all failed
            ax.set(xscale="linear", yscale="linear")
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_locator(), LogLocator):
            low, high = axis.get_view_interval()
            if high / low < 300:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(lambda value, _: as_printed(value))
            axis.set_minor_formatter(NullFormatter())
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = len(entries) if len(entries) <= 6 else 4
        figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False
        )


def method_colour(method: str) -> str:
    """The colour that the method has in the dashboard's presets."""
    if method in PAPER_METHODS:
        return lane_colour(PAPER_METHODS.index(method))
    return REFERENCE_COLOUR if method.startswith("full") else lane_colour(len(PAPER_METHODS) + 1)


def style_of(row: SweepRow) -> Style:
    """The run's colour, dashes and label."""
    if _is_full_rank(row):  # wide, pale and behind, since good runs lie exactly on it
        pale = {"color": REFERENCE_COLOUR, "alpha": 0.35, "linewidth": 4, "zorder": 1}
        return {**pale, "label": row.lane.name}
    padded = row.lane.options.get("start_rank")
    return {
        "color": lane_colour(len(PAPER_METHODS)) if padded else method_colour(row.lane.method),
        "linestyle": _DASHES.get(row.lane.method, "-"),
        "label": row.lane.name,
    }


def draw_steps(ax: Axes, row: SweepRow, series: str, style: Style) -> None:
    """`ranks` or `memory` against time."""
    values = getattr(row, series)
    shown = thinned(values, most=600)
    ax.plot(row.times[shown], values[shown], **style)
    ax.set(xlabel="t", ylabel="rank" if series == "ranks" else "memory (vectors)")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def draw_errors(ax: Axes, row: SweepRow, style: Style) -> None:
    """The error against time, without the start, where there is none."""
    ax.plot(row.sample_times[1:], row.errors[1:], **style)
    ax.set(xlabel="t", ylabel="error", yscale="log")


def race_figure(rows: Sequence[SweepRow]) -> Figure:
    """Rank, memory and error against time. A full-rank run shows only its error."""
    figure, (rank, memory, error) = panels(3)
    for row in rows:
        draw_errors(error, row, style_of(row))
        if not _is_full_rank(row):
            unlabelled = {**style_of(row), "label": None}
            draw_steps(rank, row, "ranks", unlabelled)
            draw_steps(memory, row, "memory", unlabelled)
    for ax in (rank, memory):
        ax.set_ylim(bottom=0)
    finish(figure)
    return figure


def pictures_figure(rows: Mapping[str, SweepRow]) -> Figure:
    """A column for each titled run and a line for each saved time, each line on one scale."""
    lines = max(1, *(len(row.snapshots) for row in rows.values()))
    figure = Figure(figsize=(1.6 + 2.15 * len(rows), 0.5 + 2.1 * lines), layout="constrained")
    grid = figure.subplots(lines, len(rows), squeeze=False, sharex=True, sharey=True)
    for line, axes in enumerate(grid):
        shown = zip(axes, rows.values(), strict=True)
        _draw_pictures(figure, [(ax, r) for ax, r in shown if line < len(r.snapshots)], line)
    for ax, title in zip(grid[0], rows, strict=True):
        ax.set_title(title, fontsize=11)
    for ax in grid[-1]:
        ax.set(xlabel="x", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    return figure


def _is_full_rank(row: SweepRow) -> bool:
    return getattr(row.lane.integrator, "full_rank", False)


def _draw_pictures(figure: Figure, shown: Sequence[tuple[Axes, SweepRow]], line: int) -> None:
    if not shown:
        return
    images = [picture(row.snapshots[line], row.experiment.ode.axes) for _, row in shown]
    low, high = float(np.min(images)), float(np.max(images))
    for (ax, _), image in zip(shown, images, strict=True):
        drawn = ax.imshow(image.T, origin="lower", extent=(-1, 1, -1, 1), vmin=low, vmax=high)
    first_ax, first = shown[0]
    first_ax.set_ylabel(f"t = {first.snapshot_times[line]:.2f}\ny")
    figure.colorbar(drawn, ax=[ax for ax, _ in shown], label="u", shrink=0.9, aspect=12)
