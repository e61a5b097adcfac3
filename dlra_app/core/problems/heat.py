"""The heat equation with a pulsing source: stiff, and with an exact solution."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.problems.square import Cells, square, starting_from, total_mass
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import laplacian

# Gaussian spots: (height, x, y, standard deviation).
_START = ((1.0, -0.4, -0.3, 0.15), (0.6, 0.2, 0.4, 0.2))
_HEATERS = ((8.0, 0.5, -0.4, 0.15),)
_MODES = 48  # such spots have nothing above rounding in the higher sine modes


def heat(
    *,
    cells: Cells = 48,
    diffusivity: float = 0.1,
    frequency: float = 2.0,
    initial: Matrix | None = None,
) -> MatrixODE:
    """uₜ = κΔu + sin²(πνt) g on [−1, 1]², with u = 0 on the edge, from two hot spots.

    κ is `diffusivity`, and g is a third spot that pulses ν = `frequency` times in unit time.
    """
    diffusivity = checks.number("diffusivity", diffusivity, least=1e-12, most=1e12)
    frequency = checks.number("frequency", frequency, least=0, most=1e12)
    x, y = square(cells, 0)
    modes = _SineModes(x, y, diffusivity, frequency)
    fastest_decay = np.array([-4 * diffusivity * (x.cell_width**-2 + y.cell_width**-2)])
    total = total_mass(x, y)
    ode = MatrixODE(
        name="heat",
        formula=r"u_t = \kappa\,\Delta u + \sin^2(\pi\nu t)\,g",
        terms=[
            (diffusivity * laplacian(x), sparse.eye_array(y.size)),
            (sparse.eye_array(x.size), diffusivity * laplacian(y)),
        ],
        initial=modes.solution(0.0).truncate(),
        source=modes.source,
        exact=modes.solution,
        axes=(x, y),
        observables={"heat": total},
        known=[KnownValue("heat", total(modes.solution(1.0)), t=1, source="the exact solution")],
        stable_dt=partial(stable_dt_for, fastest_decay, duration=math.inf),
    )
    ode.most_source_samples = 100  # its source is a sine, with no short pulse to look for
    return starting_from(ode, initial)


class _SineModes:
    """The problem in the Laplacian's eigenvectors, where each coefficient has its own equation."""

    def __init__(self, x: DGSpace, y: DGSpace, diffusivity: float, frequency: float) -> None:
        (self._in_x, rates_x), (self._in_y, rates_y) = _eigenpairs(x), _eigenpairs(y)
        self._rates = diffusivity * np.add.outer(rates_x, rates_y)
        self._omega = 2 * math.pi * frequency
        self._start, self._heaters = (_spots(s, *self._rates.shape) for s in (_START, _HEATERS))
        self._g = factored(self._in_x, self._heaters, self._in_y).truncate()

    def source(self, t: float) -> LowRank:
        """G(t)."""
        return math.sin(self._omega * t / 2) ** 2 * self._g

    def solution(self, t: float) -> LowRank:
        """The exact solution on this grid, by Duhamel's formula with sin² = (1 − cos)/2."""
        rates, turning = self._rates, 1j * self._omega
        steady = np.expm1(rates * t) / rates
        periodic = ((np.expm1(turning * t) - np.expm1(rates * t)) / (turning - rates)).real
        core = np.exp(rates * t) * self._start + (steady - periodic) / 2 * self._heaters
        return factored(self._in_x, core, self._in_y)


def _eigenpairs(space: DGSpace) -> tuple[Array, Array]:
    """The smoothest orthonormal eigenvectors of `laplacian`, and their eigenvalues."""
    wavenumbers = _wavenumbers(min(space.size, _MODES))
    vectors = np.sin(np.outer(space.centres() + 1, wavenumbers))
    values = -((2 * np.sin(wavenumbers * space.cell_width / 2) / space.cell_width) ** 2)
    return vectors / np.linalg.norm(vectors, axis=0), values


def _spots(spots: tuple[tuple[float, ...], ...], rows: int, columns: int) -> Array:
    """The sine coefficients of a sum of Gaussians, less their mirror images in the edges."""

    def profile(count: int, centre: float, width: float) -> Array:
        k = _wavenumbers(count)
        return (
            width * math.sqrt(2 * math.pi) * np.sin(k * (centre + 1)) / np.exp((k * width) ** 2 / 2)
        )

    return np.sum(
        [h * np.outer(profile(rows, x, w), profile(columns, y, w)) for h, x, y, w in spots], axis=0
    )


def _wavenumbers(count: int) -> Array:
    return math.pi / 2 * np.arange(1.0, count + 1)
