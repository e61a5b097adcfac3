"""What each method pays, in time and in memory, for a given error."""

import contextlib
import copy
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import dlra_app.studies.figures  # noqa: F401 (it tells `plot` and `export` about the studies)
from dlra_app.core import Integrator, LowRank, checks, integrator
from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import CHECKPOINTS, Clock
from dlra_app.core.driver.measurer import Measurer, error_of, worst_of
from dlra_app.core.driver.step_size import stable_substeps
from dlra_app.core.integrators.suitability import highest_implicit_order
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.linalg import NOISE, tail_norms
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.conversions import as_matrix
from dlra_app.core.status import BROKEN, Status
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import clock_of, seed_of, stable_dt, stepper_of
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.quantity import format_quantity
from dlra_app.experiment.reference import (
    accurate_substeps,
    implicit_substeps,
    reference_of,
)
from dlra_app.studies.orders import LEAST_POINTS
from dlra_app.studies.work_point import WorkPoint

_LEAST_STEPS = 16
_SNAPSHOT_BYTES = 256 * 2**20
_SPECTRA = 16  # snapshots whose singular values guide the fixed ranks


class _Truth(NamedTuple):
    """The reference at the shared times, and an estimate of its own error."""

    times: list[float]
    solutions: list[LowRank]
    description: str
    error: float = 0.0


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
    cancellation = Cancellation(cancel)
    if on_point is not None and not callable(on_point):
        raise TypeError(f"on_point must be a function, not {type(on_point).__name__}")
    check_limits(experiment, SCRIPT_LIMITS)
    points = []
    with one_blas_thread(), contextlib.suppress(CancelledError):
        for point in _Study(experiment, levels, cancellation).points():
            points.append(point)
            if on_point is not None:
                on_point(point)
    return points


class _Study:
    def __init__(self, experiment: Experiment, levels: int, cancellation: Cancellation) -> None:
        self._experiment, self._cancellation = experiment, cancellation
        self._ladders = [self._ladder(lane, levels) for lane in experiment.lanes]

    def points(self) -> Iterator[WorkPoint]:
        lanes = self._experiment.lanes
        truth = self._truth()
        norm = max(solution.norm() for solution in truth.solutions)
        tails = self._worst_tails(truth) if any(map(_fixed_rank, lanes)) else None
        for level in zip(*self._ladders, strict=True):
            for lane, dt in zip(lanes, level, strict=True):
                followed = _followed(lane, dt / self._experiment.dt, tails)
                yield self._measure(followed, dt, truth, norm)

    def _ladder(self, lane: Lane, levels: int) -> list[float]:
        """The lane's time steps, longest first. Powers of two apart, they share their times."""
        experiment = self._experiment
        if lane.local_tol:
            raise ValueError(f"this study sets the steps, so {lane.name} cannot have step control")
        longest = min(stable_dt(experiment.replace(lanes=[lane])), experiment.t_end / _LEAST_STEPS)
        doublings = sum(experiment.dt * 2**k <= longest for k in range(1, levels // 2 + 1))
        ladder = [experiment.dt * 2.0 ** (doublings - level) for level in range(levels)]
        Clock(ladder[-1], experiment.t_end)  # refuses too many steps before any work
        return ladder

    def _truth(self) -> _Truth:
        experiment, ode = self._experiment, self._experiment.ode
        asked = "exact" if experiment.reference == "exact" else "auto"
        reference = reference_of(experiment.replace(reference=asked))
        if reference.integrator is None:
            raise ValueError(
                f"a work–precision study needs errors. {reference.warning or reference.description}"
            )
        times = self._shared_times()
        if reference.name == "exact" and ode.exact is not None:
            solutions = []
            for t in times:
                self._cancellation.check()
                solutions.append(as_matrix("the result of exact", ode.exact(t), ode.shape))
            return _Truth(times, solutions, reference.description)
        method: Integrator = integrator("full-rk3")
        if reference.name == "full-implicit":
            method = integrator("full-implicit", order=highest_implicit_order(ode))
        dt = self._reference_dt(method)
        solutions = list(self._reference_run(method, dt, times))
        step = format_quantity(dt, digits=3)
        words = f"Errors are measured against {reference.name} with Δt = {step}, on the same grid."
        truth = _Truth(times, solutions, words, math.nan)
        if len(self._ladders[0]) < LEAST_POINTS:  # no order will be fitted, so spare the run
            return truth
        return truth._replace(error=self._own_error(method, dt, truth))

    def _reference_run(
        self, method: Integrator, dt: float, times: list[float]
    ) -> Iterator[LowRank]:
        steps = set(map(Clock(dt, self._experiment.t_end).nearest, times))
        measurer = Measurer(stepper_of(self._experiment.replace(dt=dt), method))
        yield from (s.solution for s in measurer.states(self._cancellation) if s.step in steps)
        if measurer.status in BROKEN:
            raise ValueError(f"the reference {measurer.message}")

    def _own_error(self, method: Integrator, dt: float, truth: _Truth) -> float:
        """Richardson's estimate: at order p, the error of U(h) is ‖U(qh) − U(h)‖ / |qᵖ − 1|.

        q is 2, or 1/2 where twice the step is unstable. On a stiff problem an implicit method
        may fall to second order.
        """
        ode, traits = self._experiment.ode, traits_of(method)
        is_stable = stable_substeps(ode, method, Clock(2 * dt, self._experiment.t_end)) == 1
        order = traits.order if traits.explicit else min(traits.order, 2)

        def estimate(ratio: float) -> float:
            others = self._reference_run(method, ratio * dt, truth.times)
            return max(map(error_of, others, truth.solutions)) / abs(ratio**order - 1)

        if is_stable:
            with contextlib.suppress(ValueError):  # it broke down all the same
                return estimate(2)
        return estimate(1 / 2)

    def _shared_times(self) -> list[float]:
        """Times at which every run ends a step: as many as the reference has room for."""
        clock = Clock(max(ladder[0] for ladder in self._ladders), self._experiment.t_end)
        ode = self._experiment.ode
        is_complex = ode.initial.is_complex or ode.rhs(0.0, ode.initial).is_complex
        room = _SNAPSHOT_BYTES // ((16 if is_complex else 8) * math.prod(ode.shape))
        stride = math.ceil(clock.steps / min(max(room, _LEAST_STEPS), CHECKPOINTS))
        return [clock.time(step) for step in (*range(0, clock.steps, stride), clock.steps)]

    def _reference_dt(self, method: Integrator) -> float:
        """A stable step that is fine enough to judge each lane's finest run."""
        experiment = self._experiment
        finest = min(ladder[-1] for ladder in self._ladders)
        substeps_for = accurate_substeps if traits_of(method).explicit else implicit_substeps
        needed = min(
            ladder[-1] / substeps_for(experiment.replace(lanes=[lane]))
            for lane, ladder in zip(experiment.lanes, self._ladders, strict=True)
        )
        accurate = experiment.substeps or math.ceil(finest / needed)
        clock = Clock(finest, experiment.t_end)
        return finest / stable_substeps(experiment.ode, method, clock, accurate)

    def _worst_tails(self, truth: _Truth) -> Array:
        """Entry r is the least worst error that a solution of rank r can have."""
        worst = np.zeros(min(self._experiment.ode.shape) + 1)
        for solution in truth.solutions[:: -math.ceil(len(truth.solutions) / _SPECTRA)]:
            self._cancellation.check()
            tails = tail_norms(solution.singular_values())[: worst.size]
            worst[: tails.size] = np.maximum(worst[: tails.size], tails)
        return worst

    def _measure(self, lane: Lane, dt: float, truth: _Truth, norm: float) -> WorkPoint:
        experiment = self._experiment.replace(dt=dt)
        expected = dict(
            zip(map(clock_of(experiment).nearest, truth.times), truth.solutions, strict=True)
        )
        measurer = Measurer(stepper_of(experiment, lane.integrator, seed_of(experiment, lane)))
        errors = [
            error_of(state.solution, expected[state.step])
            for state in measurer.states(self._cancellation)
            if state.step in expected
        ]
        reading = measurer.reading()
        return WorkPoint(
            name=lane.name,
            method=lane.method,
            dt=dt,
            tol=lane.tol,
            worst_error=worst_of(errors) if reading.status is Status.FINISHED else math.nan,
            seconds=reading.seconds,
            max_rank=int(reading.ranks.max()),
            max_memory=int(reading.memory.max()),
            status=reading.status,
            reference=truth.description,
            warnings=reading.warnings,
            # The steps' rounding errors add up like a random walk.
            reference_error=truth.error + NOISE * norm * math.sqrt(experiment.steps),
            solution_norm=norm,
        )


def _fixed_rank(lane: Lane) -> int | None:
    return traits_of(lane.integrator).rank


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
