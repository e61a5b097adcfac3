"""MATLAB's .mat files, up to version 7."""

import math
import struct
import warnings
import zlib
from typing import Any, BinaryIO

from dlra_app.files.inputs import as_damage
from dlra_app.files.readers.nesting import DEEPEST, flattened
from dlra_app.files.readers.reading import Reading

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800


def read_mat(file: BinaryIO, reading: Reading) -> dict[str, Any]:
    """The variables. Those in cells and structs are named as in MATLAB: A{2}, model.B."""
    from scipy.io import loadmat

    header, objects = file.read(_HEADER_BYTES), []
    if header[-2:] in (b"IM", b"MI"):
        survey = _Survey("<" if header[-2:] == b"IM" else ">", reading)
        survey.check_file(memoryview(file.read()))
        objects = survey.objects
    elif 0 not in header[:4]:  # which marks version 4
        raise ValueError("it is damaged, or is not a MATLAB file: save it again with '-v7'")
    file.seek(0)
    with as_damage("a MATLAB file"), warnings.catch_warnings(action="ignore"):
        variables = loadmat(file) | dict.fromkeys(objects)
    return flattened({k: v for k, v in variables.items() if not k.startswith("__")})


class _Survey:
    """Walks the file's elements first: SciPy trusts their sizes and types, and can crash."""

    def __init__(self, byte_order: str, reading: Reading) -> None:
        self._order, self._reading, self._limits = byte_order, reading, reading.limits
        self.objects: list[str] = []  # SciPy loses their names

    def check_file(self, content: memoryview) -> None:
        for kind, body in self._elements(content, padded=False):
            variables = (
                self._elements(self._inflate(body)) if kind == _COMPRESSED else [(kind, body)]
            )
            for inner_kind, variable in variables:
                _expect(inner_kind == _MATRIX)
                self._check_matrix(variable, depth=0)

    def _inflate(self, body: memoryview) -> memoryview:
        with as_damage("a MATLAB file"):
            _, size = struct.unpack(f"{self._order}II", zlib.decompressobj().decompress(body, 8))
        self._reading.unpack(size)
        with as_damage("a MATLAB file"):
            return memoryview(zlib.decompressobj().decompress(body, size + 8))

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

    def _check_matrix(self, content: memoryview, depth: int) -> None:
        parts = self._elements(content)
        if not parts:
            return
        _expect(depth < DEEPEST and len(parts) >= 3 and len(parts[0][1]) == 8)
        (flags,) = struct.unpack_from(f"{self._order}I", parts[0][1])
        kind = flags & 0xFF
        children = [body for part, body in parts if part == _MATRIX]
        plain = sum(part in _PLAIN_TYPES for part, _ in parts)
        _expect(plain + len(children) == len(parts))
        for child in children:
            self._check_matrix(child, depth + 1)
        if kind == _OPAQUE and depth == 0:
            self.objects.append(bytes(parts[1][1]).decode("latin-1"))
        if kind in (_FUNCTION, _OPAQUE):
            return
        shape = struct.unpack_from(f"{self._order}{len(parts[1][1]) // 4}i", parts[1][1])
        _expect(len(shape) >= 2 and min(shape) >= 0)
        if kind in (_CELL, _STRUCT, _OBJECT):
            _expect(math.prod(shape) <= max(len(children), 1))
            return
        imaginary = bool(flags & _COMPLEX_FLAG) and kind != _TEXT
        _expect(not children and plain == (6 if kind == _SPARSE else 4) + imaginary)
        if kind != _SPARSE:
            self._reading.allow_array(shape, imaginary)


def _expect(condition: bool) -> None:
    if not condition:
        raise ValueError("it is damaged or cut short: save it again")
