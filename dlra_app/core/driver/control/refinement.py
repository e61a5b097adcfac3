"""Tighten the local tolerance, run after run, until the estimated error is within a target."""

import dataclasses
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dlra_app.core.driver.cancellation import CancelledError
from dlra_app.core.driver.control.passes import Course, Pass
from dlra_app.core.driver.control.tolerances import Control, error_power
from dlra_app.core.driver.control.waves import Wave, lost_wave, stops_for
from dlra_app.core.equation.forcing import source_norm
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.status import Status
from dlra_app.display.notation import scientific

_MOST_RUNS = 8
_GAIN = 8.0  # by which the second run of a pair is meant to be more accurate
_SURE_GAIN = 3.375  # by which its shorter steps alone make it so
_MOST_GAIN = 1000.0
_RADIANS_A_GAIN = 16  # a lost wave counts as an excess of its radians over this; found by trial
_FIRST_RELATIVE = 1e-7  # of ‖U‖: a tighter target is approached by way of a cheap pair
_LEAST_TARGET = 1e-12  # of ‖U‖
_ROUNDED = 1e-8  # of ‖U‖: a smaller error that does not fall is put down to rounding
_SUPPLY_SHARE = 1e-3  # of ∫‖G‖dt, of which damping may leave little


class Target(NamedTuple):
    """The error that was asked for: `absolute`, plus `relative` times the largest ‖U‖."""

    absolute: float
    relative: float = 0.0

    def at(self, size: float) -> float:
        """The error that is allowed of a solution of this size. A zero solution meets it."""
        return max(self.absolute + self.relative * size, 1e-300)

    def scaled(self, share: float) -> "Target":
        """That share of it."""
        return Target(share * self.absolute, share * self.relative)


class Verdict(NamedTuple):
    """The best pass, how the search ended, and why, unless it finished.

    Attributes:
        may_be_cuts: Whether it failed in a way that amplified cuts would explain.
    """

    best: Pass
    status: Status
    reason: str = ""
    may_be_cuts: bool = False


def first_control(course: Course, target: Target) -> Control:
    """The settings of the first run."""
    size = course.ode.initial.norm()
    if target.relative:  # a start of 0 gives no scale, so the source lends a cautious one
        with suppress(CancelledError):  # the run then says so
            supply = [source_norm(course.ode, t) for t in course.landmarks.tolist()]
            size = max(size, _SUPPLY_SHARE * float(np.trapezoid(supply, course.landmarks)))
    return Control(
        target.at(size),
        relative=max(target.relative, _FIRST_RELATIVE),
        longest=np.full(course.clock.steps, course.max_dt),
    )


def by_pairs(course: Course, first: Pass, target: Target) -> Verdict:
    """Judge each run by its distance d from one that is at least three times less accurate.

    Its own error is then at most d/2, which is the estimate. But both runs may have cut off the
    same small part, so the estimate is also at least half of √Στ², and the size of any lost wave.
    """
    best = coarse = first
    runs = 1
    while not (ended := _ended(course, coarse, best)):
        control = dataclasses.replace(_tightened(coarse, _GAIN), stops=stops_for(coarse))
        if ended := _too_costly(course, control, best):
            break
        fine, runs = course.run(coarse.integrator, control), runs + 1
        if ended := _ended(course, fine, best):
            break
        estimate, before = max(fine.distance_from(coarse), fine.total_tol) / 2, best.estimate
        wave, allowed = lost_wave(course, coarse, fine, estimate), target.at(fine.size)
        fine.estimate = max(estimate, wave.error)
        best = best if before < fine.estimate and wave.error <= allowed else fine
        # An error as large as the solution, or as one part of it, cannot be expected to fall yet.
        is_settled = runs > _MOST_RUNS // 2 or best.estimate < _ROUNDED * best.size
        is_stuck = is_settled and before / 1.2 < best.estimate < best.size / 10
        if ended := _judged(best, target, runs, is_stuck=is_stuck and wave.error <= allowed):
            break
        coarse, excess = fine, fine.estimate / allowed
        if wave.error > allowed:  # this error does not fall until the steps follow the wave
            if ended := _too_fast(course, wave, allowed, best):
                break
            excess = max(excess, wave.radians / _RADIANS_A_GAIN)
        if excess > _GAIN / 2:  # one more run would only show that this one is not good enough
            control = _tightened(fine, min(excess / (_GAIN / 2), _MOST_GAIN))
            if ended := _too_costly(course, control, best):
                break
            coarse, runs = course.run(fine.integrator, control), runs + 1
    return ended


def against(course: Course, first: Pass, target: Target, yardstick: Pass) -> Verdict:
    """Judge each run by its distance from another method's, plus that one's own estimate.

    This is for a method whose runs could all make the same error, as at a fixed rank.
    """
    best = latest = previous = first
    runs, allowed = 1, target.at(yardstick.size)
    while not (ended := _ended(course, latest, best, capped_is_fine=True)):
        latest.estimate = latest.distance_from(yardstick) + yardstick.estimate
        is_stuck = runs > 1 and latest.distance_from(previous) < (latest.estimate - allowed) / 4
        best, previous = best if best.estimate < latest.estimate else latest, latest
        if ended := _judged(best, target, runs, is_stuck=is_stuck):
            break
        most = _GAIN if runs == 1 else _MOST_GAIN
        control = _tightened(latest, min(max(2 * latest.estimate / allowed, _GAIN / 2), most))
        most_tol = min(control.most_tol, yardstick.control.most_tol)
        control = dataclasses.replace(control, most_tol=most_tol)
        if ended := _too_costly(course, control, best):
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
        most_tol=control.most_tol / min(gain, _GAIN / 2),
        stops=(),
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
        return Verdict(best, latest.status, latest.message, latest.status is Status.DIVERGED)
    if latest.capped and not capped_is_fine:
        reason = "the rank was held at max_rank, and what that cut off cannot be estimated"
        return Verdict(latest if math.isnan(best.estimate) else best, Status.UNMET, reason)
    return None


def _judged(best: Pass, target: Target, runs: int, *, is_stuck: bool) -> Verdict | None:
    """The verdict, if the best estimate is good enough or will never be."""
    least, allowed = _LEAST_TARGET * best.size, target.at(best.size)
    if allowed < least:
        reason = f"rounding allows no target below about {scientific(least, 1)}"
        return Verdict(best, Status.UNMET, reason)
    if best.estimate <= allowed:
        return Verdict(best, Status.FINISHED)
    if is_stuck or runs >= _MOST_RUNS:
        may_be_cuts = not best.capped and best.estimate >= _ROUNDED * best.size
        return Verdict(best, Status.UNMET, _why_stuck(best, runs), may_be_cuts)
    return None


def _why_stuck(best: Pass, runs: int) -> str:
    traits = traits_of(best.integrator)
    if traits.rank:
        cause = f"the fixed rank of {traits.rank} is probably too low"
    elif best.capped:
        cause = "the rank was held at max_rank"
    elif best.estimate < _ROUNDED * best.size:
        cause = "rounding is probably the limit"
    elif not traits.sees_all_of_f:
        cause = "the method may miss directions that lie outside its bases"
    else:
        cause = "the solution may be very sensitive to small errors"
    return f"{runs} ever tighter runs did not get there: {cause}"


def _too_costly(course: Course, control: Control, best: Pass) -> Verdict | None:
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


def _too_fast(course: Course, wave: Wave, allowed: float, best: Pass) -> Verdict | None:
    """The verdict, if a pair of runs that follow this wave would run out of steps."""
    needed = 2.5 * wave.steps_within(allowed, max(traits_of(best.integrator).order, 1))
    if course.steps + needed <= course.max_steps:
        return None
    reason = (
        f"the solution has a wave of angular frequency {scientific(wave.frequency, 1)}, and "
        f"following it would take about {needed:,.0f} steps, past max_steps={course.max_steps:,}"
    )
    return Verdict(best, Status.UNMET, reason)
