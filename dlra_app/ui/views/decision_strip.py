"""Every change of rank, and every RAPC decision, as a strip over time."""

from collections.abc import Callable

import numpy as np
from bokeh.events import Tap

from dlra_app.core.driver.history import DECISIONS
from dlra_app.display.sheets import Limits, Series
from dlra_app.experiment import Frame, LaneFrame
from dlra_app.experiment.definition import clock_of
from dlra_app.ui.charts import Chart

_CHANGES = ("rank falls", "rank rises")
_DECISION_COLOUR = "#8a96a3"


def marked_steps(lane: LaneFrame) -> dict[str, np.ndarray]:
    """The steps in each row, bottom first. Most culls drop nothing, so changes have own rows."""
    change = np.diff(lane.ranks)
    rows = {_CHANGES[0]: change < 0, _CHANGES[1]: change > 0}
    if "cull" in lane.lane.options and not lane.lane.local_tol:  # else it has many to each Δt
        decided = {name: lane.decisions[1:] == code for code, name in enumerate(DECISIONS) if name}
        rows = decided | rows
    return {name: 1 + np.flatnonzero(marked) for name, marked in rows.items()}


def nearest_mark(rows: dict[str, np.ndarray], step: float, height: float) -> int:
    """The step of the mark nearest to a click, in the row at that height if it has any."""
    steps = list(rows.values())[min(max(round(height), 1), len(rows)) - 1]
    return int(steps[np.abs(steps - 0.5 - step).argmin()]) if steps.size else round(step)


class DecisionStrip:
    """A row of marks for each kind of step. A click reports the nearest marked step."""

    def __init__(self, on_click: Callable[[int], None]) -> None:
        self._chart = Chart("time t", "kind of step", height=140, legend=False)
        self._rows: dict[str, np.ndarray] = {}
        self._dt = 1.0
        figure = self._chart.figure
        figure.yaxis.ticker = [1, 2, 3, 4, 5]
        figure.min_border_left = 76

        def tapped(event: Tap) -> None:
            if self._rows:
                on_click(nearest_mark(self._rows, event.x / self._dt, event.y))

        figure.on_event(Tap, tapped)
        self.pane = self._chart.pane

    def show(self, newest: Frame, lane: int, colour: str, t: float, span: Limits) -> None:
        """Draw one lane's marks, with a line at `t`."""
        clock = clock_of(newest.experiment)
        self._rows, self._dt = marked_steps(newest.lanes[lane]), clock.dt
        bars = []
        for height, (name, steps) in enumerate(self._rows.items(), start=1):
            # Step k runs from time k − 1 to time k, and neighbours share a bar.
            edges = np.flatnonzero(np.diff(np.bincount(steps - 1) > 0, prepend=False, append=False))
            times, shade = clock.times(edges), colour if name in _CHANGES else _DECISION_COLOUR
            bars.append(Series(name, shade, times, [height], "bars"))
        self._chart.figure.yaxis.major_label_overrides = dict(enumerate(self._rows, start=1))
        self._chart.show(bars, x_range=span, y_range=(0.4, len(self._rows) + 0.6))
        self._chart.mark_time(t)
