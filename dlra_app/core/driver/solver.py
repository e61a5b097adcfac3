"""`solve`: one measured run, with the snapshots and series that were asked for."""

import threading
from array import array
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control.request import solve_to_error
from dlra_app.core.driver.growth import MAX_GROWTH
from dlra_app.core.driver.measurer import Measurer, error_of
from dlra_app.core.driver.run import Run
from dlra_app.core.driver.stepping import State, Stepper
from dlra_app.core.driver.truth import truth_of
from dlra_app.core.equation.observables import observed
from dlra_app.core.equation.ode import MatrixODE, Observable, checked_observables
from dlra_app.core.integrators.protocol import Integrator, check_integrator
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.status import Status


def solve(
    ode: MatrixODE,
    integrator: Integrator | str | None = None,
    *,
    dt: float | None = None,
    t_end: float,
    error: float | None = None,
    relative_error: float | None = None,
    t_start: float = 0.0,
    seed: int = 0,
    save_at: ArrayLike | None = None,
    observe: Mapping[str, Observable] | None = None,
    reference: Run | Integrator | Callable[[float], Matrix] | None = None,
    cancel: threading.Event | Callable[[], bool] | None = None,
    max_growth: float = MAX_GROWTH,
    max_steps: int | None = None,
    on_progress: Callable[[str, float], object] | None = None,
) -> Run:
    """Integrate `ode` from `t_start` to `t_end`: to within an `error`, or in steps of `dt`.

    Args:
        integrator: With `error`, it may also be a name, or be left out to have one chosen.
        error: The target for the worst error, over 20 even times and every `save_at` time. The
            steps and τ then follow from it, and a `dt` is only the longest step.
        relative_error: The same, as a share of the largest ‖U‖. With `error` too, they add up.
        seed: Fixes the random sketches and the padding of the start.
        save_at: Times at which to keep a snapshot; with a fixed `dt`, each goes to the nearest
            step. By default that is the end. With a reference it is the reference run's own
            snapshots, or else many even times, so that the worst error means something.
        observe: Named functions of the solution, taken at every step.
        reference: What errors are measured against: an earlier run, an integrator to run
            alongside, or the exact solution as a function of t. An integrator takes as many
            substeps as it needs to be stable and far more accurate than the run. If its own
            `substeps` is above 1, that stays.
        cancel: An event or a function, asked before each step.
        max_growth: The run has diverged beyond this many times its start and its source.
        max_steps: With `error`, the most steps to try, in all runs together: a million by default.
        on_progress: Called about 200 times a run, with words on the run and the share done.

    >>> from dlra_app.core import integrator, problem
    >>> box = problem("rotating-box", cells=32)
    >>> run = solve(box, integrator("rapc-proj", tol=1e-3), dt=1 / 64, t_end=0.5)
    >>> run.status, len(run.times)
    ('finished', 33)
    >>> run = solve(box, t_end=0.5, error=1e-3)
    >>> run.status, run.estimated_error <= 1e-3
    ('finished', True)
    """
    observables = checked_observables("observe", observe)
    cancellation, on_progress = Cancellation(cancel), checks.callback("on_progress", on_progress)
    if error is not None or relative_error is not None:
        return solve_to_error(
            ode,
            integrator,
            error,
            relative_error,
            interval=(t_start, t_end),
            save_at=save_at,
            reference=reference,
            max_dt=dt,
            max_steps=max_steps,
            seed=seed,
            max_growth=max_growth,
            observables=observables,
            cancellation=cancellation,
            on_progress=on_progress,
        )
    if dt is None or integrator is None:
        raise TypeError("give error= or relative_error=, or else an integrator and dt=")
    if max_steps is not None:
        raise TypeError("max_steps goes with error=: a fixed dt leaves no choice of steps")
    integrator = check_integrator(integrator)
    clock = Clock(dt, t_end, t_start)
    stepper = Stepper(ode, integrator, clock, seed=seed, max_growth=max_growth)
    measurer = Measurer(stepper, estimate_limit=False)
    saved_steps = _saved_steps(clock, save_at, reference)
    checkpoints = set(clock.checkpoints())
    truth = truth_of(reference, stepper, saved_steps, cancellation)

    series = {name: array("d") for name in observables}
    snapshots: list[State] = []
    errors: list[float] = []
    with one_blas_thread(), suppress(CancelledError):
        for state in measurer.states(cancellation):
            for name, function in observables.items():
                series[name].append(observed(name, function, state.solution))
            if state.step in checkpoints:
                if truth is not None:
                    truth.look_at(state)
                on_progress(stepper.traits.name, state.step / (clock.steps or 1))
            if state.step in saved_steps:
                snapshots.append(state)
                if truth is not None:
                    errors.append(error_of(state.solution, truth.at(state)))

    reading = measurer.history()
    status, message = reading.status, reading.message or f"reached t = {clock.t_end:g}"
    if status is Status.RUNNING:
        status, message = Status.CANCELLED, f"cancelled at t = {measurer.state.t:.4g}"
    if reading.capped:
        message += "; the rank was held at max_rank, so the tolerance was not always met"
    run = Run(
        ode=ode,
        integrator=integrator,
        solution=measurer.state.solution,
        times=clock.times(np.arange(len(reading.ranks))),
        ranks=reading.ranks.astype(np.int64),
        memory=reading.memory.astype(np.int64),
        observables={name: np.array(values) for name, values in series.items()},
        snapshot_times=np.array([snapshot.t for snapshot in snapshots]),
        snapshots=tuple(snapshot.solution for snapshot in snapshots),
        errors=np.array(errors),
        status=status,
        message=message,
        capped=reading.capped,
        seconds=reading.seconds,
        warnings=reading.warnings,
    )
    return run if truth is None else truth.vouched(run)


def _saved_steps(clock: Clock, save_at: ArrayLike | None, reference: Any) -> set[int]:
    if save_at is None:
        if isinstance(reference, Run):
            shared = {clock.nearest(t) for t in clock.within(reference.snapshot_times)}
            return shared or {clock.steps}
        return {clock.steps} if reference is None else set(clock.checkpoints())
    return {clock.nearest(t) for t in clock.checked_times("save_at", save_at)}
