"""BLAS threads and clocks, whose behaviour differs between libraries and systems."""

import itertools
import threading
import time

import pytest
from threadpoolctl import ThreadpoolController

from dlra_app.core.driver.stopwatch import step_timer
from dlra_app.core.kernels import threads
from dlra_app.core.kernels.threads import one_blas_thread


class PerThreadLibrary(threading.local):
    """As MKL is."""

    num_threads = 4

    def set_num_threads(self, count):
        self.num_threads = count


def overlap(counts, main_enters_first):
    """Two runs that end in the order in which they began. What each thread sees on the way."""
    seen, turn = [], threading.Barrier(2, timeout=60)

    def first():
        with one_blas_thread():
            turn.wait()
            turn.wait()
            seen.append(counts())
        turn.wait()
        turn.wait()
        seen.append(counts())
        turn.wait()

    def second():
        turn.wait()
        with one_blas_thread():
            turn.wait()
            turn.wait()
            seen.append(counts())
        turn.wait()
        turn.wait()
        seen.append(counts())

    here, there = (first, second) if main_enters_first else (second, first)
    worker = threading.Thread(target=there)
    worker.start()
    here()
    worker.join()
    return seen


@pytest.mark.parametrize("main_enters_first", [True, False])
def test_overlapping_runs_hold_the_limit_and_then_lift_it(main_enters_first):
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    before = {library.num_threads for library in libraries}
    if before <= {1}:
        pytest.skip("BLAS has one thread here, or no limit that can be set")
    seen = overlap(lambda: {library.num_threads for library in libraries}, main_enters_first)
    assert seen == [{1}, {1}, before, before]


@pytest.mark.parametrize("main_enters_first", [True, False])
def test_a_limit_for_each_thread_is_set_by_each_run(main_enters_first, monkeypatch):
    library = PerThreadLibrary()
    monkeypatch.setattr(threads, "_libraries", lambda: [library])
    assert overlap(lambda: library.num_threads, main_enters_first) == [1, 1, 4, 4]


@pytest.mark.parametrize(("tick", "timer"), [(15.6e-3, "perf_counter"), (1e-7, "thread_time")])
def test_a_coarse_cpu_clock_gives_way_to_the_wall_clock(tick, timer, monkeypatch):
    calls = itertools.count()
    monkeypatch.setattr(time, "thread_time", lambda: next(calls) // 5 * tick)
    assert step_timer.__wrapped__() is getattr(time, timer)
