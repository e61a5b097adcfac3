"""The rivals in the benchmark of trains take the steps that RAPC takes."""

import pytest

from benchmarks import trains
from dlra_app.core import Context, integrator, problem

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("rounding", ["by_truncate", "by_teneva", "by_teneva_alone"])
def test_a_rival_takes_the_step_of_rapc_to_within_their_cuts(rounding):
    if "teneva" in rounding:
        pytest.importorskip("teneva")
    ode, tol = problem("rotating-cube", cells=(20, 18, 16)), 1e-6
    method = trains.RoundedRK3(tol, getattr(trains, rounding))
    theirs = method.step(ode, ode.initial, 0.0, 0.05, Context()).solution
    ours = integrator("rapc-rk3", tol=tol).step(ode, ode.initial, 0.0, 0.05, Context()).solution
    assert abs(theirs.rank - ours.rank) <= 1
    assert (theirs - ours).norm() < 4 * tol < 1e-3 * ours.distance(ode.initial)
