"""What a chart shows."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

Limits = tuple[float, float]


class Curve(NamedTuple):
    """One line. `style` is "solid", "dotted", "dashed" or "ghost".

    "solid" is a lane's own curve, which takes the pattern that goes with its colour.
    Where `x` and `y` are thinned, `detail` gives finer ones for a zoom or a download.
    """

    name: str
    colour: str
    x: Any
    y: Any
    style: str = "solid"
    detail: Callable[[], tuple[Any, Any]] | None = None

    def in_detail(self) -> "Curve":
        """The same line with all the points that can be had."""
        if self.detail is None:
            return self
        x, y = self.detail()
        return self._replace(x=x, y=y, detail=None)


class Point(NamedTuple):
    """One marker. In a name such as "rast, Δt = 1/64", the legend ignores the last part."""

    name: str
    colour: str
    x: float
    y: float
    filled: bool = True


class Bars(NamedTuple):
    """Intervals of x, in rising order, drawn in one row at the height `y`."""

    name: str
    colour: str
    left: Any
    right: Any
    y: float


class Scale(NamedTuple):
    """One axis as it is now. `names` stand in for the numbers at its ticks."""

    label: str
    limits: Limits
    log: bool
    names: Mapping[float, str]
    mark: float | None


class Snapshot(NamedTuple):
    """A chart at one moment, with all of its data, from which another thread can make a file."""

    x: Scale
    y: Scale
    curves: Sequence[Curve]
    points: Sequence[Point]
    bars: Sequence[Bars]
    hollow: str
