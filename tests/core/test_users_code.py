"""A slip in a user's code gives the right result or a clear error, with every method alike."""

import tracemalloc

import numpy as np
import pytest
from methods import all_explicit
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dlra_app.core import LowRank, MatrixODE, integrator, integrator_names, solve
from dlra_app.core.integrators import option_names
from dlra_app.core.matrices.dense import FullRank

RNG = np.random.default_rng(0)
A, START = RNG.standard_normal((2, 6, 6))
RAST = integrator("rast", tol=1e-12)


def negated_in_place(t, u):
    u.core[...] *= -1
    return u


@pytest.mark.parametrize("name", integrator_names())
def test_an_rhs_that_writes_to_u_is_refused(name):
    options = {k: v for k, v in {"rank": 8, "tol": 1e-8}.items() if k in option_names(name)}
    ode = all_explicit(MatrixODE(rhs=negated_in_place, initial=np.ones((9, 9))), name)
    with pytest.raises(ValueError, match="rhs wrote to a read-only array"):
        solve(ode, integrator(name, **options), dt=0.1, t_end=1)
    assert ode.initial.to_dense() == pytest.approx(1)


def test_a_step_or_an_observable_that_writes_to_u_is_refused():
    class Late:
        def step(self, ode, u, t, h, context):
            return negated_in_place(t, u) if t > 0 else 2 * u

    ode = MatrixODE(terms=[(A, A)], initial=START)
    with pytest.raises(ValueError, match="step wrote to a read-only array"):
        solve(ode, Late(), dt=0.1, t_end=1)
    observe = {"spoiler": lambda u: negated_in_place(0, u).norm()}
    with pytest.raises(ValueError, match="the observable 'spoiler' wrote"):
        solve(ode, integrator("full-euler"), dt=0.1, t_end=1, observe=observe)


BUFFER, BLOCKS = np.empty(6), {}


def into_a_block(X):
    return np.matmul(A, X, out=BLOCKS.setdefault(X.shape, np.empty(X.shape)))


def over_its_input(x):
    x[...] = A @ x
    return x


OPERATORS = {
    "reuses its buffer": ({"matvec": lambda x: np.matmul(A, x.ravel(), out=BUFFER)}, A),
    "reuses its block": ({"matvec": A.dot, "matmat": into_a_block}, A),
    "writes over its input": ({"matvec": over_its_input}, A),
    "fails on a column": ({"matvec": lambda x: A[0] * x}, np.diag(A[0])),
    "is wrong on a column": ({"matvec": lambda x: np.cumsum(x, axis=-1)}, np.tri(6)),
    "fails on a vector": ({"matvec": lambda x: A[:, :1] * x}, np.diag(A[:, 0])),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", [RAST, integrator("full-euler")], ids=lambda m: m.name)
@pytest.mark.parametrize(("functions", "matrix"), OPERATORS.values(), ids=OPERATORS)
def test_a_linear_operator_acts_as_its_matrix(functions, matrix, method):
    operator = LinearOperator((6, 6), dtype=float, **functions)
    ours, expected = (
        solve(MatrixODE(terms=[(M, M), (M, A)], initial=START), method, dt=0.01, t_end=0.1)
        for M in (operator, matrix)
    )
    assert_allclose(ours.solution.to_dense(), expected.solution.to_dense(), atol=1e-10)


def test_an_operator_that_cannot_be_applied_is_named():
    short = LinearOperator((6, 6), matvec=lambda x: x[:-1], dtype=float)
    with pytest.raises(ValueError, match=r"B in terms\[0\] cannot be applied to a vector"):
        MatrixODE(terms=[(A, short)], initial=START)


def test_a_mask_is_never_dropped():
    masked = np.ma.masked_greater(START, 1)
    for name, parts in {
        "initial": {"initial": masked},
        "source": {"source": masked},
        r"A in terms\[0\]": {"terms": [(masked, A)]},
        "the result of rhs": {"rhs": lambda t, u: masked},
    }.items():
        with pytest.raises(ValueError, match=f"{name} has masked entries"):
            solve(MatrixODE(**{"initial": START, "terms": [], **parts}), RAST, dt=1, t_end=1)
    assert MatrixODE(initial=np.ma.array(START), terms=[]).initial.rank == 6


@pytest.mark.parametrize("make", [FullRank, LowRank.from_dense], ids=["dense", "factors"])
def test_a_sparse_factor_of_a_product_stays_sparse(make):
    tall = RNG.standard_normal((3000, 2))
    shift, u, transposed = sparse.eye_array(3000, k=1, format="csr"), make(tall), make(tall.T)
    tracemalloc.start()
    try:
        products = shift @ u, transposed @ shift.T
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3000**2
    assert_allclose(products[0], shift @ tall, atol=1e-12)
    assert_allclose(products[1], (shift @ tall).T, atol=1e-12)
