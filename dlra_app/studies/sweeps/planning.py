"""Many runs at once: every lane of some experiments, over seeds and tolerances."""

import dataclasses
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

from dlra_app.core import checks
from dlra_app.core.driver.step import MAX_SEED
from dlra_app.experiment import Experiment
from dlra_app.experiment.definition import seed_of
from dlra_app.experiment.lane import scale_tolerance
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.reference import reference_of
from dlra_app.studies.sweeps.dispatch import run_jobs
from dlra_app.studies.sweeps.executors import open_executor
from dlra_app.studies.sweeps.jobs import Job, SweepRow
from dlra_app.studies.sweeps.store import Store


def sweep(
    experiments: Experiment | Iterable[Experiment],
    *,
    seeds: Iterable[int] | None = None,
    tol_factors: Iterable[float] = (1.0,),
    save_at: Iterable[float] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    cache: str | os.PathLike[str] | None = None,
    on_row: Callable[[SweepRow], object] | None = None,
) -> list[SweepRow]:
    """Run every lane at every tolerance and seed. A run that fails is a row marked so.

    The rows are in the order of experiments, then lanes, then factors, then seeds.

    Args:
        seeds: By default each lane runs once, with its own seed.
        tol_factors: Each multiplies every lane's `tol` and `rtol`.
        save_at: Times at which to keep the solution; each goes to the nearest sample time.
        workers: The size of the process pool, by default one for each core. With 1 there is
            no pool, and the runs take place in this process.
        scheduler: The address of a Dask scheduler, in place of the pool.
        executor: Any `concurrent.futures.Executor`, in place of the pool. It stays open.
        cache: A folder for finished runs. A later sweep reuses those that have the same
            settings and the same version of the code.
        on_row: Called with each row as it arrives.

    >>> from dlra_app.core import integrator
    >>> lanes = [integrator("rapc-proj", tol=1e-3)]
    >>> box = Experiment("rotating-box", lanes, dt=1 / 32, t_end=0.5, options={"cells": 16})
    >>> [row.lane.tol for row in sweep(box, tol_factors=[1, 2], workers=1)]
    [0.001, 0.002]
    """
    if isinstance(experiments, Experiment):
        experiments = [experiments]
    if seeds is not None:
        seeds = [checks.whole_number("a seed", s, most=MAX_SEED) for s in _listed("seeds", seeds)]
    factors = [checks.number("a factor", f, above=0) for f in _listed("tol_factors", tol_factors)]
    times = () if save_at is None else _listed("save_at", save_at)
    checks.callback("on_row", on_row)
    jobs = [
        job
        for experiment in _listed("experiments", experiments)
        for job in jobs_of(experiment, seeds=seeds, factors=factors, save_at=times)
    ]
    with open_executor(workers=workers, scheduler=scheduler, executor=executor) as runner:
        store = None if cache is None else Store(cache)
        return run_jobs(jobs, runner, store, lambda _, row: on_row and on_row(row))


def jobs_of(
    experiment: Experiment,
    *,
    seeds: Iterable[int] | None = None,
    factors: Iterable[float] = (1.0,),
    save_at: Iterable[float] = (),
) -> list[Job]:
    """A job for each lane, factor and seed."""
    if not isinstance(experiment, Experiment):
        raise TypeError(f"experiments must be Experiment objects, not {type(experiment).__name__}")
    check_limits(experiment, SCRIPT_LIMITS)
    times = tuple(checks.number("save_at", t, least=0, most=experiment.t_end) for t in save_at)
    reference_of(experiment)  # refuses a problem that has no exact solution
    jobs = []
    for lane in experiment.lanes:
        for factor in factors:
            scaled = scale_tolerance(dataclasses.replace(lane, seed=None), factor)
            for seed in [seed_of(experiment, lane)] if seeds is None else seeds:
                alone = experiment.replace(lanes=[scaled], seed=seed)
                jobs.append(Job(alone, times))
    return jobs


def _listed(name: str, values: Any) -> list[Any]:
    if not isinstance(values, Iterable) or isinstance(values, str):
        raise TypeError(f"{name} must be a list, not {type(values).__name__}")
    if not (values := list(values)):
        raise ValueError(f"{name} is empty")
    return values
