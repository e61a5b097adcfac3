"""Undo and redo: the choices after each finished gesture."""

import secrets
from dataclasses import dataclass, field, replace

from dlra_app.experiment import Recording
from dlra_app.live.choices import Choices

_MOST_ENTRIES = 200
_MOST_UPLOADS = 4  # each can hold hundreds of MB


@dataclass(frozen=True)
class Entry:
    """One state of the page.

    Attributes:
        recording: The saved run that is replayed in place of computing the choices.
        is_upload: Whether files were opened to get here.
        token: Names the entry in the browser's history, which outlives this one.
    """

    choices: Choices
    recording: Recording | None = None
    is_upload: bool = False
    token: str = field(default_factory=lambda: secrets.token_hex(6))


class UndoStack:
    """A list of entries, and the place in it."""

    def __init__(self, first: Entry) -> None:
        self._entries, self._place = [first], 0
        self._gesture = ""

    @property
    def current(self) -> Entry:
        """The entry that the page shows."""
        return self._entries[self._place]

    def continues(self, gesture: str) -> bool:
        """Whether the current entry is from this gesture, which is not over yet."""
        return bool(gesture) and gesture == self._gesture

    def neighbour(self, offset: int) -> Entry | None:
        """The entry that undo (−1) or redo (+1) leads to, if there is one."""
        place = self._place + offset
        return self._entries[place] if 0 <= place < len(self._entries) else None

    def find(self, token: str) -> Entry | None:
        """The entry with this token, if it is still kept."""
        return next((entry for entry in self._entries if entry.token == token), None)

    def go_to(self, entry: Entry) -> None:
        """Make one of the entries the current one."""
        self._gesture = ""
        self._place = [kept.token for kept in self._entries].index(entry.token)

    def add(self, entry: Entry, gesture: str = "") -> None:
        """Go on from the current entry. All moves of one unfinished `gesture` share an entry."""
        if self.continues(gesture):
            self._entries[self._place] = replace(entry, token=self.current.token)
            return
        entries = [*self._entries[: self._place + 1], entry][-_MOST_ENTRIES:]
        while sum(kept.is_upload for kept in entries) > _MOST_UPLOADS:
            del entries[0]
        self._entries, self._place, self._gesture = entries, len(entries) - 1, gesture

    def end_gesture(self) -> None:
        """Let the next change be an entry of its own. A gesture that led nowhere leaves none."""
        before = self.neighbour(-1)
        same = before and not before.recording and before.choices == self.current.choices
        if self._gesture and same:
            del self._entries[self._place]
            self._place -= 1
        self._gesture = ""
