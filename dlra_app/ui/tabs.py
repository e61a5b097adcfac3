"""The views under the pictures. Each is built when first opened, and drawn only while open."""

import time
from collections.abc import Callable
from typing import Any

import panel as pn

from dlra_app.experiment import Frame
from dlra_app.live.workbench import Workbench
from dlra_app.ui import widgets
from dlra_app.ui.views import VIEWS
from dlra_app.ui.views.base import View
from dlra_app.ui.views.close_up import CloseUp
from dlra_app.ui.views.line_cut import LineCut

# A chart costs the browser ten times what the pictures do, so charts are drawn less often.
_SECONDS_BETWEEN_CHARTS = 0.4
_TAB_BAR = """
.bk-btn-group { flex-wrap: wrap; border-bottom: 1px solid #c3cad3; }
.bk-btn-group > .bk-btn {
  flex: none; width: auto; padding: 6px 8px;
  background: none !important; box-shadow: none !important;
  border: 0; border-bottom: 3px solid transparent; border-radius: 0; font-size: 13px;
}
.bk-btn-group > .bk-btn.bk-active { border-bottom-color: #0072b2; font-weight: 600; }
"""


class Tabs:
    """A row of buttons, which unlike Bokeh's tabs work from the keyboard, and the open view."""

    def __init__(self, bench: Workbench, wake: Callable[[], None]) -> None:
        self._bench, self._wake = bench, wake
        self._kinds = {kind.title: kind for kind in VIEWS}
        self._views: dict[str, View] = {}
        self._slots = {title: widgets.column(visible=False) for title in self._kinds}
        self._drawn_at = 0.0
        self._bar = pn.widgets.RadioButtonGroup(
            options=list(self._kinds),
            sizing_mode="stretch_width",
            margin=(0, 0, 6, 0),
            stylesheets=[*widgets.STYLE["stylesheets"], _TAB_BAR],
        )
        self.layout = widgets.column(self._bar, *self._slots.values())
        self._open_chosen()
        self._bar.param.watch(self._switch, "value")

    @property
    def cut(self) -> dict[str, Any] | None:
        """Where the line cut lies on the pictures, while its view is open."""
        return self._open.position if isinstance(self._open, LineCut) else None

    def point_at(self, point: dict[str, Any]) -> None:
        """A picture was clicked: move the line cut if that is open, or else open the lane."""
        if isinstance(self._open, LineCut):
            self._open.move_to(point["x"], point["y"])
        elif point.get("lane") is not None:
            self._bar.value = CloseUp.title
            assert isinstance(self._open, CloseUp)
            self._open.look_at(point["lane"])

    def draw(self, frame: Frame | None, *, settled: bool) -> bool:
        """Draw the open view if it is due, and say whether it has more to show."""
        view = self._open
        task, was_busy = view.task, view.busy
        due = time.monotonic() - self._drawn_at > _SECONDS_BETWEEN_CHARTS
        if frame is not None and (due or (settled and not was_busy)):
            view.draw(frame)
            self._drawn_at = time.monotonic()
        # A task that began just now may be over already, and is still to be drawn.
        return was_busy or view.task not in (None, task)

    def collect(self) -> bool:
        """Let every view act on its background work, and say whether any has more to come."""
        pending = [view.collect() for view in self._views.values()]
        return any(pending)

    def sync(self) -> None:
        """The set-up changed."""
        for view in self._views.values():
            view.sync()

    def close(self) -> None:
        """Stop all views' background work."""
        for view in self._views.values():
            view.close()

    def _refresh(self) -> None:
        self._drawn_at = 0.0
        self._wake()

    def _switch(self, _: object) -> None:
        with pn.io.hold():
            self._open_chosen()
            self._refresh()

    def _open_chosen(self) -> None:
        title = self._bar.value
        if title not in self._views:
            self._views[title] = self._kinds[title](self._bench, self._refresh)
            self._slots[title].append(self._views[title].layout)
        self._open = self._views[title]
        for name, slot in self._slots.items():
            slot.visible = name == title
