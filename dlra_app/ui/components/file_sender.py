"""Files for the browser to save. They are made in the background, and sent a chunk at a time."""

from collections.abc import Callable
from typing import Any

from dlra_app.live.task import Task
from dlra_app.ui.components.base import Component

CHUNK_BYTES = 2**21  # jupyter-server-proxy closes a websocket on a message over 10 MiB

# A file's name, the work that makes it, and what to say once it is saved.
Order = tuple[str, Callable[[], bytes], str]


class FileSender(Component):
    """The server's side of `fileSaver` in file_sender.js.

    Only the page's thread may touch the page, so the browser asks until the file is ready.

    Args:
        order: Takes what the browser asks for. A `ValueError` refuses it.
    """

    def __init__(
        self, order: Callable[[str], Order], on_message: Callable[[Any], None], **params: Any
    ) -> None:
        super().__init__(self._serve, **params)
        self._order, self._pass_on = order, on_message
        self._files: dict[str, tuple[str, Task[bytes], str]] = {}

    def _serve(self, message: dict[str, Any]) -> None:
        match message:
            case {"ticket": ticket, "download": kind}:
                try:
                    name, work, caveat = self._order(kind)
                except ValueError as refusal:
                    self.reply(ticket=ticket, error=str(refusal))
                else:
                    self._files[ticket] = name, Task(lambda _: work()), caveat
                    self._send_chunk(ticket, 0)
            case {"ticket": ticket, "offset": offset} if ticket in self._files:
                self._send_chunk(ticket, offset)
            case _:
                self._pass_on(message)

    def _send_chunk(self, ticket: str, offset: int) -> None:
        name, task, caveat = self._files[ticket]
        if task.running:
            self.reply(ticket=ticket, waiting=True)
            return
        content, end = task.result or b"", offset + CHUNK_BYTES
        if end < len(content):
            self.reply(ticket=ticket, data=content[offset:end], next=end)
            return
        del self._files[ticket]
        self.reply(ticket=ticket, data=content[offset:], name=name, caveat=caveat, error=task.error)
