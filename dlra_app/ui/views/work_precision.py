"""What each lane pays for an error, in time and in memory."""

import threading
from collections.abc import Callable
from typing import Any

from dlra_app.core.status import Status
from dlra_app.experiment import Experiment
from dlra_app.experiment.quantity import format_quantity
from dlra_app.studies.work_precision import WorkPoint, work_precision
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart, Curve, Point
from dlra_app.ui.views.study import StudyView
from dlra_app.ui.wording import ENDINGS


class WorkPrecision(StudyView):
    title = "Work–precision"

    def build(self) -> Any:
        self._levels = widgets.select(
            "Time steps",
            "How many values of Δt to try, each half the last.",
            [2, 3, 4, 5, 6],
            value=4,
            width=100,
        )
        self._charts = {
            "seconds": Chart("compute time (s)", "worst error", log_x=True, log_y=True, height=300),
            "max_memory": Chart(
                "largest memory (model, vectors)", "worst error", log_y=True, height=300
            ),
        }
        buttons = self.controls(
            "Measure", "Run every lane at several time steps, with τ following."
        )
        return widgets.column(
            widgets.row(self._levels, *buttons),
            self.report,
            widgets.row(*(chart.pane for chart in self._charts.values())),
        )

    def study(self, experiment: Experiment, points: list[Any]) -> Callable[[threading.Event], Any]:
        levels = self._levels.value
        self._expected = levels * len(experiment.lanes)
        return lambda cancel: work_precision(
            experiment, levels=levels, cancel=cancel, on_point=points.append
        )

    def show(self, points: list[WorkPoint], result: Any) -> str:
        finished = [p for p in points if p.status == Status.FINISHED and p.worst_error > 0]
        by_lane = {p.name: [q for q in finished if q.name == p.name] for p in finished}
        for field, chart in self._charts.items():
            chart.show(
                [
                    Curve(
                        name,
                        self.colour_of(name),
                        [getattr(p, field) for p in own],
                        [p.worst_error for p in own],
                    )
                    for name, own in by_lane.items()
                ],
                [
                    Point(
                        f"{p.name}, Δt = {format_quantity(p.dt, 3)}",
                        self.colour_of(p.name),
                        getattr(p, field),
                        p.worst_error,
                    )
                    for p in finished
                ],
            )
        if self.studied is None:
            return "Measure every lane at several time steps. Lower and further left is better."
        broken = sorted({(p.name, ENDINGS[p.status]) for p in points if p.status in ENDINGS})
        return " ".join(
            [
                f"{len(points)} of {self._expected} runs.",
                *(point.reference for point in points[:1]),
                *(f"Some runs of {name} {ending}." for name, ending in broken),
            ]
        )
