"""Pictures and charts as addresses that hold their own data."""

import io
from base64 import b64encode
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

from dlra_app.core.checks import Array
from dlra_app.display.sheets import Panel
from dlra_app.files.exports.drawing import draw_panel, house_style
from dlra_app.files.exports.stills import Stills

_PLOT_AREA = (0.22, 0.19, 0.75, 0.77)  # left, bottom, width and height, as shares of the chart


class ChartImage(NamedTuple):
    """A chart, and what the player needs to mark a time on it: its `area` and its `span` of t."""

    label: str
    address: str
    area: tuple[float, float, float, float]
    span: tuple[float, float]


def picture_address(values: Array, stills: Stills) -> str:
    """A PNG whose palette is the colour scale."""
    count = stills.colours.N
    levels = np.clip(np.nan_to_num(np.asarray(stills.norm(values[::-1]))) * count, 0, count - 1)
    image, file = Image.fromarray(levels.astype(np.uint8)), io.BytesIO()
    image.putpalette(stills.colours(np.arange(count), bytes=True)[:, :3].tobytes())
    image.save(file, format="png")
    return _address("png", file)


def scale_colours(stills: Stills) -> list[str]:
    """Enough colours to draw the scale as a gradient."""
    return [to_hex(colour) for colour in stills.colours(np.linspace(0, 1, 17))]


def chart_of(panel: Panel, peers: Sequence[Panel]) -> ChartImage:
    """The panel as SVG."""
    file = io.BytesIO()
    with house_style():
        figure = Figure(figsize=(3.2, 2.1))
        axes = figure.add_axes(_PLOT_AREA)
        draw_panel(axes, panel, peers)
        figure.savefig(file, format="svg", metadata={"Date": None})
    start, end = axes.get_xlim()
    return ChartImage(
        panel.y_label, _address("svg+xml", file), _PLOT_AREA, (float(start), float(end))
    )


def _address(kind: str, file: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{b64encode(file.getvalue()).decode()}"
