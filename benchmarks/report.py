"""Markdown that can be pasted into docs/performance.md."""

import os
import platform
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_info


def figure(value: float) -> str:
    """Three significant digits or a whole number, never with an exponent."""
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def spread(samples: ArrayLike) -> str:
    """The median, then the least and the most where they differ from it."""
    values = np.asarray(samples, dtype=float)
    median, least, most = (figure(float(f(values))) for f in (np.median, np.min, np.max))
    return median if least == most else f"{median} ({least}–{most})"


def grid_of(m: int, n: int) -> str:
    """A matrix's shape."""
    return f"{m:,}²" if m == n else f"{m:,} × {n:,}"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, each row as soon as it is known."""
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def machine() -> str:
    """The hardware and the libraries, in one line."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(": ")[2]
    blas = {
        f"{pool['internal_api']} ({pool.get('architecture', 'default')} kernels)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return (
        f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}, {', '.join(sorted(blas)) or 'BLAS'}"
    )
