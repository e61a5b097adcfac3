"""A typed equation within a place's limits, and a race that suits it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from dlra_app.core import MatrixODE, checks
from dlra_app.core.integrators import placeholder
from dlra_app.core.integrators.suitability import unsuitable
from dlra_app.core.typed.form import Form
from dlra_app.core.typed.ode import TypedODE, built
from dlra_app.core.typed.pilot import rate_of_change
from dlra_app.experiment.definition import Experiment, stable_dt
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.proposal import adapted, lane_of, propose, with_proposed_lanes
from dlra_app.experiment.typed import statement_in

_CHANGES = 4  # times that u may change by its own size, at its first rate, within a run
_SHORTEST, _LONGEST = 2.0**-40, 8.0
_LEAST_STEPS = 200
_MOST_COST = 4096
_SHARE_OF_LIMITS = 8  # a formula is sampled along many rows and columns


class _Race(NamedTuple):
    """Some lanes, and about what a step of theirs costs beside one of `rapc-rk2`."""

    lanes: list[Lane]
    step_cost: float = 1.0


def typed_problem(table: Mapping[str, Any], limits: Limits) -> TypedODE:
    """The problem of a table with `TYPED_KEYS`. Its size is checked before any work on its grid."""
    statement = statement_in(table)
    cells = [variable.cells for variable in statement.variables]
    limits.require("a typed equation's cells", max(cells), limits.side // _SHARE_OF_LIMITS)
    limits.require(
        "a typed equation's operations × (rows + columns)",
        Form(statement).operations * sum(cells),
        limits.factor_entries // _SHARE_OF_LIMITS,
    )
    return built(statement)


def propose_for(
    problem: str | MatrixODE,
    *,
    options: Mapping[str, Any] | None = None,
    lanes: Iterable[Lane] | None = None,
    dt: float | None = None,
    t_end: float | None = None,
) -> Experiment:
    """`propose`, but a typed equation gets the end time and the methods that suit it."""
    if not isinstance(problem, TypedODE):
        return propose(problem, options=options, lanes=lanes, dt=dt, t_end=t_end)
    if lanes is None:
        return propose_typed(problem, dt=dt, t_end=t_end)
    lanes = list(lanes)
    end = _end_time(problem, [_Race(lanes)], dt, t_end)
    return propose(problem, lanes=lanes, dt=dt, t_end=end)


def propose_typed(
    ode: TypedODE,
    *,
    methods: Sequence[str] = (),
    dt: float | None = None,
    t_end: float | None = None,
) -> Experiment:
    """A race in which whatever is left out has a sensible value.

    It has RAPC and a rival: explicit of order 2 or 3, or implicit, whichever costs least.
    The end time is a few times that in which the start changes, if that does not cost too much.
    """
    dt = None if dt is None else checks.number("dt", dt, above=0)
    races = [_Race([Lane(placeholder(method)) for method in methods])] if methods else _races(ode)
    end = _end_time(ode, races, dt, t_end)
    lanes = min(races, key=lambda race: _cost(ode, race, dt, end)).lanes
    if methods:
        draft = Experiment(ode, lanes, dt=end, t_end=end)
        return with_proposed_lanes(draft, methods, dt, end)
    return adapted(propose(ode, lanes=lanes, dt=dt, t_end=end), ode, keep_clock=True)


def _races(ode: TypedODE) -> list[_Race]:
    def race(step_cost: float, *methods: str, **options: Any) -> _Race:
        lanes = [lane_of(method).with_options(**options) for method in methods]
        return _Race([lane for lane in lanes if not unsuitable(lane.integrator, ode)], step_cost)

    # Without diffusion, an implicit method solves for the transport, which converges slowly.
    # With `map`, most of any step's cost lies there.
    cost = (4 if ode.parts.is_linear else 2) if ode.parts.stiff else 40
    implicit = race(cost, "rapc-implicit", "rail", order=2)
    explicit = [race(1, "rapc-rk2", "midpoint-bug"), race(3, "rapc-rk3", "prk3")]
    return [*explicit, implicit] if implicit.lanes else explicit


def _cost(ode: TypedODE, race: _Race, dt: float | None, t_end: float) -> float:
    """That of all its steps. Infinite if `dt` is unstable."""
    limit = stable_dt(Experiment(ode, race.lanes, dt=t_end, t_end=t_end))
    if dt is not None:
        return race.step_cost * t_end / dt if dt <= limit else math.inf
    return race.step_cost * max(_LEAST_STEPS, 2 * t_end / limit) if limit else math.inf


def _end_time(ode: TypedODE, races: list[_Race], dt: float | None, t_end: float | None) -> float:
    """`t_end`, or else a power of two that one of the races reaches at a bearable cost."""
    if t_end is not None:
        return checks.number("t_end", t_end, above=0)
    rate = rate_of_change(ode.statement)
    wanted = min(max(_CHANGES / rate, _SHORTEST), _LONGEST) if rate else 1.0
    end = 2.0 ** round(math.log2(wanted))
    if dt is not None:
        return max(min(end, _MOST_COST * dt), dt)
    for _ in range(2):  # an implicit run's cost does not fall in proportion
        if (excess := min(_cost(ode, race, None, end) for race in races) / _MOST_COST) > 1:
            end = max(end / 2.0 ** math.ceil(math.log2(min(excess, 1e300))), _SHORTEST)
    return end
