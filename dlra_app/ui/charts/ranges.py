"""The limits and ticks of an axis."""

import math

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.display.sheets import Limits
from dlra_app.ui.pictures import round_up


def fitted_range(values: Array, log: bool) -> Limits:
    """Round limits around the values: whole decades on a logarithmic axis."""
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not values.size:
        return (0.1 if log else 0, 1)
    low, high = float(values.min()), float(values.max())
    if log:
        first, last = math.floor(math.log10(low / 1.05)), math.ceil(math.log10(high * 1.05))
        return 10.0 ** max(first, -300), 10.0 ** min(last, 300)
    if low > 0.75 * high > 0 or high < 0.75 * low < 0:  # a nearly constant series: show its drift
        margin = max(0.1 * (high - low), 1e-6 * abs(high))
        return low - margin, high + margin
    start = -round_up(-low * 1.03) if low < -0.04 * high else min(0, -0.04 * high * (low < 0))
    return start, round_up(high * 1.03) or (0 if start else 1)


def log_ticks(limits: Limits) -> list[float]:
    """At most about seven round ticks on a logarithmic axis, and at least two."""
    low, high = limits[0] * (1 - 1e-12), limits[1] * (1 + 1e-12)
    first, last = math.ceil(math.log10(low)), math.floor(math.log10(high))
    span = math.log10(limits[1]) - math.log10(limits[0])
    if span > 2.5:
        return [float(f"1e{k}") for k in range(first, last + 1, 1 + (last - first) // 6)]
    ticks = [float(f"{lead}e{k}") for k in range(first - 1, last + 1) for lead in (1, 2, 5)]
    ticks = [tick for tick in ticks if low <= tick <= high]
    return ticks if len(ticks) >= 3 else _even_ticks(low, high)


def _even_ticks(low: float, high: float) -> list[float]:
    """Multiples of a round step: within a decade, a logarithmic axis is nearly linear."""
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(lead * power for lead in (1, 2, 5, 10) if (high - low) / (lead * power) <= 5)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [float(f"{k * step:.12g}") for k in multiples]


def overlap(one: Limits, other: Limits) -> Limits | None:
    """What two ranges share. An axis may run backwards, and the result runs like `other`."""
    low, high = max(min(one), min(other)), min(max(one), max(other))
    if not high - low > 1e-9 * max(abs(low), abs(high), 1e-290):  # ticks could not tell them apart
        return None
    return (low, high) if other[0] < other[1] else (high, low)
