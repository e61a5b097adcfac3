"""The problem's own quantities, such as its mass, against time and against what is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dlra_app.core.equation.known import Invariant, Known, KnownPeak, KnownRate, KnownValue
from dlra_app.core.status import BROKEN
from dlra_app.display.looks import COMPARISON_COLOUR
from dlra_app.display.sheets import Series, marker
from dlra_app.experiment import Frame, sampled
from dlra_app.experiment.frame import with_reference
from dlra_app.experiment.known_answers import checks_of, drift
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart
from dlra_app.ui.views.base import View, coloured_lanes
from dlra_app.ui.views.known_grid import known_grid, show_by_lane

_DWARFED = 8  # a start this many times the known value would press that against a linear axis
_ROOM_FOR_RING = 1.025  # the frame would halve a marker at the end time
_LIFT = 3  # of a slope above the curves that it would otherwise hide


class Observables(View):
    title = "Observables"

    def build(self) -> Any:
        self._name = widgets.select(
            "Observable", "One of the problem's own quantities.", [], width=240
        )
        self._log = widgets.Switch("Logarithmic axis")
        self._drift = widgets.Switch("Drift from the start")
        self._log_row = widgets.with_tooltip(self._log, "Shows a rate of decay as a slope.")
        self._drift_row = widgets.with_tooltip(
            self._drift, "The equation keeps this quantity, so any change is the method's error."
        )
        self._drift_row.visible = False
        self._charts = {log: Chart("time t", "", log_y=log, height=250) for log in (False, True)}
        self._charts[True].pane.visible = False
        self._note = widgets.Text()
        self._table = known_grid()
        self._offered: tuple[list[str], tuple[Known, ...]] | None = None
        self._chosen: str | None = None
        self.redraw_on(self._name, self._log, self._drift)
        controls = widgets.row(self._name, self._drift_row, self._log_row)
        controls.styles = {"flex-wrap": "wrap"}
        charts = [chart.pane for chart in self._charts.values()]
        return widgets.column(controls, *charts, self._note, self._table)

    def draw(self, frame: Frame) -> None:
        newest = self.furthest(frame)
        self._offer(newest)
        name, as_drift = self._name.value, self._drift_row.visible and self._drift.ticked
        log = as_drift or self._log.ticked
        chart = self._charts[log]
        chart.mark_time(None if frame.step == newest.step else frame.t)
        if not self.is_new(newest, name, log, as_drift):
            return
        for each in self._charts.values():
            each.pane.visible = name is not None and each is chart
        self._log_row.visible = not as_drift
        checks = checks_of(newest)
        show_by_lane(self._table, checks, self.bench.colours)
        if name is None:
            self._note.say("This problem has no observables.")
            return
        curves, points, label = self._curves(newest, name), list[Series](), name
        if as_drift:
            relative = next(c.is_relative for c in checks if c.statement == Invariant(name))
            curves = [curve._replace(y=drift(curve.y, relative=relative)) for curve in curves]
            label = f"{'relative' if relative else 'absolute'} drift of {name}"
        else:
            guides, points = _marks(newest, _statements_on(newest, name))
            curves += guides
        hidden = [curve.name for curve in curves if log and not np.any(np.greater(curve.y, 0))]
        self._note.say(f"Never above 0, so not on this axis: {', '.join(hidden)}." * bool(hidden))
        chart.label("time t", label)
        start, end = self.span(newest)
        rings = [
            _ROOM_FOR_RING * point.x[0] for point in points if point.x[0] <= _ROOM_FOR_RING * end
        ]
        chart.show(curves + points, x_range=(start, max([end, *rings])))

    def _offer(self, frame: Frame) -> None:
        """Open on a known answer, and show each observable as suits what is known of it."""
        names, known = list(frame.lanes[0].observables), frame.experiment.ode.known
        if self._offered != (names, known):
            self._offered, self._chosen = (names, known), ""
            self._name.param.update(options=names, disabled=not names)
            if known:
                self._name.value = min(known, key=lambda s: isinstance(s, Invariant)).observable
        name = self._name.value
        if name == self._chosen:
            return
        self._chosen, statements = name, _statements_on(frame, name)
        kept = [isinstance(statement, Invariant) for statement in statements]
        self._drift_row.visible = any(kept)
        self._drift.ticked = any(kept) and all(kept)
        self._log.ticked = any(
            _wants_log(statement, frame.lanes[0].observables[name][0]) for statement in statements
        )

    def _curves(self, frame: Frame, name: str) -> list[Series]:
        curves = [
            Series(
                label,
                colour,
                frame.sample_times,
                lane.observables[name],
                "dashed" if lane is frame.reference else "line",
            )
            for label, colour, lane in coloured_lanes(frame, self.bench.colours, reference=True)
        ]
        return sorted(curves, key=lambda curve: curve.style == "dashed")  # the reference on top


def _statements_on(frame: Frame, name: str) -> list[Known]:
    return [statement for statement in frame.experiment.ode.known if statement.observable == name]


def _wants_log(statement: Known, start: float) -> bool:
    if isinstance(statement, KnownValue):
        return bool(0 < statement.value < start / _DWARFED)
    return isinstance(statement, KnownRate) and bool(start >= 0)


def _marks(frame: Frame, statements: Sequence[Known]) -> tuple[list[Series], list[Series]]:
    """A ring on each known value, a level line at each peak, and a slope for each rate."""
    curves, points, t_end = [], [], frame.experiment.t_end
    for statement in statements:
        if isinstance(statement, KnownValue) and sampled.has_reached(t_end, statement.t):
            name = f"known: {statement.value:.9g} at t = {statement.t:g}"
            points.append(marker(name, COMPARISON_COLOUR, statement.t, statement.value, False))
            curves.append(_guide(name, (0, t_end), [statement.value] * 2))
        elif isinstance(statement, KnownPeak) and statement.between[0] < t_end:
            name = f"known peak: {statement.value:.9g}"
            curves.append(_guide(name, statement.between, [statement.value] * 2))
        elif isinstance(statement, KnownRate):
            curves += _slope(frame, statement)
    return curves, points


def _slope(frame: Frame, known: KnownRate) -> list[Series]:
    """c exp(rate t). Only the rate is known, so c follows the reference, or else a lane."""
    alive = [lane for lane in with_reference(frame) if lane.status not in BROKEN]
    if not alive:
        return []
    times, values = frame.sample_times, alive[-1].observables[known.observable]
    chosen = (
        sampled.peaks(times, values, known.between)
        if known.of_peaks
        else np.flatnonzero(sampled.within(times, known.between))
    )
    chosen = chosen[np.isfinite(values[chosen]) & (values[chosen] != 0)]
    if not chosen.size:
        return []
    log_c = np.median(np.log(abs(values[chosen])) - known.rate * times[chosen])
    t = np.linspace(known.between[0], min(known.between[1], frame.experiment.t_end), 100)
    factor = np.sign(values[chosen[0]]) * (1 if known.of_peaks else _LIFT)
    with np.errstate(over="ignore"):
        return [_guide(f"known rate: {known.rate:.9g}", t, factor * np.exp(log_c + known.rate * t))]


def _guide(name: str, x: Any, y: Any) -> Series:
    return Series(name, COMPARISON_COLOUR, x, y, "dotted")
