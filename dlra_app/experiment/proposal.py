"""Experiments in which the planner fills in whatever is left out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from dlra_app.core import Integrator, checks
from dlra_app.core.driver import plan
from dlra_app.core.driver.clock import Clock
from dlra_app.core.driver.tolerance import proposed_tolerances
from dlra_app.core.equation.problem import Problem
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.description import describe
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.typed_examples import checked_tol_rate


def propose(
    problem: str | Problem,
    *,
    lanes: Iterable[Lane | Integrator | str] | Literal["best"] | None = "best",
    dt: float | None = None,
    t_end: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Experiment:
    """An experiment in which whatever is left out has a sensible value.

    Δt is a power of two, at most half the step that is stable to the end. The end time is 1, or a
    typed equation's own, or less where that would take over 4096 steps. The lanes are those of the
    race that costs least: the paper's five methods, two of higher order, or implicit ones. They
    get a τ from the data's size, and so does a lane that is given by its method's name.
    """
    ode = describe(problem, options).build()
    dt = None if dt is None else checks.number("dt", dt, above=0)
    t_end = None if t_end is None else checks.number("t_end", t_end, above=0)
    if lanes is None or isinstance(lanes, str):
        checks.one_of("lanes", "best" if lanes is None else lanes, ["best"])
        lanes = plan.best_methods(ode, dt, t_end)
    elif not isinstance(lanes, Iterable):
        raise TypeError(f"lanes must be a list of lanes or integrators, not {type(lanes).__name__}")
    entries = list(lanes)
    given = [_lane_of(entry, ode) for entry in entries]
    for lane in given:
        check_suits(lane.integrator, ode)
    t_end = t_end or plan.end_time(ode, fixed_step_methods(given), dt)
    dt = dt or plan.time_step(ode, fixed_step_methods(given), t_end)
    experiment = Experiment(problem, given, dt=dt, t_end=t_end, options=options)
    return with_proposed_tolerances(experiment, [isinstance(entry, str) for entry in entries])


def propose_lane(method: str, experiment: Experiment) -> Lane:
    """A lane of this method that suits the problem and Δt."""
    alone = experiment.replace(lanes=[plan.racing_method(method, experiment.ode)])
    return with_proposed_tolerances(alone).lanes[0]


def with_proposed_tolerances(
    experiment: Experiment, where: Iterable[bool] | None = None
) -> Experiment:
    """The experiment with a proposed τ in each lane that has an absolute one, or only in some."""
    lanes = list(experiment.lanes)
    wanted = [True] * len(lanes) if where is None else list(where)
    if places := [k for k, lane in enumerate(lanes) if wanted[k] and lane.options.get("tol")]:
        methods = [lanes[k].integrator for k in places]
        tols = tolerances_for(experiment.ode, methods, clock_of(experiment))
        for k, tol in zip(places, tols, strict=True):
            lanes[k] = lanes[k].with_options(tol=tol)
    return experiment.replace(lanes=lanes)


def tolerances_for(ode: Problem, methods: Sequence[Integrator], clock: Clock) -> list[float]:
    """The planner's τ for each method, unless this is a typed example that brings its own."""
    if rate := checked_tol_rate(ode.description.typed_table):
        return [float(f"{rate * clock.dt:.2g}")] * len(methods)
    return proposed_tolerances(ode, methods, clock)


def adapted(experiment: Experiment, ode: Problem) -> Experiment:
    """The same race on other data, with each τ proposed anew."""
    reference = "auto" if experiment.reference == "exact" else experiment.reference
    moved = experiment.replace(problem=ode, options=None, reference=reference)
    for lane in moved.lanes:
        check_suits(lane.integrator, ode)
    return with_proposed_tolerances(moved)


def fixed_step_methods(lanes: Iterable[Lane]) -> list[Integrator]:
    """The methods for which Δt must be stable. Under step control, a lane takes its own steps."""
    return [lane.integrator for lane in lanes if not lane.local_tol]


def _lane_of(entry: Lane | Integrator | str, ode: Problem) -> Lane:
    if isinstance(entry, str):
        return Lane(plan.racing_method(entry, ode))
    return entry if isinstance(entry, Lane) else Lane(entry)
