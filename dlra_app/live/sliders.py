"""A baseline experiment and the sliders that act on it."""

import dataclasses
import statistics
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dlra_app.core import checks
from dlra_app.experiment import Experiment, Lane, preset
from dlra_app.experiment.lane import scale_tolerance

SCALE_RANGE = (0.01, 10**1.5)


@dataclass(frozen=True)
class Setup:
    """The sliders never change `base`, so moving one back gives exactly the earlier run.

    Attributes:
        preset: The preset that `base` came from, if any.
        scale: Multiplies every lane's τ.
        same_tol: Gives all lanes the median of their τ.
        cull, oversampling: δ and p for every RAPC lane; None leaves each its own.
        dt: Δt; None leaves the baseline's.
        follow: Whether τ follows Δt.
    """

    base: Experiment
    preset: str = ""
    scale: float = 1.0
    same_tol: bool = False
    cull: float | None = None
    oversampling: int | None = None
    dt: float | None = None
    follow: bool = True

    def __post_init__(self) -> None:
        checks.number("scale", self.scale, least=SCALE_RANGE[0] * 0.99, most=SCALE_RANGE[1] * 1.01)
        if self.cull is not None:
            checks.number("cull", self.cull, least=0, most=1)
        if self.oversampling is not None:
            checks.whole_number("oversampling", self.oversampling)

    def replace(self, **changes: Any) -> "Setup":
        """This set-up with some sliders moved."""
        return dataclasses.replace(self, **changes)

    def rebased(self, experiment: Experiment) -> "Setup":
        """An edited experiment as the new baseline, with the sliders back at rest."""
        return Setup(experiment, self.preset, follow=self.follow)

    @property
    def is_preset(self) -> bool:
        """Whether the baseline is still the preset's, whatever the sliders do."""
        return bool(self.preset) and self.base == preset(self.preset)

    @cached_property
    def experiment(self) -> Experiment:
        """What is to be run."""
        base = self.base
        if self.dt is not None:
            base = base.with_dt(self.dt) if self.follow else base.replace(dt=self.dt)
        tolerances = [lane.tol for lane in base.lanes if lane.tol]
        shared = {
            "tol": statistics.median(tolerances) if self.same_tol and tolerances else None,
            "cull": self.cull,
            "oversampling": self.oversampling,
        }
        lanes = [scale_tolerance(_with_shared(lane, shared), self.scale) for lane in base.lanes]
        return base.replace(lanes=lanes)


def _with_shared(lane: Lane, shared: dict[str, Any]) -> Lane:
    own = lane.options
    return lane.with_options(**{k: v for k, v in shared.items() if v is not None and k in own})
