"""TeX as an SVG path, by Matplotlib's mathtext: it needs no font in the browser and no network."""

import re
from functools import lru_cache
from typing import Any

_UNITS_PER_EM = 100
_LONGEST = 500
_COMMANDS = {1: "M", 2: "L", 3: "Q", 4: "C"}  # by Matplotlib's code; any other closes the path


@lru_cache(maxsize=256)
def typeset(tex: str) -> dict[str, Any]:
    r"""The formula's `text`, and its `path`, `box` and width in `em`.

    Text that mathtext cannot set has no `path`, and stays text.

    >>> typeset(r"u_t = \kappa\,u_{xx}")["text"], "path" in typeset(r"\nonsense")
    ('u_t = kappa u_xx', False)
    """
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import TextPath

    if len(tex) > _LONGEST:
        return {"text": tex}
    font = FontProperties(math_fontfamily="stix")
    try:
        outline = TextPath((0, 0), f"${tex.strip('$')}$", size=_UNITS_PER_EM, prop=font)
        (left, bottom), (right, top) = outline.vertices.min(axis=0), outline.vertices.max(axis=0)
    except (ValueError, RecursionError):
        return {"text": tex}
    path = "".join(
        _COMMANDS[int(code)] + " ".join(f"{x:.1f},{-y:.1f}" for x, y in points.reshape(-1, 2))
        if code in _COMMANDS
        else "Z"
        for points, code in outline.iter_segments(simplify=False)
    )
    box = [
        round(float(side), 1) for side in (left - 2, -top - 2, right - left + 4, top - bottom + 4)
    ]
    return {"text": _spoken(tex), "path": path, "box": box, "em": box[2] / _UNITS_PER_EM}


def _spoken(tex: str) -> str:
    """The formula without its markup, for a screen reader."""
    spaced = re.sub(r"\\(?:quad|mathrm|[, ])", " ", tex)
    return " ".join(re.sub(r"[{}]", "", spaced.replace("\\", " ")).split())
