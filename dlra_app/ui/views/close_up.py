"""One lane, large: its picture as a sum of terms, its error, and its singular values."""

import math
import threading
from typing import Any, ClassVar, NamedTuple

import numpy as np
import param

from dlra_app.core import Problem
from dlra_app.core.checks import Array
from dlra_app.core.space.pictures import Viewpoint, drawable, is_curve
from dlra_app.core.status import BROKEN
from dlra_app.display.looks import REFERENCE_COLOUR
from dlra_app.display.notation import scientific
from dlra_app.experiment import Frame, LaneFrame
from dlra_app.experiment.definition import clock_of
from dlra_app.experiment.frame import is_preview, reference_title, with_reference
from dlra_app.live.task import Task
from dlra_app.ui import widgets
from dlra_app.ui.components.base import PALETTES, Component, script, source
from dlra_app.ui.pictures import PHASE_SCALE, ColourScale, axes_content, picture_content
from dlra_app.ui.views.base import View
from dlra_app.ui.views.spectra import Moments, SpectrumHistory, SpectrumNow
from dlra_app.ui.views.terms import PIXELS, Terms, sentence, stops, svd_work, terms_of
from dlra_app.ui.wording import ENDINGS

# In the units of `svd_work`: what the page's own thread may do, and what one task takes on.
_LIGHT_WORK = 128**3
_BATCH_WORK = 768**3


class _Sight(NamedTuple):
    """One lane of one frame, taken apart."""

    frame: Frame
    place: int
    view: Viewpoint
    terms: Terms

    @property
    def subject(self) -> tuple[Any, ...]:
        return self.frame.experiment, self.place, self.view

    @property
    def lane(self) -> LaneFrame:
        return with_reference(self.frame)[self.place]

    @property
    def t(self) -> float:
        """The solution's time. That of a lane which broke down is earlier than the frame's."""
        if self.lane.status not in BROKEN:
            return self.frame.t
        return clock_of(self.frame.experiment).time(len(self.lane.ranks) - 1)


class Magnifier(Component):
    """Adds up a solution's terms in the browser, so that its slider waits for nothing."""

    palettes = param.Dict(default=PALETTES)
    count = param.Integer(default=-1, doc="The terms in the picture, or -1 for all at any rank.")
    summoned = param.Boolean(doc="Whether it is still to scroll into view. The browser resets it.")

    _esm = script("painting.js", "partial_sums.js", "magnifier.js")
    _stylesheets: ClassVar = [source("components.css"), source("magnifier.css")]


def vectors_content(columns: Array, is_complex: bool) -> list[bytes]:
    """The real parts, and any imaginary parts, one vector after another in 32 bits."""
    parts = (columns.real, columns.imag)[: 1 + is_complex]
    return [part.T.astype("<f4").tobytes() for part in parts]


class CloseUp(View):
    title = "Close-up"

    def build(self) -> Any:
        self._place, self._name = 0, ""
        self._sight: _Sight | None = None
        self._scales: dict[str, ColourScale] = {}
        self._scaled: tuple[Any, int] = (None, 0)
        self._failed: tuple[Any, str] = (None, "")
        self._asked: Any = None
        self._shown: dict[str, Any] = {}
        self.magnifier = Magnifier(self._obey, styles={"flex": "5 1 680px"})
        self.magnifier.param.watch(lambda _: self.refresh(), "count")
        self.now, self.history = SpectrumNow(), SpectrumHistory()
        charts = widgets.row(
            *(
                widgets.column(part.chart.pane, part.note, styles={"flex": "1 1 280px"})
                for part in (self.now, self.history)
            )
        )
        charts.styles |= {"flex": "1 1 280px", "column-gap": "16px"}
        layout = widgets.row(self.magnifier, charts)
        layout.styles |= {"gap": "8px 16px"}
        return layout

    def look_at(self, place: int) -> None:
        """Show the lane at this position, in view. The reference comes after the last lane."""
        self.magnifier.summoned = True
        self._obey({"place": place})

    def draw(self, frame: Frame) -> None:
        names = [lane.lane.name for lane in frame.lanes] + [reference_title(frame)] * bool(
            frame.reference
        )
        self._keep_to_lane(names)
        subject, moments = (frame.experiment, self._place, self.bench.view), self._moments(frame)
        if self.task is not None and not self.busy and self.task.error:
            self._failed, self.task = (self._asked, self.task.error), None
        failure = self._failed[1] if self._failed[0] == subject else ""
        if not failure:
            self._work_on(frame, moments)
        sight = self._sight  # on a large grid, that of an earlier frame
        if failure or (sight is not None and sight.subject != subject):
            sight = None
        colour = (*self.bench.colours, REFERENCE_COLOUR)[self._place]
        seen, count = (subject, colour, failure, sight and sight.frame), self.magnifier.count

        if self._changed("pictures", seen):
            waiting = f"It cannot be taken apart: {failure}." if failure else "Taking it apart…"
            choice = {"lanes": names, "place": self._place, "colour": colour, "waiting": waiting}
            self.magnifier.content = choice | (self._content(sight) if sight else {})
        if self._changed("now", seen, count):
            if sight is None:
                self.now.clear()
            else:
                self.now.show(sight.lane, colour, sight.terms.sigma, None if count < 0 else count)
        progress = (moments[-1:], len(moments), len(self.history.missing(moments)))
        if self._changed("history", subject, failure, progress):
            self.history.show(moments, frame.experiment.t_end, working=not failure)
        is_replay = frame.step < self.furthest(frame).step
        self.history.chart.mark_time(sight.t if sight and is_replay else None)

    def _changed(self, part: str, *inputs: Any) -> bool:
        """Whether this part of the tab was last drawn from other inputs."""
        last, self._shown[part] = self._shown.get(part), inputs
        return last != inputs

    def _obey(self, message: dict[str, Any]) -> None:
        if "place" in message:
            self._place, self._name = int(message["place"]), ""
        self.refresh()

    def _keep_to_lane(self, names: list[str]) -> None:
        """Follow the chosen lane while others come and go."""
        if self._name in names and names[self._place : self._place + 1] != [self._name]:
            self._place = names.index(self._name)
        elif not 0 <= self._place < len(names):
            self._place = 0
        self._name = names[self._place]

    def _moments(self, frame: Frame) -> Moments:
        recording = self.bench.runner.recording
        if recording is None or recording.experiment is not frame.experiment:
            return []
        sampled = (kept for kept in recording.frames if not is_preview(kept))
        moments = [(kept.t, with_reference(kept)[self._place]) for kept in sampled]
        return [(t, lane) for t, lane in moments if lane.status not in BROKEN]

    def _work_on(self, frame: Frame, moments: Moments) -> None:
        """Do light work now, and leave the rest to a task: this frame first, then some history."""
        place, sight, ode, view = self._place, self._sight, frame.experiment.ode, self.bench.view
        subject, learn = (frame.experiment, place, view), self.history.learner(ode, view)
        u = with_reference(frame)[place].solution

        def take_apart() -> None:
            self._sight = _Sight(frame, place, view, terms_of(*ode.picture(u, view)))

        is_stale = sight is None or (sight.frame, sight.subject) != (frame, subject)
        if self.busy:
            if self.task is not None and self._asked != subject:
                self.task.cancel()
            return
        if is_stale and svd_work(u, ode) <= _LIGHT_WORK:
            take_apart()
            is_stale = False
        for lane in _first_worth(self.history.missing(moments), ode, _LIGHT_WORK):
            learn(lane)
        missing = self.history.missing(moments)

        def work(cancel: threading.Event) -> None:
            if is_stale:
                take_apart()
            for lane in _first_worth(missing, ode, _BATCH_WORK) or missing[:1]:
                if not cancel.is_set():
                    learn(lane)

        if is_stale or missing:
            self._asked, self.task = subject, Task(work)

    def _content(self, sight: _Sight) -> dict[str, Any]:
        frame, lane, terms = sight.frame, sight.lane, sight.terms
        ode, view, subject = frame.experiment.ode, sight.view, sight.subject
        if subject != self._scaled[0] or frame.step < self._scaled[1]:
            self._scales = {}
        self._scaled = (subject, frame.step)
        is_complex = np.iscomplexobj(terms.whole)
        part, axes = view.part * is_complex, ode.picture_axes(view)
        whole = drawable(terms.whole, view.part)
        name = f"The field {view.field_among(ode.fields)}" if ode.fields[1:] else "The solution"
        is_whole = len(ode.shape) == 2 and ode.section(view) is None
        name, grid = (name, "a full grid") if is_whole else ("The picture", "its grid")
        ending = f", just before it {ENDINGS[lane.status]}" if lane.status in BROKEN else ""
        # Scaled to σ₁ = 1, since a lane that blows up can leave the range of 32 bits.
        unit = float(terms.sigma.max(initial=0)) or 1.0
        kept = terms.across.shape[1]
        needs_whole = kept < len(terms.sigma) or is_curve(axes)
        return {
            "title": f"{name} at t = {sight.t:.4g}{ending}",
            "part": part,
            "is_whole": is_whole,
            "axes": axes_content(axes),
            "scale": self._scale(whole, ode.picture_label(view, part), part),
            "size": list(whole.shape),
            "whole": picture_content(whole, "", "", []) if needs_whole else None,
            "unit": unit,
            "across": vectors_content(terms.across * (terms.sigma[:kept] / unit), is_complex),
            "up": vectors_content(terms.up, is_complex),
            "stops": [{"count": k, "sentence": sentence(terms, k, grid)} for k in stops(terms)],
            "error": self._error(frame, lane, view),
        }

    def _scale(self, values: Array, label: str, part: str) -> dict[str, Any]:
        if part == "phase":
            return PHASE_SCALE
        scale = ColourScale(label, signed=part == "real part")
        return self._scales.setdefault("solution", scale).fitted([values])

    def _error(self, frame: Frame, lane: LaneFrame, view: Viewpoint) -> dict[str, Any]:
        reason = _why_no_error(frame, lane)
        if reason or frame.reference is None:
            return {"title": "Error", "reason": reason}
        ode = frame.experiment.ode
        difference = -ode.pixels(frame.reference.solution, view, PIXELS)
        if lane.solution.rank:
            difference = difference + ode.pixels(lane.solution, view, PIXELS)
        values, signed = drawable(difference), not np.iscomplexobj(difference)
        label = ode.picture_label(view, "" if signed else "modulus", reference_title(frame))
        error = lane.final_error_of(view.field_among(ode.fields))
        scale, noun = (
            ColourScale(label, signed=signed),
            "Estimated error" if frame.estimated else "Error",
        )
        return {
            "title": f"{noun} with all terms: {scientific(error, 2)}",
            "picture": picture_content(values, "", "", []),
            "scale": self._scales.setdefault(label, scale).fitted([values]),
        }


def _why_no_error(frame: Frame, lane: LaneFrame) -> str:
    if frame.reference is None:
        return frame.measured_against or "There is no reference."
    if lane is frame.reference:
        return f"This is the {reference_title(frame)}, which errors are measured against."
    if lane.status in BROKEN:
        return f"The lane {ENDINGS[lane.status]}, so it has no error at this time."
    if not math.isfinite(lane.error):
        ending = ENDINGS.get(frame.reference.status, "cannot be trusted in this run")
        return f"The reference {ending}, so errors are unknown."
    return ""


def _first_worth(lanes: list[LaneFrame], ode: Problem, work: int) -> list[LaneFrame]:
    """As many from the front as this much work pays for."""
    totals = np.cumsum([svd_work(lane.solution, ode) for lane in lanes])
    return lanes[: np.searchsorted(totals, work, side="right")]
