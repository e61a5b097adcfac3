"""What `solve` measures its errors against, and when no reference can be trusted."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.referee import UNKNOWN, Referee, diverged_reference
from dlra_app.core.driver.reference_run import (
    MOST_WORK,
    ReferenceRun,
    Resolution,
    checked_resolution,
    first_substeps,
    stable_substeps,
)
from dlra_app.core.driver.run import Run, has_target
from dlra_app.core.driver.step import State, Stepper
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.protocol import Integrator, check_integrator
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.conversions import Matrix, as_matrix
from dlra_app.core.status import BROKEN


def too_dear(ode: Problem, clock: Clock, substeps: int) -> str:
    """The warning for a reference that would need too many substeps to be stable; or nothing."""
    if substeps <= MAX_SUBSTEPS and math.prod(ode.shape) * clock.steps * substeps <= MOST_WORK:
        return ""
    return (
        f"{UNKNOWN}: a stable reference would need {substeps:,} substeps to each Δt, "
        "which would take too long."
    )


class Truth:
    """The solution that a run should have at each of its snapshots.

    Attributes:
        failure: A warning, if the reference cannot be trusted. All errors are then unknown,
            the earlier ones too, since a blow-up is noticed only long after it begins.
    """

    failure = ""

    def look_at(self, state: State) -> None:
        """See the run at one of its clock's checkpoints, whether or not that is saved."""

    def at(self, state: State) -> Solution | None:
        """The solution at this state's time. The states come in order."""
        raise NotImplementedError

    def vouched(self, run: Run) -> Run:
        """The run, with its errors unknown if the reference has failed."""
        if not self.failure:
            return run
        return dataclasses.replace(
            run,
            errors=np.full(len(run.errors), math.nan),
            warnings=(*run.warnings, self.failure),
            message=f"{run.message.removesuffix('.')}; the reference failed, so errors are unknown",
        )


def truth_of(
    reference: Any, lane: Stepper, saved_steps: set[int], cancellation: Cancellation
) -> Truth | None:
    """The truth for any kind of `reference=`, checked before the run starts."""
    if hasattr(reference, "step"):
        return _RunAlongside(reference, lane, cancellation)
    return given_truth(reference, lane.ode, lane.clock, saved_steps)


def given_truth(reference: Any, ode: Problem, clock: Clock, saved_steps: set[int]) -> Truth | None:
    """The same, for a reference that is not an integrator."""
    if reference is None:
        return None
    if isinstance(reference, Run):
        return _EarlierRun(reference, ode, clock, saved_steps)
    if callable(reference):
        return _Formula(reference, ode.shape)
    raise TypeError(
        f"reference must be a Run, an integrator or a function of t, not {type(reference).__name__}"
    )


class _EarlierRun(Truth):
    def __init__(self, run: Run, ode: Problem, clock: Clock, saved_steps: set[int]) -> None:
        as_matrix("reference", run.solution, ode.shape)
        if run.status in BROKEN:
            self.failure = diverged_reference(run.message)
        elif run.warnings and len(run.times) > 1 and not has_target(run):
            own = Clock(run.times[1] - run.times[0], run.times[-1], run.times[0])
            if stable_substeps(run.ode, run.integrator, own) > 1:
                self.failure = f"{UNKNOWN}: the reference's own Δt is past its stable limit."
        self._by_step = {step: _snapshot_at(run, clock.time(step), clock) for step in saved_steps}

    def at(self, state: State) -> Solution | None:
        return self._by_step[state.step]


class _RunAlongside(Truth):
    def __init__(self, method: Integrator, lane: Stepper, cancellation: Cancellation) -> None:
        check_integrator(method)
        ode, clock, traits = lane.ode, lane.clock, traits_of(method)
        check_suits(method, ode)
        if traits.substeps > 1:
            wanted = 1
            if type(method).__name__ in ("FullRK3", "FullImplicit"):
                method, wanted = dataclasses.replace(method, substeps=1), traits.substeps  # type: ignore[type-var]
            plan = Resolution(method, stable_substeps(ode, method, clock, wanted))
        else:
            wanted = first_substeps(method, lane.integrator)
            plan = checked_resolution(ode, method, clock, wanted)
        self.failure = too_dear(ode, clock, plan.substeps) if plan.substeps > wanted else ""
        options: dict[str, Any] = {"seed": lane.seed, "max_growth": lane.max_growth}
        self._referee = Referee(plan, lambda own: ReferenceRun(ode, clock, own, **options))
        self._cancellation, self._judged = cancellation, -1

    def look_at(self, state: State) -> None:
        self._judge(state, self._cancellation)

    def at(self, state: State) -> Solution | None:
        self._judge(state, Cancellation(None))  # each snapshot must get its error
        return None if self.failure else self._referee.follower.solution_at(state.step)

    def _judge(self, state: State, cancellation: Cancellation) -> None:
        if not self.failure and state.step > self._judged:
            self._referee.error(state.step, state.solution, cancellation)
            self.failure, self._judged = self._referee.failure, state.step


class _Formula(Truth):
    def __init__(self, solution: Callable[[float], Matrix], shape: tuple[int, ...]) -> None:
        self._solution, self._shape = solution, shape

    def at(self, state: State) -> Solution | None:
        return as_matrix("the result of reference", self._solution(state.t), self._shape)


def _snapshot_at(reference: Run, t: float, clock: Clock) -> Solution:
    matches = np.flatnonzero(np.abs(reference.snapshot_times - t) <= 1e-6 * clock.dt)
    if not matches.size:
        raise ValueError(
            f"reference has no snapshot at t = {t:g}: solve it with the same save_at, "
            "and with this dt or a whole fraction of it"
        )
    return reference.snapshots[matches[0]]
