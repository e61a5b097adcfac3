"""Allen–Cahn, Schrödinger, two-stream and swirl: a low rank meets their known answers."""

import math

import numpy as np
import pytest
from preset_runs import run_preset
from scipy import optimize, special
from scipy.integrate import solve_ivp

from dlra_app.core import LowRank, integrator, problem, solve
from dlra_app.experiment import Experiment, run_experiment
from dlra_app.experiment.known_answers import checks_of

pytestmark = pytest.mark.slow


def first_lane_found(frame):
    """The first lane's figure for each known answer. It may use only half of the full rank."""
    assert frame.lanes[0].ranks.max() <= min(frame.experiment.ode.shape) / 2
    return [(check.findings[0].value, check.known) for check in checks_of(frame)]


def test_allen_cahn_meets_its_norm():
    ((found, known),) = first_lane_found(run_preset("allen-cahn").last)
    assert known == 5.7088942
    assert abs(found - known) < 1e-5


def test_schroedinger_meets_its_entry():
    (real, known_real), (imaginary, known_imaginary), _ = first_lane_found(
        run_preset("schroedinger").last
    )
    assert abs(complex(real, imaginary) - complex(known_real, known_imaginary)) < 1e-3


@pytest.mark.parametrize("cells", [100, (111, 104)])
def test_schroedingers_entry_is_that_of_a_plain_dense_solution(cells):
    ode = problem("schroedinger", cells=cells)
    start = ode.initial.to_dense()

    def slope(t, y):
        Y = np.pad(y.reshape(start.shape), 1)
        neighbours = (Y[2:, 1:-1] + Y[:-2, 1:-1] + Y[1:-1, 2:] + Y[1:-1, :-2]).ravel()
        return 1j * (neighbours / 2 + 0.3 * abs(y) ** 2 * y)

    end = solve_ivp(slope, (0, 5), start.ravel(), "DOP853", [5], rtol=1e-10, atol=1e-12).y
    u = LowRank.from_dense(end.reshape(start.shape))
    assert ode.initial.norm() == pytest.approx(20.7299783, abs=1e-6)
    for known in ode.known[:2]:
        assert ode.observables[known.observable](u) == pytest.approx(known.value, abs=1e-6)


def test_two_stream_meets_its_rate_and_its_peak():
    lane = integrator("rapc-rk3", tol=1e-6, max_rank=32)
    race = Experiment("two-stream", [lane], dt=1 / 32, t_end=40, reference="none")
    (rate, known_rate), (peak, known_peak), *_ = first_lane_found(run_experiment(race).frames[-1])
    assert rate == pytest.approx(known_rate, rel=0.03)
    assert peak == pytest.approx(known_peak, rel=0.02)


def test_the_two_stream_rate_is_the_root_of_the_dispersion_relation():
    def dielectric(rate, k=0.2):
        zeta = (1j * rate / k - np.array([2.4, -2.4])) / math.sqrt(2)
        return 1 + np.mean(1 + zeta * 1j * math.sqrt(math.pi) * special.wofz(zeta)).real / k**2

    root = optimize.brentq(dielectric, 0.1, 0.4)
    assert problem("two-stream").known[0].rate == pytest.approx(root, abs=1e-5)


def test_the_swirl_returns_as_well_as_at_full_rank():
    ode = problem("swirl")
    distance = ode.observables["distance from the bell"]
    low, full = (
        solve(ode, method, dt=1 / 200, t_end=1.5, save_at=[0.75])
        for method in (integrator("rapc-rk3", tol=1e-6), integrator("full-rk3"))
    )
    assert low.ranks.max() <= min(ode.shape) / 2
    assert distance(low.snapshots[0]) > ode.initial.norm()
    assert distance(full.solution) < 4e-5
    assert distance(low.solution) == pytest.approx(distance(full.solution), rel=0.1)


@pytest.mark.parametrize("order", [1, 3])
def test_allen_cahns_limit_for_implicit_steps_is_safe_and_not_far_too_short(order):
    ode, method = problem("allen-cahn", cells=32), integrator("full-implicit", order=order)
    limit = ode.step_limit.of_explicit_part(60, order)
    settled = solve(ode, method, dt=limit / 4, t_end=20).solution
    safe, long = (solve(ode, method, dt=factor * limit, t_end=60) for factor in (1, 3))
    assert (safe.solution - settled).norm() < 1e-3
    assert (long.solution - settled).norm() > 0.1
