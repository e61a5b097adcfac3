"""The right half of Files: the race so far as a file, or as a script."""

import io
from pathlib import Path
from typing import Any

from dlra_app.experiment import Recording
from dlra_app.files.exports import EXPORTS, exporter
from dlra_app.files.script import python_script
from dlra_app.files.transfer import download
from dlra_app.files.unfinished import unfinished_name
from dlra_app.live.task import Task
from dlra_app.ui import forms, widgets
from dlra_app.ui.components import Takeaway
from dlra_app.ui.views.base import View

_DOWNLOADS = {
    "Saved run, to reopen (.npz)": "run.npz",
    "Page that plays the race (.html)": "race.html",
    "Experiment (.toml)": "experiment.toml",
    "Series (.csv)": "series.csv",
    "Final factors (.mat)": "factors.mat",
    "Plots (.svg)": "plots.svg",
    "Plots (.pdf)": "plots.pdf",
    "Animation (.gif)": "race.gif",
    "Animation (.webp)": "race.webp",
}


class Downloads(View):
    def build(self) -> Any:
        self._takeaway = Takeaway(self._obey)
        self._filename = self._caveat = ""
        return widgets.column(
            widgets.heading("Keep the results"), self._takeaway, styles={"min-width": "0"}
        )

    def sync(self) -> None:
        self._takeaway.content = {
            "formats": [list(entry) for entry in _DOWNLOADS.items()],
            "script": python_script(self.bench.experiment),
            "preparing": self.task is not None,
            "remark": forms.remark_at(self.bench, "download"),
        }

    def collect(self) -> bool:
        if self.task is None or self.task.running:
            return self.task is not None
        task, self.task = self.task, None
        if task.error:
            self.bench.refuse(f"Nothing was downloaded: {task.error}", "download")
        else:
            self._takeaway.reply(name=self._filename, data=task.result)
            self.bench.tell(self._caveat, "download")
        return True

    def _obey(self, message: dict[str, Any]) -> None:
        filename, recording = message["download"], self.bench.runner.recording
        if filename is None:
            self._takeaway.reply(text=python_script(self.bench.experiment))
        elif recording is None:
            self.bench.refuse("Nothing was downloaded: the race has no frame yet.", "download")
        elif self.task is None and filename in _DOWNLOADS.values():
            suffix, last = filename[filename.index(".") :], recording.frames[-1]
            is_partial = last.is_partial and suffix != ".toml"
            self._filename = name = unfinished_name(Path(filename)).name if is_partial else filename
            self._caveat = f"{name} is partial: it ends at t = {last.t:.3g}." * is_partial
            colours = self.bench.colours if recording.experiment == self.bench.experiment else ()
            self.task = Task(lambda _: _content(recording, suffix, colours))
            self.sync()
            self.refresh()


def _content(recording: Recording, suffix: str, colours: tuple[str, ...]) -> bytes:
    """The file, in which each lane has the colour that it has on the page."""
    if suffix not in EXPORTS:
        return download(recording, suffix)
    file = io.BytesIO()
    exporter(suffix, colours)(recording, file)
    return file.getvalue()
