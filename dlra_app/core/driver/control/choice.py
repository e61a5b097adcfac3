"""Which method `solve(error=…)` runs, and how its error can be checked."""

from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators import integrator, option_names, traits_by_name
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.suitability import highest_implicit_order
from dlra_app.core.integrators.traits import RankKind

EXPLICIT, IMPLICIT = "rapc-rk3", "rapc-implicit"
# About how many explicit steps one implicit step costs, by whether its terms are one-sided.
COST_OF_IMPLICIT = {True: 5, False: 20}


def by_name(name: str, ode: MatrixODE) -> Integrator:
    """The method of this name. Its τ is left for step control to set."""
    traits = traits_by_name(name)
    if traits.rank_kind is RankKind.FIXED:
        raise ValueError(f'{name} keeps a fixed rank: give it as integrator("{name}", rank=…)')
    options = {"tol": 1} if "tol" in option_names(name) else {}
    if name in (IMPLICIT, "full-implicit"):
        options["order"] = highest_implicit_order(ode)
    return integrator(name, **options)
