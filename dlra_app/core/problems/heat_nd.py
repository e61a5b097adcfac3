"""The heat equation in many variables, with a source: stiff, and with an exact solution."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.fft import dst

from dlra_app.core.checks import Array
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.core.equation.tensor_ode import TensorODE
from dlra_app.core.kernels import truncation
from dlra_app.core.problems.cube import Cells, cube_shape, total
from dlra_app.core.problems.square import starting_from
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.trains.train import TensorTrain

_DIFFUSIVITY, _FREQUENCY = 0.1, 3.0
_GAUSS_POINTS = 12
_MEMORY = 40.0  # after so long, the slowest mode has decayed to rounding
_ROUNDING = 1e-13


def heat_nd(*, cells: Cells = 256, dimensions: int = 10, initial: Any = None) -> TensorODE:
    """uₜ = (0.1/d)Δu + cos 3t Π g(xₖ) on [0, 1]ᵈ, with u = 0 on the walls, from Π sin πxₖ.

    The cells' centres are the points j/(n + 1). Both products have norm 1.
    """
    shape = cube_shape({"cells": cells, "dimensions": dimensions})
    axes = [
        DGSpace(n, interval=(0.5 / (n + 1), 1 - 0.5 / (n + 1)), label=f"x{k}")
        for k, n in enumerate(shape, 1)
    ]
    lines = {n: _SineAxis(n, _DIFFUSIVITY / len(shape)) for n in set(shape)}
    duhamel = _Duhamel([lines[n] for n in shape])
    heat = partial(total, axes)
    ode = TensorODE(
        name="heat-nd",
        formula=r"u_t = \frac{0.1}{d}\,\Delta u + \cos 3t\;\Pi_k\,g(x_k)",
        terms=[{k: lines[n].operator} for k, n in enumerate(shape)],
        initial=TensorTrain.product([lines[n].start for n in shape]),
        source=duhamel.source,
        exact=duhamel.solution,
        axes=axes,
        observables={"heat": heat},
        known=[KnownValue("heat", duhamel.heat(1.0), t=1, source="the exact solution")],
        stable_dt=partial(stable_dt_for, np.array([-duhamel.fastest_decay]), duration=math.inf),
    )
    ode.most_source_samples = 100  # its source is a cosine, with no short pulse to look for
    return starting_from(ode, initial)


class _SineAxis:
    """One axis: its second differences A, whose eigenvectors are sines, and its two factors."""

    def __init__(self, n: int, diffusivity: float) -> None:
        x, scale = np.arange(1, n + 1) / (n + 1), diffusivity * (n + 1) ** 2
        self.operator = scale * (
            sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1) - 2 * sparse.eye_array(n)
        )
        self.rates = -4 * scale * np.sin(math.pi * x / 2) ** 2
        self.start, self.heater = (
            v / np.linalg.norm(v) for v in (np.sin(math.pi * x), np.exp(-30 * (x - 0.4) ** 2))
        )

    def modes(self, t: float, lags: Array) -> Array:
        """The sine coefficients of exp(tA) of the start, and of exp(sA)g for each lag s."""
        factors = _sines(np.column_stack([self.start, *[self.heater] * len(lags)]))
        return factors * np.exp(np.outer(self.rates, [t, *lags]))


class _Duhamel:
    """u(t) = exp(tL)u(0) + ∫ cos 3(t − s) exp(sL)G ds, where exp(sL) keeps a product a product."""

    def __init__(self, lines: list[_SineAxis]) -> None:
        self._lines, self._heater = lines, TensorTrain.product([line.heater for line in lines])
        self.fastest_decay = -sum(line.rates[-1] for line in lines)

    def source(self, t: float) -> TensorTrain:
        return math.cos(_FREQUENCY * t) * self._heater

    def solution(self, t: float) -> TensorTrain:
        """The sum of those products, which is compressed from left to right."""
        lags, weights = self._quadrature(t)
        bases = {
            line: truncation.of_array(line.modes(t, lags), _ROUNDING, None)
            for line in set(self._lines)
        }
        cores, carried = [], weights[None, :]
        for line in self._lines:
            basis, sigma, V = bases[line]
            products = carried[:, None, :] * (sigma[:, None] * V.T)
            U, sigma, V = truncation.of_array(products.reshape(-1, len(weights)), _ROUNDING, None)
            cores.append(_sines(basis) @ U.reshape(len(carried), -1, len(sigma)))
            carried = sigma[:, None] * V.T
        cores[-1] = cores[-1] @ carried.sum(axis=1, keepdims=True)
        return TensorTrain(cores)

    def heat(self, t: float) -> float:
        """∫ u(t) dx."""
        lags, weights = self._quadrature(t)
        integrals = {
            line: _sines(np.full(n := len(line.rates), (n + 1) ** -0.5)) @ line.modes(t, lags)
            for line in set(self._lines)
        }
        return float(weights @ math.prod(integrals[line] for line in self._lines))

    def _quadrature(self, t: float) -> tuple[Array, Array]:
        """The lags, and the weights of the start and of each lag.

        The panels shrink towards s = 0, where the fast modes have not yet decayed.
        """
        shrinking = 4.0 ** -np.arange(math.log(1 + self.fastest_decay, 4))
        edges = np.unique(np.minimum([0, *shrinking, *np.arange(1, _MEMORY)], t))
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        halves = np.diff(edges)[:, None] / 2
        lags = (edges[:-1, None] + halves * (nodes + 1)).ravel()
        return lags, np.append(1.0, (halves * weights).ravel() * np.cos(_FREQUENCY * (t - lags)))


def _sines(array: Array) -> Array:
    """The orthonormal sine transform of each column. It is its own inverse."""
    return dst(array, type=1, axis=0, norm="ortho")
