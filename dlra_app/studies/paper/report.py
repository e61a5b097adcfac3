"""A report as one HTML file that needs no network, and its tables as CSV."""

import base64
import csv
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from dlra_app.files.atomic import atomic_write

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    """A table's column: its key in the records and in the CSV, and how the page shows it."""

    key: str
    heading: str
    format: Callable[[Any], str] | None = None  # None is text, which is aligned left

    def text(self, record: Record) -> str:
        """The record's cell. A value of None is a dash."""
        value = record.get(self.key)
        return "–" if value is None else (self.format or str)(value)


@dataclass(frozen=True)
class RecordTable:
    """Records, of which the page shows `columns`."""

    columns: Sequence[Column]
    records: Sequence[Record]


@dataclass(frozen=True)
class Plot:
    """A figure and the sentence under it."""

    figure: Figure
    caption: str

    def encoded(self) -> str:
        """The figure as SVG in base 64."""
        image = io.BytesIO()
        self.figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
        return base64.b64encode(image.getvalue()).decode()


@dataclass(frozen=True)
class Alert:
    """A paragraph that must not be missed."""

    text: str


Block = str | Alert | RecordTable | Plot


@dataclass(frozen=True)
class Section:
    """One study in the report, with the names of the files that hold its data."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    files: Sequence[str]


def write_html(
    path: Path, title: str, preface: Sequence[Block], sections: Sequence[Section]
) -> None:
    """Write the page, with its plots inside it."""
    source = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    with atomic_write(path) as file:
        file.write(template.render(title=title, preface=preface, sections=sections).encode())


def write_csv(path: Path, records: Sequence[Record]) -> None:
    """Write numbers in full, and None as an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in records for key in row)))
    writer.writeheader()
    writer.writerows(records)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode("utf-8-sig"))  # Excel needs the mark to read τ
