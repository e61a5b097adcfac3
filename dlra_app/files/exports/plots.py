"""The series as a figure of a journal's text width, which also reads in black and white."""

from typing import Any, BinaryIO

from matplotlib.figure import Figure

from dlra_app.core.status import BROKEN
from dlra_app.display.notation import scientific
from dlra_app.experiment import LaneFrame, Recording
from dlra_app.files.exports.drawing import charts_of, draw_chart, house_style

_WIDTH_INCHES = 6.5
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write(recording: Recording, file: BinaryIO, *, kind: str) -> None:
    """One panel for each quantity, under one legend."""
    last = recording.frames[-1]
    charts = charts_of(last)
    columns = 2 if len(charts) in (2, 4) else 3
    rows = -(-len(charts) // columns)
    labels = [_label(lane) for lane in last.lanes]
    if last.reference is not None:
        labels.append(f"{last.reference.lane.name} (reference)")
    legend_columns = max(1, min(3, 100 // (max(map(len, labels)) + 8)))
    height = 2.0 * rows + 0.18 * -(-len(labels) // legend_columns)
    with house_style():
        figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
        for number, chart in enumerate(charts, start=1):
            lines = draw_chart(
                figure.add_subplot(rows, columns, number), chart, last.t, dashed=True
            )
        figure.legend(
            lines,
            labels[: len(lines)],
            loc="outside upper center",
            ncols=legend_columns,
            handlelength=3,
        )
        figure.align_ylabels()
        figure.savefig(file, format=kind, dpi=300, metadata=_NO_DATE.get(kind))


def _label(lane: LaneFrame) -> str:
    tol = f", τ = {scientific(lane.tol, 2)}" if lane.tol else ""
    return lane.lane.name + tol + (f" ({lane.status})" if lane.status in BROKEN else "")
