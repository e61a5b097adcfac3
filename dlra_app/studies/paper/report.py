"""A report as one HTML file that needs no network, and its tables as CSV."""

import base64
import csv
import html
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dlra_app.files.atomic import atomic_write

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Column:
    """A table's column: its key in the records and in the CSV, and how the page shows it."""

    key: str
    heading: str
    format: Callable[[Any], str] | None = None  # None is text, which is aligned left


@dataclass(frozen=True)
class Table:
    """Records, of which the page shows `columns`. A value of None is a dash."""

    columns: Sequence[Column]
    records: Sequence[Record]


@dataclass(frozen=True)
class Plot:
    """A figure and the sentence under it."""

    figure: Figure
    caption: str


@dataclass(frozen=True)
class Alert:
    """A paragraph that must not be missed."""

    text: str


Block = str | Alert | Table | Plot


@dataclass(frozen=True)
class Section:
    """One study in the report, with the names of the files that hold its data."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    files: Sequence[str]


_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 3rem; border-bottom: 1px solid #ccc; }
a { color: #0060a0; }
nav ol { columns: 16rem; }
.alert { background: #fff3d6; border-left: 4px solid #e69f00; padding: .6rem 1rem; }
.table { overflow-x: auto; margin: 1.5rem 0; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: right; }
td { white-space: nowrap; }
th { border-bottom: 2px solid #999; vertical-align: bottom; }
tbody tr:nth-child(even) { background: #f4f4f4; }
.text { text-align: left; }
figure { margin: 1.5rem 0; break-inside: avoid; }
img { max-width: 100%; }
figcaption, .data { color: #555; font-size: .9rem; }
"""


def write_html(
    path: Path, title: str, preface: Sequence[Block], sections: Sequence[Section]
) -> None:
    """Write the page, with its plots inside it."""
    with atomic_write(path) as file:
        file.write("\n".join(_page(title, preface, sections)).encode())


def write_csv(path: Path, records: Sequence[Record]) -> None:
    """Write numbers in full, and None as an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in records for key in row)))
    writer.writeheader()
    writer.writerows(records)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode("utf-8-sig"))  # Excel needs the mark to read τ


def _page(title: str, preface: Sequence[Block], sections: Sequence[Section]) -> Iterator[str]:
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<link rel="icon" href="data:,">\n<title>{html.escape(title)}</title>'
    yield f"<style>{_STYLE}</style>\n<h1>{html.escape(title)}</h1>"
    yield from map(_block, preface)
    entries = "".join(f"<li>{_link(f'#{s.anchor}', s.title)}</li>" for s in sections)
    yield f"<nav><ol>{entries}</ol></nav>"
    for section in sections:
        yield f'<section id="{section.anchor}">\n<h2>{html.escape(section.title)}</h2>'
        yield from map(_block, section.blocks)
        links = ", ".join(_link(name, name) for name in section.files)
        yield f'<p class="data">Data, beside this file: {links}</p>\n</section>'
    yield "</html>\n"


def _link(target: str, text: str) -> str:
    return f'<a href="{html.escape(target)}">{html.escape(text)}</a>'


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Plot):
        return _plot(block)
    if isinstance(block, Alert):
        return f'<p class="alert">{html.escape(block.text)}</p>'
    return f"<p>{html.escape(block)}</p>"


def _table(table: Table) -> str:
    def cell(tag: str, column: Column, text: str) -> str:
        align = "" if column.format else ' class="text"'
        return f"<{tag}{align}>{html.escape(text)}</{tag}>"

    def shown(column: Column, value: Any) -> str:
        return "–" if value is None else (column.format or str)(value)

    head = "".join(cell("th", column, column.heading) for column in table.columns)
    body = "\n".join(
        f"<tr>{''.join(cell('td', c, shown(c, record.get(c.key))) for c in table.columns)}</tr>"
        for record in table.records
    )
    return (
        f'<div class="table"><table>\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{body}\n</tbody></table></div>"
    )


def _plot(plot: Plot) -> str:
    image = io.BytesIO()
    plot.figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    data, caption = base64.b64encode(image.getvalue()).decode(), html.escape(plot.caption)
    return (
        f'<figure><img src="data:image/svg+xml;base64,{data}" alt="{caption}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
