"""The nonlinear Schrödinger equation on a lattice, as in the code of Lam, Ceruti and Kressner."""

from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import LimitForOneStart, stable_dt_for
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.lowrank import LowRank, factored
from dlra_app.core.problems.square import Cells, norm, square_shape, starting_from
from dlra_app.core.space.axes import Axis

_NONLINEARITY = 0.3
_HIGHEST_DENSITY = 30.0  # |Y|² stays below it while the packets focus
_SITES = 100  # with at least so many, the packets do not feel the edge before t = 5
_PROBE = (
    KnownValue("real part at probe", 1.3629186, t=5, source="full rank"),
    KnownValue("imaginary part at probe", -0.3260845, t=5, source="full rank"),
)


def schroedinger(*, cells: Cells = _SITES, initial: Matrix | None = None) -> MatrixODE:
    """Y′ = i(½(MY + YM) + 0.3|Y|²Y) with M = tridiag(1, 0, 1), from two Gaussian packets.

    `cells` counts the lattice's sites. The probe is the site midway between the packets.
    """
    m, n = square_shape({"cells": cells})
    probe = min(m // 2 + 4, m - 1), max(n // 2 - 6, 0)  # counted from 0
    # Hopping has frequencies up to 2, and the derivative of |Y|²Y is at most 3|Y|².
    fastest_wave = np.array([1j * (2 + 3 * _NONLINEARITY * _HIGHEST_DENSITY)])
    ode = MatrixODE(
        name="schroedinger",
        formula=r"u' = i\,(\frac{1}{2}(Mu + uM) + 0.3\,|u|^2 u)",
        terms=[(_hopping(m), sparse.eye_array(n)), (sparse.eye_array(m), _hopping(n))],
        rhs=_self_interaction,
        initial=factored(_packets(m, [10, 0]), np.eye(2, dtype=complex), _packets(n, [0, -10])),
        axes=(
            Axis(m, interval=(0.5, m + 0.5), label="j"),
            Axis(n, interval=(0.5, n + 0.5), label="k"),
        ),
        observables={
            "norm": norm,
            "real part at probe": partial(_part_at, "real", *probe),
            "imaginary part at probe": partial(_part_at, "imag", *probe),
        },
        known=[*(_PROBE if min(m, n) >= _SITES else ()), Invariant("norm")],
        stable_dt=LimitForOneStart(partial(stable_dt_for, fastest_wave, duration=1.0)),
    )
    return starting_from(ode, initial)


def _hopping(sites: int) -> sparse.sparray:
    """iM/2."""
    return 0.5j * (sparse.eye_array(sites, k=1) + sparse.eye_array(sites, k=-1))


def _packets(sites: int, offsets: list[int]) -> Array:
    """A column exp(−(j − μ)²/100) for each μ that lies so far from the middle."""
    j = np.arange(1, sites + 1)[:, None]
    return np.exp(-((j - sites // 2 - np.array(offsets)) ** 2) / 100)


def _self_interaction(t: float, u: LowRank) -> LowRank:
    return u.map(lambda y: 1j * _NONLINEARITY * (y.real**2 + y.imag**2) * y)


def _part_at(part: str, row: int, column: int, u: LowRank) -> float:
    return float(getattr(u.rows([row])[0, column], part))
