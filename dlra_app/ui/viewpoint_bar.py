"""With more than two axes: which of them the pictures show, and what becomes of the others."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dlra_app.core import Axis
from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import Viewpoint, sample_count
from dlra_app.core.space.sections import CrossSection
from dlra_app.live.workbench import Workbench
from dlra_app.ui.controls import Controls, Item, choice, slider

_MOST_PLACES = 256
_SLICE, _MEAN, _DEVIATION = range(3)


class ViewpointBar:
    """Its `controls` set the workbench's `view`, and then call `on_change`."""

    def __init__(self, bench: Workbench, on_change: Callable[[], None]) -> None:
        self._bench, self._on_change = bench, on_change
        self._shown: tuple[Any, ...] = ()
        self.controls = Controls(self._obey, content={"style": "viewpoint"})
        self.sync()

    def sync(self) -> None:
        """Follow the problem and the view."""
        ode, view = self._bench.experiment.ode, self._bench.view
        if self._shown != (ode, view):
            self._shown, section = (ode, view), ode.section(view)
            self.controls.offer(*_items(section, ode.focus) if section else ())
            self.controls.visible = section is not None

    def _obey(self, name: str, position: int, _: bool) -> None:
        ode, view = self._bench.experiment.ode, self._bench.view
        if section := ode.section(view):
            self._bench.view = _changed(view, section, ode.focus, name, position)
            self.sync()
            self._on_change()


def nearest_place(axis: Axis, at: float) -> float:
    """The nearest of those at which a slider can stand."""
    return float(_places(axis)[_position(axis, at)])


def _items(section: CrossSection, focus: tuple[float, ...]) -> list[Item]:
    names, choices = section.names, _choices(section)
    items = []
    for side, label in enumerate(("Across", "Upwards")):
        own = choices[side]
        texts = [f"{label}: {'the value' if k is None else names[k]}" for k in own]
        tooltip = f"The axis that runs {label.lower()} in the pictures."
        items.append(choice(label, label, tooltip, own.index((*section.shown, None)[side]), texts))
    for k, at in section.places.items():
        axis, name = section.axes[k], names[k]
        if axis.size == 1:
            continue
        kinds = [f"Slice at {name}", f"Mean over {name}"]
        if k in section.uncertain and not set(section.shown) & set(section.uncertain):
            kinds.append(f"Standard deviation over {name}")
        kind = _SLICE if at is not None else _DEVIATION if k in section.spread else _MEAN
        tooltip = f"What the pictures show of {name}."
        place = _position(axis, focus[k] if at is None else at)
        texts = [f"{value:.3g}" for value in _places(axis)]
        items.append(
            slider(f"place {k}", f"Slice at {name}", place, texts, disabled=at is None)
            | {"kind": "axis", "choice": choice(f"kind {k}", f"Axis {name}", tooltip, kind, kinds)}
        )
    return items


def _changed(
    view: Viewpoint, section: CrossSection, focus: tuple[float, ...], control: str, position: int
) -> Viewpoint:
    """The view after a control has moved. One of an earlier problem changes nothing."""
    names = section.names
    if control in ("Across", "Upwards"):
        side, shown = int(control == "Upwards"), [*section.shown, None][:2]
        if position >= len(choices := _choices(section)[side]):
            return view
        if choices[position] == shown[1 - side]:
            shown.reverse()
        shown[side] = choices[position]
        return replace(view, axes=tuple(names[k] for k in shown if k is not None))
    what, number = control.split()
    if (k := int(number)) not in section.places:
        return view
    if what == "place":
        places = _places(section.axes[k])
        return view.through({names[k]: float(places[min(position, len(places) - 1)])})
    if position == _SLICE:
        return view.through({names[k]: focus[k]})
    deviation = position == _DEVIATION if k in section.uncertain else view.deviation
    return replace(view.through({names[k]: None}), deviation=deviation)


def _choices(section: CrossSection) -> tuple[list[int | None], list[int | None]]:
    """The axes that may run across, and upwards. None gives a curve, of a single variable."""
    every: list[int | None] = [k for k, axis in enumerate(section.axes) if axis.size > 1]
    every += [k for k in section.shown if k not in every]
    if len(section.variables) > 1:
        return every, every
    across = section.shown[0]
    return [across], [None, *(k for k in every if k != across)]


def _places(axis: Axis) -> Array:
    return axis.centres(sample_count(axis, _MOST_PLACES))


def _position(axis: Axis, at: float) -> int:
    return int(np.abs(_places(axis) - at).argmin())
