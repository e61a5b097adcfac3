import numpy as np
import pytest

from dlra_app.core import Context, LowRank, MatrixODE, integrator, problem, solve
from dlra_app.core.driver.step_size import stable_step
from dlra_app.core.integrators.traits import traits_of

NINE = integrator("full-rk3", stages=9)


def growth(method, z):
    """|R(z)|, from one step of u′ = zu."""
    ode = MatrixODE(terms=[(np.diag(z), np.eye(1))], initial=np.ones((len(z), 1)))
    start = LowRank.from_dense(np.ones((len(z), 1), complex))
    return np.abs(method.step(ode, start, 0, 1, Context()).solution.to_dense().ravel())


@pytest.mark.parametrize(("order", "multiple"), traits_of(NINE).stable_multiples)
def test_its_stable_region_holds_the_multiples_that_it_declares(order, multiple):
    z = np.add.outer(np.linspace(-2.6, 0, 27), 1j * np.linspace(0, 2.5, 26)).ravel()
    stable = z[growth(integrator({1: "full-euler", 3: "full-rk3"}[order]), z) <= 1]
    assert growth(NINE, multiple * stable).max() <= 1 + 1e-12
    assert growth(NINE, 1.2 * multiple * stable).max() > 1.01


def test_the_box_turns_in_a_sixth_of_the_steps_at_the_same_rank():
    box, three = problem("rotating-box", cells=64), integrator("rapc-rk3", tol=1e-4)
    nine, dt = integrator("rapc-rk3", tol=1e-4, stages=9), box.stable_dt()
    assert stable_step(box, nine, 1).dt == 6 * dt
    long = solve(box, nine, dt=6 * dt, t_end=48 * dt)
    short = solve(box, three, dt=dt, t_end=48 * dt)
    assert long.warnings == ()
    assert (long.solution - short.solution).norm() < 2e-3
    assert long.ranks.max() <= short.ranks.max() + 2


@pytest.mark.slow
def test_step_control_meets_its_target_with_them():
    box = problem("rotating-box", cells=24)
    method, reference = integrator("rapc-rk3", tol=1, stages=9), integrator("full-rk3", substeps=16)
    assert solve(box, method, t_end=0.5, error=1e-4, reference=reference).worst_error < 1e-4


def test_no_other_number_will_do():
    with pytest.raises(ValueError, match="stages must be 3 or 9, not 4"):
        integrator("rapc-rk3", tol=1, stages=4)
