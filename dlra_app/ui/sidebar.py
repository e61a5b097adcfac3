"""The four sliders, and the switches that act on all lanes."""

import math
from typing import Any

from dlra_app.display.notation import format_step, format_step_limit
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import stable_steps
from dlra_app.live.choices import Choices
from dlra_app.live.sliders import SCALE_RANGE, Sliders
from dlra_app.live.workbench import Workbench
from dlra_app.ui import forms
from dlra_app.ui.controls import Controls, Item, button, slider, switch

_LARGEST_P = 30
_LOWEST, _HIGHEST = (round(100 * math.log10(end)) for end in SCALE_RANGE)
_SCALES = [float(f"{10 ** (k / 100):.3g}") for k in range(_LOWEST, _HIGHEST + 1)]
_SCALE_LABELS = [f"×{scale:g}" for scale in _SCALES]
_CULLS = [k / 20 for k in range(21)]


class Sidebar:
    """`controls` stand beside the race, and `switches` under Methods."""

    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._steps: list[float] = []
        self.controls = Controls(self._obey)
        self.switches = Controls(self._obey)
        self.sync()

    def sync(self) -> None:
        """Show the workbench's set-up."""
        sliders, lanes = self._bench.choices.sliders, self._bench.experiment.lanes
        tooltip = "Scales τ as Δt², or as a higher power for a method of higher order."
        follow = switch("follow", "τ follows Δt", tooltip, sliders.follow)
        reset = button("reset", "Reset sliders", "Give every lane its own values again.")
        self.controls.offer(
            slider(
                "scale",
                "τ, tolerance",
                _nearest(_SCALES, sliders.scale),
                _SCALE_LABELS,
                text=f"×{sliders.scale:.3g}",
                hint="The error that one step may add, as a multiple of each lane's own.",
                disabled=not any("tol" in lane.options or lane.local_tol for lane in lanes),
            ),
            _cull_slider(lanes),
            _oversampling_slider(lanes),
            self._dt_slider(),
            # Each appears once it can make a difference.
            *[follow] * (sliders.dt is not None or not sliders.follow),
            *[reset] * (sliders != Sliders()),
            {"kind": "remark", "remark": forms.remark_at(self._bench, "sliders")},
        )
        self.switches.offer(
            switch(
                "same_tol",
                "Same τ for all",
                "Gives all lanes the median τ, which is seldom a fair race.",
                sliders.same_tol,
            ),
            *_conserve_switch(self._bench.experiment),
            {"kind": "remark", "remark": forms.remark_at(self._bench, "switches")},
        )

    def _obey(self, name: str, value: Any, done: bool) -> None:
        bench = self._bench
        if name == "reset":
            bench.change(lambda choices: Choices(choices.baseline), "sliders")
        elif isinstance(value, bool):
            place = "sliders" if name == "follow" else "switches"
            bench.change(lambda choices: choices.moved(**{name: value}), place)
        else:  # the race follows every move, but the whole drag is undone at once
            position = {name: self._value_at(name, value)}
            bench.change(lambda choices: choices.moved(**position), "sliders", gesture=name)
            if done:
                bench.end_gesture()

    def _value_at(self, name: str, position: int) -> float | None:
        if name == "oversampling":
            return position
        values = {"scale": _SCALES, "cull": _CULLS, "dt": self._steps}[name]
        value = values[min(position, len(values) - 1)]
        at_rest = name == "dt" and value == self._bench.choices.baseline.experiment.dt
        return None if at_rest else value

    def _dt_slider(self) -> Item:
        experiment = self._bench.experiment
        stable = stable_steps(experiment)
        limits = [] if any(step.source == "unknown" for step in stable) else [s.dt for s in stable]
        limit = min(limits, default=math.inf)
        steps = _dt_choices(self._bench.choices.baseline.experiment.dt, experiment.dt, limit)
        self._steps = steps
        return slider(
            "dt",
            "Δt, time step",
            steps.index(experiment.dt),
            [format_step(dt) + " (too long)" * (dt > limit) for dt in steps],
            hint=_on_limits(experiment.lanes, limits),
            stable=(sum(dt <= limit for dt in steps) - 0.5) / (len(steps) - 1),
        )


def _cull_slider(lanes: tuple[Lane, ...]) -> Item:
    values, state = _shared("cull", lanes)
    return slider(
        "cull",
        "δ, cull fraction",
        _nearest(_CULLS, _commonest(values)),
        [f"{cull:g}" for cull in _CULLS],
        hint="RAPC gives rank back when a step misses less than δ times τ.",
        **state,
    )


def _oversampling_slider(lanes: tuple[Lane, ...]) -> Item:
    values, state = _shared("oversampling", lanes)
    return slider(
        "oversampling",
        "p, oversampling",
        _commonest(values),
        max([_LARGEST_P, *values]),
        hint="Extra random vectors with which RAPC looks for what it missed.",
        **state,
    )


def _conserve_switch(experiment: Experiment) -> list[Item]:
    """The switch, if the problem has something to conserve and a lane can."""
    values, _ = _shared("conserve", experiment.lanes)
    if not values or experiment.ode.conserved is None:
        return []
    tooltip = "rast, rauc and RAPC then cut no part of the problem's conserved moments."
    return [switch("conserve", "Conserve in all lanes", tooltip, all(values))]


def _shared(option: str, lanes: tuple[Lane, ...]) -> tuple[list[Any], dict[str, Any]]:
    """The lanes' values of an option, and how its slider shows them."""
    values = [lane.options[option] for lane in lanes if option in lane.options]
    if len(set(values)) == 1:
        return values, {"text": f"{values[0]:g}"}
    return values, {"text": "each its own" if values else "no lane has it", "disabled": not values}


def _commonest(values: list[Any]) -> Any:
    return max(values, key=values.count, default=0)


def _nearest(values: list[float], value: float) -> int:
    return min(range(len(values)), key=lambda index: abs(values[index] - value))


def _on_limits(lanes: tuple[Lane, ...], limits: list[float]) -> str:
    """The least of the lanes' stable Δt, and whose it is if they differ."""
    if not limits:
        return ""
    limit = min(limits)
    if limit == math.inf:
        return "Stable at any Δt"
    words = f"Stable up to Δt = {format_step_limit(limit)}"
    names = [lane.name for lane, own in zip(lanes, limits, strict=True) if own == limit]
    if len(names) == len(lanes):
        return words
    more = f" and {len(names) - 1} more" * (len(names) > 1)
    return f"{words}, the limit of {names[0]}{more}"


def _dt_choices(base: float, current: float, limit: float) -> list[float]:
    """Half octaves from a sixteenth of the baseline to beyond the stability limit."""
    longest = min(max(4 * limit, 2 * base), 64 * base)
    counts = [part * 2.0**octave / base for octave in range(-6, 5) for part in (0.75, 1)]
    steps = {1 / round(n) if abs(n - round(n)) < 1e-9 * n else 1 / n for n in counts}
    steps = {dt for dt in steps if dt <= longest and not math.isclose(dt, base)}
    return sorted({*steps, base, current})
