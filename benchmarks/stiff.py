"""Time to a worst error of 1e-5 on `heat`, up to t = 1: implicit low rank against all the rest."""

import math
import tracemalloc
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.report import figure, table
from benchmarks.timing import Options
from dlra_app.core import Integrator, MatrixODE, Run, integrator, integrator_names, problem, solve
from dlra_app.core.integrators import traits_by_name
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels.threads import one_blas_thread

ERROR = 1e-5
_SEARCH_CELLS = 256  # the error hardly depends on the grid, so the settings are found on this one
_RANK = 7  # the least at which any method meets the error


class Setting(NamedTuple):
    """A method with its options, and its number of steps."""

    method: Integrator
    steps: int

    def run(self, heat: MatrixODE) -> Run:
        return solve(
            heat,
            self.method,
            dt=1 / self.steps,
            t_end=1,
            reference=heat.exact,
            save_at=self._times(heat),
        )

    def _times(self, heat: MatrixODE) -> np.ndarray:
        """Every step. Of a large full grid, every eighth, and the first two, which are worst."""
        times = np.linspace(0, 1, self.steps + 1)
        is_large = (
            traits_of(self.method).rank_kind is RankKind.FULL and heat.shape[0] > _SEARCH_CELLS
        )
        return np.append(times[1:3], times[::8]) if is_large else times

    def __str__(self) -> str:
        traits = traits_of(self.method)
        size = (
            f", τ = {traits.tol:g}" if traits.tol else f", rank {traits.rank}" * bool(traits.rank)
        )
        return f"`{traits.name}`, order {traits.order}, {self.steps} steps{size}"


def heat_at_equal_error(options: Options) -> None:
    """Implicit methods, explicit ones and SciPy's BDF on a stiff problem, at equal error."""
    heats = [problem("heat", cells=n) for n in ((64, 256) if options.quick else (256, 1024, 4096))]
    settings = [_fastest(candidates) for candidates in _candidates()]
    rows: dict[str, list[float]] = {}
    worst = 0.0
    for heat in heats:
        for setting in settings:
            first = setting.run(heat)
            again = (
                setting.run(heat) for _ in range(options.repeats - 1 if first.seconds < 3 else 0)
            )
            worst = max(worst, first.worst_error)
            rows.setdefault(str(setting), []).append(
                np.median([first.seconds, *(r.seconds for r in again)])
            )
    explicit = [_explicit_extrapolated(heat) for heat in heats]
    names = " or ".join(dict.fromkeys(f"`{name}`" for _, name in explicit))
    rows[f"The best explicit low-rank method, {names}, extrapolated"] = [s for s, _ in explicit]
    rows["SciPy's BDF with a sparse Jacobian"] = [_bdf(heats[0], options)]
    ours = next(iter(rows.values()))
    table(
        ["Seconds (and times `rapc-implicit`'s)", *(f"{heat.shape[0]:,}²" for heat in heats)],
        (
            [
                name,
                *(
                    f"{figure(s)} ({figure(s / unit)}×)"
                    for s, unit in zip(seconds, ours, strict=False)
                ),
            ]
            + [""] * (len(heats) - len(seconds))
            for name, seconds in rows.items()
        ),
    )
    print(f"The largest error of these runs is {worst:.2e}.")
    _growth_with_the_grid(settings[0], heats[-1].shape[0], options)


def _candidates() -> Iterator[Iterable[list[Setting]]]:
    """For each method, ladders of settings. Along a ladder the error falls and the cost rises."""

    def ladders(methods: Iterable[Integrator], fewest: int) -> Iterator[list[Setting]]:
        for method in methods:
            yield [Setting(method, round(fewest * 1.07**k)) for k in range(8)]

    tolerances = (2e-6, 1e-6, 3e-7)
    yield ladders((integrator("rapc-implicit", order=4, tol=tol) for tol in tolerances), 24)
    # The padding holds this source, so widening would only cost time.
    yield ladders(
        (integrator("rail", tol=tol, start_rank=5, widen=False) for tol in tolerances), 72
    )
    yield ladders((integrator("perk2", rank=rank) for rank in (_RANK, _RANK + 1)), 320)
    yield ladders([integrator("full-implicit", order=4)], 24)


def _fastest(ladders: Iterable[list[Setting]]) -> Setting:
    heat, met = problem("heat", cells=_SEARCH_CELLS), []
    for ladder in ladders:
        for setting in ladder:
            if (run := setting.run(heat)).worst_error <= ERROR:
                met.append((run.seconds, setting))
                break
    return min(met, key=lambda found: found[0])[1]


def _explicit_extrapolated(heat: MatrixODE) -> tuple[float, str]:
    """The least time of 200 stable steps at the solution's rank, scaled up to the whole run.

    The rank is handed to each method, and only its order is held against the error, so this
    flatters them.
    """
    start, found = heat.replace(initial=heat.exact(0.3), stable_dt=heat.stable_dt), []
    for name in integrator_names():
        traits = traits_by_name(name)
        if not traits.explicit or traits.rank_kind is RankKind.FULL:
            continue
        size = {"rank": _RANK} if traits.rank else {"tol": ERROR / 100, "max_rank": _RANK}
        dt = min(heat.stable_dt(traits.order), ERROR ** (1 / traits.order))
        run = solve(start, integrator(name, **size), dt=dt, t_start=0.3, t_end=0.3 + 200 * dt)
        found.append((run.seconds / (200 * dt), name))
    return min(found)


def _bdf(heat: MatrixODE, options: Options) -> float:
    """The seconds of `solve_ivp`, at the loosest half decade of tolerance that is enough."""
    jacobian = sum(sparse.kron(A, B, format="csc") for A, B, _ in heat.parts.terms)
    times = np.linspace(0, 1, 33)
    exact = np.array([heat.exact(t).to_dense().ravel() for t in times])

    def slope(t: float, u: np.ndarray) -> np.ndarray:
        return jacobian @ u + heat.parts.source_at(t).to_dense().ravel()

    for exponent in range(7, 20):
        tol = 10 ** (-exponent / 2)
        started = options.clock()
        with one_blas_thread():
            result = solve_ivp(
                slope,
                (0, 1),
                exact[0],
                "BDF",
                times,
                jac=jacobian,
                rtol=tol,
                atol=tol / heat.shape[0] / 10,
            )
        seconds = options.clock() - started
        if np.linalg.norm(result.y.T - exact, axis=1).max() <= ERROR:
            return seconds
    return math.nan


def _growth_with_the_grid(setting: Setting, cells: int, options: Options) -> None:
    runs = {
        n: partial(
            solve,
            problem("heat", cells=n),
            setting.method,
            dt=1 / setting.steps,
            t_end=4 / setting.steps,
        )
        for n in (cells, 10 * cells)
    }
    small, large = options.in_turns(runs).values()
    peaks = []
    for run in runs.values():
        tracemalloc.start()
        run()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    print(
        f"From n = {cells:,} to ten times that, four steps of `rapc-implicit` take "
        f"{figure(np.median(large / small))} times the time and {figure(peaks[1] / peaks[0])} "
        f"times the peak bytes, which start at {figure(peaks[0] / 1e6)} MB.\n"
    )
