"""A tuning's figures: each trial's error against τ, rank and memory, with the goal."""

import dataclasses
import math

import numpy as np

from dlra_app.core.status import Status
from dlra_app.display.looks import lane_colour
from dlra_app.display.notation import scientific
from dlra_app.display.sheets import (
    GUIDE_COLOUR,
    MAX_MEMORY,
    MAX_RANK,
    Panel,
    Series,
    Sheet,
    describes,
    only,
)
from dlra_app.studies.figures.common import fastest_and_smallest, flat
from dlra_app.studies.tuning.results import Goal, Trial, TunedLane, Tuning, goal_of, tuning_heading

_AXES = {"tol": "tolerance τ", "max_rank": MAX_RANK, "max_memory": MAX_MEMORY}


@describes(Tuning)
def tuning_sheet(tunings: list[Tuning]) -> Sheet:
    """A curve through the trials on each lane's own seed. The records hold all trials."""
    tuning: Tuning = only(tunings)
    goal = goal_of(tuning)
    error = f"{goal.measure} error" + " (estimate)" * tuning.estimated
    panels = []
    for field, label in _AXES.items():
        series = [_series(lane, lane_colour(k), field) for k, lane in enumerate(tuning.lanes)]
        panel = Panel(label, error, series, log_x=field == "tol", log_y=True)
        panels.append(_with_goal(panel, field, goal))
    return Sheet(
        panels,
        records=[
            flat(dataclasses.asdict(trial))
            | {"method": lane.method, "answer": trial == lane.result}
            for lane in tuning.lanes
            for trial in _trials_of(lane)
        ],
        hollow="missed the goal",
        notes=[f"{tuning_heading(tuning)} {tuning.reference}"],
    )


def tuning_answer(tuning: Tuning) -> str:
    """Who is fastest and smallest at a target error, or most accurate within a budget.

    A search that was stopped has no answer, and gives "".
    """
    goal = goal_of(tuning)
    limit = goal.words(goal.limit, estimated=tuning.estimated)
    met = {lane.name: lane.result for lane in tuning.lanes if lane.result and lane.result.met}
    if not met or any(lane.status == Status.CANCELLED for lane in tuning.lanes):
        return ""
    if goal.is_budget:
        best = min(met.values(), key=lambda trial: trial.error)
        error = Goal("error", 0, goal.measure).words(best.error, estimated=tuning.estimated)
        return f"Within {limit}, {best.name} is the most accurate, with {error}."
    costs = {name: (trial.seconds, trial.max_memory) for name, trial in met.items()}
    return fastest_and_smallest(
        limit, {lane.name: costs.get(lane.name, (None, None)) for lane in tuning.lanes}
    )


def _trials_of(lane: TunedLane) -> tuple[Trial, ...]:
    return lane.trials or ((lane.result,) if lane.result else ())


def _series(lane: TunedLane, colour: str, field: str) -> Series:
    trials = [
        trial
        for trial in _trials_of(lane)
        if 0 < trial.error < math.inf
        and not trial.confirmation
        and (getattr(trial, field) or 0) > 0
    ]
    trials.sort(key=lambda trial: trial.tol)
    answer = lane.status if lane.tol is None else f"τ = {scientific(lane.tol, 2)}"
    return Series(
        lane.name,
        colour,
        np.array([getattr(trial, field) for trial in trials], float),
        np.array([trial.error for trial in trials]),
        "marked",
        finding=answer,
        hollow=np.array([not trial.met for trial in trials], bool),
    )


def _with_goal(panel: Panel, field: str, goal: Goal) -> Panel:
    """The panel with a line across it at the limit, if one of its axes is what is limited."""
    x, y = panel.values("x"), panel.values("y")
    if not x.size or (goal.is_budget and field != f"max_{goal.figure}"):
        return panel
    across, limit = (y if goal.is_budget else x), np.full(2, goal.limit, float)
    ends = np.array([across.min() / 1.05, across.max() * 1.05])
    x, y = (limit, ends) if goal.is_budget else (ends, limit)
    line = Series("goal", GUIDE_COLOUR, x, y, "guide")
    return panel._replace(series=[*panel.series, line])
