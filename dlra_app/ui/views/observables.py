"""The problem's own quantities, such as its mass, against time."""

from typing import Any

from dlra_app.experiment import Frame
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart, Curve
from dlra_app.ui.views.base import View, coloured_lanes


class Observables(View):
    title = "Observables"

    def build(self) -> Any:
        self._name = widgets.select(
            "Observable", "One of the problem's own quantities.", [], width=240
        )
        self._log = widgets.Switch("Logarithmic axis")
        self._charts = {log: Chart("time t", "", log_y=log, height=290) for log in (False, True)}
        self._charts[True].pane.visible = False
        self._note = widgets.Text()
        self.redraw_on(self._name, self._log)
        return widgets.column(
            widgets.row(
                self._name, widgets.with_tooltip(self._log, "Shows a rate of decay as a slope.")
            ),
            *(chart.pane for chart in self._charts.values()),
            self._note,
        )

    def draw(self, frame: Frame) -> None:
        newest = self.furthest(frame)
        names = list(newest.lanes[0].observables)
        self._name.param.update(options=names, disabled=not names)
        name, log = self._name.value, self._log.ticked
        self._charts[log].mark(None if frame.step == newest.step else frame.t)
        if not self.is_new(newest, name, log):
            return
        for is_log, chart in self._charts.items():
            chart.pane.visible = bool(names) and is_log == log
        if not names:
            self._note.say("This problem has no observables.")
            return
        self._note.say("Colours are those of the pictures, and the reference is dashed.")
        curves = [
            Curve(
                label,
                colour,
                newest.sample_times,
                lane.observables[name],
                "dashed" if lane is newest.reference else "solid",
            )
            for label, colour, lane in coloured_lanes(newest, self.bench.colours, reference=True)
        ]
        self._charts[log].label("time t", name)
        self._charts[log].show(curves[::-1], x_range=(0, newest.experiment.t_end))
