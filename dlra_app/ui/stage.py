"""Every lane's picture, side by side with the reference's."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import picture
from dlra_app.core.status import BROKEN
from dlra_app.display.colours import COMPARISON_COLOUR, REFERENCE_COLOUR
from dlra_app.display.notation import scientific
from dlra_app.experiment import Frame, LaneFrame
from dlra_app.live.workbench import Workbench
from dlra_app.ui.components import Gallery
from dlra_app.ui.pictures import PIXELS, ColourScale, axes_content, picture_content
from dlra_app.ui.wording import ENDINGS


class Stage:
    """Draws a frame's solutions, or their errors, on one colour scale."""

    def __init__(self, bench: Workbench, on_click: Callable[[Any], None]) -> None:
        self.gallery = Gallery(on_click)
        self._bench = bench
        self._scales: dict[bool, ColourScale] = {}
        self._frame: Frame | None = None
        self._drawn: tuple[Any, ...] = ()

    def draw(self, frame: Frame, *, errors: bool, cut: dict[str, Any] | None) -> None:
        """Send the pictures, unless they are on the page already."""
        colours, other = self._bench.colours, self._bench.screening.comparison_at(frame.t)
        if self._drawn == (frame, errors, cut, colours, other):
            return
        self._drawn = (frame, errors, cut, colours, other)
        errors = errors and not why_no_errors(frame)
        tiles = _tiles(frame, colours, errors)
        if other is not None and abs(other.t - frame.t) < frame.experiment.t_end / 100:
            tiles += _tiles(other, [COMPARISON_COLOUR] * len(other.lanes), errors)
        in_scale = [tile.values for tile in tiles if not tile.faded]
        axes, reference = frame.experiment.ode.axes, frame.reference
        if reference is not None and not errors:
            faded = _is_broken(reference)
            truth = picture(reference.solution, axes, PIXELS)
            caption = [reference.lane.name, "", ENDINGS.get(reference.status, "")]
            tiles.append(_Tile(truth, "reference", REFERENCE_COLOUR, caption, faded))
            in_scale = in_scale if faded else [truth]
        scale = self._scale(frame, errors).fitted(in_scale or [tile.values for tile in tiles])
        self.gallery.content = {
            "groups": [{"pictures": [picture_content(*tile) for tile in tiles], "scale": scale}],
            "axes": axes_content(axes),
            "cut": cut,
            "step": frame.step,
        }

    def _scale(self, frame: Frame, errors: bool) -> ColourScale:
        """A scale holds still while one run goes forwards, and owes nothing to any other."""
        last, self._frame = self._frame, frame
        if last is None or last.experiment is not frame.experiment or frame.step < last.step:
            self._scales = {}
        label = "u − reference" if errors else "u"
        return self._scales.setdefault(errors, ColourScale(label, signed=errors))


def why_no_errors(frame: Frame) -> str:
    """Why this frame has no pictures of the errors, or "" if it has."""
    if frame.reference is None:
        return "there is no reference"
    ending = ENDINGS.get(frame.reference.status)
    return f"the reference {ending}" if ending else ""


class _Tile(NamedTuple):
    values: Array
    title: str
    colour: str
    caption: list[str]
    faded: bool


def _tiles(frame: Frame, colours: Sequence[str], errors: bool) -> list[_Tile]:
    axes, reference = frame.experiment.ode.axes, frame.reference
    truth = picture(reference.solution, axes, PIXELS) if errors and reference else 0.0
    return [
        _Tile(
            picture(lane.solution, axes, PIXELS) - truth,
            lane.lane.name,
            colour,
            _caption(lane),
            _is_broken(lane),
        )
        for lane, colour in zip(frame.lanes, colours, strict=True)
    ]


def _is_broken(lane: LaneFrame) -> bool:
    return lane.status in BROKEN


def _caption(lane: LaneFrame) -> list[str]:
    tol = f"τ {scientific(lane.tol, 2)}" if lane.tol else ""
    error = f"error {scientific(lane.error, 2)}" if math.isfinite(lane.error) else ""
    return [f"rank {lane.rank}", tol, ENDINGS.get(lane.status, error)]
