"""Which τ to try next. This file runs nothing: it reads the trials so far.

The search works in log τ. It strides out until one trial meets the goal and one beyond it
fails, and then narrows that bracket. Errors are not monotone in τ, so a fitted curve only
ever proposes a trial, and never an answer.
"""

import math
from collections.abc import Sequence

from dlra_app.core.status import BROKEN, Status
from dlra_app.studies.tuning.results import Goal, Trial

RESOLUTION = 1.1
_SHORTEST_STRIDE, _FIRST_STRIDE, _LONGEST_STRIDE = math.log(1.5), math.log(30), math.log(1000)
_BACK_OFF = 0.87


class Search:
    """The search for a τ between `tightest` and `loosest`, in a run of so many `steps`."""

    def __init__(self, goal: Goal, tightest: float, loosest: float, steps: int) -> None:
        self.goal, self.steps = goal, steps
        self.tightest, self.loosest = _two_digits(tightest), _two_digits(loosest)

    def allowed(self, tol: float) -> float:
        """The nearest τ that may be tried."""
        return _two_digits(min(max(tol, self.tightest), self.loosest))

    def next(self, trials: Sequence[Trial]) -> float | None:
        """The τ to try after these, or None if there is nothing more to learn."""
        ordered = sorted(trials, key=lambda trial: self._boldness(trial.tol))
        edge = max((index for index, trial in enumerate(ordered) if trial.met), default=None)
        if edge is None or edge == len(ordered) - 1:
            tighten = (edge is None) != self.goal.is_budget
            if tighten and self.levelled_off(trials):
                return None
            tol = self._stride(sorted(trials, key=lambda t: t.tol, reverse=not tighten), tighten)
        else:
            met, failed = ordered[edge : edge + 2]
            if abs(math.log(failed.tol / met.tol)) <= math.log(RESOLUTION) + 1e-9:
                return None
            tol = self._between(met, failed)
        tol = self.allowed(tol)
        return None if any(trial.tol == tol for trial in trials) else tol

    def best(self, trials: Sequence[Trial]) -> Trial | None:
        """The best run on the lane's own seed, among the τ that are safer than any seed refused."""
        candidates = [t for t in trials if t.met and not t.confirmation]
        for refusal in (t for t in trials if t.confirmation and not t.met):
            limit = self._boldness(refusal.tol)
            candidates = [t for t in candidates if self._boldness(t.tol) < limit]
        if self.goal.is_budget:
            return min(candidates, key=lambda trial: (trial.error, -trial.tol), default=None)
        return max(candidates, key=lambda trial: trial.tol, default=None)

    def retreat(self, tol: float, failures: int) -> float:
        """A safer τ than this one, by a margin that grows with each failure."""
        return self.allowed(tol * _BACK_OFF ** (failures * (-1 if self.goal.is_budget else 1)))

    def levelled_off(self, trials: Sequence[Trial]) -> bool:
        """Whether a still tighter τ is of no use.

        The error is also level where τ is so loose that the solution freezes. So this asks too
        that the cuts be too small to explain it.
        """
        last = min(trials, key=lambda trial: trial.tol)
        looser = [trial for trial in trials if trial.tol >= 3 * last.tol]
        if not looser:
            return False
        before = min(looser, key=lambda trial: trial.tol)
        if last.status in BROKEN:
            return last.tol * self.steps <= self.goal.limit
        gain = (math.inf if math.isnan(before.error) else before.error) - last.error
        gap = math.inf if self.goal.is_budget else last.error - self.goal.limit
        return gain < min(0.1 * last.error, gap) and self.beyond_cuts(last)

    def beyond_cuts(self, trial: Trial) -> bool:
        """Whether the error is more than a cut of τ in every step could add up to."""
        return trial.tol * self.steps <= trial.error

    def _boldness(self, tol: float) -> float:
        return -tol if self.goal.is_budget else tol

    def _miss(self, trial: Trial) -> float:
        """The log of the trial's figure over the limit; NaN where that is unknown."""
        figure = self.goal.of(trial)
        if trial.status != Status.FINISHED or figure <= 0:
            return math.nan
        return math.log(figure) - math.log(self.goal.limit + 0.5 * self.goal.is_budget)

    def _stride(self, outermost_first: list[Trial], tighten: bool) -> float:
        """Go on past the outermost trial, a little further than the last two point."""
        last = outermost_first[0]
        # Roughly, the error goes as τ, and the rank as its inverse fourth root.
        slope, longest = 0.25 if self.goal.is_budget else 1.0, _FIRST_STRIDE
        if len(outermost_first) > 1:
            before = outermost_first[1]
            span = abs(math.log(last.tol / before.tol))
            slope = (abs(self._miss(before)) - abs(self._miss(last))) / span
            longest = min(3 * span, _LONGEST_STRIDE)
        wanted = 1.2 * abs(self._miss(last)) / slope if slope > 0 else math.nan
        stride = longest if math.isnan(wanted) else max(min(wanted, longest), _SHORTEST_STRIDE)
        return last.tol * math.exp(-stride if tighten else stride)

    def _between(self, met: Trial, failed: Trial) -> float:
        """Interpolate, but stay near the middle: the curve has a knee, and noise."""
        below, above = self._miss(met), self._miss(failed)
        share = min(max(below / (below - above), 0.35), 0.65) if below < above else 0.5
        return met.tol * (failed.tol / met.tol) ** share


def _two_digits(tol: float) -> float:
    """So that the τ that is printed is the one that ran."""
    return float(f"{tol:.1e}")
