"""Argument checks. Each error names the argument and what is wrong with it."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dlra_app.display.notices import argument

Array = NDArray[Any]  # of float64 or complex128


class NotFiniteError(ValueError):
    """NaN or infinity: a bad argument before a run, and divergence during one."""


def real_array(name: str, value: Any, ndim: int = 2) -> Array:
    """Return `value` as a finite float array, without a copy where it is one already."""
    array = finite_array(name, value, ndim)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex, but must be real")
    return array


def finite_array(name: str, value: Any, ndim: int | None = 2) -> Array:
    """Like `real_array`, but complex data stays complex. An `ndim` of None takes any."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: say what they are, as in .filled(0)")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in "fiubc":
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} is empty: it has shape {array.shape}")
    array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
    if not np.isfinite(array).all():
        raise NotFiniteError(f"{name} contains NaN or infinity")
    return array


def indices(name: str, value: Any, size: int) -> NDArray[np.intp]:
    """Return `value` as a list of places among `size`. Negative ones count from the end."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a flat list of indices") from error
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(
            f"{name} must be a list of whole numbers, such as [0, 5], not {reprlib.repr(value)}"
        )
    outside = array[(array < -size) | (array >= size)] if array.size else array
    if outside.size:
        raise IndexError(f"{name} has the index {outside[0]}, but there are only {size:,}")
    return array.astype(np.intp, copy=False)


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> float:
    """Return `value` as a finite float within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(argument(name) + f" must be a real number, not {reprlib.repr(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(argument(name) + f" must be finite, not {result}")
    if above is not None and result <= above:
        raise ValueError(argument(name) + f" must be greater than {above:g}, not {result:g}")
    if least is not None and result < least:
        raise ValueError(argument(name) + f" must be at least {least:g}, not {result:g}")
    if most is not None and result > most:
        raise ValueError(argument(name) + f" must be at most {most:g}, not {result:g}")
    return result


def whole_number(name: str, value: Any, *, least: int = 0, most: int | None = None) -> int:
    """Return `value` as an int within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(argument(name) + f" must be a whole number, not {reprlib.repr(value)}")
    result = int(value)
    if result < least:
        raise ValueError(
            argument(name) + f" must be at least {least:,}, not {reprlib.repr(result)}"
        )
    if most is not None and result > most:
        raise ValueError(argument(name) + f" must be at most {most:,}, not {reprlib.repr(result)}")
    return result


def switch(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(argument(name) + f" must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def callback(name: str, function: Any) -> Callable[..., object]:
    """Return `function`, or for None one that does nothing."""
    if function is not None and not callable(function):
        raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    return (lambda *_: None) if function is None else function


def unknown(kind: str, value: Any, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest right one."""
    names = list(known)
    nearest = difflib.get_close_matches(str(value)[:80].lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {reprlib.repr(value)}.{hint} Choose from: {', '.join(names) or 'none'}"


def one_of(kind: str, value: Any, known: Iterable[str]) -> str:
    """Return `value` if it is one of the `known` names."""
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise ValueError(unknown(kind, value, names))
    return value
