"""What each lane pays for an error, in time, memory and rank, and its order in Δt."""

import threading
from collections.abc import Callable
from typing import Any

import panel as pn

from dlra_app.core.checks import Array
from dlra_app.core.integrators.traits import traits_of
from dlra_app.display.sheets import Panel
from dlra_app.experiment import Experiment
from dlra_app.experiment.quantity import typed_or_none
from dlra_app.studies.figures.work_precision import answer_at, common_error, work_sheet
from dlra_app.studies.work_precision import WorkPoint, work_precision
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart
from dlra_app.ui.components import CellTable
from dlra_app.ui.views.study import StudyView
from dlra_app.ui.wording import ENDINGS, in_page_words

_INVITATION = (
    "Which method is fastest, and which is smallest, at a given error? Measure runs every lane at "
    "several time steps to find out, and shows how fast its error falls with Δt."
)
_KEY = (
    "Against time, memory and rank, lower and further left is better. The answer is read where the "
    "curves cross the level line; a lane that lies wholly below it counts with its cheapest run. "
    "An order is the slope of the error against Δt, with τ following Δt."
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
        self._hold = widgets.Switch("Hold fixed ranks")
        self._hold_row = widgets.with_tooltip(
            self._hold, "Keep a fixed rank at every Δt, as papers do. Otherwise it follows Δt."
        )
        self._error = pn.widgets.TextInput(
            label="At error", placeholder="automatic", width=90, **widgets.STYLE
        )
        self._error.param.watch(lambda event: setattr(self, "question", event.new), "value")
        self.redraw_on(self._error)
        error = widgets.with_tooltip(
            self._error, "Where to compare the lanes. By default, the least that all reach."
        )
        sheet = work_sheet([])
        self._charts = [
            Chart(
                p.x_label, p.y_label, log_x=p.log_x, log_y=p.log_y, height=210, hollow=sheet.hollow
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
            widgets.row(self._levels, error, *buttons, self._hold_row),
            self.report,
            self._figures,
        )

    def sync(self) -> None:
        super().sync()
        lanes = self.bench.experiment.lanes
        self._hold_row.visible = any(traits_of(lane.integrator).rank for lane in lanes)

    def study(self, experiment: Experiment, points: list[Any]) -> Callable[[threading.Event], Any]:
        levels, hold = self._levels.value, self._hold.ticked
        self._expected = levels * len(experiment.lanes)
        return lambda cancel: work_precision(
            experiment, levels=levels, hold_rank=hold, cancel=cancel, on_point=points.append
        )

    def show(self, points: list[WorkPoint], result: Any) -> str:
        colours = {point.name: self.colour_of(point.name) for point in points}
        sheet = work_sheet(points, colours)
        try:
            error = typed_or_none("At error", self._error.value or "") or common_error(points)
            answer = answer_at(points, error) if error and points and not self.busy else ""
        except ValueError as refusal:
            error, answer = None, in_page_words(str(refusal)) + "."
        self.answer.say(answer)
        for chart, panel in zip(self._charts, sheet.panels, strict=True):
            _draw(chart, panel)
            chart.mark(y=error if answer else None)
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
    chart.label(None, panel.y_label)
    chart.name_ticks(panel.x_ticks or {})
    chart.show(
        panel.series,
        x_range=_close_around(panel.values("x")) if panel.log_x else None,
        y_range=_close_around(panel.values("y")),
    )


def _close_around(values: Array) -> tuple[float, float] | None:
    """Whole decades would leave a few halvings of Δt in a corner, and hide their slope."""
    return (float(values.min()) / _MARGIN, float(values.max()) * _MARGIN) if values.size else None
