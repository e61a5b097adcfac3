"""The longest stable step of a method on a problem, where it is from, and the margins on it."""

import math
from typing import Literal, NamedTuple

from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import Traits, traits_of
from dlra_app.display.notation import format_step_limit
from dlra_app.display.notices import Notice

_MARGIN = 0.8  # an estimate sees the spectrum from within, so it can be a little too long


class StableStep(NamedTuple):
    """A limit on Δt.

    Attributes:
        dt: Infinite if nothing limits the step, or if the limit is unknown.
        failure: What kept it from being estimated.
    """

    dt: float
    source: Literal["stated", "estimated", "unknown"]
    failure: Exception | None = None

    def allows(self, dt: float) -> bool:
        """Whether steps of `dt` are within it, up to rounding."""
        return dt <= self.dt * (1 + 1e-9)

    @property
    def safe(self) -> float:
        """A stated limit, or an estimated one less its margin."""
        return self.dt if self.source == "stated" else _MARGIN * self.dt

    @property
    def proposed(self) -> float:
        """For a fixed Δt. Half leaves room for a solution that the estimate did not foresee."""
        return self.dt / 2

    def under_control(self, traits: Traits) -> float:
        """The longest try of step control: in low rank, instability first shows only as rank.

        Without an embedded estimate, what is kept of a try is its two halves.
        """
        return self.safe if traits.error_order else 2 * self.safe

    def substeps(self, dt: float, least: int = 1) -> int:
        """The parts in which a step of `dt` must be taken to be stable, and at least `least`."""
        if self.allows(dt / least):
            return least
        return math.ceil(min(dt / (_MARGIN * self.dt or 5e-324), 1e18))


def stable_step(
    ode: Problem,
    integrator: Integrator,
    t_end: float,
    t_start: float = 0.0,
    *,
    horizon: float = 0.0,
) -> StableStep:
    """That of a run between these times. Unless the problem states it, this takes a while.

    F is followed to `horizon` if that is later, so that several calls can share the work.
    """
    traits, duration = traits_of(integrator), max(t_end, t_end - t_start)
    if t_end == t_start:
        return StableStep(math.inf, "stated")
    limit, order = ode.step_limit.starting_at(t_start), max(traits.stability_order, 1)
    try:
        if traits.explicit:
            pairs = traits.stable_multiples or [(order, 1)]
            dt = max(k * limit.until(duration, q, horizon=horizon, within=order) for q, k in pairs)
        else:
            dt = limit.of_explicit_part(duration, order, horizon=horizon)
    except Exception as failure:  # a user's F is tried far from the solution, where it may raise
        return StableStep(math.inf, "unknown", failure)
    is_stated = traits.explicit and limit.stated is not None
    return StableStep(traits.substeps * dt, "stated" if is_stated else "estimated")


def stiff_terms_step(ode: Problem, t_end: float, t_start: float) -> StableStep | None:
    """That of third order for the stiff terms alone, where it is far cheaper than all of F's."""
    try:
        dt = ode.step_limit.starting_at(t_start).of_stiff_terms(max(t_end, t_end - t_start))
    except Exception:  # `stable_step` meets the same failure, and reports it
        return None
    return None if dt is None else StableStep(dt, "estimated")


def divergence_advice(limit: StableStep, dt: float, substeps: int, *, only_grew: bool) -> str:
    """What to try after a run has diverged: by growing too much, or else by not being finite."""
    if not limit.allows(dt / substeps):
        past = f"Δt is past the stable limit of {format_step_limit(limit.dt * substeps)}: "
        return past + Notice("try a smaller {dt}.")
    if limit.source == "unknown":
        expected = Notice("If you expect such growth, raise {max_growth}. ") if only_grew else ""
        return expected + Notice("The stable limit is unknown, so a smaller {dt} may help.")
    within = "Δt is within the stable limit, so "
    if only_grew:
        return within + Notice("the growth is probably the equation's own: raise {max_growth}.")
    return within + "the equation itself may blow up there, or F may be undefined."
