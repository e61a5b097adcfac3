"""Turn factors into what a `Gallery` shows: pictures at screen size, and their colour scale."""

import math
from collections.abc import Sequence
from typing import Any

from dlra_app.core import Axis
from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import is_curve

PIXELS = 192
PHASE_SCALE = {"label": "phase", "palette": "cyclic", "low": -math.pi, "high": math.pi}
_LEVELS = 65535
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def picture_content(
    values: Array, title: str, colour: str, caption: Sequence[str], faded: bool = False
) -> dict[str, Any]:
    """`values[x, y]` in 16 bits, top row first: enough to colour it and to read off a value."""
    low, high = float(values.min()), float(values.max())
    levels = (values.T[::-1] - low) / (high - low or 1) * _LEVELS + 0.5
    return {
        "title": title,
        "colour": colour,
        "caption": list(caption),
        "faded": faded,
        "width": values.shape[0],
        "height": values.shape[1],
        "low": low,
        "high": high,
        "data": levels.astype("<u2").tobytes(),
    }


def axes_content(axes: Sequence[Axis]) -> dict[str, Any]:
    """The labels and ends of a picture's two axes. A curve, in one variable, has no "y"."""
    x, y = ({"label": a.label, "start": a.interval[0], "end": a.interval[1]} for a in axes[:2])
    return {"x": x, "y": None if is_curve(axes) else y}


def round_up(value: float) -> float:
    """The next round number from a positive value, or 0."""
    if not 1e-300 < value < 1e300:
        return 0.0 if value <= 1e-300 else 1e300
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in _ROUND_NUMBERS if step * decade >= value * (1 - 1e-6))


class ColourScale:
    """Round limits that hold still until the data leaves them or shrinks to a third."""

    def __init__(self, label: str, *, signed: bool = False) -> None:
        self._label, self._signed = label, signed
        self._low = self._high = 0.0

    def fitted(self, pictures: Sequence[Array]) -> dict[str, Any]:
        """The scale for these pictures."""
        low = min(0.0, *(float(values.min()) for values in pictures))
        high = max(0.0, *(float(values.max()) for values in pictures))
        if self._signed:
            low, high = min(low, -high), max(high, -low)
        slack = 0.05 * (high - low)  # small overshoots are clipped, not chased
        outside = low < self._low - slack or high > self._high + slack
        if outside or high - low < (self._high - self._low) / 3:
            self._low = -round_up(-low - slack / 2) if low < -slack else 0.0
            self._high = round_up(high - slack / 2) if high > slack else 0.0
        empty = self._low == self._high
        return {
            "label": self._label,
            "palette": "diverging" if self._signed else "sequential",
            "low": -float(self._signed) if empty else self._low,
            "high": 1.0 if empty else self._high,
        }
