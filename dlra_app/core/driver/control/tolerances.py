"""How a step's length h and its rank tolerance τ follow from one local tolerance e."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from dlra_app.core.checks import Array
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.pulses import Pulses
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import Needs, Traits
from dlra_app.core.kernels.implicit.half_sweeps import rounding_limit

ROUNDING = 1e-13  # of ‖U‖: no estimate of a step's error can be relied on below it
TOL_SHARE = 0.1  # of e: the most that a cut may drop
_LEAST_TOL_SHARE = 1e-6  # or a steady state would keep its rounding errors as rank
_NOISE = 3e-13  # of ‖U‖: a τ below it keeps the rounding of many steps as rank
_LEAST_FACTOR, _MOST_FACTOR, _SAFETY = 0.2, 4.0, 0.9


@dataclass(frozen=True, eq=False)
class Control:
    """The settings of step control.

    Attributes:
        local_tol, relative: e is the larger of `local_tol` and `relative` ‖U‖.
        change_share: η, the share of a step's change ‖ΔU‖ that a cut may drop.
        longest: The longest step in each interval of the clock, if there is such a limit.
        most_tol: A cap on τ, where F would amplify what a cut drops.
        pulses: Those of F, if they have been found already.
        stops: More times to land on.
    """

    local_tol: float
    relative: float = 0.0
    change_share: float = 0.01
    longest: Array | None = None
    most_tol: float = math.inf
    pulses: Pulses | None = None
    stops: tuple[float, ...] = ()

    def allowed_error(self, norm: float) -> float:
        """e for a step from a solution of this norm."""
        return max(self.local_tol, max(self.relative, ROUNDING) * norm)

    def rank_tolerance(self, norm: float, change: float, rounding: float) -> float:
        """τ = min(e/10, η ‖ΔU‖, `most_tol`), above `rounding` ‖U‖.

        With e/10 alone, a small perturbation would be cut away in every step, and never grow.
        """
        allowed = self.allowed_error(norm)
        tol = min(max(self.change_share * change, _LEAST_TOL_SHARE * allowed), self.most_tol)
        tol = min(max(tol, _NOISE * norm), TOL_SHARE * allowed)
        return max(tol, rounding * norm, 5e-324)


def step_factor(error: float, allowed: float, power: int) -> float:
    """The next h as a multiple of this one: 0.9 (e / error)^(1/p), between 0.2 and 4."""
    factor = _SAFETY * (allowed / error) ** (1 / power) if error else _MOST_FACTOR
    return min(max(factor, _LEAST_FACTOR), _MOST_FACTOR)


def error_power(traits: Traits) -> int:
    """p, the power of h in the estimate of a step's error."""
    return traits.error_order or max(traits.order, 1) + 1


def rounding_share(ode: MatrixODE, traits: Traits, t: float, h: float) -> float:
    """The share of ‖U‖ below which a τ would be lost in this step's rounding."""
    least = TOL_SHARE * ROUNDING
    if traits.needs is Needs.VALUES:
        return least
    stiff, _ = ode.split()
    return max(least, *(rounding_limit(*stiff.sides, stiff.weights(s, h)) for s in (t, t + h)))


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
