"""Judge a frame against what its problem knows of the answer."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, Known, KnownPeak, KnownRate, KnownValue
from dlra_app.core.status import BROKEN
from dlra_app.experiment import sampled
from dlra_app.experiment.frame import Frame, LaneFrame, reference_title, with_reference

_KINDS = {KnownValue: "value", KnownRate: "rate", KnownPeak: "peak", Invariant: "invariant"}
_ROUNDING = 1e-13  # of the start's norm: an invariant that starts below it starts at 0


@dataclass(frozen=True)
class Finding:
    """One lane's figure, or in `missing` the reason why it has none.

    Attributes:
        value: For an invariant, its largest drift at the samples so far.
        deviation, uncertainty: The distance from the known value, and how much of the value is in
            doubt because it lies between samples.
    """

    name: str
    value: float | None = None
    deviation: float | None = None
    uncertainty: float | None = None
    missing: str = ""


@dataclass(frozen=True)
class Check:
    """One known answer, and what each lane and then the reference found.

    Attributes:
        known: The value, the peak or the rate. An invariant's drift is 0.
        is_relative: Whether deviations and drifts are relative. They are not if that divides by 0.
    """

    statement: Known
    known: float
    is_relative: bool
    findings: tuple[Finding, ...]

    @property
    def source(self) -> str:
        """Who found the known value."""
        return "" if isinstance(self.statement, Invariant) else self.statement.source

    @property
    def quantity(self) -> str:
        """What is compared, in words."""
        statement, name = self.statement, self.statement.observable
        if isinstance(statement, Invariant):
            return f"{'' if self.is_relative else 'absolute '}drift of {name}"
        if isinstance(statement, KnownValue):
            return f"{name} at t = {statement.t:g}"
        interval = "t = {:g} to {:g}".format(*statement.between)
        if isinstance(statement, KnownPeak):
            return f"peak of {name}, {interval}"
        return f"rate of {'peaks of ' * statement.of_peaks}{name}, {interval}"


def checks_of(frame: Frame) -> list[Check]:
    """One check for each statement in the problem's `known`."""
    return [_check(frame, statement) for statement in frame.experiment.ode.known]


def known_summary(frame: Frame) -> list[dict[str, Any]]:
    """The checks, ready for JSON: an unknown figure is None."""
    count = len(frame.lanes)
    return [
        {
            "kind": next(word for kind, word in _KINDS.items() if isinstance(c.statement, kind)),
            "observable": c.statement.observable,
            "quantity": c.quantity,
            "value": c.known,
            "source": c.source,
            "relative": c.is_relative,
            "lanes": [vars(finding) for finding in c.findings[:count]],
            "reference": vars(c.findings[count]) if frame.reference else None,
        }
        for c in checks_of(frame)
    ]


def drift(values: Array, *, relative: bool) -> Array:
    """|f(t) − f(0)|, over |f(0)| if it is relative."""
    with np.errstate(all="ignore"):
        return abs(values - values[0]) / (abs(values[0]) if relative else 1)


def _check(frame: Frame, statement: Known) -> Check:
    lanes = with_reference(frame)
    if isinstance(statement, Invariant):
        zero = _ROUNDING * frame.experiment.ode.initial.norm()
        starts = [abs(lane.observables[statement.observable][0]) for lane in lanes]
        known, relative = 0.0, not any(start <= zero for start in starts)
    else:
        known = float(statement.rate if isinstance(statement, KnownRate) else statement.value)
        relative = known != 0
    findings = []
    for lane in lanes:
        name = reference_title(frame) if lane is frame.reference else lane.lane.name
        try:
            value, uncertainty = _figure(frame, lane, statement, relative)
        except sampled.UnreadableError as reason:
            findings.append(Finding(name, missing=str(reason)))
        else:
            findings.append(Finding(name, value, abs(value - known) / abs(known or 1), uncertainty))
    return Check(statement, known, relative, tuple(findings))


def _figure(frame: Frame, lane: LaneFrame, statement: Known, relative: bool) -> sampled.Estimate:
    if lane.status in BROKEN:
        raise sampled.UnreadableError(str(lane.status))
    times, values = frame.sample_times, lane.observables[statement.observable]
    if isinstance(statement, Invariant):
        worst = float(drift(values, relative=relative).max())
        if not math.isfinite(worst):
            raise sampled.UnreadableError("not finite")
        return sampled.Estimate(worst)
    needed = statement.t if isinstance(statement, KnownValue) else statement.between[1]
    if not sampled.has_reached(frame.experiment.t_end, needed):
        raise sampled.UnreadableError(f"the run ends before t = {needed:g}")
    if not sampled.has_reached(times[-1], needed):
        raise sampled.UnreadableError("not reached yet")
    if isinstance(statement, KnownValue):
        return sampled.value_at(times, values, statement.t)
    if isinstance(statement, KnownPeak):
        return sampled.largest(times, values, statement.between)
    fit = sampled.rate_of_peaks if statement.of_peaks else sampled.rate
    return fit(times, values, statement.between)
