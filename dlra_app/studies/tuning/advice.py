"""Why no τ met the goal, and what to change. A cause is named only after a run that tests it."""

import math
from collections.abc import Sequence

from dlra_app.core.driver.clock import MAX_STEPS
from dlra_app.core.status import BROKEN, Status
from dlra_app.display.notation import format_step, scientific
from dlra_app.display.notices import Notice, argument, for_scripts, setting
from dlra_app.experiment.definition import following_dt
from dlra_app.experiment.lane import Lane
from dlra_app.studies.tuning.results import Trial
from dlra_app.studies.tuning.search import Search
from dlra_app.studies.tuning.trials import Trials

# A change that leaves less than this share of the error has found its cause.
_HELPS = 0.75
_ROUNDING = 1e-11
_OR_ALLOW_MORE = for_scripts(", or allow more tolerances") + "."


def with_tolerance(lane: Lane, tol: float) -> Lane:
    """The lane with this τ and no relative part."""
    return lane.with_options(tol=tol, **({"rtol": 0.0} if lane.options.get("rtol") else {}))


class Adviser:
    """Reads one lane's trials. Its own test runs change more than τ, so they are not trials."""

    def __init__(self, runs: Trials, search: Search, lane: Lane) -> None:
        self._runs, self._search, self._lane, self._goal = runs, search, lane, search.goal
        self._padding: str | None = None

    def finds_stall(self, trial: Trial) -> bool:
        """Whether a missed target is the start rank's fault.

        A stalled method's error creeps down with τ while its rank soars, so waiting for it to
        level off would take the most costly runs of all.
        """
        suspect = not self._goal.is_budget and not trial.capped and self._search.beyond_cuts(trial)
        return suspect and bool(self._padding_advice(trial))

    def unmeasured(self, trial: Trial) -> str:
        """Why a run that finished cannot be held against the goal; usually nothing."""
        if trial.status != Status.FINISHED:
            return ""
        if self._goal.figure == "memory" and trial.max_memory is None:
            return 'Its memory is unknown: have its step report "memory", or give a rank budget.'
        return trial.warnings[-1] if math.isnan(trial.error) else ""

    def on_failure(self, trials: Sequence[Trial]) -> tuple[str, str]:
        """The status and the message of a lane whose trials all failed."""
        goal, search = self._goal, self._search
        last = (max if goal.is_budget else min)(trials, key=lambda trial: trial.tol)
        at = f"τ = {scientific(last.tol, 2)}"
        still = f"The error is still {scientific(last.error)} at {at}"
        if last.status in BROKEN:
            return last.status, f"With {at} it " + last.message
        if goal.is_budget and last.tol == search.loosest:
            return "over-budget", f"Even at {at}, the size of the solution, " + self._need(last)
        if self.finds_stall(last):
            return "stalled", f"{still}: the method stalls. " + self._padding_advice(last)
        if goal.is_budget or not (last.tol == search.tightest or search.levelled_off(trials)):
            return "exhausted", f"No τ met the goal. Start from {at}" + _OR_ALLOW_MORE
        if last.capped:
            held = f"{still}, with the rank held at {last.max_rank}. "
            return "capped", held + Notice("Raise {max_rank}.")
        halved = self._error_with_half_steps(last)
        if halved < _HELPS * last.error:
            return "time-step", (
                f"{still}. That is the time-stepping error: half the step gives "
                f"{scientific(halved)}. Try {self._smaller_step(last)}a higher order or a "
                "larger target."
            )
        if last.error < _ROUNDING * self._runs.size:
            advice = "That is near the rounding error: raise the target."
        elif self._runs.reference.name == "exact":
            advice = "The grid may be the limit: refine it, or raise the target."
        else:
            advice = "Try another method, or raise the target."
        return "stalled", f"{still}, and half the step does not help. {advice}"

    def on_success(self, trials: Sequence[Trial], best: Trial) -> str:
        """What to know about an answer; usually nothing."""
        if best.capped:
            cap = setting("max_rank", best.max_rank)
            return "The rank was held at " + cap + ", so τ was not always met."
        suspect = self._search.beyond_cuts(best) or (self._goal.is_budget and _level(trials, best))
        if suspect and self._padding_advice(best):
            return "The method stalls. " + self._padding_advice(best)
        if not all(trial.met for trial in trials):
            return ""
        if self._search.next(trials) is not None:
            return "Every τ tried met the goal. Tune again from this one" + _OR_ALLOW_MORE
        if not self._goal.is_budget:
            return "Every τ up to the size of the solution meets this target."
        if self._runs.estimated and not self._search.levelled_off(trials):
            return "The estimate cannot judge a tighter τ. Tune again from this one."
        return "The budget is not the limit: a tighter τ no longer lowers the error."

    def on_refusal(self, refusal: Trial) -> str:
        """The message of a lane that no τ is left for, after this confirmation failed."""
        outcome = f"reached {self._goal.words(self._goal.of(refusal))}"
        return (
            f"τ = {scientific(refusal.tol, 2)} met the goal on the lane's own seed, but seed "
            f"{refusal.seed} {'broke off' if refusal.status == 'diverged' else outcome}. "
            "Leave more room in the goal" + _OR_ALLOW_MORE
        )

    def _need(self, trial: Trial) -> str:
        sketch = ("oversampling", "batch") if self._goal.figure == "memory" else ()
        levers = [option for option in ("start_rank", *sketch) if self._lane.options.get(option)]
        need = f"it reaches {self._goal.words(self._goal.of(trial))}. Raise the budget"
        for number, lever in enumerate(levers):
            need += (" or " if number else ", or lower ") + argument(lever)
        return need + "."

    def _padding_advice(self, trial: Trial) -> str:
        """Words on a larger start rank, if a run shows that it helps. That is tested once."""
        if self._padding is None:
            self._padding = ""
            options, ode = self._lane.options, self._runs.experiment.ode
            present = max(options.get("start_rank") or 1, ode.initial.rank)
            rank = min(present + max(4, present), options.get("max_rank") or math.inf, *ode.shape)
            if "start_rank" in options and rank > present:
                lane = with_tolerance(self._lane, trial.tol).with_options(start_rank=rank)
                test = self._runs.run(lane, trial.seed)
                if test.error < _HELPS * trial.error and (test.met or not self._goal.is_budget):
                    gain = f"gives {scientific(test.error)} at τ = {scientific(test.tol, 2)}"
                    self._padding = "Set " + setting("start_rank", rank) + f", which {gain}."
        return self._padding

    def _error_with_half_steps(self, trial: Trial) -> float:
        experiment = self._runs.experiment
        halved = experiment.replace(dt=experiment.dt / 2)
        lane = following_dt(with_tolerance(self._lane, trial.tol), halved, 1 / 2)
        return self._runs.run(lane, trial.seed, substeps=2).error

    def _smaller_step(self, trial: Trial) -> str:
        """The Δt that should leave a fifth of the target to spare, if it could be run."""
        experiment = self._runs.experiment
        excess = math.log2(trial.error / 0.8) - math.log2(self._goal.limit)
        halvings = math.ceil(excess / max(self._lane.order, 1))
        if experiment.steps << halvings > MAX_STEPS:
            return ""
        return f"Δt = {format_step(experiment.dt / 2**halvings)}, "


def _level(trials: Sequence[Trial], best: Trial) -> bool:
    """Whether the error hardly changes between `best` and some τ well away from it."""
    return any(
        abs(math.log(trial.tol / best.tol)) > math.log(2)
        and abs(trial.error - best.error) < (1 - _HELPS) * best.error
        for trial in trials
    )
