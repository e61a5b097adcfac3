"""Tighten the local tolerance, run after run, until the estimated error is within a target."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from dlra_app.core.driver.control.passes import Course, Pass
from dlra_app.core.driver.control.tolerances import Control, error_power
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.status import Status
from dlra_app.display.notation import scientific

_MOST_RUNS = 8
_GAIN = 8.0  # by which the second run of a pair is meant to be more accurate
_SURE_GAIN = 3.375  # by which its shorter steps alone make it so
_MOST_GAIN = 1000.0
_FIRST_RELATIVE = 1e-7  # of ‖U‖: a tighter target is approached by way of a cheap pair
_LEAST_TARGET = 1e-12  # of ‖U‖


class Verdict(NamedTuple):
    """The best pass, how the search ended, and why, unless it finished."""

    best: Pass
    status: Status
    reason: str = ""


def first_control(course: Course, target: float) -> Control:
    """The settings of the first run."""
    longest = np.full(course.clock.steps, course.max_dt)
    return Control(target, relative=_FIRST_RELATIVE, longest=longest)


def by_pairs(course: Course, first: Pass, target: float) -> Verdict:
    """Judge each run by its distance d from one that is at least three times less accurate.

    Its own error is then at most d/2, which is the estimate. But both runs may have cut off the
    same small part, so the estimate is also at least half of √Στ².
    """
    best = coarse = first
    runs = 1
    while not (ended := _ended(course, coarse, best)):
        if ended := _too_dear(course, control := _tightened(coarse, _GAIN), best):
            break
        fine, runs = course.run(coarse.integrator, control), runs + 1
        if ended := _ended(course, fine, best):
            break
        fine.estimate, before = max(fine.distance_from(coarse), fine.total_tol) / 2, best.estimate
        best = best if before < fine.estimate else fine
        # While the error is as large as the solution, it cannot yet be expected to fall.
        is_stuck = before / 1.2 < best.estimate < best.size / 10
        if ended := _judged(best, target, runs, is_stuck=is_stuck):
            break
        coarse, excess = fine, fine.estimate / target
        if excess > _GAIN / 2:  # one more run would only show that this one is not good enough
            control = _tightened(fine, min(excess / (_GAIN / 2), _MOST_GAIN))
            if ended := _too_dear(course, control, best):
                break
            coarse, runs = course.run(fine.integrator, control), runs + 1
    return ended


def against(course: Course, first: Pass, target: float, yardstick: Pass) -> Verdict:
    """Judge each run by its distance from another method's, plus that one's own estimate.

    This is for a method whose runs could all make the same error, as at a fixed rank.
    """
    best = latest = previous = first
    runs = 1
    while not (ended := _ended(course, latest, best, capped_is_fine=True)):
        latest.estimate = latest.distance_from(yardstick) + yardstick.estimate
        is_stuck = runs > 1 and latest.distance_from(previous) < (latest.estimate - target) / 4
        best, previous = best if best.estimate < latest.estimate else latest, latest
        if ended := _judged(best, target, runs, is_stuck=is_stuck):
            break
        gain = min(max(2 * latest.estimate / target, _GAIN / 2), _GAIN if runs == 1 else _MOST_GAIN)
        if ended := _too_dear(course, control := _tightened(latest, gain), best):
            break
        latest, runs = course.run(latest.integrator, control), runs + 1
    return ended


def _tightened(done: Pass, gain: float) -> Control:
    """The settings for an error that is `gain` times smaller: at order q, it goes as e^(q/p).

    The steps are shortened outright as well. Those that stability or a landing limits would
    otherwise be the same in both runs, and so would their error.
    """
    traits, control = traits_of(done.integrator), done.control
    order = max(traits.order, 1)
    factor = gain ** (error_power(traits) / order)
    shorter = max(1.5, _SURE_GAIN ** (1 / order)) ** min(math.log(gain, _GAIN), 1)
    return dataclasses.replace(
        control,
        local_tol=control.local_tol / factor,
        relative=control.relative / factor,
        change_share=control.change_share / gain,
        longest=done.longest / shorter,
    )


def _ended(
    course: Course, latest: Pass, best: Pass, *, capped_is_fine: bool = False
) -> Verdict | None:
    """The verdict, if the latest pass leaves no way on."""
    t = f"t = {latest.times[-1]:.4g}"
    if latest.status is Status.CANCELLED:
        return Verdict(best, Status.CANCELLED, f"cancelled at {t} in run {course.passes}")
    if latest.status is Status.STOPPED:
        reason = f"max_steps={course.max_steps:,} was used up at {t} in run {course.passes}"
        return Verdict(best, Status.UNMET, reason)
    if latest.status is not Status.FINISHED:
        return Verdict(best, latest.status, latest.message)
    if latest.capped and not capped_is_fine:
        reason = "the rank was held at max_rank, and what that cut off cannot be estimated"
        return Verdict(latest if math.isnan(best.estimate) else best, Status.UNMET, reason)
    return None


def _judged(best: Pass, target: float, runs: int, *, is_stuck: bool) -> Verdict | None:
    """The verdict, if the best estimate is good enough or will never be."""
    least = _LEAST_TARGET * best.size
    if target < least:
        reason = f"rounding allows no target below about {scientific(least, 1)}"
        return Verdict(best, Status.UNMET, reason)
    if best.estimate <= target:
        return Verdict(best, Status.FINISHED)
    if is_stuck or runs >= _MOST_RUNS:
        return Verdict(best, Status.UNMET, _why_stuck(best, runs))
    return None


def _why_stuck(best: Pass, runs: int) -> str:
    traits = traits_of(best.integrator)
    if traits.rank:
        cause = f"the fixed rank of {traits.rank} is probably too low"
    elif best.capped:
        cause = "the rank was held at max_rank"
    elif best.estimate < 1e-8 * best.size:
        cause = "rounding is probably the limit"
    elif not traits.sees_all_of_f:
        cause = "the method may miss directions that lie outside its bases"
    else:
        cause = "the solution may be very sensitive to small errors"
    return f"{runs} ever tighter runs did not get there: {cause}"


def _too_dear(course: Course, control: Control, best: Pass) -> Verdict | None:
    """The verdict, if a pass with these settings would plainly run out of steps."""
    assert control.longest is not None
    lengths = np.diff(course.clock.times(np.arange(course.clock.steps + 1)))
    needed = float((lengths / control.longest).sum())
    if course.steps + needed <= course.max_steps:
        return None
    reason = (
        f"the next run would take over {needed:,.0f} steps, past max_steps={course.max_steps:,}"
    )
    return Verdict(best, Status.UNMET, reason)
