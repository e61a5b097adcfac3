"""A rounded cube that turns about its diagonal: the rotating box in three variables."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.spatial.transform import Rotation

from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, KnownValue
from dlra_app.core.equation.stability import SpectralLimit
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.kernels import truncation
from dlra_app.core.problems.cube import Cells, cube_shape, periodic_axis, sampled_product, total
from dlra_app.core.problems.square import norm, starting_from
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import CENTRAL_RADIUS, central_difference
from dlra_app.core.trains.train import TensorTrain

_SPIN = 1 / math.sqrt(3)  # each component of ω
_PERIOD = 2 * math.pi / 3
_WIDTH = 0.4
_LEAST_EXPONENT = -60.0  # products of smaller values underflow, which is slow
_NODES = 72  # Chebyshev points a side that hold the turned cube to about 1e-8
_RESOLVED = 48  # cells a side


def rotating_cube(*, cells: Cells = 128, initial: Any = None) -> TensorODE:
    """uₜ + (ω × r)·∇u = 0, periodic on [−1, 1]³, with ω = (1, 1, 1)/√3."""
    shape = cube_shape({"cells": cells})
    axes = [periodic_axis(n, (-1, 1), label) for n, label in zip(shape, "xyz", strict=True)]
    start = sampled_product(axes, [_profile(x.centres()) for x in axes])
    # The wind along axis k is ω(xₖ₊₂ − xₖ₊₁), and the three speeds add up to at most 4ω.
    terms = [
        {k: central_difference(axes[k]), j: sparse.diags_array(sign * _SPIN * axes[j].centres())}
        for k in range(3)
        for j, sign in (((k + 1) % 3, 1), ((k + 2) % 3, -1))
    ]
    fastest_wave = 1j * CENTRAL_RADIUS * 2 * _SPIN * sum(sorted(1 / x.cell_width for x in axes)[1:])
    back = KnownValue("distance from the start", 0.0, t=_PERIOD, source="a third of a turn")
    ode = TensorODE(
        name="rotating-cube",
        formula=r"u_t + (\omega \times r)\cdot\nabla u = 0",
        terms=terms,
        initial=start,
        exact=partial(_turned, axes),
        axes=axes,
        observables={
            "distance from the start": start.distance,
            "norm": norm,
            "mass": partial(total, axes),
        },
        known=[*([back] if min(shape) >= _RESOLVED else []), Invariant("norm"), Invariant("mass")],
        stable_dt=SpectralLimit(np.array([fastest_wave]), _PERIOD),
    )
    return starting_from(ode, initial)


def _profile(x: Array) -> Array:
    return np.exp(-np.square(np.square(x / _WIDTH)))


def _turned(axes: list[DGSpace], t: float) -> TensorTrain:
    """The PDE's solution: decomposed on Chebyshev points, whose cores are then interpolated.

    It is the same under x → y → z → x, so one basis Q serves all three axes.
    """
    nodes = chebyshev.chebpts1(_NODES)
    x, y, z = np.ix_(nodes, nodes, nodes)
    exponent = np.zeros((_NODES,) * 3)
    for a, b, c in Rotation.from_rotvec([-_SPIN * t] * 3).as_matrix() / _WIDTH:
        along = a * x + b * y + c * z
        exponent -= np.square(np.square(along, out=along), out=along)
    values = np.exp(np.maximum(exponent, _LEAST_EXPONENT, out=exponent), out=exponent)
    fibres = truncation.triangle(values[::2, ::2].reshape(-1, _NODES))  # a quarter span them all
    _, _, Q = truncation.of_array(fibres, 3e-10 * np.linalg.norm(fibres), None)
    middle = (Q.T @ (values @ Q).reshape(_NODES, -1)).reshape(Q.shape[1], _NODES, -1)
    to_series = 2 / _NODES * chebyshev.chebvander(nodes, _NODES - 1).T  # by their orthogonality
    to_series[0] /= 2
    to_grid = (
        math.sqrt(axis.cell_width) * chebyshev.chebvander(axis.centres(), _NODES - 1) @ to_series
        for axis in axes
    )
    cores = Q[None], middle, Q.T[..., None]
    return TensorTrain([A @ core for A, core in zip(to_grid, cores, strict=True)])
