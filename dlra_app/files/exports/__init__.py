"""Results in the formats that other programs read."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from dlra_app.core import Run
from dlra_app.core.space.pictures import DEFAULT_VIEW, Viewpoint
from dlra_app.display.sheets import listed, only, sheet_of
from dlra_app.experiment import Recording
from dlra_app.files.atomic import atomic_write
from dlra_app.files.exports.film import film_of_recording, film_of_run
from dlra_app.files.exports.histories import recording_sheet
from dlra_app.files.inputs import FilePath, suffix_of
from dlra_app.files.unfinished import place_for

# The module that writes each format. It is imported on use: Matplotlib takes half a second.
EXPORTS = {
    ".csv": "series",
    ".mat": "factors",
    **dict.fromkeys((".svg", ".pdf", ".png"), "plots"),
    **dict.fromkeys((".gif", ".webp"), "animation"),
    ".html": "webpage",
}
_ONLY_FOR = {
    "animation": "only a recording or a single run can be animated",
    "webpage": "only a recording, from run_experiment, makes a page that plays",
}


def export(recording: Any, path: FilePath) -> Path:
    """Write what the suffix asks for, and return the path.

    That is the series or the table (.csv), the same for MATLAB with any final factors (.mat),
    plots (.svg, .pdf, .png), an animation (.gif, .webp), or a page that plays a race (.html).
    An unfinished result leaves an earlier file alone, and goes to NAME.unfinished.csv or the like.

    Args:
        recording: A `Recording`, or what `solve`, `tune`, `work_precision` or `sweep` returns.
            A list may be filtered or sliced, and may also hold runs.
    """
    results = listed(recording, "export")
    path = place_for(results, path)
    with atomic_write(path) as file:
        _prepared(results, suffix_of(path))(file)
    return path


def exporter(
    suffix: str, colours: Sequence[str] = (), view: Viewpoint = DEFAULT_VIEW
) -> Callable[[Recording, BinaryIO], None]:
    """The function that writes a recording in this format, with the page's colours and view."""
    _check_suffix(suffix, list(EXPORTS))
    return lambda recording, file: _prepared([recording], suffix, colours, view)(file)


def _prepared(
    results: list[Any], suffix: str, colours: Sequence[str] = (), view: Viewpoint = DEFAULT_VIEW
) -> Callable[[BinaryIO], None]:
    is_recording, is_run = isinstance(results[0], Recording), isinstance(results[0], Run)
    moves = is_recording or (is_run and len(results) == 1)
    allowed = {"animation": moves, "webpage": is_recording}
    possible = [known for known, job in EXPORTS.items() if allowed.get(job, True)]
    _check_suffix(suffix, possible)
    job = EXPORTS[suffix]
    module = import_module(f"{__name__}.{job}")
    if job == "animation":
        one = only(results)
        film = film_of_recording(one, colours, view) if is_recording else film_of_run(one)
        return partial(module.write, film, kind=suffix[1:])
    if job == "webpage":
        return partial(module.write, only(results), colours, view)
    if job == "plots":
        sheet = recording_sheet(only(results), colours) if is_recording else sheet_of(results)
        return partial(module.write, sheet, kind=suffix[1:])
    if is_recording:
        return partial(module.write_recording, only(results))
    if is_run:
        return partial(module.write_runs, results)
    return partial(module.write_records, sheet_of(results).records)


def _check_suffix(suffix: str, possible: list[str]) -> None:
    if suffix not in possible:
        why = f", since {_ONLY_FOR[EXPORTS[suffix]]}" if suffix in EXPORTS else ""
        raise ValueError(f"cannot export as {suffix!r}{why}: choose from {', '.join(possible)}")
