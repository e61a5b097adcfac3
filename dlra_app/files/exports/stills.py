"""A film's pictures, with one colour scale for each field."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, Normalize

from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import Viewpoint, drawable, is_curve
from dlra_app.files.exports.film import Film


class Stills(NamedTuple):
    """One field's pictures. `values[strip][shot]` has a row for each y, the lowest first."""

    view: Viewpoint
    values: list[list[Array]]
    is_modulus: bool
    colours: Colormap
    ends: tuple[float, float]

    @property
    def norm(self) -> Normalize:
        """What takes the `ends` of the scale to 0 and 1."""
        return Normalize(*self.ends)


def stills_of(film: Film, pixels: int, levels: int) -> list[Stills]:
    """Each scale comes from the reference, or else from a lane that did not diverge."""
    return [_of_field(film, view, pixels, levels) for view in film.views]


def _of_field(film: Film, view: Viewpoint, pixels: int, levels: int) -> Stills:
    sampled = [
        [film.ode.pixels(u, view, pixels).T for u in strip.solutions] for strip in film.strips
    ]
    is_modulus = any(np.iscomplexobj(one) for strip in sampled for one in strip)
    values = [[drawable(one + 0j if is_modulus else one) for one in strip] for strip in sampled]
    sound = [index for index, strip in enumerate(film.strips) if strip.is_sound]
    shown = values[sound[-1]] if sound else [strip[0] for strip in values]
    low, high = float(np.min(shown)), float(np.max(shown))
    if is_curve(film.ode.picture_axes(view)):  # its scale is an axis, which hides no dip
        name, low = "viridis", 0.0 if abs(low) < 0.01 * high else low
    elif low < -0.25 * high and high > -0.25 * low:
        name, low, high = "RdBu_r", -max(high, -low), max(high, -low)
    else:
        name, low = "viridis", 0.0 if -0.25 * high < low < 0.01 * high else low
    ends = (low, high if high > low else low + (abs(low) or 1))
    return Stills(view, values, is_modulus, colormaps[name].resampled(levels), ends)


def end_label(end: float) -> str:
    """The number at the end of an axis or of the scale."""
    return (f"{end:.0f}" if 100 <= abs(end) < 1e7 else f"{end:.3g}").replace("-", "−")
