"""The sidebar's sliders, and what they do to an experiment."""

import dataclasses
import statistics
from dataclasses import dataclass
from typing import Any

from dlra_app.core import checks
from dlra_app.experiment import Experiment, Lane
from dlra_app.experiment.lane import scale_tolerance

SCALE_RANGE = (0.01, 10**1.5)


@dataclass(frozen=True, kw_only=True)
class Sliders:
    """The sliders' positions. The defaults are at rest, where they change nothing.

    Attributes:
        scale: Multiplies every lane's τ.
        same_tol: Gives all lanes the median of their τ.
        cull, oversampling: δ and p for every RAPC lane; None leaves each its own.
        dt: Δt; None leaves the baseline's.
        follow: Whether τ follows Δt.
        conserve: Whether every lane that can keeps the problem's conserved moments; None leaves
            each its own setting.
    """

    scale: float = 1.0
    same_tol: bool = False
    cull: float | None = None
    oversampling: int | None = None
    dt: float | None = None
    follow: bool = True
    conserve: bool | None = None

    def __post_init__(self) -> None:
        checks.number("scale", self.scale, least=SCALE_RANGE[0] * 0.99, most=SCALE_RANGE[1] * 1.01)
        if self.cull is not None:
            checks.number("cull", self.cull, least=0, most=1)
        if self.oversampling is not None:
            checks.whole_number("oversampling", self.oversampling)

    def replace(self, **changes: Any) -> "Sliders":
        """These sliders with some of them moved."""
        return dataclasses.replace(self, **changes)

    def applied_to(self, experiment: Experiment) -> Experiment:
        """The experiment as the sliders change it."""
        if self.dt is not None:
            dt = self.dt
            experiment = experiment.with_dt(dt) if self.follow else experiment.replace(dt=dt)
        tolerances = [lane.tol for lane in experiment.lanes if lane.tol]
        shared: dict[str, Any] = {
            "tol": statistics.median(tolerances) if self.same_tol and tolerances else None,
            "cull": self.cull,
            "oversampling": self.oversampling,
        }
        if self.conserve is not None and experiment.ode.conserved is not None:
            shared["conserve"] = self.conserve
        lanes = [_with_shared(lane, shared) for lane in experiment.lanes]
        return experiment.replace(lanes=[scale_tolerance(lane, self.scale) for lane in lanes])


def _with_shared(lane: Lane, shared: dict[str, Any]) -> Lane:
    own = lane.options
    return lane.with_options(**{k: v for k, v in shared.items() if v is not None and k in own})
