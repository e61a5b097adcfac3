"""Values, peaks and rates of a function of time that is known only at samples.

Between samples it is read off the polynomial through the nearest five. How far that lies from the
polynomials through four and through three estimates the error, as in Neville's scheme.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from dlra_app.core.checks import Array

Interval = tuple[float, float]

_STENCILS = (5, 4, 3)
_MOST_UNCERTAIN = 0.02  # of the largest sample nearby
_PEAKS_TRIED = 5
_FEWEST_POINTS = 3  # of a fit
_SAME_TIME = 1e-9  # of the last time: k Δt is rounded


class UnreadableError(ValueError):
    """The samples do not tell. The message says why, in a few words."""


class Estimate(NamedTuple):
    """A figure, and about how far interpolation may have moved it."""

    value: float
    uncertainty: float = 0.0


def has_reached(now: float, t: float) -> bool:
    """Whether `now` is `t` or later, up to rounding."""
    return bool(t <= now * (1 + _SAME_TIME))


def within(times: Array, between: Interval) -> np.ndarray:
    """Which of the samples lie in the closed interval."""
    slack = _SAME_TIME * times[-1]
    return (times >= between[0] - slack) & (times <= between[1] + slack)


def value_at(times: Array, values: Array, t: float) -> Estimate:
    """The function at `t`."""
    if (exact := within(times, (t, t))).any():
        return Estimate(float(_finite(values[exact])[-1]))
    return _interpolated(times, values, t, lambda coefficients, _: coefficients[0])


def largest(times: Array, values: Array, between: Interval) -> Estimate:
    """The function's maximum over the interval: at one of its ends, or at a peak."""
    _finite(values[within(times, between)])
    bounded = np.concatenate([[-np.inf], values, [-np.inf]])  # a peak can hide next to an end
    brackets = {
        i: (max(times[max(i - 1, 0)], between[0]), min(times[i : i + 2][-1], between[1]))
        for i in _summits(bounded) - 1
    }
    inside = [i for i, (start, end) in brackets.items() if start < end]
    highest = sorted(inside, key=lambda i: -values[i])[:_PEAKS_TRIED]
    candidates = [value_at(times, values, t) for t in between]
    candidates += [_peak(times, values, i, brackets[i])[1] for i in highest]
    best = max(candidates)
    return Estimate(best.value, max(c.value + c.uncertainty for c in candidates) - best.value)


def peaks(times: Array, values: Array, between: Interval) -> np.ndarray:
    """The indices of the samples in the interval that stand above both neighbours."""
    summits = _summits(values)
    return summits[within(times, between)[summits]]


def rate(times: Array, values: Array, between: Interval) -> Estimate:
    """γ in the least-squares fit of log |f| = c + γt to the samples in the interval."""
    inside = within(times, between)
    if inside.sum() < _FEWEST_POINTS:
        raise UnreadableError("too few samples")
    return _fitted_rate(times[inside], _finite(values[inside]), np.zeros(inside.sum()))


def rate_of_peaks(times: Array, values: Array, between: Interval) -> Estimate:
    """The same fit, to the function's peaks."""
    _finite(values[within(times, between)])
    summits = peaks(times, values, between)
    if len(summits) < _FEWEST_POINTS:
        raise UnreadableError("too few peaks")
    found = [_peak(times, values, i, (times[i - 1], times[i + 1])) for i in summits]
    heights, uncertainties = np.transpose([estimate for _, estimate in found])
    return _fitted_rate(np.array([t for t, _ in found]), heights, uncertainties)


def _fitted_rate(times: Array, values: Array, uncertainties: Array) -> Estimate:
    if not ((values > 0).all() or (values < 0).all()):
        raise UnreadableError("it reaches 0")
    # γ = Σ wᵢ log |fᵢ| with wᵢ = (tᵢ − t̄) / Σ (tⱼ − t̄)², and δ log |f| = δf / |f|.
    centred = times - times.mean()
    weights = centred / (centred @ centred)
    return Estimate(
        float(weights @ np.log(abs(values))), float(abs(weights) @ (uncertainties / abs(values)))
    )


def _summits(values: Array) -> np.ndarray:
    return 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))


def _peak(times: Array, values: Array, index: int, bracket: Interval) -> tuple[float, Estimate]:
    """Where the function is largest within a bracket around this sample, and its value there."""
    t, places = float(times[index]), []

    def top(coefficients: Array, unit: float) -> float:
        ends = (np.array(bracket) - t) / unit
        level = polynomial.polyroots(polynomial.polyder(coefficients)).real
        points = np.append(ends, np.clip(level, *ends))
        heights = polynomial.polyval(points, coefficients)
        places.append(t + unit * points[heights.argmax()])
        return float(heights.max())

    estimate = _interpolated(times, values, t, top)
    return places[0], estimate


def _interpolated(
    times: Array, values: Array, t: float, read: Callable[[Array, float], float]
) -> Estimate:
    """`read(coefficients, unit)` of the polynomials in (time − t) / unit, the highest first."""
    if len(times) < _STENCILS[0]:
        raise UnreadableError("too few samples")
    nearest = np.argsort(abs(times - t), kind="stable")[: _STENCILS[0]]
    unit = float(abs(times[nearest] - t).max())
    x, y = (times[nearest] - t) / unit, _finite(values[nearest])
    # `full` silences the warning about a last step so short that two samples nearly coincide.
    fits = (polynomial.polyfit(x[:count], y[:count], count - 1, full=True) for count in _STENCILS)
    best, *rougher = (float(read(np.asarray(fit[0]), unit)) for fit in fits)
    uncertainty = max(abs(best - other) for other in rougher)
    if uncertainty > _MOST_UNCERTAIN * abs(y).max():
        raise UnreadableError("too few samples")
    return Estimate(best, uncertainty)


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise UnreadableError("not finite")
    return values
