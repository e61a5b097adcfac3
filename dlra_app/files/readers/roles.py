"""What a name says of a matrix's part in a problem."""

import re

Role = tuple[str, str]  # ("A", "1"), ("B", "1"), START or SOURCE
START, SOURCE = ("initial", ""), ("source", "")

_PREFIX = r"(?:.*[_.\- ])?"  # heat_A1.mtx, or the field model.A1
_OPERATOR = re.compile(rf"{_PREFIX}([ab])[_\- ]?\{{?(\d{{0,6}}|[xyz])\}}?")
_IN_STRUCTS = re.compile(r".*\((\d+)\)\.([ab])")
_IN_CELLS = re.compile(rf"{_PREFIX}terms\{{(?:(\d+)(?:,|\}}\{{))?([12])\}}")
_TERMS = re.compile(rf"{_PREFIX}terms", re.IGNORECASE)
_FIELDS = {
    START: re.compile(rf"{_PREFIX}(?:u_?0|initial|start)"),
    SOURCE: re.compile(rf"{_PREFIX}(?:g|source)"),
}


def role_of(name: str) -> Role | None:
    """The part that a matrix of this name plays, if any."""
    name = name.lower()
    if match := _IN_STRUCTS.fullmatch(name):
        return match[2].upper(), match[1]
    if match := _IN_CELLS.fullmatch(name):
        return "AB"[int(match[2]) - 1], match[1] or "1"
    if match := _OPERATOR.fullmatch(name):
        return match[1].upper(), match[2]
    return next((role for role, pattern in _FIELDS.items() if pattern.fullmatch(name)), None)


def side_in_terms(name: str) -> int | None:
    """0 for an A in the cell array `terms`, 1 for a B, and None for any other variable."""
    match = _IN_CELLS.fullmatch(name.lower())
    return int(match[2]) - 1 if match else None


def is_reserved(name: str) -> bool:
    """Whether the variable, or a cell array or a struct around it, is named like a part."""
    owners = [name, *(name[: match.start()] for match in re.finditer(r"[.({]", name[:256]))]
    return any(role_of(owner) or _TERMS.fullmatch(owner) for owner in owners)
