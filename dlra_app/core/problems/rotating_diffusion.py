"""Rotation with diffusion and a manufactured source: the test of Nakao, Qiu and Einkemmer."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.problems.square import (
    Cells,
    periodic_square,
    separable,
    starting_from,
    total_mass,
)
from dlra_app.core.space.differences import fourier_derivative

_MOST_CELLS = 2048  # the derivatives are dense


def rotating_diffusion(
    *, cells: Cells = 200, diffusivity: float = 0.2, initial: Matrix | None = None
) -> MatrixODE:
    """uₜ − y uₓ + x u_y = dΔu + s, periodic on [−2π, 2π]², with u = exp(−x² − 3y² − 2dt).

    d is `diffusivity`. Diffusion is the stiff part, and rotation the explicit one.
    """
    d = checks.number("diffusivity", diffusivity, least=1e-12, most=1e12)
    x, y = periodic_square(cells, (-2 * math.pi, 2 * math.pi), least=2, most=_MOST_CELLS)
    X, Y = x.centres(), y.centres()
    in_x = math.sqrt(x.cell_width) * np.exp(-(X**2))
    in_y = math.sqrt(y.cell_width) * np.exp(-3 * Y**2)
    # s = (6d − 4d x² − 4xy − 36d y²) u, as three products.
    source = factored(
        in_x[:, None] * np.column_stack([6 * d - 4 * d * X**2, -4 * X, np.full_like(X, -36 * d)]),
        np.eye(3),
        in_y[:, None] * np.column_stack([np.ones_like(Y), Y, Y**2]),
    )
    # Plane waves in a corner of the square, where the wind is strongest.
    k_x, k_y = (np.linspace(0, math.pi / space.cell_width, 16) for space in (x, y))
    waves = np.add.outer(2j * math.pi * k_x - d * k_x**2, 2j * math.pi * k_y - d * k_y**2).ravel()
    mass = KnownValue(
        "mass", math.pi / math.sqrt(3) * math.exp(-d), t=0.5, source="the exact solution"
    )
    ode = MatrixODE(
        name="rotating-diffusion",
        formula=r"u_t - y\,u_x + x\,u_y = d\,\Delta u + s",
        stiff=[
            (d * fourier_derivative(x, 2), sparse.eye_array(y.size)),
            (sparse.eye_array(x.size), d * fourier_derivative(y, 2)),
        ],
        terms=[
            (fourier_derivative(x, 1), sparse.diags_array(Y)),
            (sparse.diags_array(-X), fourier_derivative(y, 1)),
        ],
        initial=separable(in_x, in_y),
        source=partial(_decayed, source, d),
        exact=partial(_decayed, separable(in_x, in_y), d),
        axes=(x, y),
        observables={"mass": total_mass(x, y)},
        known=[mass] if min(x.size, y.size) >= 48 else [],  # coarser sums miss the integral
        stable_dt=partial(stable_dt_for, waves, duration=1.0),
    )
    return starting_from(ode, initial)


def _decayed(field: LowRank, d: float, t: float) -> LowRank:
    return math.exp(-2 * d * t) * field
