"""Landau damping in the Vlasov–Poisson equation."""

from collections.abc import Mapping
from typing import Any

from dlra_app.core import checks
from dlra_app.core.equation.known import KnownRate
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.problems.square import Cells, square_shape, starting_from
from dlra_app.core.problems.vlasov import maxwellian, rippled_plasma

WAVENUMBER = 0.5
LINEAR_AMPLITUDE = 0.01  # above it, trapped particles change the rate
_DAMPING = KnownRate(
    "electric field", -0.1534, between=(0, 30), of_peaks=True, source="linear theory"
)


def landau(
    *, cells: Cells = 64, amplitude: float = 0.01, initial: Matrix | None = None
) -> MatrixODE:
    """fₜ + v fₓ − E f_v = 0 with Eₓ = 1 − ∫f dv, from a Maxwellian with a ripple in x.

    `cells` counts the points in x, with twice as many in v, or is a pair.
    """
    amplitude = checks.number("amplitude", amplitude, least=0, most=1)
    rows, columns = landau_shape({"cells": cells})
    is_resolved = rows >= 16 and columns >= 64  # n points in v bring the ripple back at t ≈ n
    ode = rippled_plasma(
        "landau",
        (rows, columns),
        maxwellian,
        wavenumber=WAVENUMBER,
        amplitude=amplitude,
        strongest_field=amplitude / WAVENUMBER,
        known=[_DAMPING] if is_resolved and 0 < amplitude <= LINEAR_AMPLITUDE else [],
    )
    return starting_from(ode, initial)


def landau_shape(options: Mapping[str, Any]) -> tuple[int, int]:
    """The points in x and in v."""
    rows, columns = square_shape(options)
    return rows, columns if isinstance(options["cells"], tuple | list) else 2 * columns
