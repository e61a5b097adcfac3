"""Why a step changed the rank: what the integrator noted, as a chain of changes in words."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dlra_app.core import Solution
from dlra_app.core.kernels.implicit.half_sweeps import Outcome
from dlra_app.display.notation import format_list, scientific
from dlra_app.display.notices import setting
from dlra_app.experiment.lane import Lane

Event = tuple[str, dict[str, Any]]  # what `Context.note` was given, with "solution" in the details
_STAGES = ("stage", "solve")
_Move = tuple[str, int]  # words, and the rank that they leave


class RankChange(NamedTuple):
    """One thing that happened in a step. Each begins at the rank that the one before left.

    Attributes:
        stage: Counted from 1 in a method with several RAPC or implicit stages, and else 0.
        substep: Under step control, which of the lane's own steps it is in, from 1, and else 0.
    """

    stage: int
    words: str
    before: int
    after: int
    substep: int = 0


class BondChange(NamedTuple):
    """The rank of one bond through a stage. A figure that the method does not have is None.

    Attributes:
        before: At the start of the whole step.
        predicted, uncut, kept: After RAPC's prediction, before the cull or the cut, and after it.
        missed, allowed: RAPC's estimate of what its prediction missed, and this bond's share of τ.
        singular_values: Before the cut. The first `kept` stay.
    """

    before: int
    predicted: int | None
    missed: float | None
    allowed: float | None
    uncut: int | None
    kept: int
    singular_values: np.ndarray


def bonds_of(details: dict[str, Any], before: Solution, after: Solution) -> tuple[BondChange, ...]:
    """What the event with these details did at each bond; nothing for a matrix."""
    if len(after.shape) < 3:
        return ()
    if "bonds" in details:
        return tuple(
            BondChange(rank, b.predicted, b.estimate, b.tol, b.corrected, b.kept, b.singular_values)
            for rank, b in zip(before.ranks, details["bonds"], strict=True)
        )
    uncut, kept = details.get("uncut"), after.ranks
    return tuple(
        BondChange(before.ranks[k], None, None, None, uncut and uncut.ranks[k], kept[k], sigma)
        for k, sigma in enumerate((uncut or after).spectra())
    )


def account_of(
    lane: Lane, rank_before: int, events: Sequence[Event], fields: int = 1
) -> list[RankChange]:
    """The changes that the events of one step amount to. A train's rank is its largest."""
    has_stages = sum(event in _STAGES for event, _ in events) > 1
    changes, rank, stage = [], rank_before, 0
    for event, details in events:
        stage += has_stages and event in _STAGES
        for words, after in _moves(lane, rank, event, details, fields):
            changes.append(RankChange(stage, words, rank, after))
            rank = after
    return changes


def _moves(
    lane: Lane, rank: int, event: str, details: dict[str, Any], fields: int
) -> Iterator[_Move]:
    after = details["solution"].rank
    if event == "stage" and "bonds" in details:
        yield from _train_stage(details)
    elif event == "stage" and details.keys() >= {
        "predictor",
        "estimate",
        "decision",
        "uncut",
        "tol",
    }:
        yield from _stage(lane, rank, details)
    elif event == "cut" and "uncut" in details:
        yield from _cut(rank, details)
    elif event == "solve" and "outcome" in details:
        yield _on_solve(rank, details["outcome"], fields), after
    elif event == "cap":
        yield "The cap " + setting("max_rank", after) + " cuts off what τ would have kept.", after
    elif event == "rejection":
        yield "The step left out too much of F, and is taken again in larger bases.", after
    else:
        yield f"The method notes: {event}.", after


def _stage(lane: Lane, rank: int, details: dict[str, Any]) -> Iterator[_Move]:
    predictor, uncut, after = details["predictor"], details["uncut"], details["solution"].rank
    estimate, tol = details["estimate"], details["tol"]
    budget = lane.options.get("cull", 0.0) * tol
    nu, tau, delta_tau = (
        f"{name} = {scientific(value)}"
        for name, value in (("ν", estimate), ("τ", tol), ("δτ", budget))
    )
    is_doubled = predictor.rank > rank
    if is_doubled:
        yield "The tangent predictor doubles the directions.", predictor.rank
    if details["decision"] == "cull":
        room = math.sqrt(max(budget**2 - estimate**2, 0.0))
        needed = _rank_within(predictor.singular_values(), room) if is_doubled else after
        kept = min(needed, after)
        outcome = "what else fits under δτ is dropped"
        if kept == predictor.rank:
            outcome = "a direction might go, but none is small enough"
        yield f"Cull: {nu} is within {delta_tau}, so {outcome}.", kept
        if after > kept:
            yield "One spare direction is kept, for the next step to grow into.", after
        return
    if details["decision"] == "add":
        yield f"Add: {nu} reaches {tau}, so directions of the residual join in.", uncut.rank
    else:
        yield f"Keep: {nu} lies between {delta_tau} and {tau}, so nothing is cut.", uncut.rank
    if after != uncut.rank:
        yield "Directions of no weight are dropped.", after


def _train_stage(details: dict[str, Any]) -> Iterator[_Move]:
    """On a train, every stage both corrects and culls."""
    bonds, missed = details["bonds"], scientific(details["estimate"])
    added = format_list(str(bond.corrected - bond.predicted) for bond in bonds)
    dropped = format_list(str(bond.corrected - bond.kept) for bond in bonds)
    words = f"The predictor misses about {missed}, and the bonds gain {added} directions."
    yield words, details["uncut"].rank
    yield f"The cull takes {dropped} from them.", details["solution"].rank


def _cut(rank: int, details: dict[str, Any]) -> Iterator[_Move]:
    uncut, after, tol = details["uncut"], details["solution"].rank, details.get("tol")
    if uncut.rank != rank:
        yield "The step is taken with further directions.", uncut.rank
    if len(uncut.shape) > 2:  # each bond has a tail of its own
        tail = scientific(uncut.distance(details["solution"]))
    else:
        tail = scientific(float(np.hypot.reduce(uncut.singular_values()[after:], initial=0.0)))
    if tol is None:
        yield f"It is cut to the fixed rank, and what is cut has the norm {tail}.", after
    elif details["solution"].ranks == uncut.ranks:
        yield f"No direction is small enough to be cut within {scientific(tol)}.", after
    else:
        yield f"What is cut has the norm {tail}, within the {scientific(tol)} allowed.", after


def _on_solve(rank: int, outcome: Any, fields: int) -> str:
    sweeps = outcome.half_sweeps
    ranks = [rank, *(sweep.rank for sweep in sweeps)]
    added = " + ".join(str(sweep.added) for sweep in sweeps)
    moves = "They move the solution by " + format_list(scientific(s.change, 2) for s in sweeps)
    if not isinstance(outcome, Outcome):
        return f"The sweeps add up to {added} directions at a bond, and cut back to τ. {moves}."
    tail = scientific(float(np.hypot.reduce(outcome.sigma[ranks[-1] :], initial=0.0)), 2)
    moves += f", and the last cut has the norm {tail}."
    if fields > 1:  # they may be solved apart, so that their ranks do not add up
        return f"The half sweeps add {added} directions to the fields, and cut back to τ. {moves}"
    cut = " + ".join(str(ranks[k] + sweep.added - sweep.rank) for k, sweep in enumerate(sweeps))
    return f"The half sweeps add {added} directions, and cut {cut}. {moves}"


def _rank_within(singular_values: np.ndarray, room: float) -> int:
    """The fewest directions, at least one, whose tail √(σₖ₊₁² + …) is within `room`."""
    tails = np.sqrt(np.cumsum(singular_values[::-1] ** 2))[::-1]
    return max(1, int(np.count_nonzero(tails > room)))
