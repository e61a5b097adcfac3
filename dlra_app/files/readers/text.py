"""Text as editors and spreadsheets save it, and the numbers in it.

A complex number is (1+2j) from NumPy and Python, and 1+2i or 1 - 2i from the others.
"""

import math
import re
import reprlib
from typing import BinaryIO

import charset_normalizer

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # the last reads any bytes
_DIGITS = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_DIGITS}", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)|n/?a|#[A-Z/0]+[!?]?", re.IGNORECASE)
_BARE_EXPONENT = re.compile(r"(?<![\w.+-])([+-]?\d?\.\d+)(?=[+-][1-3]\d\d(?![\w.+*-]))")
_SIGN_AFTER_DIGIT = re.compile(r"[+-](?<=\d.)")  # far quicker to search for
_UNIT = r"(?:im|[ij])"  # im is Julia's
_IMAGINARY = re.compile(rf"([+-]?)(?:({_DIGITS})\*?{_UNIT}|[ij])", re.ASCII)
# Older NumPy writes (1+-2j). A capital unit needs a real part, since 5J may be joules.
_TWO_PARTS = re.compile(
    rf"([+-]?{_DIGITS}) *(\+-|[+-]) *(?:({_DIGITS})\*?)?{_UNIT}", re.ASCII | re.IGNORECASE
)
_ANY_PART = rf"(?:{_DIGITS}|nan|inf)"
_LOOKS_COMPLEX = re.compile(
    rf"\(?(?:[+-]?{_DIGITS}\*?{_UNIT}(?: *[+-] *{_DIGITS})?"
    rf"|[+-]?{_ANY_PART} *[+-]+ *(?:{_ANY_PART}[ *]?{_UNIT}|[ij]\*?{_DIGITS}))\)?",
    re.ASCII | re.IGNORECASE,
)
_SPACE_AFTER_SIGN = re.compile(
    r"(?<=[\d.])[ \xa0]*([+−-])[ \xa0]+(?=(?:[\d.,]+(?:[eEdD][+−-]?\d+)?\*?)?(?:im|[ijIJ])\b)"
)
_PLAIN_SIGNS = str.maketrans("−\xa0", "- ")
_LONGEST_NUMBER = 400
_LONGEST_COMPLEX = 2 * _LONGEST_NUMBER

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


def complex_value(cell: str) -> complex | None:
    """The number, if the whole cell is one with an imaginary part."""
    if len(cell) > _LONGEST_COMPLEX:
        return None
    cell = cell.translate(_PLAIN_SIGNS)
    if match := _TWO_PARTS.fullmatch(cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell):
        return complex(_real(match[1]), _real(match[2][-1] + (match[3] or "1")))
    if match := _IMAGINARY.fullmatch(cell):
        return complex(0, _real(match[1] + (match[2] or "1")))
    return None


def _looks_complex(cell: str) -> bool:
    """Whether the cell is meant as a complex number, even one like NaN+NaNi that is not read."""
    if complex_value(cell) is not None:
        return True
    return (
        len(cell) <= _LONGEST_COMPLEX
        and _LOOKS_COMPLEX.fullmatch(cell.translate(_PLAIN_SIGNS)) is not None
    )


def is_signed_imaginary(cell: str) -> bool:
    """Whether the cell is like -2i, and so may be the second half of 1 -2i."""
    match = _IMAGINARY.fullmatch(cell[:_LONGEST_COMPLEX].translate(_PLAIN_SIGNS))
    return bool(match and match[1])


def with_parts_joined(line: str) -> str:
    """The line with 1 - 2i as 1-2i, so that white space can separate its cells."""
    has_unit = any(letter in line for letter in "ijIJ")  # far quicker than the search
    return _SPACE_AFTER_SIGN.sub(r"\1", line) if has_unit else line


def is_any_number(cell: str) -> bool:
    """Whether the whole cell is one real or complex number, with either decimal mark."""
    plain = cell.replace(",", ".")
    return is_number(plain) or complex_value(plain) is not None


def is_word(cell: str) -> bool:
    """Whether the cell is a label, and not some kind of number, however unusable."""
    plain = cell.replace(",", ".")
    numeric = is_number(plain) or _looks_complex(plain) or _matches(_NOT_FINITE, plain)
    return cell in UNITS or (any(map(str.isalpha, cell)) and not numeric)


def complaint(cell: str) -> str:
    """Why this cell is not a number."""
    if not cell:
        return "a value is missing"
    shown = reprlib.repr(cell)
    is_complex = _looks_complex(cell.replace(",", "."))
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


def _real(digits: str) -> float:
    return float(digits.lower().replace("d", "e"))
