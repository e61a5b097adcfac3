"""A table of numbers, from a spreadsheet or a script. What is ambiguous is refused."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.experiment.limits import Limits
from dlra_app.files.readers.reading import ReadContext
from dlra_app.files.readers.text import (
    PLAIN_NUMBERS,
    UNITS,
    complaint,
    complex_value,
    is_any_number,
    is_number,
    is_signed_imaginary,
    is_word,
    read_text,
    with_exponent_letters,
    with_parts_joined,
)

_COMMENT = re.compile(r"\s*(?:%|#(?![A-Z/0]{3,6}[!?]|N/A)|\"?sep=)")  # #DIV/0! is no comment
_NOT_PLAIN = re.compile(r"[^0-9eE+\-. ]")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BETWEEN_PARTS = re.compile(r"(?<![eEdD])[+-]|[ ()*ijmIJ]")
_SPACED_CELL = re.compile(r'"[^"]*"(?!\S)|\S+')
_EXPONENT = re.compile(r"\d[eEdD][+-]\d")
_OTHER_FORMAT = re.compile(
    r"%%\S{0,16}MatrixMarket"
    r"|[#%] type: (?:sparse |diagonal |.{0,30}\n[#%] (?:rows: \d+\n. col|ndims))"
)


class _Row(NamedTuple):
    line: int
    cells: list[str]
    quotes: int = 0  # the number of cells in quotes, if the first is one of them


def read_table(file: BinaryIO, reading: ReadContext) -> Array:
    """The numbers, row by row, without titles, headings, labels and empty rows."""
    limits, doubts = reading.limits, reading.doubts
    lines = list(_lines(_text(file, doubts), limits))
    if not lines:
        raise ValueError("it holds no numbers")
    typical = lines[len(lines) // 2 :][-2:][0][1]  # neither a title nor a footer
    separator = _separator(typical)
    size = len(lines) * len(_cells(typical, separator, limits))
    limits.require("the number of entries", size, limits.dense_entries + 8 * limits.side)
    rows, entries = [], 0
    for number, line in lines:
        quotes = line.count('"') // 2 if line.lstrip().startswith('"') else 0
        rows.append(_Row(number, _cells(line, separator, limits), quotes))
        entries += len(rows[-1].cells)
        limits.require("the number of entries", entries, limits.dense_entries + 8 * limits.side)
    rows = _without_row_names([row for row in rows if row.cells], doubts)
    rows = _without_labels(_without_margins(rows, separator))
    decimal_comma = _has_decimal_commas(rows, separator)
    numbers = []
    for row in rows:
        numbers.append(_numbers(row, rows[0], decimal_comma))
        if np.iscomplexobj(numbers[-1]):
            reading.allow_array((len(rows), len(row.cells)), is_complex=True)
    values = np.array(numbers)
    if np.iscomplexobj(values):
        if rows[0].cells[0] in UNITS and np.count_nonzero(values.imag) == 1:
            raise _label_or_unit(f"the first cell of line {rows[0].line}", rows[0].cells[0])
        if separator is None:
            _refuse_split_numbers(rows)
    doubts.extend(_possible_numberings(rows, values))
    return values


def _text(file: BinaryIO, doubts: list[str]) -> str:
    written = read_text(file)
    text = with_exponent_letters(written)
    if text != written and not _EXPONENT.search(written):
        doubts.append("a value like 1.5-100 is read as Fortran writes it, for 1.5e-100.")
    if _OTHER_FORMAT.search(text, endpos=2**14):
        doubts.append(
            "it is read as a plain table, although a comment in it belongs to Matrix Market or "
            "Octave. If it is such a file, restore its first lines."
        )
    return text


def _lines(text: str, limits: Limits) -> Iterator[tuple[int, str]]:
    limits.require("the number of lines", text.count("\n"), 4 * limits.side)
    for number, line in enumerate(io.StringIO(text), start=1):
        if line.strip(' \t\n\xa0,;|"') and not _COMMENT.match(line):
            yield number, with_parts_joined(line.rstrip("\n"))


def _separator(line: str) -> str | None:
    """None stands for white space."""
    unquoted = re.sub(r'"[^"]*"', "0", line).strip()
    for separator in ";|":
        if separator in unquoted:
            return separator
    spaced = re.search(r"[^,\s]\s+[^,\s]", unquoted)
    if "\t" in unquoted and (spaced or "," not in unquoted):
        return "\t"
    if "," not in unquoted:
        return None
    are_numbers = spaced and all(is_any_number(c) and c not in UNITS for c in unquoted.split())
    return None if are_numbers else ","


def _cells(line: str, separator: str | None, limits: Limits) -> list[str]:
    cells = line.split(separator, limits.side + 2)
    limits.require("the number of columns", len(cells) - 2, limits.side)
    if '"' in line and separator:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"it is not a table ({error})") from None
    elif line.count('"') > 2 or ('"' in line and not line.rstrip().endswith('"')):
        cells = _SPACED_CELL.findall(line)
    cells = [cell.strip().strip('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_row_names(rows: list[_Row], doubts: list[str]) -> list[_Row]:
    """Drop what R's write.table adds: a heading that is one cell short, and the column it omits."""
    width = len(rows[-1].cells) if rows else 0
    start = len(rows)
    while start and len(rows[start - 1].cells) == width:
        start -= 1
    if start == 0 or len(rows[start - 1].cells) != width - 1:
        return rows
    heading, body = rows[start - 1], rows[start:]
    quoted = all(row.quotes == 1 for row in body) and heading.quotes == width - 1
    if not quoted and (width < 3 or not all(map(is_word, heading.cells))):
        return rows
    names = [row.cells[0] for row in body]
    certain = quoted or heading.cells == [f"V{k}" for k in range(1, width)]
    short = f"line {heading.line} is one cell short of the rows below it"
    if certain or (len(body) > 1 and _counts(names, start=1)):
        if not certain:
            doubts.append(
                f"{short}, so their first column 1, 2, … is skipped as R's row names. "
                "If that column is data, delete the line."
            )
        above = [row for row in rows[: start - 1] if not is_word(row.cells[0])]  # no titles
        return [*above, *(_Row(row.line, row.cells[1:]) for row in body)]
    if len(set(names)) == len(names) > 2 and all(map(str.isdecimal, names)):
        doubts.append(f"{short}, so their first column may be row names. It is read as data.")
    return rows


def _counts(cells: list[str], start: int) -> bool:
    return all(cell == str(k) for k, cell in enumerate(cells, start))


def _possible_numberings(rows: list[_Row], values: Array) -> Iterator[str]:
    """Doubts about a first row or column that counts, and may not be data."""
    if min(values.shape) < 2:
        return
    top, left = rows[0].cells, [row.cells[0] for row in rows]
    fractions = np.isfinite(values).all() and (values != values.real.round())[1:, 1:].any()
    if _counts(top, start=0) or (fractions and len(top) > 2 and _counts(top, start=1)):
        yield (
            f"its first row, on line {rows[0].line}, is read as data, but may be a heading that "
            "numbers the columns. If so, delete it (header=False in pandas)."
        )
    if fractions and len(left) > 2 and (_counts(left, start=0) or _counts(left, start=1)):
        yield (
            "its first column is read as data, but may only number the rows. "
            "If so, delete it (index=False in pandas)."
        )


def _without_margins(rows: list[_Row], separator: str | None) -> list[_Row]:
    """Drop the titles above the table, and the empty columns to its left."""
    while len(rows) > 1 and _is_title(rows[0].cells, len(rows[-1].cells), separator):
        del rows[0]
    if not rows:
        raise ValueError("it holds no numbers")
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    return [_Row(row.line, row.cells[margin:]) for row in rows] if margin else rows


def _is_title(cells: list[str], width: int, separator: str | None) -> bool:
    over_empty_columns = len(cells) > width and all(cell.isidentifier() for cell in cells)
    is_data = len(cells) > 1 and all(map(is_any_number, cells)) and set(cells) != UNITS
    is_text = is_word(cells[0]) and not is_data
    return is_text and len(cells) != width and not (over_empty_columns and separator)


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """Drop the headings, and a first column of labels such as pandas and R write."""
    headings: list[str] = []
    while rows and _is_heading(rows[0].cells):
        _refuse_bare_units(rows[0].cells, f"line {rows[0].line}", rows)
        headings = rows.pop(0).cells
    if not rows:
        raise ValueError("it holds no numbers")
    first = rows[0].cells
    if len(headings) > len(first):
        raise ValueError(f"line {rows[0].line} has no value under {headings[-1][:30]!r}")
    counts = len(first) > 1 and _counts(first, start=0)
    if counts and len(rows) > 1 and all(set(cell) & set(".e(") for cell in rows[1].cells):
        raise ValueError(
            f"line {rows[0].line} could be values or column numbers: "
            "delete it (header=False in pandas), or write its 0 as 0.0"
        )
    if headings[:1] != [""]:
        if len(rows) == 1 or not all(is_word(row.cells[0]) for row in rows):
            return rows
        _refuse_bare_units([row.cells[0] for row in rows], "the first column", rows)
    return [_Row(row.line, row.cells[1:]) for row in rows]


def _refuse_bare_units(labels: list[str], place: str, rows: list[_Row]) -> None:
    """Labels differ, and numbers share one unit. So i, j are labels, but i, i may be numbers."""
    if len(set(labels)) > 1 or labels[0] not in UNITS:
        return
    if len(labels) > 1 or any(complex_value(row.cells[0].replace(",", ".")) for row in rows[1:]):
        raise _label_or_unit(place, labels[0])


def _label_or_unit(place: str, unit: str) -> ValueError:
    return ValueError(
        f"in {place}, {unit} could be a label or the imaginary unit: "
        f"delete the labels, or write 1{unit}"
    )


def _refuse_split_numbers(rows: list[_Row]) -> None:
    """Between spaces, 1 -2i is two numbers only if the rows would not fit as well with one."""
    splits = [
        [
            f"{left} {right}"
            for left, right in pairwise(row.cells)
            if is_signed_imaginary(right.replace(",", ".")) and is_number(left.replace(",", "."))
        ]
        for row in rows
    ]
    if splits[0] and all(len(pairs) == len(splits[0]) for pairs in splits):
        raise ValueError(
            f"line {rows[0].line}: {splits[0][0][:60]!r} could be one complex number or two: "
            "write each without spaces, and separate them with commas or semicolons"
        )


def _is_heading(cells: list[str]) -> bool:
    """A row with even one number is data, so that a mistyped first row is never skipped."""
    if not cells[0] and len(cells) > 2 and _counts(cells[1:], start=0):
        return True
    return all(is_word(cell) for cell in cells if cell)


def _has_decimal_commas(rows: list[_Row], separator: str | None) -> bool:
    commas = [(row.line, cell) for row in rows for cell in row.cells if "," in cell]
    if not commas:
        return False
    line, cell = commas[0]
    if any("." in cell for row in rows for cell in row.cells):
        raise ValueError(
            f"line {line} has {cell[:30]!r}, but the table has points too: "
            "use one decimal mark, and no thousands separator"
        )
    parts = (part for _, cell in commas for part in _BETWEEN_PARTS.split(cell) if "," in part)
    if separator != ";" and all(map(_MAYBE_THOUSANDS.fullmatch, parts)):
        raise ValueError(
            f"line {line}: the comma in {cell!r} could mark decimals or thousands: "
            "write numbers with a decimal point, and no thousands separator"
        )
    return True


def _number(row: _Row, column: int, plain: str) -> complex:
    value = float(plain) if is_number(plain) else complex_value(plain)
    if value is None:
        cause = complaint(row.cells[column] if row.cells else "")
        raise ValueError(f"line {row.line}, column {column + 1}: {cause}")
    return value


def _numbers(row: _Row, first: _Row, decimal_comma: bool) -> Array:
    text = "\n".join(row.cells)
    cells = (text.replace(",", ".") if decimal_comma else text).translate(PLAIN_NUMBERS).split("\n")
    try:
        if _NOT_PLAIN.search("".join(cells)):  # float() would take "nan" and "1_0"
            raise ValueError
        values = np.array(cells, dtype=float)
    except ValueError:
        values = np.array([_number(row, k, cell) for k, cell in enumerate(cells)])
    if len(values) != len(first.cells):
        raise ValueError(
            f"line {row.line} has {len(values)} values, but line {first.line} has "
            f"{len(first.cells)}"
        )
    return values
