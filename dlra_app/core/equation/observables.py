"""Named real functions of the solution."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lending import lend


def observed(name: str, function: Callable[[Any], Any], u: Solution) -> float:
    """The value of a user's observable. A complex one is refused, since a series is real."""
    value = lend(u, f"the observable {name!r}", function)
    if not np.iscomplexobj(value):
        return value
    if np.any(np.abs(value.imag) > 1e-12 * np.abs(value)):  # else rounding, as in uᴴAu
        raise TypeError(
            f"the observable {name!r} is complex, but must be real: "
            "observe its abs(), or its .real and its .imag separately"
        )
    return value.real
