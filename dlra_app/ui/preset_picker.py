"""The gallery of presets."""

import base64
from pathlib import Path
from typing import Any, ClassVar

from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.presets.base import Preset, Shelf
from dlra_app.live.opening import is_preset
from dlra_app.live.workbench import Workbench
from dlra_app.ui.components.base import Component, script, source

THUMBNAILS = Path(__file__).parent / "thumbnails"
_ABOUT = {
    Shelf.LESSONS: "One idea each. Most pause where it shows.",
    Shelf.PAPER: "The three tests of Hauck and Schnake, and quick versions of them.",
    Shelf.FIELD: "Other equations, other methods and large grids.",
    Shelf.DIMENSIONS: "Three to ten variables, held as a train of small cores.",
}


class PresetPicker(Component):
    """A button that opens the gallery."""

    _esm = script("preset_picker.js")
    _stylesheets: ClassVar = [source("components.css"), source("pickers.css")]

    def __init__(self, bench: Workbench) -> None:
        super().__init__(self._obey)
        self._bench = bench
        self.sync()

    def sync(self) -> None:
        """Follow the workbench."""
        baseline = self._bench.choices.baseline
        self.content = {"name": baseline.preset * is_preset(baseline)}

    def _obey(self, message: dict[str, Any]) -> None:
        name = message["preset"]
        if name is None:  # the pictures are sent only to those who open the gallery
            self.reply(shelves=[_shelf(shelf) for shelf in Shelf])
        elif name in PRESETS:
            self._bench.open_preset(name)


def _shelf(shelf: Shelf) -> dict[str, Any]:
    presets = [_tile(preset) for preset in PRESETS.values() if preset.shelf is shelf]
    return {"title": str(shelf), "about": _ABOUT[shelf], "presets": presets}


def _tile(preset: Preset) -> dict[str, str]:
    path = THUMBNAILS / f"{preset.name}.webp"
    picture = base64.b64encode(path.read_bytes() if path.exists() else b"").decode()
    return {
        "name": preset.name,
        "title": preset.title,
        "sentence": preset.sentence,
        "picture": f"data:image/webp;base64,{picture}",
    }
