"""Cheap estimates of the norms that step control needs in every step."""

import math
from collections.abc import Callable

import numpy as np

from dlra_app.core.equation.ode import MatrixODE
from dlra_app.core.equation.pulses import EVEN_SAMPLES
from dlra_app.core.integrators.protocol import Context
from dlra_app.core.kernels import linalg
from dlra_app.core.matrices.lowrank import LowRank

_COLUMNS = 12
_DIFFERENCE_ORDER = 5


class Gauge:
    """Takes ‖X‖ as ‖XΩ‖ for a few Gaussian columns Ω, which spares a QR of X's factors."""

    def __init__(self, ode: MatrixODE, duration: float) -> None:
        n, parts = ode.shape[1], ode.parts
        self._columns = np.random.default_rng(0).standard_normal((n, _COLUMNS)) / _COLUMNS**0.5
        if n <= _COLUMNS:
            self._columns = np.eye(n)
        self._spacing = duration / EVEN_SAMPLES
        self._varying: Callable[[float, LowRank], LowRank] | None = ode.rhs
        is_steady = parts.function_is_autonomous and parts.operator.is_constant
        if is_steady and type(ode).rhs is MatrixODE.rhs:
            self._varying = (lambda t, _: parts.source_at(t)) if callable(parts.source) else None

    def norm(self, matrix: LowRank) -> float:
        """About ‖matrix‖."""
        return matrix.norm() if matrix.is_dense else linalg.norm(matrix @ self._columns)

    def between_stages(self, u: LowRank, t: float, h: float, *, sees_jumps: bool) -> float:
        """The error that a step could make unawares, where F changes with t between its stages.

        That is h/4 times the largest fifth difference of F(·, u) over even times in the step.
        It is of order h⁶ for a smooth F, and of order h at a jump or a pulse.

        Args:
            sees_jumps: Whether the step's own estimate notices a jump anywhere in it.
        """
        varying, is_short = self._varying, h <= 2 * self._spacing
        if varying is None or (is_short and sees_jumps):
            return 0.0
        first, last = (varying(time, u) @ self._columns for time in (t, t + h))
        if is_short and np.array_equal(first, last):
            return 0.0
        times = np.linspace(t, t + h, max(_DIFFERENCE_ORDER, math.ceil(h / self._spacing)) + 1)
        values = [first, *(varying(time, u) @ self._columns for time in times[1:-1].tolist()), last]
        return h / 4 * max(map(linalg.norm, np.diff(values, _DIFFERENCE_ORDER, axis=0)))


class Listener(Context):
    """A context that measures the error which a step offers. It is None if there was no offer."""

    def __init__(self, seed: int, step: int, gauge: Gauge) -> None:
        super().__init__(seed, step)
        self._gauge = gauge
        self.error: float | None = None

    def offer_error(self, difference: Callable[[], LowRank]) -> None:
        self.error = (self.error or 0.0) + self._gauge.norm(difference())
