"""What each lane pays for an error, in time, memory and rank, and its order in Δt."""

import threading
from collections.abc import Callable
from typing import Any

from dlra_app.core.checks import Array
from dlra_app.display.sheets import Panel
from dlra_app.experiment import Experiment
from dlra_app.studies.figures.work_precision import work_sheet
from dlra_app.studies.work_precision import WorkPoint, work_precision
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart
from dlra_app.ui.components import CellTable
from dlra_app.ui.views.study import StudyView
from dlra_app.ui.wording import ENDINGS, in_page_words

_INVITATION = (
    "Measure every lane at several time steps, to see what its error costs and how fast it "
    "falls with Δt."
)
_KEY = (
    "Against time, memory and rank, lower and further left is better. An order is the slope of "
    "the error against Δt, with τ or a fixed rank following Δt."
)
_MARGIN = 1.3  # the factor by which a logarithmic axis reaches beyond the points


class WorkPrecision(StudyView):
    title = "Work–precision"

    def build(self) -> Any:
        self._levels = widgets.select(
            "Time steps",
            "How many values of Δt to try, each half the last. An order needs three.",
            [2, 3, 4, 5, 6],
            value=4,
            width=100,
        )
        sheet = work_sheet([])
        self._charts = [
            Chart(
                p.x_label, p.y_label, log_x=p.log_x, log_y=p.log_y, height=240, hollow=sheet.hollow
            )
            for p in sheet.panels
        ]
        self._table = CellTable()
        panes = [chart.pane for chart in self._charts]
        self._figures = widgets.column(
            widgets.row(*panes[:2]), widgets.row(*panes[2:]), self._table, visible=False
        )
        buttons = self.controls(
            "Measure", "Run every lane at several time steps, with τ following."
        )
        return widgets.column(
            widgets.row(self._levels, *buttons),
            self.report,
            self._figures,
        )

    def study(self, experiment: Experiment, points: list[Any]) -> Callable[[threading.Event], Any]:
        levels = self._levels.value
        self._expected = levels * len(experiment.lanes)
        return lambda cancel: work_precision(
            experiment, levels=levels, cancel=cancel, on_point=points.append
        )

    def show(self, points: list[WorkPoint], result: Any) -> str:
        colours = {point.name: self.colour_of(point.name) for point in points}
        sheet = work_sheet(points, colours)
        for chart, panel in zip(self._charts, sheet.panels, strict=True):
            _draw(chart, panel)
        assert sheet.table is not None
        rows = [{"cells": list(row), "colour": colours[row[0]]} for row in sheet.table.rows]
        references = {point.reference for point in points}  # the status has them
        notes = [in_page_words(note) for note in sheet.notes if note not in references]
        self._table.content = {
            "style": "findings",
            "headings": list(sheet.table.headings),
            "rows": rows,
            "notes": [_KEY, *notes] if points and not self.busy else [],
        }
        self._figures.visible = self.studied is not None
        if self.studied is None:
            return _INVITATION
        broken = sorted({(p.name, ENDINGS[p.status]) for p in points if p.status in ENDINGS})
        return " ".join(
            [
                f"{len(points)} of {self._expected} runs.",
                *(point.reference for point in points[:1]),
                *(f"Some runs of {name} {ending}." for name, ending in broken),
            ]
        )


def _draw(chart: Chart, panel: Panel) -> None:
    chart.name_ticks(panel.x_ticks or {})
    chart.show(
        panel.series,
        x_range=_close_around(panel.values("x")) if panel.log_x else None,
        y_range=_close_around(panel.values("y")),
    )


def _close_around(values: Array) -> tuple[float, float] | None:
    """Whole decades would leave a few halvings of Δt in a corner, and hide their slope."""
    return (float(values.min()) / _MARGIN, float(values.max()) * _MARGIN) if values.size else None
