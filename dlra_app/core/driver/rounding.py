"""How τ follows Δt, and the rounding below which it never goes."""

import math

import numpy as np

from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control.tolerances import rounding_share
from dlra_app.core.equation.forcing import source_history
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import Traits, traits_of

_MARGIN = 10
_SOURCE_SAMPLES = 256


def least_share(ode: MatrixODE, traits: Traits, clock: Clock) -> float:
    """A share of ‖U‖ that is safely above the rounding in each of this method's steps."""
    times = np.linspace(clock.t_start, clock.t_end, 9)[:-1].tolist()
    return _MARGIN * max(rounding_share(ode, traits, t, clock.dt) for t in times)


def norm_bound(ode: MatrixODE, clock: Clock) -> float:
    """The norm of the start, and of all that the source supplies; 1 if there is neither."""
    _, sources = source_history(ode, clock.t_end, min(clock.steps, _SOURCE_SAMPLES))
    return ode.initial.norm() + (clock.t_end - clock.t_start) * float(sources.mean()) or 1.0


def followed_tolerances(
    ode: MatrixODE, integrator: Integrator, clock: Clock, ratio: float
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
