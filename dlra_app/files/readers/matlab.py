"""MATLAB's .mat files up to version 7, and the cells and structs of every version and of Octave.

Those are flattened to the names that MATLAB would use: A{2}, model.B, terms(1).A.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from dlra_app.files.inputs import DamageError, as_damage
from dlra_app.files.readers.reading import ReadContext, Unreadable

DEEPEST = 32
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


def read_mat(file: BinaryIO, reading: ReadContext) -> dict[str, Any]:
    """The variables. Those in cells and structs are named as in MATLAB: A{2}, model.B."""
    header = file.read(_HEADER_BYTES)
    if header[-2:] in (b"IM", b"MI"):
        return flattened(_CheckedLoader(header, reading).variables(memoryview(file.read())))
    if 0 not in header[:4]:  # which marks version 4
        raise ValueError("it is damaged, or is not a MATLAB file: save it again with '-v7'")
    file.seek(0)
    return flattened(_read_by_scipy(file))


def flattened(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Every array by its full name. Text, functions and objects are None."""
    return dict(leaf for name, value in variables.items() for leaf in _leaves(name, value))


def cell_array(values: Sequence[Any], shape: tuple[int, ...]) -> np.ndarray:
    """A cell array as SciPy gives it, from its elements column by column."""
    return np.fromiter(values, object, len(values)).reshape(shape, order="F")


def struct_array(fields: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """A struct array as SciPy gives it, from a cell array for each field."""
    shapes = {cells.shape for cells in fields.values()}
    if len(shapes) > 1:
        raise ValueError("it is damaged: the fields of a struct array differ in size")
    if not shapes:
        return None
    structs = np.empty(shapes.pop(), [(field, object) for field in fields])
    for field, cells in fields.items():
        structs[field] = cells
    return structs


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if sparse.issparse(value) or (type(value) is np.ndarray and value.dtype.kind in "biufc"):
        yield name, value
    elif type(value) is np.ndarray and value.size and (value.dtype.names or value.dtype == object):
        for index in np.ndindex(value.shape):
            is_list = max(value.shape) == value.size
            place = str(max(index) + 1) if is_list else ",".join(str(k + 1) for k in index)
            if value.dtype.names is None:
                yield from _leaves(f"{name}{{{place}}}", value[index])
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({place})"
                yield from _leaves(f"{owner}.{field}", value[index][field])
    else:
        yield name, value if isinstance(value, Unreadable) else None


def _read_by_scipy(file: BinaryIO) -> dict[str, Any]:
    from scipy.io import loadmat

    with as_damage("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        return {name: value for name, value in loadmat(file).items() if not name.startswith("__")}


class _CheckedLoader:
    """Hands SciPy one checked variable at a time: it trusts sizes and types, and can crash."""

    def __init__(self, header: bytes, reading: ReadContext) -> None:
        self._header, self._order = header, "<" if header[-2:] == b"IM" else ">"
        self._reading, self._limits = reading, reading.limits

    def variables(self, content: memoryview) -> dict[str, Any]:
        variables: dict[str, Any] = {}
        for outer_kind, body in self._elements(content, padded=False):
            kind, matrix = self._inflate(body) if outer_kind == _COMPRESSED else (outer_kind, body)
            _expect(kind == _MATRIX)
            if matrix:
                variables |= self._variable(matrix)
        return variables

    def _variable(self, matrix: memoryview) -> dict[str, Any]:
        alone = io.BytesIO()
        alone.writelines(
            [self._header, struct.pack(f"{self._order}II", _MATRIX, len(matrix)), matrix]
        )
        matrix = alone.getbuffer()[_HEADER_BYTES + 8 :]  # which the check may mend
        parts = self._elements(matrix)
        kind = self._flags(parts) & 0xFF
        name = bytes(parts[1 if kind == _OPAQUE else 2][1]).decode("latin-1")
        if not name:  # MATLAB's own data on the functions and objects
            return {}
        if kind in (_FUNCTION, _OPAQUE):
            return {name: None}
        try:
            self._check_matrix(matrix, depth=0)
            alone.seek(0)
            return _read_by_scipy(alone)
        except DamageError:
            return {name: Unreadable("is damaged, or of a kind that cannot be read")}

    def _inflate(self, body: memoryview) -> tuple[int, memoryview]:
        with as_damage("a MATLAB file"):
            kind, size = struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(body, 8))
        self._reading.unpack(size)
        with as_damage("a MATLAB file"):  # asking for a byte too many reaches the checksum
            matrix = memoryview(zlib.decompressobj().decompress(body, size + 9))[8:]
        _expect(len(matrix) == size)
        return kind, matrix

    def _elements(self, content: memoryview, padded: bool = True) -> list[tuple[int, memoryview]]:
        elements, start = [], 0
        while start + 8 <= len(content):
            kind, size = struct.unpack_from(f"{self._order}II", content, start)
            if kind >> 16:  # up to four bytes share the tag's eight
                elements.append((kind & 0xFFFF, content[start + 4 : start + 8][: kind >> 16]))
                start += 8
            else:
                _expect(start + 8 + size <= len(content))
                elements.append((kind, content[start + 8 : start + 8 + size]))
                start += 8 + size + (-size % 8 if padded else 0)
            self._limits.require("the number of its parts", len(elements), self._limits.side)
        return elements

    def _flags(self, parts: list[tuple[int, memoryview]]) -> int:
        _expect(len(parts) >= 3 and len(parts[0][1]) == 8)
        return int(struct.unpack_from(f"{self._order}I", parts[0][1])[0])

    def _check_matrix(self, content: memoryview, depth: int) -> None:
        parts = self._elements(content)
        if not parts:
            return
        _expect(depth < DEEPEST)
        flags = self._flags(parts)
        kind = flags & 0xFF
        children = [body for part, body in parts if part == _MATRIX]
        plain = sum(part in _PLAIN_TYPES for part, _ in parts)
        _expect(plain + len(children) == len(parts))
        for child in children:
            self._check_matrix(child, depth + 1)
        if kind in (_FUNCTION, _OPAQUE):
            return
        shape = struct.unpack_from(f"{self._order}{len(parts[1][1]) // 4}i", parts[1][1])
        _expect(len(shape) >= 2 and min(shape) >= 0)
        if kind in (_CELL, _STRUCT, _OBJECT):
            _expect(math.prod(shape) <= max(len(children), 1))
            return
        if kind == _TEXT:  # never used, and SciPy miscounts characters such as emoji: make it empty
            parts[1][1][:] = bytes(len(parts[1][1]))
        elif flags & _LOGICAL_FLAG and plain == 6:  # Octave gives a sparse logical a dense class
            kind = _SPARSE
            struct.pack_into(f"{self._order}I", parts[0][1], 0, flags & ~0xFF | kind)
        imaginary = bool(flags & _COMPLEX_FLAG) and kind != _TEXT
        _expect(not children and plain == (6 if kind == _SPARSE else 4) + imaginary)
        if kind != _SPARSE:
            self._reading.allow_array(shape, imaginary)


def _expect(condition: bool) -> None:
    if not condition:
        raise DamageError("it is damaged or cut short: save it again")
