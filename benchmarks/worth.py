"""Should I use low rank? Time and memory to equal error, against full rank and SciPy."""

from collections.abc import Iterator

from benchmarks.cases import CASES, Case
from benchmarks.equal_error import Found, fastest, search, timed_in_turns
from benchmarks.report import figure, grid_of, table
from benchmarks.scipy_rival import by_scipy
from benchmarks.timing import Options
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.display.notation import scientific

_SAMPLES = 8
_HOPELESS = 3  # a SciPy method that is this much slower than our full rank stays off finer grids
_PATIENCE_SECONDS = 5  # and its run is stopped, once it has also taken this long


def low_rank_against_full(options: Options) -> None:
    """Should I use low rank? Time and peak bytes to equal error, against the faster rival."""
    headings = ["Problem", "Grid", "Error", "Low rank, s", "Its rank", "Full rank, s", "SciPy, s"]
    rows = (row for case in CASES for row in _rows(case, options))
    with one_blas_thread():
        table([*headings, "Speed-up", "Peak MB, ours and the rival's"], rows)


def _rows(case: Case, options: Options) -> Iterator[list[str]]:
    guesses: dict[tuple[float, int], tuple[float, float]] = {}  # steps and τ, from the last grid
    scipy_methods = dict.fromkeys(case.methods, case.scipy_methods)
    for cells in case.cells[:1] if options.quick else case.cells:
        course = case.on(cells, _SAMPLES)
        for error, candidates in case.methods.items():
            pairs = [
                search(course, twins, error, *guesses.get((error, k), (16, error / 30)))
                for k, twins in enumerate(candidates)
            ]
            guesses |= {(error, k): _guess(*pair) for k, pair in enumerate(pairs)}
            low, full = (fastest(list(side), error) for side in zip(*pairs, strict=True))
            if low is None or full is None:
                raise RuntimeError(f"the search missed {error:g} on {case.name}: {pairs}")
            hopeless = _HOPELESS * full.seconds
            tried = (
                by_scipy(course, name, error, options, max(hopeless, _PATIENCE_SECONDS))
                for name in scipy_methods[error]
            )
            ours, twin, *others = timed_in_turns(
                [course.contender(low), course.contender(full), *filter(None, tried)],
                options.repeats,
            )
            scipy_methods[error] = tuple(o.name for o in others if o.seconds < hopeless)
            other = min(others, key=lambda rival: rival.seconds, default=None)
            rival = other if other and other.seconds < twin.seconds else twin
            yield [
                f"`{case.name}`",
                grid_of(*course.ode.shape),
                scientific(error, 1),
                figure(ours.seconds),
                str(low.rank),
                figure(twin.seconds),
                f"{figure(other.seconds)} ({other.name})" if other else "",
                f"**{rival.seconds / ours.seconds:.2g}×**",
                f"{figure(ours.peak_bytes() / 1e6)}, {figure(rival.peak_bytes() / 1e6)}",
            ]


def _guess(low: Found, full: Found) -> tuple[float, float]:
    return full.steps, traits_of(low.method).tol or 0.0
