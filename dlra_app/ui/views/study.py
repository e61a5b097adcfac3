"""What the two studies share: they run in the background, and report points as they go."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any

from dlra_app.experiment import Experiment, Frame
from dlra_app.live.task import Task
from dlra_app.ui import forms, widgets
from dlra_app.ui.charts import end_zooms
from dlra_app.ui.components import Remarks
from dlra_app.ui.views.base import View
from dlra_app.ui.wording import in_page_words

_OF_ANOTHER = "The result below is of another set-up, to which Undo or Redo leads back."


class StudyView(View):
    """A subclass provides `study` and `show`, and lays out the buttons from `controls`.

    A study belongs to the experiment that it began with, and stays when the set-up moves on.
    """

    studied: Experiment | None = None
    question: object = None  # what else `show` depends on

    def study(self, experiment: Experiment, points: list[Any]) -> Callable[[threading.Event], Any]:
        """The background work, which appends to `points`. A `ValueError` refuses to begin."""
        raise NotImplementedError

    def show(self, points: list[Any], result: Any) -> str:
        """Draw the points so far, and the result once there is one. Return a line of status."""
        raise NotImplementedError

    def essence(self, experiment: Experiment) -> Experiment:
        """The experiment without what makes no difference to the study."""
        lanes = (dataclasses.replace(lane, name="") for lane in experiment.lanes)
        return experiment.replace(lanes=lanes)

    @property
    def is_of_another(self) -> bool:
        """Whether the set-up has moved on from what was studied."""
        studied = self.studied
        return studied is not None and self.essence(studied) != self.essence(self.bench.experiment)

    def controls(self, label: str, tooltip: str) -> list[Any]:
        """The buttons that start and cancel the study."""
        self._points: list[Any] = []
        self._colours: dict[str, str] = {}
        self._status = widgets.Text(css_classes=["study-status"])
        self._remarks = Remarks()
        self.answer = widgets.Text(css_classes=["study-answer"], styles={"font-weight": "600"})
        self.report = widgets.column(self._remarks, self.answer, self._status)
        self._start = widgets.button(label, tooltip, self._begin, color="primary")
        self._cancel = widgets.button(
            "Stop", "Stop, and keep what was found.", self.close, disabled=True
        )
        return [self._start, self._cancel]

    def colour_of(self, name: str) -> str:
        """The colour of the studied lane with this name."""
        return self._colours[name]

    def sync(self) -> None:
        mark = {"kind": "warning", "text": _OF_ANOTHER} if self.is_of_another else None
        self._remarks.say(forms.remark_at(self.bench, self.title), mark)

    def draw(self, frame: Frame) -> None:
        task, running = self.task, self.busy
        points = list(self._points)
        self._start.disabled, self._cancel.disabled = running, not running
        if self.is_new(task, running, len(points), self.question):
            status = self.show(points, task.result if task and not running else None)
            if task is not None and not running:
                done = ("Stopped. " if task.cancelled else "Done. ") + status
                status = "It failed: " + task.error if task.error else done
            self._status.say(in_page_words(status))

    def _begin(self) -> None:
        if self.busy:
            return
        experiment, points = self.bench.experiment, list[Any]()
        try:
            work = self.study(experiment, points)
        except (TypeError, ValueError) as error:
            self.bench.refuse("Nothing was started: " + str(error) + ".", self.title)
            return
        self.bench.runner.pause()  # the two threads would share one core
        self.studied, self._points, self.task = experiment, points, Task(work)
        names = (lane.name for lane in experiment.lanes)
        self._colours = dict(zip(names, self.bench.colours, strict=True))
        self.bench.tell("")
        end_zooms(self.layout)
        self.refresh()
