"""What a preset is."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from dlra_app.core import integrator
from dlra_app.core.driver.plan import PAPER_METHODS
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.lane import Lane


class Shelf(StrEnum):
    """The groups of the gallery."""

    PAPER = "The paper"
    LESSONS = "Lessons"
    FIELD = "The field"
    DIMENSIONS = "More dimensions"


@dataclass(frozen=True)
class Preset:
    """A ready experiment, with a sentence on what to see and a time to pause and see it.

    Attributes:
        lane_title: Names a lane from its values and Δt, so that the name stays true as they move.
        comparison: A second run that the page shows beside the race, such as one at another Δt.
        is_unstable: Δt is past a lane's limit on purpose, so it counts as the user's own.
        tab: The page's tab on which the sentence can be checked.
        encore: A time to which the page returns after the race, and a sentence on that moment.
    """

    name: str
    title: str
    sentence: str
    experiment: Experiment
    pause_at: float | None = None
    lane_title: Callable[[Lane, float], str] | None = None
    comparison: Experiment | None = None
    is_unstable: bool = False
    shelf: Shelf = Shelf.FIELD
    tab: str | None = None
    encore: tuple[float, str] | None = None


def five_methods(
    dt: float, multiples: tuple[float, ...], *, rauc_start: int | None = None, **rapc_options: Any
) -> list[Lane]:
    """The paper's five methods in its own plain forms, with each τ as a multiple of Δt²."""
    extras: dict[str, dict[str, Any]] = {
        "rauc": {"start_rank": rauc_start, "rejection": None},
        "rast": {},
    }
    return [
        Lane(integrator(method, tol=multiple * dt**2, **extras.get(method, rapc_options)))
        for method, multiple in zip(PAPER_METHODS, multiples, strict=True)
    ]
