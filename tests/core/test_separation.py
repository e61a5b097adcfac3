"""Typed formulas as sums of products, against their values on the whole grid."""

import numpy as np
import pytest

from dlra_app.core import pde
from dlra_app.core.checks import NotFiniteError
from dlra_app.core.kernels import range_finder
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.typed import separation
from dlra_app.core.typed.products import products_of
from dlra_app.core.typed.separation import separated, time_factors
from dlra_app.core.typed.statement import statement_of
from dlra_app.core.typed.tree import Node, evaluate, name

X, Y = name("x"), name("y")


def tree(text):
    """The formula, in which the parameter s stands for t."""
    return with_time(
        statement_of(
            "u_t = 0", initial=text, parameters={"s": 0.123} if "s)" in text else {}
        ).starts[0]
    )


def with_time(node):
    if node.kind == "number" and node.value == 0.123:
        return name("t")
    return Node(node.kind, tuple(map(with_time, node.arguments)), node.value)


def grid(m, n=None, low=-1.0, high=1.0):
    sides = {"x": m, "y": n or m}
    return {key: low + (high - low) * (np.arange(k) + 0.5) / k for key, k in sides.items()}


def dense(formula, points, t=0.0):
    x, y = points["x"][:, None], points["y"][None, :]
    return evaluate(formula, t, {X: x, Y: y}) + 0 * x * y


def checked(text, points, t=0.0):
    formula = tree(text)
    result, exact = separated(formula, points, t), dense(formula, points, t)
    scale = np.abs(exact).max() or 1
    assert np.linalg.norm((result.to_dense() - exact) / scale) <= 1e-9 * np.linalg.norm(
        exact / scale
    )
    for basis in (result.left, result.right):
        assert np.allclose(basis.conj().T @ basis, np.eye(result.rank), atol=1e-12)
    assert result.is_complex == np.iscomplexobj(exact)
    return result


@pytest.fixture
def entries(monkeypatch):
    """The sizes of the blocks that were evaluated entry by entry."""
    sizes, plain = [], separation.finite_values

    def counting(*arguments):
        sizes.append(np.size(result := plain(*arguments)))
        return result

    monkeypatch.setattr(separation, "finite_values", counting)
    return sizes


@pytest.mark.parametrize(
    ("text", "rank"),
    [
        ("3", 1),
        ("0", 1),
        ("sin(y)", 1),
        ("x + y + x^2 - 1", 2),
        ("(abs(x) < 0.01)*(abs(y) < 0.01)", 1),
        ("exp(-((x - 0.3)^2 + y^2)/1e-4)", 1),
        ("e^(i*(3*x - y) - x^2)", 1),
        ("2^(x + y)", 1),
        ("(x - y)^5", 6),
        ("(1 + x*y + x)^2*(2 - y)", 3),
        ("(x + y)/((2 + x)*exp(x - y))", 2),
        ("(cosh(x)*(2 + y))^-1.5", 1),
        ("sqrt(exp(x + y))*abs(x*y)*sign(x*y)", 1),
        ("sin(3*x - 2*y + 1) - cos(x + y)/2", 4),
        ("conj(x + i*y)", 2),
    ],
)
def test_sums_and_products_are_separated_by_their_form(text, rank, entries):
    assert checked(text, grid(150, 130)).rank == rank
    assert not entries


@pytest.mark.parametrize(
    "text",
    [
        "exp(-60*(x - y)^2 - 2*(x + y)^2)",
        "sin(x)*y + (x^2 + y^2 < 0.001)",
        "x > y",
        "1 - ((x - 0.5)^2 + y^2 < 0.01) + 2*(x^2 + (y + 0.7)^2 < 0.0002)",
        "max(0, 1 - sqrt(x^2 + y^2)/0.15)",
        "tanh((0.1 - sqrt(x^2 + y^2))/0.002)",
        "exp(i*x*y)*(x^2 + y^2 < 0.1)",
        "sqrt(x*y*x*y)",
        "sqrt((x - 2)*(y - 2))",
        "1/(x + y + 0.001) > 50",
        "(x + y)^-2 > 9",
        "sin(20*x*y) > 0.999",
        "sech(200*(x - y))*cos(x + i*y)",
        "(2 + x)^y",
        "x^2 + y^2 < 9",
    ],
)
def test_the_rest_is_right_in_every_entry(text):
    checked(text, grid(150, 131))


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("exp(x - y)", 1000, 1010),
        ("exp(800*x - 800*y - 1000)", 0, 1),
        ("(x - y)^8", 1000, 1001),
        ("(x - y)^20*exp(-x^2 - y^2)", -20, 20),
        ("(x - y)^70", 1e5, 1e5 + 1),
        ("exp(1e-6*x*y) - 1", 1, 30),
        ("1e-200*exp(x*y)", -1, 1),
    ],
)
def test_parts_that_overflow_or_cancel_do_no_harm(text, low, high):
    checked(text, grid(100, 90, low, high))


@pytest.mark.parametrize("text", ["sin(x*y)^2 + cos(x*y)^2 - 1", "sin(x + y) - sin(y + x)"])
def test_rounding_alone_takes_no_rank(text):
    result = separated(tree(text), grid(600))
    assert result.rank == 1
    assert result.norm() < 1e-12


@pytest.mark.parametrize("seed", ["cos(3*x)*sin(y)", "tanh(x*y)"])
def test_a_small_addend_is_kept(seed):
    kept = separated(tree(f"1 + 1e-10*{seed}"), grid(50)).to_dense() - 1
    assert 1e10 * kept == pytest.approx(dense(tree(seed), grid(50)), abs=1e-3)


def test_a_small_square_on_a_fine_grid_is_kept():
    square = separated(tree("(abs(x)<0.001)*(abs(y)<0.001)"), grid(4096))
    assert square.rank == 1
    assert np.ones(4096) @ (square @ np.ones(4096)) == pytest.approx(16)


def test_a_small_moving_disc_is_right_at_all_times_from_few_entries(entries):
    for t in np.linspace(0, 1, 11):
        checked("(x - 0.6*cos(s))^2 + (y - 0.6*sin(s))^2 < 0.015^2", grid(256), t)
    assert max(entries) <= 12**2


@pytest.mark.parametrize(
    "text",
    [
        "(x^2 + (y - 0.5)^2 < 0.3^2)*(1 - (abs(x*cos(s) + (y - 0.5)*sin(s)) < 0.05)*(y < 0.7))",
        "1 + cos(pi*min(sqrt((x + 0.5*sin(s))^2 + y^2)/0.3, 1))",
    ],
    ids=["Zalesak's slotted disc", "LeVeque's hump"],
)
def test_a_body_costs_only_the_entries_around_it(text, entries):
    checked(text, grid(300), 0.7)
    assert sum(entries) < 0.13 * 300**2


def test_a_small_disc_is_found_on_a_grid_too_large_to_be_seen_whole():
    points = grid(2**14)
    disc = separated(tree("(x - 0.3)^2 + y^2 < 0.001^2"), points)
    near = {"x": points["x"][10600:10700], "y": points["y"][8100:8300]}
    cells = dense(tree("(x - 0.3)^2 + y^2 < 0.001^2"), near).sum()
    assert disc.norm() ** 2 == pytest.approx(cells)
    assert cells > 200


def test_one_odd_entry_is_found_among_many_blocks(monkeypatch):
    monkeypatch.setattr(range_finder, "BLOCK", 2**12)
    checked("exp(x*y)*(1 + ((x - 0.305)^2 + (y - 0.705)^2 < 1e-6))", grid(200))


@pytest.mark.slow
def test_a_smooth_spot_is_sampled_on_a_grid_too_large_to_be_seen_whole():
    points, formula = (
        grid(9000),
        tree("1/(1 + x^2 + y^2) + sech(1e7*((x - 0.37)^2 + (y + 0.61)^2))"),
    )
    rows = [0, 1234, 4500, 6164, 6165]
    exact = dense(formula, {"x": points["x"][rows], "y": points["y"]})
    assert separated(formula, points).rows(rows) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "cells", "error", "words"),
    [
        ("log(x + y)", 50, NotFiniteError, "no number at x = -0.98, y = -0.98"),
        ("y/(x - 0.25)", 4, NotFiniteError, "at x = 0.25"),
        ("1/(x > 5)", 4, NotFiniteError, "at x = -0.75"),
        ("sqrt(x)", 4, NotFiniteError, "at x = -0.75"),
        ("exp(500*x + 500*y)", 50, NotFiniteError, "infinity"),
        ("x^2 + y^2 < 0.5", 20000, NotLowRankError, "cannot be checked.*8,192 cells"),
        pytest.param("x > y", 600, NotLowRankError, "rank is above 512", marks=pytest.mark.slow),
    ],
)
def test_what_cannot_be_made_right_is_refused_with_the_cause(text, cells, error, words):
    with pytest.raises(error, match=words):
        separated(tree(text), grid(cells))


def test_one_variable_gives_one_column():
    x = grid(40)["x"]
    assert separated(tree("x^2 + 1"), {"x": x}).to_dense() == pytest.approx(x[:, None] ** 2 + 1)


@pytest.mark.parametrize("over", [("x",), ("y",), ("x", "y")])
def test_a_mean_is_taken_over_its_variables(over):
    points, inner = grid(30, 20, 0, 1), tree("exp(x*y)")
    formula = Node("sin", (Node("*", (Node("mean", (inner,), over), tree("x + y"))),))
    mean = dense(inner, points).mean(axis=tuple("xy".index(v) for v in over), keepdims=True)
    exact = np.sin(mean * dense(tree("x + y"), points))
    assert separated(formula, points).to_dense() == pytest.approx(exact, abs=1e-8)


def test_the_form_separates_any_number_of_variables():
    lines = np.ix_(*(np.linspace(0, 1, side) for side in (3, 4, 5)))
    values = dict(zip((X, Y, name("z")), lines, strict=True))
    total = Node("-", (tree("x + y^2"), name("z")))
    formula = Node("*", (Node("exp", (total,)), Node("cos", (total,))))
    products = products_of(formula, 0.0, values)
    found = sum(np.einsum("i,j,k", p[0], p[1], p[2]) for p in products)
    assert found == pytest.approx(evaluate(formula, 0.0, values))


def test_factors_in_time_add_up_to_the_formula():
    formula, points = tree("-(x - cos(s))*(y + sin(s))/exp(s) - x*sin(s)"), grid(5)
    parts = time_factors(formula)
    assert not any("t" in c.names for c in parts.values())
    total = sum(evaluate(g, 0.7, {}) * dense(c, points) for g, c in parts.items())
    assert total == pytest.approx(dense(formula, points, 0.7))
    assert time_factors(tree("tanh(x - s)")) is None


def test_a_variable_beside_its_own_mean():
    ode = pde("u_t = mean(y^2)*y + x", initial="0", cells=8)
    z = ode.axes[0].centres()
    source = ode.rhs(0, ode.initial).to_dense() / ode.axes[0].cell_width
    assert source == pytest.approx(np.add.outer(z, np.mean(z**2) * z))
