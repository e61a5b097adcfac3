"""Single runs under step control, of which a call of `solve(error=…)` makes several."""

import dataclasses
import math
from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control.stepping import ControlledStepper, longest_step
from dlra_app.core.driver.control.tolerances import Control
from dlra_app.core.driver.measurer import Measurer, error_of
from dlra_app.core.driver.stepping import State
from dlra_app.core.equation.linearised import rates_of_terms
from dlra_app.core.equation.observables import observed
from dlra_app.core.equation.ode import MatrixODE, Observable
from dlra_app.core.equation.pulses import Pulses, find_pulses
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.status import Status

EVEN_TIMES = 20  # at which every pass lands, and the error is estimated
_MOST_WAYPOINTS = 100
_RESOLVED = 0.3  # radians a step, up to which no method damps a wave by much
_NO_LENGTH = 1e-9  # of the run: a shorter interval is there only for its landing


class Waypoint(NamedTuple):
    """The solution after the step of length `h` that ends at `t`."""

    t: float
    h: float
    solution: LowRank


@dataclass(eq=False)
class Pass:
    """One run, as far as it got.

    Attributes:
        landings: The solution at each of the clock's times.
        longest: The longest step in each of the clock's intervals.
        times, ranks, memory, series: For the start and each accepted step.
        largest_tol, total_tol: The largest τ of a step, and √Στ² over all steps.
        waypoints: Some steps of each transient, in which the next run must take two.
        visits: The solution at those of the `control`'s stops that it has passed.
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
    waypoints: list[Waypoint] = field(default_factory=list)
    visits: dict[float, LowRank] = field(default_factory=dict)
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
    max_steps: int
    seed: int = 0
    max_growth: float = math.inf
    max_dt: float = math.inf
    observables: Mapping[str, Observable] = field(default_factory=dict)
    cancellation: Cancellation = field(default_factory=Cancellation)
    on_progress: Callable[[str, float], object] = lambda *_: None
    passes: int = 0
    steps: int = 0
    seconds: float = 0.0

    @property
    def duration(self) -> float:
        """The length of the run."""
        return self.clock.t_end - self.clock.t_start

    @cached_property
    def pulses(self) -> Pulses:
        """Those of F, sought once for all passes."""
        return find_pulses(self.ode, self.clock.t_start, self.clock.t_end, self.cancellation.check)

    @cached_property
    def landmarks(self) -> Array:
        """The clock's times and those of the pulses."""
        return np.union1d(self.clock.times(np.arange(self.clock.steps + 1)), self.pulses.times)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """On the logarithm of the terms' amplification over the run, and on their frequency."""
        edges = np.array([self.clock.t_start, self.clock.t_end])
        if not self.ode.parts.operator.is_constant:
            edges = np.unique(np.linspace(self.landmarks[:-1], self.landmarks[1:], 17))
        try:
            growth, frequency = rates_of_terms(self.ode.parts, (edges[:-1] + edges[1:]) / 2)
            if not self.ode.parts.operator.is_constant:  # a peak lies on an edge
                growth = np.maximum(growth, rates_of_terms(self.ode.parts, edges[1:])[0])
        except NotFiniteError:
            return math.inf, math.inf
        return float(np.maximum(growth, 0) @ np.diff(edges)), float(frequency.max())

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
            stepper.control = dataclasses.replace(control, pulses=self.pulses)
            transient = _Transient(self, stepper)
            while measurer.status is Status.RUNNING:
                self.cancellation.check()
                if self.steps >= self.max_steps or self.steps - first_step > allowance(share):
                    break
                before = stepper.latest
                measurer.attempt()
                self.steps += 1
                if stepper.latest is not before:
                    self._record(done, stepper.latest)
                    transient.look_at(before, stepper.latest, done.waypoints)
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
            is_empty = self.clock.length(state.step) < _NO_LENGTH * self.duration
            h = math.inf if is_empty else state.t - done.times[-1]
            done.longest[interval] = max(done.longest[interval], h)
        if state.t in done.control.stops:
            done.visits[state.t] = state.solution
        if state.t == self.clock.time(state.step):
            done.landings[state.step :] = [state.solution]
        done.solution = state.solution
        done.capped = done.capped or bool(state.diagnostics.get("capped"))
        done.times.append(state.t)
        done.ranks.append(state.solution.rank)
        done.memory.append(state.memory)
        for name, function in self.observables.items():
            done.series[name].append(observed(name, function, state.solution))


class _Transient:
    """Picks the steps after the start, or after a pulse, in which a wave may be dying unseen.

    Those are the ones that are twice as long as the last pick, and the 8th, 16th, 32nd, …
    """

    def __init__(self, course: Course, stepper: ControlledStepper) -> None:
        self._restarts, self._span = course.pulses.restarts, course.duration / 4
        self._since, self._steps, self._h = course.clock.t_start, 0, 0.0
        frequency = course.bounds[1]
        if not course.ode.parts.is_linear:  # which is explicit, and so bounded by the stable step
            limit = longest_step(course.ode, stepper.traits, course.clock)
            frequency += 2 / limit if 0 < limit < math.inf else math.inf
        self._shortest = _RESOLVED / frequency if frequency else math.inf

    def look_at(self, before: State, after: State, waypoints: list[Waypoint]) -> None:
        h, self._steps = after.t - before.t, self._steps + 1
        is_due = h >= 2 * self._h or (self._steps >= 8 and self._steps.bit_count() == 1)
        is_early = after.t - self._since <= self._span and len(waypoints) < _MOST_WAYPOINTS
        if is_due and is_early and h > self._shortest:
            waypoints.append(Waypoint(after.t, h, after.solution))
            self._h = h
        if after.t in self._restarts:
            self._since, self._steps, self._h = after.t, 0, 0.0
