"""Rows, columns and functions of every entry, against dense arithmetic."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from dlra_app.core import Axis, DGSpace, LowRank, MatrixODE, integrator, map_values, solve
from dlra_app.core.matrices import entrywise
from dlra_app.core.matrices.dense import FullRank

M, N = 640, 512
X, Y = np.linspace(-1, 1, M), np.linspace(-1, 1, N)


def products(*pairs):
    left, right = (np.column_stack(side) for side in zip(*pairs, strict=True))
    return LowRank(left, np.eye(len(pairs)), right)


def smooth(x=X, y=Y):
    return products((np.sin(3 * x) / 2, np.cos(2 * y)), (np.exp(-4 * x**2), y / 2))


def squared_radius():
    return products((X**2, np.ones(N)), (np.ones(M), Y**2))


def front():
    return squared_radius().map(lambda r2: np.tanh((0.3 - r2) / 0.1), rtol=1e-10)


def peaks(size, seed):
    """Five profiles that are each about three cells wide."""
    rng = np.random.default_rng(seed)
    centres, heights = rng.uniform(0, size, (5, 1)), rng.uniform(0.7, 1.4, (5, 1))
    return heights * np.exp(-(((np.arange(size) - centres) / 1.5) ** 2))


def spikes():
    return smooth() + products(*zip(peaks(M, 0), peaks(N, 1), strict=True))


def spikes_of_rank_one():
    """One pivot cannot point at all 25."""
    return products((0.5 + peaks(M, 2).sum(axis=0), 0.5 + peaks(N, 3).sum(axis=0)))


def wave():
    return products(
        (np.exp(4j * X - 3 * X**2), np.exp(-2j * Y)), (1j * peaks(M, 4)[0], peaks(N, 5)[0])
    )


def relative_error(u, dense):
    return np.linalg.norm(u.to_dense() - dense) / np.linalg.norm(dense)


def counted(function):
    def counting(*arrays):
        counting.entries += arrays[0].size
        return function(*arrays)

    counting.entries = 0
    return counting


@pytest.mark.parametrize("rtol", [1e-4, 1e-8])
@pytest.mark.parametrize("function", [lambda u: u - abs(u) ** 2 * u, lambda u: np.sin(3 * u)])
@pytest.mark.parametrize("field", [smooth, front, spikes, spikes_of_rank_one, wave])
def test_the_tolerance_is_met_from_samples(field, function, rtol, monkeypatch):
    monkeypatch.setattr(entrywise, "MOST_ENTRIES", M * N - 1)  # as if it could not be seen whole
    u, sampled = field(), counted(function)
    result = u.map(sampled, rtol=rtol)
    assert relative_error(result, function(u.to_dense())) < rtol
    assert result.is_complex == u.is_complex
    assert sampled.entries < M * N


def hills(x, y):
    """Two, whose tops differ by 1e-4."""
    return products(
        (np.exp(-9 * (x - 0.5) ** 2), np.exp(-9 * (y - 0.4) ** 2)),
        (0.9999 * np.exp(-9 * (x + 0.5) ** 2), np.exp(-9 * (y + 0.45) ** 2)),
    )


def patch(case, n):
    """A function that differs from a smooth one in few entries, and its arguments."""
    z, one = np.linspace(-1, 1, n), np.ones(n)
    u, v = smooth(z, z), products((np.cos(z), np.sin(2 * z + 1)), (z, z**2))

    def level(matrix, above, part=np.real):
        """What so many entries exceed."""
        return np.partition(part(matrix.to_dense()), [-above - 1, -above], None)[-above - 1 :][
            :2
        ].mean()

    match case:
        case "top":
            c = level(hills(z, z), n * n // 1000)
            return lambda a: np.maximum(a - c, 0), hills(z, z)
        case "least entry":
            c = level(-u, 1)
            return lambda a: a + (-a > c), u
        case "two patches":
            c = level(hills(z, z), 24)
            return lambda a: a + (a > c), hills(z, z)
        case "band":
            low, high = level(u, n * n // 3), level(u, n * n // 3 - n // 3)
            return lambda a: a + (low < a) * (a < high), u
        case "difference":
            c = level(u - v, n * n // 5000)
            return lambda a, b: a + np.maximum(a - b - c, 0), u, v
        case "modulus":
            c = level(u + 1j * v, 3, np.abs)
            return lambda a: a * (abs(a) > c), u + 1j * v
        case "vortex":
            vortex = products((z - 0.31, one), (one, 1j * (z + 0.57)))
            return lambda a: a + (abs(a) < 2 / n), vortex
    x, y = products((z, one)), products((one, z))
    return lambda a, b: a * b + ((a - 0.31) ** 2 + (b + 0.57) ** 2 < 0.012**2), x, y


PATCHES = ["top", "least entry", "two patches", "band", "difference", "modulus", "vortex", "spot"]


@pytest.mark.parametrize("n", [256, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", PATCHES)
def test_a_small_patch_is_found(case, n):
    function, u, *others = patch(case, n)
    exact = function(*(matrix.to_dense() for matrix in (u, *others)))
    assert relative_error(u.map(function, *others), exact) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in PATCHES if case not in ("band", "two patches")])
def test_a_small_patch_is_found_without_the_whole_grid(case, monkeypatch):
    monkeypatch.setattr(entrywise, "MOST_ENTRIES", 999_999)
    test_a_small_patch_is_found(case, 1000)


def test_map_values_finds_a_small_patch():
    axes = Axis(400), Axis(400)
    function, *matrices = patch("spot", 400)
    exact = function(*(matrix.to_dense() for matrix in matrices))
    assert relative_error(map_values(function, *matrices, axes=axes), exact) < 1e-8


def limited_flux(a, b, c):
    """Burgers' flux of van Albada's value at a face."""
    left, right = b - a, c - b
    return (b + left * right * (left + right) / (2 * (left**2 + right**2) + 1e-4)) ** 2 / 2


@pytest.mark.slow
@pytest.mark.parametrize("case", ["smooth", "threshold out of reach", "shock", "wall"])
def test_a_large_field_without_a_patch_costs_few_rows_and_columns(case):
    z = np.linspace(-1, 1, 4096)
    function, matrices = np.tanh, [smooth(z, z)]
    if case == "threshold out of reach":
        function = lambda u: np.maximum(u - 9, 0)  # noqa: E731
    elif case != "smooth":
        profile = np.pad((2 + z) * (z < 0.2) if case == "shock" else np.exp(z), 1, mode="edge")
        function = limited_flux
        matrices = [products((profile[k : k + z.size], np.exp(-(z**2)))) for k in range(3)]
    sampled, rows = counted(function), [0, 1, 2456, 2457, 2458, 4095]
    result = matrices[0].map(sampled, *matrices[1:])
    exact = function(*(matrix.rows(rows) for matrix in matrices))
    assert result.rows(rows) == pytest.approx(exact, abs=1e-6)
    assert sampled.entries < z.size**2 / 25


@pytest.mark.parametrize("n", [40, 200, 1000])
def test_a_limit_on_rtol_keeps_a_small_part(n):
    z = np.linspace(-1, 1, n)
    u = smooth(z, z) + products((1e-10 * np.sin(9 * z), np.cos(11 * z)))
    with entrywise.rtol_at_most(1e-13):
        assert relative_error(u.map(np.sin), np.sin(u.to_dense())) < 1e-13
    assert relative_error(u.map(np.sin), np.sin(u.to_dense())) > 1e-11


@pytest.mark.slow
def test_a_limit_on_rtol_that_cannot_be_met_is_no_error():
    with entrywise.rtol_at_most(1e-13):
        result = smooth().map(lambda u: u + 1e-11 * np.sin(1e5 * u))
    assert relative_error(result, smooth().to_dense()) < 1e-8


def test_the_rank_is_near_the_least():
    dense = np.tanh((0.3 - squared_radius().to_dense()) / 0.1)
    least = LowRank.from_dense(dense).truncate(1e-10 * np.linalg.norm(dense)).rank
    assert least <= front().rank <= least + 2


@pytest.mark.parametrize("dense", [False, True])
def test_several_matrices_are_matched_entry_by_entry(dense):
    def function(a, b, r2):
        return a * b / (1 + r2)

    u, v, r2 = spikes(), wave(), squared_radius()
    result = u.map(function, FullRank(v.to_dense()) if dense else v, r2)
    assert relative_error(result, function(u.to_dense(), v.to_dense(), r2.to_dense())) < 1e-8
    assert result.is_dense == dense


def test_a_real_matrix_may_give_a_complex_result_and_the_reverse():
    turned = smooth().map(lambda u: np.exp(1j * u))
    assert relative_error(turned, np.exp(1j * smooth().to_dense())) < 1e-8
    density = wave().map(lambda u: abs(u) ** 2)
    assert relative_error(density, abs(wave().to_dense()) ** 2) < 1e-8
    assert not density.is_complex


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 2), (30, 40)])
def test_a_small_grid_may_have_any_rank(shape):
    dense = np.random.default_rng(0).standard_normal(shape)
    assert relative_error(LowRank.from_dense(dense).map(np.sign), np.sign(dense)) < 1e-8


def test_a_result_of_zero_or_of_rounding_alone_is_no_error():
    one = products((np.ones(M), np.ones(N))).svd()
    assert (0 * one).map(np.sin).norm() == 0
    assert one.map(lambda u: u - u**3).norm() < 1e-12 * one.norm()


@pytest.mark.parametrize("u", [spikes(), FullRank(spikes().to_dense())])
def test_the_result_repeats_and_the_function_may_write_to_its_argument(u):
    before = u.to_dense()
    first, second = u.map(np.square), u.map(lambda values: np.square(values, out=values))
    assert np.array_equal(first.to_dense(), second.to_dense())
    assert np.array_equal(u.to_dense(), before)


def test_a_large_grid_is_never_formed():
    z = np.linspace(-1, 1, 2**14)
    u, rows = smooth(z, z), [0, 5000, -1]
    tracemalloc.start()
    try:
        result = u.map(np.tanh, rtol=1e-6)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * z.size**2 / 20
    assert result.rows(rows) == pytest.approx(np.tanh(u.rows(rows)), abs=1e-5)


@pytest.mark.parametrize(
    "u", [wave(), (wave() - 2j * smooth()).T, smooth().svd(), FullRank(wave().to_dense())]
)
def test_rows_and_columns_are_those_of_the_array(u):
    places, dense = [7, 0, -1, 7], u.to_dense()
    assert np.allclose(u.rows(places), dense[places], rtol=0, atol=1e-14)
    assert np.allclose(u.columns(places), dense[:, places], rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda u: u.map(np.sqrt), ValueError, "gave NaN or infinity at -"),
        (lambda u: u.map(np.ma.log), ValueError, "gave NaN or infinity at -"),
        (lambda u: u.map(np.divide, 0 * u), ValueError, r"infinity at \S+, -?0"),
        (lambda u: FullRank(u.to_dense()).map(np.log), ValueError, "gave NaN"),
        (lambda u: u.map(lambda v: np.sin(1e5 * v)), ValueError, "not of low rank"),
        (lambda u: u.map(np.sum), ValueError, "one value for each entry"),
        (lambda u: u.map(lambda v: None), TypeError, "must return numbers, not NoneType"),
        (lambda u: u.map("tanh"), TypeError, "needs a function, not str"),
        (lambda u: u.map(np.add, u.to_dense()), TypeError, "must be LowRank, not ndarray"),
        (lambda u: u.map(np.add, u.T), ValueError, r"shapes \(640, 512\) and \(512, 640\)"),
        (lambda u: u.map(np.sin, rtol=0), ValueError, "rtol must be at least"),
        (lambda u: u.rows([M]), (ValueError, IndexError), "640"),
        (lambda u: u.columns([0.5]), TypeError, "j must"),
        (lambda u: map_values(np.sin, u, axes=Axis(M)), TypeError, "pair of Axis"),
        (lambda u: map_values(np.sin, u, axes=(Axis(N), Axis(M))), ValueError, "u has shape"),
        (lambda u: map_values(u, np.sin, axes=(Axis(M), Axis(N))), TypeError, "needs a function"),
    ],
)
def test_what_cannot_be_done_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call(smooth())


def test_nan_in_a_run_ends_it_with_the_cause():
    drain = MatrixODE(initial=np.ones((4, 4)), rhs=lambda t, u: -3 * u.map(np.sqrt), stable_dt=1)
    run = solve(drain, integrator("rast", tol=1e-8), dt=0.25, t_end=2)
    assert run.status == "diverged"
    assert "map gave NaN" in run.message


def tensor_projection(function, u, axes, points=12):
    """The L² projection of function(u), by many Gauss points on the whole grid."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    (Vx, wx), (Vy, wy) = (
        (
            axis.evaluate(
                np.eye(axis.size), np.add.outer(axis.centres(), nodes * axis.cell_width / 2).ravel()
            ),
            np.tile(weights * axis.cell_width / 2, axis.cells),
        )
        for axis in axes
    )
    return (Vx.T * wx) @ function(Vx @ u.to_dense() @ Vy.T) @ (Vy.T * wy).T


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("degrees", [(0, 0), (1, 2), (3, 0)])
def test_a_cubic_of_dg_values_is_projected_exactly(degrees, dense):
    axes = DGSpace(40, degrees[0], interval=(0, 3)), DGSpace(30, degrees[1])
    draw = np.random.default_rng(0).standard_normal
    u = LowRank(draw((axes[0].size, 2)), np.diag([1, 0.5j]), draw((axes[1].size, 2)))
    given = FullRank(u.to_dense()) if dense else u
    result = map_values(lambda a, b: a - a * b**2, given, given, axes=axes)
    assert relative_error(result, tensor_projection(lambda a: a - a**3, u, axes)) < 1e-8
    assert result.is_dense == dense


def test_the_entries_on_plain_axes_are_the_values():
    result = map_values(np.exp, smooth(), axes=(Axis(M), Axis(N)))
    assert relative_error(result, np.exp(smooth().to_dense())) < 1e-8


@pytest.mark.slow
def test_logistic_growth_on_dg_converges_with_the_degree():
    def error(degree):
        x = DGSpace(8, degree)
        start = x.project(lambda z: 0.5 + 0.3 * np.sin(2 * z))
        ode = MatrixODE(
            initial=np.outer(start, start),
            terms=[(sparse.eye_array(x.size), sparse.eye_array(x.size))],
            rhs=lambda t, u: -map_values(np.square, u, axes=(x, x)),
        )
        u = solve(ode, integrator("rapc-rk3", tol=1e-9), dt=1 / 32, t_end=1).solution
        z = np.linspace(-0.99, 0.99, 23)
        u0 = np.outer(*[0.5 + 0.3 * np.sin(2 * z)] * 2)
        values = x.evaluate(x.evaluate(u.to_dense(), z).T, z)
        return abs(values - u0 / (u0 + (1 - u0) / np.e)).max()

    assert error(0) > 5 * error(1) > 25 * error(2)
