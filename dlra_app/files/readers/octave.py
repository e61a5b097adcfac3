"""Octave's text format, which its `save` writes by default, whatever the extension."""

import io
import math
import re
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.files.readers.market import from_coordinates
from dlra_app.files.readers.matlab import DEEPEST, cell_array, flattened, struct_array
from dlra_app.files.readers.reading import ReadContext
from dlra_app.files.readers.text import complaint, is_number, read_text

_START = re.compile(r"^[#%] name: (.+)\n+[#%] type: (?:global )?(.+)\n?", re.MULTILINE)
_KEYWORD = re.compile(r"\n*[#%] (?!name:)(\w+): (.*)\n?")
_LENGTH = re.compile(r"^[#%] length: (\d{1,18})[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"[#%].*")
_NOT_FINITE = re.compile(r"[+-]?(?:Inf|NaN|NA)")
_PAIR = re.compile(r"\( *([^\s(),]+) *, *\+?([^\s(),]+) *\)")  # (real,imaginary)
_SCALAR = re.compile(r"(?:float |complex |u?int\d+ )*scalar|bool")
_DENSE = re.compile(r"(?:float |complex |u?int\d+ |bool |null_)*matrix")
_SIZE_KEYWORDS = {"rows", "ndims", "nnz", "size", "elements"}
_RANGES = ("range", "double_range")
_TOLERANCE = 3 * np.finfo(float).eps  # within which Octave lets a range reach its limit


def is_octave_text(head: str) -> bool:
    """Whether a variable begins here. A table's comments may give a name and a type too."""
    start = _START.search(head)
    if not start or _COMMENT.sub("", head[: start.start()]).strip():
        return False
    kind, keyword = start[2].strip(), _KEYWORD.match(head, start.end())
    if _SCALAR.fullmatch(kind):
        return len(_COMMENT.sub("", _START.split(head[start.end() :])[0]).split()) == 1
    if kind in _RANGES:
        return head.startswith(("# base, l", "% base, l"), start.end())
    has_size = keyword is not None and keyword[1] in _SIZE_KEYWORDS
    is_known = kind.endswith(("matrix", "string", "cell", "struct"))
    return (is_known and has_size) or kind in ("function handle", "lazy_index", "class")


def read_octave_text(file: BinaryIO, reading: ReadContext) -> dict[str, Any]:
    """The variables. Those in cells and structs are named as in Octave: A{2}, model.B."""
    return flattened(_OctaveParser(read_text(file), reading).variables())


class _Header(NamedTuple):
    name: str
    kind: str
    keywords: dict[str, str]

    @property
    def is_complex(self) -> bool:
        return "complex" in self.kind

    def counts(self, *keys: str) -> tuple[int, ...]:
        return self.sizes([self.keywords.get(key, "") for key in keys])

    def sizes(self, words: list[str]) -> tuple[int, ...]:
        if not words or not all(word.isdecimal() and len(word) < 19 for word in words):
            raise self.fault("has no valid size")
        return tuple(map(int, words))

    def fault(self, cause: str) -> ValueError:
        return ValueError(f"Octave's {self.kind[:30]} {self.name[:63]} {cause}")


class _OctaveParser:
    """Turns the text into what SciPy gives for a binary .mat file."""

    def __init__(self, text: str, reading: ReadContext) -> None:
        self._text, self._reading = text, reading
        self._position = 0

    def variables(self) -> dict[str, Any]:
        variables = {}
        while header := self._header():
            variables[header.name] = self._value(header, depth=0)
        return variables

    def _header(self) -> _Header | None:
        start = _START.search(self._text, self._position)
        if not start:
            return None
        self._reading.add_parts(1)
        header = _Header(start[1].strip(), start[2].strip(), {})
        self._position = start.end()
        while "elements" not in header.keywords and (keyword := self._take(_KEYWORD)):
            header.keywords[keyword[1]] = keyword[2].strip()
            if keyword[1] == "ndims":  # the sizes follow on a line of their own
                header.keywords["shape"] = self._line()
        return header

    def _value(self, header: _Header, depth: int) -> Any:
        kind = header.kind
        if depth >= DEEPEST:
            raise header.fault("is nested too deeply")
        if kind == "cell":
            shape = _shape(header)
            members = self._members(header, math.prod(shape), depth)
            return cell_array([value for _, value in members], shape)
        if kind in ("struct", "scalar struct"):
            return self._structs(header, depth)
        if kind == "lazy_index":  # what find() returns, wrapped around a matrix
            return self._members(header, 1, depth)[0][1]
        if kind.endswith("string"):
            self._skip_text(header)
            return None
        body = self._body()
        if _SCALAR.fullmatch(kind) or kind.endswith("matrix") or kind in _RANGES:
            return _array(header, body, self._reading)
        # A function lists the variables that it captured, and an object its fields.
        listed = _LENGTH.search(body)
        count = header.counts("length")[0] if "length" in header.keywords else 0
        self._members(header, int(listed[1]) if listed else count, depth)
        return None

    def _members(self, owner: _Header, count: int, depth: int) -> list[tuple[str, Any]]:
        members = []
        for _ in range(count):
            header = self._header()
            if header is None or (owner.kind == "cell") != (header.name == "<cell-element>"):
                raise owner.fault("is damaged or cut short")
            members.append((header.name, self._value(header, depth + 1)))
        return members

    def _structs(self, header: _Header, depth: int) -> np.ndarray | None:
        fields = dict(self._members(header, header.counts("length")[0], depth))
        if header.kind == "scalar struct":
            fields = {name: cell_array([value], (1, 1)) for name, value in fields.items()}
        if not all(getattr(cells, "dtype", None) == np.dtype(object) for cells in fields.values()):
            raise header.fault("is damaged or cut short")
        return struct_array(fields)

    def _skip_text(self, header: _Header) -> None:
        """Go by the stated lengths, since a string may itself look like a variable."""
        if "shape" in header.keywords:
            self._skip_bytes(math.prod(_shape(header)))
        while length := self._take(_KEYWORD):
            self._skip_bytes(header.sizes([length[2].strip()])[0] if length[1] == "length" else 0)

    def _skip_bytes(self, count: int) -> None:
        while count > 0 and self._position < len(self._text):
            count -= len(self._line().encode()) + 1

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self._text, self._position)
        self._position = match.end() if match else self._position
        return match

    def _line(self) -> str:
        start, end = self._position, self._text.find("\n", self._position)
        self._position = end + 1 if end >= 0 else len(self._text)
        return self._text[start : self._position].rstrip("\n")

    def _body(self) -> str:
        start, following = self._position, _START.search(self._text, self._position)
        self._position = following.start() if following else len(self._text)
        return self._text[start : self._position]


def _shape(header: _Header) -> tuple[int, ...]:
    if _SCALAR.fullmatch(header.kind):
        return 1, 1
    if "shape" in header.keywords:
        return header.sizes(header.keywords["shape"].split(maxsplit=DEEPEST))
    return header.counts(*(("size", "size") if "size" in header.keywords else ("rows", "columns")))


def _array(header: _Header, body: str, reading: ReadContext) -> Any:
    kind, limits = header.kind, reading.limits
    if kind in _RANGES:
        base, limit, step = _numbers(header, body, 3).tolist()
        return _range(base, limit, step, reading)
    shape = _shape(header)
    if _SCALAR.fullmatch(kind) or _DENSE.fullmatch(kind):
        reading.allow_array(shape, header.is_complex)
    else:
        limits.require("its longer side", max(shape), limits.side)
    if kind.startswith("sparse"):
        (count,) = header.counts("nnz")
        reading.allow_array((count,), header.is_complex)
        entries = _numbers(header, body, 3 * count).reshape(count, 3)
        return from_coordinates(entries, (shape[0], shape[-1]))
    if kind.endswith("diagonal matrix"):
        return sparse.diags_array(_numbers(header, body, min(shape)), shape=shape)
    if kind == "permutation matrix":
        places = np.column_stack([_numbers(header, body, shape[0]), np.arange(shape[0]) + 1])
        by_columns = from_coordinates(places, (shape[0], shape[0]))
        return by_columns.T if header.keywords.get("orient") == "r" else by_columns
    if not _SCALAR.fullmatch(kind) and not _DENSE.fullmatch(kind):
        return None
    order: Any = "F" if "shape" in header.keywords else "C"
    return _numbers(header, body, math.prod(shape)).reshape(shape, order=order)


def _range(base: float, limit: float, step: float, reading: ReadContext) -> Array | None:
    # With a step of zero, the length stands in place of the limit.
    steps = (limit - base) / step if step else limit - 1
    if not math.isfinite(steps):
        return None
    reaches_limit = math.isclose(base + round(steps) * step, limit, rel_tol=_TOLERANCE)
    count = max(1 + (round(steps) if reaches_limit else math.floor(steps * (1 + _TOLERANCE))), 0)
    reading.allow_array((count,))
    reading.unpack(8 * count)
    values = base + step * np.arange(count)[None]
    return values.clip(min(base, limit), max(base, limit)) if step else values


def _numbers(header: _Header, body: str, count: int) -> Array:
    """NaN and infinity pass here, since they matter only in a variable that is used."""
    body = _COMMENT.sub("", body)
    plain = body.replace("NA", "NaN")
    numbers = np.empty(0, complex if header.is_complex else float)
    if header.is_complex:
        plain = _PAIR.sub(r"\1+\2j", plain)
    try:
        if body.strip():
            numbers = np.loadtxt(io.StringIO(plain), numbers.dtype, ndmin=2).ravel()
    except ValueError:
        parts = _PAIR.sub(r"\1 \2", body) if header.is_complex else body
        for cell in (match[0] for match in re.finditer(r"\S+", parts)):
            if not is_number(cell) and not _NOT_FINITE.fullmatch(cell):
                raise header.fault(f"cannot be read: {complaint(cell)}") from None
        raise header.fault("is damaged or cut short") from None
    if len(numbers) != count:
        raise header.fault(f"should have {count:,} numbers, but has {len(numbers):,}")
    return numbers
