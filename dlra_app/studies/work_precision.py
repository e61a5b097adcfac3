"""What each method pays, in time and in memory, for a given error."""

import contextlib
import copy
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from itertools import zip_longest
from typing import Any

import numpy as np

import dlra_app.studies.figures  # noqa: F401 (it tells `plot` and `export` about the studies)
from dlra_app.core import Solution, checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import CHECKPOINTS, Clock
from dlra_app.core.driver.control import with_tol
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.reference import ComputedReference
from dlra_app.core.driver.reference_run import (
    EXACT,
    TIGHTER,
    Resolution,
    checked_resolution,
    first_substeps,
    stable_check_ratio,
    stable_substeps,
)
from dlra_app.core.driver.tolerance import followed_tolerances
from dlra_app.core.integrators.full import MAX_SUBSTEPS
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.linalg import NOISE, tail_norms
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.display.notation import format_step
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import clock_of, seed_of, stable_steps, stepper_of
from dlra_app.experiment.lane import scale_tolerance
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.experiment.reference import choice_for
from dlra_app.studies.orders import LEAST_POINTS
from dlra_app.studies.stored_runs import full_rank_bytes, stored_runs, study_run
from dlra_app.studies.work_point import WorkPoint

_LEAST_STEPS = 16
_SNAPSHOT_BYTES = 256 * 2**20
_SPECTRA = 16  # snapshots whose singular values guide the fixed ranks


def work_precision(
    experiment: Experiment,
    *,
    levels: int = 4,
    hold_rank: bool = False,
    cancel: threading.Event | None = None,
    on_point: Callable[[WorkPoint], object] | None = None,
) -> list[WorkPoint]:
    """Run each lane at `levels` time steps, each half the last, against one reference.

    A lane's steps lie around the experiment's Δt, and go above it only as far as is stable.
    τ follows as Δt^(order + 1), down to rounding, and so does the tolerance of step control.
    A fixed rank follows too, so that the least error at that rank falls as Δt^order.

    Args:
        hold_rank: Leave a fixed rank as it is at every Δt.
        cancel: Once set, the study stops within a step and returns the points that it has.
        on_point: Called with each point as it arrives: every lane's cheapest, and so on.
    """
    if not isinstance(experiment, Experiment):
        raise TypeError(f"experiment must be an Experiment, not {type(experiment).__name__}")
    levels = checks.whole_number("levels", levels, least=1, most=12)
    hold_rank = checks.switch("hold_rank", hold_rank)
    cancellation = Cancellation(cancel)
    on_point = checks.callback("on_point", on_point)
    check_limits(experiment, SCRIPT_LIMITS)
    points = []
    try:
        with one_blas_thread(), contextlib.ExitStack() as files:
            for point in _Study(experiment, levels, cancellation, files).points(hold_rank):
                points.append(point)
                on_point(point)
    except CancelledError:
        return [replace(point, cancelled=True) for point in points]
    return points


class _Study:
    def __init__(
        self,
        experiment: Experiment,
        levels: int,
        cancellation: Cancellation,
        files: contextlib.ExitStack,
    ) -> None:
        self._experiment, self._cancellation = experiment, cancellation
        self._ladders = [self._ladder(lane, levels) for lane in experiment.lanes]
        self._shared = experiment.replace(dt=self._shared_step())
        self._resolution, self._description = self._reference()
        self._start = stored_runs(self._shared, files)

    def points(self, hold_rank: bool) -> Iterator[WorkPoint]:
        lanes = self._experiment.lanes
        norm = max(solution.norm() for solution in self._solutions(1))
        has_limit = any(_fixed_rank(lane) or lane.options.get("max_rank") for lane in lanes)
        tails = self._worst_tails() if has_limit else None
        for level in zip(*self._ladders, strict=True):
            for lane, dt in zip(lanes, level, strict=True):
                followed = _followed(lane, self._experiment, dt, None if hold_rank else tails)
                yield self._measure(followed, dt, norm, tails)

    def _ladder(self, lane: Lane, levels: int) -> list[float]:
        """The lane's time steps, longest first. Powers of two apart, they share their times."""
        experiment = self._experiment
        (limit,) = stable_steps(experiment.replace(lanes=[lane]))
        if limit.failure:
            raise limit.failure
        longest = min(limit.dt, experiment.t_end / _LEAST_STEPS)
        doublings = sum(experiment.dt * 2**k <= longest for k in range(1, levels // 2 + 1))
        ladder = [experiment.dt * 2.0 ** (doublings - level) for level in range(levels)]
        Clock(ladder[-1], experiment.t_end)  # refuses too many steps before any work
        return ladder

    def _shared_step(self) -> float:
        """That between the times at which every run ends a step: as many as there is room for."""
        clock = Clock(max(ladder[0] for ladder in self._ladders), self._experiment.t_end)
        room = _SNAPSHOT_BYTES // full_rank_bytes(self._experiment.ode)
        return clock.dt * math.ceil(clock.steps / min(max(room, _LEAST_STEPS), CHECKPOINTS))

    def _reference(self) -> tuple[Resolution, str]:
        """One for the shared times that should judge each lane's finest run, and its words."""
        experiment, ode, shared = self._experiment, self._experiment.ode, clock_of(self._shared)
        ends = [ladder[-1] for ladder in self._ladders]
        lanes = [
            _followed(lane, experiment, dt, None)
            for lane, dt in zip(experiment.lanes, ends, strict=True)
        ]
        choice = choice_for(experiment.replace(lanes=lanes))
        reference = choice.named("auto" if experiment.reference == "none" else experiment.reference)
        if reference.resolution is None:
            reference = choice.named("estimate")
        if not isinstance(reference, ComputedReference):
            raise ValueError("a work–precision study needs errors. " + reference.failure)
        method, finest = reference.resolution.method, min(ends)
        if method == EXACT:
            return reference.resolution, reference.description
        parts = round(shared.dt / finest)
        if tol := traits_of(method).tol:  # an estimate's τ is for a whole step of its clock
            method = with_tol(method, parts * tol)
        local_tol = min(
            (TIGHTER * lane.local_tol for lane in lanes if lane.local_tol), default=None
        )
        if experiment.substeps:
            own = stable_substeps(ode, method, Clock(finest, experiment.t_end), experiment.substeps)
            resolution = Resolution(method, parts * own, local_tol=local_tol)
            if len(self._ladders[0]) >= LEAST_POINTS:  # the fit of an order needs its own error
                ratio = min(stable_check_ratio(ode, method, shared, parts * own), 2)
                resolution = replace(resolution, check_ratio=ratio or 1 / 2)
        else:
            wanted = max(
                round(shared.dt / dt)
                * first_substeps(method, lane.integrator, bool(lane.local_tol))
                for lane, dt in zip(lanes, ends, strict=True)
            )
            most = parts * MAX_SUBSTEPS
            resolution = checked_resolution(ode, method, shared, wanted, local_tol, most)
        step = format_step(shared.dt / resolution.substeps)
        run = f"{reference.name} with Δt = {step}"
        run += "" if experiment.substeps and not local_tol else " or less"
        if reference.estimated:
            return resolution, f"Errors are estimates, against a much tighter low-rank run: {run}."
        return resolution, f"Errors are measured against {run}, on the same grid."

    def _solutions(self, stride: int) -> Iterator[Solution]:
        """The reference's, at every so many of the shared times, from the last one back."""
        reference, clock = ComputedReference(self._resolution, self._start), clock_of(self._shared)
        for step in range(clock.steps, -1, -stride):
            solution = reference.solution(clock.time(step), self._cancellation)
            if reference.failure:
                raise ValueError("the reference " + reference.run.message)
            yield solution

    def _worst_tails(self) -> Array:
        """Entry r is the least worst error that a solution of rank r can have."""
        solutions = self._solutions(math.ceil((self._shared.steps + 1) / _SPECTRA))
        tails = [tail_norms(sigma) for solution in solutions for sigma in solution.spectra()]
        return np.array([*map(max, zip_longest(*tails, fillvalue=0.0))])

    def _measure(self, lane: Lane, dt: float, norm: float, tails: Array | None) -> WorkPoint:
        experiment = self._experiment.replace(dt=dt)
        clock, shared = clock_of(experiment), clock_of(self._shared)
        steps = {clock.nearest(shared.time(step)) for step in range(shared.steps + 1)}
        measurer = Measurer(stepper_of(experiment, lane, seed_of(experiment, lane)))
        reference = ComputedReference(self._resolution, self._start)
        figures = study_run(measurer, reference, steps, self._cancellation).figures()
        is_held = _fixed_rank(lane) or figures["capped"]
        return WorkPoint(
            name=lane.name,
            method=lane.method,
            dt=experiment.dt,
            tol=lane.tol,
            reference=self._description,
            # The steps' rounding errors add up like a random walk.
            reference_error=_own_error(reference) + NOISE * norm * math.sqrt(experiment.steps),
            solution_norm=norm,
            local_tol=lane.local_tol,
            best_error=_tail(tails, figures["max_rank"]) if is_held and tails is not None else 0.0,
            estimated=reference.estimated,
            **{own.name: figures[own.name] for own in fields(WorkPoint) if own.name in figures},
        )


def _own_error(reference: ComputedReference) -> float:
    """Richardson's estimate: at order p, the error of U(h) is ‖U(qh) − U(h)‖ / |qᵖ − 1|.

    On a stiff problem an implicit method may fall to second order, and an estimate's cuts
    count as that too.
    """
    method, ratio = reference.resolution.method, reference.resolution.check_ratio
    if not ratio:
        return 0.0 if method == EXACT else math.nan
    traits = traits_of(method)
    order = traits.order if traits.explicit and not traits.tol else min(traits.order, 2)
    distances = [uncertainty.distance for uncertainty in reference.run.uncertainties.values()]
    return max(distances, default=0.0) / abs(ratio**order - 1)


def _fixed_rank(lane: Lane) -> int | None:
    return traits_of(lane.integrator).rank


def _followed(lane: Lane, experiment: Experiment, dt: float, tails: Array | None) -> Lane:
    """The experiment's lane for another Δt. Without `tails`, a fixed rank stays."""
    method, ratio = lane.integrator, dt / experiment.dt
    changes: dict[str, Any] = {}
    if lane.local_tol:
        lane = scale_tolerance(lane, ratio ** (lane.order + 1))
    else:
        changes |= followed_tolerances(experiment.ode, method, Clock(dt, experiment.t_end), ratio)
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


def _tail(tails: Array, rank: int) -> float:
    return float(tails[rank]) if rank < tails.size else 0.0


def _followed_rank(rank: int, factor: float, tails: Array) -> int:
    """The least rank whose best possible error is at most `factor` times that of `rank`."""
    noise = 100 * NOISE * tails[0]
    own = _tail(tails, rank)
    if factor == 1 or own <= noise:
        return rank
    return max(1, int(np.count_nonzero(tails > max(factor * own, noise))))
