"""Files on their way into the page, and the choices that they lead to."""

from collections.abc import Iterable
from typing import NamedTuple

from dlra_app.core import Problem
from dlra_app.experiment import Experiment, Recording
from dlra_app.files.recipe import Recipe
from dlra_app.files.transfer import DroppedFiles, UploadedFields
from dlra_app.live.choices import Choices
from dlra_app.live.drawn_start import with_uploaded
from dlra_app.live.opening import choices_behind
from dlra_app.live.problem_edits import replaced_by, with_problem


class Tray:
    """The files that Open will open. They come in chunks: one large message closes the socket.

    A file replaces one of the same name. Once the tray has been opened, the next drop starts
    afresh, unless all it brings is new versions of its files.
    """

    def __init__(self, limit: int) -> None:
        self.files: dict[str, bytes] = {}
        self.was_opened = False
        self._limit = limit
        self._arriving: dict[str, tuple[int, bytearray]] = {}

    @property
    def arriving(self) -> dict[str, float]:
        """The share that has come of each file that is still on its way."""
        return {name: len(data) / (size or 1) for name, (size, data) in self._arriving.items()}

    def expect(self, sizes: Iterable[tuple[str, int]]) -> None:
        """Begin a drop of files with these names and sizes, or refuse it whole."""
        new = dict(sizes)
        kept = {name: data for name, data in self.files.items() if name not in new}
        if self.was_opened and not new.keys() <= self.files.keys():
            kept = {}
        coming = {name: size for name, (size, _) in self._arriving.items()} | new
        if sum(map(len, kept.values())) + sum(coming.values()) > self._limit:
            raise ValueError(
                f"{', '.join(new)} would pass the limit of {self._limit // 2**20:,} MB in all"
            )
        self.files, self.was_opened = kept, False
        self._arriving |= {name: (size, bytearray()) for name, size in new.items()}

    def receive(self, name: str, offset: int, chunk: bytes) -> bool:
        """Take the next part of an expected file, and say whether more of it is wanted."""
        if name not in self._arriving or offset != len(self._arriving[name][1]):
            return False
        size, data = self._arriving[name]
        data += chunk
        if len(data) >= size:
            self.files[name] = bytes(data[:size])
            del self._arriving[name]
        return len(data) < size

    def remove(self, name: str) -> None:
        """Take a file out, whether or not all of it has come."""
        self.files.pop(name, None)
        self._arriving.pop(name, None)


class Opened(NamedTuple):
    """What files hold. Of `whole` and `part`, one is set."""

    whole: Choices | None = None
    recording: Recording | None = None
    part: Problem | UploadedFields | None = None

    def applied_to(self, choices: Choices) -> Choices:
        """The choices with the files opened. Only a whole experiment replaces the lanes."""
        if isinstance(self.part, UploadedFields):
            return with_uploaded(choices, self.part)
        if isinstance(self.part, Problem):
            return with_problem(choices, self.part)
        assert self.whole is not None
        return replaced_by(choices, self.whole)


def opened(files: DroppedFiles, roles: Recipe | None = None) -> Opened:
    """Read the files. Large ones take seconds, so this belongs in a `Task`."""
    content = files.open(roles)
    if isinstance(content, Recording):
        return Opened(choices_behind(content.experiment), content)
    if not isinstance(content, Experiment):
        return Opened(part=content)
    named, fields = files.taken_apart(content)  # so that the files are fitted to any new grid
    parts = {"problem": named.problem, "options": named.options, "uploaded": fields}
    return Opened(choices_behind(content).with_baseline(**parts))
