"""Sensible settings for a problem that has no preset."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Literal

from dlra_app.core import Integrator, MatrixODE, checks, integrator
from dlra_app.core.integrators import at_its_best, placeholder, traits_by_name
from dlra_app.core.integrators.traits import RankKind
from dlra_app.experiment.definition import Experiment, stable_dt
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.tolerance import proposed_tolerance

PAPER_METHODS = ("rauc", "rast", "rapc-uc", "rapc-tan", "rapc-proj")
_METHODS_BY_ORDER = {1: PAPER_METHODS, 2: ("rapc-rk2", "midpoint-bug"), 3: ("rapc-rk3", "prk3")}
_LEAST_STEPS = 200
_MOST_STEPS = 4096
_CRAWL = 8  # an order crawls if it needs this many times the steps of the third


def propose(
    problem: str | MatrixODE,
    *,
    lanes: Iterable[Lane | Integrator] | Literal["best"] | None = None,
    dt: float | None = None,
    t_end: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Experiment:
    """An experiment in which whatever is left out has a sensible value.

    Δt is a power of two, at most half the step that is stable to the end. The end time is 1, or
    less where that would take over 4096 steps. The lanes are the paper's five, with τ from the
    data's size, and a warning if stability makes them crawl. `lanes="best"` then takes methods
    of a higher order, and gives every method its strongest options.
    """
    draft = Experiment(problem, _placeholders(PAPER_METHODS), dt=1, t_end=1, options=options)
    dt = None if dt is None else checks.number("dt", dt, above=0)
    t_end = None if t_end is None else checks.number("t_end", t_end, above=0)
    if isinstance(lanes, str):
        checks.one_of("lanes", lanes, ["best"])
        return with_proposed_lanes(draft, best_methods(draft, dt, t_end), dt, t_end, best=True)
    if lanes is not None:
        return _with_clock(draft.replace(lanes=lanes), dt, t_end)
    experiment = with_proposed_lanes(draft, PAPER_METHODS, dt, t_end, best=False)
    if dt is None and experiment.steps > _MOST_STEPS:
        _warn_of_a_crawl(experiment)
    return experiment


def best_methods(draft: Experiment, dt: float | None, t_end: float | None) -> Sequence[str]:
    """The paper's five, unless first order is unstable at `dt`, or crawls if there is none."""

    def suits(order: int) -> bool:
        own = draft.replace(lanes=_placeholders(_METHODS_BY_ORDER[order]))
        if dt is not None:
            return not dt > _limit(_with_clock(own, dt, t_end))
        return _CRAWL * _step(own, t_end or 1.0) > _third_order_step(own, t_end or 1.0)

    if suits(1):
        return PAPER_METHODS
    return _METHODS_BY_ORDER[2] * suits(2) + _METHODS_BY_ORDER[3]


def with_proposed_lanes(
    draft: Experiment, methods: Sequence[str], dt: float | None, t_end: float | None, *, best: bool
) -> Experiment:
    """The draft with a lane for each method. Δt depends on their orders, and their τ on Δt."""
    draft = _with_clock(draft.replace(lanes=_placeholders(methods)), dt, t_end)
    lanes = [_lane_of(method, best) for method in methods]
    return _with_proposed_tolerances(draft.replace(lanes=lanes))


def propose_lane(method: str, experiment: Experiment, *, best: bool = True) -> Lane:
    """A lane of this method that suits the problem and Δt, by default with its best options."""
    return _with_proposed_tolerances(experiment.replace(lanes=[_lane_of(method, best)])).lanes[0]


def with_stable_dt(experiment: Experiment) -> Experiment:
    """Halve a Δt that the user did not choose until it is stable. Each τ follows it."""
    dt, limit = experiment.dt, _limit(experiment)
    while dt > limit * (1 + 1e-9):
        dt /= 2
    return experiment if dt == experiment.dt else experiment.with_dt(dt)


def adapted(experiment: Experiment, ode: MatrixODE, *, keep_clock: bool) -> Experiment:
    """The same race on other data: each τ is proposed anew, and so is the clock unless kept."""
    clock = experiment if keep_clock else propose(ode, lanes=experiment.lanes)
    moved = experiment.replace(
        problem=ode,
        options=None,
        dt=clock.dt,
        t_end=clock.t_end,
        reference="auto" if experiment.reference == "exact" else experiment.reference,
    )
    return _with_proposed_tolerances(moved)


def _placeholders(methods: Sequence[str]) -> list[Integrator]:
    return [placeholder(method) for method in methods]


def _lane_of(method: str, best: bool) -> Lane:
    """A lane with every option but its τ."""
    traits, make = traits_by_name(method), at_its_best if best else integrator
    if traits.rank_kind is RankKind.FULL:
        return Lane(make(method))
    if traits.rank_kind is RankKind.FIXED:
        return Lane(make(method, rank=12))
    # A method that sees F only within its bases can stall from a start of rank 1.
    return Lane(make(method, tol=1.0, start_rank=None if traits.sees_all_of_f else 5))


def _with_proposed_tolerances(experiment: Experiment) -> Experiment:
    tolerance_for = cache(partial(proposed_tolerance, experiment))
    return experiment.replace(
        lanes=[
            lane.with_options(tol=tolerance_for(lane.order)) if lane.options.get("tol") else lane
            for lane in experiment.lanes
        ]
    )


def _with_clock(draft: Experiment, dt: float | None, t_end: float | None) -> Experiment:
    if dt is not None:
        t_end = max(min(1.0, _MOST_STEPS * dt), dt) if t_end is None else t_end
    elif t_end is not None:
        dt = _step(draft, t_end)
    else:
        t_end = 1.0
        while t_end > _MOST_STEPS * (dt := _step(draft, t_end, horizon=1.0)):
            t_end /= 2
    return draft.replace(dt=dt, t_end=t_end)


def _step(draft: Experiment, t_end: float, horizon: float = 0.0) -> float:
    limit = stable_dt(draft.replace(dt=t_end, t_end=t_end), horizon=horizon)
    return 2.0 ** math.floor(math.log2(min(limit / 2, t_end / _LEAST_STEPS)))


def _third_order_step(draft: Experiment, t_end: float) -> float:
    return _step(draft.replace(lanes=_placeholders(_METHODS_BY_ORDER[3])), t_end)


def _limit(experiment: Experiment) -> float:
    """The stable Δt, or NaN where it cannot be estimated."""
    try:
        return stable_dt(experiment)
    except ValueError:
        return math.nan


def _warn_of_a_crawl(experiment: Experiment) -> None:
    dt = _third_order_step(experiment, experiment.t_end)
    if dt >= _CRAWL * experiment.dt:
        warnings.warn(
            f"The paper's five methods are of first order, and need {experiment.steps:,} steps to "
            f"stay stable here, where third order needs {experiment.replace(dt=dt).steps:,}. "
            'Ask for lanes="best" (with dlra: --methods best).',
            stacklevel=3,
        )
