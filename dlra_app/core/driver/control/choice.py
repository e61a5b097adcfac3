"""Which method `solve(error=…)` runs, and how its error can be checked."""

from typing import NamedTuple

from dlra_app.core.driver.control.passes import Course, Pass
from dlra_app.core.driver.control.tolerances import Control, has_settable_tol
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.integrators import integrator, option_names, placeholder, traits_by_name
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.suitability import highest_implicit_order, unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels.implicit.sides import acts_on_one_side
from dlra_app.core.status import Status

EXPLICIT, IMPLICIT = "rapc-rk3", "rapc-implicit"
# About how many explicit steps one implicit step costs, by whether its terms are one-sided.
_COST_OF_IMPLICIT = {True: 5, False: 20}
_FIRST_STEPS = 15  # in which a run works its way up from its first, short step


class Choice(NamedTuple):
    """A method's first pass, and a sentence on why it was taken."""

    first: Pass
    why: str


def by_name(name: str, ode: MatrixODE) -> Integrator:
    """The method of this name. Its τ is left for step control to set."""
    traits = traits_by_name(name)
    if traits.rank_kind is RankKind.FIXED:
        raise ValueError(f'{name} keeps a fixed rank: give it as integrator("{name}", rank=…)')
    options = {"tol": 1} if "tol" in option_names(name) else {}
    if name in (IMPLICIT, "full-implicit"):
        options["order"] = highest_implicit_order(ode)
    return integrator(name, **options)


def chosen(course: Course, control: Control) -> Choice:
    """The explicit method, unless the implicit one gets through with less work.

    Only a trial can tell: transport on a fine grid has a short stable step too, but needs it for
    accuracy. The trial is given up as soon as it falls behind.
    """
    ode, explicit = course.ode, placeholder(EXPLICIT)
    needed, why = course.least_steps(explicit), "an implicit method would not pay"
    if unsuitable(placeholder(IMPLICIT), ode):
        why = "F has no terms that could be taken implicitly"
    elif needed > 2 * min(_COST_OF_IMPLICIT.values()) * course.clock.steps:
        implicit = by_name(IMPLICIT, ode)
        budget = needed / _COST_OF_IMPLICIT[acts_on_one_side(*ode.split()[0].sides)]
        if budget > 1.5 * course.least_steps(implicit):
            trial = course.run(
                implicit, control, lambda done: _FIRST_STEPS + budget * (0.25 + done)
            )
            if trial.status in (Status.FINISHED, Status.CANCELLED, Status.DIVERGED):
                order = traits_of(implicit).order
                return Choice(
                    trial,
                    f"Chose {IMPLICIT} of order {order}, since an explicit method would need "
                    f"{needed:,.0f} steps to stay stable.",
                )
    return Choice(course.run(explicit, control), f"Chose the explicit {EXPLICIT}, since {why}.")


def can_check_itself(integrator: Integrator) -> bool:
    """Whether all of its error falls with h and τ, so that two of its runs reveal it."""
    traits = traits_of(integrator)
    follows_tol = has_settable_tol(integrator) and traits.sees_all_of_f and not traits.rank
    return traits.rank_kind is RankKind.FULL or follows_tol


def has_a_yardstick(integrator: Integrator, ode: MatrixODE) -> bool:
    """False for a user's implicit method on a problem that only explicit built-in ones can run."""
    return traits_of(integrator).explicit or not unsuitable(placeholder(IMPLICIT), ode)
