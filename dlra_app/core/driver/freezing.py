"""Notice a run whose cuts take back most of what F changes.

Such a run is stable, cheap and wrong: each step meets τ, and the solution hardly moves.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.driver.control import rounding_share
from dlra_app.core.driver.step import State, Stepper
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.integrators.protocol import Context, Integrator
from dlra_app.core.integrators.rapc_implicit import RAPCImplicit
from dlra_app.core.integrators.suitability import highest_implicit_order, unsuitable
from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.kernels import linalg
from dlra_app.core.kernels.implicit.failure import SolveError
from dlra_app.core.matrices.base import Solution
from dlra_app.display.notation import scientific
from dlra_app.display.notices import Notice

_SAMPLES = 24  # steps that are looked at, in a long run
_LEAST_STRIDE = 6
_SKETCH_COLUMNS = 8
_LEAST_KEPT = 0.5
_SAFE_SHARE = 0.01  # a τ of this share of ‖hF‖ leaves the change intact
_ROUNDING = 1e-12
_FEW_CUTS = 3  # times τ: cuts cannot have taken back most of a larger change
_TIGHTER = 1e-3
_LONG_STEPS = 4
_IMPLICIT = RAPCImplicit(tol=1.0, order=1)


class FreezeWatch:
    """Compares some steps' changes ΔU with what they would be without cuts.

    For an explicit method that is hF. An implicit one rightly moves far less where F is stiff, so
    its step is taken again, with a far tighter τ.
    """

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, traits, steps = stepper, stepper.traits, stepper.clock.steps
        if traits.explicit:
            has_cuts = traits.rank_kind is RankKind.FIXED or traits.tol is not None
        else:
            has_cuts = traits.tol is not None and not unsuitable(_IMPLICIT, stepper.ode)
        self._applies = has_cuts and not stepper.is_controlled
        self._stride = max(min(_LEAST_STRIDE, steps), steps // _SAMPLES, 1)
        self._asked = self._kept = 0.0  # Σ‖uncut change‖, and Σ of ΔU's part along it
        self._samples = 0

    def look_at(self, before: State, after: State) -> None:
        """Take this step into account, if it is one of the sampled ones."""
        if not self._applies or after.step % self._stride:
            return
        u, h = before.solution, after.t - before.t

        def sketch(v: Solution) -> Array:
            return v.sketch(_SKETCH_COLUMNS, seed=after.step)

        with np.errstate(all="ignore"), suppress(checks.NotFiniteError, SolveError):
            moved = sketch(after.solution) - sketch(u)
            if self._stepper.traits.explicit:
                asked = h * sketch(self._stepper.ode.rhs(before.t, u))
            else:
                asked = self._implicit_change(before, h, moved, sketch)
            size = linalg.norm(asked)
            if _ROUNDING * u.norm() < size < math.inf:
                self._asked += size
                self._kept += abs(np.vdot(asked / size, moved))
                self._samples += 1

    def _implicit_change(
        self, before: State, h: float, moved: Array, sketch: Callable[[Solution], Array]
    ) -> Array:
        """The step's change without cuts; or none, if the solution is at rest to within τ."""
        stepper, t, u = self._stepper, before.t, before.solution
        ode, tol = stepper.ode, self._tol(u)
        if linalg.norm(moved) >= _FEW_CUTS * tol:
            return moved
        change = h * linalg.norm(sketch(ode.rhs(t, u)))
        order = min(max(stepper.traits.order, 1), highest_implicit_order(ode))

        def tight_step(v: Solution, time: float, length: float) -> Solution:
            least = 10 * rounding_share(ode, traits_of(_IMPLICIT), time, length) * v.norm()
            tight = max(min(_TIGHTER * tol, _SAFE_SHARE * change), least) or tol
            method: Integrator = RAPCImplicit(order=order, tol=tight)
            return method.step(ode, v, time, length, Context(0, before.step)).solution

        asked = sketch(tight_step(u, t, h)) - sketch(u)
        if abs(np.vdot(asked, moved)) >= _LEAST_KEPT * linalg.norm(asked) ** 2:
            return asked
        # At a steady state each step restores what the last cut dropped, and is cut again.
        return asked if self._drift(before, tight_step) > _FEW_CUTS * tol else 0 * asked

    def _drift(self, before: State, step: Callable[[Solution, float, float], Solution]) -> float:
        """How far the solution would get by the end: a few long steps, and a geometric series."""
        stepper, t, u = self._stepper, before.t, before.solution
        left, limit = stepper.clock.t_end - t, stepper.stable_step
        h = min(left / _LONG_STEPS, max(stepper.clock.dt, 0 if limit.failure else limit.dt))
        states = [u]
        for number in range(_LONG_STEPS):
            states.append(step(states[-1], t + number * h, h))
        earlier, last = ((states[k] - states[k - 1]).norm() for k in (-2, -1))
        more = min(left / h - _LONG_STEPS, last / (earlier - last) if last < earlier else math.inf)
        return (states[-1] - u).norm() + more * last

    def _tol(self, u: Any) -> float:
        integrator = self._stepper.integrator
        if isinstance(integrator, RankAdaptive):
            return integrator.tolerance_for(u)
        return self._stepper.traits.tol or 0.0

    def warning(self, *, capped: bool) -> str:
        """The warning, with what to try; or nothing. A verdict waits for a few samples."""
        too_early = self._samples < 4 and not self._stepper.is_done
        if too_early or self._kept >= _LEAST_KEPT * self._asked:
            return ""
        discarded = 1 - self._kept / self._asked
        share = "Nearly all" if discarded > 0.9 else "Most"
        return (
            f"{share} of what F would have changed was discarded, so the solution is held back or "
            "frozen. Try " + self._cure(capped) + "."
        )

    def _cure(self, capped: bool) -> str:
        traits, integrator = self._stepper.traits, self._stepper.integrator
        if traits.rank_kind is RankKind.FIXED:
            return "a higher rank"
        if capped:
            return Notice("a higher {max_rank}")
        tol = self._tol(self._stepper.state.solution)
        safe = 10.0 ** math.floor(math.log10(_SAFE_SHARE * self._asked / self._samples) + 0.5)
        tighter = f"τ = {scientific(min(safe, tol / 10), 1)}"
        if traits.sees_all_of_f or not isinstance(integrator, RankAdaptive):
            return tighter
        padding = Notice("a higher {start_rank}, since this method sees F only within its bases")
        return f"{tighter} and " + padding if safe < tol else padding
