"""A recording in the formats that other programs read."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import BinaryIO

from dlra_app.experiment import Recording
from dlra_app.experiment.recording import check_recording
from dlra_app.files.atomic import atomic_write
from dlra_app.files.inputs import FilePath, suffix_of

# Each module has a `write`, and is imported on use: Matplotlib takes half a second.
EXPORTS = {
    ".csv": "series",
    ".mat": "factors",
    **dict.fromkeys((".svg", ".pdf", ".png"), "plots"),
    **dict.fromkeys((".gif", ".webp"), "animation"),
}


def export(recording: Recording, path: FilePath) -> None:
    """Write what the suffix asks for.

    That is the series (.csv), the final factors (.mat), plots (.svg, .pdf, .png), or the race
    as an animation (.gif, .webp).
    """
    check_recording(recording)
    write = exporter(suffix_of(path))
    with atomic_write(path) as file:
        write(recording, file)


def exporter(suffix: str) -> Callable[[Recording, BinaryIO], None]:
    """The function that writes this format."""
    if suffix not in EXPORTS:
        raise ValueError(f"cannot export as {suffix!r}: choose from {', '.join(EXPORTS)}")
    module = import_module(f"{__name__}.{EXPORTS[suffix]}")
    if list(EXPORTS.values()).count(EXPORTS[suffix]) == 1:
        return module.write
    return partial(module.write, kind=suffix[1:])
