"""The views of the tabs and places. Each is built when first opened; only the open tab is drawn."""

import time
from collections.abc import Callable
from typing import Any

from dlra_app.experiment import Frame
from dlra_app.experiment.presets import PRESETS
from dlra_app.live.workbench import Workbench
from dlra_app.ui import widgets
from dlra_app.ui.charts import end_zooms
from dlra_app.ui.views import PLACES, SIDEBAR, TABS, TRAIN_TABS, VIEWS
from dlra_app.ui.views.base import View
from dlra_app.ui.views.close_up import CloseUp
from dlra_app.ui.views.line_cut import LineCut
from dlra_app.ui.views.train import TrainCloseUp

# A chart costs the browser ten times what the pictures do, so charts are drawn less often.
_SECONDS_BETWEEN_CHARTS = 0.4
_PICTURES_FIRST = 0.2  # seconds after a change in which costly charts do not hold them up
_STACKED = {"gap": "18px"}


class Tabs:
    """Holds every view. `layout`, `places` and `sidebar` are where they appear."""

    def __init__(self, bench: Workbench, wake: Callable[[], None]) -> None:
        self._bench, self._wake = bench, wake
        self._views: dict[type[View], View] = {}
        self._slots = {kind: widgets.column(visible=False) for kind in VIEWS}
        self._labels: dict[str, str] = {}  # of the view that was last chosen on each tab
        self._drawn_at = self._synced_at = 0.0
        self._subject = _subject_of(bench)
        self.layout = widgets.column(*self._slots.values())
        self.places = {place: widgets.column(styles=_STACKED) for place in PLACES}
        self.sidebar = [self._built(kind).layout for kind in SIDEBAR]
        self._preset = bench.choices.baseline.preset
        self._show(self._tab_of_preset() or next(iter(TABS)))

    @property
    def bar(self) -> dict[str, Any]:
        """What the row of tabs shows."""
        labels = list(self._tabs[self._tab])
        return {
            "tabs": list(TABS),
            "tab": self._tab,
            "views": labels if len(labels) > 1 else [],
            "view": self._label_on(self._tab),
        }

    @property
    def cut(self) -> dict[str, Any] | None:
        """Where the line cut lies on the pictures, while its view is open."""
        return self._open.position if isinstance(self._open, LineCut) else None

    def choose(self, tab: str, label: str | None = None) -> None:
        """Open a tab, with the view of this label or else the one that it last showed."""
        if label in self._tabs[tab]:
            self._labels[tab] = label
        self._show(tab)
        self._refresh()

    def fill(self, place: str) -> None:
        """Build the views of a place, unless it was open before."""
        if not self.places[place].objects:
            self.places[place].objects = [self._built(kind).layout for kind in PLACES[place]]
        self._wake()

    def point_at(self, point: dict[str, Any]) -> None:
        """A picture was clicked: move the line cut if that is open, or else open the lane."""
        if isinstance(self._open, LineCut):
            self._open.move_to(point["x"], point["y"])
        elif point.get("lane") is not None:
            self.choose("Close-up", next(iter(self._tabs["Close-up"])))
            assert isinstance(self._open, CloseUp | TrainCloseUp)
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
        now = time.monotonic()
        if now - self._synced_at > _SECONDS_BETWEEN_CHARTS:  # or a drag would starve the charts
            self._drawn_at = max(self._drawn_at, now + _PICTURES_FIRST - _SECONDS_BETWEEN_CHARTS)
        self._synced_at = now
        if self._subject != (subject := _subject_of(self._bench)):
            self._subject = subject
            end_zooms(self.layout)
        for view in self._views.values():
            view.sync()
        if self._preset != (preset := self._bench.choices.baseline.preset):
            self._preset = preset
            self.choose(self._tab_of_preset() or self._tab)
        elif type(self._open) is not self._tabs[self._tab][self._label_on(self._tab)]:
            self.choose(self._tab)

    def follow_view(self) -> None:
        """The pictures show something else, and the open tab is to follow at its usual pace."""
        for view in self._views.values():
            view.follow_view()
        self._wake()

    def close(self) -> None:
        """Stop all views' background work."""
        for view in self._views.values():
            view.close()

    @property
    def _tabs(self) -> dict[str, dict[str, type[View]]]:
        return TRAIN_TABS if len(self._bench.experiment.ode.shape) > 2 else TABS

    def _label_on(self, tab: str) -> str:
        label = self._labels.get(tab, "")
        return label if label in self._tabs[tab] else next(iter(self._tabs[tab]))

    def _tab_of_preset(self) -> str | None:
        return PRESETS[self._preset].tab if self._preset else None

    def _refresh(self) -> None:
        self._drawn_at = 0.0
        self._wake()

    def _built(self, kind: type[View]) -> View:
        self._views[kind] = kind(self._bench, self._refresh)
        return self._views[kind]

    def _show(self, tab: str) -> None:
        chosen = self._tabs[tab][self._label_on(tab)]
        if chosen not in self._views:
            self._slots[chosen].append(self._built(chosen).layout)
        self._tab, self._open = tab, self._views[chosen]
        for kind, slot in self._slots.items():
            slot.visible = kind is chosen


def _subject_of(bench: Workbench) -> object:
    """What a chart's zoom belongs to. It outlasts a slider's move, but not another problem."""
    baseline = bench.choices.baseline
    return baseline.preset, baseline.problem if isinstance(baseline.problem, str) else None
