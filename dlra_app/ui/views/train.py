"""One lane with more than two axes: three slices through a point, and the train that holds it."""

from dataclasses import replace
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from dlra_app.core import Problem, Solution
from dlra_app.core.checks import Array
from dlra_app.core.driver.history import full_grid_bytes
from dlra_app.core.equation.problem import bond_names
from dlra_app.core.space.pictures import Viewpoint, drawable, label_of_part
from dlra_app.display.looks import REFERENCE_COLOUR, bond_colour
from dlra_app.display.notation import format_bytes
from dlra_app.display.settings import numbered
from dlra_app.display.sheets import Series
from dlra_app.experiment import Frame
from dlra_app.experiment.frame import reference_title, with_reference
from dlra_app.live.task import Task
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart
from dlra_app.ui.components import Gallery
from dlra_app.ui.components.base import Component, script, source
from dlra_app.ui.pictures import PHASE_SCALE, PIXELS, ColourScale, axes_content, picture_content
from dlra_app.ui.viewpoint_bar import nearest_place
from dlra_app.ui.views.base import View
from dlra_app.ui.views.spectra import above_rounding

_ABOUT = "Each axis has a core, and neighbours are joined by a bond, whose rank stands above it."


class TrainDiagram(Component):
    """A choice of lane, and its cores as boxes, between bonds as thick as their ranks."""

    _esm = script("train.js")
    _stylesheets: ClassVar = [source("components.css"), source("train.css")]


class TrainCloseUp(View):
    title = "The train"

    def build(self) -> Any:
        self._name = ""  # of the lane
        self._asked: tuple[Frame, int] | None = None
        self._scales: dict[Any, ColourScale] = {}
        self._planes: list[Viewpoint] = []
        self.diagram = TrainDiagram(self._choose)
        self.slices = Gallery(self._move_to, styles={"flex": "2 1 540px"})
        self.spectra = Chart("direction", "singular values at each bond", log_y=True, height=215)
        self.spectra.figure.xaxis.ticker.min_interval = 1
        self.spectra.pane.styles |= {"flex": "1 1 300px"}
        return widgets.column(self.diagram, widgets.row(self.slices, self.spectra.pane))

    def look_at(self, place: int) -> None:
        """Show the lane at this position. The reference comes after the last lane."""
        if frame := self.bench.runner.bus.frame:
            self._choose({"lane": _names(frame)[min(place, len(_names(frame)) - 1)]})

    def draw(self, frame: Frame) -> None:
        names, ode = _names(frame), frame.experiment.ode
        place = names.index(self._name) if self._name in names else 0
        u = with_reference(frame)[place].solution
        if self.is_new(frame, place):
            colour = (*self.bench.colours, REFERENCE_COLOUR)[place]
            choice = {"lanes": names, "lane": names[place], "colour": colour}
            self.diagram.content = choice | _diagram(u, ode)
            self._show_slices(u, ode, colour, subject=(frame.experiment, place))
        # A whole array takes an SVD of each unfolding, which is too slow for the page's thread.
        if self.task is not None and not self.task.running:
            assert self._asked is not None
            self._show_spectra(self.task.result or (), self._asked[0])
            self.task = None
        if self.task is None and self._asked != (frame, place):
            self._asked, self.task = (frame, place), Task(lambda _: u.spectra())

    def _choose(self, message: dict[str, Any]) -> None:
        self._name = str(message["lane"])
        self.refresh()

    def _move_to(self, point: dict[str, Any]) -> None:
        """A click on one slice moves the two others there."""
        ode, plane = self.bench.experiment.ode, point["group"]
        if plane < len(self._planes) and (section := ode.section(self._planes[plane])):
            self.bench.view = self.bench.view.through(
                {
                    section.names[k]: nearest_place(section.axes[k], point[side])
                    for k, side in zip(section.shown, "xy", strict=False)
                }
            )
            self.refresh()

    def _show_spectra(self, spectra: tuple[Array, ...], frame: Frame) -> None:
        curves = [
            Series(name, bond_colour(k), np.arange(1, len(sigma) + 1), sigma, "marked")
            for k, (name, sigma) in enumerate(
                zip(bond_names(frame.experiment.ode), map(above_rounding, spectra), strict=False)
            )
        ]
        most = max((len(curve.x) for curve in curves), default=0)
        self.spectra.show(curves, x_range=(0, max(most + 1, 5)), about=f"at t = {frame.t:.4g}")

    def _show_slices(self, u: Solution, ode: Problem, colour: str, subject: object) -> None:
        view = self.bench.view
        point, self._planes = planes_of(ode, view)
        self.slices.visible = bool(self._planes)
        if not self._planes:
            return
        values = [ode.pixels(u, plane, PIXELS) for plane in self._planes]
        part = view.part * any(map(np.iscomplexobj, values))
        values = [drawable(own, view.part) for own in values]
        key, label = (subject, view.field, view.deviation, part), view.field_among(ode.fields)
        if key not in self._scales:
            self._scales = {
                key: ColourScale(label_of_part(label, part), signed=part == "real part")
            }
        scale = PHASE_SCALE if part == "phase" else self._scales[key].fitted(values)
        groups = []
        for plane, own in zip(self._planes, values, strict=True):
            axes, (third,) = ode.picture_axes(plane), point.keys() - plane.axes
            cross = [
                (point[name] - axis.interval[0]) / (axis.interval[1] - axis.interval[0])
                for name, axis in zip(plane.axes, axes, strict=True)
            ]
            picture = picture_content(own, f"{third} = {point[third]:.3g}", colour, [])
            groups.append(
                {"pictures": [picture], "scale": scale, "axes": axes_content(axes), "cross": cross}
            )
        self.slices.content = {"groups": groups, "cut": None, "shares_scale": True}


def planes_of(ode: Problem, view: Viewpoint) -> tuple[dict[str, float], list[Viewpoint]]:
    """A point in three of the variables, those shown first, and the three slices through it."""
    section = ode.section(view)
    if section is None or len(section.variables) < 3:
        return {}, []
    three = sorted(section.variables, key=lambda k: k not in section.shown)[:3]
    chosen, point = dict(view.places), {}
    for k in sorted(three):
        name, (start, end) = section.names[k], section.axes[k].interval
        at = chosen.get(name)
        point[name] = at if at is not None and start <= at <= end else ode.focus[k]
    return point, [replace(view.through(point), axes=pair) for pair in combinations(point, 2)]


def _names(frame: Frame) -> list[str]:
    names = [lane.lane.name for lane in frame.lanes]
    return numbered(names + [reference_title(frame)] * bool(frame.reference))


def _diagram(u: Solution, ode: Problem) -> dict[str, Any]:
    """The content of the diagram. A whole array has no cores, and so is only described."""
    held = format_bytes(u.nbytes)
    if u.is_dense:
        words = f"This is the full grid, which takes {held}. Its singular values show what a "
        return {"cores": [], "sentence": words + "train would need at each bond."}
    ranks = (1, *u.ranks, 1)
    cores: list[dict[str, Any]] = [
        {
            "label": axis.label,
            "shape": f"{ranks[k]} × {n:,} × {ranks[k + 1]}",
            "bond": {"rank": ranks[k + 1], "colour": bond_colour(k)},
        }
        for k, (axis, n) in enumerate(zip(ode.axes, u.shape, strict=True))
    ]
    cores[-1]["bond"] = None
    full = format_bytes(full_grid_bytes(u))
    return {"cores": cores, "sentence": f"{_ABOUT} The cores take {held}; the full grid, {full}."}
