"""The one reference: which it is, when it is accurate enough, and the errors taken against it."""

import dataclasses
import math
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import least_share, norm_bound, with_tol
from dlra_app.core.driver.history import History, by_field
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.reference_run import (
    EXACT,
    MOST_WORK,
    TIGHTER,
    ReferenceRun,
    RefinedImplicit,
    RefinedRK3,
    Resolution,
    Uncertainty,
    checked_resolution,
    first_substeps,
    power_of_ten,
    stable_substeps,
)
from dlra_app.core.driver.run import Run, has_target
from dlra_app.core.driver.step import State, Stepper
from dlra_app.core.driver.tolerance import own_tolerance, tolerance_cap
from dlra_app.core.equation.problem import Observable, Problem
from dlra_app.core.integrators.full import MAX_SUBSTEPS, FullRK3
from dlra_app.core.integrators.full_implicit import FullImplicit
from dlra_app.core.integrators.protocol import Integrator, check_integrator
from dlra_app.core.integrators.suitability import check_suits, highest_implicit_order, unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notation import scientific

REFERENCES = ("auto", "exact", "estimate", "none")
MAX_REFERENCE_ENTRIES = 2**20
_UNKNOWN = "Errors are unknown"
# Twice the step has at least four times the error, from second order on. So the reference's own
# error is at most a third of its distance from the check, and 5% of the error that it judges.
_MOST_UNCERTAINTY = 0.15
_LOOSEST_ESTIMATE = 1e-6  # of the solution's size, for each Δt

Start = Callable[[Resolution], ReferenceRun]
Record = TypeVar("Record", bound=History)


class Reference:
    """What errors are measured against. This plain kind looks its solution up, or has none.

    Attributes:
        description: A sentence on it.
        failure: A warning, if it cannot be trusted. All errors are then unknown, the earlier
            ones too, since a blow-up is noticed only long after it begins.
        estimated: Whether it is only a tighter low-rank run.
        errors: Those of the latest `compare`, by the keys of its solutions; NaN where unknown.
        unresolved: A warning for each key whose errors no affordable reference could resolve.
    """

    estimated = False
    resolution: Resolution | None = None

    def __init__(
        self,
        solution: Callable[[float], Solution] | None = None,
        *,
        description: str = "",
        failure: str = "",
    ) -> None:
        self._solution, self._description, self._failure = solution, description, failure
        self.errors: dict[Hashable, float] = {}
        self.unresolved: dict[Hashable, str] = {}
        self._compared: Solution | None = None

    @property
    def description(self) -> str:
        return self._description

    @property
    def failure(self) -> str:
        return self._failure

    @property
    def runs(self) -> list[ReferenceRun]:
        """The run that computes it, if any does, and after that the one it may fall back on."""
        return []

    def compare(self, t: float, solutions: Mapping[Any, Solution]) -> Iterator[None]:
        """Work towards their `errors`. It yields before each step, so that the caller can pause."""
        self._take_errors(solutions, self._solution and self._solution(t))
        yield from ()

    def error(self, t: float, solution: Solution, cancellation: Cancellation) -> float:
        """The same for a single run, without a pause."""
        if self.failure or self.unresolved:
            return math.nan
        for _ in self.compare(t, {None: solution}):
            cancellation.check()
        return self.errors[None]

    def field_errors(self, ode: Problem, solution: Solution, key: Any = None) -> dict[str, float]:
        """The parts of this key's latest error that lie in each field, where there are several."""
        is_known = not (self.failure or math.isnan(self.errors.get(key, math.nan)))
        return ode.field_distances(solution, self._compared if is_known else None)

    def measure(
        self,
        measurer: Measurer,
        steps: Collection[int],
        cancellation: Cancellation,
        on_state: Callable[[State], bool | None] = lambda _: None,
    ) -> History:
        """Run to the end, with an error at each of these steps. `on_state` may return True to stop.

        A cancellation is not raised, but becomes the status.
        """
        errors, stopped = [], None
        try:
            for state in measurer.states(cancellation):
                if state.step in steps:
                    errors.append(self.error(state.t, state.solution, cancellation))
                if on_state(state):
                    stopped = Status.STOPPED
                    break
        except CancelledError:
            stopped = Status.CANCELLED
        try:
            with cancellation.within():
                history = measurer.history()
        except CancelledError:
            history = measurer.history(at_once=True)
        return self._with(dataclasses.replace(history, status=stopped or measurer.status), errors)

    def measure_snapshots(
        self, run: Record, ode: Problem, times: Array, snapshots: Sequence[Solution]
    ) -> Record:
        """A finished run with an error at each time. It is NaN after the last snapshot."""
        errors = [math.nan] * len(times)
        parts = [ode.field_distances(ode.initial, None)] * len(times)
        for k, (t, u) in enumerate(zip(times.tolist(), snapshots, strict=False)):
            errors[k], parts[k] = self.error(t, u, Cancellation()), self.field_errors(ode, u)
        return self._with(dataclasses.replace(run, field_errors=by_field(parts)), errors)

    def _take_errors(self, solutions: Mapping[Any, Solution], own: Solution | None) -> None:
        self._compared = own
        self.errors = {
            key: math.nan if own is None or key in self.unresolved else u.distance(own)
            for key, u in solutions.items()
        }

    def _with(self, run: Record, errors: list[float]) -> Record:
        run = dataclasses.replace(run, errors=np.array(errors))
        warning = self.failure or self.unresolved.get(None)
        return run.without_errors(warning) if warning else run


class ComputedReference(Reference):
    """A run beside the lanes. It starts again with finer steps wherever it cannot judge them.

    Args:
        start: Gives the run for a resolution. A cache may stand behind it.
    """

    resolution: Resolution

    def __init__(self, resolution: Resolution, start: Start) -> None:
        super().__init__()
        self.resolution, self.start = resolution, start
        self.name = traits_of(resolution.method).name
        is_whole = traits_of(resolution.method).rank_kind is RankKind.FULL
        self.estimated = not is_whole and resolution.method != EXACT
        self._fallback: list[ReferenceRun] = []

    @cached_property
    def run(self) -> ReferenceRun:
        """That of the present resolution."""
        return self.start(self.resolution)

    @property
    def runs(self) -> list[ReferenceRun]:
        return [self.run, *self._fallback]

    @property
    def failure(self) -> str:
        return self.run.message and diverged_reference(self.run.message)

    @property
    def description(self) -> str:
        own, traits = self.resolution, traits_of(self.resolution.integrator)
        if own.method == EXACT:
            return "Errors are measured against the exact solution."
        steps = "the same Δt" if own.substeps == 1 else f"Δt/{own.substeps}"
        if own.boost > 1:
            steps += f" (Δt/{own.substeps * own.boost} at first)"
        if own.local_tol:
            steps = f"step control to a local tolerance of {scientific(own.local_tol, 2)}"
        if self.estimated:
            cuts = (
                f"τ = {scientific(traits.tol, 2)} and " if traits.tol and not own.local_tol else ""
            )
            words = (
                "Errors are estimates: they are measured against a much tighter low-rank run, "
                f"{traits.name} with {cuts}{steps}."
            )
        else:
            name = traits.name if traits.explicit else f"{traits.name} of order {traits.order}"
            words = f"Errors are measured against {name} with {steps}, on the same grid."
        if not own.check_ratio:
            words += " Its substeps were given, so its own error is not checked."
        return words

    def solution(self, t: float, cancellation: Cancellation) -> Solution:
        """At the step nearest to `t`; or the last good one, after a `failure`."""
        cancellation.check()
        for _ in self.compare(t, {}):
            cancellation.check()
        return self.run.solution_at(self.run.stepper.clock.nearest(t))

    def compare(self, t: float, solutions: Mapping[Any, Solution]) -> Iterator[None]:
        """Only at its clock's checkpoints is it checked, and so refined."""
        first, clock = (self.resolution, self.run), self.run.stepper.clock
        step = clock.nearest(t)
        while True:
            run = self.run
            while run.state.step < step and run.status is Status.RUNNING:
                yield
                run.attempt()
            self._take_errors(solutions, run.solution_at(step) if run.state.step >= step else None)
            uncertainty = run.uncertainties.get(step, Uncertainty())
            too_close = {
                key: _too_close(t, max(uncertainty), error)
                for key, error in self.errors.items()
                if not is_resolved(max(uncertainty), error)
            }
            if not too_close or not self.resolution.most_substeps:
                self._fallback = []
                return
            self._fallback = [first[1]]
            if finer := self.resolution.finer(uncertainty, step, clock.steps):
                self.resolution, self.run = finer, self.start(finer)
            else:  # the others need not pay for a reference that did not help
                self.unresolved |= too_close
                self.resolution, self.run = first


def is_resolved(uncertainty: float, error: float) -> bool:
    """Whether an error is far above the uncertainty of the reference that it was taken against."""
    return not uncertainty > _MOST_UNCERTAINTY * error


def diverged_reference(message: str) -> str:
    """The warning of a run whose reference ended with this message."""
    return f"{_UNKNOWN}: the reference " + message


def _too_close(t: float, uncertainty: float, error: float) -> str:
    return (
        f"{_UNKNOWN}: at t = {t:.4g} the finest affordable reference is {scientific(error, 2)} "
        f"away, but is itself only sure to {scientific(uncertainty, 2)}. Give an exact solution, "
        "or set the reference's substeps to see the distance anyway."
    )


@dataclass(frozen=True)
class ReferenceChoice:
    """Chooses the reference for some lanes on a problem and a clock.

    Attributes:
        lanes: Each one's integrator, and its local tolerance if it has step control.
        substeps: The user's. They are raised only to be stable, and nothing checks them.
    """

    ode: Problem
    clock: Clock
    lanes: Sequence[tuple[Integrator, float | None]]
    start: Start
    substeps: int | None = None

    def named(self, name: str) -> Reference:
        """One of `REFERENCES`."""
        if name == "none":
            return Reference(description="Errors are off: no reference was asked for.")
        if (method := self.method(name)) is None:
            size = "×".join(f"{side:,}" for side in self.ode.shape)
            reason = f"Errors are off: {size} is too large for a full-rank reference."
            return Reference(description=reason)
        reference = self.by(method)
        can_fall_back = name == "auto" and self.ode.exact is not None
        return self.by(EXACT) if can_fall_back and reference.resolution is None else reference

    def method(self, name: str) -> Integrator | None:
        """For "auto" that is `full-rk3`, unless the grid is too large or the race is stiff.

        A matrix that is too large gets none. Any other kind gets an estimate, since few fit.
        """
        ode = self.ode
        if name == "exact" and ode.exact is None:
            raise ValueError(f'reference is "exact", but {ode.name} has no exact solution')
        if name == "estimate":
            return self.low_rank_method(self.estimate_tolerance())
        fits = self._has_built_in_methods and math.prod(ode.shape) <= MAX_REFERENCE_ENTRIES
        if name == "auto" and fits and not self._is_stiff:
            return FullRK3()
        if ode.exact is not None:
            return EXACT
        if fits:
            return FullImplicit(order=highest_implicit_order(ode))
        return None if isinstance(ode.initial, LowRank) else self.method("estimate")

    def by(self, method: Integrator) -> Reference:
        """The method with as many substeps as accuracy and stability ask, if that is affordable."""
        if method == EXACT:
            return ComputedReference(Resolution(EXACT), self.start)
        ode, clock, wanted = self.ode, self.clock, self._wanted_substeps(method)
        # No Δt bounds the error of a lane with step control, so its reference needs that too.
        local_tol = min((TIGHTER * tol for _, tol in self.lanes if tol), default=None)
        if self.substeps:
            resolution = Resolution(
                method, stable_substeps(ode, method, clock, wanted), local_tol=local_tol
            )
        else:
            resolution = checked_resolution(ode, method, clock, wanted, local_tol)
        substeps = resolution.substeps
        work = 0 if traits_of(method).tol else math.prod(ode.shape) * clock.steps * substeps
        if substeps > MAX_SUBSTEPS or (substeps > wanted and work > MOST_WORK):
            failure = (
                f"{_UNKNOWN}: a stable reference would need {substeps:,} substeps to each Δt, "
                "which would take too long."
            )
            return Reference(description="There is no reference.", failure=failure)
        return ComputedReference(resolution, self.start)

    def low_rank_method(self, tol: float) -> Integrator:
        """That of an estimate, which cuts at most `tol` in each Δt.

        It gets a higher order or shorter steps too, or the lanes' error in time would not show.
        """
        if (
            not self._has_built_in_methods
        ):  # only the lanes' own methods are known to take this kind
            methods = (method for method, _ in self.lanes)
            return with_tol(max(methods, key=lambda method: traits_of(method).order), tol)
        if self._is_stiff:
            return RefinedImplicit(tol=tol, order=highest_implicit_order(self.ode))
        return RefinedRK3(tol=tol)

    def estimate_tolerance(self, tol: float | None = None) -> float:
        """The `tol` of an estimate: within sensible bounds, and by default far below every lane's.

        That default is a power of ten, so that most changes of a lane's τ leave the estimate valid.
        """
        size = norm_bound(self.ode, self.clock)
        if tol is None:
            own = (local_tol or own_tolerance(method, size) for method, local_tol in self.lanes)
            tol = power_of_ten(min([TIGHTER * tol for tol in own if tol], default=size))
        # The estimate divides this among its substeps, whose rounding shrinks in proportion.
        floor = size * least_share(self.ode, traits_of(self.low_rank_method(1.0)), self.clock)
        return max(min(tol, _LOOSEST_ESTIMATE * size, tolerance_cap(self.ode, self.clock)), floor)

    @property
    def _has_built_in_methods(self) -> bool:
        return self.ode.initial.tag in traits_of(FullRK3()).kinds

    @cached_property
    def _is_stiff(self) -> bool:
        """Whether an implicit lane takes steps too long for an explicit reference."""
        if all(traits_of(method).explicit for method, _ in self.lanes):
            return False
        if unsuitable(FullImplicit(), self.ode):
            return False
        wanted = self._wanted_substeps(FullRK3())
        return stable_substeps(self.ode, FullRK3(), self.clock, wanted) > wanted

    def _wanted_substeps(self, method: Integrator) -> int:
        return self.substeps or max(
            first_substeps(method, lane, bool(local_tol)) for lane, local_tol in self.lanes
        )


def check_reference(given: Any, ode: Problem, clock: Clock, saved_steps: Collection[int]) -> None:
    """Refuse a `reference=` of `solve` that could not give an error at each of these steps."""
    if isinstance(given, str):
        if checks.one_of("reference", given, REFERENCES) == "exact":
            _choice(ode, clock, FullRK3()).method(given)
    elif hasattr(given, "step"):
        check_suits(check_integrator(given), ode)
    elif isinstance(given, Run):
        ode.as_solution("reference", given.solution)
        for t in map(clock.time, sorted(saved_steps)):
            if not (np.abs(given.snapshot_times - t) <= 1e-6 * clock.dt).any():
                raise ValueError(
                    f"reference has no snapshot at t = {t:g}: solve it with the same save_at, "
                    "and with this dt or a whole fraction of it"
                )
    elif given is not None and not callable(given):
        raise TypeError(
            "reference must be a Run, an integrator or a function of t, or a name such as "
            f'"auto", not {type(given).__name__}'
        )


def measured_run(
    stepper: Stepper,
    given: Any,
    saved_steps: Collection[int],
    observables: Mapping[str, Observable],
    cancellation: Cancellation,
    on_progress: Callable[[str, float], object],
) -> Run:
    """The run of `solve(dt=…)`, with a snapshot and an error at each of the saved steps."""
    clock, checkpoints = stepper.clock, set(stepper.clock.checkpoints())
    reference, snapshots, parts = Reference(), [], []
    with suppress(CancelledError), cancellation.within(on_progress):  # the run then says so
        reference = _reference_beside(stepper, given)
    # Only at its checkpoints does a computed reference learn that it must be finer.
    compared = {*saved_steps, *(checkpoints if reference.resolution else ())}

    def on_state(state: State) -> None:
        if state.step in checkpoints:
            on_progress(stepper.traits.name, state.step / (clock.steps or 1))
        if state.step in saved_steps:
            snapshots.append(state)
            parts.append(reference.field_errors(stepper.ode, state.solution))

    with one_blas_thread():
        measurer = Measurer(stepper, observables=observables, estimate_limit=False)
        history = reference.measure(measurer, compared, cancellation, on_state)
    errors = dict(zip(sorted(compared), history.errors, strict=False))
    ending = "cancelled at t = {:.4g}" if history.status is Status.CANCELLED else "reached t = {:g}"
    message = history.message or ending.format(stepper.state.t)
    if history.capped:
        message += "; the rank was held at max_rank, so the tolerance was not always met"
    if reference.failure or reference.unresolved:  # the earlier errors fall too
        parts = [dict.fromkeys(own, math.nan) for own in parts]
    history = dataclasses.replace(
        history,
        message=message,
        ranks=history.ranks.astype(np.int64),
        memory=history.memory.astype(np.int64),
        errors=np.array([errors[state.step] for state in snapshots if _asks(given)]),
        field_errors=by_field(parts if _asks(given) else []),
    )
    run = Run(
        **vars(history),
        ode=stepper.ode,
        integrator=stepper.integrator,
        solution=stepper.state.solution,
        times=clock.times(np.arange(len(history.ranks))),
        snapshot_times=np.array([state.t for state in snapshots]),
        snapshots=tuple(state.solution for state in snapshots),
    )
    return _with_failure_told(run, reference)


def with_errors(run: Run, given: Any, tighter: Callable[[Integrator], Run]) -> Run:
    """The run of `solve(error=…)` with its true errors.

    Args:
        tighter: Runs a method to a far smaller error, with the same snapshots.
    """
    if not _asks(given):
        return run
    if isinstance(given, str):  # it is chosen as for fixed steps of the run's mean length
        start, end, steps = run.times[0], run.times[-1], max(len(run.times) - 1, 1)
        choice = _choice(run.ode, Clock((end - start) / steps or 1.0, end, start), run.integrator)
        method = choice.method(given)
        given = run.ode.exact if method == EXACT else method or choice.named(given).description
    if isinstance(given, str):
        reference = Reference(failure=given)
    elif hasattr(given, "step") and (given := tighter(given)).status is not Status.FINISHED:
        reference = Reference(failure=f"{_UNKNOWN}: for the reference, " + given.message)
    else:
        reference = _given_reference(given, run.ode)
    run = reference.measure_snapshots(run, run.ode, run.snapshot_times, run.snapshots)
    return _with_failure_told(run, reference)


def stored_reference(run: Any) -> Reference:
    """The snapshots of an earlier `Run` or `SweepRow`."""
    failure = diverged_reference(run.message) if run.status in BROKEN else ""
    return Reference(
        lambda t: run.snapshots[np.abs(run.snapshot_times - t).argmin()], failure=failure
    )


def _asks(given: Any) -> bool:
    return given is not None and given != "none"


def _choice(ode: Problem, clock: Clock, lane: Integrator, **options: Any) -> ReferenceChoice:
    start = partial(ReferenceRun, ode, clock, **options)
    return ReferenceChoice(ode, clock, [(lane, None)], start)


def _reference_beside(lane: Stepper, given: Any) -> Reference:
    choice = partial(_choice, lane.ode, lane.clock, lane.integrator, max_growth=lane.max_growth)
    if not _asks(given):
        return Reference()
    if isinstance(given, str):
        named = choice().named(given)
        return named if named.resolution else Reference(failure=named.failure or named.description)
    if not hasattr(given, "step"):
        return _given_reference(given, lane.ode)
    substeps = 1 if traits_of(given).substeps > 1 else None  # the user's, so they stay
    if substeps and isinstance(given, FullRK3 | FullImplicit):
        given, substeps = dataclasses.replace(given, substeps=1), given.substeps
    return dataclasses.replace(choice(seed=lane.seed), substeps=substeps).by(given)


def _given_reference(given: Run | Callable[[float], Any], ode: Problem) -> Reference:
    if not isinstance(given, Run):
        return Reference(lambda t: ode.as_solution("the result of reference", given(t)))
    times, may_be_unstable = given.times, given.warnings and not has_target(given)
    if may_be_unstable and len(times) > 1 and given.status not in BROKEN:
        clock = Clock(times[1] - times[0], times[-1], times[0])
        if stable_substeps(given.ode, given.integrator, clock) > 1:
            return Reference(
                failure=f"{_UNKNOWN}: the reference's own Δt is past its stable limit."
            )
    return stored_reference(given)


def _with_failure_told(run: Run, reference: Reference) -> Run:
    if not (reference.failure or reference.unresolved):
        return run
    message = f"{run.message.removesuffix('.')}; the reference failed, so errors are unknown"
    return dataclasses.replace(run, message=message)
