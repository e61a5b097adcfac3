"""A problem's stable step: stated by its author, or else estimated from F."""

import math
from collections.abc import Callable

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.equation.jacobians import jacobians_along, linear_jacobians
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.spectrum import Jacobian, spectrum_outline
from dlra_app.core.equation.stability import stable_dt_for
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import LowRank


class StepLimit:
    """The limit on Δt of one problem. It remembers the spectra that it has estimated."""

    def __init__(
        self, stated: float | Callable[[int], float] | None, parts: Parts, initial: LowRank
    ) -> None:
        self.stated = stated
        self._parts, self._initial = parts, initial
        self._by_order: dict[int, float] = {}
        self._spectra: dict[float, np.ndarray] = {}

    def until(self, t_end: float, order: int, *, horizon: float = 0.0) -> float:
        """The longest step at which an explicit method of this order is stable until `t_end`.

        F is followed to `horizon` if that is later, so that several calls can share the work.
        """
        if self.stated is None:
            return stable_dt_for(self._spectrum(max(t_end, horizon)), order, t_end)
        known = self._by_order  # another thread may replace it
        if order not in known:
            known[order] = self.stated(order) if callable(self.stated) else self.stated
        return known[order]

    def forget(self) -> None:
        """Estimate anew from now on, since the user's code may have changed."""
        self._by_order, self._spectra = {}, {}

    def _spectrum(self, t_end: float) -> np.ndarray:
        parts, known = self._parts, self._spectra
        key = math.inf if parts.is_linear and parts.operator.is_constant else t_end
        if key not in known:
            try:
                with one_blas_thread(), np.errstate(all="ignore"):
                    known[key] = spectrum_outline(self._jacobians(t_end), self._initial)
            except NotFiniteError:
                raise ValueError(
                    "cannot estimate a stable step, since F is not finite near the solution: "
                    "give MatrixODE a stable_dt="
                ) from None
        return known[key]

    def _jacobians(self, t_end: float) -> list[Jacobian]:
        if self._parts.is_linear:
            return linear_jacobians(self._parts.operator, t_end)
        return jacobians_along(self._parts, self._initial, t_end)
