"""A picture as a field of brightness."""

import warnings
from typing import Any, BinaryIO

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.files.inputs import as_damage
from dlra_app.files.readers.reading import ReadContext

_LUMA = np.array([299, 587, 114])  # ITU-R BT.601, in thousandths
_NEARLY_BLACK = 8 / 255
_ORIENTATION_TAG = 0x0112
_TURNS = {
    2: "FLIP_LEFT_RIGHT",
    3: "ROTATE_180",
    4: "FLIP_TOP_BOTTOM",
    5: "TRANSPOSE",
    6: "ROTATE_270",
    7: "TRANSVERSE",
    8: "ROTATE_90",
}


def read_image(file: BinaryIO, reading: ReadContext) -> Array:
    """Brightness from 0 to 1. Rows are x, to the right, and columns are y, upward."""
    from PIL import Image

    with as_damage("a picture"), warnings.catch_warnings(action="ignore"):
        try:
            image: Image.Image | None = Image.open(file, formats=["PNG", "JPEG", "WEBP", "BMP"])
        except Image.DecompressionBombError:
            image = None
        except Image.UnidentifiedImageError:
            raise ValueError("PNG, JPEG, WebP and BMP are read") from None
    if image is None:
        raise ValueError("it has more pixels than the limit: scale it down")
    limits = reading.limits
    limits.require("the number of pixels", image.width * image.height, limits.dense_entries)
    with as_damage("a picture"):
        image.load()
        image = _upright(image, reading)
        is_deep = image.mode.startswith("I")
        if is_deep:  # 16-bit grey, which a conversion would clip
            levels = np.asarray(image)
            brightness, opacity = levels / 65535, levels != image.info.get("transparency", -1)
        else:
            rgba = np.asarray(image.convert("RGBA"))
            brightness = sum(weight * rgba[..., k] for k, weight in enumerate(_LUMA)) / 255_000
            opacity = rgba[..., 3] / 255
    # At 16 bits, the darkest levels are measurements and not noise.
    return _field(brightness, opacity, 0 if is_deep else _NEARLY_BLACK, reading)[::-1].T


def _upright(image: Any, reading: ReadContext) -> Any:
    """Pillow's exif_transpose writes all tags out again, and fails if any one is mistyped."""
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            orientation = image.getexif().get(_ORIENTATION_TAG, 1)
    except Exception:  # Pillow raises errors of every type on bad tags
        orientation = None
    if orientation in _TURNS:
        return image.transpose(Image.Transpose[_TURNS[orientation]])
    if orientation not in (0, 1):
        reading.doubts.append("its orientation tag cannot be read, so the picture is not turned.")
    return image


def _field(brightness: Array, opacity: Array, black: float, reading: ReadContext) -> Array:
    """Brightness times opacity, unless a black drawing on a clear ground would vanish in that."""
    field = brightness * opacity
    if not field.any() and not opacity.all():
        return opacity.astype(float)
    if opacity.all():
        return field
    ink = opacity.sum()
    if field.max() <= black:
        if field.sum() > ink / 255:
            reading.doubts.append("it is nearly black on a clear ground, so its opacity is read.")
        return opacity.astype(float)
    if opacity[brightness <= black].sum() > 0.9 * ink:
        reading.doubts.append("most of what is drawn is black, so its opacity is read.")
        return opacity.astype(float)
    return field
