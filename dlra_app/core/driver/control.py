"""The rules of step control: how h and τ follow from a local tolerance e, and a step's error.

Also the rounding, below which no τ goes.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.driver.clock import Clock
from dlra_app.core.equation.forcing import source_history
from dlra_app.core.equation.problem import Problem
from dlra_app.core.equation.pulses import EVEN_SAMPLES, Pulses
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.protocol import Context, Integrator
from dlra_app.core.integrators.traits import Needs, Traits
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.base import Solution

ROUNDING = 1e-13  # of ‖U‖: no estimate of a step's error can be relied on below it
TOL_SHARE = 0.1  # of e: the most that a cut may drop
_LEAST_TOL_SHARE = 1e-6  # or a steady state would keep its rounding errors as rank
_NOISE = 3e-13  # of ‖U‖: a τ below it keeps the rounding of many steps as rank
# Usual values: see Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, II.4.
_LEAST_FACTOR, _MOST_FACTOR, _SAFETY = 0.2, 4.0, 0.9
_SKETCH_COLUMNS = 12  # the norm of a sketch then scatters by at most 1/√(2·12), or 20%
_DIFFERENCE_ORDER = 5  # above the order of every built-in method
_SOURCE_SAMPLES = 256


@dataclass(frozen=True, eq=False)
class Control:
    """The settings of step control.

    Attributes:
        local_tol, relative: e is the larger of `local_tol` and `relative` ‖U‖.
        change_share: η, the share of a step's change ‖ΔU‖ that a cut may drop.
        longest: The longest step in each interval of the clock, if there is such a limit.
        most_tol: A cap on τ, where F would amplify what a cut drops.
        tol_share: Of e: the most that a cut may drop.
        pulses: Those of F, if they have been found already.
        stops: More times to land on.
    """

    local_tol: float
    relative: float = 0.0
    change_share: float = 0.01
    longest: Array | None = None
    most_tol: float = math.inf
    tol_share: float = TOL_SHARE
    pulses: Pulses | None = None
    stops: tuple[float, ...] = ()

    @property
    def nominal_tol(self) -> float:
        """The largest τ that the local tolerance allows."""
        return min(self.tol_share * self.local_tol, self.most_tol) or 5e-324

    def allowed_error(self, norm: float) -> float:
        """e for a step from a solution of this norm."""
        return max(self.local_tol, max(self.relative, ROUNDING) * norm)

    def rank_tolerance(self, norm: float, change: float, rounding: float) -> float:
        """τ = min(`tol_share` e, η ‖ΔU‖, `most_tol`), above `rounding` ‖U‖.

        With a share of e alone, a small perturbation would be cut away in every step, and never
        grow.
        """
        allowed = self.allowed_error(norm)
        tol = max(self.change_share * change, _LEAST_TOL_SHARE * allowed)
        tol = min(tol, self.tol_share * allowed, self.most_tol)
        tol = min(max(tol, _NOISE * norm), TOL_SHARE * allowed)
        return max(tol, rounding * norm, 5e-324)


def step_factor(error: float, allowed: float, power: int) -> float:
    """The next h as a multiple of this one: 0.9 (e / error)^(1/p), between 0.2 and 4."""
    factor = _SAFETY * (allowed / error) ** (1 / power) if error else _MOST_FACTOR
    return min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)


def error_power(traits: Traits) -> int:
    """p, the power of h in the estimate of a step's error."""
    return traits.error_order or max(traits.order, 1) + 1


def has_settable_tol(integrator: Integrator) -> bool:
    """Whether `tol` is a field of a dataclass, so that a copy can have another."""
    if not dataclasses.is_dataclass(integrator):
        return False
    return any(field.name == "tol" and field.init for field in dataclasses.fields(integrator))


def with_tol(integrator: Any, tol: float) -> Integrator:
    """The integrator with this τ, if it can be given one."""
    if isinstance(integrator, RankAdaptive):
        return dataclasses.replace(integrator, tol=tol, rtol=0.0)  # type: ignore[return-value]
    return dataclasses.replace(integrator, tol=tol) if has_settable_tol(integrator) else integrator


class EstimatingContext(Context):
    """Measures the embedded error that a step offers. It is None if there was no offer."""

    error: float | None = None

    def offer_error(self, difference: Callable[[], Solution]) -> None:
        self.error = (self.error or 0.0) + quick_norm(difference())


def quick_norm(u: Solution) -> float:
    """About ‖u‖, from a sketch, which spares a QR of its factors."""
    return u.norm() if u.is_dense else linalg.norm(_sketch(u))


def error_between_stages(
    varying: Callable[[float, Solution], Solution],
    traits: Traits,
    u: Solution,
    t: float,
    h: float,
    duration: float,
) -> float:
    """The error that a step could make unawares, where F changes with t between its stages.

    That is h/4 times the largest fifth difference of the `varying` part of F over even times in
    the step. It is of order h⁶ for a smooth F, and of order h at a jump or a pulse.
    """
    spacing = duration / EVEN_SAMPLES
    is_short = h <= 2 * spacing
    if is_short and traits.error_order and traits.sees_jumps:
        return 0.0
    first, last = (_sketch(varying(time, u)) for time in (t, t + h))
    if is_short and np.array_equal(first, last):
        return 0.0
    times = np.linspace(t, t + h, max(_DIFFERENCE_ORDER, math.ceil(h / spacing)) + 1)
    values = [first, *(_sketch(varying(time, u)) for time in times[1:-1].tolist()), last]
    return h / 4 * max(map(linalg.norm, np.diff(values, _DIFFERENCE_ORDER, axis=0)))


def _sketch(u: Solution) -> Array:
    return u.sketch(_SKETCH_COLUMNS, exact_if_narrow=True)


def rounding_share(ode: Problem, traits: Traits, t: float, h: float) -> float:
    """The share of ‖U‖ below which a τ would be lost in this step's rounding."""
    least = TOL_SHARE * ROUNDING
    if traits.needs is Needs.VALUES:
        return least
    stiff, _ = ode.split()
    return max(least, stiff.rounding(t, h), stiff.rounding(t + h, h))


def least_share(ode: Problem, traits: Traits, clock: Clock) -> float:
    """A share of ‖U‖ that is ten times the rounding in each of this method's steps."""
    times = np.linspace(clock.t_start, clock.t_end, 9)[:-1].tolist()
    return 10 * max(rounding_share(ode, traits, t, clock.dt) for t in times)


def norm_bound(ode: Problem, clock: Clock) -> float:
    """The norm of the start, and of all that the source supplies; 1 if there is neither."""
    _, sources = source_history(ode, clock.t_end, min(clock.steps, _SOURCE_SAMPLES), clock.t_start)
    return ode.initial.norm() + (clock.t_end - clock.t_start) * float(sources.mean()) or 1.0
