"""The planner's τ: one that suits a problem and a Δt, and how it follows another Δt."""

import math
from collections.abc import Sequence

import numpy as np

from dlra_app.core import checks
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import least_share, norm_bound
from dlra_app.core.driver.probe import HARMLESS, rough_amplification
from dlra_app.core.equation.forcing import source_history, source_norm
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.base import Solution

_LOW_RANK = 16
_DATA_ROUNDING = 1e-5  # the share of a start's norm that may be rounding in its file
_VISIBLE = 0.01  # of ‖U‖


def proposed_tolerances(ode: Problem, methods: Sequence[Integrator], clock: Clock) -> list[float]:
    """For each method, about its step's local error, ‖U‖ (Δt × rate)^(order + 1), to two digits.

    Rough data makes that rate too high for the slow change that follows, which would then be cut
    off. So τ is also kept to a small share of ‖U‖, even when added up over all the steps, and
    below `tolerance_cap`.
    """
    size, rate = _size_and_rate(ode, clock)
    cap = tolerance_cap(ode, clock, size)
    tols = []
    for traits in map(traits_of, methods):
        local_error = min(clock.dt * rate, 1.0) ** (traits.order + 1)
        tol = size * min(local_error, 4.0**-traits.order / max(clock.steps, 1000))
        tols.append(float(f"{max(min(tol, cap), size * least_share(ode, traits, clock)):.2g}"))
    return tols


def tolerance_cap(ode: Problem, clock: Clock, size: float | None = None) -> float:
    """A τ that loses no part which F amplifies to 1% of ‖U‖ = `size`. Infinite, if none grows."""
    times = clock.t_end, clock.t_start
    with one_blas_thread():
        found = ode.step_limit.remembered(
            ("amplification", *times), lambda: rough_amplification(ode, *times)
        )
    if found.factor <= HARMLESS:
        return math.inf
    return found.most_tol(_VISIBLE * (size or _size_and_rate(ode, clock)[0]))


def followed_tolerances(
    ode: Problem, integrator: Integrator, clock: Clock, ratio: float
) -> dict[str, float]:
    """`tol` and `rtol`, where it has them, for a clock whose Δt is `ratio` times the old one.

    They go as Δt^(order + 1), like a step's own error. A τ below rounding would keep noise as
    rank, and an implicit solve could not meet it. So they stop there, unless they began below.
    """
    traits = traits_of(integrator)
    own = {name: tol for name in ("tol", "rtol") if (tol := getattr(integrator, name, None))}
    followed = {name: tol * ratio ** (traits.order + 1) for name, tol in own.items()}
    if ratio >= 1 or not own:
        return followed
    share = least_share(ode, traits, clock)
    least = {"rtol": share, "tol": share * norm_bound(ode, clock) if "tol" in own else math.nan}
    return {name: max(followed[name], min(own[name], float(f"{least[name]:.2g}"))) for name in own}


def own_tolerance(integrator: Integrator, size: float) -> float:
    """Its present τ for a solution of this norm; 0 if it has none."""
    return (traits_of(integrator).tol or 0.0) + (getattr(integrator, "rtol", 0) or 0.0) * size


def _size_and_rate(ode: Problem, clock: Clock) -> tuple[float, float]:
    """How large the solution gets, and the largest ‖F‖ as a share of that."""
    duration = clock.t_end - clock.t_start
    shares = 0.0, 0.38, 0.71  # uneven, so that a periodic source shows
    times = [clock.t_start + share * duration for share in shares]
    effects = [_effect_of_source(ode, t, duration) for t in times]
    all_times, norms = source_history(ode, clock.t_end, clock.steps, clock.t_start)
    if norms.max() > 10 * max(source_norm(ode, t) for t in times):  # a pulse between those times
        times.append(all_times[norms.argmax()])
        pulse_length = duration * norms.mean() / norms.max()
        effects.append(_effect_of_source(ode, times[-1], pulse_length))
    start = _without_rounding(ode.initial)
    size = ode.initial.norm() + max(effects) or 1.0
    return size, max(1 / duration, *(ode.rhs(t, start).norm() / size for t in times))


def _effect_of_source(ode: Problem, t: float, duration: float) -> float:
    """‖G‖ times how long it can pile up: for `duration`, or until the operator carries it off."""
    try:
        with np.errstate(all="ignore"):
            at_zero = ode.rhs(t, (0 * ode.initial).truncate())
            source = _without_rounding(at_zero.truncate())
            nudge = 1e-6 * duration
            change = ode.rhs(t, nudge * source) - at_zero
            response = change.norm() / nudge
    except (checks.NotFiniteError, ZeroDivisionError):  # a nonlinear F may be undefined at 0
        return 0.0
    size = source.norm()
    return size * min(duration, size / response) if response > 0 else size * duration


def _without_rounding(u: Solution) -> Solution:
    return u if u.rank <= _LOW_RANK else u.truncate(_DATA_ROUNDING * u.norm())
