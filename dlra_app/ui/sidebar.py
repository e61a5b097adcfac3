"""The preset, the four sliders and the choice of methods."""

import math
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.models import CustomJSTickFormatter

from dlra_app.core.integrators import is_built_in
from dlra_app.experiment import Lane
from dlra_app.experiment.definition import stable_dts
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.quantity import format_quantity
from dlra_app.live.choices import Choices
from dlra_app.live.lane_edits import offered_methods, with_methods
from dlra_app.live.opening import is_preset, preset_choices
from dlra_app.live.sliders import SCALE_RANGE
from dlra_app.live.workbench import Workbench
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import Remarks

WIDTH = 264
BACKGROUND = f"linear-gradient(to right, #f5f7fa {WIDTH}px, white {WIDTH}px)"
_LARGEST_P = 30
_OWN = "Your own set-up"
_TWO_COLUMNS = ".bk-input-group { display: grid; grid-template-columns: 1fr 1fr; gap: 1px 0; }"
_LIMIT_ON_TRACK = """
.noUi-target {
  background: linear-gradient(to right, #dfe4ea var(--stable), #f0a99a var(--stable)) !important;
}
.noUi-connect { background: transparent !important; }
"""


class Sidebar:
    """Widgets that change the workbench, and follow it when something else does."""

    def __init__(self, bench: Workbench, history_bar: Any) -> None:
        self._bench = bench
        self._syncing = False
        self._dt_choices: list[tuple[float, str]] = []
        self._preset = widgets.select(
            "Preset",
            "A ready experiment; each lesson pauses where its point shows.",
            {},
            sizing_mode="stretch_width",
        )
        low, high = (round(math.log10(end), 2) for end in SCALE_RANGE)
        as_factor = CustomJSTickFormatter(code="return '×' + Number((10 ** tick).toPrecision(3))")
        self._scale = _slider(
            pn.widgets.FloatSlider, "τ, tolerance", low, high, 0.01, format=as_factor
        )
        self._cull = _slider(pn.widgets.FloatSlider, "δ, cull fraction", 0, 1, 0.05)
        self._oversampling = _slider(pn.widgets.IntSlider, "p, oversampling", 0, _LARGEST_P, 1)
        self._dt = _slider(pn.widgets.IntSlider, "Δt, time step", 0, 1, 1)
        self._dt.stylesheets = [*self._dt.stylesheets, _LIMIT_ON_TRACK]
        # Bokeh does not redraw a slider's value when only its format changes.
        self._dt.jscallback(format="cb_obj.properties.title.change.emit()")
        self._limit = widgets.Text(styles={"color": "#52606d"}, margin=(0, 0, 2, 0))
        self._same = widgets.Switch("Same τ for all", sizing_mode="stretch_width")
        self._follow = widgets.Switch("τ follows Δt", sizing_mode="stretch_width")
        self._reset = widgets.button(
            "Reset sliders",
            "Give every lane its own τ, δ, p and Δt again.",
            lambda: bench.change(lambda choices: Choices(choices.baseline), "sliders"),
        )
        self._reset.align = "start"
        self._methods = pn.widgets.CheckBoxGroup(
            stylesheets=[_TWO_COLUMNS], margin=(2, 0), sizing_mode="stretch_width"
        )
        self._remarks = {
            place: Remarks(margin=(0, 10, 0, 0)) for place in ("preset", "sliders", "methods")
        }
        self.sync()

        self._on(self._preset, self._choose_preset)
        self._on_drag(self._scale, "scale", lambda exponent: float(f"{10**exponent:.3g}"))
        self._on_drag(self._cull, "cull", lambda cull: round(cull, 2))
        self._on_drag(self._oversampling, "oversampling", int)
        self._on_drag(self._dt, "dt", self._dt_at)
        self._on(self._same, lambda same: self._move(same_tol=bool(same)))
        self._on(self._follow, lambda follow: self._move(follow=bool(follow)))
        self._on(
            self._methods, lambda names: bench.change(lambda c: with_methods(c, names), "methods")
        )

        tip = widgets.with_tooltip
        self.layout = pn.Column(
            widgets.Text("DLRA Explorer", styles={"font-size": "20px", "font-weight": "650"}),
            history_bar,
            self._preset,
            self._remarks["preset"],
            tip(self._scale, "Scales every lane's own τ, the error that one step may add."),
            tip(self._same, "Gives all lanes the median τ, which is seldom a fair race."),
            tip(self._cull, "RAPC gives rank back when its estimate ν is below δτ."),
            tip(self._oversampling, "The extra random vectors in RAPC's sketch of the residual."),
            tip(self._dt, "A step in the red is past a lane's stable limit, and may blow up."),
            self._limit,
            tip(
                self._follow, "Scales τ as Δt², or as a higher power for a method of higher order."
            ),
            self._remarks["sliders"],
            self._reset,
            tip(
                widgets.Text("Methods", styles={"font-weight": "600"}, margin=(12, 0, 2, 0)),
                "Tick the methods to race; the Set-up tab has each lane's own settings.",
            ),
            self._remarks["methods"],
            self._methods,
            width=WIDTH,
            margin=0,
            styles={"padding": "8px 10px 12px 14px"},
        )

    def sync(self) -> None:
        """Show the workbench's set-up, without taking that for a user's change."""
        choices, lanes = self._bench.choices, self._bench.experiment.lanes
        sliders, preset = choices.sliders, choices.baseline.preset * is_preset(choices.baseline)
        titles = {entry.title: name for name, entry in PRESETS.items()}
        methods = list(dict.fromkeys(lane.method for lane in lanes))
        self._syncing = True
        try:
            self._preset.param.update(
                options=titles if preset else {_OWN: "", **titles}, value=preset
            )
            _put(self._scale, round(math.log10(sliders.scale), 2))
            self._scale.disabled = not any("tol" in lane.options for lane in lanes)
            self._same.ticked, self._follow.ticked = sliders.same_tol, sliders.follow
            _show_shared(self._cull, "cull", lanes, 1)
            _show_shared(self._oversampling, "oversampling", lanes, _LARGEST_P)
            self._show_dt()
            own = (c.lane for c in choices.baseline.lanes if not is_built_in(c.lane.integrator))
            known = [*offered_methods(choices), *methods, *(lane.method for lane in own)]
            self._methods.param.update(options=list(dict.fromkeys(known)), value=methods)
            for place, remarks in self._remarks.items():
                remarks.say(forms.remark_at(self._bench, place))
        finally:
            self._syncing = False

    def _on(self, widget: Any, action: Callable[[Any], object]) -> None:
        widget.param.watch(lambda event: None if self._syncing else action(event.new), "value")

    def _on_drag(self, slider: Any, name: str, position: Callable[[Any], Any]) -> None:
        """The race follows every move, but the whole drag is undone at once."""

        def follow(*events: Any) -> None:
            if self._syncing:
                return
            if any(event.name == "value" for event in events):
                self._move(gesture=name, **{name: position(slider.value)})
            if any(event.name == "value_throttled" for event in events):  # it was let go
                self._bench.end_gesture()

        slider.param.watch(follow, ["value", "value_throttled"])

    def _move(self, gesture: str = "", **positions: Any) -> None:
        self._bench.change(lambda choices: choices.moved(**positions), "sliders", gesture=gesture)

    def _choose_preset(self, name: str) -> None:
        if name:
            self._bench.open(lambda _: preset_choices(name), "preset")

    def _dt_at(self, index: int) -> float | None:
        dt = self._dt_choices[min(index, len(self._dt_choices) - 1)][0]
        return None if dt == self._bench.choices.baseline.experiment.dt else dt

    def _show_dt(self) -> None:
        experiment = self._bench.experiment
        try:
            limits = stable_dts(experiment)
        except ValueError:  # F is not finite near the solution, so there is no estimate
            limits = []
        limit = min(limits, default=math.inf)
        steps = _dt_choices(self._bench.choices.baseline.experiment.dt, experiment.dt, limit)
        choices = [(dt, format_quantity(dt, 3) + " (too long)" * (dt > limit)) for dt in steps]
        if choices != self._dt_choices:
            self._dt_choices = choices
            labels = {"labels": [label for _, label in choices]}
            stable_share = (sum(dt <= limit for dt in steps) - 0.5) / (len(steps) - 1)
            self._dt.param.update(
                end=len(steps) - 1,
                format=CustomJSTickFormatter(
                    args=labels, code="return labels[Math.round(tick)] ?? ''"
                ),
                styles={"--stable": f"{stable_share:.0%}"},
            )
        self._dt.value = steps.index(experiment.dt)
        self._limit.say(_on_limits(experiment.lanes, limits))


def _on_limits(lanes: tuple[Lane, ...], limits: list[float]) -> str:
    """The least of the lanes' stable Δt, and whose it is if they differ."""
    if not limits:
        return ""
    limit = min(limits)
    if limit == math.inf:
        return "Stable at any Δt"
    rounded = 1 / math.ceil(1 / limit) if limit < 0.1 else limit
    words = f"Stable up to Δt = {format_quantity(rounded, 3)}"
    names = [lane.name for lane, own in zip(lanes, limits, strict=True) if own == limit]
    if len(names) == len(lanes):
        return words
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f"{words}, the limit of {names[0]}{more}"


def _slider(kind: Any, label: str, start: float, end: float, step: float, **params: Any) -> Any:
    style = widgets.STYLE | {"margin": (10, 8, 2, 0), "sizing_mode": "stretch_width"}
    return kind(label=label, start=start, end=end, step=step, tooltips=False, **style, **params)


def _show_shared(slider: Any, option: str, lanes: tuple[Lane, ...], end: float) -> None:
    """Show the RAPC lanes' common value, or say that each has its own."""
    values = [lane.options[option] for lane in lanes if option in lane.options]
    name = slider.label.split(" (")[0]
    agreed = len(set(values)) == 1
    slider.param.update(
        disabled=not values,
        show_value=agreed,
        label=name if agreed else f"{name} ({'each its own' if values else 'no lane has it'})",
        end=max([end, *values]),
    )
    _put(slider, max(values, key=values.count, default=min(slider.value, end)))


def _put(slider: Any, value: float) -> None:
    """An echo that differs only by rounding would pull a moving handle back."""
    if not math.isclose(slider.value, value, abs_tol=1e-9):
        slider.value = value


def _dt_choices(base: float, current: float, limit: float) -> list[float]:
    """Half octaves from a sixteenth of the baseline to beyond the stability limit."""
    longest = min(max(4 * limit, 2 * base), 64 * base)
    counts = [part * 2.0**octave / base for octave in range(-6, 5) for part in (0.75, 1)]
    steps = {1 / round(n) if abs(n - round(n)) < 1e-9 * n else 1 / n for n in counts}
    steps = {dt for dt in steps if dt <= longest and not math.isclose(dt, base)}
    return sorted({*steps, base, current})
