"""Moved to `core.driver.tolerance`."""

from dlra_app.core.driver import tolerance
from dlra_app.core.driver.rounding import norm_bound
from dlra_app.experiment.definition import Experiment, clock_of
from dlra_app.experiment.lane import Lane


def tolerance_cap(experiment: Experiment) -> float:
    return tolerance.tolerance_cap(experiment.ode, clock_of(experiment))


def own_tolerance(lane: Lane, size: float) -> float:
    return tolerance.own_tolerance(lane.integrator, size)


def expected_size(experiment: Experiment) -> float:
    return norm_bound(experiment.ode, clock_of(experiment))
