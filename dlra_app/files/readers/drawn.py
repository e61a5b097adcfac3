"""A start that was drawn on the page. Its reference holds the drawing itself, and names no file."""

import base64
import zlib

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
