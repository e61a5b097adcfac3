"""`noise` is one smooth function of unit variance and low rank, whatever the grid."""

import numpy as np
import pytest

from dlra_app.core.typed.separation import separated
from dlra_app.core.typed.statement import statement_of
from dlra_app.core.typed.tree import evaluate, name

DOMAIN = {"x": (0, 4), "y": (-1, 1)}


def starts(initial, cells=(120, 60), text="u_t = u", domain=DOMAIN):
    points = {
        z: low + (np.arange(n) + 0.5) * (high - low) / n
        for (z, (low, high)), n in zip(domain.items(), cells, strict=False)
    }
    statement = statement_of(text, initial=initial, domain=domain)
    return [separated(tree, points) for tree in statement.starts]


@pytest.mark.parametrize("length", [0.05, 0.3, 4])
@pytest.mark.parametrize("domain", [DOMAIN, {"x": (0, 4)}])
def test_its_mean_is_0_and_its_variance_1(length, domain):
    (field,) = starts(f"noise({length})", domain=domain)
    values = field.as_array()
    assert (values.mean(), values.var()) == pytest.approx((0, 1), abs=1e-7)
    assert field.rank <= 25


def test_it_is_the_same_function_on_every_grid_and_in_any_formula():
    (coarse,), (fine,) = starts("noise(0.2, 7)", (40, 20)), starts("tanh(noise(0.2, 7))")
    assert np.tanh(coarse.as_array()) == pytest.approx(fine.as_array()[1::3, 1::3], abs=1e-7)


def test_its_values_are_periodic_and_stay_as_they_were_stored():
    (tree,) = statement_of("u_t = u", initial="noise(0.2)", domain=DOMAIN).starts
    values = evaluate(tree, 0, {name("x"): np.array([0, 4, 0]), name("y"): np.array([-1, -1, 1])})
    assert values == pytest.approx([-0.163749499145] * 3)


def test_its_correlation_is_a_gaussian_of_that_length():
    fields = [starts(f"noise(0.1, {seed})")[0].as_array() for seed in range(4)]
    for axis in (0, 1):  # three cells are one length
        correlation = np.mean([f * np.roll(f, 3, axis) for f in fields])
        assert correlation == pytest.approx(np.exp(-0.5), abs=0.05)


def test_only_a_seed_or_a_definition_makes_two_uses_the_same():
    def correlation(u, v, definition=""):
        a, b = starts({"u": u, "v": v}, text=f"u_t = v; v_t = u; {definition}")
        return np.mean(a.as_array() * b.as_array())

    assert abs(correlation("noise(0.1)", "noise(0.1)")) < 0.25
    assert abs(correlation("noise(0.1, 1)", "noise(0.1, 2)")) < 0.25
    assert correlation("noise(0.1, 1)", "noise(0.1, 1)") == pytest.approx(1)
    assert correlation("n", "n", "n = noise(0.1)") == pytest.approx(1)
    assert starts("noise(0.1) - noise(0.1)")[0].as_array().var() > 1.5
