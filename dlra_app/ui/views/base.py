"""What a part of a tab or a place is."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

from dlra_app.display.looks import REFERENCE_COLOUR
from dlra_app.experiment import Frame, LaneFrame
from dlra_app.experiment.frame import reference_title
from dlra_app.experiment.presets import PRESETS
from dlra_app.live.task import Task
from dlra_app.live.workbench import Workbench


class View:
    """A subclass sets `title`, returns its widgets from `build`, and fills them in `draw`."""

    title: ClassVar[str]

    def __init__(self, bench: Workbench, refresh: Callable[[], None]) -> None:
        self.bench = bench
        self.refresh = refresh
        self.task: Task[Any] | None = None
        self._drawn: tuple[Any, ...] = ()
        self.layout = self.build()
        self.sync()

    def build(self) -> Any:
        """Make the widgets, and return their layout."""
        raise NotImplementedError

    def draw(self, frame: Frame) -> None:
        """Show this frame. It is called a few times a second at most."""

    def collect(self) -> bool:
        """Act on background work, even while the tab is closed. True means: ask again."""
        return False

    def sync(self) -> None:
        """Follow a change of the set-up."""

    def follow_view(self) -> None:
        """Follow a change of the pictures' axes or slices. `draw` is called as well."""

    @property
    def busy(self) -> bool:
        """Whether background work is going on."""
        return self.task is not None and self.task.running

    def close(self) -> None:
        """Stop background work."""
        if self.task is not None:
            self.task.cancel()

    def redraw_on(self, *widgets: Any) -> None:
        """Draw again whenever one of these widgets changes."""
        for widget in widgets:
            widget.param.watch(lambda _: self.refresh(), "value")

    def furthest(self, frame: Frame) -> Frame:
        """The frame with the longest series. Single steps can carry `frame` beyond the newest."""
        return max(frame, self.bench.player.newest or frame, key=lambda f: f.step)

    def span(self, newest: Frame) -> tuple[float, float]:
        """The times that a chart shows: up to a lesson's pause, until the race goes beyond it."""
        name, experiment = self.bench.choices.baseline.preset, newest.experiment
        pause = PRESETS[name].pause_at if name else None
        if pause is None:
            return 0, experiment.t_end
        end = pause + max(experiment.dt, experiment.t_end / 100)  # it pauses at the next frame
        return 0, end if newest.t <= end < experiment.t_end else experiment.t_end

    def is_new(self, *inputs: Any) -> bool:
        """Whether these differ from what was last drawn."""
        inputs = (*inputs, self.bench.colours, self.bench.view)
        changed, self._drawn = inputs != self._drawn, inputs
        return changed


def coloured_lanes(
    frame: Frame, colours: Sequence[str], *, reference: bool = False
) -> Iterator[tuple[str, str, LaneFrame]]:
    """Each lane with its name and colour, after the reference if that is wanted."""
    if reference and frame.reference is not None:
        yield reference_title(frame), REFERENCE_COLOUR, frame.reference
    for lane, colour in zip(frame.lanes, colours, strict=True):
        yield lane.lane.name, colour, lane
