"""Check the arguments of `solve(error=…)`, lay out its times, and take any true errors."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.clock import Clock, UnevenClock
from dlra_app.core.driver.control.choice import by_name
from dlra_app.core.driver.control.passes import EVEN_TIMES, Course
from dlra_app.core.driver.control.refinement import Target
from dlra_app.core.driver.control.to_error import run_to_error
from dlra_app.core.driver.measurer import error_of
from dlra_app.core.driver.run import Run
from dlra_app.core.driver.stepping import State, check_ode
from dlra_app.core.driver.truth import UNKNOWN, given_truth
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.protocol import Integrator, check_integrator
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.status import Status

_MOST_STEPS = 1_000_000
_SAME_TIME = 1e-9  # of the run
_REFERENCE_SHARE = 0.01  # of the target


def solve_to_error(
    ode: MatrixODE,
    integrator: Integrator | str | None,
    error: float | None,
    relative_error: float | None,
    *,
    interval: tuple[float, float],
    save_at: ArrayLike | None,
    reference: Any,
    max_dt: float | None,
    max_steps: int | None,
    **shared: Any,
) -> Run:
    """See `solve`. `shared` has the remaining fields of a `Course`."""
    check_ode(ode)
    target = _checked_target(error, relative_error)
    method = by_name(integrator, ode) if isinstance(integrator, str) else integrator
    for runs in (method, reference if hasattr(reference, "step") else None):
        if runs is not None:
            check_suits(check_integrator(runs), ode)
    t_start = checks.number("t_start", interval[0])
    t_end = checks.number("t_end", interval[1], above=t_start)
    saved = _saved_times(Clock((t_end - t_start) / EVEN_TIMES, t_end, t_start), save_at, reference)
    clock = _landings(t_start, t_end, saved)
    saved_steps = sorted({clock.nearest(t) for t in saved})
    if max_steps is not None:
        max_steps = checks.whole_number("max_steps", max_steps, least=1)
    course = Course(
        ode=ode,
        clock=clock,
        max_steps=max_steps or _MOST_STEPS,
        max_dt=math.inf if max_dt is None else Clock(max_dt, t_end, t_start).dt,
        **shared,
    )
    with one_blas_thread():
        return _measured(course, method, target, saved_steps, reference)


def _checked_target(error: float | None, relative_error: float | None) -> Target:
    absolute = 0.0 if error is None else checks.number("error", error, above=0)
    if relative_error is None:
        return Target(absolute)
    if (relative := checks.number("relative_error", relative_error, above=0)) >= 1:
        raise ValueError(f"relative_error must be below 1, as 0.01 is for 1%, not {relative:g}")
    return Target(absolute, relative)


def _measured(
    course: Course,
    method: Integrator | None,
    target: Target,
    saved_steps: list[int],
    reference: Any,
) -> Run:
    ode, clock = course.ode, course.clock
    if hasattr(reference, "step"):
        apart = dataclasses.replace(course, observables={})
        reference = run_to_error(apart, reference, target.scaled(_REFERENCE_SHARE), saved_steps)
        if reference.status is not Status.FINISHED:
            run = run_to_error(course, method, target, saved_steps)
            warning = f"{UNKNOWN}: for the reference, {reference.message}"
            unknown = np.full(len(run.snapshots), math.nan)
            return dataclasses.replace(run, errors=unknown, warnings=(*run.warnings, warning))
    truth = given_truth(reference, ode, clock, set(saved_steps))
    run = run_to_error(course, method, target, saved_steps)
    if truth is None:
        return run
    errors = [
        error_of(u, truth.at(State(step, clock.time(step), u, {})))
        for step, u in zip(saved_steps, run.snapshots, strict=False)
    ]
    return truth.vouched(dataclasses.replace(run, errors=np.array(errors)))


def _saved_times(even: Clock, save_at: ArrayLike | None, reference: Any) -> Array:
    if save_at is not None:
        return even.checked_times("save_at", save_at)
    if isinstance(reference, Run) and (shared := even.within(reference.snapshot_times)).size:
        return shared
    if reference is None or isinstance(reference, Run):
        return np.array([even.t_end])
    return np.linspace(even.t_start, even.t_end, EVEN_TIMES + 1)


def _landings(t_start: float, t_end: float, saved: Array) -> UnevenClock:
    """The start, the saved times, and the even times that are not within rounding of those."""
    even = np.linspace(t_start, t_end, EVEN_TIMES + 1)[1:-1]
    gaps = np.abs(even[:, None] - saved).min(axis=1, initial=math.inf)
    return UnevenClock(
        np.unique([t_start, *even[gaps > _SAME_TIME * (t_end - t_start)], *saved, t_end])
    )
