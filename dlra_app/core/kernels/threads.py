"""Hold BLAS to one thread while runs last: threads only slow their small products down.

OpenBLAS has one limit for the whole process, and threadpoolctl lets only the thread that set it
lift it, for as long as that thread lives. Runs end in any order, so a short-lived thread sets
that limit and another lifts it. MKL and OpenMP have a limit for each thread, which each run sets
for itself. Apple's Accelerate has none, and is left alone.

A thread whose result is no longer wanted can also be ended here, wherever it is in its work, and
one that is watched can say from there how far it has got.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_Limits = list[tuple[Any, int]]  # libraries, each with a number of threads

_lock = threading.Lock()
_holders = 0
_process_limits: _Limits = []  # what to restore when the last holder leaves
_own = threading.local()


class Abandoned(BaseException):
    """Not an `Exception`, so that no half-done estimate is taken for a failed one and kept."""


def abandon_on(event: threading.Event) -> None:
    """Let the calling thread's work end with `Abandoned` once the event is set."""
    _own.abandoned = event


@contextmanager
def watched(
    check: Callable[[], object], on_progress: Callable[[str, float], object]
) -> Iterator[None]:
    """Within the block, `stop_if_abandoned` calls `check`, and `report_progress` is heard."""
    earlier = getattr(_own, "watchers", ())
    _own.watchers = (*earlier, (check, on_progress))
    try:
        yield
    finally:
        _own.watchers = earlier


def stop_if_abandoned() -> None:
    """For the places that all long work passes through."""
    if (event := getattr(_own, "abandoned", None)) is not None and event.is_set():
        raise Abandoned
    for check, _ in getattr(_own, "watchers", ()):
        check()


def report_progress(words: str, share: float) -> None:
    """Tell whoever watches what share of this work is done. It may be abandoned here too."""
    stop_if_abandoned()
    for _, on_progress in getattr(_own, "watchers", ()):
        on_progress(words, share)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS for the length of the block. Any threads may be in such blocks at once."""
    global _holders
    with _lock:
        if _holders == 0 and any(library.num_threads > 1 for library in _libraries()):
            _in_new_thread(lambda: _process_limits.extend(_limit_to_one()))
        _holders += 1
        own_limits = _limit_to_one()
    try:
        yield
    finally:
        with _lock:
            _restore(own_limits)
            _holders -= 1
            if _holders == 0 and _process_limits:
                _in_new_thread(lambda: _restore(_process_limits))


@cache
def _libraries() -> list[Any]:
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if library.num_threads is not None]


def _limit_to_one() -> _Limits:
    """Limit each library, and return the earlier limits of those that did change."""
    earlier = [(library, library.num_threads) for library in _libraries()]
    for library, count in earlier:
        if count > 1:
            library.set_num_threads(1)
    return [(library, count) for library, count in earlier if library.num_threads != count]


def _restore(limits: _Limits) -> None:
    while limits:
        library, count = limits.pop()
        library.set_num_threads(count)


def _in_new_thread(action: Callable[[], object]) -> None:
    thread = threading.Thread(target=action, name="dlra-blas-limit")
    with suppress(RuntimeError):  # Python is shutting down, and starts no more threads
        thread.start()
        thread.join()
