"""A reference's steps, and its run beside a coarser one that shows its own error."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dlra_app.core.driver.clock import Clock, UnevenClock
from dlra_app.core.driver.control.stepping import ControlledStepper
from dlra_app.core.driver.control.tolerances import Control
from dlra_app.core.driver.measurer import Measurer, SolutionStore, error_of
from dlra_app.core.driver.refined import TIGHTER, EmbeddedImplicit, InParts
from dlra_app.core.driver.rounding import least_share, norm_bound
from dlra_app.core.driver.step_size import is_past, limit_for, stable_substeps
from dlra_app.core.driver.stepping import DivergenceError, Stepper
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.pulses import find_pulses
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.full import MAX_SUBSTEPS, FullRK3
from dlra_app.core.integrators.full_implicit import FullImplicit
from dlra_app.core.integrators.protocol import Context, Integrator
from dlra_app.core.integrators.traits import Needs, Traits, traits_of
from dlra_app.core.status import Status

MOST_WORK = 2**34  # entries of the grid × substeps over the run: some minutes of `full-rk3`
_SLIGHT_WORK = 2**30  # so much may always be spent on accuracy, and else `_MOST_REFINED`
_MOST_REFINED = 16  # times the first plan's work
_EARLY = 1 / 8  # of the run
_MOST_BOOST = 32
_OVERHEAD = 4096  # a substep takes at least as long as on so many entries
_FIRST_TRIES = 256  # of step control, for a transient, beyond its share of the work
_FIRST_LOCAL_TOL = 1e-4  # of the solution's size
_LOOSER_CUTS = 4  # the check's τ for each Δt, as a multiple of the reference's
_WAVE_FACTOR = 10  # a wave that a step damps is at most this many times the embedded estimate

_WITH_SUBSTEPS = (FullRK3, FullImplicit, InParts)
_PULSES: WeakKeyDictionary[MatrixODE, dict[tuple[float, float], bool]] = WeakKeyDictionary()


class Doubt(NamedTuple):
    """What speaks against a reference at one time. Each is 0 if it is within rounding.

    Attributes:
        distance: From its check.
        damped: The largest wave that it may have damped so far, and its check with it.
    """

    distance: float = 0.0
    damped: float = 0.0


@dataclass(frozen=True)
class Plan:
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

    method: Integrator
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

    def finer(self, doubt: Doubt, step: int, steps: int) -> "Plan | None":
        """The next plan against a doubt after `step` of `steps`; None if that costs too much."""
        if self.local_tol and doubt.damped > doubt.distance:
            return dataclasses.replace(self, local_tol=_power_of_ten(TIGHTER * doubt.damped / 3))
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


def first_substeps(reference: Traits, lane: Traits, is_controlled: bool = False) -> int:
    """A guess from the orders at how many the reference needs to judge this lane."""
    by_order = {1: 1, 2: 2, 3: 4}.get(max(lane.order, 1), 16)
    if not reference.explicit:  # it loses some of its order on a stiff problem
        by_order = 2 * min(by_order, 4)
    halves = 2 if is_controlled and not lane.error_order else 1
    return min(by_order * halves * lane.substeps, MAX_SUBSTEPS)


def in_one_part(method: Any) -> tuple[Integrator, int]:
    """A method without its own substeps, if they can be taken out, and their number."""
    if not isinstance(method, FullRK3 | FullImplicit):
        return method, 1
    return dataclasses.replace(method, substeps=1), method.substeps


def given_plan(
    ode: MatrixODE, method: Integrator, clock: Clock, substeps: int, local_tol: float | None = None
) -> Plan:
    """The user's substeps, or as many as are stable. Nothing checks it."""
    return Plan(method, stable_substeps(ode, method, clock, substeps), local_tol=local_tol)


def checked_plan(
    ode: MatrixODE,
    method: Integrator,
    clock: Clock,
    substeps: int,
    local_tol: float | None = None,
    most_substeps: int = MAX_SUBSTEPS,
) -> Plan:
    """At least these substeps, and enough that a check with longer ones is stable too.

    Where equal steps could miss the same thing in both runs, they get step control.
    """
    traits, entries = traits_of(method), math.prod(ode.shape)
    substeps = stable_substeps(ode, method, clock, substeps)
    while not (ratio := stable_check_ratio(ode, method, clock, substeps)):
        substeps *= 2
    planned = substeps * (clock.steps or 1)
    slight = _SLIGHT_WORK // max(entries, _OVERHEAD)
    work = min(max(_MOST_REFINED * planned, slight), MOST_WORK // entries)
    plan = Plan(
        method,
        substeps,
        ratio,
        most_substeps=max(min(work * substeps // planned, most_substeps), substeps),
        local_tol=local_tol,
        may_damp=_may_damp(ode, traits, clock),
    )
    if traits.tol:
        least_tol = least_share(ode, traits, clock) * norm_bound(ode, clock)
        plan = dataclasses.replace(plan, least_tol=least_tol)
    if not local_tol and (plan.may_damp or _has_pulses(ode, clock)):
        local_tol = _FIRST_LOCAL_TOL * norm_bound(ode, clock)
        most_work = 2 * max(work, planned) if plan.may_damp else math.inf
        return dataclasses.replace(plan, local_tol=_power_of_ten(local_tol), most_work=most_work)
    return plan


def stable_check_ratio(ode: MatrixODE, method: Integrator, clock: Clock, substeps: int) -> int:
    """4 or 2, if the check is stable with steps so much longer; and else 0."""
    limit, checks = limit_for(ode, traits_of(method), clock), _check_clock(clock)
    for ratio in (4, 2) if substeps == 1 else (2,):
        parts = _check_substeps(clock, substeps, ratio)
        if parts and not is_past(limit, checks, parts):
            return ratio
    return 0


def controlled_or_fixed(
    ode: MatrixODE,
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
    return ControlledStepper(ode, integrator, clock, control, **options)


class ReferenceRun(Measurer):
    """Follows a plan. At each of the clock's checkpoints it meets its check.

    Attributes:
        doubts: By step, for those checkpoints.
    """

    def __init__(
        self,
        ode: MatrixODE,
        plan: Plan,
        clock: Clock,
        store: SolutionStore | None = None,
        **options: Any,
    ) -> None:
        method, parts = _in_parts(plan, plan.substeps, 1.0)
        options["is_reference"] = True
        stepper = controlled_or_fixed(ode, method, clock, plan.local_tol, parts, **options)
        super().__init__(stepper, store=store)
        self.doubts: dict[int, Doubt] = {}
        self._plan, self._meetings = plan, clock.checkpoints()
        self._check: Stepper | None = None
        self._check_is_lost = False
        self._parts: dict[Stepper, int] = {}
        self._work, self._largest = 0, self.state.solution.norm()
        if plan.check_ratio and clock.steps:
            self._check = self._coarser(options | {"max_growth": math.inf})
            self._rounding = 10 * least_share(ode, self.stepper.traits, clock)

    def attempt(self, context: Context | None = None) -> None:
        """One step or try: of the check, until that is at the next checkpoint, and then its own."""
        check, step = self._check, self.state.step
        meeting = len(self.doubts) + 1
        if self._is_over_budget(step):
            self.status = Status.UNCONVERGED
            self.message = (
                f"gave up at t = {self.state.t:.4g}: the solution oscillates too fast to be "
                "followed at a bearable cost."
            )
        elif check is not None and check.state.step < meeting and not self._check_is_lost:
            self._prepare(check)
            try:
                check.advance()
            except DivergenceError:
                self._check_is_lost = True
        else:
            self._prepare(self.stepper)
            super().attempt(context)
            if check is not None and self.state.step == self._meetings[meeting]:
                self.doubts[self.state.step] = self._doubt(check)

    def _prepare(self, stepper: Stepper) -> None:
        """Set the parts of its next step, and count them."""
        plan, parts = self._plan, self._parts.setdefault(stepper, stepper.substeps)
        is_early = self._meetings[len(self.doubts)] < plan.boosted_steps
        stepper.substeps = parts * (plan.boost if is_early else 1)
        self._work += stepper.substeps * stepper.traits.substeps

    def _coarser(self, options: dict[str, Any]) -> Stepper:
        plan, ode, clock = self._plan, self.stepper.ode, self.stepper.clock
        substeps = _check_substeps(clock, plan.substeps, plan.check_ratio)
        method, parts = _in_parts(plan, substeps, _LOOSER_CUTS * self._meetings[1])
        # A try's estimates add up over its substeps, and each grows about as h⁴.
        per_try = traits_of(method).substeps / self.stepper.traits.substeps
        local_tol = plan.local_tol and plan.local_tol * per_try * plan.check_ratio**4
        return controlled_or_fixed(ode, method, _check_clock(clock), local_tol, parts, **options)

    def _is_over_budget(self, step: int) -> bool:
        share = self._plan.most_work * (step + self._meetings[1]) / self.stepper.clock.steps
        return self._work > share + _FIRST_TRIES * self.stepper.traits.substeps

    def _doubt(self, check: Stepper) -> Doubt:
        solution, stepper = self.state.solution, self.stepper
        self._largest = max(self._largest, solution.norm())
        distance = math.inf if self._check_is_lost else error_of(check.state.solution, solution)
        damped = 0.0
        if self._plan.may_damp and isinstance(stepper, ControlledStepper):
            damped = _WAVE_FACTOR * stepper.largest_error
        noise = self._rounding * self._largest
        return Doubt(*(size if size > noise else 0.0 for size in (distance, damped)))


def _may_damp(ode: MatrixODE, traits: Traits, clock: Clock) -> bool:
    """Whether the method is implicit in terms that may have waves: Hermitian ones have none."""
    if traits.needs is Needs.VALUES:
        return False
    stiff, _ = ode.split()
    times = np.linspace(clock.t_start, clock.t_end, 8)
    is_real = not any(stiff.weights(t, 1.0).imag.any() for t in times.tolist())
    return not (is_real and all(all(side.is_hermitian) for side in stiff.sides))


def _has_pulses(ode: MatrixODE, clock: Clock) -> bool:
    """Whether F jumps or peaks in t, which both runs could step over. Step control lands there."""
    known, times = _PULSES.setdefault(ode, {}), (clock.t_start, clock.t_end)
    if clock.steps and times not in known:
        known[times] = bool(find_pulses(ode, *times).times.size)
    return known.get(times, False)


def _check_clock(clock: Clock) -> Clock:
    return UnevenClock(clock.times(np.array(clock.checkpoints())))


def _check_substeps(clock: Clock, substeps: int, ratio: float) -> int:
    """Those from one checkpoint to the next."""
    return int(max(clock.checkpoints()[:2][-1], 1) * substeps / ratio)


def _in_parts(plan: Plan, substeps: int, cuts: float) -> tuple[Integrator, int]:
    """A method, and the calls of it that make `substeps`, which cut `cuts` τ between them."""
    method: Any = _with_cuts(plan.method, cuts / substeps)
    if not isinstance(method, _WITH_SUBSTEPS):
        return method, substeps
    if plan.may_damp and isinstance(method, FullImplicit):
        method = EmbeddedImplicit(order=method.order)
    calls = math.ceil(substeps / MAX_SUBSTEPS)
    return dataclasses.replace(method, substeps=math.ceil(substeps / calls)), calls


def _with_cuts(method: Any, factor: float) -> Integrator:
    if not isinstance(method, RankAdaptive):
        return method
    return dataclasses.replace(method, tol=factor * method.tol, rtol=factor * method.rtol)  # type: ignore[return-value]


def _power_of_ten(tol: float) -> float:
    """Rounded down, so that races with nearly the same needs share a reference."""
    return 10.0 ** math.floor(math.log10(tol) + 1e-9)
