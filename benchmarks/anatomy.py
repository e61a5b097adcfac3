"""Where the time of a step goes, and how near its products come to the machine's peak."""

import cProfile
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import FrameType

import numpy as np

from benchmarks.report import figure, spread, table
from benchmarks.steps import one_step
from benchmarks.timing import Options
from dlra_app.core import Context
from dlra_app.core.integrators.rapc import RAPC
from dlra_app.core.kernels import products
from dlra_app.core.kernels.threads import one_blas_thread

_TALL_PRODUCTS = {f.__code__ for f in (products.inner, products.combine, products.gram)}
_SQUARE = 1024


def anatomy(options: Options) -> None:
    """The parts of a `rapc-proj` step, and its share of the matrix-multiply peak."""
    left, right, product = np.random.default_rng(0).random((3, _SQUARE, _SQUARE))

    def rows() -> Iterator[list[str]]:
        for cells in (256, 4096) if options.quick else (256, 4096, 65536):
            step = one_step("rapc-proj", cells)
            seconds = options.in_turns(
                {
                    "step": step,
                    "random": partial(_gaussian, cells),
                    "square": lambda: np.matmul(left, right, out=product),
                }
            )
            peak = 2 * _SQUARE**3 / seconds["square"]
            rate = tall_flops(step) / seconds["step"]
            profiled = np.median([_profiled(step, options) for _ in range(15)], axis=0)
            shares = np.append(profiled, np.median(seconds["random"])) / np.median(seconds["step"])
            yield [
                f"{cells:,}",
                *(f"{share:.0%}" for share in (*shares, 1 - shares.sum())),
                *(figure(np.median(flops) / 1e9) for flops in (rate, peak)),
                spread(np.round(100 * rate / peak)),
            ]

    parts = ["Dense products", "Sparse products", "Gaussian Ω", "Python and the rest"]
    with one_blas_thread():
        table(["n", *parts, "GFLOP/s", "Peak", "% of peak"], rows())


def tall_flops(action: Callable[[], object]) -> int:
    """The operations in the products with a grid-sized side that `action` does, counted."""
    flops = 0

    def count(frame: FrameType, event: str, _: object) -> None:
        nonlocal flops
        if event == "call" and frame.f_code in _TALL_PRODUCTS:
            names = frame.f_code.co_varnames[: frame.f_code.co_argcount]
            flops += 2 * frame.f_locals[names[0]].size * frame.f_locals[names[-1]].shape[1]

    previous = sys.getprofile()
    sys.setprofile(count)
    try:
        action()
    finally:
        sys.setprofile(previous)
    return flops


def _gaussian(rows: int) -> None:
    Context().rng.standard_normal((rows, RAPC.batch + RAPC.oversampling))


def _profiled(step: Callable[[], object], options: Options) -> tuple[float, float]:
    """The seconds in dense and in sparse products, which call too little to feel the profiler."""
    profile = cProfile.Profile(options.clock)
    profile.runcall(step)
    entries = profile.getstats()
    return (
        sum(entry.totaltime for entry in entries if entry.code in _TALL_PRODUCTS),
        sum(entry.totaltime for entry in entries if "csr_matvecs" in str(entry.code)),
    )
