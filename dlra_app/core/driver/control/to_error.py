"""A run to a target error, from the choice of its method to the words on how it went."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from dlra_app.core.driver.cancellation import CancelledError
from dlra_app.core.driver.control.amplification import HARMLESS, amplification
from dlra_app.core.driver.control.choice import can_check_itself, chosen, has_a_yardstick
from dlra_app.core.driver.control.passes import Course, Pass
from dlra_app.core.driver.control.refinement import (
    Target,
    Verdict,
    against,
    by_pairs,
    first_control,
)
from dlra_app.core.driver.run import Run
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notation import scientific

_YARDSTICK_SHARE = 0.25  # of the target
_ROUNDING = 1e-12  # of the start: a τ that keeps all but rounding errors
_UNCHECKED = (
    "The estimate compares this method with itself, so it leaves out any error that does not "
    "shrink with the step, such as that of too low a rank."
)


def run_to_error(
    course: Course, integrator: Integrator | None, target: Target, saved_steps: Sequence[int]
) -> Run:
    """The best run that was found, without true errors. None chooses the method."""
    (best, status, reason, _), how, warnings = _search(course, integrator, target)
    allowed = target.at(best.size)
    kept = [step for step in saved_steps if step < len(best.landings)]
    sentences = [_outcome(best, status, reason, allowed), how, _work(course, best)]
    return Run(
        ode=course.ode,
        integrator=best.integrator,
        solution=best.solution,
        times=np.array(best.times),
        ranks=np.array(best.ranks),
        memory=np.array(best.memory),
        observables={name: np.array(values) for name, values in best.series.items()},
        snapshot_times=course.clock.times(np.array(kept, dtype=int)),
        snapshots=tuple(best.landings[step] for step in kept),
        errors=np.empty(0),
        status=status,
        message=" ".join(filter(None, sentences)),
        capped=best.capped,
        seconds=course.seconds,
        warnings=(*course.ode.warnings, *warnings),
        target_error=allowed,
        estimated_error=best.estimate,
    )


def _search(
    course: Course, integrator: Integrator | None, target: Target
) -> tuple[Verdict, str, list[str]]:
    """The verdict, sentences on the method, and warnings."""
    control, why = first_control(course, target), ""
    if integrator is None:
        first, why = chosen(course, control)
    else:
        first = course.run(integrator, control)
    if can_check_itself(first.integrator) or first.status is not Status.FINISHED:
        verdict, how = _with_safe_cuts(course, first, target)
        return verdict, f"{why} {how}".strip(), []
    if not has_a_yardstick(first.integrator, course.ode):
        return by_pairs(course, first, target), "", [_UNCHECKED]
    (yardstick, status, reason, _), _, _ = _search(course, None, target.scaled(_YARDSTICK_SHARE))
    name = traits_of(yardstick.integrator).name
    if status is Status.CANCELLED or not yardstick.estimate < target.at(yardstick.size):
        status = status if status is Status.CANCELLED else Status.UNMET
        return Verdict(first, status, f"in the check by {name}, {reason}"), "", []
    how = f"The estimate rests on a tighter run of {name}."
    return against(course, first, target, yardstick), how, []


def _with_safe_cuts(course: Course, first: Pass, target: Target) -> tuple[Verdict, str]:
    """Pairs of runs whose cuts F cannot amplify past the target, and a sentence if it could.

    Cuts can also make a run diverge, which leaves no run to probe. So before the equation is
    blamed, the search is made once more with τ at rounding.
    """
    verdict, how = _probed(course, first, target)
    least = _ROUNDING * max(course.ode.initial.norm(), first.control.local_tol)
    has_cuts = can_check_itself(first.integrator) and min(course.ode.shape) > 1
    if not (verdict.may_be_cuts and has_cuts and verdict.best.largest_tol > least):
        return verdict, how
    first = course.run(first.integrator, dataclasses.replace(first.control, most_tol=least))
    again, how = _probed(course, first, target)
    is_worse = verdict.best.estimate < again.best.estimate or math.isnan(again.best.estimate)
    has_estimate = not math.isnan(verdict.best.estimate)
    return again._replace(best=verdict.best) if is_worse and has_estimate else again, how


def _probed(course: Course, first: Pass, target: Target) -> tuple[Verdict, str]:
    if first.status is not Status.FINISHED or first.capped:
        return by_pairs(course, first, target), ""
    allowed, control = target.at(first.size), first.control
    try:
        found = amplification(course, first, first.size or allowed)
    except CancelledError:
        return Verdict(first, Status.CANCELLED, "cancelled in the probe for parts that grow"), ""
    if found.factor <= HARMLESS:
        return by_pairs(course, first, target), ""
    most_tol = min(found.most_tol(allowed), control.most_tol)
    if first.largest_tol > most_tol or found.step < math.inf:  # it may have lost such a part
        longest = np.full(course.clock.steps, min(course.max_dt, found.step))
        control = dataclasses.replace(control, most_tol=most_tol, longest=longest)
        lossy, first = first, course.run(first.integrator, control)
        if first.status in (Status.CANCELLED, Status.STOPPED):
            return by_pairs(course, first, target)._replace(best=lossy), ""
    how = f"F amplifies small parts by about {scientific(found.factor, 1)}, so τ was kept small."
    return by_pairs(course, first, target), how if first.largest_tol else ""


def _outcome(best: Pass, status: Status, reason: str, target: float) -> str:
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


def _work(course: Course, best: Pass) -> str:
    if course.passes == 1:
        return ""
    return (
        f"It has {len(best.times) - 1:,} steps, of {course.steps:,} tried in {course.passes} runs."
    )
