"""The times of a run."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.display.notices import for_scripts, setting

MAX_STEPS = 100_000_000
CHECKPOINTS = 200


@dataclass(frozen=True)
class Clock:
    """Steps of `dt`, the last one shortened to land on `t_end`."""

    dt: float
    t_end: float
    t_start: float = 0.0
    steps: int = field(init=False)

    def __post_init__(self) -> None:
        dt = checks.number("dt", self.dt, above=0)
        t_start = checks.number("t_start", self.t_start)
        t_end = checks.number("t_end", self.t_end, least=t_start)
        count = (t_end - t_start) / dt
        if count > MAX_STEPS:
            raise ValueError(
                setting("dt", f"{dt:g}")
                + f" needs {count:.3g} steps to reach "
                + setting("t_end", f"{t_end:g}")
                + for_scripts(f"; the limit is {MAX_STEPS:,}")
            )
        # Rounding in the division must not add a last step of no length.
        slack = 1e-9 + 4e-16 * max(abs(t_start), abs(t_end)) / dt
        steps = max(1, math.ceil(count - slack)) if t_end > t_start else 0
        for name, value in (("dt", dt), ("t_start", t_start), ("t_end", t_end), ("steps", steps)):
            object.__setattr__(self, name, value)

    def time(self, step: int) -> float:
        """The time after `step` steps."""
        return self.t_end if step >= self.steps else self.t_start + step * self.dt

    def times(self, steps: np.ndarray) -> Array:
        """The time after each of these numbers of steps."""
        return np.where(steps >= self.steps, self.t_end, self.t_start + steps * self.dt)

    def length(self, step: int) -> float:
        """h for the step with this number, counted from 1."""
        return self.dt if step < self.steps else self.t_end - self.time(step - 1)

    def nearest(self, t: float) -> int:
        """The step that ends nearest to `t`."""
        before = min(max(math.floor((t - self.t_start) / self.dt), 0), self.steps)
        return min(before, min(before + 1, self.steps), key=lambda k: abs(self.time(k) - t))

    def within(self, times: Array) -> Array:
        """Those of the times that lie in the run, up to rounding."""
        inside = np.clip(times, self.t_start, self.t_end)
        return inside[np.abs(inside - times) <= 1e-6 * self.dt]

    def checked_times(self, name: str, times: ArrayLike) -> Array:
        """A user's time or times, which must all lie in the run."""
        if np.size(times) == 0:
            return np.empty(0)
        given = checks.real_array(name, np.atleast_1d(times), ndim=1)
        if (inside := self.within(given)).size < given.size:
            raise ValueError(f"{name} must lie between {self.t_start:g} and t_end={self.t_end:g}")
        return inside

    def checkpoints(self) -> list[int]:
        """About 200 evenly spaced steps, with the first and the last: where errors are taken."""
        stride = max(1, round(self.steps / CHECKPOINTS))
        return [*range(0, self.steps, stride), self.steps]


class UnevenClock(Clock):
    """Steps between given times, in rising order. `dt` is the longest."""

    _times: Array

    def __init__(self, times: Array) -> None:
        vars(self).update(
            _times=times,
            dt=float(np.diff(times).max(initial=0.0)),
            t_start=float(times[0]),
            t_end=float(times[-1]),
            steps=len(times) - 1,
        )

    def time(self, step: int) -> float:
        return float(self._times[min(step, self.steps)])

    def times(self, steps: np.ndarray) -> Array:
        return self._times[np.minimum(steps, self.steps)]

    def length(self, step: int) -> float:
        return self.time(step) - self.time(step - 1)

    def nearest(self, t: float) -> int:
        after = int(np.searchsorted(self._times, t))
        return min(max(after - 1, 0), min(after, self.steps), key=lambda k: abs(self.time(k) - t))
