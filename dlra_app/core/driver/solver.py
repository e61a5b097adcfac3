"""`solve`: a thin loop over `iterate` that keeps what was asked for."""

import math
import threading
import time
from array import array
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.run import Run
from dlra_app.core.driver.stepping import DivergenceError, State, iterate
from dlra_app.core.equation.ode import Matrix, MatrixODE, Observable, checked_observables
from dlra_app.core.integrators.base import Integrator
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import LowRank, as_matrix


def solve(
    ode: MatrixODE,
    integrator: Integrator,
    *,
    dt: float,
    t_end: float,
    t_start: float = 0.0,
    seed: int = 0,
    save_at: ArrayLike | None = None,
    observe: Mapping[str, Observable] | None = None,
    reference: Run | Integrator | Callable[[float], Matrix] | None = None,
    cancel: threading.Event | Callable[[], bool] | None = None,
    max_growth: float = 1e6,
) -> Run:
    """Integrate `ode` from `t_start` to `t_end` in steps of `dt`.

    Args:
        seed: Fixes the random sketches and the padding of the start.
        save_at: Times at which to keep a snapshot; each goes to the nearest step. By default
            that is the end. With a reference it is the reference run's own snapshots, or
            about 200 even times, so that the worst error means something.
        observe: Named functions of the solution, taken at every step.
        reference: What errors are measured against: an earlier run, an integrator to run
            alongside, or the exact solution as a function of t.
        cancel: An event or a function, asked before each step.
        max_growth: The run has diverged beyond this many times its start and its source.

    >>> from dlra_app.core import integrator, problem
    >>> box = problem("rotating-box", cells=32)
    >>> run = solve(box, integrator("rapc-proj", tol=1e-3), dt=1 / 64, t_end=0.5)
    >>> run.status, len(run.times)
    ('finished', 33)
    """
    timing: dict[str, Any] = dict(
        dt=dt, t_end=t_end, t_start=t_start, seed=seed, max_growth=max_growth
    )
    states = iterate(ode, integrator, **timing)
    clock = Clock(dt, t_end, t_start)
    observables = checked_observables("observe", observe)
    saved_steps = _saved_steps(clock, save_at, reference)
    truth = _truth(reference, ode, clock, saved_steps, timing)
    cancelled = _cancel_test(cancel)

    ranks, memory = array("q"), array("q")
    series = {name: array("d") for name in observables}
    snapshots: list[State] = []
    errors: list[float] = []
    status, message = "finished", f"reached t = {clock.t_end:g}"
    capped, seconds = False, 0.0
    with one_blas_thread():
        try:
            started = time.perf_counter()
            for state in states:
                seconds += time.perf_counter() - started
                ranks.append(state.solution.rank)
                memory.append(state.memory)
                capped = capped or bool(state.diagnostics.get("capped"))
                for name, function in observables.items():
                    series[name].append(function(state.solution))
                if state.step in saved_steps:
                    snapshots.append(state)
                    if truth is not None:
                        errors.append(_error(state, truth))
                if state.step < clock.steps and cancelled():
                    status, message = "cancelled", f"cancelled at t = {state.t:.4g}"
                    break
                started = time.perf_counter()
        except DivergenceError as error:
            status, message = "diverged", str(error)
    if capped:
        message += "; the rank was held at max_rank, so the tolerance was not always met"
    if any(map(math.isnan, errors)):
        message += "; the reference diverged, so later errors are unknown"
    return Run(
        ode=ode,
        integrator=integrator,
        solution=state.solution,
        times=clock.times(np.arange(len(ranks))),
        ranks=np.array(ranks),
        memory=np.array(memory),
        series={name: np.array(values) for name, values in series.items()},
        snapshot_times=np.array([snapshot.t for snapshot in snapshots]),
        snapshots=tuple(snapshot.solution for snapshot in snapshots),
        errors=np.array(errors),
        status=status,
        message=message,
        capped=capped,
        seconds=seconds,
    )


_Truth = Callable[[State], LowRank | None]


def _error(state: State, truth: _Truth) -> float:
    expected = truth(state)
    return math.nan if expected is None else (state.solution - expected).norm()


def _saved_steps(clock: Clock, save_at: ArrayLike | None, reference: Any) -> set[int]:
    margin = 1e-6 * clock.dt
    first, last = clock.t_start - margin, clock.t_end + margin
    if save_at is None:
        if isinstance(reference, Run):
            shared = {clock.nearest(t) for t in reference.snapshot_times if first <= t <= last}
            return shared or {clock.steps}
        return {clock.steps} if reference is None else set(clock.checkpoints())
    if np.size(save_at) == 0:
        return set()
    times = checks.real_array("save_at", np.atleast_1d(save_at), ndim=1)
    if times.min() < first or times.max() > last:
        raise ValueError(f"save_at must lie between {clock.t_start:g} and t_end={clock.t_end:g}")
    return {clock.nearest(t) for t in times}


def _truth(
    reference: Any, ode: MatrixODE, clock: Clock, saved_steps: set[int], timing: dict[str, Any]
) -> _Truth | None:
    """Turn each kind of reference into a function from a saved state to what it should be."""
    if reference is None:
        return None
    if isinstance(reference, Run):
        as_matrix("reference", reference.solution, ode.shape)
        by_step = {step: _snapshot_at(reference, clock.time(step), clock) for step in saved_steps}
        return lambda state: by_step[state.step]
    if hasattr(reference, "step"):
        alongside = iterate(ode, reference, **timing)

        def catch_up(state: State) -> LowRank | None:
            try:
                return next((s.solution for s in alongside if s.step == state.step), None)
            except DivergenceError:
                return None

        return catch_up
    if callable(reference):
        return lambda state: as_matrix("the result of reference", reference(state.t), ode.shape)
    raise TypeError(
        f"reference must be a Run, an integrator or a function of t, not {type(reference).__name__}"
    )


def _snapshot_at(reference: Run, t: float, clock: Clock) -> LowRank:
    matches = np.flatnonzero(np.abs(reference.snapshot_times - t) <= 1e-6 * clock.dt)
    if not matches.size:
        raise ValueError(
            f"reference has no snapshot at t = {t:g}: solve it with the same save_at, "
            "and with this dt or a whole fraction of it"
        )
    return reference.snapshots[matches[0]]


def _cancel_test(cancel: Any) -> Callable[[], bool]:
    test = (lambda: False) if cancel is None else getattr(cancel, "is_set", cancel)
    if not callable(test):
        raise TypeError(f"cancel must be an Event or a function, not {type(cancel).__name__}")
    return test
