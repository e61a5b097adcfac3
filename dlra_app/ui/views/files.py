"""Bring a problem or a saved run, and take results away."""

from collections.abc import Callable
from functools import partial
from typing import Any

from dlra_app.files.script import python_script
from dlra_app.files.transfer import UPLOAD_HELP, download, open_uploads
from dlra_app.live.task import Task
from dlra_app.ui import widgets
from dlra_app.ui.components import Takeaway, TrueProgress
from dlra_app.ui.dropper import Dropper
from dlra_app.ui.views.base import View

_DOWNLOADS = {
    "Saved run, to reopen (.npz)": "run.npz",
    "Experiment (.toml)": "experiment.toml",
    "Series (.csv)": "series.csv",
    "Final factors (.mat)": "factors.mat",
    "Plots (.svg)": "plots.svg",
    "Plots (.pdf)": "plots.pdf",
    "Animation (.gif)": "race.gif",
    "Animation (.webp)": "race.webp",
}
_HEADING = {"font-weight": "600", "font-size": "14px"}


class Files(View):
    title = "Files"

    def build(self) -> Any:
        limit = self.bench.limits.file_bytes
        self._dropper = Dropper(limit)
        self._dropper.param.watch(self._follow_dropper, "value")
        self._open = widgets.button(
            "Open",
            "Run or replay the files above.",
            self._open_uploads,
            color="primary",
            disabled=True,
        )
        self._open.align = "start"
        self._takeaway = Takeaway(self._prepare)
        self._filename = ""
        return widgets.row(
            widgets.column(
                widgets.Text("Open files", styles=_HEADING),
                widgets.Text(f"{UPLOAD_HELP} Up to {limit // 2**20:,} MB in all."),
                self._dropper,
                TrueProgress(),
                self._open,
                margin=(0, 24, 0, 0),
                styles={"min-width": "0"},
            ),
            widgets.column(
                widgets.Text("Keep the results", styles=_HEADING),
                self._takeaway,
                styles={"min-width": "0"},
            ),
        )

    def sync(self) -> None:
        self._takeaway.content = {
            "formats": [list(entry) for entry in _DOWNLOADS.items()],
            "script": python_script(self.bench.experiment),
            "preparing": bool(self._filename),
        }
        self._open.label = "Opening…" if self.task and not self._filename else "Open"

    def collect(self) -> bool:
        if self.task is None or self.task.running:
            return self.task is not None
        error, filename = self.task.error, self._filename
        result: Any = self.task.result
        self.task, self._filename = None, ""
        if error:
            self.bench.tell(f"Nothing was {'downloaded' if filename else 'opened'}: {error}")
        elif filename:
            self._takeaway.deliver(filename, result)
            self.bench.tell("")
        else:
            self.bench.open(lambda: result)
        return True

    def _begin(self, work: Callable[[], Any], filename: str = "") -> None:
        """Large files take seconds either way, so both go on in the background."""
        if self.task is None:
            self.task, self._filename = Task(lambda _: work()), filename
            self.sync()
            self.refresh()

    def _prepare(self, filename: str) -> None:
        recording = self.bench.runner.recording
        if recording is not None and filename in _DOWNLOADS.values():
            self._begin(lambda: download(recording, filename[filename.index(".") :]), filename)

    def _follow_dropper(self, _: object) -> None:
        self._open.disabled = not self._dropper.ready
        self.bench.tell(self._dropper.refusal)

    def _open_uploads(self) -> None:
        files = self._dropper.files
        self._begin(partial(open_uploads, files, self.bench.experiment, self.bench.limits))
