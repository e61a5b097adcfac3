"""One user's state: their choices, the way back through them, and the race that follows them."""

from collections.abc import Callable
from typing import NamedTuple

import param

from dlra_app.core.status import Status
from dlra_app.experiment import Experiment, Recording
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.quantity import format_quantity
from dlra_app.live.choices import Choices, checked
from dlra_app.live.history import Entry, UndoStack
from dlra_app.live.link import choices_from_link, fits_a_link
from dlra_app.live.player import Player, colours_of
from dlra_app.live.reloading import restored
from dlra_app.live.runner import Runner

_FILES_ARE_GONE = (
    "Your lanes were kept, but uploaded files do not survive a reload: open them again on Files."
)

Edit = Callable[[Choices], Choices]


class Message(NamedTuple):
    """Words for the user. `place` names the control that they belong beside, or is empty."""

    text: str = ""
    place: str = ""
    is_refusal: bool = False


class Workbench(param.Parameterized):
    """Widgets change it, and views read it. A refused change leaves the run alone, and says why."""

    changed = param.Event(doc="The choices or the message changed.")

    def __init__(
        self, choices: Choices, limits: Limits, recording: Recording | None = None
    ) -> None:
        super().__init__()
        self.limits = limits
        self._defaults = Entry(checked(choices, limits), recording)
        self.history = UndoStack(self._defaults)
        self.player = Player(choices, recording)
        self.message = Message()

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

    def change(self, edit: Edit, place: str, *, gesture: str = "") -> bool:
        """Make an edit, or refuse it beside the control at `place`. Say whether it was made.

        The edits of one `gesture`, such as a drag, are undone together: see `end_gesture`.
        """
        before = self.history.current
        choices = self._attempt(edit, place)
        if choices is None:
            return False
        if choices != before.choices:
            same_run = choices.experiment == before.choices.experiment
            self.history.add(Entry(choices, before.recording if same_run else None), gesture)
            self._follow(before)
        self.tell(_on_moved_dt(before.choices, choices))
        return True

    def end_gesture(self) -> None:
        """A slider was let go."""
        self.history.end_gesture()
        self.param.trigger("changed")

    def open(
        self, edit: Edit, place: str, *, recording: Recording | None = None, is_upload: bool = False
    ) -> bool:
        """Like `change`, but play the result from its start, or replay `recording`."""
        choices = self._attempt(edit, place)
        if choices is not None:
            self._open(Entry(choices, recording, is_upload))
            self.tell("")
        return choices is not None

    def open_link(self, text: str, *, is_remains: bool = False) -> None:
        """Open a link or what `remains_of` left, or else the defaults with the reason."""
        try:
            entry, message = self._linked(text, is_remains), Message()
            if text and is_remains and fits_a_link(self._defaults.choices.baseline):
                message = Message(_FILES_ARE_GONE)
        except (TypeError, ValueError) as error:
            entry = Entry(self._defaults.choices, self._defaults.recording)
            reason = (
                "This link was not used: " + _with_full_stop(error) + " These are the defaults."
            )
            message = Message(reason, is_refusal=True)
        if self.runner.bus.status == Status.IDLE:  # the first thing shown has nothing before it
            self.history = UndoStack(entry)
        self._open(entry)
        self._say(message)

    def undo(self) -> None:
        """Return to the choices before the last gesture."""
        self.return_to(self.history.neighbour(-1))

    def redo(self) -> None:
        """Take an undo back."""
        self.return_to(self.history.neighbour(+1))

    def return_to(self, entry: Entry | None) -> None:
        """Go to an entry of the history."""
        before = self.history.current
        if entry is not None and entry is not before:
            self.history.go_to(entry)
            self._follow(before)
            self.tell("")

    def tell(self, text: str, place: str = "") -> None:
        """Say what happened, or with no text clear the last message."""
        self._say(Message(text, place))

    def refuse(self, text: str, place: str) -> None:
        """Say why something was not done."""
        self._say(Message(text, place, is_refusal=True))

    def _say(self, message: Message) -> None:
        self.message = message
        self.param.trigger("changed")

    def _attempt(self, edit: Edit, place: str) -> Choices | None:
        try:
            return checked(edit(self.choices), self.limits)
        except (TypeError, ValueError) as error:
            self.refuse("Nothing was changed: " + _with_full_stop(error), place)
            return None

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
        self.player.start_afresh(self.choices, entry.recording)

    def _follow(self, before: Entry) -> None:
        entry = self.history.current
        is_edit = entry.recording is None and entry.choices.experiment != self.experiment
        other_replay = entry.recording is not before.recording and not is_edit
        if other_replay or _subject(entry.choices) != _subject(before.choices):
            self.player.start_afresh(entry.choices, entry.recording)
        else:
            self.player.adjust(entry.choices)


def _with_full_stop(error: Exception) -> str:
    return str(error) if str(error).endswith(".") else str(error) + "."


def _subject(choices: Choices) -> tuple[object, ...]:
    """Runs of different subjects have nothing to compare."""
    return choices.baseline.problem, choices.baseline.uploaded, choices.baseline.preset


def _on_moved_dt(before: Choices, after: Choices) -> str:
    old, new = before.experiment.dt, after.experiment.dt
    is_automatic = all(c.baseline.dt is None and c.sliders.dt is None for c in (before, after))
    if old == new or not is_automatic:
        return ""
    return (
        f"Δt went from {format_quantity(old, 3)} to {format_quantity(new, 3)}, which is stable "
        "for this set-up. Each τ that you did not type followed it."
    )
