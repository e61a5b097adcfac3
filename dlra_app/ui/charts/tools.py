"""The legend under a chart, with its readout, its zoom and its download buttons."""

import re
from collections.abc import Callable
from typing import Any, ClassVar

from dlra_app.display.sheets import Limits, Panel
from dlra_app.live.task import Task
from dlra_app.ui.components.base import Component, script, source


class ChartTools(Component):
    """It serves the Bokeh figure that stands beside it in the same layout."""

    _esm = script("chart_samples.js", "chart_readout.js", "chart_tools.js")
    _stylesheets: ClassVar = [source("chart_tools.css")]

    def __init__(
        self,
        zoom: Callable[[Limits | None, Limits | None], None],
        snapshot: Callable[[], Panel],
        hollow: str,
    ) -> None:
        content = {"labels": {"x": "", "y": ""}, "legend": [], "zoom": {}, "empty": True}
        super().__init__(self._obey, content=content)
        self._zoom, self._snapshot, self._hollow = zoom, snapshot, hollow
        self._files: dict[str, tuple[str, Task[bytes]]] = {}

    def tell(self, **content: Any) -> None:
        """Send the browser these parts of the content, if they have changed."""
        if any(self.content[key] != value for key, value in content.items()):
            self.content = self.content | content

    def _obey(self, message: dict[str, Any]) -> None:
        match message:
            case {"zoom": zoom}:
                x, y = (zoom.get(name) for name in "xy")
                self._zoom(x and (x[0], x[1]), y and (y[0], y[1]))
            case {"download": "svg" | "csv" as kind}:
                snapshot = self._snapshot()
                task = Task(lambda _: file_of(snapshot, kind, self._hollow))
                self._files[kind] = f"{file_stem(snapshot)}.{kind}", task
                self._hand_over(kind)
            case {"collect": kind} if kind in self._files:
                self._hand_over(kind)

    def _hand_over(self, kind: str) -> None:
        """Only this thread may touch the page, so the browser asks until the file is ready."""
        name, task = self._files[kind]
        if task.running:
            self.reply(kind=kind, waiting=True)
        else:
            del self._files[kind]
            self.reply(kind=kind, name=name, data=task.result, error=task.error)


def file_of(panel: Panel, kind: str, hollow: str = "") -> bytes:
    """The chart as "svg" or "csv". The page never waits for Matplotlib to be imported."""
    from dlra_app.ui.charts.downloads import csv_of, svg_of

    return (svg_of if kind == "svg" else csv_of)(panel, hollow)


def file_stem(panel: Panel) -> str:
    """Such as "rank-against-time-t"."""
    labels = " against ".join(filter(None, (panel.y_label, panel.x_label)))
    return "-".join(re.findall(r"\w+", labels))[:80] or "chart"
