"""`TensorTrain` and `TensorODE` against dense arithmetic, and what they say of bad input."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from tensor_data import dense_rhs, entries, normal, random_shape, random_terms, random_train

from dlra_app.core import Axis, LowRank, TensorODE, TensorTrain
from dlra_app.core.matrices.conversions import contiguous
from dlra_app.core.trains.train import full_tensor, products_within

norm = np.linalg.norm


def lazy_sum(seed):
    """One with every kind of part, and its entries."""
    rng, is_complex = np.random.default_rng(seed), seed % 3 == 0
    shape = random_shape(rng)
    u, v, w = (random_train(rng, shape, 3, is_complex and k != 1) for k in range(3))
    terms, scale = random_terms(rng, shape, is_complex=seed % 6 == 1), 0.5j if seed % 4 else 0.5
    F = TensorODE(initial=u, terms=terms).rhs
    U, V, W = map(entries, (u, v, w))
    z = u + 0.3 * F(0.7, u) - scale * v.multiply(w) + F(0.2, v - 2 * w) / 4
    dense = U + 0.3 * dense_rhs(terms, 0.7, U) - scale * V * W
    return rng, z, dense + dense_rhs(terms, 0.2, V - 2 * W) / 4


@pytest.mark.parametrize("seed", range(12))
def test_a_lazy_sum_and_its_whole_array_agree_with_dense_arithmetic(seed):
    rng, z, Z = lazy_sum(seed)
    other = random_train(rng, z.shape, 2, is_complex=True)
    Other, A = entries(other), normal(rng, (z.shape[-1],) * 2)
    for u in (z, full_tensor(Z), z.orthonormalised()):
        assert_allclose(u.to_dense(), Z, atol=1e-13)
        assert u.norm() == pytest.approx(norm(Z), rel=1e-12)
        distances = [u.distance(other), other.distance(u)]
        assert distances == pytest.approx([norm(Z - Other)] * 2, rel=1e-12)
        assert [u.inner(other), other.inner(u)] == pytest.approx(
            [np.vdot(Z, Other), np.vdot(Other, Z)], abs=1e-12
        )
        assert_allclose(other.multiply(u).to_dense(), Z * Other, atol=1e-13)
        assert_allclose((other - u).to_dense(), Other - Z, atol=1e-13)
        assert_allclose(u.apply({len(z.shape) - 1: A}).to_dense(), Z @ A.T, atol=1e-12)
        assert_allclose(u.sketch(3, seed), z.truncate().sketch(3, seed), atol=1e-12)
        assert_allclose(u.picture().to_dense(), Z.reshape(*Z.shape[:2], -1).mean(2), atol=1e-13)
        assert_allclose(u.block(slice(0, 1)).to_dense(), Z[:1], atol=1e-13)
        for bond, sigma in enumerate(u.spectra(), start=1):
            true = np.linalg.svd(Z.reshape(np.prod(Z.shape[:bond]), -1), compute_uv=False)
            assert_allclose(sigma[: len(true)], true[: len(sigma)], atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_is_within_its_tolerance_and_keeps_no_needless_direction(seed):
    _, z, Z = lazy_sum(seed)
    tol = 0.2 * norm(Z)
    for cut in (z.truncate(tol), TensorTrain.from_dense(Z, tol=tol)):
        assert norm(entries(cut) - Z) < tol
        assert cut.norm() == pytest.approx(norm(entries(cut)))
        for rank, sigma in zip(cut.ranks, full_tensor(Z).spectra(), strict=True):
            assert rank == 1 or norm(sigma[rank - 1 :]) >= tol / np.sqrt(len(cut.ranks))
    assert z.truncate(max_rank=2).rank <= 2


@pytest.mark.parametrize("seed", range(6))
def test_f_of_a_whole_array_is_that_of_a_train(seed):
    rng = np.random.default_rng(seed)
    shape = (40, 2, 3) if seed == 0 else random_shape(rng)
    terms, u = random_terms(rng, shape, 8, seed % 2), random_train(rng, shape)
    true = entries(u) + 0.1 * dense_rhs(terms, 0.4, entries(u))
    A = normal(rng, (shape[0],) * 2)
    true += 0.1 * dense_rhs([{0: A}], 0, entries(u))
    ode = TensorODE(initial=u, terms=terms, stiff=[{0: aslinearoperator(A)}])
    for v in (u, full_tensor(entries(u))):
        assert_allclose((v + 0.1 * ode.rhs(0.4, v)).to_dense(), true, atol=1e-13)


@pytest.mark.parametrize("held", [lambda u: u, lambda u: full_tensor(entries(u))])
def test_contract_leaves_a_train_a_matrix_an_array_or_a_number(held):
    rng = np.random.default_rng(0)
    train = random_train(rng, (2, 3, 4, 5), is_complex=True)
    u, U, (a, b, c, d) = held(train), entries(train), (normal(rng, n, True) for n in train.shape)
    three, two = u.contract({1: b}), u.contract({3: d, 0: a})
    assert isinstance(three, TensorTrain)
    assert isinstance(two, LowRank)
    assert_allclose(three.to_dense(), np.einsum("ijkl,j", U, b))
    assert_allclose(two.to_dense(), np.einsum("ijkl,i,l", U, a, d))
    assert_allclose(u.contract({0: a, 1: b, 3: d}), np.einsum("ijkl,i,j,l", U, a, b, d))
    assert u.contract(dict(enumerate((a, b, c, d)))) == pytest.approx(U @ d @ c @ b @ a)


def test_a_small_difference_keeps_its_digits_on_a_grid_that_cannot_be_formed():
    rng = np.random.default_rng(1)
    u, v = (random_train(rng, (30,) * 20) for _ in range(2))
    assert (u + 1e-11 * v).truncate().distance(u) == pytest.approx(1e-11, rel=1e-2)
    with pytest.raises(ValueError, match=r"3\.49e\+29 entries.*contract"):
        u.to_dense()


@pytest.mark.parametrize("axes", [2, 6, 20])
def test_a_sketch_has_about_the_norm_of_a_product_on_any_number_of_axes(axes):
    u = TensorTrain.product([np.full(9, 1 / 3)] * axes)  # rank 1 scatters most
    norms = np.array([norm(u.sketch(12, seed)) for seed in range(20)])
    assert np.sqrt(np.mean((norms - 1) ** 2)) < 0.3


def test_terms_share_channels():
    D, X = sparse.eye_array(6, k=1), sparse.diags_array(np.arange(6.0))
    u = TensorTrain.product([np.ones(6)] * 9)
    laplacian, chain = [{k: D} for k in range(9)], [{k: X, k + 1: D} for k in range(8)]
    for terms, channels in ((laplacian, 2), (laplacian + chain, 3)):
        assert (u + 0.1 * TensorODE(initial=u, terms=terms).rhs(0, u)).rank == channels
    u = TensorTrain.product([np.ones(6)] * 3)
    turning = [{k: s * D / 3, (k + s) % 3: X} for k in range(3) for s in (1, -1)]
    assert (u + 0.1 * TensorODE(initial=u, terms=turning).rhs(0, u)).ranks == (3, 3)


def test_a_square_is_cut_before_it_is_multiplied_again():
    u = random_train(np.random.default_rng(2), (12, 11, 10, 9), rank=10, decay=0.1)
    exact = u.multiply(u).multiply(u)
    with products_within(1e-4):
        cube = u.multiply(u).multiply(u)
    true = entries(u) ** 3
    assert cube.rank < exact.rank / 3
    assert norm(exact.truncate(1e-10 * norm(true)).to_dense() - true) < 1e-10 * norm(true)
    assert norm(cube.truncate().to_dense() - true) < 1e-4 * norm(true)


def test_a_train_and_its_equation_own_their_arrays():
    cores, A = [np.ones((1, 2, 1)), np.ones((1, 3, 1))], sparse.eye_array(2, format="csr")
    u = TensorTrain(cores)
    ode = TensorODE(initial=u, terms=[{0: A}])
    cores[0][:], A.data[:] = 5, 7
    ode = pickle.loads(pickle.dumps(ode))
    assert_allclose(ode.rhs(0, u).to_dense(), np.ones((2, 3)))
    copy = contiguous(ode.initial)
    assert copy.is_orthonormal
    assert_array_equal(entries(copy), entries(ode.initial))


U = TensorTrain.product([np.ones(2), np.ones(3), np.ones(4)])
I2 = np.eye(2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TensorTrain([np.ones((1, 2, 1))]), "2 to 20 axes, not 1"),
        (lambda: TensorTrain.product([[1.0]] * 21), "2 to 20 axes, not 21"),
        (lambda: TensorTrain([np.ones((1, 2, 2)), np.ones((3, 2, 1))]), r"cores\[1\].*rank 2"),
        (lambda: TensorTrain([np.ones((2, 2, 1)), np.ones((1, 2, 1))]), r"\(1, n, r\)"),
        (lambda: TensorTrain([I2, I2]), r"cores\[0\] must be 3-dimensional"),
        (lambda: TensorTrain.product([[1.0], [np.nan]]), r"vectors\[1\] contains NaN"),
        (lambda: TensorTrain.product([[1.0], []]), r"vectors\[1\] is empty"),
        (lambda: TensorTrain.from_dense([1.0, 2.0]), "array must have 2 to 20 axes"),
        (lambda: TensorTrain.from_arrays({"core0": I2, "core2": I2}), "core0, core1"),
        (lambda: U + TensorTrain.product([[1.0], [1.0]]), r"shapes \(2, 3, 4\) and \(1, 1\)"),
        (lambda: U + np.ones((2, 3, 4)), "from_dense"),
        (lambda: U * U, "multiply"),
        (lambda: U.truncate(-1), "tol must be at least 0"),
        (lambda: U.contract({3: [1.0]}), "axis 3, but the axes are 0 to 2"),
        (lambda: U.contract({1: [1.0]}), "axis 1 has 1 entries, but that axis 3"),
        (lambda: U.contract([1.0, 1.0]), "must map axes to vectors"),
        (lambda: TensorODE(initial=U), "at least one of"),
        (lambda: TensorODE(initial=U, terms={0: I2}), "must be a list"),
        (lambda: TensorODE(initial=U, terms=[(I2, I2)]), r"terms\[0\] must map axes"),
        (lambda: TensorODE(initial=U, terms=[{"x": I2}]), "axis 'x'"),
        (lambda: TensorODE(initial=U, stiff=[{0: I2}, {1: I2}]), r"axis 1 in stiff\[1\].*3×3"),
        (lambda: TensorODE(initial=U, terms=[({0: I2}, 2.0)]), "function of t"),
        (lambda: TensorODE(initial=U, terms=[{0: sparse.eye_array(2) * np.inf}]), "infinity"),
        (lambda: TensorODE(initial=U, terms=[], source=I2), r"source has shape \(2, 2\)"),
        (lambda: TensorODE(initial=U, terms=[], axes=[Axis(2), Axis(3)]), "3 Axis"),
        (lambda: TensorODE(initial=U, rhs=lambda t, u: I2).rhs(0, U), "result of rhs has shape"),
        (lambda: TensorODE(initial=U, rhs=lambda t, u: u.cores[0].fill(0)).rhs(0, U), "read-only"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


def test_replace_keeps_the_equation_and_drops_what_a_new_start_voids():
    ode = TensorODE(initial=U, terms=[({0: 3 * I2}, np.cos)], source=U, exact=lambda t: U)
    doubled = ode.replace(initial=2 * U)
    assert (type(doubled), doubled.exact) == (TensorODE, None)
    assert_allclose(doubled.rhs(0, doubled.initial).to_dense(), np.full(U.shape, 7))
    with pytest.raises(TypeError, match="unknown argument 'conserved'"):
        ode.replace(conserved=I2)


def test_a_wide_sum_that_cancels_is_cut_as_its_array_is():
    rng, shape = np.random.default_rng(3), (60, 70, 50)
    u, v = (random_train(rng, shape, 18, is_complex=True, decay=0.4) for _ in range(2))
    for scale, tol in ((1, 1e-3), (1e-6, 1e-9)):  # a Gram matrix resolves only the first
        z, Z = u.truncate() + scale * v - u, scale * entries(v)
        cut = z.truncate(tol)
        assert cut.ranks == TensorTrain.from_dense(Z, tol=tol).ranks
        assert norm(entries(cut) - Z) < tol


def test_large_cores_skip_only_the_zeros_of_an_operator():
    rng, shape = np.random.default_rng(4), (14, 40, 12, 13)
    u, test = (random_train(rng, shape, 13, is_complex=True) for _ in range(2))
    pairs = [(k, j) for k in range(4) for j in range(k)]
    terms = [{k: normal(rng, (shape[k],) * 2) for k in pair} for pair in pairs]
    F, true = TensorODE(initial=u, terms=terms).rhs(0, u), dense_rhs(terms, 0, entries(u))
    assert_allclose(entries(F), true, atol=1e-12)
    assert test.inner(F) == pytest.approx(np.vdot(entries(test), true))
