"""A problem's stable step: stated by its author, or else found from the spectrum of F′."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dlra_app.core.checks import NotFiniteError
from dlra_app.core.equation.jacobians import (
    Jacobian,
    PilotState,
    extreme_times,
    is_stiff,
    jacobians_along,
    pilot_run,
)
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.spectrum import spectral_radius, spectrum_outline
from dlra_app.core.equation.tensor_spectrum import tensor_outline
from dlra_app.core.kernels.implicit.tableaux import WITH_EXPLICIT_PART
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.display.notices import Notice

Finding = TypeVar("Finding")

_ROUND_ORDER = 3  # from here on a region holds part of the imaginary axis, so slow waves are safe
_TRIED_AT_ONCE = 4096  # pairs of a step and an eigenvalue
_CLIMB = 1.1  # from one trial step to the next, so the limit is found to within a tenth


class StepLimit:
    """The limit on Δt of one problem. It remembers what has been found out about F.

    Without `parts` nothing is estimated, so the limit is known only if it is stated.
    """

    def __init__(
        self, stated: float | Callable[[int], float] | None, parts: Parts | None, initial: Any
    ) -> None:
        self.stated = stated
        self._parts, self.initial = parts, initial
        self._by_order: dict[int, float] = {}
        self._findings: dict[Hashable, Any] = {}

    def until(self, t_end: float, order: int, *, horizon: float = 0.0, within: int = 0) -> float:
        """The longest step at which an explicit method of this order is stable until `t_end`.

        F is followed to `horizon` if that is later, so that several calls can share the work.
        `within` is the order of a method whose stages are such steps, if it is for one.
        """
        if self.stated is None:
            values = self.eigenvalues(max(t_end, horizon), quick=max(order, within) >= _ROUND_ORDER)
            return stable_dt_for(values, order, t_end)
        if isinstance(self.stated, SpectralLimit) and t_end > self.stated.duration:
            return self.remembered(("stated", order, t_end), partial(self.stated, order, t_end))
        known = self._by_order  # another thread may replace it
        if order not in known:
            known[order] = self.stated(order) if callable(self.stated) else self.stated
        return known[order]

    def of_explicit_part(self, t_end: float, order: int, *, horizon: float = 0.0) -> float:
        """The same for an implicit method: infinite, unless it takes some of F explicitly."""
        if not self.parts.operator.terms:  # a user's method, which has its own way with `rhs`
            return math.inf
        if self.parts.split()[1].is_zero:
            return math.inf
        quick = order >= _ROUND_ORDER
        explicit, damping = self._spectrum(max(t_end, horizon), implicit=True, quick=quick)
        find = partial(stable_dt_with_implicit_part, explicit, damping, order, t_end)
        return self.remembered(("explicit part", t_end, order, horizon), find)

    def of_stiff_terms(self, t_end: float) -> float | None:
        """About that of third order for the stiff terms alone, from their largest eigenvalue.

        It is None unless the limit for all of F would take many calls of its function.
        """
        if self.stated is not None or self._parts is None or not self._calls_function:
            return None
        operator = self.parts.split()[0].operator
        jacobians = (Jacobian(operator, t) for t in extreme_times(operator, t_end))
        with one_blas_thread(), np.errstate(all="ignore"):
            radius = max(spectral_radius(own, self.initial.shape) for own in jacobians)
        return stable_dt_for(np.array([-radius]), _ROUND_ORDER, t_end)

    def starting_at(self, t_start: float) -> "StepLimit":
        """The limit for a run from this time. This one looks at F from t = 0 on."""
        return self

    def eigenvalues(self, t_end: float, *, quick: bool = False) -> np.ndarray:
        """Points near the edge of the spectrum of F′, up to `t_end`.

        `quick` settles for fewer and rougher ones, where each costs a call of a user's function.
        """
        return self._spectrum(t_end, implicit=False, quick=quick)[0]

    def rough_eigenvalues(self, t_end: float, *, implicit: bool) -> np.ndarray:
        """Those that the stable step of an explicit or an `implicit` method has found already."""
        if implicit and self._calls_function and self.stated is None:
            return self._spectrum(t_end, implicit=True, quick=True).sum(axis=0)
        return self.eigenvalues(t_end, quick=True)

    def remembered(self, key: Hashable, find: Callable[[], Finding]) -> Finding:
        """What `find` says about F. It is asked once for each key, until `forget` is called."""
        known = self._findings  # another thread may replace it
        if key not in known:
            known[key] = find()
        return known[key]

    def forget(self) -> None:
        """Estimate anew from now on, since the user's code may have changed."""
        self._by_order, self._findings = {}, {}

    @property
    def parts(self) -> Parts:
        """Those of F, from which the limit is estimated."""
        if self._parts is None:
            raise ValueError("cannot estimate a stable step for this kind of problem: state one")
        return self._parts

    @property
    def _calls_function(self) -> bool:
        """Whether the outline is a matrix's, and takes many calls of F's function."""
        return not self.parts.is_linear and isinstance(self.initial, LowRank)

    def _spectrum(self, t_end: float, *, implicit: bool, quick: bool) -> np.ndarray:
        """That of all of F, or for an `implicit` method, that of the part which it leaves."""
        parts, quick = self.parts, quick and self._calls_function
        outline = self._explicit_outline if implicit else self._outline
        if quick:
            outline = partial(self._of_matrix, implicit=implicit, quick=True)

        def find() -> np.ndarray:
            with one_blas_thread(), np.errstate(all="ignore"):
                return outline(t_end)

        until = math.inf if parts.is_linear and parts.operator.is_constant else t_end
        try:
            return self.remembered(("spectrum", until, implicit, quick), find)
        except NotFiniteError:
            raise ValueError(
                "cannot estimate a stable step, since F is not finite near the solution: "
                + Notice("give MatrixODE a stable_dt=", "no stable step")
            ) from None

    def _outline(self, t_end: float) -> np.ndarray:
        if isinstance(self.initial, LowRank):
            return self._of_matrix(t_end, implicit=False, quick=False)
        return tensor_outline(self.parts, self.parts, self.initial, t_end)

    def _explicit_outline(self, t_end: float) -> np.ndarray:
        if isinstance(self.initial, LowRank):
            return self._of_matrix(t_end, implicit=True, quick=False)
        return tensor_outline(self.parts.split()[1], self.parts, self.initial, t_end)

    def _of_matrix(self, t_end: float, *, implicit: bool, quick: bool) -> np.ndarray:
        whole, initial = self.parts, self.initial

        def pilot() -> list[PilotState]:
            is_implicit = implicit or is_stiff(whole, initial, t_end)
            run = partial(pilot_run, whole, initial, t_end, implicit=is_implicit)
            return self.remembered(("pilot", t_end, is_implicit), run)

        if not implicit:
            return spectrum_outline(jacobians_along(whole, pilot, t_end), initial, quick=quick)
        stiff, rest = whole.split()
        # Stiff terms whose coefficients change may be off just when their damping is needed.
        lasting = stiff if stiff.operator.is_constant else Parts(shape=whole.shape)
        damping = Jacobian(lasting.operator, 0.0)
        return spectrum_outline(jacobians_along(rest, pilot, t_end), initial, damping, quick=quick)


@np.errstate(over="ignore")  # in a short run, the growth allowed can overflow to "any"
def stable_dt_for(eigenvalues: np.ndarray, order: int, duration: float) -> float:
    """The longest h with |R(hλ)| ≤ exp(h (max(Re λ, 0) + 1/duration)) for every eigenvalue λ.

    R(z) = 1 + z + … + z^order/order! is the method's stability polynomial. So the method may add
    a factor e to the true growth within `duration`. Some must be allowed, since Euler is weakly
    unstable for pure transport at any step.
    """
    largest = np.abs(eigenvalues).max()
    if largest < 1e-300:  # the longest step below would overflow
        return math.inf
    allowed = np.maximum(eigenvalues.real, 0) + 1 / duration
    taylor = [1 / math.factorial(k) for k in range(min(order, 4), -1, -1)]
    stable, unstable = 0.0, 3 / largest  # up to order 4, no stability region reaches |z| = 3
    for _ in range(40):
        h = (stable + unstable) / 2
        if (np.abs(np.polyval(taylor, h * eigenvalues)) <= np.exp(h * allowed)).all():
            stable = h
        else:
            unstable = h
    return float(stable)


@dataclass(frozen=True, eq=False)
class SpectralLimit:
    """A stated `stable_dt` that allows a factor e within `duration`, or within a longer run."""

    eigenvalues: np.ndarray
    duration: float

    def __call__(self, order: int, t_end: float = 0.0) -> float:
        # From order 3 on the region holds part of the imaginary axis, so next to no growth need
        # be allowed, and the limit is the same for a run of any length.
        duration = max(self.duration, t_end) if order < 3 else 1e6 * self.duration
        return stable_dt_for(self.eigenvalues, order, duration)


@dataclass(frozen=True)
class LimitForOneStart:
    """A stated `stable_dt` that rests on the start, so that `replace(initial=…)` drops it."""

    by_order: Callable[[int], float]

    def __call__(self, order: int) -> float:
        return self.by_order(order)


def stable_dt_with_implicit_part(
    explicit: np.ndarray, implicit: np.ndarray, order: int, duration: float
) -> float:
    """The same for the explicit part of an implicit method, whose modes the rest damps.

    Some long steps are stable again, thanks to that damping. So this climbs to the first that is
    not, and gives infinity if there is none up to `duration`. It returns half of that step, since
    the modes that go first have middling wavelengths, which the outline samples only coarsely.
    """
    tableau = WITH_EXPLICIT_PART[min(order, max(WITH_EXPLICIT_PART))]
    implicit = np.minimum(implicit.real, 0)
    allowed = np.maximum(explicit.real + implicit, 0) + 1 / duration
    h = 1e-4 / max(np.abs(explicit).max(), 1 / duration)
    climbs = _CLIMB ** np.arange(1, 2 + _TRIED_AT_ONCE // len(explicit))[:, None]
    while h <= duration:
        trials = h * climbs[h * climbs[:, 0] <= _CLIMB * duration * (1 + 1e-15)]
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.abs(tableau.amplification(trials * implicit, trials * explicit))
            is_unstable = (growth > np.exp(trials * allowed) * (1 + 1e-12)).any(axis=1)
        if is_unstable.any():
            return float(trials[is_unstable.argmax(), 0]) / _CLIMB / 2
        h *= float(climbs[-1, 0])
    return math.inf
