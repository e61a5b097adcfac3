"""A tuning's figures: each trial's error against τ, rank and memory, with the goal."""

import dataclasses
import math
from typing import cast

import numpy as np

from dlra_app.display.colours import lane_colour
from dlra_app.display.notation import scientific
from dlra_app.display.notices import Notice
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
from dlra_app.studies.figures.common import flat
from dlra_app.studies.tuning.results import Goal, Trial, TunedLane, Tuning

_AXES = {"tol": "tolerance τ", "max_rank": MAX_RANK, "max_memory": MAX_MEMORY}


@describes(Tuning)
def tuning_sheet(tunings: list[Tuning]) -> Sheet:
    """A curve through the trials on each lane's own seed. The records hold all trials."""
    tuning: Tuning = only(tunings)
    goal: Goal = cast(Notice, tuning.goal).values["goal"]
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
        notes=[f"{tuning.goal}. {tuning.reference}"],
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
