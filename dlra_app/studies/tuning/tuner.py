"""Find each lane's tolerance for a target error, or for a budget of rank or memory."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from dlra_app.core import DivergenceError, checks
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.step import MAX_SEED
from dlra_app.core.driver.tolerance import own_tolerance
from dlra_app.core.integrators.base import RankAdaptive
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.status import Status
from dlra_app.experiment.definition import Experiment, seed_of
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
from dlra_app.studies.tuning.advice import Adviser, with_tolerance
from dlra_app.studies.tuning.results import Trial, TunedLane, Tuning, checked_goal
from dlra_app.studies.tuning.search import Search
from dlra_app.studies.tuning.trials import Trials

_NOTHING_YET = "Cancelled before a τ was found."


def tune(
    experiment: Experiment,
    *,
    error: float | None = None,
    rank: int | None = None,
    memory: int | None = None,
    measure: str = "worst",
    max_tolerances: int = 10,
    confirmations: int = 3,
    cancel: threading.Event | None = None,
    on_trial: Callable[[Trial], object] | None = None,
    on_progress: Callable[[str, float], object] | None = None,
) -> Tuning:
    """Find for each lane the loosest τ that meets an error, or the most accurate within a budget.

    Every τ returned was run and met the goal. Give exactly one of the first three options.

    Args:
        error: The target error.
        rank: The largest rank allowed at any step.
        memory: The most vectors allowed at any step, in the paper's model.
        measure: "worst", the largest error over the run, or "final".
        max_tolerances: The most values of τ to try for each lane.
        confirmations: On how many further seeds a randomised lane must meet the goal.
        cancel: Once it is set, the search ends within a step and returns what it has.
        on_trial: Called with each `Trial` as it ends.
        on_progress: Called about 200 times a run, with words on the run and the share done.

    >>> from dlra_app.core import integrator
    >>> lanes = [integrator("rast", tol=1e-3)]
    >>> box = Experiment("rotating-box", lanes, dt=1 / 64, t_end=0.5, options={"cells": 16})
    >>> (rast,) = tune(box, error=0.02).lanes
    >>> rast.status, rast.result.error <= 0.02
    ('met', True)
    """
    if not isinstance(experiment, Experiment):
        raise TypeError(
            f"experiment must be an Experiment, not {type(experiment).__name__}: see preset()"
        )
    goal = checked_goal(error, rank, memory, measure)
    max_tolerances = checks.whole_number("max_tolerances", max_tolerances, least=1, most=100)
    confirmations = checks.whole_number("confirmations", confirmations, most=100)
    cancellation = Cancellation(cancel)
    on_trial = checks.callback("on_trial", on_trial)
    on_progress = checks.callback("on_progress", on_progress)
    check_limits(experiment, SCRIPT_LIMITS)

    with one_blas_thread(), ExitStack() as files:
        runs = Trials(experiment, goal, files, cancellation, on_progress)
        try:
            runs.run_reference()
        except CancelledError:
            lanes = [_answer(lane, Status.CANCELLED, _NOTHING_YET) for lane in experiment.lanes]
        except DivergenceError as cause:
            lanes = [
                _answer(lane, Status.DIVERGED, f"The reference {cause}")
                for lane in experiment.lanes
            ]
        else:
            lanes = [
                _LaneTuner(runs, lane, max_tolerances, confirmations, on_trial).answer()
                for lane in experiment.lanes
            ]
    tuned = [
        lane if found.tol is None else with_tolerance(lane, found.tol)
        for lane, found in zip(experiment.lanes, lanes, strict=True)
    ]
    return Tuning(
        lanes=tuple(lanes),
        experiment=experiment.replace(lanes=tuned),
        goal=str(goal),
        reference=runs.reference.description,
        estimated=runs.estimated,
    )


class _LaneTuner:
    """Searches on the lane's own seed, and then confirms on seeds that it has not used."""

    def __init__(
        self,
        runs: Trials,
        lane: Lane,
        max_tolerances: int,
        confirmations: int,
        on_trial: Callable[[Trial], object],
    ) -> None:
        self._runs, self._lane, self._on_trial = runs, lane, on_trial
        self._max_tolerances, self._confirmations = max_tolerances, confirmations
        self._seed = seed_of(runs.experiment, lane)
        self._trials: list[Trial] = []
        # A user's `tol` need not be in the solution's units, so the range always includes it.
        own = own_tolerance(lane.integrator, runs.size) if "tol" in lane.options else 0.0
        loosest = max(runs.size, runs.tightest, 0 if self._is_absolute else 1000 * own)
        self._search = Search(runs.goal, runs.tightest, loosest, runs.experiment.steps)
        self._adviser = Adviser(runs, self._search, lane)

    def answer(self) -> TunedLane:
        try:
            has_tol = "tol" in self._lane.options and not self._lane.local_tol
            return self._tuned() if has_tol else self._fixed()
        except CancelledError:
            best = self._search.best(self._trials)
            if best is None:
                return self._found(None, Status.CANCELLED, _NOTHING_YET)
            confirmed = sum(trial.confirmation and trial.tol == best.tol for trial in self._trials)
            unconfirmed = self._randomised and confirmed < self._confirmations
            caveat = "is not confirmed on other seeds" if unconfirmed else "may not be the best"
            return self._found(
                best, Status.CANCELLED, f"Cancelled: this τ met the goal, but {caveat}."
            )

    @property
    def _is_absolute(self) -> bool:
        return isinstance(self._lane.integrator, RankAdaptive)

    @property
    def _randomised(self) -> bool:
        return self._confirmations > 0 and self._lane.name in self._runs.randomised

    @property
    def _own_trials(self) -> list[Trial]:
        return [trial for trial in self._trials if not trial.confirmation]

    def _fixed(self) -> TunedLane:
        run, goal = self._runs.run(self._lane, self._seed), self._runs.goal
        reason = "It has no τ to tune"
        if self._lane.local_tol:
            reason = "Step control sets its τ"
        elif self._lane.tol is not None:
            reason = "Its τ cannot be set, since `tol` is not a field of a dataclass"
        if unmeasured := self._adviser.unmeasured(run):
            return _answer(self._lane, "fixed", f"{reason}. " + unmeasured, result=run)
        verdict = "meets the goal" if run.met else "misses the goal"
        verdict += f", with {goal.words(goal.of(run), estimated=self._runs.estimated)}"
        verdict = run.message or f"{verdict}."
        return _answer(self._lane, "fixed", f"{reason}. As it is, it " + verdict, result=run)

    def _tuned(self) -> TunedLane:
        tol: float | None = self._first_tolerance()
        while tol is not None and self._may_search():
            trial = self._run(tol, self._seed)
            if unmeasured := self._adviser.unmeasured(trial):
                if self._search.best(self._trials) is None:
                    return self._found(None, "unmeasured", unmeasured)
                break
            if self._search.best(self._trials) is None and self._adviser.finds_stall(trial):
                break
            tol = self._search.next(self._trials)
        best = self._search.best(self._trials)
        if best is None:
            return self._found(None, *self._adviser.on_failure(self._trials))
        while self._randomised and not self._confirm(best.tol):
            refusal = self._trials[-1]
            if (best := self._fall_back(best.tol)) is None:
                return self._found(None, "unconfirmed", self._adviser.on_refusal(refusal))
        return self._found(best, "met", self._adviser.on_success(self._own_trials, best))

    def _first_tolerance(self) -> float:
        """The lane's own τ, unless that is plainly far off."""
        goal, size = self._runs.goal, self._runs.size
        tol = own_tolerance(self._lane.integrator, size) or 1e-4 * size
        if self._is_absolute:
            least = 1e-10 * size if goal.is_budget else goal.limit / self._search.steps
            tol = max(min(tol, size / 100), least)
        return self._search.allowed(tol)

    def _may_search(self) -> bool:
        """Once there is an answer, a randomised lane saves two tolerances for falling back."""
        saved = 2 if self._randomised and any(trial.met for trial in self._trials) else 0
        return len(self._trials) < self._max_tolerances - saved

    def _confirm(self, tol: float) -> bool:
        """Each τ gets new seeds: one that has refused a τ has become part of the search."""
        for _ in range(self._confirmations):
            used = sum(trial.confirmation for trial in self._trials)
            seed = (self._seed + 1 + used) % (MAX_SEED + 1)
            if not self._run(tol, seed).met:
                return False
        return True

    def _fall_back(self, refused: float) -> Trial | None:
        """The next τ to confirm: one that has been run and is near enough, or else a new one."""
        tol = refused
        failures = sum(trial.confirmation and not trial.met for trial in self._trials)
        while len(self._own_trials) < self._max_tolerances:
            tol, failures = self._search.retreat(tol, failures), failures + 1
            known = self._search.best(self._trials)
            if known is not None and min(tol, refused) <= known.tol <= max(tol, refused):
                break
            if tol in (self._search.tightest, self._search.loosest):
                break
            if all(trial.tol != tol for trial in self._trials) and self._run(tol, self._seed).met:
                break
        return self._search.best(self._trials)

    def _run(self, tol: float, seed: int) -> Trial:
        lane = with_tolerance(self._lane, tol)
        trial = self._runs.run(lane, seed, confirmation=seed != self._seed)
        self._trials.append(trial)
        self._on_trial(trial)
        return trial

    def _found(self, best: Trial | None, status: str, message: str) -> TunedLane:
        tol = None if best is None else best.tol
        errors = [trial.error for trial in self._trials if trial.confirmation and trial.tol == tol]
        spread = (min(errors), max(errors)) if errors else None
        found = dict(tol=tol, result=best, spread=spread, trials=tuple(self._trials))
        return _answer(self._lane, status, message, **found)


def _answer(lane: Lane, status: str, message: str, **found: Any) -> TunedLane:
    return TunedLane(name=lane.name, method=lane.method, status=status, message=message, **found)
