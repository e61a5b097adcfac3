"""The frames of a race that are kept for replay."""

from dataclasses import dataclass
from typing import Any

from dlra_app.display.tables import html_table
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.frame import (
    Frame,
    is_preview,
    reference_failure,
    with_reference,
    without_errors,
)
from dlra_app.experiment.known_answers import checks_of
from dlra_app.experiment.known_table import KNOWN_TITLE, known_headings, known_notes, known_rows
from dlra_app.experiment.table import headings, notes, table_rows

FRAME_BUDGET_BYTES = 256 * 2**20


class ReplayOnlyError(ValueError):
    """A step was asked of a saved run that holds its frames but not the code that made them."""


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Frames of one race in order of time, always with the first and the newest.

    The last frame holds the whole series, even where the frames were thinned.
    """

    frames: tuple[Frame, ...]

    @property
    def experiment(self) -> Experiment:
        """What was run."""
        return self.frames[-1].experiment

    @property
    def warnings(self) -> tuple[str, ...]:
        """The last frame's: sentences on why the figures may mislead."""
        return self.frames[-1].warnings

    def summary(self) -> list[dict[str, Any]]:
        """The table of the last frame: one row for each lane."""
        return self.frames[-1].summary()

    def __repr__(self) -> str:
        warned = ", with warnings" if self.warnings else ""
        return f"<Recording of {len(self.frames)} frames, to t = {self.frames[-1].t:g}{warned}>"

    def _repr_html_(self) -> str:
        return html_tables(self.frames[-1])


def html_tables(frame: Frame) -> str:
    """The frame's table, and that of its known answers."""
    title = f"{frame.experiment.ode.name}, to t = {frame.t:g}"
    html = html_table(title, headings(frame), table_rows(frame), notes(frame))
    if checks := checks_of(frame):
        known = known_headings(checks), known_rows(checks), known_notes(checks)
        html += "<br>" + html_table(KNOWN_TITLE, *known)
    return html


def check_recording(recording: Any) -> None:
    """Refuse anything else, and say how to get one."""
    if not isinstance(recording, Recording):
        raise TypeError(
            f"recording must be a Recording, not {type(recording).__name__}: make one with "
            "run_experiment(Experiment(ode, [integrator], dt=…, t_end=…))"
        )


class FrameBuffer:
    """Collects frames, and thins them evenly to stay within a byte budget."""

    def __init__(self, budget: int = FRAME_BUDGET_BYTES) -> None:
        self._budget = budget
        self._kept: list[Frame] = []
        self._newest: Frame | None = None
        self._bytes = 0
        self._stride = 1
        self._offered = 0

    def append(self, frame: Frame) -> None:
        """Offer the next frame. A preview is kept only while it is the newest."""
        if (
            self._newest
            and (warning := reference_failure(frame))
            and not reference_failure(self._newest)
        ):
            self._kept = [without_errors(earlier, warning) for earlier in self._kept]
        self._newest = frame
        if is_preview(frame):
            return
        if self._offered % self._stride == 0:
            self._kept.append(frame)
            self._bytes += _nbytes(frame)
        self._offered += 1
        while self._bytes > self._budget and len(self._kept) > 2:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
            self._bytes = sum(map(_nbytes, self._kept))

    def recording(self) -> Recording:
        """What has been kept so far."""
        assert self._newest is not None
        extra = () if self._newest is self._kept[-1] else (self._newest,)
        return Recording((*self._kept, *extra))


def _nbytes(frame: Frame) -> int:
    return sum(lane.solution.nbytes for lane in with_reference(frame))
