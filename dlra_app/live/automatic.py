"""The values of whatever the user has left alone: Δt, τ and the lanes' names."""

from collections.abc import Container
from enum import StrEnum

from dlra_app.core.integrators.traits import traits_of
from dlra_app.experiment import Experiment, Lane, propose
from dlra_app.experiment.definition import following_dt, stable_dt
from dlra_app.experiment.lane import MAX_NAME_LENGTH
from dlra_app.experiment.presets import PRESETS
from dlra_app.experiment.tolerance import proposed_tolerance


class TolFrom(StrEnum):
    """Where a lane's τ comes from."""

    USER = "user"  # the lane's own, exactly
    PRESET = "preset"  # the lane's own is meant for the preset's Δt, and follows Δt from there
    PROPOSAL = "proposal"  # proposed for the problem and Δt; the lane's own is not used


def automatic_dt(draft: Experiment, preset: str) -> float:
    """A stable Δt: the preset's, halved as often as needed, or else a proposed one."""
    if not preset:
        return propose(
            draft.problem, options=draft.options, lanes=draft.lanes, t_end=draft.t_end
        ).dt
    dt, limit = PRESETS[preset].experiment.dt, stable_dt(draft)
    while dt > limit:
        dt /= 2
    return dt


def with_automatic_tol(lane: Lane, source: TolFrom, draft: Experiment, preset: str) -> Lane:
    """The lane with the τ that `source` gives it at the draft's Δt."""
    if source is TolFrom.USER:
        return lane
    explicit = traits_of(lane.integrator).explicit
    if source is TolFrom.PROPOSAL:
        return lane.with_options(tol=proposed_tolerance(draft, lane.order, explicit))
    return following_dt(lane, draft, draft.dt / PRESETS[preset].experiment.dt)


def free_name(wanted: str, taken: Container[str]) -> str:
    """`wanted`, with a number after it if it is taken."""
    name, copy = wanted, 1
    while name in taken:
        copy += 1
        name = f"{wanted[: MAX_NAME_LENGTH - 8]} ({copy})"
    return name
