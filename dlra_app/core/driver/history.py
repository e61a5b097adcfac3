"""The one record of a run, and the one summary of its figures."""

import dataclasses
import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.driver.step import ControllerState, State
from dlra_app.core.equation.problem import Observable
from dlra_app.core.matrices.base import Solution
from dlra_app.core.matrices.lending import lend
from dlra_app.core.status import Status
from dlra_app.display.notation import format_bytes

DECISIONS = ("", "cull", "keep", "add")
_CODES = {decision: code for code, decision in enumerate(DECISIONS)}
STEP_SERIES = ("ranks", "memory", "decisions", "accepted", "rejected", "bond_ranks", "bytes_held")
_FIRST_LENGTH = 256  # of a series, which doubles whenever it is full
_no_counts = partial(np.empty, 0, int)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class History:
    """A run's series, and how it stands. `Run`, `LaneFrame` and `SweepRow` each add a setting.

    Attributes:
        status: Such as "running", "finished" or "diverged". `message` says why it ended.
        capped: Whether `max_rank` cut off directions that the tolerance asked for.
        seconds: The CPU time of the integrator's steps, and of nothing else.
        warnings: Sentences on why its figures may mislead, each with what to try.
        ranks, memory, decisions: One entry for the start and one for each step. Memory is the
            paper's model, in vectors, or 0 for a step that reports none. A decision is 1 for
            cull, 2 for keep and 3 for add; the start has 0.
        accepted, rejected: For a lane under step control, its own steps within each Δt, with 0
            for the start; otherwise None. `ranks` and `memory` are the largest of these.
        bond_ranks, bytes_held: With more than two axes, a row with the rank of each bond, and the
            solution's bytes, for each entry of `ranks`; otherwise None.
        errors: The distance to the reference at each time when it was taken; NaN where unknown.
        field_errors: The same for each field, by its name, where there are several.
        observables: The values of each, by its name.
        controller: Internal: what step control needs to go on from here.
    """

    status: str = Status.RUNNING
    message: str = ""
    capped: bool = False
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    ranks: np.ndarray = field(default_factory=_no_counts)
    memory: np.ndarray = field(default_factory=_no_counts)
    decisions: np.ndarray = field(default_factory=_no_counts)
    accepted: np.ndarray | None = None
    rejected: np.ndarray | None = None
    bond_ranks: np.ndarray | None = None
    bytes_held: np.ndarray | None = None
    errors: Array = field(default_factory=partial(np.empty, 0))
    field_errors: dict[str, Array] = field(default_factory=dict)
    observables: dict[str, Array] = field(default_factory=dict)
    controller: ControllerState | None = None

    @property
    def final_error(self) -> float:
        """The last error; NaN if it is unknown."""
        return float(self.errors[-1]) if self.errors.size else math.nan

    @property
    def worst_error(self) -> float:
        """The largest of the errors that are known; NaN if none is."""
        return float(np.fmax.reduce(self.errors, initial=self.final_error))

    def final_error_of(self, name: str) -> float:
        """The part of `final_error` that lies in this field."""
        if not self.field_errors or math.isnan(self.final_error):
            return self.final_error
        return float(self.field_errors[name][-1])

    def worst_error_of(self, name: str) -> float:
        """The largest known error of this field."""
        errors = self.field_errors.get(name, self.errors)
        return float(np.fmax.reduce(errors, initial=self.final_error_of(name)))

    def figures(self) -> dict[str, Any]:
        """What every table says of a run. An unknown error is NaN, and an unknown size None."""
        steps = max(len(self.ranks) - 1, 0) if self.accepted is None else self.accepted.sum()
        has_memory = self.memory.size and self.memory.all()
        return {
            "final_error": self.final_error,
            "worst_error": self.worst_error,
            **{f"final_error_{name}": self.final_error_of(name) for name in self.field_errors},
            **{f"worst_error_{name}": self.worst_error_of(name) for name in self.field_errors},
            "steps": int(steps),
            "rejected_steps": 0 if self.rejected is None else int(self.rejected.sum()),
            "max_rank": int(self.ranks.max()) if self.ranks.size else None,
            "max_memory": int(self.memory.max()) if has_memory else None,
            "seconds": self.seconds,
            "status": self.status,
            "capped": self.capped,
            "message": self.message,
            "warnings": self.warnings,
        }

    def without_errors(self, *why: str) -> Self:
        """With every error unknown, and these further warnings."""
        unknown = so_far(np.full(len(self.errors), math.nan), len(self.errors))
        return dataclasses.replace(
            self,
            errors=unknown,
            field_errors=dict.fromkeys(self.field_errors, unknown),
            warnings=(*self.warnings, *why),
        )


class Recorder:
    """Fills a history, an entry for each state. Later entries leave earlier histories unchanged.

    Args:
        observables: Each is taken at every state.
        counts_tries: Whether each state sums up several steps of step control.
    """

    def __init__(
        self, observables: Mapping[str, Observable] | None = None, *, counts_tries: bool = False
    ) -> None:
        self._functions, self._counts_tries = observables or {}, counts_tries
        self._series = {
            name: np.zeros(_FIRST_LENGTH, np.int8 if name == "decisions" else np.int32)
            for name in STEP_SERIES[: 5 if counts_tries else 3]
        }
        self._observed = {name: array("d") for name in self._functions}
        self._length = self._rank = 0
        self.capped = False

    def append(self, state: State) -> None:
        """Record the start, or the end of the next step."""
        entry, series, figures = self._length, self._series, state.diagnostics
        if entry == len(series["ranks"]):
            series |= {name: np.concatenate([own, 0 * own]) for name, own in series.items()}
        if (bonds := len(state.solution.shape) - 1) > 1:
            if not entry:
                series["bond_ranks"] = np.zeros((_FIRST_LENGTH, bonds), np.int32)
                series["bytes_held"] = np.zeros(_FIRST_LENGTH, np.int64)
            series["bond_ranks"][entry] = state.solution.ranks
            series["bytes_held"][entry] = state.solution.nbytes
        series["decisions"][entry] = entry and decision_code(state, self._rank)
        series["ranks"][entry] = self._rank = state.solution.rank
        series["memory"][entry] = state.memory
        if self._counts_tries and "accepted" in figures:
            series["ranks"][entry] = figures["rank"]
            series["accepted"][entry] = figures["accepted"]
            series["rejected"][entry] = figures["rejected"]
        for name, function in self._functions.items():
            self._observed[name].append(observed(name, function, state.solution))
        self.capped = self.capped or bool(figures.get("capped"))
        self._length += 1

    def history(self, **others: Any) -> History:
        """The entries so far, with the `others` of its fields, such as `status`."""
        series: dict[str, Any] = {
            name: so_far(values, self._length) for name, values in self._series.items()
        }
        observables = {name: np.array(values) for name, values in self._observed.items()}
        return History(capped=self.capped, observables=observables, **series, **others)


def decision_code(state: State, rank_before: int) -> int:
    """The step's own decision, or for a method that makes none, what happened to the rank."""
    change = state.solution.rank - rank_before
    fallback = "add" if change > 0 else "cull" if change < 0 else "keep"
    return _CODES.get(state.diagnostics.get("decision", fallback), 0)


def by_field(rows: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """`field_errors`, from the errors of all fields at each time."""
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def storage_figures(history: History, solution: Solution) -> dict[str, Any]:
    """With more than two axes: each bond's largest rank, and the bytes beside the full grid's."""
    if history.bond_ranks is None or history.bytes_held is None:
        return {}
    return {
        "max_bond_ranks": tuple(history.bond_ranks.max(axis=0).tolist()),
        "max_bytes": int(history.bytes_held.max()),
        "full_grid_bytes": full_grid_bytes(solution),
    }


def full_grid_bytes(solution: Solution) -> int:
    """What it would take as one whole array."""
    return math.prod(solution.shape) * (16 if solution.is_complex else 8)


def storage_note(name: str, figures: Mapping[str, Any]) -> list[str]:
    """Those figures in a sentence, if the run has them."""
    if "max_bond_ranks" not in figures:
        return []
    ranks = ", ".join(map(str, figures["max_bond_ranks"]))
    held, full = (format_bytes(figures[key]) for key in ("max_bytes", "full_grid_bytes"))
    return [f"{name} reached ranks {ranks} at its bonds and held {held}; the full grid is {full}."]


def known_memory(memory: np.ndarray) -> np.ndarray:
    """The series to plot or export: all NaN if its largest entry is unknown."""
    return memory if memory.all() else np.full(len(memory), math.nan)


def fields_of(history: History) -> dict[str, Any]:
    """The arguments with which one view of a history is made from another."""
    return {own.name: getattr(history, own.name) for own in dataclasses.fields(History)}


def for_json(figures: dict[str, Any]) -> dict[str, Any]:
    """The figures with None for each number that is not finite, and a list for each tuple."""

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return list(value)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return {name: plain(value) for name, value in figures.items()}


def so_far(series: np.ndarray, count: int) -> np.ndarray:
    """A read-only view of the first entries of a series that is still being filled."""
    view = series[:count]
    view.setflags(write=False)
    return view


def observed(name: str, function: Callable[[Any], Any], u: Solution) -> float:
    """The value of a user's observable. A complex one is refused, since a series is real."""
    value = lend(u, f"the observable {name!r}", function)
    if not np.iscomplexobj(value):
        return value
    if np.any(np.abs(value.imag) > 1e-12 * np.abs(value)):  # else rounding, as in uᴴAu
        raise TypeError(
            f"the observable {name!r} is complex, but must be real: "
            "observe its abs(), or its .real and its .imag separately"
        )
    return value.real
