"""Single runs under step control, of which a call of `solve(error=…)` makes several."""

import math
from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control.stepping import ControlledStepper, longest_step
from dlra_app.core.driver.control.tolerances import Control
from dlra_app.core.driver.measurer import Measurer, error_of
from dlra_app.core.driver.stepping import State
from dlra_app.core.equation.observables import observed
from dlra_app.core.equation.ode import MatrixODE, Observable
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.status import Status


@dataclass(eq=False)
class Pass:
    """One run, as far as it got.

    Attributes:
        landings: The solution at each of the clock's times.
        longest: The longest step in each of the clock's intervals.
        times, ranks, memory, series: For the start and each accepted step.
        largest_tol, total_tol: The largest τ of a step, and √Στ² over all steps.
        estimate: Of its worst error; NaN until it has been compared with another run.
    """

    integrator: Integrator
    control: Control
    solution: LowRank
    longest: Array
    landings: list[LowRank] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    ranks: list[int] = field(default_factory=list)
    memory: list[int] = field(default_factory=list)
    series: dict[str, Any] = field(default_factory=dict)
    status: Status = Status.RUNNING
    message: str = ""
    capped: bool = False
    largest_tol: float = 0.0
    total_tol: float = 0.0
    estimate: float = math.nan

    @property
    def size(self) -> float:
        """The largest norm at a landing."""
        return max(u.norm() for u in self.landings)

    def distance_from(self, other: "Pass") -> float:
        """The largest over the landings."""
        return max(map(error_of, self.landings, other.landings))


@dataclass(eq=False, kw_only=True)
class Course:
    """What all passes of a call share, and the work that they have done.

    Attributes:
        max_steps: The limit on `steps`, which counts rejected steps too.
    """

    ode: MatrixODE
    clock: Clock
    seed: int
    max_growth: float
    max_steps: int
    max_dt: float
    observables: Mapping[str, Observable]
    cancellation: Cancellation
    on_progress: Callable[[str, float], object]
    passes: int = 0
    steps: int = 0
    seconds: float = 0.0

    @property
    def duration(self) -> float:
        """The length of the run."""
        return self.clock.t_end - self.clock.t_start

    def least_steps(self, integrator: Integrator) -> float:
        """The steps that a pass needs, only to land, to stay stable and to keep to `max_dt`."""
        longest = min(longest_step(self.ode, traits_of(integrator), self.clock), self.max_dt)
        return max(self.duration / (longest or 5e-324), self.clock.steps)

    def run(
        self,
        integrator: Integrator,
        control: Control,
        allowance: Callable[[float], float] = lambda _: math.inf,
    ) -> Pass:
        """One pass. It is stopped if it tries more steps than `allowance` of the share done."""
        stepper = ControlledStepper(
            self.ode, integrator, self.clock, control, seed=self.seed, max_growth=self.max_growth
        )
        measurer, first_step = Measurer(stepper), self.steps
        self.passes += 1
        words = f"run {self.passes}, with {stepper.traits.name}"
        done = Pass(stepper.nominal, control, stepper.state.solution, np.zeros(self.clock.steps))
        done.series = {name: array("d") for name in self.observables}
        self._record(done, stepper.latest)
        share = shown = 0.0
        self.on_progress(words, share)
        try:
            while measurer.status is Status.RUNNING:
                self.cancellation.check()
                if self.steps >= self.max_steps or self.steps - first_step > allowance(share):
                    break
                before = stepper.latest
                measurer.attempt()
                self.steps += 1
                if stepper.latest is not before:
                    self._record(done, stepper.latest)
                    share = (stepper.latest.t - self.clock.t_start) / self.duration
                if share >= min(shown + 0.005, 1):
                    self.on_progress(words, shown := share)
            done.status = Status.STOPPED if measurer.status is Status.RUNNING else measurer.status
        except CancelledError:
            done.status = Status.CANCELLED
        done.message = measurer.message
        done.largest_tol, done.total_tol = stepper.largest_tol, stepper.total_tol
        self.seconds += measurer.seconds
        return done

    def _record(self, done: Pass, state: State) -> None:
        if state.step:
            interval = state.step - 1
            done.longest[interval] = max(done.longest[interval], state.t - done.times[-1])
        if state.t == self.clock.time(state.step):
            done.landings[state.step :] = [state.solution]
        done.solution = state.solution
        done.capped = done.capped or bool(state.diagnostics.get("capped"))
        done.times.append(state.t)
        done.ranks.append(state.solution.rank)
        done.memory.append(state.memory)
        for name, function in self.observables.items():
            done.series[name].append(observed(name, function, state.solution))
