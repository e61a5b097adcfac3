"""The times at which F jumps or has a narrow peak in t. A step could pass over them unawares."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.forcing import affordable_samples
from dlra_app.core.equation.problem import Problem
from dlra_app.core.kernels.threads import report_progress, stop_if_abandoned
from dlra_app.core.matrices.base import Solution

EVEN_SAMPLES = 100  # of F, which step control takes anyway: only narrower features are sought here
_SAMPLES, _FORMULA_SAMPLES = 2**12, 2**16
_REPORTED = 64  # samples between two reports of progress
_ROUGH = 1e-6  # of the values nearby: a smaller difference is no feature
_ROUNDING = 1e-13  # of the largest value

_Signal = Callable[[Array], Array]  # from times to a row of numbers for each


class Pulses(NamedTuple):
    """Times to land on, in rising order.

    Attributes:
        times: Each peak, and for each jump a time just before it and one just after.
        restarts: The later time of each jump, and each peak: where a transient may begin.
    """

    times: Array
    restarts: Array


def time_rounding(t_start: float, t_end: float) -> float:
    """Times of this run that are no further apart count as one."""
    return 64 * float(np.spacing(max(abs(t_start), abs(t_end))))


@np.errstate(all="ignore")
def find_pulses(ode: Problem, t_start: float, t_end: float) -> Pulses:
    """Those of the coefficients, the source and `rhs`."""
    margin = time_rounding(t_start, t_end) / 8
    jumps: list[float] = []
    peaks: list[float] = []
    for signal, count, is_formula in _signals(ode, t_start, t_end):
        times = np.linspace(t_start, t_end, count)
        values = signal(times)
        found, values = _without_jumps(signal, times, values, margin)
        jumps += found
        peaks += _peaks(times, values)
        if is_formula:
            peaks += _zeros_and_turns(signal, times, margin)
    at_jumps = _distinct(jumps, 4 * margin)
    at_peaks = _distinct(peaks, 1e-9 * (t_end - t_start))
    times = np.sort([*(at_jumps - 2 * margin), *(at_jumps + 2 * margin), *at_peaks])
    restarts = np.sort([*(at_jumps + 2 * margin), *at_peaks])
    return Pulses(*(own[(t_start < own) & (own < t_end)] for own in (times, restarts)))


def _signals(ode: Problem, t_start: float, t_end: float) -> Iterator[tuple[_Signal, int, bool]]:
    """Each way in which F depends on t, how often to sample it, and whether it was typed."""
    for formula in ode.time_formulas:
        yield partial(_of_formula, formula), _FORMULA_SAMPLES, True
    if ode.most_source_samples <= EVEN_SAMPLES:
        return
    parts = ode.parts

    def sketched(function: Callable[[float], Solution]) -> _Signal:
        return partial(_of_function, lambda t: _four_numbers(function(t)), 4)

    if parts is not None:
        coefficients = {id(term.coefficient): term.coefficient for term in parts.operator.terms}
        for coefficient in filter(None, coefficients.values()):
            yield partial(_of_function, coefficient, 1), _SAMPLES, False
        if callable(parts.source):
            yield sketched(parts.source_at), _SAMPLES, False
        if parts.function_is_autonomous:
            return
    function: Callable[[float, Any], Solution] = parts.function_at if parts else ode.rhs
    if (count := affordable_samples(ode, t_start, t_end)) > EVEN_SAMPLES:
        yield sketched(lambda t: function(t, ode.initial)), count, False


def _four_numbers(u: Solution) -> Array:
    """Gaussian combinations of a sketch's entries, the same in every call."""
    sketch = u.sketch(2)
    return sketch.ravel() @ _mixing(sketch.size)


@lru_cache(maxsize=2)
def _mixing(entries: int) -> Array:
    return np.random.default_rng(1).standard_normal((entries, 4))


def _of_formula(formula: Callable[[Array], Array], times: Array) -> Array:
    return _as_rows(np.asarray(formula(times)))


def _of_function(function: Callable[[float], object], width: int, times: Array) -> Array:
    values = np.zeros((len(times), width), complex)
    for k, (row, t) in enumerate(zip(values, times.tolist(), strict=True)):
        stop_if_abandoned()
        if k % _REPORTED == 0 and len(times) > _REPORTED:
            report_progress("looking for pulses in time", k / len(times))
        try:
            row[:] = function(t)
        except (checks.NotFiniteError, ArithmeticError):  # the run reports it, if it gets there
            continue
    return _as_rows(values)


def _as_rows(values: Array) -> Array:
    """Real numbers, with 0 where they are undefined."""
    values = np.where(np.isfinite(values), values, 0).reshape(len(values), -1)
    return np.hstack([values.real, values.imag]) if np.iscomplexobj(values) else 1.0 * values


def _without_jumps(
    signal: _Signal, times: Array, values: Array, margin: float
) -> tuple[list[float], Array]:
    """The times of the jumps, by bisection, and the values less those jumps."""
    steps = np.diff(values, axis=0)
    sizes = _sizes(steps)
    beside = np.minimum(np.roll(sizes, 1), np.roll(sizes, -1))
    places = np.flatnonzero(sizes > 2 * beside + _noise(_sizes(values), 2))
    a, b, at_a, at_b = times[places], times[places + 1], values[places], values[places + 1]
    while places.size and (b - a).max() > margin:
        middle = (a + b) / 2
        at_middle = signal(middle)
        is_before = _sizes(at_middle - at_a) > _sizes(at_b - at_middle)
        a, b = np.where(is_before, a, middle), np.where(is_before, middle, b)
        at_a[~is_before], at_b[is_before] = at_middle[~is_before], at_middle[is_before]
        stays = _sizes(at_b - at_a) > sizes[places] / 4  # a smooth change shrinks with b − a
        places, a, b, at_a, at_b = (column[stays] for column in (places, a, b, at_a, at_b))
    jumps = np.zeros_like(values)
    jumps[places + 1] = at_b - at_a
    rest = values - np.cumsum(jumps, axis=0)
    return ((a + b) / 2).tolist(), rest * (_sizes(rest) > _noise(_sizes(values), 1))[:, None]


def _peaks(times: Array, values: Array) -> list[float]:
    """Where the fourth difference is largest, at spacings up to about 1/500 of the run."""
    found: list[float] = []
    while len(times) > EVEN_SAMPLES:
        roughness = _sizes(np.diff(values, 4, axis=0)) / 16
        is_highest = roughness == sliding_window_view(np.pad(roughness, 3), 7).max(axis=1)
        found += times[2:-2][is_highest & (roughness > _noise(_sizes(values), 5))].tolist()
        if len(times) < 2 * 5 * EVEN_SAMPLES:
            break
        times, values = times[::8], values[::8]
    return found


def _zeros_and_turns(signal: _Signal, times: Array, margin: float) -> list[float]:
    """Where a formula or its slope changes sign: a function of it may peak there, however briefly.

    The centre of exp(−((t − c)/w)²) is the zero of t − c, for any w.
    """
    gap = (times[1] - times[0]) / 2
    found: list[float] = []
    for function in (
        lambda t: signal(t)[:, 0],
        lambda t: np.trunc(1e12 * _relative(signal(t + gap)[:, 0], signal(t - gap)[:, 0])),
    ):
        signs = np.sign(function(times[1:-1]))
        known, signs = times[1:-1][signs != 0], signs[signs != 0]
        places = np.flatnonzero(signs[1:] != signs[:-1])
        a, b = known[places], known[places + 1]
        while places.size and (b - a).max() > margin:
            middle = (a + b) / 2
            is_after = np.sign(function(middle)) == signs[places]
            a, b = np.where(is_after, middle, a), np.where(is_after, b, middle)
        found += b.tolist()
    return found


def _relative(after: Array, before: Array) -> Array:
    return (after - before) / (np.abs(after) + np.abs(before) + 5e-324)


def _sizes(rows: Array) -> Array:
    return np.abs(rows).max(axis=1)


def _noise(sizes: Array, width: int) -> Array:
    """The least difference that counts, for each run of `width` samples."""
    return _ROUGH * sliding_window_view(sizes, width).max(axis=1) + _ROUNDING * sizes.max()


def _distinct(times: list[float], gap: float) -> Array:
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=-np.inf) > gap]
