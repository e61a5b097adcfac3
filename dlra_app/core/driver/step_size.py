"""Whether a step is short enough for its integrator, and what to tell the user."""

import math

from dlra_app.core.driver.clock import Clock
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.suitability import stable_step
from dlra_app.core.integrators.traits import Traits, traits_of
from dlra_app.display.notation import scientific

_MARGIN = 0.8  # of the limit, for substeps: an estimated limit can be a little too long


def limit_for(ode: MatrixODE, traits: Traits, clock: Clock) -> float:
    """The longest stable step of this method on this clock, or NaN if it cannot be told."""
    duration = max(clock.t_end, clock.t_end - clock.t_start)
    if clock.steps == 0:
        return math.inf
    try:
        return stable_step(traits, ode, duration, t_start=clock.t_start)
    except Exception:  # the estimate tries a user's F far from the solution, where it may raise
        return math.nan


def safe_step(ode: MatrixODE, traits: Traits, clock: Clock) -> float:
    """The longest step that step control takes: infinite, if the limit cannot be told."""
    limit = limit_for(ode, traits, clock)
    is_stated = traits.explicit and ode.step_limit.stated is not None
    return math.inf if math.isnan(limit) else limit if is_stated else _MARGIN * limit


def is_past(limit: float, clock: Clock, substeps: int = 1) -> bool:
    """Whether the clock's steps, taken in this many parts, are longer than `limit`."""
    return clock.length(1) / substeps > limit * (1 + 1e-9)


def stable_substeps(ode: MatrixODE, integrator: Integrator, clock: Clock, least: int = 1) -> int:
    """The parts in which each step must be taken to be stable, and at least `least`."""
    limit = limit_for(ode, traits_of(integrator), clock)
    if not is_past(limit, clock, least):
        return least
    return math.ceil(min(clock.length(1) / (_MARGIN * limit or 5e-324), 1e18))


def unstable_warning(limit: float, clock: Clock) -> str:
    """The warning for a step that is past `limit`."""
    return (
        f"Δt = {scientific(clock.length(1))} is past the stable limit of {scientific(limit)}, so "
        "the solution and its rank may grow for no physical reason. Try a smaller Δt."
    )


def divergence_advice(limit: float, clock: Clock, substeps: int, *, only_grew: bool) -> str:
    """What to try after a run has diverged: by growing too much, or else by not being finite."""
    if is_past(limit, clock, substeps):
        return f"Δt is past the stable limit of {scientific(limit * substeps)}: try a smaller dt."
    if math.isnan(limit):
        expected = "If you expect such growth, raise max_growth. " * only_grew
        return f"{expected}The stable limit is unknown, so a smaller dt may help."
    within = "Δt is within the stable limit"
    if only_grew:
        return f"{within}, so the growth is probably the equation's own: raise max_growth."
    return f"{within}, so the equation itself may blow up there, or F may be undefined."
