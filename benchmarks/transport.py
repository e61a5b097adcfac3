"""Time to equal error on the rotating box, whose rank grows with the grid."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from benchmarks.report import figure, table
from benchmarks.timing import Options
from dlra_app.core import Integrator, Run, integrator, problem, solve
from dlra_app.core.integrators.traits import traits_of

_T_END = 1 / 4
_SAMPLES = 16
# The methods that can be the fastest at each error: more order only pays when it is small.
_RACES = {1e-2: ("rapc-rk2", "rapc-rk3"), 5e-4: ("rapc-rk3",)}


def box_at_equal_error(options: Options) -> None:
    """The fastest RAPC against the fastest full-rank method on transport, at equal error."""

    def rows() -> Iterator[list[str]]:
        for cells in (64,) if options.quick else (256, 1024, 2048):
            race = _Race(cells)
            for error, methods in _RACES.items():
                full = race.fastest_full_rank(error)
                low = min(
                    (race.at_error(name, error) for name in methods), key=_seconds_within(error)
                )
                yield [
                    f"{cells:,}²",
                    f"{error:.0e}".replace("e-0", "e-"),
                    *(
                        f"`{traits_of(run.integrator).name}`, {figure(run.seconds)} s"
                        for run in (full, low)
                    ),
                    str(low.ranks.max()),
                    f"{full.seconds / low.seconds:.1f}×" if low.worst_error <= error else "–",
                ]

    table(["Grid", "Worst error", "Full rank", "Low rank", "Its rank", "Speed-up"], rows())


def _seconds_within(error: float) -> Callable[[Run], float]:
    return lambda run: run.seconds if run.worst_error <= error else math.inf


class _Race:
    """Runs on one grid, each at its longest stable step or a whole fraction of it."""

    def __init__(self, cells: int) -> None:
        self._box = problem("rotating-box", cells=cells)
        method, times = integrator("full-rk3", substeps=3), np.linspace(0, _T_END, _SAMPLES + 1)
        self._reference = solve(self._box, method, dt=self._dt(3), t_end=_T_END, save_at=times)
        self._run = cache(self._run_afresh)

    def fastest_full_rank(self, error: float) -> Run:
        runs = [self._run(integrator("full-rk3"), 1)]
        if runs[0].worst_error > error:
            runs.append(self._run(integrator("full-rk3"), 2))
        # Euler's error falls as Δt. Beyond two parts, it would take longer than `full-rk3`.
        parts = math.ceil(self._run(integrator("full-euler"), 1).worst_error / error)
        runs += [self._run(integrator("full-euler"), parts)] if parts <= 2 else []
        return min(runs, key=_seconds_within(error))

    def at_error(self, name: str, error: float) -> Run:
        """The fastest run of a short search for a τ that just meets the error."""
        tol, runs = error / 60, []
        for _ in range(4):
            runs.append(self._run(integrator(name, tol=tol), 1))
            if 0.7 * error <= runs[-1].worst_error <= error:
                break
            tol *= 0.85 * error / runs[-1].worst_error
        return min(runs, key=_seconds_within(error))

    def _run_afresh(self, method: Integrator, parts: int) -> Run:
        dt = self._dt(traits_of(method).order) / parts
        run = solve(self._box, method, dt=dt, t_end=_T_END, reference=self._reference)
        return dataclasses.replace(run, snapshots=())  # full grids would fill the memory

    def _dt(self, order: int) -> float:
        """The longest stable step that lands on every sample time."""
        return _T_END / _SAMPLES / math.ceil(_T_END / _SAMPLES / self._box.stable_dt(order))
