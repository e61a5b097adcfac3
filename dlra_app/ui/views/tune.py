"""Find each lane's tolerance, and watch the trials arrive."""

import math
import threading
from collections.abc import Callable
from typing import Any

import panel as pn

from dlra_app.core.status import Status
from dlra_app.display.notation import format_list, format_seconds, scientific
from dlra_app.display.sheets import marker
from dlra_app.experiment import Experiment
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.live.lane_edits import with_tolerances
from dlra_app.studies.figures.tuning import tuning_answer
from dlra_app.studies.tuning.results import (
    Goal,
    Trial,
    TunedLane,
    Tuning,
    checked_goal,
    goal_of,
    tuning_heading,
)
from dlra_app.studies.tuning.tuner import tune
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart
from dlra_app.ui.components import CellTable
from dlra_app.ui.views.study import StudyView
from dlra_app.ui.wording import in_page_words

_GOALS = {"Target error": "error", "Rank budget": "rank", "Memory budget": "memory"}
_EXAMPLES = {"error": "8e-3", "rank": "15", "memory": "50"}
_AXES = {
    "tol": "tolerance τ",
    "max_rank": "largest rank",
    "max_memory": "largest memory (model, vectors)",
}
_ROOM_FOR_VERDICT = "td:last-child { min-width: 220px; }"


class Tune(StudyView):
    title = "Tune"

    def build(self) -> Any:
        self._goal = widgets.select("Goal", "What each lane's τ must achieve.", _GOALS, width=135)
        self._limit = pn.widgets.TextInput(label="At most", value="8e-3", width=80, **widgets.STYLE)
        limit = widgets.with_tooltip(self._limit, "The target or the budget.")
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
            field: Chart(
                label, "error", log_x=field == "tol", log_y=True, height=220, hollow="missed"
            )
            for field, label in _AXES.items()
        }
        self._table = CellTable(stylesheets=[_ROOM_FOR_VERDICT])
        self._figures = widgets.row(*(chart.pane for chart in self._charts.values()))
        self._figures.visible = False
        self._result: Tuning | None = None
        self._sought: Goal | None = None
        self._goal.param.watch(lambda e: self._limit.param.update(value=_EXAMPLES[e.new]), "value")
        buttons = self.controls("Find τ", "Search each lane's tolerance with real runs.")
        return widgets.column(
            widgets.row(self._goal, limit, self._measure, *buttons, self._apply),
            self.report,
            self._table,
            self._figures,
        )

    def study(self, experiment: Experiment, points: list[Any]) -> Callable[[threading.Event], Any]:
        figure, measure = self._goal.value, self._measure.value
        limit: Any = parse_quantity("the limit", self._limit.value)
        limits: dict[str, Any] = dict.fromkeys(_GOALS.values())
        limits[figure] = int(limit) if figure != "error" and limit.is_integer() else limit
        self._sought = checked_goal(measure=measure, **limits)
        self._result = None
        return lambda cancel: tune(
            experiment, measure=measure, cancel=cancel, on_trial=points.append, **limits
        )

    def essence(self, experiment: Experiment) -> Experiment:
        """A search finds the same whatever τ the lanes had."""
        lanes = [
            lane.with_options(**{name: 1.0 for name in ("tol", "rtol") if name in lane.options})
            for lane in experiment.lanes
        ]
        return super().essence(experiment.replace(lanes=lanes))

    def show(self, points: list[Trial], result: Tuning | None) -> str:
        self._result, goal = result, self._sought
        self._apply.disabled = result is None or all(lane.tol is None for lane in result.lanes)
        self._figures.visible = goal is not None
        drawable = [trial for trial in points if math.isfinite(trial.error) and trial.error > 0]
        for field, chart in self._charts.items():
            chart.show(
                [
                    marker(
                        trial.name,
                        self.colour_of(trial.name),
                        getattr(trial, field),
                        trial.error,
                        trial.met,
                    )
                    for trial in drawable
                ]
            )
            limit = {goal.figure: goal.limit} if goal else {}
            chart.mark(limit.get(field.removeprefix("max_")), limit.get("error"))
            if goal is not None:
                estimate = " (estimate)" * bool(result and result.estimated)
                chart.label(None, f"{goal.measure} error{estimate}")
        self.answer.say(tuning_answer(result) if result else "")
        self._table.content = {} if result is None else self._findings(result)
        if result is not None:
            return tuning_heading(result)
        if goal is None:
            return (
                "Each method needs its own τ for the same error. Find τ searches for the loosest "
                "that meets an error, or the most accurate within a budget."
            )
        searching = f"Searching for a τ within {goal.words(goal.limit)}: {len(points)} runs so far."
        return searching if self.busy else ""

    def _findings(self, result: Tuning) -> dict[str, Any]:
        error = "Estimated error" if result.estimated else "Error"
        return {
            "style": "findings",
            "headings": ["Lane", "τ", error, "On other seeds", "Rank", "Memory", "Time", "Verdict"],
            "rows": [
                {"cells": _cells(lane), "colour": self.colour_of(lane.name)}
                for lane in result.lanes
            ],
            "notes": [f"{result.reference} Each marker below is a run, and the line is the goal."],
        }

    def _apply_result(self) -> None:
        bench, result = self.bench, self._result
        if result is None:
            return
        if self.is_of_another:
            bench.refuse("Nothing was applied: these τ were found for another set-up.", self.title)
            return
        tuned = result.experiment.lanes
        found = {k: tuned[k] for k, lane in enumerate(result.lanes) if lane.tol is not None}
        sliders = bench.choices.sliders

        def say() -> None:
            words = _on_applying(result, [lane.name for lane in bench.experiment.lanes])
            words += " The τ and Δt sliders are at rest again." * (sliders != bench.choices.sliders)
            bench.tell(words, self.title)

        bench.change(lambda choices: with_tolerances(choices, found), self.title, then=say)


def _on_applying(result: Tuning, names: list[str]) -> str:
    """The lanes may have been renamed since the search."""
    goal, lanes = goal_of(result), dict(zip(names, result.lanes, strict=True))
    applied = [name for name, lane in lanes.items() if lane.tol is not None]
    limit = goal.words(goal.limit, estimated=result.estimated)
    words = f"Applied to {format_list(applied)}: a τ that stayed within {limit}."
    if early := [name for name in applied if lanes[name].status == Status.CANCELLED]:
        words += f" That of {format_list(early)} is not final, since the search was stopped."
    if left := [name for name in names if name not in applied]:
        words += f" Left as before, with no τ found: {format_list(left)}."
    return words


def _cells(lane: TunedLane) -> list[str]:
    run = lane.result
    met = "Meets the goal." if lane.status == "met" else ""
    return [
        lane.name,
        scientific(lane.tol),
        scientific(run.error if run else None),
        " to ".join(map(scientific, lane.spread)) if lane.spread else "–",
        str(run.max_rank) if run else "–",
        str(run.max_memory or "–") if run else "–",
        format_seconds(run.seconds) if run else "–",
        f"{met} {in_page_words(lane.message)}".strip(),
    ]
