"""Solid-body rotation of a box: the paper's Test 1."""

import math

from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.parts import Source
from dlra_app.core.equation.terms import GivenTerm
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.problems.forcing import Inflow, forcing
from dlra_app.core.problems.square import (
    Cells,
    indicator,
    separable,
    square,
    total_mass,
    transport_limit,
)
from dlra_app.core.space.dg import DGSpace

# No invariant: whatever a start has in the corners is blown out.
_MASS = KnownValue("mass", 1.0, t=math.pi / 4, source="the box stays inside")


def rotating_box(
    *,
    cells: Cells = 256,
    degree: int = 0,
    initial: Matrix | None = None,
    source: Source | None = None,
    inflow: Inflow | None = None,
) -> MatrixODE:
    """uₜ − y uₓ + x u_y = s on [−1, 1]², which turns a box counter-clockwise.

    `initial` replaces the box and `source` is s, both as coefficients. `inflow(t, x, y)` is
    the value of u where the wind blows in; it is 0 by default.
    """
    x, y = square(cells, degree)
    is_the_box = initial is None and source is None and inflow is None
    return MatrixODE(
        name="rotating-box",
        formula=r"u_t - y\,u_x + x\,u_y = " + ("0" if source is None else "s"),
        terms=rotation(x, y),
        initial=box(x, y) if initial is None else initial,
        source=forcing(x, y, source, inflow, x_wind=-1, y_wind=1),
        axes=(x, y),
        observables={"mass": total_mass(x, y)},
        known=[_MASS] if is_the_box and min(x.size, y.size) >= 128 else [],
        stable_dt=transport_limit(x, speed=1 + y.cells / x.cells),
    )


def box(x: DGSpace, y: DGSpace) -> LowRank:
    """1 on |x|, |y| < ½."""
    return separable(indicator(x, [0], 0.5), indicator(y, [0], 0.5))


def rotation(x: DGSpace, y: DGSpace) -> list[GivenTerm]:
    """y uₓ − x u_y, upwinded on each side of the axes."""
    (x_plus, x_minus), (y_plus, y_minus) = x.signed_masses(), y.signed_masses()
    return [
        (x.derivative(wind=-1), y_plus),
        (x.derivative(wind=+1), y_minus),
        (-x_plus, y.derivative(wind=+1)),
        (-x_minus, y.derivative(wind=-1)),
    ]
