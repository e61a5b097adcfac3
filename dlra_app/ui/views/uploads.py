"""Drop files, say what they are, and open them."""

import base64
from typing import Any

from dlra_app.files.recipe import Recipe
from dlra_app.files.transfer import DroppedFiles
from dlra_app.live.task import Task
from dlra_app.live.uploads import Opened, Tray, opened
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import CellTable, DropZone, Remarks
from dlra_app.ui.components.file_sender import CHUNK_BYTES
from dlra_app.ui.views.base import View
from dlra_app.ui.views.roles import RoleForm

_HELP = (
    "A picture or a table becomes the start of the present problem, and matrices make your own "
    "equation. A saved run opens for replay, and a TOML experiment with the files that it names."
)


class UploadForm(View):
    def build(self) -> Any:
        limit = self.bench.limits.file_bytes
        self._tray = Tray(limit)
        self._dropped: DroppedFiles | None = None  # the tray's files, once they have been read
        self._is_opening = False
        self._zone = DropZone(self._receive, content={"chunk_bytes": CHUNK_BYTES}, margin=(4, 0))
        self._list = CellTable(self._remove)
        self._form = RoleForm(lambda: self.bench.tell(""))
        self._remarks = Remarks()
        self._open = widgets.button(
            "Open", "Run or replay the files above.", self._begin_opening, color="primary"
        )
        self._open.align = "start"
        return widgets.column(
            widgets.heading("Open files"),
            widgets.Text(f"{_HELP} Up to {limit // 2**20:,} MB in all."),
            self._zone,
            self._list,
            self._form.grid,
            widgets.row(self._open, self._remarks),
            margin=(0, 24, 0, 0),
            styles={"min-width": "0"},
        )

    def sync(self) -> None:
        states = {name: f"{len(data) / 1000:,.0f} kB" for name, data in self._tray.files.items()}
        states |= {name: f"{share:.0%}" for name, share in self._tray.arriving.items()}
        tooltip = "Take this file off the list."
        self._list.content = {
            "style": "form",
            "rows": [
                {
                    "key": name,
                    "cells": [name, state, forms.button("", f"Remove: {name}", tooltip, "Remove")],
                }
                for name, state in states.items()
            ],
        }
        self._open.disabled = self._dropped is None or self.task is not None
        self._open.label = "Opening…" if self._is_opening else "Open"
        self._remarks.say(forms.remark_at(self.bench, "open"))

    def collect(self) -> bool:
        if self.task is None or self.task.running:
            return self.task is not None
        task, was_opening = self.task, self._is_opening
        self.task, self._is_opening = None, False
        if task.error:
            what = "Nothing was opened" if was_opening else "These files cannot be opened"
            self.bench.refuse(f"{what}: {task.error}", "open")
        elif isinstance(task.result, DroppedFiles):
            self._offer(task.result)
        else:
            self._finish_opening(task.result)  # type: ignore[arg-type]
        return True

    def _receive(self, message: dict[str, Any]) -> None:
        go_on, refusal = False, ""
        if message["action"] == "chunk":
            chunk = base64.b64decode(message["data"])
            go_on = self._tray.receive(message["name"], message["offset"], chunk)
        elif message["action"] == "unreadable":
            self._tray.remove(message["name"])
            refusal = f"The browser cannot read {message['name']}."
        else:
            try:
                self._tray.expect(message["sizes"])
                go_on = True
            except ValueError as error:
                refusal = f"Nothing was added: {error}."
        self._zone.reply(go_on=go_on)
        self._read_tray()
        if refusal:
            self.bench.refuse(refusal, "open")

    def _remove(self, message: dict[str, Any]) -> None:
        self._tray.remove(message["key"])
        self._read_tray()

    def _read_tray(self) -> None:
        """Forget what was read, and read the files again once all have come."""
        self._dropped, self.task, self._is_opening = None, None, False
        self._form.offer([], Recipe())
        if self._tray.files and not self._tray.arriving:
            files, limits = dict(self._tray.files), self.bench.limits
            self.task = Task(lambda _: DroppedFiles(files, limits))
        if self.bench.message.place == "open":
            self.bench.tell("")
        self.sync()
        self.refresh()

    def _offer(self, dropped: DroppedFiles) -> None:
        self._dropped = dropped
        self._form.offer(dropped.matrices, dropped.roles)
        if dropped.doubt and self.bench.message.place != "open":
            self.bench.tell(f"Choose the roles above. By the names alone, {dropped.doubt}.", "open")
        self.sync()

    def _begin_opening(self) -> None:
        dropped, roles = self._dropped, self._form.roles
        if dropped is None or self.task is not None:
            return
        self.task, self._is_opening = Task(lambda _: opened(dropped, roles)), True
        self.sync()
        self.refresh()

    def _finish_opening(self, content: Opened) -> None:
        def report() -> None:
            self._tray.was_opened = True
            unused = ", ".join(self._form.unused())
            self.bench.tell(f"Opened, without {unused}." if unused else "Opened.", "open")

        self.bench.open(
            content.applied_to, "open", then=report, recording=content.recording, is_upload=True
        )
