"""The one measurer. Every figure that is reported of a run, anywhere, is taken here."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from dlra_app.core.driver.cancellation import Cancellation
from dlra_app.core.driver.freezing import FreezeWatch
from dlra_app.core.driver.history import History, Recorder
from dlra_app.core.driver.step import DivergenceError, Growth, State, Stepper
from dlra_app.core.driver.stopwatch import step_timer
from dlra_app.core.equation.problem import Observable
from dlra_app.core.integrators import is_built_in
from dlra_app.core.integrators.protocol import Context
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.conversions import freeze
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notation import format_step, format_step_limit

_SUSPECT_GROWTH = 1.1  # from here on, an estimate of the stable Δt is worth its cost
_BYTES_PER_STEP = 17  # four series of int32 and one of int8


class SolutionStore(Protocol):
    """Where runs keep solutions: a dict, or what spills to disk."""

    def __setitem__(self, key: Any, solution: Solution) -> None: ...

    def __getitem__(self, key: Any) -> Solution: ...


class Measurer:
    """Drives a `Stepper`, times its steps, and records its `History`.

    Args:
        estimate_limit: Estimate the stable Δt of a problem that states none, to warn of a longer
            one. That can cost more than a short run, so False waits until the solution grows.
        store: Keeps the solution at each of the clock's checkpoints, so that the run can be read
            again from its start.

    Attributes:
        status: "running", "finished", or one of `BROKEN`, which `message` explains.
        seconds: The time in the integrator's steps, and in nothing else.
        nbytes: What is kept for such a replay.
    """

    def __init__(
        self,
        stepper: Stepper,
        *,
        observables: Mapping[str, Observable] | None = None,
        estimate_limit: bool = True,
        store: SolutionStore | None = None,
    ) -> None:
        self.stepper, self.store = stepper, store
        self.status, self.message = Status.RUNNING, ""
        self.seconds = 0.0
        self._recorder = Recorder(observables, counts_tries=stepper.is_controlled)
        self._timer = step_timer()
        self._freezing = FreezeWatch(stepper)
        self._is_stated = stepper.ode.step_limit.stated is not None and stepper.traits.explicit
        self._checks_limit = estimate_limit or self._is_stated
        self._past: dict[int, History] = {}
        self._checkpoints = set(stepper.clock.checkpoints())
        self.nbytes = _BYTES_PER_STEP * stepper.clock.steps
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
            state = self.stepper.attempt(context)
        except DivergenceError as error:
            self.status, self.message = error.status, str(error)
            return
        self.seconds += self._timer() - started
        if state is before:
            return
        self._freezing.look_at(before, state)
        self._record(state)

    def states(self, cancellation: Cancellation) -> Iterator[State]:
        """Yield the present state and each later one, until the run finishes or diverges."""
        yield self.state
        while self.status is Status.RUNNING:
            cancellation.check()
            before = self.state
            self.attempt()
            if self.state is not before:
                yield self.state

    def solution_at(self, step: int) -> Solution:
        """That of a kept checkpoint, or else the last good one."""
        if self.store is None or step not in self._past:
            return self.state.solution
        return self.store[self.stepper, step]

    def forget(self) -> None:
        """Drop the store, to save memory. The run can go on, but not be replayed."""
        self.store, self._past, self.nbytes = None, {}, 0

    def history(self, step: int | None = None, *, at_once: bool = False) -> History:
        """Up to a kept checkpoint, or else so far. Later steps do not change it.

        `at_once` leaves out a warning for which the stable Δt would have to be estimated.
        """
        if step in self._past:
            return self._past[step]
        return self._recorder.history(
            status=self.status,
            message=self.message,
            seconds=self.seconds,
            warnings=self._warnings(at_once),
            controller=self.state.controller,
        )

    def _warnings(self, at_once: bool) -> tuple[str, ...]:
        stepper, state = self.stepper, self.state
        if self.status in BROKEN or stepper.is_controlled:
            return stepper.ode.warnings  # the message, or the control, sees to the rest
        frozen, unstable = self._freezing.warning(capped=self._recorder.capped), ""
        suspect = self._checks_limit or frozen or self._has_grown(state)
        suspect, dt = suspect and (self._is_stated or not at_once), stepper.clock.length(1)
        if suspect and not stepper.stable_step.allows(dt / stepper.substeps):
            unstable = (
                f"Δt = {format_step(dt)} is past the stable limit of "
                f"{format_step_limit(stepper.stable_step.dt)}, so the solution and its rank may "
                "grow for no physical reason. Try a smaller Δt."
            )
            if not is_built_in(stepper.integrator):
                frozen = ""  # it may well be implicit, and then rightly moves far less than hF
        return (*stepper.ode.warnings, *filter(None, (unstable, frozen)))

    def _has_grown(self, state: State) -> bool:
        growth = Growth(self.stepper.ode, self.stepper.clock)
        return growth.exceeds(_SUSPECT_GROWTH, state.solution.norm(), state.step)

    def _record(self, state: State) -> None:
        self._recorder.append(state)
        if self.stepper.is_done:
            self.status = Status.FINISHED
        if self.store is not None and state.step in self._checkpoints:
            self._past[state.step] = self.history()
            self.store[self.stepper, state.step] = freeze(state.solution)
            self.nbytes += state.solution.nbytes
