"""The page's whole state: what the user chose, and nothing that was derived from it.

`Choices.experiment` is a pure function of that value. So taking a choice back gives exactly the
earlier run, and undo is a list of these values.
"""

import dataclasses
from collections.abc import Container, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

from dlra_app.core import MatrixODE
from dlra_app.core.driver import plan
from dlra_app.core.driver.tolerance import proposed_tolerances
from dlra_app.core.integrators.suitability import check_suits
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.definition import clock_of, following_dt
from dlra_app.experiment.description import describe
from dlra_app.experiment.lane import MAX_NAME_LENGTH
from dlra_app.experiment.limits import Limits, check_grid, check_limits
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.proposal import fixed_step_methods
from dlra_app.experiment.reference import reference_of
from dlra_app.files.transfer import UploadedFields
from dlra_app.live.sliders import Sliders

# The arguments of an `Experiment` that a baseline passes on as they are.
PLAIN_ARGUMENTS = ("problem", "options", "t_end", "seed", "reference", "substeps", "max_growth")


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
    """The choices on which the sliders act: all that the Set-up tab shows.

    Attributes:
        preset: The preset that the automatic values come from. Without one they are proposed.
        uploaded: A start or a source from files, which is fitted to the problem's grid.
        dt: None is automatic.
    """

    problem: str | MatrixODE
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

    @cached_property
    def experiment(self) -> Experiment:
        """What would be run with the sliders at rest."""
        if not self.racing:
            raise ValueError("a race needs at least one lane, so add another first")
        draft = Experiment(
            lanes=[choice.lane for choice in self.racing],
            dt=self.t_end if self.dt is None else self.dt,
            **{name: getattr(self, name) for name in PLAIN_ARGUMENTS},
        )
        if self.uploaded is not None:
            draft = self.uploaded.put_into(draft)
        if self.dt is None:
            draft = draft.replace(dt=automatic_dt(draft, self.preset))
        return draft.replace(lanes=[self._lane_of(choice, draft) for choice in self.racing])

    def _lane_of(self, choice: LaneChoice, draft: Experiment) -> Lane:
        source = choice.tol_from
        if source is TolFrom.PRESET and self.uploaded is not None:
            source = TolFrom.PROPOSAL  # the preset's τ was meant for data of another size
        return with_automatic_tol(choice.lane, source, draft, self.preset)


@dataclass(frozen=True)
class Choices:
    """A baseline, and the sliders on top of it."""

    baseline: Baseline
    sliders: Sliders = dataclasses.field(default_factory=Sliders)

    def moved(self, **positions: Any) -> "Choices":
        """These choices with some sliders moved."""
        return Choices(self.baseline, self.sliders.replace(**positions))

    def with_baseline(self, **changes: Any) -> "Choices":
        """These choices with some of the baseline's changed."""
        return Choices(self.baseline.replace(**changes), self.sliders)

    @cached_property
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


def checked(choices: Choices, limits: Limits) -> Choices:
    """Return the choices if their experiment can be run within the limits."""
    baseline = choices.baseline  # its grid comes first, since deriving sets the problem up
    check_grid(
        describe(baseline.problem, baseline.options), [c.lane for c in baseline.racing], limits
    )
    check_limits(choices.experiment, limits)
    reference_of(choices.experiment)
    return choices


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
        (tol,) = proposed_tolerances(draft.ode, [lane.integrator], clock_of(draft))
        return lane.with_options(tol=tol)
    return following_dt(lane, draft, draft.dt / PRESETS[preset].experiment.dt)


def free_name(wanted: str, taken: Container[str]) -> str:
    """`wanted`, with a number after it if it is taken."""
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted[: MAX_NAME_LENGTH - 8]} ({copy})"
    return name
