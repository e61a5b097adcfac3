"""The clock that times steps."""

import time
from collections.abc import Callable
from functools import cache

_FINE_TICK = 1e-4  # seconds


@cache
def step_timer() -> Callable[[], float]:
    """This thread's CPU time, which leaves out the time that the page holds the GIL.

    On Windows that clock ticks only every 15.6 ms, which is longer than most steps, and a sum
    over steps would be noise. Wherever it is that coarse, the wall clock stands in.
    """
    return time.thread_time if _tick(time.thread_time) < _FINE_TICK else time.perf_counter


def _tick(clock: Callable[[], float]) -> float:
    """The least advance of a clock, measured: `time.get_clock_info` misreports it on Windows."""
    advances = []
    for _ in range(3):
        before = clock()
        while (now := clock()) == before:
            pass
        advances.append(now - before)
    return min(advances)
