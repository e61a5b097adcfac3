"""Every lane's picture, side by side with the reference's."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.space.pictures import PARTS, Viewpoint, drawable
from dlra_app.core.status import BROKEN
from dlra_app.display.looks import COMPARISON_COLOUR, REFERENCE_COLOUR, dashes_of
from dlra_app.display.notation import format_list, scientific
from dlra_app.experiment import Frame, LaneFrame
from dlra_app.experiment.frame import reference_title
from dlra_app.live.workbench import Workbench
from dlra_app.ui.components import Gallery
from dlra_app.ui.pictures import PHASE_SCALE, PIXELS, ColourScale, axes_content, picture_content
from dlra_app.ui.wording import ENDINGS

SOLUTION, ERROR = "solution", "error"
_PIXELS_FOR_FEW = 320  # up to four pictures are shown larger


class _Tile(NamedTuple):
    lane: LaneFrame
    colour: str
    values: Array

    @property
    def is_broken(self) -> bool:
        return self.lane.status in BROKEN


class PictureRow:
    """Draws the chosen field of a frame's solutions, or its errors, on one colour scale."""

    def __init__(self, bench: Workbench, on_click: Callable[[Any], None]) -> None:
        self.gallery = Gallery(on_click)
        self.offered = [SOLUTION, ERROR]
        self._bench = bench
        self._wants_errors = False
        self._scales: dict[object, ColourScale] = {}
        self._frame: Frame | None = None
        self._drawn: tuple[Any, ...] = ()

    @property
    def shown(self) -> str:
        """Which of the `offered` pictures the user asks for."""
        wanted = ERROR if self._wants_errors else self._bench.view.part
        return wanted if wanted in self.offered else SOLUTION

    def choose(self, shown: str) -> None:
        """Show these pictures from the next `draw` on. The tabs follow a part of complex values."""
        self._wants_errors = shown == ERROR
        if shown in PARTS:
            self._bench.view = dataclasses.replace(self._bench.view, part=shown)

    def draw(self, frame: Frame, *, cut: dict[str, Any] | None) -> None:
        """Send the pictures, unless they are on the page already."""
        colours, other = self._bench.colours, self._bench.player.comparison_at(frame.t)
        ode, view = frame.experiment.ode, self._bench.view
        if self._drawn == (inputs := (frame, view, self._wants_errors, cut, colours, other)):
            return
        self._drawn, field = inputs, view.field_among(ode.fields)
        errors = self._wants_errors and not why_no_errors(frame)
        pixels = _PIXELS_FOR_FEW if len(frame.lanes) < 4 else PIXELS
        tiles = _tiles(frame, view, colours, pixels, errors)
        if other is not None and _is_comparable(other, frame, view):
            tiles += _tiles(
                other, ode.spelled_out(view), [COMPARISON_COLOUR] * len(other.lanes), pixels, errors
            )
        racing = [tile.lane for tile in tiles if not tile.is_broken]
        if (reference := frame.reference) is not None and not errors:
            values = ode.pixels(reference.solution, view, pixels)
            tiles.append(_Tile(reference, REFERENCE_COLOUR, values))

        is_complex = any(np.iscomplexobj(tile.values) for tile in tiles)
        self.offered = [*(PARTS if is_complex else [SOLUTION]), ERROR]
        part = ("modulus" if errors else view.part) * is_complex
        if is_complex:
            tiles = [tile._replace(values=drawable(tile.values + 0j, part)) for tile in tiles]
        sound = [tile for tile in tiles if not tile.is_broken]
        in_scale = [tile for tile in sound if tile.lane is reference] or sound or tiles
        pictures = [
            _reference_content(tile, frame)
            if tile.lane is reference
            else _lane_content(tile, racing, frame, field)
            for tile in tiles
        ]
        for place, content in enumerate(pictures[: len(frame.lanes)]):
            content["lane"] = place  # what a click opens
        if tiles[-1].lane is reference:
            pictures[-1]["lane"] = len(frame.lanes)
        scale = self._scale(frame, part, errors, [tile.values for tile in in_scale])
        beside = [] if errors else self._deviation(frame, tiles[0], pixels)
        self.gallery.content = {
            "groups": [{"pictures": pictures, "scale": scale}, *beside],
            "axes": axes_content(ode.picture_axes(view)),
            "is_section": ode.section(view) is not None,
            "cut": cut,
            "step": frame.step,
        }

    def _deviation(self, frame: Frame, first: _Tile, pixels: int) -> list[dict[str, Any]]:
        """Beside the means over uncertain parameters, the first lane's standard deviation."""
        ode, view = frame.experiment.ode, dataclasses.replace(self._bench.view, deviation=True)
        section = ode.section(view)
        if section is None or not section.spread or self._bench.view.deviation:
            return []
        values, name = ode.pixels(first.lane.solution, view, pixels), first.lane.lane.name
        over = format_list(section.names[k] for k in section.spread)
        content = picture_content(values, "standard deviation", first.colour, [], first.is_broken)
        scale = self._scales.setdefault((view.field, over), ColourScale(f"deviation over {over}"))
        content |= {"subtitle": f"over {over}, in {name}", "dashes": dashes_of(first.colour)}
        return [{"pictures": [content], "scale": scale.fitted([values])}]

    def _scale(self, frame: Frame, part: str, errors: bool, values: list[Array]) -> dict[str, Any]:
        """A scale holds still while one run goes forwards, and owes nothing to any other."""
        last, self._frame = self._frame, frame
        if last is None or last.experiment is not frame.experiment or frame.step < last.step:
            self._scales = {}
        if part == "phase":
            return PHASE_SCALE
        minus, view = reference_title(frame) * errors, self._bench.view
        label = frame.experiment.ode.picture_label(view, part, minus)
        signed = part == "real part" or (errors and not part)
        key = view.field, view.axes, view.deviation, part, errors  # it outlasts a slice's move
        scale = self._scales.setdefault(key, ColourScale(label, signed=signed))
        return scale.fitted(values) | {"label": label}


def why_no_errors(frame: Frame) -> str:
    """Why this frame has no pictures of the errors, or "" if it has."""
    if frame.reference is None:
        return "there is no reference"
    ending = ENDINGS.get(frame.reference.status)
    return f"the reference {ending}" if ending else ""


def _is_comparable(other: Frame, frame: Frame, view: Viewpoint) -> bool:
    """Whether another race shows the same field at about the same time."""
    fields = {view.field_among(own.experiment.ode.fields) for own in (other, frame)}
    are_single = len(other.experiment.ode.fields) == len(frame.experiment.ode.fields) == 1
    is_near = abs(other.t - frame.t) < frame.experiment.t_end / 100
    return is_near and (are_single or len(fields) == 1)


def _tiles(
    frame: Frame, view: Viewpoint, colours: Sequence[str], pixels: int, errors: bool
) -> list[_Tile]:
    def sampled(lane: LaneFrame) -> Array:
        return frame.experiment.ode.pixels(lane.solution, view, pixels)

    truth = sampled(frame.reference) if errors and frame.reference else 0.0
    return [
        _Tile(lane, colour, sampled(lane) - truth)
        for lane, colour in zip(frame.lanes, colours, strict=True)
    ]


def _lane_content(tile: _Tile, racing: list[LaneFrame], frame: Frame, field: str) -> dict[str, Any]:
    """Each bar is in proportion to the largest figure among the lanes that still race."""
    lane = tile.lane
    meters = [_meter("rank", str(lane.rank), lane.rank, [other.rank for other in racing])]
    if math.isfinite(error := lane.final_error_of(field)) and not tile.is_broken:
        errors = [other.final_error_of(field) for other in racing if math.isfinite(other.error)]
        text = "≈" * frame.estimated + scientific(error, 2)
        meters.append(_meter("error", text, error, errors))
    caption = [ENDINGS[lane.status]] if tile.is_broken else []
    return picture_content(tile.values, lane.lane.name, tile.colour, caption, tile.is_broken) | {
        "subtitle": traits_of(lane.lane.integrator).title,
        "tol": _tolerance_of(lane),
        "dashes": dashes_of(tile.colour),
        "meters": meters,
    }


def _tolerance_of(lane: LaneFrame) -> str:
    if lane.lane.local_tol:
        return f"local {scientific(lane.lane.local_tol, 2)}"
    return f"τ {scientific(lane.tol, 2)}" if lane.tol else ""


def _reference_content(tile: _Tile, frame: Frame) -> dict[str, Any]:
    role = (
        "Errors (≈) are estimated from it."
        if frame.estimated
        else "Errors are measured against it."
    )
    caption, title = ENDINGS.get(tile.lane.status, role), reference_title(frame)
    content = picture_content(tile.values, title, tile.colour, [caption], tile.is_broken)
    return content | {"subtitle": traits_of(tile.lane.lane.integrator).title}


def _meter(label: str, text: str, value: float, everyones: list[float]) -> dict[str, Any]:
    return {"label": label, "text": text, "share": value / (max([value, *everyones]) or 1)}
