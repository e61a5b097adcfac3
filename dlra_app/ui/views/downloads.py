"""What Share offers of the race so far: a file, or a script."""

import io
from functools import partial
from pathlib import Path
from typing import Any

from dlra_app.core.space.pictures import Viewpoint
from dlra_app.experiment import Recording
from dlra_app.files.exports import EXPORTS, exporter
from dlra_app.files.script import python_script
from dlra_app.files.transfer import download, with_fewer_frames
from dlra_app.files.unfinished import unfinished_name
from dlra_app.ui import widgets
from dlra_app.ui.components.base import script
from dlra_app.ui.components.file_sender import FileSender, Order
from dlra_app.ui.views.base import View

_DOWNLOADS = {
    "Saved run, to reopen (.npz)": "run.npz",
    "Saved run with every frame (.npz)": "whole-run.npz",
    "Page that plays the race (.html)": "race.html",
    "Experiment (.toml)": "experiment.toml",
    "Series (.csv)": "series.csv",
    "Final factors (.mat)": "factors.mat",
    "Plots (.svg)": "plots.svg",
    "Plots (.pdf)": "plots.pdf",
    "Animation (.gif)": "race.gif",
    "Animation (.webp)": "race.webp",
}


class Takeaway(FileSender):
    """A choice of downloads, and a script to copy."""

    _esm = script("file_sender.js", "takeaway.js")


class Downloads(View):
    def build(self) -> Any:
        self._takeaway = Takeaway(self._order, self._copy)
        return widgets.column(
            widgets.heading("Keep the results"), self._takeaway, styles={"min-width": "0"}
        )

    def sync(self) -> None:
        self._takeaway.content = {
            "formats": [list(entry) for entry in _DOWNLOADS.items()],
            "script": python_script(self.bench.experiment),
        }

    def _copy(self, _: object) -> None:
        bench = self.bench
        bench.afterwards(lambda: self._takeaway.reply(text=python_script(bench.experiment)))

    def _order(self, filename: str) -> Order:
        recording = self.bench.runner.recording
        if filename not in _DOWNLOADS.values():
            raise ValueError("there is no such format")
        if recording is None:
            raise ValueError("the race has no frame yet")
        path, frames, caveats = Path(filename), recording.frames, []
        if frames[-1].is_partial and path.suffix != ".toml":
            path = unfinished_name(path)
            caveats.append(f"{path} is partial: it ends at t = {frames[-1].t:.3g}.")
        if filename == "run.npz":
            recording = with_fewer_frames(recording)
        if len(recording.frames) < len(frames):
            caveats.append(
                f"To stay small, {path} has {len(recording.frames)} of the {len(frames)} frames. "
                "Its curves are whole."
            )
        colours = self.bench.colours if recording.experiment == self.bench.experiment else ()
        content = partial(_content, recording, path.suffix, colours, self.bench.view)
        return path.name, content, " ".join(caveats)


def _content(recording: Recording, suffix: str, colours: tuple[str, ...], view: Viewpoint) -> bytes:
    """The file, with the colours, the axes and the slices that the page shows."""
    if suffix not in EXPORTS:
        return download(recording, suffix)
    file = io.BytesIO()
    exporter(suffix, colours, view)(recording, file)
    return file.getvalue()
