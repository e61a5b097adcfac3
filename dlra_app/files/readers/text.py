"""Text as editors and spreadsheets save it, and the numbers in it."""

import math
import re
import reprlib
from typing import BinaryIO

import charset_normalizer

from dlra_app.files.readers.complex_text import complex_value, looks_complex

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # the last reads any bytes
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}", re.ASCII | re.IGNORECASE)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)|n/?a|#[A-Z/0]+[!?]?", re.IGNORECASE)
_BARE_EXPONENT = re.compile(r"(?<![\w.+-])([+-]?\d?\.\d+)(?=[+-][1-3]\d\d(?![\w.+*-]))")
_SIGN_AFTER_DIGIT = re.compile(r"[+-](?<=\d.)")  # far quicker to search for
_LONGEST_NUMBER = 400

UNITS = {"i", "j"}  # alone, each may be a number or a label

# Fortran's exponent letter, and the typographic minus.
PLAIN_NUMBERS = str.maketrans("dD−", "ee-")


def read_text(file: BinaryIO) -> str:
    """The whole file, which must be text."""
    text = decoded(file.read())
    if "\0" in text:
        raise ValueError("it is not text: save it as UTF-8")
    return text


def decoded(content: bytes) -> str:
    """The text in the first encoding that fits, with plain line ends."""
    # The library scores prose. By that score a table with "°C" is no text, or is misread.
    fitting = charset_normalizer.from_bytes(
        content, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    text = str(min(fitting, key=lambda match: _ENCODINGS.index(match.encoding)))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def with_exponent_letters(text: str) -> str:
    """Restore the E that Fortran drops from an exponent of three digits, as in 0.25000-101."""
    return _BARE_EXPONENT.sub(r"\1e", text) if _SIGN_AFTER_DIGIT.search(text) else text


def is_number(cell: str) -> bool:
    """Whether the whole cell is one real number with a decimal point, or none."""
    return _matches(_NUMBER, cell.replace("−", "-"))


def is_any_number(cell: str) -> bool:
    """Whether the whole cell is one real or complex number, with either decimal mark."""
    plain = cell.replace(",", ".")
    return is_number(plain) or complex_value(plain) is not None


def is_word(cell: str) -> bool:
    """Whether the cell is a label, and not some kind of number, however unusable."""
    plain = cell.replace(",", ".")
    numeric = is_number(plain) or looks_complex(plain) or _matches(_NOT_FINITE, plain)
    return cell in UNITS or (any(map(str.isalpha, cell)) and not numeric)


def complaint(cell: str) -> str:
    """Why this cell is not a number."""
    if not cell:
        return "a value is missing"
    shown = reprlib.repr(cell)
    is_complex = looks_complex(cell.replace(",", "."))
    if _matches(_NOT_FINITE, cell) or (is_complex and "n" in cell.lower()):  # as in nan and inf
        return f"{shown} is not a finite number"
    if complex_value(cell) is not None:
        return f"{shown} is complex, but a real number belongs here"
    if is_complex or re.match(r"\([+-]?\.?\d", cell):
        return f"{shown} is not a number: write a complex one as 1.5+2i or (1.5+2j)"
    if is_number(cell.replace(",", ".")):
        return f"{shown} has a comma: write numbers with a decimal point"
    return f"{shown} is not a number"


def _matches(pattern: re.Pattern[str], cell: str) -> bool:
    return len(cell) <= _LONGEST_NUMBER and pattern.fullmatch(cell) is not None
