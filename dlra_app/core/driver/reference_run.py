"""How a reference steps, and its run beside a coarser one, the check, that shows its own error."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.driver.clock import Clock, UnevenClock
from dlra_app.core.driver.control import Control, least_share, norm_bound
from dlra_app.core.driver.measurer import Measurer, SolutionStore
from dlra_app.core.driver.step import DivergenceError, Stepper
from dlra_app.core.driver.step_size import stable_step
from dlra_app.core.equation.linearised import rates_of_terms
from dlra_app.core.equation.problem import Problem
from dlra_app.core.equation.pulses import find_pulses
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.full import MAX_SUBSTEPS, FullRK3
from dlra_app.core.integrators.full_implicit import FullImplicit
from dlra_app.core.integrators.protocol import Context, Integrator, Step
from dlra_app.core.integrators.rapc_implicit import RAPCImplicit
from dlra_app.core.integrators.rapc_rk import RAPCRK3
from dlra_app.core.integrators.traits import Needs, RankKind, Traits, traits_of
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.status import Status

TIGHTER = 0.01  # a reference's tolerance, as a share of the tightest lane's
MOST_WORK = 2**34  # entries of the grid × substeps over the run: some minutes of `full-rk3`
_SLIGHT_WORK = 2**30  # so much may always be spent on accuracy, and else `_MOST_REFINED`
_MOST_REFINED = 16  # times the work of the first try
_EARLY = 1 / 8  # of the run
_MOST_BOOST = 32
_OVERHEAD = 4096  # a substep takes at least as long as on so many entries
_LOW_RANK_WORK = 2048  # and at low rank about as long as on so many for each row of its factors
_FIRST_TRIES = 256  # of step control, for a transient, beyond its share of the work
_FIRST_LOCAL_TOL = 1e-4  # of the solution's size
_LOOSER_CUTS = 4  # the check's τ for each Δt, as a multiple of the reference's
_WAVE_FACTOR = 10  # a wave that a step damps is at most this many times the embedded estimate


class InParts:
    """Takes the `step` of the class after it in `substeps` parts."""

    substeps: int

    def step(self, ode: Any, u: LowRank, t: float, h: float, context: Context) -> Step:
        h /= self.substeps
        for part in range(self.substeps):
            u, diagnostics = super().step(ode, u, t + part * h, h, context)  # type: ignore[misc]
        return Step(u, diagnostics)


@dataclass(frozen=True, kw_only=True)
class RefinedRK3(InParts, RAPCRK3):
    """`rapc-rk3` in `substeps` parts."""

    substeps: int = 1


@dataclass(frozen=True, kw_only=True)
class RefinedImplicit(InParts, RAPCImplicit):
    """`rapc-implicit` in `substeps` parts."""

    substeps: int = 1


@dataclass(frozen=True, kw_only=True)
class EmbeddedImplicit(FullImplicit):
    """`full-implicit` with its embedded estimate, which is as large as any wave that it damps.

    A step and its two halves would agree in having lost that wave.
    """

    offers_error = True


@dataclass(frozen=True)
class ExactSolution:
    """Steps by looking the answer up."""

    name = "exact"
    explicit = False

    def step(self, ode: Any, u: Solution, t: float, h: float, context: Context) -> Step:
        return Step(ode.as_solution("the result of exact", ode.exact(t + h)))


EXACT: Integrator = ExactSolution()


class Uncertainty(NamedTuple):
    """Bounds on a reference's own error at one time. Each is 0 if it is within rounding.

    Attributes:
        distance: From its check.
        damped: The largest wave that it may have damped so far, and its check with it.
    """

    distance: float = 0.0
    damped: float = 0.0


@dataclass(frozen=True)
class Resolution:
    """How a reference takes its steps.

    Attributes:
        method: Any τ of it is for a whole Δt, and is divided among the `substeps`.
        check_ratio: The check's steps are about this many times as long. With 0 there is none.
        most_substeps: How far `finer` may go. It is 0 where the user chose the substeps.
        boost, boosted_steps: It takes so many times the substeps in so many first steps.
        local_tol: That of its step control, if it has any.
        may_damp: Whether a fast wave could vanish from both runs.
        most_work: The substeps that step control may try, in both runs together.
        least_tol: The τ below which `finer` does not go.
    """

    method: Integrator = dataclasses.field(hash=False)  # a user's may have no hash
    substeps: int = 1
    check_ratio: float = 0
    most_substeps: int = 0
    boost: int = 1
    boosted_steps: int = 0
    local_tol: float | None = None
    may_damp: bool = False
    most_work: float = math.inf
    least_tol: float = 0.0

    @property
    def integrator(self) -> Integrator:
        """What takes one Δt, or for a method without substeps of its own, one part of it."""
        return _in_parts(self, self.substeps, 1.0)[0]

    def finer(self, uncertainty: Uncertainty, step: int, steps: int) -> "Resolution | None":
        """The next one to try after `step` of `steps`; None if that costs too much."""
        if self.local_tol and uncertainty.damped > uncertainty.distance:
            return dataclasses.replace(
                self, local_tol=power_of_ten(TIGHTER * uncertainty.damped / 3)
            )
        if self.check_ratio > 2:  # the fault may be the check's alone
            return dataclasses.replace(self, check_ratio=2)
        tol = traits_of(self.method).tol
        if step <= _EARLY * steps and not (tol or self.local_tol):  # it may be an initial layer
            if step > self.boosted_steps > 0:
                return dataclasses.replace(self, boosted_steps=2 * step)
            if self.boost < _MOST_BOOST:
                until = max(step, self.boosted_steps)
                return dataclasses.replace(self, boost=2 * self.boost, boosted_steps=until)
        if 2 * self.substeps > self.most_substeps:
            return None
        cuts = max(1 / _LOOSER_CUTS, min(self.least_tol / tol, 1)) if tol else 1 / _LOOSER_CUTS
        return dataclasses.replace(
            self,
            method=_with_cuts(self.method, cuts),
            substeps=2 * self.substeps,
            boost=max(self.boost // 2, 1),
            local_tol=self.local_tol and self.local_tol / 8,
        )


def first_substeps(method: Integrator, judged: Integrator, is_controlled: bool = False) -> int:
    """A guess from the orders at how many a reference needs to judge a lane."""
    lane = traits_of(judged)
    by_order = {1: 1, 2: 2, 3: 4}.get(max(lane.order, 1), 16)
    if not traits_of(method).explicit:  # it loses some of its order on a stiff problem
        by_order = 2 * min(by_order, 4)
    halves = 2 if is_controlled and not lane.error_order else 1
    return min(by_order * halves * lane.substeps, MAX_SUBSTEPS)


def stable_substeps(ode: Problem, method: Integrator, clock: Clock, least: int = 1) -> int:
    """The parts in which it must take each of the clock's steps, and at least `least`."""
    return stable_step(ode, method, clock.t_end, clock.t_start).substeps(clock.length(1), least)


def checked_resolution(
    ode: Problem,
    method: Integrator,
    clock: Clock,
    substeps: int,
    local_tol: float | None = None,
    most_substeps: int = MAX_SUBSTEPS,
) -> Resolution:
    """At least these substeps, and enough that a check with longer ones is stable too.

    Where equal steps could miss the same thing in both runs, they get step control.
    """
    traits, entries = traits_of(method), math.prod(ode.shape)
    if traits.rank_kind is not RankKind.FULL:
        entries = min(entries, _LOW_RANK_WORK * sum(ode.shape))
    substeps = stable_substeps(ode, method, clock, substeps)
    while not (ratio := stable_check_ratio(ode, method, clock, substeps)):
        substeps *= 2
    planned = substeps * (clock.steps or 1)
    slight = _SLIGHT_WORK // max(entries, _OVERHEAD)
    work = min(max(_MOST_REFINED * planned, slight), MOST_WORK // entries)
    resolution = Resolution(
        method,
        substeps,
        ratio,
        most_substeps=max(min(work * substeps // planned, most_substeps), substeps),
        local_tol=local_tol,
        may_damp=_may_damp(ode, traits, clock),
    )
    if traits.tol:
        least_tol = least_share(ode, traits, clock) * norm_bound(ode, clock)
        resolution = dataclasses.replace(resolution, least_tol=least_tol)
    if not local_tol and (resolution.may_damp or _has_pulses(ode, clock)):
        local_tol = _FIRST_LOCAL_TOL * norm_bound(ode, clock)
        most_work = 2 * max(work, planned) if resolution.may_damp else math.inf
        return dataclasses.replace(
            resolution, local_tol=power_of_ten(local_tol), most_work=most_work
        )
    return resolution


def stable_check_ratio(ode: Problem, method: Integrator, clock: Clock, substeps: int) -> int:
    """4 or 2, if the check is stable with steps so much longer; and else 0."""
    limit, checks = stable_step(ode, method, clock.t_end, clock.t_start), _check_clock(clock)
    for ratio in (4, 2) if substeps == 1 else (2,):
        parts = _check_substeps(clock, substeps, ratio)
        if parts and limit.allows(checks.length(1) / parts):
            return ratio
    return 0


def controlled_or_fixed(
    ode: Problem,
    integrator: Integrator,
    clock: Clock,
    local_tol: float | None,
    substeps: int = 1,
    *,
    is_reference: bool = False,
    **options: Any,
) -> Stepper:
    """A run in `substeps` parts of each Δt, or under step control in at least that many."""
    if not local_tol:
        return Stepper(ode, integrator, clock, substeps=substeps, **options)
    longest = np.full(clock.steps, clock.dt / substeps) if substeps > 1 else None
    control = Control(local_tol, longest=longest)
    if is_reference or isinstance(integrator, InParts):  # it must cut less than any lane
        most_tol = traits_of(integrator).tol or math.inf
        share = TIGHTER * control.change_share
        control = dataclasses.replace(control, change_share=share, most_tol=most_tol)
    return Stepper(ode, integrator, clock, control, **options)


class ReferenceRun(Measurer):
    """A reference's run. At each of the clock's checkpoints it is compared with its check.

    Attributes:
        uncertainties: By step, for those checkpoints.
    """

    def __init__(
        self,
        ode: Problem,
        clock: Clock,
        resolution: Resolution,
        *,
        store: SolutionStore | None = None,
        **options: Any,
    ) -> None:
        method, parts = _in_parts(resolution, resolution.substeps, 1.0)
        options["is_reference"] = True
        stepper = controlled_or_fixed(ode, method, clock, resolution.local_tol, parts, **options)
        super().__init__(stepper, store=store)
        self.uncertainties: dict[int, Uncertainty] = {}
        self._resolution, self._compared_at = resolution, clock.checkpoints()
        self._check: Stepper | None = None
        self._check_has_diverged = False
        self._parts: dict[Stepper, int] = {}
        self._work, self._largest = 0, self.state.solution.norm()
        if resolution.check_ratio and clock.steps:
            self._check = self._coarser(options | {"max_growth": math.inf})
            self._rounding = 10 * least_share(ode, self.stepper.traits, clock)

    def attempt(self, context: Context | None = None) -> None:
        """One step or try: of the check, until that is at the next checkpoint, and then its own."""
        check, step = self._check, self.state.step
        checkpoint = len(self.uncertainties) + 1
        if self._is_over_budget(step):
            self.status = Status.UNCONVERGED
            self.message = (
                f"gave up at t = {self.state.t:.4g}: the solution oscillates too fast to be "
                "followed at a bearable cost."
            )
        elif check is not None and check.state.step < checkpoint and not self._check_has_diverged:
            self._prepare(check)
            try:
                check.attempt()
            except DivergenceError:
                self._check_has_diverged = True
        else:
            self._prepare(self.stepper)
            super().attempt(context)
            if check is not None and self.state.step == self._compared_at[checkpoint]:
                self.uncertainties[self.state.step] = self._uncertainty(check)

    def _prepare(self, stepper: Stepper) -> None:
        """Set the parts of its next step, and count them."""
        resolution, parts = self._resolution, self._parts.setdefault(stepper, stepper.substeps)
        is_early = self._compared_at[len(self.uncertainties)] < resolution.boosted_steps
        stepper.substeps = parts * (resolution.boost if is_early else 1)
        self._work += stepper.substeps * stepper.traits.substeps

    def _coarser(self, options: dict[str, Any]) -> Stepper:
        resolution, ode, clock = self._resolution, self.stepper.ode, self.stepper.clock
        substeps = _check_substeps(clock, resolution.substeps, resolution.check_ratio)
        method, parts = _in_parts(resolution, substeps, _LOOSER_CUTS * self._compared_at[1])
        # A try's estimates add up over its substeps, and each grows about as h⁴.
        per_try = traits_of(method).substeps / self.stepper.traits.substeps
        local_tol = (
            resolution.local_tol and resolution.local_tol * per_try * resolution.check_ratio**4
        )
        return controlled_or_fixed(ode, method, _check_clock(clock), local_tol, parts, **options)

    def _is_over_budget(self, step: int) -> bool:
        share = (
            self._resolution.most_work * (step + self._compared_at[1]) / self.stepper.clock.steps
        )
        return self._work > share + _FIRST_TRIES * self.stepper.traits.substeps

    def _uncertainty(self, check: Stepper) -> Uncertainty:
        solution, stepper = self.state.solution, self.stepper
        self._largest = max(self._largest, solution.norm())
        distance = math.inf if self._check_has_diverged else check.state.solution.distance(solution)
        damped = 0.0
        if self._resolution.may_damp and stepper.is_controlled:
            damped = _WAVE_FACTOR * stepper.controller.largest_error
        noise = self._rounding * self._largest
        return Uncertainty(*(size if size > noise else 0.0 for size in (distance, damped)))


def _may_damp(ode: Problem, traits: Traits, clock: Clock) -> bool:
    """Whether the method is implicit in terms that may have a wave of over a radian in the run."""
    if traits.needs is Needs.VALUES:
        return False
    times = np.linspace(clock.t_start, clock.t_end, 8)
    _, frequency = rates_of_terms(ode.split()[0].operator, times)
    return bool(frequency.max() * (clock.t_end - clock.t_start) > 1)


def _has_pulses(ode: Problem, clock: Clock) -> bool:
    """Whether F jumps or peaks in t, which both runs could step over. Step control lands there."""
    times = clock.t_start, clock.t_end
    return clock.steps > 0 and ode.step_limit.remembered(
        ("has pulses", *times), lambda: bool(find_pulses(ode, *times).times.size)
    )


def _check_clock(clock: Clock) -> Clock:
    return UnevenClock(clock.times(np.array(clock.checkpoints())))


def _check_substeps(clock: Clock, substeps: int, ratio: float) -> int:
    """Those from one checkpoint to the next."""
    return int(max(clock.checkpoints()[:2][-1], 1) * substeps / ratio)


def _in_parts(resolution: Resolution, substeps: int, cuts: float) -> tuple[Integrator, int]:
    """A method, and the calls of it that make `substeps`, which cut `cuts` τ between them."""
    method: Any = _with_cuts(resolution.method, cuts / substeps)
    if not isinstance(method, FullRK3 | FullImplicit | InParts):
        return method, substeps
    if resolution.may_damp and isinstance(method, FullImplicit):
        method = EmbeddedImplicit(order=method.order)
    calls = math.ceil(substeps / MAX_SUBSTEPS)
    return dataclasses.replace(method, substeps=math.ceil(substeps / calls)), calls


def _with_cuts(method: Any, factor: float) -> Integrator:
    if not isinstance(method, RankAdaptive):
        return method
    return dataclasses.replace(method, tol=factor * method.tol, rtol=factor * method.rtol)  # type: ignore[return-value]


def power_of_ten(tol: float) -> float:
    """Rounded down, so that races with nearly the same needs share a reference."""
    return 10.0 ** math.floor(math.log10(max(tol, 1e-300)) + 1e-9)
