"""The close-up of one lane."""

from typing import ClassVar

import param

from dlra_app.core.checks import Array
from dlra_app.ui.components.base import PALETTES, Component, script, source


class Magnifier(Component):
    """Adds up a solution's terms in the browser, so that its slider waits for nothing."""

    palettes = param.Dict(default=PALETTES)
    count = param.Integer(default=-1, doc="The terms in the picture, or -1 for all at any rank.")
    summoned = param.Boolean(doc="Whether it is still to scroll into view. The browser resets it.")

    _esm = script("painting.js", "partial_sums.js", "magnifier.js")
    _stylesheets: ClassVar = [source("components.css"), source("magnifier.css")]


def vectors_content(columns: Array, is_complex: bool) -> list[bytes]:
    """The real parts, and any imaginary parts, one vector after another in 32 bits."""
    parts = (columns.real, columns.imag)[: 1 + is_complex]
    return [part.T.astype("<f4").tobytes() for part in parts]
