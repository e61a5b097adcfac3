"""A chart's contents as columns for the browser, with no more detail than it can show."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dlra_app.display.looks import line_look, marker_look, place_of
from dlra_app.display.sheets import Limits, Series, thinned
from dlra_app.ui.charts.legend import curve_roles, marker_owners

_FINEST_GAP = 1 / 2000  # of the axis


def drawable(curve: Series, log_y: bool, window: Limits | None = None, most: int = 300) -> Series:
    """About `most` points of the part within `window`, with gaps where an axis has no place."""
    if curve.style == "bars" and window is not None:
        return _merged(curve, window)
    if curve.style == "bars" or curve.has_markers:
        return curve
    curve = curve if window is None else curve.in_detail()
    x, y = np.asarray(curve.x), np.asarray(curve.y)
    if window is not None and len(x) > most and (np.diff(x) >= 0).all():
        first, last = np.searchsorted(x, sorted(window))
        part = slice(max(first - 1, 0), last + 1)  # the line runs on to the frame
        x, y = x[part], y[part]
    kept = thinned(y, most)
    y = y[kept].astype(float)
    y[~np.isfinite(y) | (log_y & (y <= 0))] = math.nan
    return curve._replace(x=x[kept].astype(float), y=y)


def _merged(bars: Series, window: Limits) -> Series:
    """The bars within `window`, joined wherever the gap would be too fine to see."""
    left, right = np.asarray(bars.x, dtype=float).reshape(-1, 2).T
    seen = (right >= window[0]) & (left <= window[1])
    left, right = left[seen], right[seen]
    gaps = np.flatnonzero(left[1:] - right[:-1] > _FINEST_GAP * (window[1] - window[0]))
    ends = np.append(left[:1], left[gaps + 1]), np.append(right[gaps], right[-1:])
    return bars._replace(x=np.column_stack(ends).ravel())


def line_columns(series: Sequence[Series]) -> dict[str, Any]:
    """One entry for each curve. `owner`, `family` and `place` arrange the readout."""
    roles = curve_roles(series)
    curves = [curve for curve, _ in roles]
    looks = list(map(line_look, curves))
    return {
        **{key: [getattr(curve, key) for curve in curves] for key in ("x", "y", "colour")},
        "name": [curve.label for curve in curves],
        "dash": [" ".join(map(str, look.dashes)) or "solid" for look in looks],
        "alpha": [look.alpha for look in looks],
        "width": [look.width for look in looks],
        "owner": [role.owner for _, role in roles],
        "family": [role.family for _, role in roles],
        "place": [place_of(curve.colour) for curve in curves],
    }


def marker_columns(series: Sequence[Series]) -> dict[str, Any]:
    """One entry for each marker. `owner` and `place` arrange the readout."""
    rows = [
        (
            x,
            y,
            0.9 * filled,
            one.label,
            one.colour,
            marker_look(one).shape,
            owner,
            place_of(one.colour),
        )
        for one, owner in marker_owners(series)
        for x, y, filled in zip(one.x.tolist(), one.y.tolist(), one.filled.tolist(), strict=True)
    ]
    keys = ("x", "y", "fill", "name", "colour", "shape", "owner", "place")
    return {key: [row[index] for row in rows] for index, key in enumerate(keys)}


def bar_columns(rows: Sequence[Series]) -> dict[str, Any]:
    """One entry for each bar."""
    edges = np.concatenate([[], *(row.x for row in rows)])
    return {
        "left": edges[::2].copy(),
        "right": edges[1::2].copy(),
        "y": [row.y[0] for row in rows for _ in row.x[::2]],
        "colour": [row.colour for row in rows for _ in row.x[::2]],
    }
