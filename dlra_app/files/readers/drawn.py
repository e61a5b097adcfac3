"""A start that was drawn on the page. Its reference holds the drawing itself, and names no file.

For several fields it lists those that are drawn, as in "drawing=u.eNpj…,v.eNpr…".
"""

import base64
import zlib
from collections.abc import Mapping, Sequence
from urllib.parse import quote, unquote

import numpy as np

from dlra_app.core.checks import Array

SIDE = 64
_PREFIX = "drawing="
_BYTES = SIDE * SIDE // 8


def is_drawing(reference: str | None) -> bool:
    """Whether the reference is a drawing."""
    return reference is not None and reference.startswith(_PREFIX)


def reference_of_drawing(ink: Array) -> str:
    """The text for `ink[x, y]`: a bit for each cell, deflated, in base 64 that suits a link."""
    packed = zlib.compress(np.packbits(ink.astype(bool)).tobytes(), level=9)
    return _PREFIX + base64.urlsafe_b64encode(packed).decode().rstrip("=")


def reference_of_drawings(drawings: Mapping[str, str], fields: Sequence[str]) -> str:
    """One reference for those of several of a problem's `fields`."""
    if len(fields) == 1:
        return drawings[fields[0]]
    inks = (f"{quote(f, safe='')}.{drawings[f][len(_PREFIX) :]}" for f in fields if f in drawings)
    return _PREFIX + ",".join(inks)


def drawings_by_field(reference: str, fields: Sequence[str]) -> dict[str, str]:
    """The reverse. A drawing without a name is of the first field."""
    parts = (part.rpartition(".") for part in reference.removeprefix(_PREFIX).split(","))
    return {unquote(name) or fields[0]: _PREFIX + ink for name, _, ink in parts}


def read_drawing(reference: str) -> Array:
    """1 where there is ink and 0 elsewhere, with rows as x and columns as y.

    >>> int(read_drawing(reference_of_drawing(np.eye(SIDE))).trace())
    64
    """
    inflater = zlib.decompressobj()
    try:
        packed = base64.urlsafe_b64decode(reference.removeprefix(_PREFIX) + "==")
        bits = inflater.decompress(packed, max_length=_BYTES + 1)
    except (ValueError, zlib.error):
        bits = b""
    if len(bits) != _BYTES or not inflater.eof:
        raise ValueError("the drawing is damaged or cut short")
    return np.unpackbits(np.frombuffer(bits, np.uint8)).reshape(SIDE, SIDE).astype(float)
