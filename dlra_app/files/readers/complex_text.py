"""Complex numbers as text: (1+2j) from NumPy and Python, and 1+2i or 1 - 2i from the others."""

import re

_DIGITS = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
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
_PLAIN = str.maketrans("−\xa0", "- ")
_LONGEST = 800


def complex_value(cell: str) -> complex | None:
    """The number, if the whole cell is one with an imaginary part."""
    if len(cell) > _LONGEST:
        return None
    cell = cell.translate(_PLAIN)
    if match := _TWO_PARTS.fullmatch(cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell):
        return complex(_real(match[1]), _real(match[2][-1] + (match[3] or "1")))
    if match := _IMAGINARY.fullmatch(cell):
        return complex(0, _real(match[1] + (match[2] or "1")))
    return None


def looks_complex(cell: str) -> bool:
    """Whether the cell is meant as a complex number, even one like NaN+NaNi that is not read."""
    if complex_value(cell) is not None:
        return True
    return len(cell) <= _LONGEST and _LOOKS_COMPLEX.fullmatch(cell.translate(_PLAIN)) is not None


def is_signed_imaginary(cell: str) -> bool:
    """Whether the cell is like -2i, and so may be the second half of 1 -2i."""
    match = _IMAGINARY.fullmatch(cell[:_LONGEST].translate(_PLAIN))
    return bool(match and match[1])


def with_parts_joined(line: str) -> str:
    """The line with 1 - 2i as 1-2i, so that white space can separate its cells."""
    has_unit = any(letter in line for letter in "ijIJ")  # far quicker than the search
    return _SPACE_AFTER_SIGN.sub(r"\1", line) if has_unit else line


def _real(digits: str) -> float:
    return float(digits.lower().replace("d", "e"))
