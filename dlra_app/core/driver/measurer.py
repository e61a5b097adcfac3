"""The one measurer. Every figure that is reported of a run, anywhere, is taken here."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.control.stepping import Pace
from dlra_app.core.driver.freezing import FreezeWatch
from dlra_app.core.driver.growth import Growth
from dlra_app.core.driver.step_size import is_past, unstable_warning
from dlra_app.core.driver.stepping import DivergenceError, State, Stepper
from dlra_app.core.driver.stopwatch import step_timer
from dlra_app.core.integrators import is_built_in
from dlra_app.core.integrators.protocol import Context
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.status import BROKEN, Status

DECISIONS = ("", "cull", "keep", "add")
_SUSPECT_GROWTH = 1.1
_CODES = {decision: code for code, decision in enumerate(DECISIONS)}


class Reading(NamedTuple):
    """A run after `step` steps. Its series are read-only views, with entry 0 for the start.

    The last three are None without step control.
    """

    step: int
    solution: LowRank
    status: Status
    message: str
    capped: bool
    seconds: float
    warnings: tuple[str, ...]
    ranks: np.ndarray
    memory: np.ndarray
    decisions: np.ndarray
    accepted: np.ndarray | None
    rejected: np.ndarray | None
    pace: Pace | None


class Measurer:
    """Drives a `Stepper`, and records the rank, memory, decision and time of each step.

    Args:
        estimate_limit: Estimate the stable Δt of a problem that states none, to warn of a longer
            one. That can cost more than a short run, so False waits until the solution grows.

    Attributes:
        status: "running", "finished", or one of `BROKEN`, which `message` explains.
        capped: Whether `max_rank` has overruled the tolerance so far.
        seconds: The time in the integrator's steps, and in nothing else.
    """

    def __init__(self, stepper: Stepper, *, estimate_limit: bool = True) -> None:
        self.stepper = stepper
        self.status, self.message = Status.RUNNING, ""
        self.capped, self.seconds = False, 0.0
        # Zeros take no memory until they are written, and a view of them never has to move.
        self._ranks, self._memory = np.zeros((2, stepper.clock.steps + 1), np.int32)
        self._decisions = np.zeros(stepper.clock.steps + 1, np.int8)
        self._tries = np.zeros((2, (stepper.clock.steps + 1) * stepper.is_controlled), np.int32)
        self._timer = step_timer()
        self._freezing = FreezeWatch(stepper)
        is_stated = stepper.ode.step_limit.stated is not None and stepper.traits.explicit
        self._checks_limit = estimate_limit or is_stated
        self._record(stepper.state)

    @property
    def state(self) -> State:
        """The last good state."""
        return self.stepper.state

    def advance(self, context: Context | None = None) -> None:
        """Take one step of the clock. Divergence is not raised, but becomes the status."""
        before = self.state
        while self.state is before and not self.message:
            self.attempt(context)

    def attempt(self, context: Context | None = None) -> None:
        """The same, but under step control only one try, which may leave the state as it is."""
        before = self.state
        started = self._timer()
        try:
            state = self.stepper.advance(context)
        except DivergenceError as error:
            self.status, self.message = error.status, str(error)
            return
        self.seconds += self._timer() - started
        if state is before:
            return
        self._decisions[state.step] = decision_code(state, before.solution.rank)
        self._record(state)
        self._freezing.look_at(before, state)

    def states(self, cancellation: Cancellation) -> Iterator[State]:
        """Yield the present state and each later one, until the run finishes or diverges."""
        yield self.state
        while self.status is Status.RUNNING:
            cancellation.check()
            before = self.state
            self.attempt()
            if self.state is not before:
                yield self.state

    def reading(self) -> Reading:
        """The figures so far. Later steps do not change them."""
        state = self.state
        accepted, rejected = (
            so_far(row, state.step + 1) if row.size else None for row in self._tries
        )
        return Reading(
            step=state.step,
            solution=state.solution,
            status=self.status,
            message=self.message,
            capped=self.capped,
            seconds=self.seconds,
            warnings=self._warnings(),
            ranks=so_far(self._ranks, state.step + 1),
            memory=so_far(self._memory, state.step + 1),
            decisions=so_far(self._decisions, state.step + 1),
            accepted=accepted,
            rejected=rejected,
            pace=state.diagnostics["pace"] if self.stepper.is_controlled else None,
        )

    def _warnings(self) -> tuple[str, ...]:
        stepper, state = self.stepper, self.state
        if self.status in BROKEN or stepper.is_controlled:
            return stepper.ode.warnings  # the message, or the control, sees to the rest
        frozen, unstable = self._freezing.warning(capped=self.capped), ""
        suspect = self._checks_limit or frozen or self._has_grown(state)
        if suspect and is_past(stepper.limit, stepper.clock, stepper.substeps):
            unstable = unstable_warning(stepper.limit, stepper.clock)
            if not is_built_in(stepper.integrator):
                frozen = ""  # it may well be implicit, and then rightly moves far less than hF
        return (*stepper.ode.warnings, *filter(None, (unstable, frozen)))

    def _has_grown(self, state: State) -> bool:
        growth = Growth(self.stepper.ode, self.stepper.clock)
        return growth.exceeds(_SUSPECT_GROWTH, state.solution.norm(), state.step)

    def _record(self, state: State) -> None:
        self._ranks[state.step], self._memory[state.step] = state.solution.rank, state.memory
        if self.stepper.is_controlled and "accepted" in (figures := state.diagnostics):
            self._ranks[state.step] = figures["rank"]
            self._tries[:, state.step] = figures["accepted"], figures["rejected"]
        self.capped = self.capped or bool(state.diagnostics.get("capped"))
        if self.stepper.is_done:
            self.status = Status.FINISHED


def error_of(solution: Solution, truth: Solution | None) -> float:
    """‖solution − truth‖, or NaN where there is no reference to trust."""
    return math.nan if truth is None else (solution - truth).norm()


def worst_of(errors: ArrayLike) -> float:
    """The largest of the errors that are known, or NaN if none is."""
    return float(np.fmax.reduce(np.asarray(errors, dtype=float), initial=math.nan))


def largest_memory(memory: np.ndarray) -> int | None:
    """That of a run's series, or None if some step did not report its own."""
    return int(memory.max()) if memory.size and memory.all() else None


def known_memory(memory: np.ndarray) -> np.ndarray:
    """The series to plot or export: all NaN if its largest entry is unknown."""
    return memory if memory.all() else np.full(len(memory), math.nan)


def step_counts(run: Any) -> dict[str, Any]:
    """The steps that a reading or a lane has taken and rejected, its own ones under control."""
    if run.accepted is None:
        return {"steps": len(run.ranks) - 1, "rejected_steps": 0}
    return {"steps": int(run.accepted.sum()), "rejected_steps": int(run.rejected.sum())}


def so_far(series: np.ndarray, count: int) -> np.ndarray:
    """A read-only view of the first entries of a series that is still being filled."""
    view = series[:count]
    view.setflags(write=False)
    return view


def decision_code(state: State, rank_before: int) -> int:
    """The step's own decision, or for a method that makes none, what happened to the rank."""
    change = state.solution.rank - rank_before
    fallback = "add" if change > 0 else "cull" if change < 0 else "keep"
    return _CODES.get(state.diagnostics.get("decision", fallback), 0)
