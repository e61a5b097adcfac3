"""The page's whole state: what the user chose, and nothing that was derived from it.

`Choices.experiment` is a pure function of that value. So taking a choice back gives exactly the
earlier run, and undo is a list of these values.
"""

import dataclasses
import math
from collections.abc import Callable, Container, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from typing import Any

from dlra_app.core import Problem
from dlra_app.core.driver import plan
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.display.notation import format_step
from dlra_app.display.notices import setting
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import clock_of, following_dt, stable_steps
from dlra_app.experiment.description import describe
from dlra_app.experiment.lane import MAX_NAME_LENGTH
from dlra_app.experiment.limits import Limits, check_grid, check_limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.proposal import fixed_step_methods, tolerances_for
from dlra_app.experiment.reference import reference_of
from dlra_app.files.transfer import UploadedFields
from dlra_app.live.sliders import Sliders

# The arguments of an `Experiment` that a baseline passes on as they are.
PLAIN_ARGUMENTS = ("problem", "options", "t_end", "seed", "reference", "substeps", "max_growth")


class _Derived:
    """A `cached_property` without Python 3.11's lock, at which all visitors would wait for one."""

    def __init__(self, derive: Callable[[Any], Experiment]) -> None:
        self._derive = derive

    def __get__(self, owner: Any, _: type) -> Experiment:
        return vars(owner).setdefault(self._derive.__name__, self._derive(owner))


class TolFrom(StrEnum):
    """Where a lane's τ comes from."""

    USER = "user"  # the lane's own, exactly
    PRESET = "preset"  # the lane's own is meant for the preset's Δt, and follows Δt from there
    PROPOSAL = "proposal"  # proposed for the problem and Δt; the lane's own is not used


@dataclass(frozen=True)
class LaneChoice:
    """A lane as the user has it.

    Attributes:
        key: Its identity, which lasts through all edits and fixes its colour.
        racing: False while its method is unticked. It then waits with all its values.
        titled: Whether the lesson names it after its present values.
    """

    key: int
    lane: Lane
    _: KW_ONLY
    tol_from: TolFrom = TolFrom.USER
    racing: bool = True
    titled: bool = False

    def __post_init__(self) -> None:
        if self.tol_from is TolFrom.PROPOSAL:  # so that equal choices compare equal
            object.__setattr__(self, "lane", self.lane.with_options(tol=1.0))

    def replace(self, **changes: Any) -> "LaneChoice":
        """This choice with some parts changed."""
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The choices on which the sliders act: all that Problem and Methods show.

    Attributes:
        preset: The preset that the automatic values come from. Without one they are proposed.
        uploaded: A start or a source from files, which is fitted to the problem's grid.
        dt: None is automatic.
    """

    problem: str | Problem
    options: Mapping[str, Any]
    t_end: float
    seed: int
    reference: str
    substeps: int | None
    max_growth: float
    lanes: tuple[LaneChoice, ...]
    dt: float | None = None
    preset: str = ""
    uploaded: UploadedFields | None = None

    def replace(self, **changes: Any) -> "Baseline":
        """This baseline with some choices changed."""
        return dataclasses.replace(self, **changes)

    @property
    def racing(self) -> tuple[LaneChoice, ...]:
        """The choices behind the experiment's lanes, in the same order."""
        return tuple(choice for choice in self.lanes if choice.racing)

    def stand_in(self) -> Experiment:
        """The problem with its start, and the lanes as they are stored, in one step to the end."""
        if not self.racing:
            raise ValueError("a race needs at least one lane, so add another first")
        draft = Experiment(
            lanes=[choice.lane for choice in self.racing],
            dt=self.t_end,
            **{name: getattr(self, name) for name in PLAIN_ARGUMENTS},
        )
        return draft if self.uploaded is None else self.uploaded.put_into(draft)

    def time_step(self) -> float:
        """The typed Δt, or else the automatic one."""
        return automatic_dt(self.stand_in(), self.preset) if self.dt is None else self.dt

    @_Derived
    def experiment(self) -> Experiment:
        """What would be run with the sliders at rest."""
        draft = self.stand_in().replace(dt=self.time_step())
        return draft.replace(lanes=[self._lane_of(choice, draft) for choice in self.racing])

    def _lane_of(self, choice: LaneChoice, draft: Experiment) -> Lane:
        source = choice.tol_from
        if source is TolFrom.PRESET and self.uploaded is not None:
            source = TolFrom.PROPOSAL  # the preset's τ was meant for data of another size
        return with_automatic_tol(choice.lane, source, draft, self.preset)


@dataclass(frozen=True)
class Choices:
    """A baseline, and the sliders on top of it.

    Attributes:
        dropped: Words for each choice that the edit which led here could not keep.
    """

    baseline: Baseline
    sliders: Sliders = dataclasses.field(default_factory=Sliders)
    dropped: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    def moved(self, **positions: Any) -> "Choices":
        """These choices with some sliders moved."""
        return Choices(self.baseline, self.sliders.replace(**positions), self.dropped)

    def with_baseline(self, **changes: Any) -> "Choices":
        """These choices with some of the baseline's changed."""
        return Choices(self.baseline.replace(**changes), self.sliders, self.dropped)

    def having_dropped(self, *words: str) -> "Choices":
        """These choices, with more words on what was not kept."""
        return Choices(self.baseline, self.sliders, (*self.dropped, *words))

    @_Derived
    def experiment(self) -> Experiment:
        """What is to be run."""
        baseline = self.baseline
        experiment = self.sliders.applied_to(baseline.experiment)
        title_of = PRESETS[baseline.preset].lane_title if baseline.preset else None
        if title_of is None:
            return experiment
        lanes, taken = [], {choice.lane.name for choice in baseline.lanes if not choice.titled}
        for choice, lane in zip(baseline.racing, experiment.lanes, strict=True):
            name = free_name(title_of(lane, experiment.dt), taken) if choice.titled else lane.name
            taken.add(name)
            lanes.append(dataclasses.replace(lane, name=name))
        return experiment.replace(lanes=lanes)


Edit = Callable[[Choices], Choices]


def checked(choices: Choices, limits: Limits) -> Choices:
    """Return the choices if they can be run within the limits. All that is slow happens here."""
    baseline = choices.baseline  # its grid comes first, since deriving sets the problem up
    check_grid(
        describe(baseline.problem, baseline.options), [c.lane for c in baseline.racing], limits
    )
    dt = choices.sliders.dt or baseline.time_step()
    if dt > 0 and (steps := baseline.t_end / dt) > limits.steps:
        raise ValueError(
            setting("dt", format_step(dt))
            + f" needs {count_of(steps)} steps, above the limit of {limits.steps:,}"
            + f" for {limits.place}"
        )
    check_limits(choices.experiment, limits)
    reference_of(choices.experiment)
    stable_steps(choices.experiment)  # for the Δt slider, which then finds them known
    return choices


def count_of(steps: float) -> str:
    """A number of steps as text, however large."""
    return f"{math.ceil(steps - 1e-6):,}" if steps < 1e15 else "over 1e15"


def automatic_dt(draft: Experiment, preset: str) -> float:
    """A stable Δt: the preset's, halved as often as needed, or else a proposed one."""
    ode, methods = draft.ode, fixed_step_methods(draft.lanes)
    for lane in draft.lanes:
        check_suits(lane.integrator, ode)
    if preset:
        return plan.halved_until_stable(ode, methods, PRESETS[preset].experiment.dt, draft.t_end)
    return plan.time_step(ode, methods, draft.t_end)


def with_automatic_tol(lane: Lane, source: TolFrom, draft: Experiment, preset: str) -> Lane:
    """The lane with the τ that `source` gives it at the draft's Δt."""
    if source is TolFrom.USER:
        return lane
    if source is TolFrom.PROPOSAL:
        (tol,) = tolerances_for(draft.ode, [lane.integrator], clock_of(draft))
        return lane.with_options(tol=tol)
    return following_dt(lane, draft, draft.dt / PRESETS[preset].experiment.dt)


def free_name(wanted: str, taken: Container[str]) -> str:
    """`wanted`, with a number after it if it is taken."""
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted[: MAX_NAME_LENGTH - 8]} ({copy})"
    return name
