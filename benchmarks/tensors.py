"""The tensor problems on grids where nothing dense fits, against their known answers."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import multivariate_normal

from benchmarks.report import figure, table
from benchmarks.timing import Options
from dlra_app.core import Run, TensorODE, TensorTrain, integrator, problem, solve
from dlra_app.display.notation import scientific
from dlra_app.experiment.sampled import rate_of_peaks

Error = Callable[[float, TensorTrain], float]
_SAMPLES = 20_000


def known_answers(options: Options) -> None:
    """Stiff problems in six and ten variables, and `solve(error=)` on each tensor problem."""
    quick = options.quick
    chain = problem("fokker-planck", cells=128, dimensions=3 if quick else 6)
    heat = problem("heat-nd", cells=256, dimensions=3 if quick else 10)
    cube = problem("rotating-cube", cells=96 if quick else 256)
    stiff = [
        (chain, partial(_from_the_gaussian, chain), 1e-4, 10, 2e-5),
        (heat, partial(_from_exact, heat), 1e-5, 12, 2e-6),
    ]

    def rows() -> Iterator[list[str]]:
        for ode, error, target, steps, tol in stiff:
            method = integrator("rapc-implicit", order=4, tol=tol)
            times = np.linspace(0, 1, steps + 1)
            runs = [
                _timed(options, partial(solve, ode, method, dt=1 / steps, t_end=1, save_at=times))
                for _ in range(1 if quick else 3)
            ]
            how = f"`rapc-implicit`, {steps} steps, τ = {scientific(tol, 1)}"
            seconds = float(np.median([own for _, own in runs]))
            yield _row(runs[0][0], how, target, _worst(runs[0][0], error), seconds)
        asked = [(*case[:3], 1.0) for case in stiff] + [
            (cube, partial(_from_exact, cube), 3e-4, 0.5)
        ]
        for ode, error, target, t_end in asked:
            times = np.linspace(0, t_end, 5)
            call = partial(solve, ode, t_end=t_end, error=target, save_at=times)
            run, seconds = _timed(options, call)
            yield _row(run, "`solve(error=)`", target, _worst(run, error), seconds)

    headings = ["Problem", "Run", "Target", "Worst error", "Largest rank", "Seconds"]
    table(headings, rows())
    landaus = (
        [problem("landau-4d", cells=16)] if quick else map(problem, ("landau-4d", "landau-6d"))
    )
    headings[3] = "Rate of the field (theory: −0.15336)"
    table(headings, (_damping(ode, options) for ode in landaus))


def _timed(options: Options, call: Callable[[], Run]) -> tuple[Run, float]:
    started = options.clock()
    return call(), options.clock() - started


def _row(run: Run, how: str, target: float, found: str, seconds: float) -> list[str]:
    sides = dict.fromkeys(run.ode.shape)
    grid = " × ".join(f"{n}<sup>{run.ode.shape.count(n)}</sup>" for n in sides)
    how += "" if run.status == "finished" else f": {run.status}"
    figures = scientific(target, 1), found, str(run.ranks.max()), figure(seconds)
    return [f"`{run.ode.name}`, {grid}", how, *figures]


def _worst(run: Run, error: Error) -> str:
    return scientific(max(map(error, run.snapshot_times, run.snapshots)), 2)


def _from_exact(ode: TensorODE, t: float, u: TensorTrain) -> float:
    return u.distance(ode.exact(t))


def _from_the_gaussian(ode: TensorODE, t: float, u: TensorTrain) -> float:
    """The L² distance from the PDE's solution, estimated from cells drawn from a wider Gaussian."""
    d, x = len(ode.shape), ode.axes[0]
    B = np.eye(d, k=-1) / 2 - np.eye(d)
    steady, flow = solve_continuous_lyapunov(B, -np.eye(d)), expm(t * B)
    mean, C = 1.5 * flow[:, 0], steady + flow @ (0.3 * np.eye(d) - steady) @ flow.T
    wider = multivariate_normal(mean, 1.2 * C, seed=0)
    cells = x.cell_of(wider.rvs(_SAMPLES))
    values = np.ones((_SAMPLES, 1))
    for core, own in zip(u.cores, cells.T, strict=True):
        values = np.einsum("pr,rps->ps", values, core[:, own])
    points, mass = x.centres()[cells], (4 * math.pi * 0.3) ** (d / 4)  # that of a start of norm 1
    errors = values[:, 0] / x.cell_width ** (d / 2) - mass * multivariate_normal(mean, C).pdf(
        points
    )
    return math.sqrt(np.mean(errors**2 / wider.pdf(points)))


def _damping(ode: TensorODE, options: Options) -> list[str]:
    field, target = {"field": ode.observables["electric field"]}, 1e-3
    run, seconds = _timed(options, partial(solve, ode, t_end=15, error=target, observe=field))
    rate, _ = rate_of_peaks(run.times, run.series["field"], (0, 15))
    return _row(run, "`solve(error=)`", target, f"{rate:.4f}", seconds)
