"""How much F amplifies what a cut drops, which a pair of runs cannot show: both lose it.

The probe integrates δ′ = F′(U)δ along a run, and adds a fresh δ of norm 1 in each interval.
"""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.driver.cancellation import CancelledError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.plan import candidates, step_cost
from dlra_app.core.driver.search import EVEN_TIMES, ControlledRun, ErrorSearch, Target
from dlra_app.core.driver.step_size import stable_step
from dlra_app.core.driver.stopwatch import step_timer
from dlra_app.core.equation.linearised import is_linear
from dlra_app.core.equation.perturbations import (
    RANK,
    is_diagonal,
    on_coarse_grid,
    perturbations,
    prefers_dense,
)
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators import integrator, placeholder
from dlra_app.core.integrators.protocol import Context, Integrator
from dlra_app.core.integrators.suitability import unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.kernels.threads import report_progress
from dlra_app.core.matrices.base import Solution, full_ranks
from dlra_app.core.matrices.dense import whole_on_tiny_grids

HARMLESS = 10.0  # τ is at most a tenth of the error that is allowed anyway
_MOST = 1e16  # beyond it, rounding alone is amplified to the size of the solution
_MARGIN = 100  # for the many cuts of a run, and for a probe that falls short
_SUSPECT = 3.0  # a first probe that finds as much is repeated
_RTOL = 0.0075  # of the probe's implicit steps, which need only the size of δ
_LIVELY = 0.5  # of its frequency: a rough eigenvalue with less damping may be a wave that grows
_PROBING = "probing for parts that grow"
_MOST_WAVE_STEPS = 20_000
_ROUGH_STEPS, _ROUGH_ERROR = 400, 0.01
_DIAGONAL_COST = 2.0  # of a dense implicit step in the modes of both sides, in explicit steps


class Amplification(NamedTuple):
    """The largest factor, and the longest step that does not damp the growth."""

    factor: float = 1.0
    step: float = math.inf

    def most_tol(self, error: float) -> float:
        """The τ at which what is cut off stays below this error."""
        return error / (_MARGIN * self.factor) if self.factor > HARMLESS else math.inf


def amplification(search: ErrorSearch, run: ControlledRun, size: float) -> Amplification:
    """Along a run that has finished. `size` stands in for ‖U‖ where that is 0."""
    ode, traits = search.ode, traits_of(run.integrator)
    if _skips_probe(search):
        return Amplification()
    step = _step_for_growing_waves(search, run)
    has_cuts = traits.rank_kind is not RankKind.FULL and max(full_ranks(ode.shape)) > 1
    if not has_cuts and step == math.inf:
        return Amplification()
    return _largest_gain(search, run, size, step)


def rough_amplification(ode: Problem, t_end: float, t_start: float = 0.0) -> Amplification:
    """The same without a run at hand: along a rough one, on a coarse grid where there is one.

    It is meant for a proposal, so it looks no further than a budget of steps reaches.
    """

    def search_for(duration: float, problem: Problem) -> ErrorSearch:
        clock = Clock(duration / EVEN_TIMES, t_start + duration, t_start)
        return _RoughSearch(
            ode=problem, clock=clock, max_steps=4 * _ROUGH_STEPS, on_progress=_report_roughly
        )

    duration = t_end - t_start
    if _skips_probe(search_for(duration, ode)):
        return Amplification()
    coarse = on_coarse_grid(ode)
    search = search_for(duration, coarse)
    method = _rough_method(search)
    share = min(_ROUGH_STEPS / search.least_steps(method), 1.0)
    search = search_for(share * duration or duration, coarse)
    control = search.first_control(Target(0.0, _ROUGH_ERROR))
    run = search.run(method, control, lambda _: 2 * _ROUGH_STEPS)
    return _largest_gain(search, run, run.size or 1.0, math.inf)


class _RoughSearch(ErrorSearch):
    """All of it is the set-up of other work, which hears its progress and may abandon it."""

    def setting_up(self) -> AbstractContextManager[None]:
        return nullcontext()


def _report_roughly(words: str, share: float) -> None:
    report_progress(words if words == _PROBING else "following the solution roughly", share)


def _rough_method(search: ErrorSearch) -> Integrator:
    """The cheapest, at full rank where that is quicker."""
    ode = search.ode
    explicit, _ = candidates(ode, "full" if prefers_dense(ode, explicit=True) else "rapc")
    if search.least_steps(explicit) <= _ROUGH_STEPS / _DIAGONAL_COST or candidates(ode)[1] is None:
        return explicit
    is_dense = prefers_dense(ode, explicit=False)
    _, implicit = candidates(ode, "full" if is_dense else "rapc")
    assert implicit is not None
    if is_dense and is_diagonal(ode):
        ratio = _DIAGONAL_COST
    elif search.least_steps(explicit) > _ROUGH_STEPS:
        ratio = step_cost(implicit, ode) / step_cost(explicit, ode)
    else:
        return explicit
    pays = ratio * search.least_steps(implicit) < search.least_steps(explicit)
    return implicit if pays else explicit


def _skips_probe(search: ErrorSearch) -> bool:
    """Whether there is nothing to probe. A problem without `parts` has no `perturbations`."""
    ode = search.ode
    return ode.parts is None or (is_linear(ode) and search.bounds.growth <= math.log(HARMLESS))


def _largest_gain(
    search: ErrorSearch, run: ControlledRun, size: float, step: float
) -> Amplification:
    try:
        with np.errstate(all="ignore"):
            probe = _Probe(search, run, size, step)
            factor, last = probe.run(None)
            if _SUSPECT < factor < _MOST:  # a random δ holds little of the part that grows
                factor = max(factor, probe.run(last)[0])
    except (NotFiniteError, OverflowError, SolveError):  # F is undefined near U, or δ overflows
        factor = _MOST
    if factor <= HARMLESS:
        return Amplification(factor)
    # The probe may lose a third of the growth ln A. A run may lose 1, and that goes as h³.
    return Amplification(factor, step * math.cbrt(min(3 / math.log(factor), 1.0)))


def _step_for_growing_waves(search: ErrorSearch, run: ControlledRun) -> float:
    """One at which no estimated eigenvalue σ + iω of F′ loses over a third of its growth.

    A step of third order damps such a wave at the rate ω(hω)³/24. Infinite, if the run's steps do.
    """
    limit = search.ode.step_limit.starting_at(search.clock.t_start)
    longest = float(np.diff(run.times).max())
    if limit.stated is not None and search.bounds.frequency * longest < 0.5:
        return math.inf  # the terms have no fast wave, and no spectrum is at hand
    t_end = max(search.clock.t_end, search.duration)
    try:
        with search.setting_up():
            values = limit.rough_eigenvalues(t_end, implicit=not traits_of(run.integrator).explicit)
            waves = np.abs(values.imag[-values.real < _LIVELY * np.abs(values.imag)])
            # The step below is at least that of the slowest growth that counts.
            frequency = max(search.bounds.frequency, 2 * waves.max(initial=0.0))
            if frequency**4 * longest**3 > 8 * math.log(HARMLESS) / search.duration:
                values = limit.eigenvalues(t_end)
    except CancelledError:
        raise
    except Exception:  # the estimate tries a user's F far from the solution, where it may raise
        return math.inf
    growth = values.real * search.duration
    # No run survives such growth for long. It is that of a pulse in a coefficient; or else the
    # estimates are far off, as they are for an F′ far from normal.
    is_brief = growth > 2 * math.log(_MOST)
    if is_brief.any() and not search.pulses.times.size:
        return math.inf
    waves = values[(growth > math.log(HARMLESS)) & ~is_brief & (values.imag != 0)]
    steps = np.cbrt(8 * waves.real / np.abs(waves)) / np.abs(waves)
    steps = steps[(steps < longest) & (steps > search.duration / _MOST_WAVE_STEPS)]
    return float(steps.min(initial=math.inf))


class _Probe:
    """δ along one run, with U held at the start of each interval, in the run's kind of steps."""

    def __init__(self, search: ErrorSearch, run: ControlledRun, size: float, step: float) -> None:
        clock = search.clock
        self._search, self._states = search, run.landings[: clock.steps]
        explicit, t_last = traits_of(run.integrator).explicit, clock.time(clock.steps - 1)
        with search.setting_up():
            changes = perturbations(search.ode, self._states, t_last, size, search.seed, explicit)
            self._changes, self._method = changes, _probing_method(changes, explicit)
            stable = stable_step(changes.ode, self._method, clock.t_end, clock.t_start).safe
        self._longest = np.minimum(
            np.where(run.longest > 0, run.longest, math.inf), min(step, stable)
        )

    def run(self, start: Solution | None) -> tuple[float, Solution]:
        """The largest ‖δ‖/√i after i intervals, and the last δ."""
        search, clock, timer = self._search, self._search.clock, step_timer()
        delta, largest, started = start and start / start.norm(), 1.0, timer()
        for number, u in enumerate(self._states, start=1):
            search.on_progress(_PROBING, (number - 1) / clock.steps)
            equation = self._changes.linearised(u)
            fresh = self._changes.fresh(clock.time(number - 1), u)
            delta = self._changes.compressed(fresh if delta is None else delta + fresh)
            delta = self._across(number, equation, delta)
            largest = max(largest, delta.norm() / math.sqrt(number))
            if not delta.norm() < _MOST:
                largest = _MOST
            if largest == _MOST or search.steps >= search.max_steps:
                break
        search.seconds += timer() - started
        assert delta is not None
        return largest, delta

    def _across(self, number: int, equation: Any, delta: Any) -> Solution:
        """δ at the end of this interval. Its steps land on the pulses too."""
        search, clock = self._search, self._search.clock
        marks = search.landmarks
        marks = marks[(clock.time(number - 1) <= marks) & (marks <= clock.time(number))]
        longest = min(self._longest[number - 1], search.duration / 40)
        counts = np.ceil(np.diff(marks) / longest - 1e-9).astype(int)
        for start, end, count in zip(marks[:-1], marks[1:], counts, strict=True):
            for t in np.linspace(start, end, count, endpoint=False).tolist():
                search.check()
                search.steps += 1
                context = Context(search.seed, search.steps)
                with whole_on_tiny_grids():
                    step = self._method.step(equation, delta, t, (end - start) / count, context)
                delta = self._changes.ode.as_state(step.solution)
        return delta


def _probing_method(changes: Any, explicit: bool) -> Integrator:
    """One of third order, which is implicit only where the run was."""
    ode = changes.ode
    is_explicit = explicit or unsuitable(placeholder("rapc-implicit"), ode)
    if changes.is_dense:
        return integrator("full-rk3" if is_explicit else "full-implicit")
    if is_explicit and not unsuitable(placeholder("prk3"), ode):
        return integrator("prk3", rank=RANK)
    return integrator("rapc-rk3" if is_explicit else "rapc-implicit", rtol=_RTOL, max_rank=RANK)
