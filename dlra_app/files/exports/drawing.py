"""What the plots and the animation share: a style, and a race's curves."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from dlra_app.display.colours import REFERENCE_COLOUR, lane_colour
from dlra_app.display.thinning import thinned
from dlra_app.experiment import Frame

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a lane may be called "$x^$"
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text can be edited
    "svg.hashsalt": "dlra",  # the same run gives the same file
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_DASHES: tuple[Any, ...] = ("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5)))
_lock = threading.Lock()  # Matplotlib's settings are process-wide


class Chart(NamedTuple):
    """One quantity against time: the times and values of each lane, and of the reference."""

    label: str
    lanes: list[tuple[np.ndarray, np.ndarray]]
    reference: tuple[np.ndarray, np.ndarray] | None = None
    logarithmic: bool = False


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same way, whatever the user's own Matplotlib settings are."""
    with _lock, matplotlib.style.context(["default", _STYLE]):
        yield


def charts_of(frame: Frame) -> list[Chart]:
    """The rank, the error where it is known, the memory, and each observable."""
    times, samples, lanes = frame.times, frame.sample_times, frame.lanes
    charts = [Chart("rank", [(times, lane.ranks) for lane in lanes])]
    if any(lane.worst_error > 0 for lane in lanes):
        # The error at the start is rounding, which would flatten a logarithmic plot.
        errors = [(samples[1:], lane.errors[1:]) for lane in lanes]
        charts.append(Chart("error", errors, logarithmic=True))
    charts.append(Chart("memory (model, vectors)", [(times, lane.memory) for lane in lanes]))
    for name in lanes[0].observables:
        reference = (samples, frame.reference.observables[name]) if frame.reference else None
        charts.append(Chart(name, [(samples, lane.observables[name]) for lane in lanes], reference))
    return charts


def draw_chart(axes: Axes, chart: Chart, t_end: float, *, dashed: bool) -> list[Line2D]:
    """Draw the lanes' curves, and then the reference's."""
    lines = []
    for index, (times, values) in enumerate(chart.lanes):
        shown = thinned(values, 2000)
        dashes = _DASHES[index % len(_DASHES)] if dashed else "-"
        lines += axes.plot(times[shown], values[shown], color=lane_colour(index), linestyle=dashes)
    if chart.reference is not None:
        lines += axes.plot(*chart.reference, color=REFERENCE_COLOUR, linewidth=0.7, zorder=1.9)
    axes.set(xlabel="t", ylabel=chart.label, xlim=(0, t_end or None))
    if chart.logarithmic:
        axes.set_yscale("log", nonpositive="mask")
        low, high = np.log10(axes.get_ylim())
        if high - low < 2:  # too few powers of ten to read a value from
            axes.set_ylim(10 ** np.floor(low), 10 ** (high + 0.1))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(lambda value, _: _power_of_ten(value))
        axes.yaxis.set_minor_formatter("")
    elif chart.lanes[0][1].dtype.kind == "i":
        axes.set_ylim(0, 1.05 * max(values.max() for _, values in chart.lanes) + 0.5)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return lines


def _power_of_ten(value: float) -> str:
    digit, _, exponent = f"{value:.0e}".partition("e")
    power = "10" + str(int(exponent or 0)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return power if digit == "1" else f"{digit}·{power}"
