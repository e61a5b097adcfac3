"""Every lane's picture, side by side with the reference's."""

import math
from collections.abc import Callable
from typing import Any

from dlra_app.core.space.pictures import picture
from dlra_app.display.colours import REFERENCE_COLOUR, lane_colour
from dlra_app.display.notation import scientific
from dlra_app.experiment import Frame, LaneFrame
from dlra_app.ui.components import Gallery
from dlra_app.ui.pictures import PIXELS, ColourScale, axes_content, picture_content


class Stage:
    """Draws a frame's solutions, or their errors, on one colour scale."""

    def __init__(self, on_click: Callable[[Any], None]) -> None:
        self.gallery = Gallery(on_click)
        self._scales = {False: ColourScale("u"), True: ColourScale("u − reference", signed=True)}
        self._drawn: tuple[Any, ...] = ()

    def draw(self, frame: Frame, *, errors: bool, cut: dict[str, Any] | None) -> None:
        """Send the pictures, unless they are on the page already."""
        if self._drawn == (frame, errors, cut):
            return
        self._drawn = (frame, errors, cut)
        axes = frame.experiment.ode.axes
        values = [picture(lane.solution, axes, PIXELS) for lane in frame.lanes]
        reference = frame.reference
        truth = None if reference is None else picture(reference.solution, axes, PIXELS)
        errors = errors and reference is not None and reference.status != "diverged"
        if errors:
            values = [lane_values - truth for lane_values in values]  # type: ignore[operator]
        pictures = [
            picture_content(
                own, lane.lane.name, lane_colour(index), _caption(lane), _diverged(lane)
            )
            for index, (lane, own) in enumerate(zip(frame.lanes, values, strict=True))
        ]
        in_scale = [
            own for lane, own in zip(frame.lanes, values, strict=True) if not _diverged(lane)
        ]
        if reference is not None and truth is not None and not errors:
            caption = [reference.lane.name, "", "diverged" * _diverged(reference)]
            pictures.append(
                picture_content(truth, "reference", REFERENCE_COLOUR, caption, _diverged(reference))
            )
            in_scale = in_scale if _diverged(reference) else [truth]
        self.gallery.content = {
            "groups": [
                {"pictures": pictures, "scale": self._scales[errors].fitted(in_scale or values)}
            ],
            "axes": axes_content(axes),
            "cut": cut,
            "step": frame.step,
        }


def _diverged(lane: LaneFrame) -> bool:
    return lane.status == "diverged"


def _caption(lane: LaneFrame) -> list[str]:
    tol = f"τ {scientific(lane.lane.tol, 2)}" if lane.lane.tol else ""
    error = f"error {scientific(lane.error, 2)}" if math.isfinite(lane.error) else ""
    return [f"rank {lane.rank}", tol, "diverged" if _diverged(lane) else error]
