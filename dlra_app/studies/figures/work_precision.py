"""A work–precision study's figures: error against time, memory, Δt and rank, and its table."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dlra_app.display.looks import lane_colour
from dlra_app.display.notation import format_seconds, format_step, scientific
from dlra_app.display.sheets import (
    MAX_MEMORY,
    MAX_RANK,
    SECONDS,
    WORST_ERROR,
    Panel,
    Record,
    Series,
    Sheet,
    Table,
    as_estimate,
    describes,
)
from dlra_app.studies.figures.common import (
    by_sentence,
    fastest_and_smallest,
    flat,
    slope_guides,
    ticks_at,
)
from dlra_app.studies.orders import Fit, fit_order, is_useful
from dlra_app.studies.work_point import WorkPoint

_HEADINGS = ["Lane", "Δt", "τ", "Worst error", "Rank", "Memory", "Time", "Fitted order"]


class _Lane(NamedTuple):
    """One lane's points, longest Δt first."""

    name: str
    colour: str
    points: list[WorkPoint]
    fit: Fit


@describes(WorkPoint)
def _describe(points: list[WorkPoint]) -> Sheet:
    return work_sheet(points)


def work_sheet(points: Sequence[WorkPoint], colours: Mapping[str, str] | None = None) -> Sheet:
    """The same four panels for any points, or none. Without `colours`, they follow the order."""
    lanes = []
    for index, name in enumerate(dict.fromkeys(point.name for point in points)):
        own = sorted((point for point in points if point.name == name), key=lambda p: -p.dt)
        colour = colours[name] if colours else lane_colour(index)
        lanes.append(_Lane(name, colour, own, fit_order(own)))

    def against(field: str, label: str, *, log_x: bool = False) -> Panel:
        return Panel(
            label, WORST_ERROR, [_series(lane, field) for lane in lanes], log_x, log_y=True
        )

    panels = [
        against("seconds", SECONDS, log_x=True),
        against("max_memory", MAX_MEMORY),
        _convergence([lane for lane in lanes if not lane.points[0].local_tol]),
        against("max_rank", MAX_RANK),
    ]
    headings = _HEADINGS
    if any(point.estimated for point in points):
        panels = list(map(as_estimate, panels))
        headings = [heading.replace("error", "estimate") for heading in headings]
    return Sheet(
        panels,
        table=Table(headings, [row for lane in lanes for row in _rows(lane)]),
        records=[record for lane in lanes for record in _records(lane)],
        hollow="left out of the fit",
        notes=[
            *dict.fromkeys(point.reference for point in points),
            *by_sentence(
                (lane.name, f"no order is given, since {lane.fit.refusal}.")
                for lane in lanes
                if lane.fit.refusal
            ),
            *by_sentence((point.name, warning) for point in points for warning in point.warnings),
        ],
    )


def common_error(points: Sequence[WorkPoint]) -> float | None:
    """The least error, of two digits, that every lane with a useful run reaches."""
    least: dict[str, float] = {}
    for point in filter(is_useful, points):
        least[point.name] = min(least.get(point.name, math.inf), point.worst_error)
    if not (error := max(least.values(), default=0.0)):
        return None
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return math.ceil(error / unit) * unit


def answer_at(points: Sequence[WorkPoint], error: float) -> str:
    """Which lane is fastest and which is smallest, where their curves cross this error."""
    costs = {}
    for name in dict.fromkeys(point.name for point in points):
        own = sorted((p for p in points if p.name == name), key=lambda p: -p.dt)
        costs[name] = _cost_at(own, "seconds", error), _cost_at(own, "max_memory", error)
    kind = "an estimated" if any(point.estimated for point in points) else "a"
    return fastest_and_smallest(f"{kind} worst error of {scientific(error, 2)}", costs)


def _cost_at(points: list[WorkPoint], field: str, error: float) -> float | None:
    """The least of a run within the error, or of the line between two runs on either side."""
    runs = [(p.worst_error, getattr(p, field)) for p in points if getattr(p, field)]
    costs = [cost for own, cost in runs if own <= error]
    for (above, cheap), (below, costly) in pairwise(runs):
        if math.inf > above > error > below > 0:
            share = math.log(above / error) / math.log(above / below)
            costs.append(cheap * (costly / cheap) ** share)
    return min(costs, default=None)


def _series(lane: _Lane, field: str) -> Series:
    shown = [k for k, point in enumerate(lane.points) if 0 < point.worst_error < math.inf]
    return Series(
        lane.name,
        lane.colour,
        np.array([getattr(lane.points[k], field) for k in shown], float),
        np.array([lane.points[k].worst_error for k in shown]),
        "marked",
        hollow=np.array([bool(lane.fit.left_out[k]) for k in shown], bool)
        if field == "dt"
        else None,
    )


def _convergence(lanes: list[_Lane]) -> Panel:
    curves, fitted, slopes = [], [], []
    for lane in lanes:
        curve, order = _series(lane, "dt"), lane.fit.order
        curves.append(curve._replace(finding="" if lane.fit.refusal else f"order {order:.1f}"))
        if not lane.fit.refusal:
            ((x, y, _), *_) = curve.markers()  # the filled ones
            fitted.append(curve._replace(x=x, y=y))
            slopes.append(max(1, round(order)))
    ticks = ticks_at("dt", (float(dt) for curve in curves for dt in curve.x))
    series = curves + slope_guides(fitted, slopes)
    return Panel("time step Δt", WORST_ERROR, series, log_x=True, log_y=True, x_ticks=ticks)


def _rows(lane: _Lane) -> list[tuple[str, ...]]:
    order = "–" if lane.fit.refusal else f"{lane.fit.order:.1f}"
    return [
        (
            lane.name,
            format_step(point.dt),
            f"local {scientific(point.local_tol, 2)}"
            if point.local_tol
            else scientific(point.tol, 2),
            scientific(point.worst_error),
            str(point.max_rank),
            str(point.max_memory or "–"),
            format_seconds(point.seconds),
            f"left out: {why}" if why else order,
        )
        for point, why in zip(lane.points, lane.fit.left_out, strict=True)
    ]


def _records(lane: _Lane) -> list[Record]:
    order = None if lane.fit.refusal else lane.fit.order
    return [
        flat(dataclasses.asdict(point)) | {"fitted_order": order, "left_out": why}
        for point, why in zip(lane.points, lane.fit.left_out, strict=True)
    ]
