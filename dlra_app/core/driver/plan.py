"""The planner: the methods, the end time and Δt for whoever leaves them out.

It ranks methods by what they declare: the cost of a step, and the stable step. τ follows from the
plan, in `tolerance.py`.
"""

import math
import numbers
from collections.abc import Sequence

from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.control import norm_bound
from dlra_app.core.driver.step_size import StableStep, stable_step
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators import integrator, option_names, placeholder
from dlra_app.core.integrators.protocol import Integrator
from dlra_app.core.integrators.suitability import highest_implicit_order, unsuitable
from dlra_app.core.integrators.traits import traits_of

PAPER_METHODS = ("rauc", "rast", "rapc-uc", "rapc-tan", "rapc-proj")
# RAPC of each kind, with its rivals. Of two races that cost the same, the earlier one is run.
_RACES = (
    PAPER_METHODS,
    ("rapc-rk2", "midpoint-bug"),
    ("rapc-rk3", "prk3"),
    ("rapc-rk4", "rk-bug"),
    ("rapc-implicit", "rail"),
)
# The explicit methods for a target error, each with the c in its error of c(hω)^order a radian.
# rk-bug would never be the cheapest: it has rapc-rk4's limits, and no embedded estimate.
_TO_AN_ERROR: tuple[tuple[Integrator, float], ...] = (
    (integrator("rapc-rk3", tol=1), 1 / 24),
    (integrator("rapc-rk4", tol=1), 1 / 120),
    (integrator("rapc-rk3", tol=1, stages=9), 1 / 400),
)
_RADIANS = 2.5  # by which a solution is taken to turn in a run; found by trial
_RIVALS_RANK = 12  # where a method keeps a fixed one
_LEAST_STEPS, _MOST_STEPS = 200, 4096  # for smooth curves, and a race that one can wait for
_LEAST_LONG_STEPS = 50  # implicit ones from order 3 on: about as accurate as 200 of order 2
_TWO_SIDED = 4  # times the cost: such terms need GMRES where one-sided ones are solved directly
# `stiff=` asks for implicit steps, so a race counts their cost lower by this factor. With a
# nonlinear F they count as explicit ones, since most of any step's cost then lies in F.
_MARKED_STIFF, _MARKED_STIFF_NONLINEAR = 2, 5


def method_named(name: str, ode: Problem, rank: int | None = None) -> Integrator:
    """The method with all its options but τ. An implicit RAPC has the highest order that F allows.

    `rank` is for a method that keeps a fixed one.
    """
    known = option_names(name)
    if "rank" in known and rank is None:
        raise ValueError(f'{name} keeps a fixed rank: give it as integrator("{name}", rank=…)')
    options = {key: value for key, value in {"tol": 1, "rank": rank}.items() if key in known}
    if name in ("rapc-implicit", "full-implicit") and not unsuitable(placeholder(name), ode):
        options["order"] = highest_implicit_order(ode)
    return integrator(name, **options)


def racing_method(name: str, ode: Problem) -> Integrator:
    """The same for a race, in which even a fixed rank may be left out."""
    return method_named(name, ode, _RIVALS_RANK)


def candidates(ode: Problem, family: str = "rapc") -> tuple[Integrator, Integrator | None]:
    """For step control: the explicit method, and the implicit one if it suits the problem."""
    explicit, implicit = (method_named(f"{family}-{kind}", ode) for kind in ("rk3", "implicit"))
    return explicit, None if unsuitable(implicit, ode) else implicit


def cheapest_explicit(
    ode: Problem, clock: Clock, error: float, max_dt: float = math.inf
) -> Integrator:
    """The explicit method that costs least for a run to this error which lands on the clock.

    It takes as many steps as landing, stability or accuracy asks, whichever is most. So three
    stages suit a short run, nine a fine grid that damps, and fourth order waves and small errors.
    """
    duration, share = clock.t_end - clock.t_start, error / norm_bound(ode, clock)

    def work(method: Integrator, constant: float) -> float:
        traits, limit = traits_of(method), stable_step(ode, method, clock.t_end, clock.t_start)
        # One number that is stated for all orders need not be Euler's, of which it takes six.
        is_guess = traits.stable_multiples and isinstance(ode.step_limit.stated, numbers.Real)
        if limit.failure or is_guess:
            return math.inf
        stable = duration / (min(limit.under_control(traits), max_dt) or 5e-324)
        accurate = _RADIANS * (constant * _RADIANS / (share or 5e-324)) ** (1 / traits.order)
        return traits.cost * max(clock.steps, stable, accurate)

    return min(_TO_AN_ERROR, key=lambda pair: work(*pair))[0]


def step_cost(method: Integrator, ode: Problem) -> float:
    """The work of one of its steps on this problem, in steps of first order."""
    traits = traits_of(method)
    is_direct = traits.explicit or ode.split()[0].is_one_sided
    return traits.cost if is_direct else _TWO_SIDED * traits.cost


def best_methods(ode: Problem, dt: float | None, t_end: float | None) -> Sequence[str]:
    """The race that costs least: at `dt` if that is given, or else at its own stable step."""
    t_end = t_end or end_time(ode, [], dt)
    best = [name for name in PAPER_METHODS if not unsuitable(placeholder(name), ode)]
    least = math.inf, math.inf  # how far past its stable step the best race is, and its cost
    stiff_parts = ode.parts if ode.parts and ode.parts.stiff else None
    # First order is too rough for stiff terms: a step near the stable one damps them wrongly.
    for names in _RACES[1:] if stiff_parts else _RACES:
        race = [racing_method(name, ode) for name in names]
        race = [method for method in race if _may_race(method, ode)]
        cost = sum(step_cost(method, ode) for method in race)
        if race and not traits_of(race[0]).explicit and stiff_parts:
            cost /= _MARKED_STIFF if stiff_parts.is_linear else _MARKED_STIFF_NONLINEAR
        if not race or (1, cost * _LEAST_STEPS) >= least:  # so its stable step need not be found
            continue
        limit = _limit(ode, race, t_end)
        if dt is not None:  # where none is stable, the one that comes nearest
            score = 1 if limit.allows(dt) else dt / (limit.dt or 5e-324), cost * _LEAST_STEPS
        elif limit.failure or not limit.dt:
            continue
        else:
            score = 1, cost * max(t_end / limit.proposed, _LEAST_STEPS)
        if score < least:
            best, least = [traits_of(method).name for method in race], score
    return best


def _may_race(method: Integrator, ode: Problem) -> bool:
    """At a fixed rank, projection mixes stacked fields, which can make a wave (u, uₜ) blow up."""
    is_unsafe = len(ode.fields) > 1 and traits_of(method).rank is not None
    return not is_unsafe and not unsuitable(method, ode)


def end_time(ode: Problem, methods: Sequence[Integrator], dt: float | None) -> float:
    """The problem's own, or less where that would take too many steps."""
    t_end = longest = ode.default_t_end
    if dt is not None:
        return max(min(t_end, _MOST_STEPS * dt), dt)
    while t_end > _MOST_STEPS * time_step(ode, methods, t_end, horizon=longest):
        t_end /= 2
    return t_end


def time_step(
    ode: Problem, methods: Sequence[Integrator], t_end: float, *, horizon: float = 0.0
) -> float:
    """A power of two that is safely stable for all these methods."""
    limit = _limit(ode, methods, t_end, horizon)
    if limit.failure:
        raise limit.failure
    takes_long_steps = all(not t.explicit and t.order > 2 for t in map(traits_of, methods))
    least_steps = _LEAST_LONG_STEPS if methods and takes_long_steps else _LEAST_STEPS
    return 2.0 ** math.floor(math.log2(min(limit.proposed, t_end / least_steps)))


def halved_until_stable(
    ode: Problem, methods: Sequence[Integrator], dt: float, t_end: float
) -> float:
    """For a Δt that was meant for another grid or other methods, such as a preset's."""
    limit = _limit(ode, methods, t_end)
    while not limit.allows(dt):
        dt /= 2
    return dt


def _limit(
    ode: Problem, methods: Sequence[Integrator], t_end: float, horizon: float = 0.0
) -> StableStep:
    """The shortest of their stable steps; or an unknown one, if any is."""
    limits = (stable_step(ode, method, t_end, horizon=horizon) for method in methods)
    unlimited = StableStep(math.inf, "stated")
    return min(limits, key=lambda limit: (not limit.failure, limit.dt), default=unlimited)
