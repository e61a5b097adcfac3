"""How τ follows Δt, and the rounding below which it never goes."""

import math

from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import least_share, norm_bound
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.traits import traits_of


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
