"""A run to a target error, from the choice of its method to the words on how it went."""

import math
from collections.abc import Sequence

import numpy as np

from dlra_app.core.driver.control.choice import can_check_itself, chosen, has_a_yardstick
from dlra_app.core.driver.control.passes import Course, Pass
from dlra_app.core.driver.control.refinement import Verdict, against, by_pairs, first_control
from dlra_app.core.driver.run import Run
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notation import scientific

_YARDSTICK_SHARE = 0.25  # of the target
_ALARM = 10  # times the target; less would be a false alarm, since the growth rate is a bound
_UNCHECKED = (
    "The estimate compares this method with itself, so it leaves out any error that does not "
    "shrink with the step, such as that of too low a rank."
)


def run_to_error(
    course: Course, integrator: Integrator | None, target: float, saved_steps: Sequence[int]
) -> Run:
    """The best run that was found, without true errors. None chooses the method."""
    (best, status, reason), how, warnings = _search(course, integrator, target)
    if status is Status.FINISHED:
        warnings += _growth_warning(course, best, target)
    kept = [step for step in saved_steps if step < len(best.landings)]
    sentences = [_outcome(best, status, reason, target), how, _work(course, best)]
    return Run(
        ode=course.ode,
        integrator=best.integrator,
        solution=best.solution,
        times=np.array(best.times),
        ranks=np.array(best.ranks),
        memory=np.array(best.memory),
        series={name: np.array(values) for name, values in best.series.items()},
        snapshot_times=course.clock.times(np.array(kept, dtype=int)),
        snapshots=tuple(best.landings[step] for step in kept),
        errors=np.empty(0),
        status=status,
        message=" ".join(filter(None, sentences)),
        capped=best.capped,
        seconds=course.seconds,
        warnings=(*course.ode.warnings, *warnings),
        target_error=target,
        estimated_error=best.estimate,
    )


def _search(
    course: Course, integrator: Integrator | None, target: float
) -> tuple[Verdict, str, list[str]]:
    """The verdict, a sentence on the method, and warnings."""
    control = first_control(course, target)
    if integrator is None:
        first, why = chosen(course, control)
        return by_pairs(course, first, target), why, []
    first = course.run(integrator, control)
    if can_check_itself(integrator) or first.status is not Status.FINISHED:
        return by_pairs(course, first, target), "", []
    if not has_a_yardstick(integrator, course.ode):
        return by_pairs(course, first, target), "", [_UNCHECKED]
    (yardstick, status, reason), _, _ = _search(course, None, _YARDSTICK_SHARE * target)
    name = traits_of(yardstick.integrator).name
    if status is Status.CANCELLED or not yardstick.estimate < target:
        status = status if status is Status.CANCELLED else Status.UNMET
        return Verdict(first, status, f"in the check by {name}, {reason}"), "", []
    how = f"The estimate rests on a tighter run of {name}."
    return against(course, first, target, yardstick), how, []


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


def _growth_warning(course: Course, best: Pass, target: float) -> list[str]:
    """All runs may have lost the same part below τ, which F would have amplified.

    This needs the spectrum of F′, which is at hand only where the stable step is estimated.
    """
    limit = course.ode.step_limit
    if limit.stated is not None or best.solution.is_dense or not best.largest_tol:
        return []
    try:
        rate = limit.growth_rate(max(course.clock.t_end, course.duration))
    except Exception:  # the estimate tries a user's F far from the solution, where it may raise
        return []
    exponent = rate * course.duration
    if exponent < math.log(_ALARM * max(target / best.largest_tol, 100)):
        return []
    return [
        f"F may amplify small parts of the solution by a factor of e^{exponent:.0f} over this run. "
        f"A part below τ = {scientific(best.largest_tol, 1)} is cut off in every run, so the "
        "estimate would miss it. Check the result against one with a far smaller error=."
    ]
