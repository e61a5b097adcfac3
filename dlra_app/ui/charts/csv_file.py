"""A chart's data as CSV, with a row for each point."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from dlra_app.files.exports.series import write_records
from dlra_app.ui.charts.contents import Snapshot


def render(chart: Snapshot) -> bytes:
    """All the data, in full precision, whatever the zoom. An unknown value is an empty cell."""
    x, y = chart.x.label or "x", chart.y.label or "y"
    if chart.bars:
        headings, rows = ["name", f"from {x}", f"to {x}"], _bar_rows(chart)
    else:
        headings, rows = ["name", x, y, "drawn as"], _point_rows(chart)
    if len(set(headings)) < len(headings):  # users name their axes and observables
        headings[1:3] = f"{x} (across)", f"{y} (upwards)"
    file = io.BytesIO()
    write_records([dict(zip(headings, row, strict=True)) for row in rows], file)
    return file.getvalue()


def _point_rows(chart: Snapshot) -> Iterator[tuple[Any, ...]]:
    marked = {(point.name, point.x, point.y) for point in chart.points}
    for curve in chart.curves:
        whole = curve.in_detail()
        for x, y in _pairs(whole.x, whole.y):
            if (curve.name, x, y) not in marked:
                yield curve.name, x, y, "line"
    for point in chart.points:
        kind = "marker" if point.filled else chart.hollow or "hollow marker"
        yield point.name, float(point.x), float(point.y), kind


def _bar_rows(chart: Snapshot) -> Iterator[tuple[Any, ...]]:
    for bars in chart.bars:
        for left, right in _pairs(bars.left, bars.right):
            yield bars.name, left, right


def _pairs(first: Any, second: Any) -> Iterator[tuple[float, float]]:
    return zip(np.asarray(first).tolist(), np.asarray(second).tolist(), strict=True)
