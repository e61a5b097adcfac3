"""The density of a chain of Ornstein–Uhlenbeck processes, which stays Gaussian."""

import math
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, KnownValue
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.kernels import linalg
from dlra_app.core.problems.cube import (
    Cells,
    cube_shape,
    moment,
    periodic_axis,
    sampled_product,
    total,
)
from dlra_app.core.problems.square import as_figure, norm, starting_from
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import central_difference, periodic_laplacian
from dlra_app.core.trains.train import TensorTrain

_VARIANCE, _FIRST_MEAN, _PULL = 0.3, 1.5, 0.5
_RESOLVED = 24  # cells a side


def fokker_planck(
    *, cells: Cells = 32, dimensions: int = 6, stride: int = 1, initial: Any = None
) -> TensorODE:
    """The density of dXₖ = (−Xₖ + ½Xₖ₋₁)dt + dWₖ with X₀ = 0, periodic on [−5, 5]ᵈ.

    It is scaled to start at norm 1, so that a tolerance means the same in any dimension.
    The axes take every `stride`-th variable in turn: 2 gives x₁x₃x₅x₂x₄x₆, which parts neighbours.
    """
    shape = cube_shape({"cells": cells, "dimensions": dimensions})
    stride = checks.whole_number("stride", stride, least=1)
    order = sorted(range(len(shape)), key=lambda k: k % stride)
    chain = [order.index(k) for k in range(len(shape))]  # the axis of each variable
    axes = [periodic_axis(n, (-5, 5), f"x{k + 1}") for k, n in zip(order, shape, strict=True)]
    position = [sparse.diags_array(x.centres()) for x in axes]
    slope = [central_difference(x) for x in axes]
    offsets = [x.centres() - _FIRST_MEAN * (k == 0) for k, x in enumerate(axes)]
    start = sampled_product(axes, [np.exp(-(x**2) / (2 * _VARIANCE)) for x in offsets])
    C = _covariance(len(axes))
    known = [
        KnownValue(name, float(value), t=1, source="the Gaussian's own equations")
        for name, value in {
            "covariance": C[-2, -1],
            "norm": linalg.eigenvalues(C / _VARIANCE).prod().real ** -0.25,
        }.items()
    ]
    ode = TensorODE(
        name="fokker-planck",
        formula=r"u_t = \frac{1}{2}\Delta u + \Sigma_k\,((x_k - \frac{1}{2}x_{k-1})\,u)_{x_k}",
        terms=[
            *({k: _curvature(x) / 2 + slope[k] @ position[k]} for k, x in enumerate(axes)),
            *({j: -_PULL * position[j], k: slope[k]} for j, k in pairwise(chain)),
        ],
        initial=start / start.norm(),
        axes=axes,
        observables={
            "covariance": partial(_covariance_of, axes, chain[-2], chain[-1]),
            "norm": norm,
            "mass": partial(total, axes),
        },
        known=[*(known if min(shape) >= _RESOLVED else []), Invariant("mass")],
    )
    return starting_from(ode, initial)


def _covariance(d: int) -> Array:
    """C(1) for C′ = BC + CBᵀ + I, where the drift's matrix B is −I + ½N and N shifts down."""

    def spread(t: float) -> Array:
        powers = ((_PULL * t) ** k / math.factorial(k) * np.eye(d, k=-k) for k in range(d))
        flow = math.exp(-t) * sum(powers, np.zeros((d, d)))  # exp(tB)
        return flow @ flow.T

    nodes, weights = np.polynomial.legendre.leggauss(16)
    noise = sum(w / 2 * spread((1 + z) / 2) for z, w in zip(nodes, weights, strict=True))
    return _VARIANCE * spread(1.0) + noise


def _curvature(x: DGSpace) -> sparse.csr_array:
    """∂² of fourth order, on five points."""
    second = periodic_laplacian(x)
    return second - x.cell_width**2 / 12 * (second @ second)


def _covariance_of(axes: list[DGSpace], j: int, k: int, u: TensorTrain) -> float:
    mass, first, second, both = (moment(axes, p, u) for p in ({}, {j: 1}, {k: 1}, {j: 1, k: 1}))
    return as_figure(both / mass - first / mass * second / mass) if mass else math.nan
