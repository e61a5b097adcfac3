"""The two-stream instability of the Vlasov–Poisson equation."""

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Known, KnownPeak, KnownRate
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.problems.square import Cells, square_shape, starting_from
from dlra_app.core.problems.vlasov import maxwellian, rippled_plasma

_WAVENUMBER = 0.2
_BEAM_SPEED = 2.4
_SATURATED_FIELD = 0.8  # |E| stays below it, from a small ripple
_AMPLITUDE = 0.001  # the times of the known answers are this ripple's
_GROWTH = KnownRate("electric field", 0.22584, between=(15, 28), source="linear theory")
_SATURATION = KnownPeak("field energy", 3.597, between=(30, 40), source="full rank on 128²")


def two_stream(
    *, cells: Cells = 128, amplitude: float = _AMPLITUDE, initial: Matrix | None = None
) -> MatrixODE:
    """The equation of `landau` on [0, 10π], from two beams at v = ±2.4 with a faint ripple."""
    amplitude = checks.number("amplitude", amplitude, least=0, most=1)
    shape = square_shape({"cells": cells})
    known: list[Known] = []
    if amplitude == _AMPLITUDE and min(shape) >= 64:
        known = [_GROWTH, _SATURATION]
    ode = rippled_plasma(
        "two-stream",
        shape,
        _two_beams,
        wavenumber=_WAVENUMBER,
        amplitude=amplitude,
        strongest_field=_SATURATED_FIELD + amplitude / _WAVENUMBER,
        known=known,
        observes_field_energy=True,
    )
    return starting_from(ode, initial)


def _two_beams(v: Array) -> Array:
    return (maxwellian(v - _BEAM_SPEED) + maxwellian(v + _BEAM_SPEED)) / 2
