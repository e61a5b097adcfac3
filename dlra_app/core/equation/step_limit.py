"""A problem's stable step: stated by its author, or else estimated from F."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.equation.jacobians import (
    explicit_jacobians_along,
    jacobians_along,
    linear_jacobians,
)
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.spectrum import spectrum_outline
from dlra_app.core.equation.stability import (
    SpectralLimit,
    stable_dt_for,
    stable_dt_with_implicit_part,
)
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.display.notices import Notice


class StepLimit:
    """The limit on Δt of one problem. It remembers the spectra that it has estimated.

    Without `parts` nothing is estimated, so the limit is known only if it is stated.
    """

    def __init__(
        self, stated: float | Callable[[int], float] | None, parts: Parts | None, initial: Any
    ) -> None:
        self.stated = stated
        self._known_parts, self._initial = parts, initial
        self._by_order: dict[int, float] = {}
        self._spectra: dict[tuple[float, bool], np.ndarray] = {}

    def until(self, t_end: float, order: int, *, horizon: float = 0.0) -> float:
        """The longest step at which an explicit method of this order is stable until `t_end`.

        F is followed to `horizon` if that is later, so that several calls can share the work.
        """
        if self.stated is None:
            return stable_dt_for(
                self._spectrum(max(t_end, horizon), implicit=False)[0], order, t_end
            )
        if isinstance(self.stated, SpectralLimit) and t_end > self.stated.duration:
            return self.stated(order, t_end)
        known = self._by_order  # another thread may replace it
        if order not in known:
            known[order] = self.stated(order) if callable(self.stated) else self.stated
        return known[order]

    def of_explicit_part(self, t_end: float, order: int, *, horizon: float = 0.0) -> float:
        """The same for an implicit method: infinite, unless it takes some of F explicitly."""
        if not self._parts.operator.terms:  # a user's method, which has its own way with `rhs`
            return math.inf
        if self._parts.split()[1].is_zero:
            return math.inf
        explicit, damping = self._spectrum(max(t_end, horizon), implicit=True)
        return stable_dt_with_implicit_part(explicit, damping, order, t_end)

    def starting_at(self, t_start: float) -> "StepLimit":
        """The limit for a run from this time. This one looks at F from t = 0 on."""
        return self

    def eigenvalues(self, t_end: float) -> np.ndarray:
        """Points near the edge of the spectrum of F′, up to `t_end`."""
        return self._spectrum(t_end, implicit=False)[0]

    def forget(self) -> None:
        """Estimate anew from now on, since the user's code may have changed."""
        self._by_order, self._spectra = {}, {}

    @property
    def _parts(self) -> Parts:
        if self._known_parts is None:
            raise ValueError("cannot estimate a stable step for this kind of problem: state one")
        return self._known_parts

    def _spectrum(self, t_end: float, *, implicit: bool) -> np.ndarray:
        """That of all of F, or for an `implicit` method, that of the part which it leaves."""
        parts, known = self._parts, self._spectra
        key = (math.inf if parts.is_linear and parts.operator.is_constant else t_end, implicit)
        if key not in known:
            try:
                with one_blas_thread(), np.errstate(all="ignore"):
                    known[key] = self._explicit_outline(t_end) if implicit else self._outline(t_end)
            except NotFiniteError:
                raise ValueError(
                    "cannot estimate a stable step, since F is not finite near the solution: "
                    + Notice("give MatrixODE a stable_dt=", "no stable step")
                ) from None
        return known[key]

    def _outline(self, t_end: float) -> np.ndarray:
        parts, initial = self._parts, self._initial
        if parts.is_linear:
            return spectrum_outline(linear_jacobians(parts.operator, t_end), initial)
        return spectrum_outline(jacobians_along(parts, initial, t_end), initial)

    def _explicit_outline(self, t_end: float) -> np.ndarray:
        stiff, rest = self._parts.split()
        if rest.is_linear:
            jacobians = linear_jacobians(rest.operator, t_end)
        else:
            jacobians = explicit_jacobians_along(self._parts, self._initial, t_end)
        # Stiff terms whose coefficients change may be off just when their damping is needed.
        scale = float(stiff.operator.is_constant)
        return spectrum_outline(jacobians, self._initial, lambda u: scale * stiff.operator(0.0, u))
