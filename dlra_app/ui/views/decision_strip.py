"""Every step's decision, as a strip over time."""

from collections.abc import Callable

import numpy as np
from bokeh.events import Tap
from bokeh.models import ColumnDataSource

from dlra_app.core.driver.measurer import DECISIONS
from dlra_app.experiment import Frame
from dlra_app.experiment.definition import clock_of
from dlra_app.ui.charts import Chart

_MOST_MARKS = 2000


class DecisionStrip:
    """Three rows: add, keep and cull. Where steps share a mark, one is enough to set it."""

    def __init__(self, on_click: Callable[[float], None]) -> None:
        self._chart = Chart("time t", "", height=115)
        self._bars = ColumnDataSource({"left": [], "right": [], "row": [], "colour": []})
        figure = self._chart.figure
        figure.hbar(
            y="row",
            left="left",
            right="right",
            height=0.7,
            color="colour",
            line_width=0.6,
            source=self._bars,
        )
        figure.yaxis.ticker = [1, 2, 3]
        figure.yaxis.major_label_overrides = dict(enumerate(DECISIONS))
        figure.on_event(Tap, lambda event: on_click(event.x))
        self.pane = self._chart.pane

    def show(self, newest: Frame, lane: int, colour: str, t: float) -> None:
        """Draw one lane's decisions, with a line at `t`."""
        clock = clock_of(newest.experiment)
        decisions = newest.lanes[lane].decisions[1:]
        width = -(-clock.steps // _MOST_MARKS)
        marks = np.pad(decisions, (0, -len(decisions) % width)).reshape(-1, width)
        edges, rows = [], []
        for code in (1, 2, 3):
            changes = np.diff((marks == code).any(axis=1), prepend=False, append=False)
            edges.append(np.flatnonzero(changes))
            rows += [code] * (len(edges[-1]) // 2)
        times = clock.times(np.concatenate(edges) * width)
        self._bars.data = {
            "left": times[::2],
            "right": times[1::2],
            "row": rows,
            "colour": [colour] * len(rows),
        }
        self._chart.show(x_range=(0, clock.t_end), y_range=(0.4, 3.6))
        self._chart.mark(t)
