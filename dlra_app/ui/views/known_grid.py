"""The table of known answers on the page."""

import re
from collections.abc import Sequence

from dlra_app.display.looks import REFERENCE_COLOUR
from dlra_app.experiment.known_answers import Check
from dlra_app.experiment.known_table import known_headings, known_notes, known_rows
from dlra_app.ui.components import CellTable
from dlra_app.ui.components.base import source


def known_grid() -> CellTable:
    """An empty table, which takes no room until it has something to show."""
    return CellTable(stylesheets=[source("known.css")])


def show_by_lane(grid: CellTable, checks: Sequence[Check], colours: Sequence[str]) -> None:
    """A row for each lane, and a column for each check."""
    stripes = [None, *colours, REFERENCE_COLOUR]
    rows = known_rows(checks) if checks else []
    grid.content = {
        "style": "known",
        "headings": _unbroken(known_headings(checks)),
        "rows": [{"cells": _unbroken(r), "colour": c} for r, c in zip(rows, stripes, strict=False)],
        "notes": known_notes(checks),
    }


def _unbroken(cells: Sequence[str]) -> list[str]:
    """On a narrow screen a cell wraps, but never beside a sign."""
    return [re.sub(r"(?<=[≈<=]) | (?==)", "\N{NO-BREAK SPACE}", cell) for cell in cells]


def show_compactly(grid: CellTable, checks: Sequence[Check]) -> None:
    """The same table on its side: one line for each check."""
    headings, *rows = zip(known_headings(checks), *known_rows(checks), strict=True)
    grid.content = {
        "style": "known on-its-side",
        "headings": ["Known answer", "value", *headings[2:]],
        "rows": [{"cells": _unbroken(cells)} for cells in rows],
        "notes": known_notes(checks),
    }
