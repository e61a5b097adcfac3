"""Notice a run whose cuts take back most of what F changes.

Such a run is stable, cheap and wrong: each step meets τ, and the solution hardly moves.
"""

import math
from contextlib import suppress

import numpy as np

from dlra_app.core import checks
from dlra_app.core.driver.stepping import State, Stepper
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.traits import RankKind
from dlra_app.core.kernels import linalg
from dlra_app.display.notation import scientific

_SAMPLES = 24  # steps that are looked at, in a long run
_LEAST_STRIDE = 6
_PROBE_COLUMNS = 8
_LEAST_KEPT = 0.5
_SAFE_SHARE = 0.01  # a τ of this share of ‖hF‖ leaves the change intact
_ROUNDING = 1e-12


class FreezeWatch:
    """Compares some steps' changes ΔU with hF. Both are seen through the same Gaussian columns."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, traits, steps = stepper, stepper.traits, stepper.clock.steps
        has_cuts = traits.rank_kind is RankKind.FIXED or traits.tol is not None
        self._applies = traits.explicit and has_cuts and not stepper.is_controlled
        self._stride = max(min(_LEAST_STRIDE, steps), steps // _SAMPLES, 1)
        self._asked = self._kept = 0.0  # Σ‖hF‖, and Σ of ΔU's part along hF
        self._samples = 0

    def look_at(self, before: State, after: State) -> None:
        """Take this step into account, if it is one of the sampled ones."""
        if not self._applies or after.step % self._stride:
            return
        ode, u = self._stepper.ode, before.solution
        probe = np.random.default_rng(after.step).standard_normal((ode.shape[1], _PROBE_COLUMNS))
        probe /= math.sqrt(_PROBE_COLUMNS)  # so that ‖X probe‖ estimates ‖X‖
        with np.errstate(all="ignore"), suppress(checks.NotFiniteError):
            asked = (after.t - before.t) * (ode.rhs(before.t, u) @ probe)
            size = linalg.norm(asked)
            if _ROUNDING * u.norm() < size < math.inf:
                self._asked += size
                self._kept += abs(np.vdot(asked / size, after.solution @ probe - u @ probe))
                self._samples += 1

    def warning(self, *, capped: bool) -> str:
        """The warning, with what to try; or nothing. A verdict waits for a few samples."""
        too_early = self._samples < 4 and not self._stepper.is_done
        if too_early or self._kept >= _LEAST_KEPT * self._asked:
            return ""
        discarded = 1 - self._kept / self._asked
        share = "Nearly all" if discarded > 0.9 else "Most"
        return (
            f"{share} of what F would have changed was discarded, so the solution is held back or "
            f"frozen. Try {self._cure(capped)}."
        )

    def _cure(self, capped: bool) -> str:
        traits, integrator = self._stepper.traits, self._stepper.integrator
        if traits.rank_kind is RankKind.FIXED:
            return "a higher rank"
        if capped:
            return "a higher max_rank"
        tol = traits.tol or 0.0
        if isinstance(integrator, RankAdaptive):
            tol = integrator.tolerance_for(self._stepper.state.solution)
        safe = 10.0 ** math.floor(math.log10(_SAFE_SHARE * self._asked / self._samples) + 0.5)
        tighter = f"τ = {scientific(min(safe, tol / 10), 1)}"
        if traits.sees_all_of_f or not isinstance(integrator, RankAdaptive):
            return tighter
        padding = "a higher start_rank, since this method sees F only within its bases"
        return f"{tighter} and {padding}" if safe < tol else padding
