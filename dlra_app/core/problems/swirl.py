"""LeVeque's swirling flow, which winds a bell up and then unwinds it."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.problems.square import (
    Cells,
    periodic_square,
    separable,
    starting_from,
    total_mass,
)
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import CENTRAL_RADIUS, CENTRAL_WIDTH, central_difference

_RADIUS = 0.3 * math.pi


def swirl(
    *, cells: Cells = 256, return_time: float = 1.5, initial: Matrix | None = None
) -> MatrixODE:
    """uₜ + (au)ₓ + (bu)_y = 0, periodic on [−π, π]², in a wind that reverses at t = T/2.

    a = −cos²(x/2) sin y · g and b = sin x cos²(y/2) · g, with g = π cos(πt/T).
    T is `return_time`: the later it is, the further the bell is wound up.
    """
    T = checks.number("return_time", return_time, least=1e-12, most=1e12)
    g = partial(_strength, T)
    x, y = periodic_square(cells, (-math.pi, math.pi), least=CENTRAL_WIDTH)
    X, Y = x.centres(), y.centres()
    diagonal = sparse.diags_array
    bell = math.sqrt(x.cell_width * y.cell_width) * _bell(x, y)
    fastest_wave = np.array([1j * CENTRAL_RADIUS * _most_cells_per_time(x, y)])
    ode = MatrixODE(
        name="swirl",
        formula=r"u_t + (a\,u)_x + (b\,u)_y = 0",
        terms=[
            (central_difference(x) @ diagonal(np.cos(X / 2) ** 2), diagonal(np.sin(Y)), g),
            (diagonal(-np.sin(X)), central_difference(y) @ diagonal(np.cos(Y / 2) ** 2), g),
        ],
        initial=bell,
        conserved=np.ones((y.size, 1)),
        axes=(x, y),
        observables={"distance from the bell": partial(_distance, bell), "mass": total_mass(x, y)},
        known=[
            KnownValue("distance from the bell", 0.0, t=T, source="the wind's reversal"),
            Invariant("mass"),
        ],
        stable_dt=partial(stable_dt_for, fastest_wave, duration=T),
    )
    return starting_from(ode, initial)


def _strength(return_time: float, t: float) -> float:
    """g, whose integral up to the time of return is 0."""
    return math.pi * math.cos(math.pi * t / return_time)


def _bell(x: DGSpace, y: DGSpace) -> LowRank:
    """R cos⁶(πρ/2R) within the distance ρ < R of (R, 0)."""

    def height(squared_distance: Array) -> Array:
        share = np.sqrt(np.clip(squared_distance / _RADIUS**2, 0, 1))
        return _RADIUS * np.cos(math.pi / 2 * share) ** 6

    along_x = separable((x.centres() - _RADIUS) ** 2, np.ones(y.size))
    return (along_x + separable(np.ones(x.size), y.centres() ** 2)).map(height, rtol=1e-10)


def _most_cells_per_time(x: DGSpace, y: DGSpace) -> float:
    """The largest |a|/Δx + |b|/Δy."""
    z = np.linspace(0, math.pi, 61)
    wind = math.pi * np.outer(np.cos(z / 2) ** 2, np.sin(z))
    return float((wind / x.cell_width + wind.T / y.cell_width).max())


def _distance(bell: LowRank, u: LowRank) -> float:
    return (u - bell).norm()
