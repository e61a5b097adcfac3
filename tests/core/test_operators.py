"""Σ Aₖ U Bₖᵀ, in each form that it takes, against dense arithmetic."""

import pickle
import tracemalloc
from functools import partial

import numpy as np
import pytest
from complex_data import KEEPS_IMAGINARY_PARTS, gaussian, twisted
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from dlra_app.core import Context, LowRank, MatrixODE, integrator, problem, solve
from dlra_app.core.equation.operators import SeparableOperator
from dlra_app.core.equation.terms import checked_terms
from dlra_app.core.kernels import stacks, stencil
from dlra_app.core.matrices.dense import FullRank

pytestmark = KEEPS_IMAGINARY_PARTS

SHAPES = [(23, 17), (9, 30), (1, 6), (5, 1)]
ADAPTIVE = ["rapc-proj", "rapc-uc", "rapc-tan", "rauc", "rast"]


@pytest.fixture(params=["held", "in blocks"])
def form(request, monkeypatch):
    """Run a test as on a small grid, and as on one so large that it goes by blocks of rows."""
    if request.param == "in blocks":
        in_blocks(monkeypatch)


def in_blocks(monkeypatch):
    monkeypatch.setattr(stacks, "_MOST_ROWS_HELD", 0)
    monkeypatch.setattr(stacks, "_BLOCK_ROWS", 7)
    monkeypatch.setattr(stencil, "_MOST_CELLS_HELD", 0)
    monkeypatch.setattr(stencil, "_BLOCK_CELLS", 70)


def operator_of(kind, size, rng):
    full = rng.standard_normal((size, size))
    i, j = np.indices(full.shape)
    if kind in ("dense", "linear operator"):
        return full if kind == "dense" else aslinearoperator(full)
    return sparse.csr_array(
        {
            "banded": full * (abs(i - j) <= 1),
            "constant": 1.0 * (i == j) - (i == j + 1),
            "periodic": full * ((i - j) % size == 1),
            "first half": full * ((i == j) & (i < size // 2)),
            "last half": full * ((i == j) & (i >= size // 2)),
            "scattered": full * (rng.random(full.shape) < 0.6),
            "zero": 0 * full,
        }[kind]
    )


TERMS = {
    "upwind": [("constant", "first half"), ("banded", "last half"), ("last half", "constant")],
    "periodic": [("periodic", "banded"), ("banded", "periodic")],
    "half empty": [("first half", "last half")],
    "zero": [("zero", "banded"), ("banded", "zero")],
    "scattered": [("scattered", "scattered"), ("banded", "banded")],
    "dense": [("dense", "dense")],
    "mixed": [("banded", "linear operator"), ("constant", "dense"), ("banded", "banded")],
    "none": [],
}


def setting(name, shape):
    """The operator, the same as a function of arrays, and a U with a core that is not square."""
    rng = np.random.default_rng(0)
    m, n = shape
    terms = [(operator_of(A, m, rng), operator_of(B, n, rng)) for A, B in TERMS[name]]

    def dense(u):
        return sum(((A @ np.eye(m)) @ u @ (B @ np.eye(n)).T for A, B in terms), np.zeros(shape))

    u = LowRank(*(rng.standard_normal(size) for size in ((m, 4), (4, 3), (n, 3))))
    return partial(SeparableOperator(checked_terms("terms", terms, shape), shape), 0.0), dense, u


def assert_acts_as(matrix, dense, scale=1.0, kind=float):
    rng = np.random.default_rng(1)
    P, Q = gaussian(rng, (dense.shape[0], 5), kind), gaussian(rng, (dense.shape[1], 2), kind)
    for found, expected in (
        (matrix @ Q, dense @ Q),
        (matrix @ Q[:, 0], dense @ Q[:, 0]),
        (matrix @ Q[:, :0], dense @ Q[:, :0]),
        (matrix.T @ P, dense.T @ P),
        (P.T @ matrix, P.T @ dense),
        (P[:, 0] @ matrix, P[:, 0] @ dense),
        (matrix.project(P, Q), P.conj().T @ dense @ Q.conj()),
        (matrix.project(P[:, 0], Q), P[:, 0].conj() @ dense @ Q.conj()),
        (matrix.T.project(Q, P), Q.conj().T @ dense.T @ P.conj()),
        (matrix.rows([-1, 0, 0]), dense[[-1, 0, 0]]),
        (matrix.columns([0, -1]), dense[:, [0, -1]]),
        (matrix.T.rows([0]), dense.T[[0]]),
        (matrix.T.columns([-1]), dense.T[:, [-1]]),
        (matrix.to_dense(), dense),
        (matrix.left @ matrix.core @ matrix.right.T, dense),
        (matrix.truncate().to_dense(), dense),
        (matrix.norm(), np.linalg.norm(dense)),
    ):
        assert np.shape(found) == np.shape(expected)
        assert_allclose(found / scale, expected, atol=1e-10)
    assert matrix.rank >= np.linalg.matrix_rank(dense)


@pytest.mark.slow
@pytest.mark.usefixtures("form")
@pytest.mark.parametrize("full_rank", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", TERMS)
def test_the_image_and_its_sums_act_as_their_arrays(name, shape, full_rank):
    operator, dense, u = setting(name, shape)
    U = u.to_dense()
    other, F = 2 * u, dense(U)
    u = FullRank(U.copy()) if full_rank else u
    assert_acts_as(operator(u), F)
    assert_acts_as(u + 0.3 * operator(u), U + 0.3 * F)
    assert_acts_as(u - operator(u), U - F)
    assert_acts_as(0.5 * u + 2 * (operator(u) + other), 4.5 * U + 2 * F)
    assert_acts_as(other + operator(u), 2 * U + F)
    assert_acts_as(u + (u + operator(u)), 2 * U + F)
    assert_allclose(operator(u + operator(u)).to_dense(), dense(U + F), atol=1e-9)
    assert np.array_equal(u.to_dense(), U)


@pytest.mark.slow
@pytest.mark.usefixtures("form")
@pytest.mark.parametrize("full_rank", [False, True])
@pytest.mark.parametrize("where", ["left", "core", "right", "A", "B", "c", "scale", "thin"])
@pytest.mark.parametrize("kinds", [("banded", "periodic"), ("dense", "dense")], ids=str)
def test_one_complex_ingredient_among_real_ones(kinds, where, full_rank):
    rng, shape = np.random.default_rng(0), SHAPES[0]
    sizes = {"left": (shape[0], 4), "core": (4, 3), "right": (shape[1], 3)}
    parts = {name: rng.standard_normal(size) for name, size in sizes.items()}
    parts |= {name: operator_of(*how, rng) for name, *how in zip("AB", kinds, shape, strict=True)}
    if where in parts:
        parts[where] = twisted(parts[where])
    *factors, A, B = parts.values()
    c, h = (0.3 - 2j if where == name else 0.3 for name in ("c", "scale"))
    terms = [(abs(A), abs(B)), (A, B, lambda t: c)]
    operator = partial(SeparableOperator(checked_terms("terms", terms, shape), shape), 0.0)
    u = LowRank(*factors)
    U, real = u.to_dense(), LowRank(*map(np.real, factors))
    F = abs(A) @ U @ abs(B).T + c * A @ U @ B.T
    u = FullRank(U.copy()) if full_rank else u
    kind = complex if where == "thin" else float
    assert_acts_as(u + h * operator(u), U + h * F, kind=kind)
    assert_acts_as(real - operator(u) + h * real, (1 + h) * real.to_dense() - F, kind=kind)


@pytest.mark.usefixtures("form")
def test_one_image_serves_several_step_sizes():
    operator, dense, u = setting("upwind", SHAPES[0])
    U, F = u.to_dense(), operator(u)
    for weight, h in ((1, 0.1), (1, 0.2), (0.5, 0.2), (1, 0.1)):
        assert_acts_as(weight * u + h * F, weight * U + h * dense(U))


@pytest.mark.usefixtures("form")
def test_a_dense_image_can_be_used_again_after_it_was_formed():
    operator, dense, u = setting("upwind", SHAPES[0])
    u = FullRank(np.asfortranarray(u.to_dense()))
    F = operator(u)
    assert_allclose(F.array, dense(u.array), atol=1e-12)
    assert_allclose((u + F).array, u.array + F.array)
    assert_allclose((u + 0.5 * F).array, u.array + 0.5 * F.array)


@pytest.mark.usefixtures("form")
@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_tiny_and_huge_data(scale):
    operator, dense, u = setting("upwind", SHAPES[0])
    U = u.to_dense()
    for scaled in (LowRank(u.left, scale * u.core, u.right), FullRank(scale * U)):
        assert_acts_as(scaled + 0.1 * operator(scaled), U + 0.1 * dense(U), scale)


@pytest.mark.usefixtures("form")
def test_a_product_of_the_wrong_size_is_refused():
    operator, _, u = setting("upwind", (23, 17))
    for rows in (16, 18):
        with pytest.raises(ValueError, match="17"):
            operator(u) @ np.ones((rows, 2))


@pytest.mark.usefixtures("form")
def test_an_operator_that_has_been_used_can_be_sent_to_another_process():
    operator, dense, u = setting("upwind", SHAPES[0])
    full = FullRank(u.to_dense())
    operator(full).norm()
    copy = pickle.loads(pickle.dumps(operator))
    for matrix in (u, full):
        assert_allclose(copy(matrix).to_dense(), dense(full.array), atol=1e-12)


@pytest.mark.parametrize("method", ["full-euler", "full-rk3", "rapc-proj", "rapc-uc", "rast"])
@pytest.mark.parametrize(("name", "degree"), [("rotating-box", 1), ("sources", 0)])
def test_a_run_by_blocks_is_the_same_run(name, degree, method, monkeypatch):
    chosen = integrator(method, **({} if method.startswith("full") else {"tol": 1e-4}))

    def run():
        ode = problem(name, cells=(20, 14), degree=degree)
        return solve(ode, chosen, dt=1 / 256, t_end=0.1)

    held = run()
    in_blocks(monkeypatch)
    by_blocks = run()
    assert np.array_equal(by_blocks.ranks, held.ranks)
    assert (by_blocks.solution - held.solution).norm() < 1e-8


@pytest.mark.slow
@pytest.mark.usefixtures("form")
@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e160])
@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8, 1e-12])
@pytest.mark.parametrize("method", ["rapc-proj", "rapc-uc", "rapc-tan", "rast"])
def test_a_step_is_within_tol_of_the_euler_step_at_any_tolerance(method, tol, scale):
    rng = np.random.default_rng(2)
    ode, h = problem("rotating-box", cells=(70, 56)), 1e-3
    C, D = (np.linalg.qr(rng.standard_normal((size, 8)))[0] for size in ode.shape)
    u = LowRank(C, scale * np.diag(np.geomspace(1, 1e-6, 8)), D).svd()
    step = integrator(method, tol=tol * scale).step(ode, u, 0.0, h, Context())
    euler = integrator("full-euler").step(ode, FullRank(u.to_dense()), 0.0, h, Context())
    assert (step.solution - euler.solution).norm() < tol * scale


def test_a_roughly_orthonormal_sketch_still_moves_the_whole_residual():
    """On a grid this narrow one sketch sees all of the residual, and nothing checks it again."""
    rng = np.random.default_rng(3)
    C, D = (np.linalg.qr(rng.standard_normal((size, 6)))[0] for size in (40, 6))
    source = LowRank(C, np.diag(np.geomspace(1, 1e-3, 6)), D)
    ode = MatrixODE(terms=[], initial=np.zeros((40, 6)), source=source)
    method = integrator("rapc-proj", tol=1e-13, batch=6)
    assert (solve(ode, method, dt=1, t_end=1).solution - source).norm() < 1e-13


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("name", ["rotating-box", "relaxation", "sources"])
def test_no_array_of_the_whole_grid_is_formed(name, method):
    cells = 8192

    def set_up_and_run():
        ode = problem(name, cells=cells, degree=0)
        run = solve(ode, integrator(method, tol=1e-6), dt=1e-5, t_end=3e-5, observe=ode.observables)
        assert run.status == "finished"

    assert peak_bytes(set_up_and_run) < cells**2 / 2  # a sixteenth of one such array


def test_a_full_rank_step_on_a_large_grid_forms_only_its_result():
    ode = problem("rotating-box", cells=1024)
    u = FullRank(ode.initial.to_dense())
    euler = integrator("full-euler")
    assert peak_bytes(lambda: euler.step(ode, u, 0.0, 1e-4, Context())) < 1.5 * u.nbytes
