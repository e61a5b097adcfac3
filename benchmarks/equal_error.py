"""The cheapest settings that meet an error, by a short search that is the same for every method."""

import math
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import Integrator, MatrixODE, Run, integrator, solve
from dlra_app.core.checks import Array
from dlra_app.core.driver.step_size import stable_step
from dlra_app.core.integrators.traits import traits_of

_MOST_RUNS = 4  # for the steps, and as many again for τ
_ROOM_FOR_CUTS = 0.7  # the share of the error that a low-rank method's steps may take
_TIMED_ONCE_SECONDS = 3  # a longer run is not repeated


class Twins(NamedTuple):
    """A low-rank method, and the full-rank one that takes the same steps."""

    low: str
    full: str
    options: dict[str, Any]


class Found(NamedTuple):
    """A run, without its snapshots."""

    method: Integrator
    steps: int
    error: float
    seconds: float
    rank: int


class Contender(NamedTuple):
    """A run that meets the error, and the means to measure it."""

    name: str
    seconds: float
    time_again: Callable[[], float]
    peak_bytes: Callable[[], float] = lambda: math.nan


class Course:
    """One problem up to one time, whose worst error is taken over `samples` even times."""

    def __init__(self, ode: MatrixODE, t_end: float, samples: int) -> None:
        self.ode, self.t_end = ode, t_end
        self.times = np.linspace(0, t_end, samples + 1)[1:]
        self.truth: Any = ode.exact

    def settle_truth(self, twins: Twins, error: float, steps: int) -> None:
        """Without an exact solution, take a low-rank run that is far more accurate than `error`.

        Every full-rank run checks it, by meeting the error against it.
        """
        if self.truth is None:
            method = integrator(twins.low, tol=error / 3000, **twins.options)
            dt = self.t_end / self.steps_near(steps, method)
            self.truth = solve(self.ode, method, dt=dt, t_end=self.t_end, save_at=self.times)

    def steps_near(self, steps: float, method: Integrator) -> int:
        """At least as many, and enough to be stable and to land on every sample."""
        stable = self.t_end / stable_step(self.ode, method, self.t_end).dt
        return len(self.times) * max(math.ceil(max(steps, stable) / len(self.times) - 1e-9), 1)

    def run(self, method: Integrator, steps: int) -> Found:
        """Its time leaves out the taking of errors."""
        run = self._solve(method, steps, save_at=self.times, reference=self.truth)
        error = run.worst_error if run.status == "finished" else math.inf
        return Found(method, steps, error, run.seconds, int(run.ranks.max()))

    def contender(self, found: Found) -> Contender:
        """One of our runs."""
        return Contender(
            traits_of(found.method).name,
            found.seconds,
            time_again=lambda: self.run(found.method, found.steps).seconds,
            peak_bytes=lambda: self._peak_bytes(found),
        )

    def dense_truth(self) -> Array:
        """A row of all entries for each sample."""
        states = map(self.truth, self.times) if callable(self.truth) else self.truth.snapshots
        return np.array([u.to_dense().ravel() for u in states])

    def _peak_bytes(self, found: Found) -> int:
        """That of a run that keeps no snapshots. A full-rank run reaches it within two steps."""
        is_full = found.rank == min(self.ode.shape)
        t_end = self.t_end * (2 / found.steps if is_full else 1)
        dt = self.t_end / found.steps
        return peak_bytes(lambda: solve(self.ode, found.method, dt=dt, t_end=t_end))

    def _solve(self, method: Integrator, steps: int, **more: Any) -> Run:
        return solve(self.ode, method, dt=self.t_end / steps, t_end=self.t_end, **more)


def search(
    course: Course, twins: Twins, error: float, steps: float, tol: float
) -> tuple[Found, Found]:
    """The fastest low-rank and full-rank runs that meet the error, or else the last ones."""
    runs = fewest_steps(course, integrator(twins.full, **twins.options), error, steps)
    full = fastest(runs, error) or runs[-1]
    runs = loosest_tol(course, twins, error, full, tol)
    return fastest(runs, error) or runs[-1], full


def fewest_steps(course: Course, method: Integrator, error: float, guess: float) -> list[Found]:
    """Runs that close in on the fewest steps which meet the error. It goes as Δt^order."""
    runs: list[Found] = []
    steps = course.steps_near(guess, method)
    while len(runs) < _MOST_RUNS and all(run.steps != steps for run in runs):
        runs.append(course.run(method, steps))
        if 0.5 * error <= runs[-1].error <= error:
            break
        steps = _steps_for(course, runs[-1], 0.9 * error)
    return runs


def loosest_tol(course: Course, twins: Twins, error: float, full: Found, tol: float) -> list[Found]:
    """Runs that close in on the loosest τ, with steps that leave it some of the error."""
    budget = _ROOM_FOR_CUTS * error
    steps = full.steps if full.error <= budget else _steps_for(course, full, budget)
    runs: list[Found] = []
    for _ in range(_MOST_RUNS):
        runs.append(course.run(integrator(twins.low, tol=tol, **twins.options), steps))
        if _ROOM_FOR_CUTS * error < runs[-1].error <= error:
            break
        share = runs[-1].error / error
        tol *= 4 if share <= _ROOM_FOR_CUTS and full.error > error / 3 else _bounded(0.85 / share)
    return runs


def fastest(runs: list[Found], error: float) -> Found | None:
    """Of those that meet the error."""
    return min((run for run in runs if run.error <= error), key=lambda r: r.seconds, default=None)


def timed_in_turns(contenders: list[Contender], repeats: int) -> list[Contender]:
    """Each with the median of its times. The search's own run has warmed it up."""
    rounds = [
        [c.seconds if c.seconds > _TIMED_ONCE_SECONDS else c.time_again() for c in contenders]
        for _ in range(repeats)
    ]
    medians = np.median(rounds, axis=0)
    return [c._replace(seconds=float(s)) for c, s in zip(contenders, medians, strict=True)]


def peak_bytes(action: Callable[[], object]) -> int:
    """The most that it allocates at once."""
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _steps_for(course: Course, run: Found, error: float) -> int:
    factor = _bounded((run.error / error) ** (1 / traits_of(run.method).order))
    return course.steps_near(run.steps * factor, run.method)


def _bounded(factor: float) -> float:
    return min(max(factor, 1 / 10), 10)
