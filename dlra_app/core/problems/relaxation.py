"""Advection with relaxation, a model of radiation transport: the paper's Test 2."""

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.parts import Source
from dlra_app.core.matrices.conversions import Matrix, as_matrix
from dlra_app.core.problems.forcing import Inflow, forcing
from dlra_app.core.problems.square import (
    Cells,
    indicator,
    separable,
    square,
    total_mass,
    transport_limit,
)


def relaxation(
    *,
    cells: Cells = 128,
    degree: int = 1,
    epsilon: float = 0.2,
    initial: Matrix | None = None,
    source: Source | None = None,
    inflow: Inflow | None = None,
) -> MatrixODE:
    """uₜ + y uₓ/ε + σ(x)(u − Pu)/ε² = s, where P is the mean over y, from a slab |x| < 0.2.

    `initial`, `source` and `inflow` are as for `rotating_box`.
    """
    epsilon = checks.number("epsilon", epsilon, least=1e-12, most=1e12)
    x, y = square(cells, degree)
    y_plus, y_minus = y.signed_masses()
    scattering = x.mass(_cross_section, breaks=[-0.75, -0.25, 0.25, 0.75])
    slab = separable(indicator(x, [0], 0.2), y.project(np.ones_like))
    is_the_slab = initial is None and source is None and inflow is None
    # At the speed 1/ε, the first radiation reaches the edge at t = 0.8ε.
    mass = KnownValue("mass", 0.8, t=epsilon / 2, source="nothing has left yet")
    return MatrixODE(
        name="relaxation",
        formula=r"u_t + y\,u_x/\varepsilon + \sigma(x)(u - \bar u)/\varepsilon^2 = "
        + ("0" if source is None else "s"),
        terms=[
            (-x.derivative(wind=+1) / epsilon, y_plus),
            (-x.derivative(wind=-1) / epsilon, y_minus),
            (-scattering / epsilon**2, y.fluctuation()),
        ],
        initial=slab if initial is None else as_matrix("initial", initial, slab.shape),
        source=forcing(x, y, source, inflow, x_wind=1 / epsilon, y_wind=0),
        conserved=y.project(np.ones_like)[:, None],
        axes=(x, y),
        observables={"mass": total_mass(x, y)},
        known=[mass] if is_the_slab and x.size >= 64 else [],
        stable_dt=transport_limit(x, speed=1 / epsilon, damping=1 / epsilon**2),
    )


def _cross_section(x: Array) -> Array:
    """σ: two nearly transparent layers in a scattering medium."""
    return np.where((np.abs(x) > 0.25) & (np.abs(x) < 0.75), 0.02, 1.0)
