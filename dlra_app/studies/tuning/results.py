"""What the tuner is asked, and what it answers."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, cast

from dlra_app.core import checks
from dlra_app.core.driver.history import for_json
from dlra_app.core.status import Status
from dlra_app.display.notation import format_list, scientific
from dlra_app.display.notices import Notice
from dlra_app.display.tables import html_table
from dlra_app.experiment.definition import Experiment

MEASURES = ("worst", "final")


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One run of one lane.

    Attributes:
        error: The worst or the final error, whichever was asked for.
        max_memory: None if the method reports none.
        met: Whether the run reached the end within the target or the budget.
        confirmation: Whether it ran on a seed that the search did not use.
        status: "finished", "diverged", or "stopped" far over budget. Unless the run finished,
            its errors are NaN, and its rank and memory are those reached by then.
        capped: Whether `max_rank` overruled the tolerance.
        message, warnings: Why it diverged, and why its figures may mislead.
    """

    name: str
    tol: float
    seed: int
    error: float
    max_rank: int
    max_memory: int | None
    met: bool
    confirmation: bool
    final_error: float = math.nan
    worst_error: float = math.nan
    seconds: float = 0.0
    status: str = Status.FINISHED
    capped: bool = False
    message: str = ""
    warnings: tuple[str, ...] = ()
    steps: int = 0
    rejected_steps: int = 0


@dataclass(frozen=True)
class Goal:
    """A `limit` on one `figure`, which is "error", "rank" or "memory"."""

    figure: str
    limit: float
    measure: str

    @property
    def is_budget(self) -> bool:
        """A budget is met by loosening τ, and a target error by tightening it."""
        return self.figure != "error"

    def spent(self, error: float, rank: int, memory: int | None) -> float:
        """The one of these that is limited; NaN if it is unknown."""
        return {"error": error, "rank": rank, "memory": memory or math.nan}[self.figure]

    def of(self, trial: Trial) -> float:
        """The trial's limited figure."""
        return self.spent(trial.error, trial.max_rank, trial.max_memory)

    def words(self, value: float, *, estimated: bool = False) -> str:
        """Such a figure in a sentence."""
        if self.figure == "error":
            article = "an estimated" if estimated else "a"
            return f"{article} {self.measure} error of {scientific(value)}"
        return f"rank {value:,}" if self.figure == "rank" else f"{value:,} vectors"

    def __str__(self) -> str:
        aim = "The most accurate τ within" if self.is_budget else "The loosest τ for"
        return Notice("{words}", words=f"{aim} {self.words(self.limit)}", goal=self)


def checked_goal(error: Any, rank: Any, memory: Any, measure: Any) -> Goal:
    """The goal that `tune`'s arguments describe."""
    limits = {"error": error, "rank": rank, "memory": memory}
    given = [figure for figure, limit in limits.items() if limit is not None]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise ValueError(f"give exactly one of error, rank and memory{found}")
    measure = checks.one_of("measure", measure, MEASURES)
    if error is not None:
        return Goal("error", checks.number("error", error, above=0), measure)
    return Goal(
        given[0], checks.whole_number(given[0], limits[given[0]], least=1, most=2**40), measure
    )


@dataclass(frozen=True, repr=False, kw_only=True)
class TunedLane:
    """The answer for one lane.

    Attributes:
        tol: A τ that was run and met the goal, or None.
        status: "met"; "fixed", for a lane with no τ; "cancelled"; or why there is no answer:
            "time-step", "stalled", "capped", "over-budget", "diverged", "unconfirmed" or
            "exhausted".
        message: What happened and what to change, in a sentence or two.
        trials: Every run of the search and of the confirmation, in order.
        spread: The least and the largest error over the seeds that confirmed `tol`.
        result: The run at `tol` on the lane's own seed. For a lane with no τ it is the only
            run, and its `tol` is NaN.
    """

    name: str
    method: str
    tol: float | None = None
    status: str
    message: str
    trials: tuple[Trial, ...] = ()
    spread: tuple[float, float] | None = None
    result: Trial | None = None

    def __repr__(self) -> str:
        found = "" if self.tol is None else f", τ = {self.tol:g}"
        return f"<TunedLane {self.name!r}, {self.status}{found}>"


@dataclass(frozen=True, repr=False, kw_only=True)
class Tuning:
    """The answers for all lanes.

    Attributes:
        experiment: The given one with the found tolerances on it. Other lanes are unchanged.
        goal: What was asked for, in words: a `Notice`, whose values hold the `Goal`.
        reference: What errors are measured against, in words.
        estimated: Whether that is only a tighter low-rank run.
    """

    lanes: tuple[TunedLane, ...]
    experiment: Experiment
    goal: str
    reference: str
    estimated: bool

    def summary(self) -> list[dict[str, Any]]:
        """One row for each lane, ready for JSON: an unknown figure is None."""
        figures = (
            "final_error",
            "worst_error",
            "max_rank",
            "max_memory",
            "seconds",
            "steps",
            "rejected_steps",
        )
        return [
            {
                "name": lane.name,
                "method": lane.method,
                "tol": lane.tol,
                "local_tol": raced.local_tol,
                "estimated": self.estimated,
                **for_json({key: getattr(lane.result, key, None) for key in figures}),
                "status": lane.status,
                "capped": lane.result.capped if lane.result else lane.status == "capped",
                "message": lane.message,
                "warnings": list(lane.result.warnings if lane.result else ()),
                "spread": lane.spread and list(lane.spread),
                "trials": [for_json(dataclasses.asdict(trial)) for trial in lane.trials],
            }
            for lane, raced in zip(self.lanes, self.experiment.lanes, strict=True)
        ]

    def __repr__(self) -> str:
        answers = (
            f"{lane.name} {lane.status if lane.tol is None else scientific(lane.tol, 2)}"
            for lane in self.lanes
        )
        return f"<Tuning{' (estimated)' * self.estimated}: {', '.join(answers)}>"

    def _repr_html_(self) -> str:
        return html_table(tuning_heading(self), *tuning_table(self), tuning_notes(self))


def goal_of(tuning: Tuning) -> Goal:
    """What was asked for."""
    return cast(Notice, tuning.goal).values["goal"]


def tuning_heading(tuning: Tuning) -> str:
    """What was really found, and for which lanes."""
    goal = goal_of(tuning)
    limit = goal.words(goal.limit, estimated=tuning.estimated)
    limit += ", judged by estimated errors" * (goal.is_budget and tuning.estimated)
    tunable = [lane for lane in tuning.lanes if lane.status != "fixed"]
    found = [lane.name for lane in tunable if lane.tol is not None]
    missed = [lane.name for lane in tunable if lane.tol is None]
    if not tunable:
        return f"No lane has a τ to tune for {limit}."
    if not found:
        return f"No τ was found within {limit}."
    words = f"Found a τ for {format_list(found)} within {limit}"
    words += f", but none for {format_list(missed)}." if missed else "."
    if early := [a.name for a in tunable if a.tol is not None and a.status == Status.CANCELLED]:
        words += f" The search was stopped, so that of {format_list(early)} is not final."
    return words


def tuning_table(tuning: Tuning) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The headings, and one row of text for each lane."""
    error = "estimate" if tuning.estimated else "error"
    return ("Lane", "Status", "τ", f"Final {error}", f"Worst {error}", "Rank", "Memory", "Tried"), [
        (
            row["name"],
            row["status"],
            scientific(row["tol"], 2),
            scientific(row["final_error"]),
            scientific(row["worst_error"]),
            str(row["max_rank"] or "–"),
            str(row["max_memory"] or "–"),
            str(len({trial["tol"] for trial in row["trials"]})),
        )
        for row in tuning.summary()
    ]


def tuning_notes(tuning: Tuning) -> list[str]:
    """What a reader must know to trust the table, and what to change."""
    names: dict[str, list[str]] = {}
    for lane in tuning.lanes:
        for sentence in (lane.message, *(lane.result.warnings if lane.result else ())):
            names.setdefault(sentence, []).append(lane.name)
    return [
        tuning.reference,
        "Rank and memory are the run's largest. Memory is modelled, in vectors.",
        *(
            f"{lane.name}: the error on other seeds is {' to '.join(map(scientific, lane.spread))}."
            for lane in tuning.lanes
            if lane.spread
        ),
        *(f"{', '.join(lanes)}: {message}" for message, lanes in names.items() if message),
    ]
