"""`solve`: one measured run, in fixed steps or to a target error."""

import dataclasses
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import Clock, UnevenClock
from dlra_app.core.driver.control import Control, has_settable_tol
from dlra_app.core.driver.history import fields_of
from dlra_app.core.driver.plan import candidates, cheapest_explicit, method_named, step_cost
from dlra_app.core.driver.probe import HARMLESS, amplification
from dlra_app.core.driver.reference import check_reference, measured_run, with_errors
from dlra_app.core.driver.run import Run
from dlra_app.core.driver.search import (
    EVEN_TIMES,
    ControlledRun,
    ErrorSearch,
    Target,
    Verdict,
    against,
    by_pairs,
)
from dlra_app.core.driver.step import MAX_GROWTH, Stepper, check_ode
from dlra_app.core.equation.problem import Observable, Problem, checked_observables
from dlra_app.core.integrators.protocol import Integrator, check_integrator
from dlra_app.core.integrators.suitability import check_suits, unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.base import full_ranks
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notation import scientific

_MOST_STEPS = 1_000_000
_SAME_TIME = 1e-9  # of the run
_REFERENCE_SHARE = 0.01  # of the target
_CHECK_SHARE = 0.25  # of the target, for the run of another method that checks this one
_FIRST_STEPS = 15  # in which a run works its way up from its first, short step
_ROUNDING = 1e-12  # of the start: a τ that keeps all but rounding errors
_UNCHECKED = (
    "The estimate compares this method with itself, so it leaves out any error that does not "
    "shrink with the step, such as that of too low a rank."
)


def solve(
    ode: Problem,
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
    reference: Run | Integrator | Callable[[float], Matrix] | str | None = None,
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
            `substeps` is above 1, that stays. "auto", "exact" and "estimate" are as in a race.
        cancel: An event or a function, asked before each step and throughout the set-up.
        max_growth: The run has diverged beyond this many times its start and its source.
        max_steps: With `error`, the most steps to try, in all runs together: a million by default.
        on_progress: Called in the set-up and about 200 times a run, with words and the share done.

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
    reference = None if isinstance(reference, str) and reference == "none" else reference
    if error is not None or relative_error is not None:
        check_ode(ode)
        target = _checked_target(error, relative_error)
        method = method_named(integrator, ode) if isinstance(integrator, str) else integrator
        if method is not None:
            check_suits(check_integrator(method), ode)
        landings, saved = _landings(t_start, t_end, save_at, reference)
        check_reference(reference, ode, landings, saved)
        if max_steps is not None:
            max_steps = checks.whole_number("max_steps", max_steps, least=1)
        search = ErrorSearch(
            ode=ode,
            clock=landings,
            max_steps=max_steps or _MOST_STEPS,
            seed=seed,
            max_growth=max_growth,
            max_dt=math.inf if dt is None else Clock(dt, t_end, t_start).dt,
            observables=observables,
            cancellation=cancellation,
            on_progress=on_progress,
        )
        apart, tighter = (
            dataclasses.replace(search, observables={}),
            target.scaled(_REFERENCE_SHARE),
        )
        with one_blas_thread():
            run = _run_to_error(search, method, target, saved)
            return with_errors(run, reference, lambda by: _run_to_error(apart, by, tighter, saved))
    if dt is None or integrator is None:
        raise TypeError("give error= or relative_error=, or else an integrator and dt=")
    if max_steps is not None:
        raise TypeError("max_steps goes with error=: a fixed dt leaves no choice of steps")
    integrator = check_integrator(integrator)
    clock = Clock(dt, t_end, t_start)
    stepper = Stepper(ode, integrator, clock, seed=seed, max_growth=max_growth)
    saved_steps = _saved_steps(clock, save_at, reference)
    check_reference(reference, ode, clock, saved_steps)
    return measured_run(stepper, reference, saved_steps, observables, cancellation, on_progress)


def _saved_steps(clock: Clock, save_at: ArrayLike | None, reference: Any) -> set[int]:
    if save_at is None:
        if isinstance(reference, Run):
            shared = {clock.nearest(t) for t in clock.within(reference.snapshot_times)}
            return shared or {clock.steps}
        return {clock.steps} if reference is None else set(clock.checkpoints())
    return {clock.nearest(t) for t in clock.checked_times("save_at", save_at)}


def _checked_target(error: float | None, relative_error: float | None) -> Target:
    absolute = 0.0 if error is None else checks.number("error", error, above=0)
    if relative_error is None:
        return Target(absolute)
    if (relative := checks.number("relative_error", relative_error, above=0)) >= 1:
        raise ValueError(f"relative_error must be below 1, as 0.01 is for 1%, not {relative:g}")
    return Target(absolute, relative)


def _landings(
    t_start: float, t_end: float, save_at: ArrayLike | None, reference: Any
) -> tuple[Clock, list[int]]:
    """The times at which every run to an error lands, and the steps among them that are saved.

    They are the saved times, and the even times that are not within rounding of those.
    """
    t_start = checks.number("t_start", t_start)
    t_end = checks.number("t_end", t_end, above=t_start)
    saved = _saved_times(Clock((t_end - t_start) / EVEN_TIMES, t_end, t_start), save_at, reference)
    even = np.linspace(t_start, t_end, EVEN_TIMES + 1)[1:-1]
    gaps = np.abs(even[:, None] - saved).min(axis=1, initial=math.inf)
    apart = even[gaps > _SAME_TIME * (t_end - t_start)]
    clock = UnevenClock(np.unique([t_start, *apart, *saved, t_end]))
    return clock, sorted({clock.nearest(t) for t in saved})


def _saved_times(even: Clock, save_at: ArrayLike | None, reference: Any) -> Array:
    if save_at is not None:
        return even.checked_times("save_at", save_at)
    if isinstance(reference, Run) and (shared := even.within(reference.snapshot_times)).size:
        return shared
    if reference is None or isinstance(reference, Run):
        return np.array([even.t_end])
    return np.linspace(even.t_start, even.t_end, EVEN_TIMES + 1)


def _run_to_error(
    search: ErrorSearch, integrator: Integrator | None, target: Target, saved_steps: Sequence[int]
) -> Run:
    """The best run that was found, without true errors. None chooses the method."""
    (best, status, reason, _), how, warnings = _verdict(search, integrator, target)
    allowed = target.at(best.size)
    kept = [step for step in saved_steps if step < len(best.landings)]
    sentences = [_outcome(best, status, reason, allowed), how, _work(search, best)]
    history: dict[str, Any] = fields_of(best) | {
        "ranks": best.ranks.astype(np.int64),
        "memory": best.memory.astype(np.int64),
        "status": status,
        "message": " ".join(filter(None, sentences)),
        "seconds": search.seconds,
        "warnings": (*search.ode.warnings, *warnings),
    }
    return Run(
        **history,
        ode=search.ode,
        integrator=best.integrator,
        solution=best.solution,
        times=best.times,
        snapshot_times=search.clock.times(np.array(kept, dtype=int)),
        snapshots=tuple(best.landings[step] for step in kept),
        target_error=allowed,
        estimated_error=best.estimate,
    )


def _verdict(
    search: ErrorSearch, integrator: Integrator | None, target: Target
) -> tuple[Verdict, str, list[str]]:
    """The verdict, sentences on the method, and warnings."""
    search.may_choose = integrator is None
    control, why = search.first_control(target), ""
    if integrator is None:
        try:
            first, why = _first_run(search, control)
        except CancelledError:  # before any run, so this one ends at its start and says so
            first = search.run(candidates(search.ode)[0], control)
    else:
        first = search.first_run(integrator, control)
    if _can_check_itself(first.integrator) or first.status is not Status.FINISHED:
        verdict, how = _with_safe_cuts(search, first, target)
        if traits_of(verdict.best.integrator).explicit and not traits_of(first.integrator).explicit:
            why = "the steps must follow a fast wave"
        choice = why and f"Chose {_in_words(verdict.best.integrator)}, since {why}."
        return verdict, f"{choice} {how}".strip(), []
    if not _can_be_checked(first.integrator, search.ode):
        return by_pairs(search, first, target), "", [_UNCHECKED]
    (check, status, reason, _), _, _ = _verdict(search, None, target.scaled(_CHECK_SHARE))
    name = traits_of(check.integrator).name
    if status is Status.CANCELLED or not check.estimate < target.at(check.size):
        status = status if status is Status.CANCELLED else Status.UNMET
        return Verdict(first, status, f"in the check by {name}, {reason}"), "", []
    how = f"The estimate rests on a tighter run of {name}."
    return against(search, first, target, check), how, []


def _first_run(search: ErrorSearch, control: Control) -> tuple[ControlledRun, str]:
    """A run of an explicit method, unless the implicit one gets through with less work; and why.

    Only a trial can tell: transport on a fine grid has a short stable step too, but needs it for
    accuracy. The trial is given up as soon as it falls behind.
    """
    ode, (explicit, implicit) = search.ode, candidates(search.ode)
    check_suits(explicit, ode)
    needed, why = search.steps_for_stiffness(explicit), "an implicit method would not pay"
    if implicit is None:
        why = "F has no terms that could be taken implicitly"
    elif needed * step_cost(explicit, ode) > 2 * search.clock.steps * traits_of(implicit).cost:
        budget = needed / (step_cost(implicit, ode) / step_cost(explicit, ode))
        if budget > 1.5 * search.least_steps(implicit):
            trial = search.first_run(
                implicit, control, lambda done: _FIRST_STEPS + budget * (0.25 + done)
            )
            if trial.status in (Status.FINISHED, Status.CANCELLED, Status.DIVERGED):
                return trial, f"an explicit method would need {needed:,.0f} steps to stay stable"
    return search.first_run(_cheapest(search, control, search.max_dt), control), why


def _cheapest(search: ErrorSearch, control: Control, max_dt: float) -> Integrator:
    with search.setting_up():
        return cheapest_explicit(search.ode, search.clock, control.local_tol, max_dt)


def _in_words(method: Integrator) -> str:
    traits = traits_of(method)
    if not traits.explicit:
        return f"{traits.name} of order {traits.order}"
    return f"the explicit {traits.name}" + " with stages=9" * (getattr(method, "stages", 0) == 9)


def _can_check_itself(integrator: Integrator) -> bool:
    """Whether all of its error falls with h and τ, so that two of its runs reveal it."""
    traits = traits_of(integrator)
    follows_tol = has_settable_tol(integrator) and traits.sees_all_of_f and not traits.rank
    return traits.rank_kind is RankKind.FULL or follows_tol


def _can_be_checked(integrator: Integrator, ode: Problem) -> bool:
    """Whether a built-in method can run the problem, and an implicit one if this one is."""
    explicit, implicit = candidates(ode)
    return not unsuitable(explicit, ode) and (
        traits_of(integrator).explicit or implicit is not None
    )


def _with_safe_cuts(
    search: ErrorSearch, first: ControlledRun, target: Target
) -> tuple[Verdict, str]:
    """Pairs of runs whose cuts F cannot amplify past the target, and a sentence if it could.

    Cuts can also make a run diverge, which leaves no run to probe. So before the equation is
    blamed, the search is made once more with τ at rounding.
    """
    verdict, how = _probed(search, first, target)
    least = _ROUNDING * max(search.ode.initial.norm(), first.control.local_tol)
    has_cuts = _can_check_itself(first.integrator) and max(full_ranks(search.ode.shape)) > 1
    if not (verdict.may_be_cuts and has_cuts and verdict.best.largest_tol > least):
        return verdict, how
    first = search.run(first.integrator, dataclasses.replace(first.control, most_tol=least))
    again, how = _probed(search, first, target)
    is_worse = verdict.best.estimate < again.best.estimate or math.isnan(again.best.estimate)
    has_estimate = not math.isnan(verdict.best.estimate)
    return again._replace(best=verdict.best) if is_worse and has_estimate else again, how


def _probed(search: ErrorSearch, first: ControlledRun, target: Target) -> tuple[Verdict, str]:
    if first.status is not Status.FINISHED or first.capped:
        return by_pairs(search, first, target), ""
    allowed, control, method = target.at(first.size), first.control, first.integrator
    try:
        found = amplification(search, first, first.size or allowed)
        max_dt = min(search.max_dt, found.step)
        if search.may_choose and traits_of(method).explicit and max_dt < search.max_dt:
            method = _cheapest(search, control, max_dt)  # such steps may need fewer stages
    except CancelledError:
        return Verdict(first, Status.CANCELLED, "cancelled in the probe for parts that grow"), ""
    if found.factor <= HARMLESS:
        return by_pairs(search, first, target), ""
    search.amplification = found.factor
    most_tol = min(found.most_tol(allowed), control.most_tol)
    if first.largest_tol > most_tol or found.step < math.inf:  # it may have lost such a part
        longest = np.full(search.clock.steps, max_dt)
        control = dataclasses.replace(control, most_tol=most_tol, longest=longest)
        lossy, first = first, search.run(method, control)
        if first.status in (Status.CANCELLED, Status.STOPPED):
            return by_pairs(search, first, target)._replace(best=lossy), ""
    how = f"F amplifies small parts by about {scientific(found.factor, 1)}, so τ was kept small."
    return by_pairs(search, first, target), how if first.largest_tol else ""


def _outcome(best: ControlledRun, status: str, reason: str, target: float) -> str:
    end, goal = f"t = {best.times[-1]:g}", scientific(target, 2)
    estimate = f"an estimated error of {scientific(best.estimate, 2)}"
    if status is Status.FINISHED:
        return f"reached {end} with {estimate}, within the target of {goal}."
    if status is Status.UNMET:
        reason = f"the target of {goal} was not met, since {reason}"
    if math.isnan(best.estimate):
        estimate = "an unknown error"
    is_the_broken_run = status in BROKEN and best.status is status
    kept = "" if is_the_broken_run else f" Kept is a run to {end} with {estimate}."
    return f"{reason.removesuffix('.')}.{kept}"


def _work(search: ErrorSearch, best: ControlledRun) -> str:
    if search.runs == 1:
        return ""
    return f"It has {len(best.times) - 1:,} steps, of {search.steps:,} tried in {search.runs} runs."
