"""`rapc-implicit` with `conserve=True` keeps the mass through steps of any length."""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import aslinearoperator

from dlra_app.core import MatrixODE, integrator, pde, solve

BUMP = "exp(-4*(x - y/2 - 0.2)^2 - 3*y^2)"


def toggle_switch(n, wrap=lambda operator: operator):
    """The master equation of two species that repress each other, and its generator."""
    k, identity, up = np.arange(n), sparse.eye_array(n), sparse.eye_array(n, k=-1)
    birth = up - sparse.diags_array((k < n - 1) * 1.0)
    death = (up.T - identity) @ sparse.diags_array(k * 1.0)
    rate = sparse.diags_array(n / 2 / (1 + k**2 / 9))
    terms = [(birth, rate), (rate, birth), (death, identity), (identity, death)]
    ode = MatrixODE(
        terms=[(wrap(A), wrap(B)) for A, B in terms],
        initial=np.outer(k == 3, k == 5) * 1.0,
        conserved=np.ones((n, 1)),
        observables={"mass": lambda u: float((u @ np.ones(n)).sum())},
    )
    return ode, sum(sparse.kron(A, B) for A, B in terms)


def drift(ode, dt, steps, **options):
    """The largest change of the first field's mass from that of the problem's own start."""
    mass = next(f for label, f in ode.observables.items() if "mass" in label)
    method = integrator("rapc-implicit", **{"tol": 1e-4} | options)
    run = solve(ode, method, dt=dt, t_end=steps * dt, observe={"mass": mass})
    assert run.status == "finished"
    return run, abs(run.series["mass"] / mass(ode.initial) - 1).max()


@pytest.mark.parametrize(
    "order", [1, *(pytest.param(q, marks=pytest.mark.slow) for q in (2, 3, 4))]
)
def test_a_master_equation_keeps_its_probability_and_settles(order):
    ode, generator = toggle_switch(20)
    run, change = drift(ode, 50, 6, order=order, conserve=True)
    steady = linalg.null_space(generator.toarray()).reshape(20, 20)
    assert change < 1e-11 < 1e-6 < drift(ode, 50, 6, order=order)[1]
    assert np.linalg.norm(run.solution.to_dense() - steady / steady.sum()) < 2e-4


@pytest.mark.slow
def test_an_iterative_solve_keeps_it_too():
    ode, _ = toggle_switch(520, aslinearoperator)  # too large to be made dense
    assert drift(ode, 1e-3, 2, order=1, conserve=True)[1] < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("cap", [None, 4])
@pytest.mark.parametrize(
    ("text", "walls", "dt"),
    [
        ("u_t = ((2*x - y)*u)_x + ((x + y)*u)_y + 0.2*laplace(u)", "reflecting", 0.02),
        ("u_t + y*u_x = 50*(mean(u) - u)", "periodic", 0.05),
        ("u_t = laplace(mu); mu = u^3 - u - 0.05*laplace(u)", "periodic", 0.002),
        ("u_t = laplace(u) - div(u*grad(c)); c_t = 3*laplace(c) + u - c", "reflecting", 0.01),
        ("u_t = laplace(u + c/2); c_t = laplace(3*c + u/5)", "neumann", 0.01),
    ],
)
def test_typed_equations_keep_their_mass_at_the_same_accuracy(text, walls, dt, cap):
    initial = {"u": BUMP, "c": "1 + y*cos(pi*x)"} if "c_t" in text else BUMP
    ode = pde(text, initial=initial, boundary=walls, cells=40)
    run, change = drift(ode, dt, 6, conserve=True, max_rank=cap)
    assert change < 1e-12 < 1e-11 < drift(ode, dt, 6, max_rank=cap)[1]
    if cap:
        assert (run.ranks.max(), run.capped) == (cap, True)
    else:
        full = solve(ode, integrator("full-implicit"), dt=dt, t_end=6 * dt)
        assert run.solution.distance(full.solution) < 3e-4
