"""The legend under a chart, with its readout, its zoom and its download buttons."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from dlra_app.display.sheets import Limits, Panel
from dlra_app.ui.components.base import script, source
from dlra_app.ui.components.file_sender import FileSender, Order


class ChartTools(FileSender):
    """It serves the Bokeh figure that stands beside it in the same layout."""

    _esm = script("chart_samples.js", "chart_readout.js", "file_sender.js", "chart_tools.js")
    _stylesheets: ClassVar = [source("chart_tools.css")]

    def __init__(
        self,
        zoom: Callable[[Limits | None, Limits | None], None],
        snapshot: Callable[[], Panel],
        hollow: str,
    ) -> None:
        content = {"labels": {"x": "", "y": ""}, "legend": [], "zoom": {}, "empty": True}
        super().__init__(self._file, self._obey, content=content)
        self._zoom, self._snapshot, self._hollow = zoom, snapshot, hollow

    def tell(self, **content: Any) -> None:
        """Send the browser these parts of the content, if they have changed."""
        if any(self.content[key] != value for key, value in content.items()):
            self.content = self.content | content

    def _obey(self, message: dict[str, Any]) -> None:
        if "zoom" in message:
            x, y = (message["zoom"].get(name) for name in "xy")
            self._zoom(x and (x[0], x[1]), y and (y[0], y[1]))

    def _file(self, kind: str) -> Order:
        panel = self._snapshot()
        return f"{file_stem(panel)}.{kind}", partial(file_of, panel, kind, self._hollow), ""


def end_zooms(layout: Any) -> None:
    """Show the whole of every chart in this layout again."""
    for tools in layout.select(ChartTools):
        if tools.content["zoom"]:
            tools._zoom(None, None)


def file_of(panel: Panel, kind: str, hollow: str = "") -> bytes:
    """The chart as "svg" or "csv". The page never waits for Matplotlib to be imported."""
    from dlra_app.ui.charts.downloads import csv_of, svg_of

    return (svg_of if kind == "svg" else csv_of)(panel, hollow)


def file_stem(panel: Panel) -> str:
    """Such as "rank-against-time-t"."""
    labels = " against ".join(filter(None, (panel.y_label, panel.x_label)))
    return "-".join(re.findall(r"-?\w+(?:\.\d+)?", f"{labels} {panel.about}"))[:80] or "chart"
