"""Slices, means and standard deviations, against the same of the whole array."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dlra_app.core import Axis, DGSpace, LowRank, MatrixODE, TensorODE, TensorTrain
from dlra_app.core.space.pictures import Viewpoint, is_curve
from dlra_app.core.trains.train import full_tensor

RNG = np.random.default_rng(0)
Z = RNG.standard_normal((4, 5, 6, 3)) + 1j * RNG.standard_normal((4, 5, 6, 3))
AXES = [Axis(n, interval=(0, n), label=name) for n, name in zip(Z.shape, "xyab", strict=True)]
KINDS = pytest.mark.parametrize("kind", [TensorTrain.from_dense, full_tensor])


def problem_of(start, axes=AXES, uncertain=(), **more):
    ode = TensorODE(initial=start, rhs=lambda t, u: u, axes=axes, **more)
    ode.uncertain = uncertain
    return ode


@KINDS
def test_any_two_axes_with_a_slice_or_the_mean_of_each_other(kind):
    ode, view = problem_of(Z), Viewpoint(axes=("a", "x")).through({"y": 3.2, "b": None})
    assert_allclose(ode.pixels(kind(Z), view, 99), Z[:, 3].mean(axis=2).T, atol=1e-13)
    assert [axis.label for axis in ode.picture_axes(view)] == ["a", "x"]
    assert ode.picture_label(view, "modulus") == "|u| at y = 3.2, mean over b"


def test_a_slice_of_polynomials_gives_their_values():
    x = DGSpace(3, degree=2)
    ode = problem_of(TensorTrain.product([x.project(np.square)] * 3), [x] * 3)
    assert ode.section().names == ["x (1)", "x (2)", "x (3)"]
    values = ode.pixels(ode.initial, Viewpoint().through({"x (3)": 0.7}), 8)
    assert_allclose(values, np.outer(x.centres(8) ** 2, x.centres(8) ** 2) * 0.49)


def test_a_choice_without_a_meaning_is_the_default():
    ode = problem_of(Z)
    for axes in [("x", "x"), ("x", "w"), ("a",)]:
        assert ode.section(Viewpoint(axes=axes, deviation=True).through({"a": 9})) == ode.section()
    matrix = MatrixODE(initial=Z[..., 0, 0], rhs=lambda t, u: u, axes=AXES[:2])
    assert matrix.pixels(matrix.initial, Viewpoint(axes=("y", "x")), 9).shape == (4, 5)


def test_the_first_slice_is_the_middle_unless_the_start_is_faint_there():
    spots = np.zeros((8, 5, 6, 3))  # two fields
    assert problem_of(spots, fields=("u", "v")).focus == (2.5, 2.5, 3.5, 1.5)
    spots[5, 0, 5, 0], spots[3, 4, 0, 2] = 2, 1.9
    assert problem_of(spots, fields=("u", "v")).focus == (1.5, 0.5, 5.5, 0.5)


@KINDS
def test_the_mean_and_the_deviation_over_parameters(kind):
    ode, u, view = problem_of(Z, uncertain=("a", "b")), kind(Z), Viewpoint(deviation=True)
    assert_allclose(ode.statistics(u), [Z.mean(axis=(2, 3)), Z.std(axis=(2, 3))])
    assert_allclose(ode.pixels(u, Viewpoint(), 9), Z.mean(axis=(2, 3)))
    assert_allclose(ode.pixels(u, view, 9), Z.std(axis=(2, 3)))
    turned = Viewpoint(axes=("y", "x"), deviation=True).through({"b": 0.5})
    assert_allclose(ode.pixels(u, turned, 9), Z[..., 0].std(axis=2).T)
    assert ode.picture_label(turned) == "u at b = 0.5, deviation over a"


def test_a_small_deviation_keeps_its_digits():
    near = 1 + 1e-10 * Z.real
    _, deviation = problem_of(near, uncertain=("b",)).statistics(TensorTrain.from_dense(near))
    assert_allclose(deviation, 1e-10 * Z.real.std(axis=3), atol=1e-14)


def test_one_variable_and_a_parameter_give_curves_or_a_picture_of_both():
    values = Z[:, 0, :, 0].real
    ode = MatrixODE(initial=values, rhs=lambda t, u: u, axes=(AXES[0], AXES[2]))
    with pytest.raises(ValueError, match="no uncertain parameter"):
        ode.statistics(ode.initial)
    ode.uncertain, u = ("a",), LowRank.from_dense(values)
    assert is_curve(ode.picture_axes())
    assert_allclose(ode.pixels(u, Viewpoint(), 9)[:, 0], values.mean(axis=1))
    assert_allclose(ode.pixels(u, Viewpoint(deviation=True), 9)[:, 0], values.std(axis=1))
    assert_allclose(ode.pixels(u, Viewpoint(axes=("x", "a"), deviation=True), 9), values)
