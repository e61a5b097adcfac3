"""The one judge of whether a reference is accurate enough for the errors taken against it."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.measurer import error_of
from dlra_app.core.driver.reference_run import ReferenceRun
from dlra_app.core.driver.reference_run import Resolution as Plan
from dlra_app.core.driver.reference_run import Uncertainty as Doubt
from dlra_app.core.matrices.base import Solution
from dlra_app.core.status import Status
from dlra_app.display.notation import scientific

UNKNOWN = "Errors are unknown"
# Twice the step has at least four times the error, from second order on. So the reference's own
# error is at most a third of its distance from the check, and 5% of the error that it judges.
_MOST_DOUBT = 0.15


def is_sure(doubt: float, error: float) -> bool:
    """Whether an error is far above the doubt on the reference that it was taken against."""
    return not doubt > _MOST_DOUBT * error


class Referee:
    """Takes errors, and starts a finer reference wherever the present one cannot judge them.

    Attributes:
        plan, follower: The present reference.
        in_use: That one, and any that it may fall back on.
        errors: Those of the latest `judge`, by the keys of its solutions; NaN where unknown.
        unknown: A warning for each key whose errors no affordable reference could judge.
    """

    def __init__(self, plan: Plan, follow: Callable[[Plan], ReferenceRun]) -> None:
        self._follow = follow
        self.plan, self.follower = plan, follow(plan)
        self.in_use = [self.follower]
        self.errors: dict[Hashable, float] = {}
        self.unknown: dict[Hashable, str] = {}

    def judge(self, step: int, solutions: Mapping[Any, Solution]) -> Iterator[None]:
        """Work towards their `errors`. It yields before each attempt, so the caller can pause.

        Only at the clock's checkpoints is the reference checked.
        """
        first, warnings = (self.plan, self.follower), {}
        while True:
            run = self.follower
            clock = run.stepper.clock
            while run.state.step < step and run.status is Status.RUNNING:
                yield
                self.follower.attempt()
            self.errors, finer = dict.fromkeys(solutions, math.nan), None
            if run.state.step >= step:
                truth, doubt = self.follower.solution_at(step), run.uncertainties.get(step, Doubt())
                judged = [key for key in solutions if key not in self.unknown]
                self.errors |= {key: error_of(solutions[key], truth) for key in judged}
                warnings = {
                    key: _too_close(clock.time(step), max(doubt), self.errors[key])
                    for key in judged
                    if not is_sure(max(doubt), self.errors[key])
                }
                finer = self.plan.finer(doubt, step, clock.steps) if warnings else None
            if not warnings or not self.plan.most_substeps:
                self.in_use = [self.follower]
                return
            if finer is None:  # the others need not pay for a reference that did not help
                self.unknown |= warnings
                (self.plan, self.follower), warnings = first, {}
            else:
                self.plan, self.follower = finer, self._follow(finer)
            self.in_use = [first[1], self.follower]

    def error(self, step: int, solution: Solution, cancellation: Cancellation) -> float:
        """The same for a single run, without a pause."""
        for _ in self.judge(step, {None: solution}):
            cancellation.check()
        return self.errors[None]

    @property
    def failure(self) -> str:
        """For that single run, the warning on why its errors are unknown; or nothing."""
        message = self.follower.message
        return diverged_reference(message) if message else self.unknown.get(None, "")


def diverged_reference(message: str) -> str:
    """The warning of a run whose reference ended with this message."""
    return f"{UNKNOWN}: the reference " + message


def _too_close(t: float, doubt: float, error: float) -> str:
    return (
        f"{UNKNOWN}: at t = {t:.4g} the finest affordable reference is {scientific(error, 2)} "
        f"away, but is itself only sure to {scientific(doubt, 2)}. Give an exact solution, or set "
        "the reference's substeps to see the distance anyway."
    )
