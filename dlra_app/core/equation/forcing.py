"""How strongly F drives a solution that is zero."""

import math

import numpy as np

from dlra_app.core import checks
from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.matrices.lowrank import zero


def source_norm(ode: MatrixODE, t: float) -> float:
    """‖F(t, 0)‖, or 0 for a nonlinear F that is undefined there."""
    try:
        with np.errstate(all="ignore"):
            norm = ode.rhs(t, zero(ode.shape)).norm()
    except (checks.NotFiniteError, ZeroDivisionError):
        return 0.0
    return norm if math.isfinite(norm) else 0.0
