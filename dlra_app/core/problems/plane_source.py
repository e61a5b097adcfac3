"""Radiation from a plane in a scattering medium: Ganapol's benchmark."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.problems.square import (
    as_figure,
    separable,
    starting_from,
    total_mass,
    transport_limit,
)
from dlra_app.core.space.dg import DGSpace

_WIDTH = 0.03
_GANAPOL = KnownValue("central flux", 0.41181, t=2, source="Ganapol")
_MASS = KnownValue("mass", 2.0, t=2, source="nothing has left yet")  # it does from t ≈ 5 on


def plane_source(
    *, cells: int = 500, degree: int = 1, moments: int = 128, initial: Matrix | None = None
) -> MatrixODE:
    """uₜ + μuₓ = Pu − u on [−5, 5], in `moments` Legendre moments of μ, from a narrow pulse.

    The scalar flux φ = ½∫u dμ starts as a Gaussian of unit integral.
    """
    if checks.whole_number("moments", moments, least=2, most=1024) % 2:
        raise ValueError(
            f"moments must be even, not {moments}: an odd number has a direction μ = 0, "
            "in which part of the pulse never leaves"
        )
    x = DGSpace(cells, degree, interval=(-5, 5), label="x")
    mu = DGSpace(1, moments - 1, label="μ")
    forward, backward = (mass.toarray() for mass in mu.signed_masses())
    anisotropic = sparse.diags_array(np.minimum(np.arange(moments), 1.0))  # I − P
    isotropic = np.eye(moments, 1).ravel() * math.sqrt(2)  # the constant 1
    # The breaks resolve the pulse even where a cell is much wider.
    pulse = x.project(_gaussian, breaks=(_WIDTH * np.arange(-16, 17) / 2).tolist())
    is_resolved = cells >= 200 and degree >= 1 and moments >= 128  # to 1% in the flux
    ode = MatrixODE(
        name="plane-source",
        formula=r"u_t + \mu\,u_x = \bar u - u",
        terms=[
            (-x.derivative(wind=+1), forward),
            (-x.derivative(wind=-1), backward),
            (-sparse.eye_array(x.size), anisotropic),
        ],
        initial=separable(pulse, isotropic),
        conserved=isotropic[:, None],
        axes=(x, mu),
        observables={
            "central flux": partial(_central_flux, x, isotropic / 2),
            "mass": total_mass(x, mu),
        },
        known=[*[_GANAPOL] * is_resolved, *[_MASS] * (x.size >= 100)],
        stable_dt=transport_limit(x, speed=1, damping=1),
    )
    return starting_from(ode, initial)


def plane_source_shape(options: Mapping[str, Any]) -> tuple[int, int]:
    """The coefficients in x, and the moments."""
    return DGSpace(options["cells"], options["degree"]).size, options["moments"]


def _gaussian(x: Array) -> Array:
    return np.exp(-((x / _WIDTH) ** 2) / 2) / (_WIDTH * math.sqrt(2 * math.pi))


def _central_flux(x: DGSpace, mean_over_mu: Array, u: LowRank) -> float:
    """φ at x = 0."""
    return as_figure(x.evaluate(u @ mean_over_mu, [0.0])[0])
