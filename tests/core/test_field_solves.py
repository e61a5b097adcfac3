"""Implicit solves of systems and of fourth-order terms, against sparse direct ones."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dlra_app.core import Axis, LowRank, MatrixODE, integrator, solve
from dlra_app.core.kernels.implicit import k_solve
from dlra_app.core.space.differences import laplacian, periodic_laplacian

M, N = 34, 29
X, Y = Axis(M), Axis(N)
IX, IY = sparse.eye_array(M), sparse.eye_array(N)
DXX, DYY, PYY = laplacian(X), laplacian(Y), periodic_laplacian(Y)
WIND = 5 * (sparse.eye_array(N, k=-1) - IY) / Y.cell_width
SLOW = sparse.diags_array(1 + 0.5 * np.sin(3 * X.centres()))


def mixed(E, *terms):
    return [(sparse.kron(np.array(E), A), B) for A, B in terms]


def diffusion(E, along_y=DYY):
    return mixed(E, (DXX, IY), (IX, along_y))


def fourth_order(E):
    return mixed(E, (-DXX @ DXX, IY), (-2 * DXX, PYY), (-IX, PYY @ PYY))


SYSTEMS = {
    "unequal": diffusion(np.diag([1, 0.05])),
    "one field still": diffusion(np.diag([0.0, 1])),
    "other walls": diffusion(np.diag([1.0, 0])) + diffusion(np.diag([0, 0.3]), PYY),
    "cross": diffusion([[1, 0.4], [0.2, 0.5]], PYY) + mixed([[-1, 3], [-3, 0]], (IX, IY)),
    "cross, in a wind": diffusion([[1, 0.4], [0, 0.5]], DYY + WIND),
    "complex": diffusion([[1j, 0.4], [-0.4, 0.5]]),
    "wave": diffusion([[0, 0], [1, 0]]) + mixed([[0, 1], [0, -0.1]], (IX, IY)),
    "wave in a lens": mixed([[0, 0], [1, 0]], (SLOW @ DXX, IY), (SLOW, DYY))
    + mixed([[0, 1], [0, 0]], (IX, IY)),
    "plate": fourth_order([[0, 0], [1e-2, 0]]) + mixed([[0, 1], [0, 0]], (IX, IY)),
    "three in a ring": diffusion([[1, 0.3, 0], [0, 2, 0.2], [0.1, 0, 0.5]]),
    "a pair around a third": diffusion([[1, 0, 0.3], [0, 2, 0], [0.1, 0, 0.5]]),
    "fourth order": fourth_order([[1e-2]]) + diffusion([[-0.02]], PYY),
}


def system(name, terms=None):
    terms = terms or SYSTEMS[name]
    fields = "uvw"[: terms[0][0].shape[0] // M]
    x, y = X.centres()[:, None], Y.centres()
    starts = {f: np.exp(-(9 + 5 * k) * (x - 0.3 * y - k / 5) ** 2) for k, f in enumerate(fields)}
    return MatrixODE(initial=starts, stiff=terms)


def directly(terms, g, W):
    L = sum(sparse.kron(A, B, format="csc") for A, B in terms)
    return spsolve(sparse.eye_array(W.size, format="csc") - g * L, W.ravel()).reshape(W.shape)


def refuse(*arguments):
    raise AssertionError("the K solve was one coupled system")


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize(
    ("g", "tol"), [(0.02, 1e-3), pytest.param(1.0, 1e-7, marks=pytest.mark.slow)]
)
def test_a_solve_is_within_its_tolerance_without_a_coupled_band(name, g, tol, monkeypatch):
    ode = system(name)
    stiff, W = ode.split()[0], ode.initial.to_dense()
    expected = directly(SYSTEMS[name], g, W)
    if name != "wave in a lens":
        monkeypatch.setattr(k_solve, "solve_coupled", refuse)
        assert stiff.is_direct
    found = stiff.solve(0, g, ode.initial, tol=tol)
    assert np.linalg.norm(found.to_dense() - expected) < tol
    assert found.rank <= LowRank.from_dense(expected).truncate(tol / 2).rank + 1
    assert np.allclose(found.left.conj().T @ found.left, np.eye(found.rank))
    whole = stiff.whole_grid.solve(stiff.weights(0, g), W)
    assert np.linalg.norm(whole - expected) < 1e-9 * np.linalg.norm(expected)
    assert pickle.loads(pickle.dumps(stiff)).solve(0, g, ode.initial, tol=tol).rank == found.rank


def test_uncoupled_fields_are_each_a_sylvester_problem():
    groups = system("other walls").split()[0].groups
    assert [(len(group.rows), len(group.terms)) for group in groups] == [(1, 2), (1, 2)]


@pytest.mark.parametrize("name", ["unequal", "wave"])
def test_a_rank_cap_holds_and_is_told(name):
    method = integrator("rapc-implicit", tol=1e-8, order=1, max_rank=4)
    run = solve(system(name), method, dt=0.01, t_end=0.01)
    assert (run.status, run.ranks.max(), run.capped) == ("finished", 4, True)


def test_rail_takes_equal_diffusivities_however_given_and_refuses_unequal_ones():
    rail, one_step = integrator("rail", tol=1e-8, order=1), {"dt": 0.01, "t_end": 0.01}
    terms = diffusion(np.diag([0.3, 0])) + diffusion(np.diag([0, 0.3]))
    ode = system("equal", terms)
    expected = directly(terms, 0.01, ode.initial.to_dense())
    assert np.linalg.norm(solve(ode, rail, **one_step).solution.to_dense() - expected) < 1e-4
    with pytest.raises(ValueError, match="both sides at once, as unequal diffusivities"):
        solve(system("unequal"), rail, **one_step)
