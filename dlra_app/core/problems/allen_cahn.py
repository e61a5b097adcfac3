"""The Allen–Cahn equation, as in the code of Lam, Ceruti and Kressner."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import (
    LimitForOneStart,
    StepLimit,
    stable_dt_for,
    stable_dt_with_implicit_part,
)
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.problems.square import Cells, norm, periodic_square, separable, starting_from
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import periodic_laplacian

_DIFFUSIVITY = 0.01
_FASTEST_REACTION = -2.0  # the least of its derivative 1 − 3u², while |u| ≤ 1
_FINAL_NORM = KnownValue("norm", 5.7088942, t=10, source="full rank")  # on 256²


def allen_cahn(
    *, cells: Cells = 256, diffusivity: float = _DIFFUSIVITY, initial: Matrix | None = None
) -> MatrixODE:
    """uₜ = κΔu + u − u³, periodic on [0, 2π]²: a faint pattern sharpens into the phases ±1.

    κ is `diffusivity`. Diffusion is the stiff part, and the reaction the explicit one.
    """
    kappa = checks.number("diffusivity", diffusivity, least=1e-12, most=1e12)
    x, y = periodic_square(cells, (0, 2 * math.pi))
    area = x.cell_width * y.cell_width
    fastest_decay = np.array(
        [-4 * kappa * (x.cell_width**-2 + y.cell_width**-2) + _FASTEST_REACTION]
    )
    ode = MatrixODE(
        name="allen-cahn",
        formula=r"u_t = \kappa\,\Delta u + u - u^3",
        stiff=[
            (kappa * periodic_laplacian(x), sparse.eye_array(y.size)),
            (sparse.eye_array(x.size), kappa * periodic_laplacian(y)),
        ],
        rhs=partial(_reaction, area),
        initial=math.sqrt(area) * _start(x, y),
        axes=(x, y),
        observables={"norm": norm},
        known=[_FINAL_NORM] if (x.size, y.size, kappa) == (256, 256, _DIFFUSIVITY) else [],
        stable_dt=LimitForOneStart(partial(stable_dt_for, fastest_decay, duration=math.inf)),
    )
    ode.step_limit = _LimitOfReaction(ode.step_limit.stated, ode.parts, ode.initial)
    return starting_from(ode, initial)


class _LimitOfReaction(StepLimit):
    """States the implicit methods' limit too: an estimate would cost more than the whole run."""

    def of_explicit_part(self, t_end: float, order: int, *, horizon: float = 0.0) -> float:
        undamped = np.zeros(1)  # diffusion leaves a constant alone
        return stable_dt_with_implicit_part(np.array([_FASTEST_REACTION]), undamped, order, t_end)


def _reaction(area: float, t: float, u: LowRank) -> LowRank:
    """u − u³, for entries that are point values times √area."""
    return u.map(lambda entry: entry * (1 - entry * entry / area))


def _start(x: DGSpace, y: DGSpace) -> LowRank:
    X, Y = separable(x.centres(), np.ones(y.size)), separable(np.ones(x.size), y.centres())
    return X.map(_pattern, Y, rtol=1e-10)


def _pattern(x: Array, y: Array) -> Array:
    bumps = np.exp(-(np.tan(x) ** 2)) + np.exp(-(np.tan(y) ** 2))
    walls = np.exp(1 / abs(np.sin(x / 2))) + np.exp(1 / abs(np.sin(y / 2)))  # may be infinite
    return bumps * np.sin(x) * np.sin(y) / (1 + walls)
