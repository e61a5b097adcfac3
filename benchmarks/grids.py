"""Time and memory of one step as the grid grows."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from benchmarks.report import figure, spread, table
from benchmarks.steps import RANK, TIGHT, one_step
from benchmarks.timing import Options
from dlra_app.core import Step
from dlra_app.core.checks import Array
from dlra_app.core.kernels.threads import one_blas_thread

_CELLS = 4096
_LARGEST_FULL = 8192  # U and its successor then take 1 GB


def crossover(options: Options) -> None:
    """Low rank against full-rank Euler, from 128 to 65,536 cells a side."""
    sizes = [128, 512, 1024, _CELLS] if options.quick else [2**k for k in range(7, 17)]
    methods = ["full-euler", "rapc-proj", "rauc", "rast", TIGHT]
    seconds: dict[int, dict[str, Array]] = {}

    def rows() -> Iterator[list[str]]:
        for cells in sizes:
            fitting = methods if cells <= _LARGEST_FULL else methods[1:]
            found = seconds[cells] = options.in_turns({m: one_step(m, cells) for m in fitting})
            yield [f"{cells:,}", *(spread(1e3 * found[m]) if m in found else "" for m in methods)]

    with one_blas_thread():
        table(["n", *(f"{_label(method)}, ms" for method in methods)], rows())
    if options.plot is not None:
        from benchmarks.plot import draw_crossover

        draw_crossover(seconds, options.plot)


def scaling(options: Options) -> None:
    """Peak bytes beside the paper's model, and what ten times the cells cost."""
    peaks: dict[str, int] = {}

    def rows() -> Iterator[list[str]]:
        for method in ("rapc-proj", "rapc-uc", "rapc-tan", "rauc", "rast"):
            steps = {cells: one_step(method, cells) for cells in (_CELLS, 10 * _CELLS)}
            small, large = options.in_turns(steps).values()
            (peaks[method], step), (large_peak, _) = map(_peak_bytes, steps.values())
            growth: dict[str, ArrayLike] = {
                "time": large / small,
                "peak bytes": large_peak / peaks[method],
            }
            vectors = peaks[method] / (8 * 2 * _CELLS)
            yield [
                _label(method),
                str(step.solution.rank),
                *map(figure, (peaks[method] / 1e6, vectors, step.diagnostics["memory"])),
                *map(spread, growth.values()),
            ]

    print(f"One step from rank {RANK} at n = {_CELLS}. A vector is m + n numbers.\n")
    headings = ["Method", "Rank after", "Peak MB", "In vectors", "The paper's model"]
    with one_blas_thread():
        table([*headings, "Time at 10 n", "Bytes at 10 n"], rows())


def threads(options: Options) -> None:
    """What BLAS threads would gain, if runs did not hold BLAS to one."""
    options = replace(options, clock=time.perf_counter)
    methods = ["rapc-proj", "rast", TIGHT]
    controller = ThreadpoolController()

    def limited(step: Callable[[], Step], count: int | None, calls: int) -> None:
        with controller.limit(limits=count, user_api="blas"):
            for _ in range(calls):
                step()

    rows = []
    for cells in (256, _CELLS) if options.quick else (256, _CELLS, 65536):
        calls = max(1, 2**12 // cells)  # so that setting the limit hardly counts
        gains = []
        for step in (one_step(method, cells) for method in methods):
            actions = {count: partial(limited, step, count, calls) for count in (1, None)}
            one, every = options.in_turns(actions).values()
            gains.append(spread(one / every))
        rows.append([f"{cells:,}", *gains])
    table(["n", *(f"{_label(method)}, speed-up" for method in methods)], rows)


def _peak_bytes(step: Callable[[], Step]) -> tuple[int, Step]:
    """The most that a step holds at once, with its input, which is the size of its result."""
    tracemalloc.start()
    try:
        result = step()
        return tracemalloc.get_traced_memory()[1] + result.solution.nbytes, result
    finally:
        tracemalloc.stop()


def _label(method: str) -> str:
    name, comma, remark = method.partition(",")
    return f"`{name}`{comma}{remark}"
