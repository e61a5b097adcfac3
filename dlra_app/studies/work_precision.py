"""What each method pays, in time and in memory, for a given error."""

import contextlib
import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import DivergenceError, Integrator, LowRank, State, checks, integrator, iterate
from dlra_app.core.checks import Array
from dlra_app.core.driver.clock import CHECKPOINTS, Clock
from dlra_app.core.kernels.linalg import NOISE, tail_norms
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import as_matrix
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import seed_of
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.quantity import format_quantity
from dlra_app.experiment.reference import reference_of, substeps_to_judge

__all__ = ["WorkPoint", "work_precision"]

_LEAST_STEPS = 16
_SNAPSHOT_BYTES = 256 * 2**20
_SPECTRA = 16  # snapshots whose singular values guide the fixed ranks
_CPU_CLOCK_SECONDS = 0.05  # a shorter run is lost between the ticks of some CPU clocks


@dataclass(frozen=True, kw_only=True)
class WorkPoint:
    """One lane at one Δt.

    Attributes:
        name, method: The lane's name, and its integrator's.
        tol: τ at this Δt; None for a method without one.
        worst_error: The largest error at the times that all points share; NaN if it diverged.
        seconds: The CPU time of the steps, without that of measuring the error.
        max_memory: The paper's model, in vectors.
        status: "finished" or "diverged".
        reference: A sentence on what the error is measured against.
    """

    name: str
    method: str
    dt: float
    tol: float | None
    worst_error: float
    seconds: float
    max_rank: int
    max_memory: int
    status: str
    reference: str


class _Truth(NamedTuple):
    """The reference at the shared times."""

    times: list[float]
    solutions: list[LowRank]
    description: str


class _CancelledError(Exception):
    pass


def work_precision(
    experiment: Experiment,
    *,
    levels: int = 4,
    cancel: threading.Event | None = None,
    on_point: Callable[[WorkPoint], object] | None = None,
) -> list[WorkPoint]:
    """Run each lane at `levels` time steps, each half the last, against one reference.

    A lane's steps lie around the experiment's Δt, and go above it only as far as is stable.
    τ follows as Δt^(order + 1). A fixed rank follows too, so that the least error that any
    matrix of that rank could have falls as Δt^order.

    Args:
        cancel: Once set, the study stops within a step and returns the points that it has.
        on_point: Called with each point as it arrives: every lane's cheapest, and so on.
    """
    if not isinstance(experiment, Experiment):
        raise TypeError(f"experiment must be an Experiment, not {type(experiment).__name__}")
    levels = checks.whole_number("levels", levels, least=1, most=12)
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise TypeError(f"cancel must be an Event, not {type(cancel).__name__}")
    if on_point is not None and not callable(on_point):
        raise TypeError(f"on_point must be a function, not {type(on_point).__name__}")
    check_limits(experiment, SCRIPT_LIMITS)
    points = []
    with one_blas_thread(), contextlib.suppress(_CancelledError):
        for point in _Study(experiment, levels, cancel or threading.Event()).points():
            points.append(point)
            if on_point is not None:
                on_point(point)
    return points


class _Study:
    def __init__(self, experiment: Experiment, levels: int, cancel: threading.Event) -> None:
        self._experiment, self._cancel = experiment, cancel
        self._ladders = [self._ladder(lane, levels) for lane in experiment.lanes]

    def points(self) -> Iterator[WorkPoint]:
        lanes = self._experiment.lanes
        truth = self._truth()
        tails = self._worst_tails(truth) if any(map(_fixed_rank, lanes)) else None
        for level in zip(*self._ladders, strict=True):
            for lane, dt in zip(lanes, level, strict=True):
                yield self._measure(_followed(lane, dt / self._experiment.dt, tails), dt, truth)

    def _ladder(self, lane: Lane, levels: int) -> list[float]:
        """The lane's time steps, longest first. Powers of two apart, they share their times."""
        experiment = self._experiment
        longest = min(experiment.ode.stable_dt(lane.order), experiment.t_end / _LEAST_STEPS)
        doublings = sum(experiment.dt * 2**k <= longest for k in range(1, levels // 2 + 1))
        ladder = [experiment.dt * 2.0 ** (doublings - level) for level in range(levels)]
        Clock(ladder[-1], experiment.t_end)  # refuses too many steps before any work
        return ladder

    def _truth(self) -> _Truth:
        experiment, ode = self._experiment, self._experiment.ode
        asked = "exact" if experiment.reference == "exact" else "auto"
        reference = reference_of(experiment.replace(reference=asked))
        if reference.integrator is None:
            raise ValueError(f"a work–precision study needs errors. {reference.description}")
        times = self._shared_times()
        if reference.name == "exact" and ode.exact is not None:
            solutions = []
            for t in times:
                self._stop_if_cancelled()
                solutions.append(as_matrix("the result of exact", ode.exact(t), ode.shape))
            return _Truth(times, solutions, reference.description)
        dt = self._reference_dt()
        steps = set(map(Clock(dt, experiment.t_end).nearest, times))
        try:
            states = self._states(integrator("full-rk3"), dt, seed=0)
            solutions = [state.solution for state in states if state.step in steps]
        except DivergenceError as error:
            raise ValueError(f"the reference {error}") from None
        step = format_quantity(dt, digits=3)
        words = f"Errors are measured against full-rk3 with Δt = {step}, on the same grid."
        return _Truth(times, solutions, words)

    def _shared_times(self) -> list[float]:
        """Times at which every run ends a step: as many as the reference has room for."""
        clock = Clock(max(ladder[0] for ladder in self._ladders), self._experiment.t_end)
        room = _SNAPSHOT_BYTES // (8 * math.prod(self._experiment.ode.shape))
        stride = math.ceil(clock.steps / min(max(room, _LEAST_STEPS), CHECKPOINTS))
        return [clock.time(step) for step in (*range(0, clock.steps, stride), clock.steps)]

    def _reference_dt(self) -> float:
        """A stable step that is fine enough to judge each lane's finest run."""
        experiment = self._experiment
        finest = min(ladder[-1] for ladder in self._ladders)
        if experiment.substeps:
            return finest / experiment.substeps
        needed = min(
            ladder[-1] / substeps_to_judge(lane)
            for lane, ladder in zip(experiment.lanes, self._ladders, strict=True)
        )
        return finest / math.ceil(finest / min(needed, experiment.ode.stable_dt(3)))

    def _worst_tails(self, truth: _Truth) -> Array:
        """Entry r is the least worst error that a solution of rank r can have."""
        worst = np.zeros(min(self._experiment.ode.shape) + 1)
        for solution in truth.solutions[:: -math.ceil(len(truth.solutions) / _SPECTRA)]:
            self._stop_if_cancelled()
            tails = tail_norms(solution.singular_values())[: worst.size]
            worst[: tails.size] = np.maximum(worst[: tails.size], tails)
        return worst

    def _measure(self, lane: Lane, dt: float, truth: _Truth) -> WorkPoint:
        clock = Clock(dt, self._experiment.t_end)
        expected = dict(zip(map(clock.nearest, truth.times), truth.solutions, strict=True))
        worst, rank, memory, status = 0.0, 0, 0, "finished"
        watch = _Stopwatch()
        try:
            for state in self._states(lane.integrator, dt, seed_of(self._experiment, lane)):
                rank, memory = max(rank, state.solution.rank), max(memory, state.memory)
                if state.step in expected:
                    with watch.paused():
                        worst = max(worst, (state.solution - expected[state.step]).norm())
        except DivergenceError:
            worst, status = math.nan, "diverged"
        return WorkPoint(
            name=lane.name,
            method=lane.method,
            dt=dt,
            tol=lane.tol,
            worst_error=worst,
            seconds=watch.seconds(),
            max_rank=rank,
            max_memory=memory,
            status=status,
            reference=truth.description,
        )

    def _states(self, method: Integrator, dt: float, seed: int) -> Iterator[State]:
        experiment = self._experiment
        for state in iterate(experiment.ode, method, dt=dt, t_end=experiment.t_end, seed=seed):
            self._stop_if_cancelled()
            yield state

    def _stop_if_cancelled(self) -> None:
        if self._cancel.is_set():
            raise _CancelledError


class _Stopwatch:
    """This thread's CPU time, which a busy dashboard or machine hardly changes."""

    def __init__(self) -> None:
        self._start = self._now()

    @staticmethod
    def _now() -> Array:
        return np.array([time.thread_time(), time.perf_counter()])

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        since = self._now()
        yield
        self._start = self._start + (self._now() - since)

    def seconds(self) -> float:
        cpu, wall = self._now() - self._start
        return float(wall if wall < _CPU_CLOCK_SECONDS or cpu <= 0 else cpu)


def _fixed_rank(lane: Lane) -> int | None:
    return getattr(lane.integrator, "rank", None)


def _followed(lane: Lane, ratio: float, tails: Array | None) -> Lane:
    """The lane for a Δt that is `ratio` times the experiment's."""
    method = lane.integrator
    changes: dict[str, Any] = {
        option: getattr(method, option) * ratio ** (lane.order + 1)
        for option in ("tol", "rtol")
        if getattr(method, option, None)
    }
    rank = _fixed_rank(lane)
    if rank and tails is not None:
        changes["rank"] = _followed_rank(rank, ratio**lane.order, tails)
    if lane.options:
        return lane.with_options(**{k: v for k, v in changes.items() if k in lane.options})
    method = copy.copy(method)  # a user's plain class
    for option, value in changes.items():
        with contextlib.suppress(AttributeError):
            setattr(method, option, value)
    return replace(lane, integrator=method)


def _followed_rank(rank: int, factor: float, tails: Array) -> int:
    """The least rank whose best possible error is at most `factor` times that of `rank`."""
    noise = 100 * NOISE * tails[0]
    own = tails[min(rank, tails.size - 1)]
    if factor == 1 or own <= noise:
        return rank
    return max(1, int(np.count_nonzero(tails > max(factor * own, noise))))
