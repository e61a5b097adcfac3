"""How much F amplifies what a cut drops, which a pair of runs cannot show: both lose it.

The probe integrates δ′ = F′(U)δ along a run, and adds a fresh δ of norm 1 in each interval.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core.checks import Array, NotFiniteError
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control.passes import EVEN_TIMES, Course, Pass
from dlra_app.core.driver.control.refinement import Target, first_control
from dlra_app.core.driver.control.stepping import longest_step
from dlra_app.core.driver.stopwatch import step_timer
from dlra_app.core.equation.linearised import Linearised
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators import integrator, placeholder
from dlra_app.core.integrators.protocol import Context, Integrator
from dlra_app.core.integrators.suitability import unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.matrices.conversions import as_state
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored, orthonormal
from dlra_app.core.space.pictures import values_at

HARMLESS = 10.0  # τ is at most a tenth of the error that is allowed anyway
_MOST = 1e16  # beyond it, rounding alone is amplified to the size of the solution
_MARGIN = 100  # for the many cuts of a run, and for a probe that falls short
_SUSPECT = 3.0  # a first probe that finds as much is repeated
_RANK, _RTOL = 8, 0.03  # of the probe's steps
_DENSE_ENTRIES = 64 * 64  # up to which the probe is quicker at full rank
_COARSE_CELLS = 40
_MOST_WAVE_STEPS = 20_000
_ROUGH_STEPS, _ROUGH_ERROR = 400, 0.01


class Amplification(NamedTuple):
    """The largest factor, and the longest step that does not damp the growth."""

    factor: float = 1.0
    step: float = math.inf

    def most_tol(self, error: float) -> float:
        """The τ at which what is cut off stays below this error."""
        return error / (_MARGIN * self.factor) if self.factor > HARMLESS else math.inf


def amplification(course: Course, run: Pass, size: float) -> Amplification:
    """Along a run that has finished. `size` stands in for ‖U‖ where that is 0."""
    ode, traits = course.ode, traits_of(run.integrator)
    if _cannot_amplify(course):
        return Amplification()
    step = _step_for_growing_waves(course, run)
    has_cuts = traits.rank_kind is not RankKind.FULL and min(ode.shape) > 1
    if not has_cuts and step == math.inf:
        return Amplification()
    return _probed(course, run, size, step)


def rough_amplification(ode: MatrixODE, t_end: float) -> Amplification:
    """The same without a run at hand: along a rough one, on a coarse grid where there is one.

    It is meant for a proposal, so it looks no further than a budget of steps reaches.
    """

    def course_to(end: float, problem: MatrixODE) -> Course:
        return Course(ode=problem, clock=Clock(end / EVEN_TIMES, end), max_steps=4 * _ROUGH_STEPS)

    if _cannot_amplify(course_to(t_end, ode)):
        return Amplification()
    if (coarse := coarse_twin(ode)) is not ode:
        coarse = coarse.replace(initial=restricted(ode.initial, ode, coarse))
    course = course_to(t_end, coarse)
    family = "full" if math.prod(coarse.shape) <= _DENSE_ENTRIES else "rapc"
    method = placeholder(f"{family}-rk3")
    needed, implicit = course.least_steps(method), placeholder(f"{family}-implicit")
    may_pay = needed > _ROUGH_STEPS and not unsuitable(implicit, coarse)
    if may_pay and 4 * course.least_steps(implicit) < needed:
        method, needed = implicit, course.least_steps(implicit)
    course = course_to(t_end * min(_ROUGH_STEPS / needed, 1.0) or t_end, coarse)
    control = first_control(course, Target(0.0, _ROUGH_ERROR))
    run = course.run(method, control, lambda _: 2 * _ROUGH_STEPS)
    return _probed(course, run, run.size or 1.0, math.inf)


def _cannot_amplify(course: Course) -> bool:
    return course.ode.parts.is_linear and course.bounds[0] <= math.log(HARMLESS)


def _probed(course: Course, run: Pass, size: float, step: float) -> Amplification:
    try:
        with np.errstate(all="ignore"):
            probe = _Probe(course, run, size, step)
            factor, last = probe.run(None)
            if _SUSPECT < factor < _MOST:  # a random δ holds little of the part that grows
                factor = max(factor, probe.run(last)[0])
    except (NotFiniteError, OverflowError, SolveError):  # F is undefined near U, or δ overflows
        factor = _MOST
    if factor <= HARMLESS:
        return Amplification(factor)
    # The probe may lose a third of the growth ln A. A run may lose 1, and that goes as h³.
    return Amplification(factor, step * math.cbrt(min(3 / math.log(factor), 1.0)))


def _step_for_growing_waves(course: Course, run: Pass) -> float:
    """One at which no estimated eigenvalue σ + iω of F′ loses over a third of its growth.

    A step of third order damps such a wave at the rate ω(hω)³/24. Infinite, if the run's steps do.
    """
    limit = course.ode.step_limit.starting_at(course.clock.t_start)
    longest = float(np.diff(run.times).max())
    if limit.stated is not None and course.bounds[1] * longest < 0.5:
        return math.inf  # the terms have no fast wave, and no spectrum is at hand
    try:
        values = limit.eigenvalues(max(course.clock.t_end, course.duration))
    except Exception:  # the estimate tries a user's F far from the solution, where it may raise
        return math.inf
    growth = values.real * course.duration
    if growth.max() > 2 * math.log(_MOST):  # as estimates do for an F′ far from normal
        return math.inf
    waves = values[(growth > math.log(HARMLESS)) & (values.imag != 0)]
    steps = np.cbrt(8 * waves.real / np.abs(waves)) / np.abs(waves)
    steps = steps[(steps < longest) & (steps > course.duration / _MOST_WAVE_STEPS)]
    return float(steps.min(initial=math.inf))


class _Probe:
    """δ along one run, with U held at the start of each interval, in the run's kind of steps."""

    def __init__(self, course: Course, run: Pass, size: float, step: float) -> None:
        self._course, self._size = course, size
        self._rng = np.random.default_rng(course.seed)
        self._is_complex = any(u.is_complex for u in run.landings)
        ode, states = course.ode, run.landings[: course.clock.steps]
        self._ode = coarse_twin(ode) if self._has_kink(states[-1]) else ode
        self._is_dense = math.prod(self._ode.shape) <= _DENSE_ENTRIES
        self._dropped = _tail(ode.initial, states[0].rank)
        self._states = states
        self._method = _probing_method(self._ode, traits_of(run.integrator).explicit)
        stable = longest_step(self._ode, traits_of(self._method), course.clock)
        self._longest = np.minimum(
            np.where(run.longest > 0, run.longest, math.inf), min(step, stable)
        )

    def run(self, start: LowRank | None) -> tuple[float, LowRank]:
        """The largest ‖δ‖/√i after i intervals, and the last δ."""
        course, clock, timer = self._course, self._course.clock, step_timer()
        delta, largest, started = start and start / start.norm(), 1.0, timer()
        for number, u in enumerate(self._states, start=1):
            course.on_progress("probing for parts that grow", (number - 1) / clock.steps)
            equation = Linearised(self._ode.parts, self._held(u), self._size)
            fresh = self._fresh(clock.time(number - 1), u)
            delta = self._state(fresh if delta is None else delta + fresh)
            delta = self._across(number, equation, delta)
            largest = max(largest, delta.norm() / math.sqrt(number))
            if not delta.norm() < _MOST:
                largest = _MOST
            if largest == _MOST or course.steps >= course.max_steps:
                break
        course.seconds += timer() - started
        assert delta is not None
        return largest, delta

    def _across(self, number: int, equation: Any, delta: LowRank) -> LowRank:
        """δ at the end of this interval. Its steps land on the pulses too."""
        course, clock = self._course, self._course.clock
        marks = course.landmarks
        marks = marks[(clock.time(number - 1) <= marks) & (marks <= clock.time(number))]
        longest = min(self._longest[number - 1], course.duration / 40)
        counts = np.ceil(np.diff(marks) / longest - 1e-9).astype(int)
        for start, end, count in zip(marks[:-1], marks[1:], counts, strict=True):
            for t in np.linspace(start, end, count, endpoint=False).tolist():
                course.cancellation.check()
                course.steps += 1
                context = Context(course.seed, course.steps)
                step = self._method.step(equation, delta, t, (end - start) / count, context)
                delta = as_state(step.solution)
        return delta

    def _fresh(self, t: float, u: LowRank) -> LowRank:
        """A random δ, and what the cuts drop here: the start's tail, or F outside U's bases."""
        dropped, self._dropped = self._dropped, None
        if dropped is None and not u.is_dense:
            dropped = _outside(self._course.ode.rhs(t, u), u, self._rng)
        fresh = self._random(self._ode.shape)
        if dropped is not None and (dropped := self._held(dropped)).norm():
            fresh = fresh + dropped / dropped.norm()
        return fresh / fresh.norm()

    def _random(self, shape: tuple[int, int]) -> LowRank:
        """Of norm 1 and smooth, or long waves would have no weight on a fine grid."""
        left, right = (self._smooth(side) for side in shape)
        delta = factored(left, np.eye(left.shape[1]), right)
        return delta / delta.norm()

    def _smooth(self, side: int) -> Array:
        noise = self._rng.standard_normal((side, 3, 2)) @ [1, 1j]
        damping = 1 / np.hypot(1, np.fft.fftfreq(side, 8 / side))  # 1/√(1 + (k/8)²)
        columns = np.fft.ifft(damping[:, None] * noise, axis=0)
        return columns if self._is_complex else columns.real

    def _held(self, u: LowRank) -> LowRank:
        """U on the probe's grid."""
        u = restricted(u, self._course.ode, self._ode)
        return FullRank(u.as_array()) if self._is_dense else u

    def _state(self, delta: LowRank) -> LowRank:
        return FullRank(delta.as_array()) if self._is_dense else delta.truncate(max_rank=_RANK + 4)

    def _has_kink(self, u: LowRank) -> bool:
        """Whether a nudge raises the rank of f by far, as `abs` does. That makes a probe slow."""
        ode, t = self._course.ode, self._course.clock.time(self._course.clock.steps - 1)
        if ode.parts.is_linear or ode.coarsened is None or math.prod(ode.shape) <= _DENSE_ENTRIES:
            return False
        try:
            quotient = Linearised(ode.parts, u, self._size).rhs(t, self._random(ode.shape).svd())
        except NotFiniteError:
            return True
        return quotient.rank > 4 * ode.rhs(t, u).rank + 64


def _probing_method(ode: MatrixODE, explicit: bool) -> Integrator:
    """One of third order, which is implicit only where the run was."""
    is_explicit = explicit or unsuitable(placeholder("rapc-implicit"), ode)
    if math.prod(ode.shape) <= _DENSE_ENTRIES:
        return integrator("full-rk3" if is_explicit else "full-implicit")
    if is_explicit:
        return integrator("rapc-rk3", rtol=_RTOL, max_rank=_RANK, cull=0)
    return integrator("rapc-implicit", rtol=_RTOL / 4, max_rank=_RANK)


def _tail(start: LowRank, kept: int) -> LowRank | None:
    """The first and the last of the directions that were cut from the start, with equal weights."""
    if start.rank <= kept:
        return None
    places = sorted({kept, start.rank - 1})
    return orthonormal(start.left[:, places], np.eye(len(places)), start.right[:, places])


def _outside(slope: LowRank, u: LowRank, rng: np.random.Generator) -> LowRank:
    """About the leading part of (I − CCᴴ) F (I − D̄Dᵀ), which only a rise in rank could follow."""
    C, D = u.left, u.right
    right = rng.standard_normal((len(D), 1))
    for _ in range(2):
        left = slope @ (right - D.conj() @ (D.T @ right))
        left -= C @ (C.conj().T @ left)
        right = slope.T @ (left.conj() / (np.abs(left).max() or 1.0))
        right = (right - D @ (D.conj().T @ right)).conj()
    return factored(left, np.eye(1), right.conj())


def coarse_twin(ode: MatrixODE) -> MatrixODE:
    """The problem on a coarse grid, from the same start; or itself, if it has no such form."""
    if ode.coarsened is not None and math.prod(ode.shape) > _DENSE_ENTRIES:
        with suppress(ValueError):  # a grid that coarse may be refused
            return ode.coarsened(_COARSE_CELLS)
    return ode


def restricted(u: LowRank, fine: MatrixODE, coarse: MatrixODE) -> LowRank:
    """U on the coarse grid. Both hold values times the root of a cell's area."""
    if coarse is fine:
        return u
    x, y = coarse.axes
    values = values_at(u, fine.axes, x.centres(), y.centres())
    return FullRank(values * math.sqrt(x.cell_width * y.cell_width))
