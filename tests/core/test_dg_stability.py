"""A proposed step lets no mode of DG grow, by the eigenvalues of the whole operator."""

import numpy as np
import pytest
from scipy import sparse

from dlra_app.core import DGSpace, MatrixODE, integrator, problem
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.experiment import propose

pytestmark = pytest.mark.slow


def transport(kind, degree):
    """A user's periodic problem, without axes that would tell of its cells, and its eigenvalues."""
    x, v = DGSpace(32, degree, interval=(0, 1), periodic=True), DGSpace(4, degree)
    right, left = -x.derivative(wind=1), -x.derivative(wind=-1)
    waves, (forward, backward) = np.linalg.eigvals(right.toarray()), v.signed_masses()
    start = np.ones((x.size, v.size))
    if kind == "streaming":
        speeds = np.linalg.eigvalsh(forward.toarray())
        ode = MatrixODE(terms=[(forward, right), (backward, left)], initial=start.T)
        return ode, np.outer(waves, speeds).ravel()
    if kind == "diagonal":
        same = sparse.eye_array(x.size)
        ode = MatrixODE(terms=[(right, same), (same, right)], initial=start @ start.T)
        return ode, np.add.outer(waves, waves).ravel()
    return MatrixODE(rhs=lambda t, u: right @ u.to_dense(), initial=start), waves


def growth(ode, eigenvalues, t_end):
    race = propose(ode, lanes=[integrator("full-euler")], t_end=t_end)
    return np.abs(1 + race.dt * eigenvalues).max() ** race.steps


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["streaming", "diagonal", "rhs"])
def test_own_operators(kind, degree):
    ode, eigenvalues = transport(kind, degree)
    assert growth(ode, eigenvalues, 1) < 1.7  # √e, at half the limit
    for t_end in (1, 30):
        for order in (1, 2, 3):
            true = stable_dt_for(eigenvalues, order, t_end)
            assert ode.step_limit.until(t_end, order) == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("degree", [3, 4])
@pytest.mark.parametrize("t_end", [1, 100])
@pytest.mark.parametrize("name", ["rotating-box", "relaxation", "sources", "plane-source"])
def test_built_in_problems(name, degree, t_end):
    ode = problem(name, cells=4, degree=degree, **{"moments": 8} if name == "plane-source" else {})
    dense = [
        (term.A @ np.eye(ode.shape[0]), term.B @ np.eye(ode.shape[1]))
        for term in ode.parts.operator.terms
    ]
    eigenvalues = np.linalg.eigvals(sum(np.kron(A, B) for A, B in dense))
    assert growth(ode, eigenvalues, t_end) < 1.7
