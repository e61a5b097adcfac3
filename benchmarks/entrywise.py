"""One step of Allen–Cahn, with u − u³ from sampled rows and columns or from the whole grid."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from scipy.signal import resample

from benchmarks.equal_error import peak_bytes
from benchmarks.report import figure, spread, table
from benchmarks.timing import Options
from dlra_app.core import Context, Integrator, LowRank, MatrixODE, Step, integrator, problem, solve
from dlra_app.core.checks import Array
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.threads import one_blas_thread

_TIME = 5.0  # when the rank is highest
_TOL = 1e-5
_IMPLICIT = integrator("rapc-implicit", tol=_TOL, order=3)
_IMPLICIT_DT = 0.1


def sampled_against_dense(options: Options) -> None:
    """A function of every entry: `map` against the whole grid, and what ten times n costs."""
    cells = 512 if options.quick else 4096

    def rows() -> Iterator[list[str]]:
        for method in (integrator("rapc-proj", tol=_TOL), _IMPLICIT):
            steps = {
                "sampled": one_step(method, cells),
                "dense": one_step(method, cells, dense=True),
                "larger": one_step(method, 10 * cells),
            }
            sampled, dense, larger = options.in_turns(steps).values()
            peak, dense_peak, larger_peak = map(peak_bytes, steps.values())
            yield [
                f"`{traits_of(method).name}`",
                spread(1e3 * sampled),
                spread(dense / sampled),
                spread(larger / sampled),
                *map(figure, (peak / 1e6, dense_peak / peak, larger_peak / peak)),
            ]

    print(f"One step at t = {_TIME:g}, from rank {_coarse_solution().rank}, at n = {cells:,}.\n")
    times, sizes = ["ms", "Time if dense", "Time at 10 n"], ["Bytes if dense", "Bytes at 10 n"]
    with one_blas_thread():
        table(["Method", *times, "Peak MB", *sizes], rows())


def one_step(method: Integrator, cells: int, *, dense: bool = False) -> Callable[[], Step]:
    """A function that takes the step. `dense` changes only how the reaction is evaluated."""
    ode, u = _allen_cahn(cells), _solution(cells)
    h = ode.stable_dt() if traits_of(method).explicit else _IMPLICIT_DT
    if dense:
        ode = ode.replace(rhs=partial(_dense_reaction, (2 * math.pi / cells) ** 2))
    return lambda: method.step(ode, u, _TIME, h, Context())


def _dense_reaction(area: float, t: float, u: LowRank) -> Array:
    """u − u³ for point values times √area, in two arrays."""
    entries = u.to_dense()
    result = np.square(entries)
    result *= -1 / area
    result += 1
    result *= entries
    return result


@cache
def _allen_cahn(cells: int) -> MatrixODE:
    return problem("allen-cahn", cells=cells)


def _solution(cells: int) -> LowRank:
    """The coarse solution on this grid. Fourier interpolation keeps it smooth."""
    u = _coarse_solution()
    scale = len(u.left) / cells
    return LowRank(resample(u.left, cells), scale * u.core, resample(u.right, cells)).svd()


@cache
def _coarse_solution() -> LowRank:
    return solve(problem("allen-cahn"), _IMPLICIT, dt=_IMPLICIT_DT, t_end=_TIME).solution
