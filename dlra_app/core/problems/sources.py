"""Rotation, relaxation and 25 small sinks: the paper's Test 3."""

import math

from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.parts import Source
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.problems.forcing import Inflow, forcing
from dlra_app.core.problems.rotating_box import box, rotation
from dlra_app.core.problems.square import (
    Cells,
    indicator,
    separable,
    square,
    total_mass,
    transport_limit,
)

_CENTRES = (-2 / 3, -1 / 3, 0, 1 / 3, 2 / 3)
_MASS_BY_CELLS = {128: 0.519681, 256: 0.522774}  # after a quarter turn, with the other defaults


def sources(
    *,
    cells: Cells = 256,
    degree: int = 0,
    epsilon: float = 0.2,
    initial: Matrix | None = None,
    source: Source | None = None,
    inflow: Inflow | None = None,
) -> MatrixODE:
    """uₜ − y uₓ + x u_y + (u − Pu)/ε = S, from the box. S is −1 on a 5×5 array of small squares.

    `source` replaces S. It, `initial` and `inflow` are as for `rotating_box`.
    """
    epsilon = checks.number("epsilon", epsilon, least=1e-12, most=1e12)
    x, y = square(cells, degree)
    known = []
    is_the_papers = initial is None and source is None and inflow is None
    if is_the_papers and (degree, epsilon) == (0, 0.2) and x.cells == y.cells in _MASS_BY_CELLS:
        known = [KnownValue("mass", _MASS_BY_CELLS[x.cells], t=math.pi / 2, source="full rank")]
    if source is None:
        source = separable(-indicator(x, _CENTRES, 0.05), indicator(y, _CENTRES, 0.05))
    return MatrixODE(
        name="sources",
        formula=r"u_t - y\,u_x + x\,u_y + (u - \bar u)/\varepsilon = s",
        terms=[*rotation(x, y), (-sparse.eye_array(x.size) / epsilon, y.fluctuation())],
        initial=box(x, y) if initial is None else initial,
        source=forcing(x, y, source, inflow, x_wind=-1, y_wind=1),
        axes=(x, y),
        observables={"mass": total_mass(x, y)},
        known=known,
        stable_dt=transport_limit(x, speed=1 + y.cells / x.cells, damping=1 / epsilon),
    )
