"""A sensible τ for a problem that has no preset."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from dlra_app.core import LowRank, MatrixODE, checks
from dlra_app.core.driver.control.amplification import HARMLESS, Amplification, rough_amplification
from dlra_app.core.equation.forcing import source_history, source_norm
from dlra_app.core.kernels.implicit.half_sweeps import rounding_limit
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import zero
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.lane import Lane

_LOW_RANK = 16
_SOURCE_SAMPLES = 256
_DATA_ROUNDING = 1e-5  # the share of a start's norm that may be rounding in its file
_VISIBLE = 0.01  # of ‖U‖
_AMPLIFICATIONS: WeakKeyDictionary[MatrixODE, dict[float, Amplification]] = WeakKeyDictionary()


def proposed_tolerance(experiment: Experiment, order: int, explicit: bool = True) -> float:
    """About the step's local error, ‖U‖ (Δt × rate)^(order + 1), to two digits.

    Rough data makes that rate too high for the slow change that follows, which would then be cut
    off. So τ is also kept to a small share of ‖U‖, even when added up over all the steps, and
    below `tolerance_cap`.
    """
    size, rate = _size_and_rate(experiment)
    floor = 1e-13 if explicit else implicit_rounding(experiment)
    local_error = min(experiment.dt * rate, 1.0) ** (order + 1)
    tol = size * min(local_error, 4.0**-order / max(experiment.steps, 1000))
    return float(f"{max(min(tol, tolerance_cap(experiment)), size * floor):.2g}")


def tolerance_cap(experiment: Experiment) -> float:
    """A τ that loses no part which F amplifies to 1% of ‖U‖. Infinite, if F amplifies none."""
    ode, t_end = experiment.ode, experiment.t_end
    known = _AMPLIFICATIONS.setdefault(ode, {})
    if t_end not in known:
        with one_blas_thread():
            known[t_end] = rough_amplification(ode, t_end)
    if known[t_end].factor <= HARMLESS:
        return math.inf
    return known[t_end].most_tol(_VISIBLE * _size_and_rate(experiment)[0])


def implicit_rounding(experiment: Experiment) -> float:
    """A share of ‖U‖ that is safely above the rounding in an implicit step's solves."""
    stiff, _ = experiment.ode.split()
    times = np.linspace(0, experiment.t_end, 9)
    return 10 * max(rounding_limit(*stiff.sides, stiff.weights(t, experiment.dt)) for t in times)


def own_tolerance(lane: Lane, size: float) -> float:
    """The lane's present τ for a solution of this norm; 0 if it has none."""
    options = lane.options
    return (options.get("tol") or 0.0) + (options.get("rtol") or 0.0) * size


def expected_size(experiment: Experiment) -> float:
    """The norm of the start, and of all that the source supplies."""
    ode = experiment.ode
    _, sources = source_history(ode, experiment.t_end, min(experiment.steps, _SOURCE_SAMPLES))
    return ode.initial.norm() + experiment.t_end * float(sources.mean()) or 1.0


def _size_and_rate(experiment: Experiment) -> tuple[float, float]:
    """How large the solution gets, and the largest ‖F‖ as a share of that."""
    ode, t_end = experiment.ode, experiment.t_end
    times = [0.0, 0.38 * t_end, 0.71 * t_end]  # uneven, so that a periodic source shows
    effects = [_effect_of_source(ode, t, t_end) for t in times]
    all_times, norms = source_history(ode, t_end, experiment.steps)
    if norms.max() > 10 * max(source_norm(ode, t) for t in times):  # a pulse between those times
        times.append(all_times[norms.argmax()])
        pulse_length = t_end * norms.mean() / norms.max()
        effects.append(_effect_of_source(ode, times[-1], pulse_length))
    start = _without_rounding(ode.initial)
    size = ode.initial.norm() + max(effects) or 1.0
    return size, max(1 / t_end, *(ode.rhs(t, start).norm() / size for t in times))


def _effect_of_source(ode: MatrixODE, t: float, duration: float) -> float:
    """‖G‖ times how long it can pile up: for `duration`, or until the operator carries it off."""
    try:
        with np.errstate(all="ignore"):
            source = _without_rounding(ode.rhs(t, zero(ode.shape)).truncate())
            nudge = 1e-6 * duration
            change = ode.rhs(t, nudge * source) - ode.rhs(t, zero(ode.shape))
            response = change.norm() / nudge
    except (checks.NotFiniteError, ZeroDivisionError):  # a nonlinear F may be undefined at 0
        return 0.0
    size = source.norm()
    return size * min(duration, size / response) if response > 0 else size * duration


def _without_rounding(u: LowRank) -> LowRank:
    return u if u.rank <= _LOW_RANK else u.truncate(_DATA_ROUNDING * u.norm())
