"""Find each lane's tolerance, and watch the trials arrive."""

import math
import threading
from collections.abc import Callable
from typing import Any

import panel as pn

from dlra_app.display.notation import scientific
from dlra_app.experiment import Experiment
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.studies.tuning.results import Trial, TunedLane, Tuning
from dlra_app.studies.tuning.tuner import tune
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart, Point
from dlra_app.ui.components import Grid
from dlra_app.ui.views.study import StudyView

_GOALS = {"Target error": "error", "Rank budget": "rank", "Memory budget": "memory"}
_EXAMPLES = {"error": "8e-3", "rank": "15", "memory": "50"}
_HEADINGS = ["Lane", "τ", "Error", "On other seeds", "Rank", "Memory", "Verdict"]


class Tune(StudyView):
    title = "Tune"

    def build(self) -> Any:
        self._goal = widgets.select("Goal", "What each lane's τ must achieve.", _GOALS, width=135)
        self._limit = pn.widgets.TextInput(
            label="At most",
            description="The target or the budget.",
            value="8e-3",
            width=80,
            **widgets.STYLE,
        )
        self._measure = widgets.select(
            "Error",
            "The final error can hide a much larger one on the way.",
            {"worst": "worst", "final": "final"},
            width=80,
        )
        self._apply = widgets.button(
            "Apply",
            "Put the tolerances that were found on the lanes.",
            self._apply_result,
            disabled=True,
        )
        self._charts = {
            "tol": Chart("tolerance τ", "error", log_x=True, log_y=True, height=220),
            "max_rank": Chart("largest rank", "error", log_y=True, height=220),
            "max_memory": Chart("largest memory (model, vectors)", "error", log_y=True, height=220),
        }
        self._table = Grid()
        self._result: Tuning | None = None
        self._limits: dict[str, Any] = {}
        self._goal.param.watch(lambda e: self._limit.param.update(value=_EXAMPLES[e.new]), "value")
        buttons = self.controls("Find τ", "Search each lane's tolerance with real runs.")
        return widgets.column(
            widgets.row(self._goal, self._limit, self._measure, *buttons, self._apply),
            self.status,
            widgets.row(*(chart.pane for chart in self._charts.values())),
            self._table,
        )

    def study(self, experiment: Experiment, points: list[Any]) -> Callable[[threading.Event], Any]:
        goal, text, measure = self._goal.value, self._limit.value, self._measure.value
        self._measured = f"{measure} error"

        def search(cancel: threading.Event) -> Tuning:
            limit: Any = parse_quantity("the limit", text)
            limit = int(limit) if goal != "error" and limit.is_integer() else limit
            self._limits = {goal: limit}
            return tune(
                experiment, measure=measure, cancel=cancel, on_trial=points.append, **{goal: limit}
            )

        return search

    def still_applies(self, experiment: Experiment) -> bool:
        return self.studied is not None and _apart_from_tol(experiment) == _apart_from_tol(
            self.studied
        )

    def show(self, points: list[Trial], result: Tuning | None) -> str:
        self._result = result
        self._apply.disabled = result is None or all(lane.tol is None for lane in result.lanes)
        drawable = [trial for trial in points if math.isfinite(trial.error) and trial.error > 0]
        for field, chart in self._charts.items():
            chart.show(
                points=[
                    Point(
                        trial.name,
                        self.colour_of(trial.name),
                        getattr(trial, field),
                        trial.error,
                        trial.met,
                    )
                    for trial in drawable
                ]
            )
            limit = self._limits if points else {}
            chart.mark(limit.get(field.removeprefix("max_")), limit.get("error"))
            if points:
                chart.label(
                    None, self._measured + " (estimate)" * bool(result and result.estimated)
                )
        rows = [
            {"cells": _cells(lane), "colour": self.colour_of(lane.name)}
            for lane in (result.lanes if result else ())
        ]
        self._table.content = {"style": "findings", "headings": _HEADINGS, "rows": rows}
        if self.studied is None:
            return "Find the loosest τ that meets an error, or the most accurate within a budget."
        key = "The line is the goal, which hollow trials missed."
        if result is not None:
            return f"{result.reference} {key}"
        return f"Searching: {len(points)} runs so far. {key}" if self.busy else ""

    def _apply_result(self) -> None:
        if (result := self._result) is not None:
            self.bench.edit(lambda _: result.experiment)


def _apart_from_tol(experiment: Experiment) -> Experiment:
    return experiment.replace(
        lanes=[
            lane.with_options(
                **{option: 1.0 for option in ("tol", "rtol") if option in lane.options}
            )
            for lane in experiment.lanes
        ]
    )


def _cells(lane: TunedLane) -> list[str]:
    run = lane.result
    return [
        lane.name,
        scientific(lane.tol),
        scientific(run.error if run else None),
        " to ".join(map(scientific, lane.spread)) if lane.spread else "–",
        str(run.max_rank) if run else "–",
        str(run.max_memory) if run else "–",
        lane.message or lane.status,
    ]
