"""Landau damping in the Vlasov–Poisson equation. Its F is nonlinear."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, KnownRate
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import LimitForOneStart, stable_dt_for
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.problems.square import Cells, separable, square_shape, total_mass
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import CENTRAL_RADIUS, central_difference

_WAVENUMBER = 0.5
_LENGTH = 2 * math.pi / _WAVENUMBER
_FASTEST = 6.0
_LINEAR_AMPLITUDE = 0.01  # above it, trapped particles change the rate
_DAMPING = KnownRate(
    "electric field", -0.1534, between=(0, 30), of_peaks=True, source="linear theory"
)


def landau(*, cells: Cells = 64, amplitude: float = 0.01) -> MatrixODE:
    """fₜ + v fₓ − E f_v = 0 with Eₓ = 1 − ∫f dv, from a Maxwellian with a ripple in x.

    `cells` counts the points in x, with twice as many in v, or is a pair.
    """
    amplitude = checks.number("amplitude", amplitude, least=0, most=1)
    rows, columns = landau_shape({"cells": cells})
    checks.whole_number("cells", min(rows, columns), least=5)  # the stencil's width
    x = DGSpace(rows, interval=(0, _LENGTH), label="x", periodic=True)
    v = DGSpace(columns, interval=(-_FASTEST, _FASTEST), label="v", periodic=True)
    vlasov = _VlasovPoisson(x, v)
    ripple = 1 + amplitude * np.cos(_WAVENUMBER * x.centres())
    maxwellian = np.exp(-(v.centres() ** 2) / 2) / math.sqrt(2 * math.pi)
    cells_per_time = _FASTEST / x.cell_width + amplitude / _WAVENUMBER / v.cell_width
    fastest_wave = np.array([1j * CENTRAL_RADIUS * cells_per_time])
    return MatrixODE(
        name="landau",
        formula=r"u_t + v\,u_x - E\,u_v = 0,\quad E_x = 1 - \int u\,dv",
        rhs=vlasov,
        initial=separable(ripple * math.sqrt(x.cell_width), maxwellian * math.sqrt(v.cell_width)),
        axes=(x, v),
        observables={
            "electric field": vlasov.field_norm,
            "energy": vlasov.energy,
            "mass": total_mass(x, v),
        },
        known=[
            *[_DAMPING] * (0 < amplitude <= _LINEAR_AMPLITUDE),
            Invariant("mass"),
            Invariant("energy"),
        ],
        stable_dt=LimitForOneStart(
            partial(stable_dt_for, fastest_wave, duration=_LENGTH / _FASTEST)
        ),
    )


def landau_shape(options: Mapping[str, Any]) -> tuple[int, int]:
    """The points in x and in v."""
    rows, columns = square_shape(options)
    return rows, columns if isinstance(options["cells"], tuple | list) else 2 * columns


class _VlasovPoisson:
    """F, by central differences: upwinding would add a damping of its own.

    U holds point values times √(Δx Δv), so that its Frobenius norm is the L² norm.
    """

    def __init__(self, x: DGSpace, v: DGSpace) -> None:
        self._dx, self._dv = central_difference(x), central_difference(v)
        self._v = v.centres()[:, None]
        self._cell_width = x.cell_width
        self._to_density = np.full(v.size, math.sqrt(v.cell_width / x.cell_width))
        wavenumbers = _WAVENUMBER * np.arange(1, x.size // 2 + 1)
        self._density_to_field = np.concatenate([[0], 1j / wavenumbers])

    def __call__(self, t: float, u: LowRank) -> LowRank:
        E = self.field(u)[:, None]
        if u.is_dense:
            return FullRank(
                E * (self._dv @ u.as_array().T).T - (self._dx @ u.as_array()) * self._v.T
            )
        K, D = u.left @ u.core, u.right
        left, right = np.hstack([E * K, -(self._dx @ K)]), np.hstack([self._dv @ D, self._v * D])
        return factored(left, np.eye(left.shape[1]), right)

    def field(self, u: LowRank) -> Array:
        """E at the points in x. Its mean is 0."""
        density = u @ self._to_density
        return np.fft.irfft(self._density_to_field * np.fft.rfft(density), density.size)

    def field_norm(self, u: LowRank) -> float:
        """‖E‖ in L²."""
        return math.sqrt(self._cell_width) * float(np.linalg.norm(self.field(u)))

    def energy(self, u: LowRank) -> float:
        """½∫∫v²f dx dv + ½‖E‖², which the equation conserves."""
        kinetic = self._cell_width * (u @ (self._to_density * self._v.ravel() ** 2)).sum()
        return float(kinetic + self.field_norm(u) ** 2) / 2
