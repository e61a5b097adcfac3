"""A differential Riccati equation from optimal control, after Ostermann, Piazzola and Walach."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from dlra_app.core import checks
from dlra_app.core.equation.known import KnownValue
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.stability import LimitForOneStart, stable_dt_for
from dlra_app.core.matrices.conversions import Matrix
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.matrices.lowrank import LowRank, factored, zero
from dlra_app.core.problems.square import as_figure, norm, starting_from
from dlra_app.core.space.axes import MAX_AXIS_SIZE, Axis

_WAVES = 4
_ON_200_POINTS = (
    KnownValue("norm", 4.1496139, t=0.1, source="full rank"),
    KnownValue("trace", 6.7821963, t=0.1, source="full rank"),
)


def riccati(*, cells: int = 200, initial: Matrix | None = None) -> MatrixODE:
    """X′ = AX + XA + CCᵀ − X² from X = 0, with A = ∂ₓ((2 + cos 2πx)∂ₓ) − 1 and zero ends.

    `cells` counts the inner points of (0, 1). C has the columns 1, √2 cos 2πkx and √2 sin 2πkx.
    """
    n = checks.whole_number("cells", cells, least=2, most=MAX_AXIS_SIZE)
    dx = 1 / (n + 1)
    x = dx * np.arange(1, n + 1)
    flux = (2 + np.cos(2 * np.pi * dx * (np.arange(n + 1) + 0.5))) / dx**2  # at the midpoints
    A = sparse.diags_array([flux[1:-1], -flux[:-1] - flux[1:] - 1, flux[1:-1]], offsets=[-1, 0, 1])
    phases = 2 * np.pi * np.outer(x, np.arange(1, _WAVES + 1))
    C = np.column_stack([np.ones(n), math.sqrt(2) * np.cos(phases), math.sqrt(2) * np.sin(phases)])
    # Gershgorin's bound for AX + XA, and 2‖X‖ ≤ 2‖C‖ for X².
    fastest_decay = np.array([-2 * (4 * flux.max() + 1) - 2 * np.linalg.norm(C)])
    identity, interval = sparse.eye_array(n), (dx / 2, 1 - dx / 2)
    ode = MatrixODE(
        name="riccati",
        formula=r"X' = AX + XA + CC^T - X^2",
        stiff=[(A, identity), (identity, A)],
        rhs=_minus_square,
        source=factored(C, np.eye(C.shape[1]), C),
        initial=zero((n, n)),
        axes=(Axis(n, interval=interval, label="x"), Axis(n, interval=interval, label="x′")),
        observables={"norm": norm, "trace": _trace},
        known=_ON_200_POINTS if n == 200 else (),
        stable_dt=LimitForOneStart(partial(stable_dt_for, fastest_decay, duration=math.inf)),
    )
    return starting_from(ode, initial)


def _minus_square(t: float, u: LowRank) -> LowRank:
    if u.is_dense:
        return FullRank(-u.as_array() @ u.as_array())
    C, S, D = u.factors
    return factored(C, -S @ (D.T @ C) @ S, D)


def _trace(u: LowRank) -> float:
    if u.is_dense:
        return as_figure(u.as_array().trace())
    return as_figure(np.sum((u.left @ u.core) * u.right))
