"""What an animation shows, from a recording's frames or from a run's snapshots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dlra_app.core import Problem, Run, Solution
from dlra_app.core.space.pictures import DEFAULT_VIEW, Viewpoint
from dlra_app.core.status import BROKEN
from dlra_app.display.looks import REFERENCE_COLOUR
from dlra_app.display.notation import scientific
from dlra_app.display.sheets import ERROR, Panel
from dlra_app.experiment import LaneFrame, Recording
from dlra_app.experiment.frame import reference_title, with_reference
from dlra_app.files.exports.histories import panels_of, recording_sheet, views_of

_MOST_SHOTS = 72


class Strip(NamedTuple):
    """One lane's solution at each time, with each field's caption. A sound one did not blow up."""

    name: str
    colour: str
    is_sound: bool
    solutions: list[Solution]
    captions: dict[str, list[str]]


class Film(NamedTuple):
    """The lanes, with any reference last, and two panels of curves against time."""

    ode: Problem
    times: list[float]
    strips: list[Strip]
    panels: list[Panel]
    views: list[Viewpoint]


def film_of_recording(
    recording: Recording, colours: Sequence[str] = (), view: Viewpoint = DEFAULT_VIEW
) -> Film:
    """The race, in evenly chosen frames."""
    frames = [recording.frames[index] for index in _chosen(len(recording.frames))]
    panels = _two_panels(recording_sheet(recording, colours).panels)
    error = "estimate" if frames[-1].estimated else "error"
    inks = [*(series.colour for series in panels[0].series), REFERENCE_COLOUR]
    strips = [
        Strip(
            lanes[-1].lane.name,
            colour,
            lanes[-1].status not in BROKEN,
            [lane.solution for lane in lanes],
            {
                field: [reference_title(frames[-1])] * len(lanes)
                if lanes[-1] is frames[-1].reference
                else [_words(one, field, error) for one in lanes]
                for field in recording.experiment.ode.fields
            },
        )
        for lanes, colour in zip(zip(*map(with_reference, frames), strict=True), inks, strict=False)
    ]
    ode = recording.experiment.ode
    return Film(ode, [frame.t for frame in frames], strips, panels, views_of(ode, view))


def film_of_run(run: Run) -> Film:
    """The run's snapshots."""
    if len(run.snapshots) < 2:
        raise ValueError(
            f"an animation needs two or more snapshots, and this run has {len(run.snapshots)}: "
            "solve it with save_at=np.linspace(0, t_end, 50)"
        )
    chosen, panels = _chosen(len(run.snapshots)), _two_panels(panels_of([run]))
    errors = run.errors if run.errors.size else np.full(len(run.snapshots), math.nan)
    (series,) = panels[0].series
    strip = Strip(
        series.name,
        series.colour,
        run.status not in BROKEN,
        [run.snapshots[index] for index in chosen],
        {
            field: [
                _caption(run.snapshots[index].rank, error)
                for index, error in zip(
                    chosen, run.field_errors.get(field, errors)[chosen], strict=True
                )
            ]
            for field in run.ode.fields
        },
    )
    return Film(run.ode, run.snapshot_times[chosen].tolist(), [strip], panels, views_of(run.ode))


def _chosen(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, _MOST_SHOTS)).round().astype(int)


def _two_panels(panels: Sequence[Panel]) -> list[Panel]:
    """The rank, and the error where it is known, or else the memory."""
    rank, memory, *others = panels
    return [rank, next((panel for panel in others if panel.y_label.startswith(ERROR)), memory)]


def _words(lane: LaneFrame, field: str, word: str) -> str:
    if lane.status in BROKEN:
        return lane.status
    return _caption(lane.rank, lane.final_error_of(field), word)


def _caption(rank: int, error: float, word: str = "error") -> str:
    return f"rank {rank}" + (f", {word} {scientific(error, 2)}" if error > 1e-14 else "")
