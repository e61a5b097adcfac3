"""Sensible settings for a problem that has no preset."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dlra_app.core import Integrator, MatrixODE, checks, integrator
from dlra_app.core.integrators import option_names, traits_by_name
from dlra_app.core.matrices.lowrank import zero
from dlra_app.experiment.definition import Experiment, stable_dt
from dlra_app.experiment.lane import Lane

PAPER_METHODS = ("rauc", "rast", "rapc-uc", "rapc-tan", "rapc-proj")
_LEAST_STEPS = 200
_MOST_STEPS = 4096


def propose(
    problem: str | MatrixODE,
    *,
    lanes: Iterable[Lane | Integrator] | None = None,
    dt: float | None = None,
    t_end: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Experiment:
    """An experiment in which whatever is left out has a sensible value.

    Δt is a power of two, at most half the step that is stable to the end. The end time is 1, or
    less where that would take over 4096 steps. The lanes are the paper's five, with τ from the
    data's size.
    """
    draft = Experiment(
        problem,
        [integrator("full-euler")] if lanes is None else lanes,
        dt=1,
        t_end=1,
        options=options,
    )
    if dt is not None:
        dt = checks.number("dt", dt, above=0)
        t_end = max(min(1.0, _MOST_STEPS * dt), dt) if t_end is None else t_end
    elif t_end is not None:
        dt = _step(draft, checks.number("t_end", t_end, above=0))
    else:
        t_end = 1.0
        while t_end > _MOST_STEPS * (dt := _step(draft, t_end, horizon=1.0)):
            t_end /= 2
    draft = draft.replace(dt=dt, t_end=t_end)
    if lanes is None:
        return draft.replace(lanes=[propose_lane(method, draft) for method in PAPER_METHODS])
    return draft


def propose_lane(method: str, experiment: Experiment) -> Lane:
    """A lane of this method that suits the experiment's problem and Δt."""
    known = option_names(method)
    if "rank" in known:
        return Lane(integrator(method, rank=12))
    if "tol" not in known:
        return Lane(integrator(method))
    # A method that sees F only within its bases can stall from a start of rank 1.
    padding = {} if traits_by_name(method).sees_all_of_f else {"start_rank": 5}
    return _with_proposed_tolerance(Lane(integrator(method, tol=1.0, **padding)), experiment)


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
    return moved.replace(lanes=[_with_proposed_tolerance(lane, moved) for lane in moved.lanes])


def _step(draft: Experiment, t_end: float, horizon: float = 0.0) -> float:
    limit = stable_dt(draft.replace(dt=t_end, t_end=t_end), horizon=horizon)
    return 2.0 ** math.floor(math.log2(min(limit / 2, t_end / _LEAST_STEPS)))


def _with_proposed_tolerance(lane: Lane, experiment: Experiment) -> Lane:
    if not lane.options.get("tol"):
        return lane
    return lane.with_options(tol=float(f"{_tolerance(experiment, lane.order):.2g}"))


def _tolerance(experiment: Experiment, order: int) -> float:
    """About the step's local error, ‖U‖ (Δt × rate)^(order + 1).

    Rough data makes that rate too high for the slow change that follows, which would then be cut
    off. So τ is also kept to a small share of ‖U‖, even when added up over all the steps.
    """
    ode, t_end = experiment.ode, experiment.t_end
    times = [0.0, 0.38 * t_end, 0.71 * t_end]
    size = ode.initial.norm() + max(_effect_of_source(ode, t, t_end) for t in times) or 1.0
    rate = max(1 / t_end, *(ode.rhs(t, ode.initial).norm() / size for t in times))
    local_error = min(experiment.dt * rate, 1.0) ** (order + 1)
    return size * max(min(local_error, 4.0**-order / max(experiment.steps, 1000)), 1e-13)


def _effect_of_source(ode: MatrixODE, t: float, t_end: float) -> float:
    """‖G‖ times how long it can pile up: to the end, or until the operator carries it off."""
    try:
        with np.errstate(all="ignore"):
            source = ode.rhs(t, zero(ode.shape)).svd()
            nudge = 1e-6 * t_end
            response = (ode.rhs(t, nudge * source) - source).norm() / nudge
    except (checks.NotFiniteError, ZeroDivisionError):  # a nonlinear F may be undefined at 0
        return 0.0
    size = source.norm()
    return size * min(t_end, size / response) if response > 0 else size * t_end
