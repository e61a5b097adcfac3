import numpy as np
import pytest
from numpy.testing import assert_allclose

from dlra_app.core import DGSpace, LowRank
from dlra_app.core.space.pictures import picture


def test_degree_zero_gives_one_sided_differences():
    space = DGSpace(4)
    assert_allclose(space.derivative(+1).toarray(), 2 * (np.eye(4) - np.eye(4, k=-1)))
    assert_allclose(space.derivative(-1).toarray(), 2 * (np.eye(4, k=1) - np.eye(4)))


@pytest.mark.parametrize("degree", [1, 2, 5])
@pytest.mark.parametrize(("wind", "inflow_at"), [(1, 0.5), (-1, 3.0)])
def test_polynomials_are_differentiated_exactly(degree, wind, inflow_at):
    space = DGSpace(3, degree, interval=(0.5, 3))
    ours = space.derivative(wind) @ space.project(lambda z: z**degree)
    ours -= wind * inflow_at**degree * space.inflow(wind)
    assert_allclose(ours, space.project(lambda z: degree * z ** (degree - 1)), atol=1e-9)


@pytest.mark.parametrize("wind", [1, -1])
def test_a_periodic_derivative_conserves_mass(wind):
    space = DGSpace(5, 2, periodic=True)
    assert_allclose(space.project(np.ones_like) @ space.derivative(wind), 0, atol=1e-12)


def test_a_jump_inside_a_cell_is_integrated_exactly():
    space = DGSpace(3, 2)
    step = space.project(lambda z: z > 0.1, breaks=[0.1])
    assert step @ space.project(lambda z: z**2) == pytest.approx((1 - 0.1**3) / 3)
    plus, minus = space.signed_masses()
    one = space.project(np.ones_like)
    assert (one @ plus @ one, one @ minus @ one) == pytest.approx((0.5, -0.5))


def test_the_basis_is_orthonormal_and_the_fluctuation_removes_the_mean():
    space = DGSpace(3, 4, interval=(0, 2))
    assert_allclose(space.mass(np.ones_like).toarray(), np.eye(15), atol=1e-13)
    assert_allclose(
        space.fluctuation() @ space.project(lambda z: z), space.project(lambda z: z - 1), atol=1e-13
    )


def test_pictures_evaluate_the_polynomials():
    x, y = DGSpace(2, 2), DGSpace(3, 1, interval=(0, 1))
    u = LowRank(x.project(lambda z: z**2)[:, None], [[1]], y.project(lambda z: z)[:, None])
    assert_allclose(picture(u, (x, y), 40), np.outer(x.centres(40) ** 2, y.centres(40)), atol=1e-13)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"cells": 0}, "cells"),
        ({"cells": 10**9}, "cells"),
        ({"cells": 4, "degree": -1}, "degree"),
        ({"cells": 4, "interval": (1, 0)}, "interval"),
    ],
)
def test_a_bad_space_names_its_argument(arguments, words):
    with pytest.raises(ValueError, match=words):
        DGSpace(**arguments)
