"""What the two studies share: they run in the background, and report points as they go."""

import threading
from collections.abc import Callable
from typing import Any

from dlra_app.display.colours import lane_colour
from dlra_app.experiment import Experiment, Frame
from dlra_app.live.task import Task
from dlra_app.ui import widgets
from dlra_app.ui.views.base import View


class StudyView(View):
    """A subclass provides `study` and `show`, and lays out the buttons from `controls`."""

    studied: Experiment | None = None

    def study(self, experiment: Experiment, points: list[Any]) -> Callable[[threading.Event], Any]:
        """The background work, which appends to `points`."""
        raise NotImplementedError

    def show(self, points: list[Any], result: Any) -> str:
        """Draw the points so far, and the result once there is one. Return a line of status."""
        raise NotImplementedError

    def still_applies(self, experiment: Experiment) -> bool:
        """Whether what was studied says anything about this experiment."""
        return experiment == self.studied

    def controls(self, label: str, tooltip: str) -> list[Any]:
        """The buttons that start and cancel the study."""
        self._points: list[Any] = []
        self.status = widgets.Text(css_classes=["study-status"])
        self._start = widgets.button(label, tooltip, self._begin, color="primary")
        self._cancel = widgets.button(
            "Stop", "Stop, and keep what was found.", self.close, disabled=True
        )
        return [self._start, self._cancel]

    def colour_of(self, name: str) -> str:
        """The colour of the studied lane with this name."""
        assert self.studied is not None
        return lane_colour([lane.name for lane in self.studied.lanes].index(name))

    def sync(self) -> None:
        if self.studied is not None and not self.still_applies(self.bench.experiment):
            self.close()
            self.studied, self.task, self._points = None, None, []

    def draw(self, frame: Frame) -> None:
        task, running = self.task, self.busy
        points = list(self._points)
        self._start.disabled, self._cancel.disabled = running, not running
        if self.is_new(task, running, len(points)):
            status = self.show(points, task.result if task and not running else None)
            if task is not None and not running:
                status = task.error or f"{'Cancelled' if task.cancelled else 'Done'}. {status}"
            self.status.say(status)

    def _begin(self) -> None:
        if not self.busy:
            self.bench.runner.pause()  # the two threads would share one core
            self.studied, self._points = self.bench.experiment, []
            self.task = Task(self.study(self.studied, self._points))
            self.refresh()
