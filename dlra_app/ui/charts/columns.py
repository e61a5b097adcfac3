"""A chart's contents as columns for the browser, with no more detail than it can show."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dlra_app.display.thinning import thinned
from dlra_app.ui.charts.contents import Bars, Curve, Limits, Point
from dlra_app.ui.charts.legend import curve_roles, point_owners
from dlra_app.ui.charts.looks import curve_look, place_of, point_look

_FINEST_GAP = 1 / 2000  # of the axis


def drawable(curve: Curve, log_y: bool, window: Limits | None = None, most: int = 300) -> Curve:
    """About `most` points of the part within `window`, with gaps where an axis has no place."""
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


def merged(bars: Bars, window: Limits) -> Bars:
    """The bars within `window`, joined wherever the gap would be too fine to see."""
    left, right = np.asarray(bars.left, dtype=float), np.asarray(bars.right, dtype=float)
    seen = (right >= window[0]) & (left <= window[1])
    left, right = left[seen], right[seen]
    gaps = np.flatnonzero(left[1:] - right[:-1] > _FINEST_GAP * (window[1] - window[0]))
    return bars._replace(
        left=np.append(left[:1], left[gaps + 1]), right=np.append(right[gaps], right[-1:])
    )


def line_columns(curves: Sequence[Curve], points: Sequence[Point] = ()) -> dict[str, Any]:
    """`owner`, `family` and `place` arrange the readout."""
    looks, roles = list(map(curve_look, curves)), curve_roles(curves, points)
    return {
        **{key: [getattr(c, key) for c in curves] for key in ("x", "y", "name", "colour")},
        "dash": [" ".join(map(str, look.dashes)) or "solid" for look in looks],
        "alpha": [look.alpha for look in looks],
        "width": [look.width for look in looks],
        "owner": [role.owner for role in roles],
        "family": [role.family for role in roles],
        "place": [place_of(curve.colour) for curve in curves],
    }


def marker_columns(points: Sequence[Point], curves: Sequence[Curve] = ()) -> dict[str, Any]:
    """`owner` and `place` arrange the readout."""
    return {
        **{key: [getattr(p, key) for p in points] for key in ("x", "y", "name", "colour")},
        "shape": [point_look(point).shape for point in points],
        "fill": [0.9 * point.filled for point in points],
        "owner": point_owners(curves, points),
        "place": [place_of(point.colour) for point in points],
    }


def bar_columns(rows: Sequence[Bars]) -> dict[str, Any]:
    """One entry for each bar."""
    return {
        "left": np.concatenate([[], *(row.left for row in rows)]),
        "right": np.concatenate([[], *(row.right for row in rows)]),
        "y": [row.y for row in rows for _ in row.left],
        "colour": [row.colour for row in rows for _ in row.left],
    }
