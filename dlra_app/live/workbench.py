"""One user's state: their choices, the way back through them, and the race that follows them."""

import threading
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import param

from dlra_app.core.kernels.threads import abandon_on
from dlra_app.core.space.pictures import DEFAULT_VIEW
from dlra_app.core.status import Status
from dlra_app.display.notation import format_step
from dlra_app.experiment import Experiment, Recording
from dlra_app.experiment.limits import Limits
from dlra_app.live.choices import Choices, Edit, checked
from dlra_app.live.history import Entry, UndoStack
from dlra_app.live.lane_edits import TooSlowError, check_pace
from dlra_app.live.link import choices_from_link, fits_a_link, restored
from dlra_app.live.opening import preset_choices
from dlra_app.live.player import Player, colours_of
from dlra_app.live.problem_edits import replaced_by, typed_table_of
from dlra_app.live.runner import Runner
from dlra_app.live.task import Task

_FILES_ARE_GONE = (
    "Your lanes were kept, but uploaded files do not survive a reload: "
    "open them again under Problem."
)

Action = Callable[[], object]


class Message(NamedTuple):
    """Words for the user.

    Attributes:
        place: The control that they belong beside, as "form" or "form/field"; or empty.
        offers: The ways out of a refusal, each a label and an edit.
    """

    text: str = ""
    place: str = ""
    is_refusal: bool = False
    offers: tuple[tuple[str, Edit], ...] = ()


class _Job(NamedTuple):
    """`work` may be slow, and changes nothing. It returns the quick action that does."""

    work: Callable[[], Action]
    place: str = ""
    control: str = ""  # a later job from the same one cancels it
    is_change: bool = True


class Workbench(param.Parameterized):
    """Widgets change it, and views read it. A refused change leaves the run alone, and says why.

    With `patience`, each change is worked out in a task, for which the caller waits at most that
    many seconds. One that takes longer is made by `collect`. The next change from the same control
    cancels it; those from others wait their turn, so that nothing typed is lost.

    Attributes:
        view: What the pictures show. It is no choice, and is not undone.
    """

    changed = param.Event(doc="The choices, the message or `busy` changed.")

    def __init__(
        self,
        choices: Choices,
        limits: Limits,
        recording: Recording | None = None,
        *,
        patience: float | None = None,
    ) -> None:
        super().__init__()
        self.limits, self._patience = limits, patience
        self._defaults = Entry(checked(choices, limits), recording)
        self.history = UndoStack(self._defaults)
        self.player = Player(choices, recording)
        self.message = Message()
        self.view = DEFAULT_VIEW
        self._ode = choices.experiment.ode  # held, so that no other visitor's evicts it
        self._jobs: list[_Job] = []
        self._task: Task[Action] | None = None  # that of the first job

    @property
    def choices(self) -> Choices:
        """What the user has chosen."""
        return self.history.current.choices

    @property
    def runner(self) -> Runner:
        """What runs the race."""
        return self.player.runner

    @property
    def experiment(self) -> Experiment:
        """What is being run."""
        return self.runner.experiment

    @property
    def colours(self) -> tuple[str, ...]:
        """One colour for each of the experiment's lanes."""
        return colours_of(self.choices)

    @property
    def busy(self) -> bool:
        """Whether a change is still being worked out."""
        return bool(self._jobs)

    @property
    def is_dragged(self) -> bool:
        """Whether that change is from a slider that is still held."""
        return self.busy and self._jobs[-1].control not in ("", self._jobs[-1].place)

    def change(
        self,
        edit: Edit,
        place: str,
        *,
        gesture: str = "",
        then: Action | None = None,
        afresh: bool = False,
        recording: Recording | None = None,
        is_upload: bool = False,
    ) -> bool:
        """Make an edit, or refuse it beside the control at `place`. Say whether it is made by now.

        Args:
            gesture: The edits of one, such as a drag, are undone together: see `end_gesture`.
            then: Called once the edit is made.
            afresh: Play the result from its start, or replay `recording`.
        """
        made = []

        def make(choices: Choices, dropped: Sequence[str]) -> None:
            news = _on_dropped(dropped)
            if afresh:
                self._open(Entry(choices, recording, is_upload))
            else:
                news = _joined([news, _on_moved_dt(self.choices, choices)], " ")
                self._go_on(choices, gesture)
            made.append(True)
            if then is not None:
                then()
            self._add_news(news)

        def work() -> Action:
            before = self.choices
            try:
                edited = edit(before)
                check_pace(before, edited, self.limits)
                choices = before if edited == before else Choices(edited.baseline, edited.sliders)
                return partial(make, checked(choices, self.limits), edited.dropped)
            except (TypeError, ValueError) as error:
                ways_out = error.ways_out if isinstance(error, TooSlowError) else {}
                offers = tuple((label, _after(edit, way)) for label, way in ways_out.items())
                reason = "Nothing was changed: " + _with_full_stop(error)
                return partial(setattr, self, "message", Message(reason, place, True, offers))

        self._submit(_Job(work, place, gesture or place * ("/" in place)))
        return bool(made)

    def open(self, edit: Edit, place: str, **how: Any) -> bool:
        """Like `change`, but play the result from its start."""
        return self.change(edit, place, afresh=True, **how)

    def open_preset(self, name: str) -> None:
        """Replace everything, also the changes that are under way."""
        self._drop(self._jobs)
        self.open(lambda choices: replaced_by(choices, preset_choices(name)), "")

    def take_offer(self, label: str) -> None:
        """Go one of the ways out of the last refusal."""
        if edit := dict(self.message.offers).get(label):
            self.change(edit, self.message.place)

    def afterwards(self, action: Action) -> None:
        """Do this at once, or else when the changes that are under way have been made."""
        if self.busy:
            self._jobs.append(_Job(lambda: action, is_change=False))
        else:
            action()

    def end_gesture(self) -> None:
        """A slider was let go."""
        self.afterwards(self.history.end_gesture)
        if self.busy:  # `is_dragged` has changed
            self.param.trigger("changed")

    def open_link(self, text: str, *, is_remains: bool = False) -> None:
        """Open a link or what `remains_of` left, or else the defaults with the reason."""

        def make(entry: Entry, message: Message) -> None:
            if self.runner.bus.status == Status.IDLE:  # the first thing shown has nothing before it
                self.history = UndoStack(entry)
            self._open(entry)
            self.message = message

        def work() -> Action:
            try:
                are_gone = text and is_remains and fits_a_link(self._defaults.choices.baseline)
                message = Message(_FILES_ARE_GONE if are_gone else "")
                return partial(make, self._linked(text, is_remains), message)
            except (TypeError, ValueError) as error:
                entry = Entry(self._defaults.choices, self._defaults.recording)
                reason = "This link was not used: " + _with_full_stop(error)
                return partial(make, entry, Message(reason + " These are the defaults.", "", True))

        self._drop(self._jobs)
        self._submit(_Job(work))

    def undo(self) -> None:
        """Return to the choices before the last gesture, or cancel one that is under way."""
        if changes := [job for job in self._jobs if job.is_change]:
            self._drop(changes[-1:])
            self._serve(0)
        else:
            self._travel(lambda: self.history.neighbour(-1))

    def redo(self) -> None:
        """Take an undo back."""
        self._travel(lambda: self.history.neighbour(+1))

    def return_to(self, entry: Entry) -> None:
        """Go to an entry of the history."""
        self._drop(self._jobs)
        self._travel(lambda: entry)

    def cancel(self) -> None:
        """Give up the changes that are under way, and stop the race."""
        self._drop(self._jobs)
        self.player.cancel()

    def collect(self) -> bool:
        """Make the changes that have been worked out meanwhile, and say whether more will come."""
        if self.busy and not (self._task and self._task.running):
            self._serve(0)
        return self.busy

    def tell(self, text: str, place: str = "") -> None:
        """Say what happened, or with no text clear the last message."""
        self.message = Message(text, place)
        self.param.trigger("changed")

    def refuse(self, text: str, place: str) -> None:
        """Say why something was not done."""
        self.message = Message(text, place, is_refusal=True)
        self.param.trigger("changed")

    def _submit(self, job: _Job) -> None:
        self._drop([old for old in self._jobs if job.control and old.control == job.control])
        is_next = not self._jobs
        if is_next:  # or else the earlier ones have yet to be heard
            self.message = Message()
        self._jobs.append(job)
        self._serve(self._patience or 0 if is_next else 0)

    def _drop(self, jobs: Sequence[_Job]) -> None:
        if self._task is not None and self._jobs[0] in jobs:
            self._task.cancel()
            self._task = None
        self._jobs = [job for job in self._jobs if job not in jobs]

    def _serve(self, seconds: float) -> None:
        """Take the jobs in turn, until one takes longer than this."""
        while self._jobs:
            if self._patience is None:
                self._jobs.pop(0).work()()
                continue
            task = self._task = self._task or Task(partial(_abandonable, self._jobs[0].work))
            task.wait(seconds)
            if task.running:
                break
            job, self._task = self._jobs.pop(0), None
            if task.result is None:
                self.message = Message("Nothing was changed: " + task.error + ".", job.place, True)
            else:
                task.result()
        self.param.trigger("changed")

    def _add_news(self, news: str) -> None:
        if news:
            earlier = self.message
            self.message = Message(_joined([earlier.text, news], " "), "", earlier.is_refusal)

    def _travel(self, destination: Callable[[], Entry | None]) -> None:
        def arrive(entry: Entry | None) -> None:
            before = self.history.current
            if entry is not None and entry is not before:
                self.history.go_to(entry)
                self._follow(before)

        def work() -> Action:
            if entry := destination():
                checked(entry.choices, self.limits)  # its problem may have to be set up again
            return partial(arrive, entry)

        self._submit(_Job(work, is_change=False))

    def _linked(self, text: str, is_remains: bool) -> Entry:
        defaults = self._defaults
        choices = choices_from_link(text, self.limits) if text else defaults.choices
        if text and is_remains:
            choices = checked(restored(choices, defaults.choices), self.limits)
        return Entry(choices, defaults.recording if choices == defaults.choices else None)

    def _open(self, entry: Entry) -> None:
        current = self.history.current
        if (entry.choices, entry.recording) != (current.choices, current.recording):
            self.history.add(entry)
        self._ode = self.choices.experiment.ode
        self.player.start_afresh(self.choices, entry.recording)

    def _go_on(self, choices: Choices, gesture: str) -> None:
        before, mid_drag = self.history.current, self.history.continues(gesture)
        if choices != before.choices:
            same_run = choices.experiment == before.choices.experiment
            self.history.add(Entry(choices, before.recording if same_run else None), gesture)
            self._follow(before, mid_drag=mid_drag)

    def _follow(self, before: Entry, *, mid_drag: bool = False) -> None:
        entry = self.history.current
        self._ode = entry.choices.experiment.ode
        is_edit = entry.recording is None and entry.choices.experiment != self.experiment
        other_replay = entry.recording is not before.recording and not is_edit
        if other_replay or _subject(entry.choices) != _subject(before.choices):
            self.player.start_afresh(entry.choices, entry.recording)
        else:
            self.player.adjust(entry.choices, mid_drag=mid_drag)


def _abandonable(work: Callable[[], Action], cancel: threading.Event) -> Action:
    abandon_on(cancel)
    return work()


def _after(first: Edit, second: Edit) -> Edit:
    return lambda choices: second(first(choices))


def _with_full_stop(error: Exception) -> str:
    return str(error) if str(error).endswith(".") else str(error) + "."


def _joined(texts: Sequence[str], separator: str) -> str:
    """Unlike `str.join`, this leaves notices whole."""
    given = [text for text in texts if text]
    return reduce(lambda all_, text: all_ + separator + text, given) if given else ""


def _subject(choices: Choices) -> tuple[object, ...]:
    """Runs of different subjects have nothing to compare. Parameters and grids have."""
    baseline = choices.baseline
    typed = typed_table_of(baseline)
    texts = {key: value for key, value in typed.items() if key not in ("parameters", "cells")}
    return texts or baseline.problem, baseline.uploaded, baseline.preset


def _on_dropped(dropped: Sequence[str]) -> str:
    if not dropped:
        return ""
    return "Not kept: " + _joined(dropped, "; ") + ". Undo brings it all back."


def _on_moved_dt(before: Choices, after: Choices) -> str:
    old, new = before.experiment.dt, after.experiment.dt
    is_automatic = all(c.baseline.dt is None and c.sliders.dt is None for c in (before, after))
    if old == new or not is_automatic:
        return ""
    return (
        f"Δt went from {format_step(old)} to {format_step(new)}, which is stable "
        "for this set-up. Each τ that you did not type followed it."
    )
