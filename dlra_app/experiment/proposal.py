"""Sensible settings for a problem that has no preset."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Literal

from dlra_app.core import Integrator, MatrixODE, checks, integrator
from dlra_app.core.integrators import placeholder, traits_by_name
from dlra_app.core.integrators.suitability import check_suits, unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.experiment.definition import Experiment, stable_dt
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.tolerance import proposed_tolerance

PAPER_METHODS = ("rauc", "rast", "rapc-uc", "rapc-tan", "rapc-proj")
_METHODS_BY_ORDER = {1: PAPER_METHODS, 2: ("rapc-rk2", "midpoint-bug"), 3: ("rapc-rk3", "prk3")}
_IMPLICIT_METHODS = ("rapc-implicit", "rail")
_LEAST_STEPS = 200
_MOST_STEPS = 4096
_CRAWL = 8  # methods crawl if they need this many times the steps of some others


def propose(
    problem: str | MatrixODE,
    *,
    lanes: Iterable[Lane | Integrator] | Literal["best"] | None = "best",
    dt: float | None = None,
    t_end: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Experiment:
    """An experiment in which whatever is left out has a sensible value.

    Δt is a power of two, at most half the step that is stable to the end. The end time is 1, or
    less where that would take over 4096 steps. The lanes are the paper's five methods, with τ from
    the data's size. Where stability would make them crawl, they are of higher order or implicit.
    """
    draft = Experiment(problem, _placeholders(PAPER_METHODS), dt=1, t_end=1, options=options)
    dt = None if dt is None else checks.number("dt", dt, above=0)
    t_end = None if t_end is None else checks.number("t_end", t_end, above=0)
    if lanes is None or isinstance(lanes, str):
        checks.one_of("lanes", "best" if lanes is None else lanes, ["best"])
        return with_proposed_lanes(draft, best_methods(draft, dt, t_end), dt, t_end)
    return _with_clock(draft.replace(lanes=lanes), dt, t_end)


def best_methods(draft: Experiment, dt: float | None, t_end: float | None) -> Sequence[str]:
    """The paper's five, or else the simplest methods that are stable at `dt`, or do not crawl."""
    end = t_end or (1.0 if dt is None else max(min(1.0, _MOST_STEPS * dt), dt))

    def step_of(methods: Sequence[str]) -> float:
        own = draft.replace(lanes=_placeholders(methods), dt=end, t_end=end)
        return _step(own, end) if dt is None else _limit(own)

    def falls_short(methods: Sequence[str], others: Sequence[str]) -> bool:
        if dt is not None:
            return dt > step_of(methods)
        too_many = _CRAWL * step_of(methods) <= end / _LEAST_STEPS  # else nothing could gain that
        return too_many and _CRAWL * step_of(methods) <= step_of(others)

    first, second, third = _METHODS_BY_ORDER.values()
    implicit = [m for m in _IMPLICIT_METHODS if not unsuitable(placeholder(m), draft.ode)]
    if implicit and falls_short(third, implicit) and (dt is None or not dt > step_of(implicit)):
        return implicit
    if not falls_short(first, third):
        return first
    return third if falls_short(second, third) else second + third


def with_proposed_lanes(
    draft: Experiment, methods: Sequence[str], dt: float | None, t_end: float | None
) -> Experiment:
    """The draft with a lane for each method. Δt depends on their orders, and their τ on Δt."""
    draft = _with_clock(draft.replace(lanes=_placeholders(methods)), dt, t_end)
    lanes = [lane_of(method) for method in methods]
    return with_proposed_tolerances(draft.replace(lanes=lanes))


def propose_lane(method: str, experiment: Experiment) -> Lane:
    """A lane of this method that suits the problem and Δt."""
    return with_proposed_tolerances(experiment.replace(lanes=[lane_of(method)])).lanes[0]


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
    for lane in moved.lanes:
        check_suits(lane.integrator, ode)
    return with_proposed_tolerances(moved)


def _placeholders(methods: Sequence[str]) -> list[Integrator]:
    return [placeholder(method) for method in methods]


def lane_of(method: str) -> Lane:
    """A lane with every option but its τ."""
    is_fixed = traits_by_name(method).rank_kind is RankKind.FIXED
    return Lane(integrator(method, rank=12) if is_fixed else placeholder(method))


def with_proposed_tolerances(experiment: Experiment) -> Experiment:
    """The experiment with a proposed τ in each lane that has an absolute one."""
    tolerance_for = cache(partial(proposed_tolerance, experiment))
    return experiment.replace(
        lanes=[
            lane.with_options(tol=tolerance_for(lane.order, traits_of(lane.integrator).explicit))
            if lane.options.get("tol")
            else lane
            for lane in experiment.lanes
        ]
    )


def _with_clock(draft: Experiment, dt: float | None, t_end: float | None) -> Experiment:
    for lane in draft.lanes:
        check_suits(lane.integrator, draft.ode)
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


def _limit(experiment: Experiment) -> float:
    """The stable Δt, or NaN where it cannot be estimated."""
    try:
        return stable_dt(experiment)
    except ValueError:
        return math.nan
