"""What each method pays, in time and in memory, for a given error."""

import contextlib
import copy
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import dlra_app.studies.figures  # noqa: F401 (it tells `plot` and `export` about the studies)
from dlra_app.core import LowRank, checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import CHECKPOINTS, Clock
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.referee import Referee
from dlra_app.core.driver.reference import Plan, checked_plan, given_plan, stable_check_ratio
from dlra_app.core.driver.rounding import followed_tolerances
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.linalg import NOISE, tail_norms
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.status import Status
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import clock_of, seed_of, stable_dt, stepper_of
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.quantity import format_quantity
from dlra_app.experiment.reference import EXACT, reference_of, reference_run, wanted_substeps
from dlra_app.studies.orders import LEAST_POINTS
from dlra_app.studies.shelf import Shelf
from dlra_app.studies.work_point import WorkPoint

_LEAST_STEPS = 16
_SNAPSHOT_BYTES = 256 * 2**20
_SPECTRA = 16  # snapshots whose singular values guide the fixed ranks


def work_precision(
    experiment: Experiment,
    *,
    levels: int = 4,
    cancel: threading.Event | None = None,
    on_point: Callable[[WorkPoint], object] | None = None,
) -> list[WorkPoint]:
    """Run each lane at `levels` time steps, each half the last, against one reference.

    A lane's steps lie around the experiment's Δt, and go above it only as far as is stable.
    τ follows as Δt^(order + 1), down to rounding. A fixed rank follows too, so that the least
    error that any matrix of that rank could have falls as Δt^order.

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
    with one_blas_thread(), contextlib.ExitStack() as files, contextlib.suppress(CancelledError):
        for point in _Study(experiment, levels, cancellation, Shelf(files)).points():
            points.append(point)
            if on_point is not None:
                on_point(point)
    return points


class _Study:
    def __init__(
        self, experiment: Experiment, levels: int, cancellation: Cancellation, shelf: Shelf
    ) -> None:
        self._experiment, self._cancellation = experiment, cancellation
        self._ladders = [self._ladder(lane, levels) for lane in experiment.lanes]
        self._shared = experiment.replace(dt=self._shared_step())
        self._plan, self._description = self._reference()
        self._follow = cache(lambda plan: reference_run(self._shared, plan, shelf))

    def points(self) -> Iterator[WorkPoint]:
        lanes = self._experiment.lanes
        norm = max(solution.norm() for solution in self._solutions(1))
        tails = self._worst_tails() if any(map(_fixed_rank, lanes)) else None
        for level in zip(*self._ladders, strict=True):
            for lane, dt in zip(lanes, level, strict=True):
                experiment = self._experiment.replace(dt=dt)
                followed = _followed(lane, experiment, dt / self._experiment.dt, tails)
                yield self._measure(followed, experiment, norm)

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

    def _shared_step(self) -> float:
        """That between the times at which every run ends a step: as many as there is room for."""
        clock = Clock(max(ladder[0] for ladder in self._ladders), self._experiment.t_end)
        ode = self._experiment.ode
        is_complex = ode.initial.is_complex or ode.rhs(0.0, ode.initial).is_complex
        room = _SNAPSHOT_BYTES // ((16 if is_complex else 8) * math.prod(ode.shape))
        return clock.dt * math.ceil(clock.steps / min(max(room, _LEAST_STEPS), CHECKPOINTS))

    def _reference(self) -> tuple[Plan, str]:
        """A plan for the shared times that should judge each lane's finest run, and its words."""
        experiment, ode, shared = self._experiment, self._experiment.ode, clock_of(self._shared)
        asked = "exact" if experiment.reference == "exact" else "auto"
        reference = reference_of(experiment.replace(reference=asked))
        if reference.plan is None:
            raise ValueError(
                f"a work–precision study needs errors. {reference.warning or reference.description}"
            )
        if reference is EXACT:
            return reference.plan, reference.description
        method, finest = reference.plan.method, min(ladder[-1] for ladder in self._ladders)
        parts = round(shared.dt / finest)
        if experiment.substeps:
            own = given_plan(ode, method, Clock(finest, experiment.t_end), experiment.substeps)
            plan = replace(own, substeps=parts * own.substeps)
            if len(self._ladders[0]) >= LEAST_POINTS:  # the fit of an order needs its own error
                ratio = min(stable_check_ratio(ode, method, shared, plan.substeps), 2)
                plan = replace(plan, check_ratio=ratio or 1 / 2)
        else:
            wanted = max(
                round(shared.dt / ladder[-1])
                * wanted_substeps(experiment.replace(lanes=[lane]), method)
                for lane, ladder in zip(experiment.lanes, self._ladders, strict=True)
            )
            plan = checked_plan(ode, method, shared, wanted, most_substeps=parts * MAX_SUBSTEPS)
        step = format_quantity(shared.dt / plan.substeps, digits=3)
        step += "" if experiment.substeps else " or less"
        words = f"Errors are measured against {reference.name} with Δt = {step}, on the same grid."
        return plan, words

    def _solutions(self, stride: int) -> Iterator[LowRank]:
        """The reference's, at every so many of the shared times, from the last one back."""
        referee, steps = Referee(self._plan, self._follow), self._shared.steps
        self._cancellation.check()
        for _ in referee.judge(steps, {}):
            self._cancellation.check()
        if message := referee.follower.message:
            raise ValueError(f"the reference {message}")
        return map(referee.follower.solution_at, range(steps, -1, -stride))

    def _worst_tails(self) -> Array:
        """Entry r is the least worst error that a solution of rank r can have."""
        worst = np.zeros(min(self._experiment.ode.shape) + 1)
        for solution in self._solutions(math.ceil((self._shared.steps + 1) / _SPECTRA)):
            self._cancellation.check()
            tails = tail_norms(solution.singular_values())[: worst.size]
            worst[: tails.size] = np.maximum(worst[: tails.size], tails)
        return worst

    def _measure(self, lane: Lane, experiment: Experiment, norm: float) -> WorkPoint:
        clock, shared = clock_of(experiment), clock_of(self._shared)
        samples = {clock.nearest(shared.time(step)): step for step in range(shared.steps + 1)}
        measurer = Measurer(stepper_of(experiment, lane.integrator, seed_of(experiment, lane)))
        referee = Referee(self._plan, self._follow)
        errors = [
            referee.error(samples[state.step], state.solution, self._cancellation)
            for state in measurer.states(self._cancellation)
            if state.step in samples
        ]
        reading = replace(measurer.history(), errors=np.array(errors))
        is_known = reading.status is Status.FINISHED and not referee.failure
        return WorkPoint(
            name=lane.name,
            method=lane.method,
            dt=experiment.dt,
            tol=lane.tol,
            worst_error=reading.worst_error if is_known else math.nan,
            seconds=reading.seconds,
            max_rank=int(reading.ranks.max()),
            max_memory=reading.figures()["max_memory"],
            status=reading.status,
            reference=self._description,
            warnings=(*reading.warnings, *filter(None, [referee.failure])),
            # The steps' rounding errors add up like a random walk.
            reference_error=_own_error(referee) + NOISE * norm * math.sqrt(experiment.steps),
            solution_norm=norm,
        )


def _own_error(referee: Referee) -> float:
    """Richardson's estimate: at order p, the error of U(h) is ‖U(qh) − U(h)‖ / |qᵖ − 1|.

    On a stiff problem an implicit method may fall to second order.
    """
    plan, traits = referee.plan, traits_of(referee.plan.method)
    if not plan.check_ratio:
        return 0.0 if plan == EXACT.plan else math.nan
    order = traits.order if traits.explicit else min(traits.order, 2)
    distances = [doubt.distance for doubt in referee.follower.doubts.values()]
    return max(distances, default=0.0) / abs(plan.check_ratio**order - 1)


def _fixed_rank(lane: Lane) -> int | None:
    return traits_of(lane.integrator).rank


def _followed(lane: Lane, experiment: Experiment, ratio: float, tails: Array | None) -> Lane:
    """The lane for the experiment's Δt, which is `ratio` times its own."""
    method = lane.integrator
    changes: dict[str, Any] = followed_tolerances(
        experiment.ode, method, clock_of(experiment), ratio
    )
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
