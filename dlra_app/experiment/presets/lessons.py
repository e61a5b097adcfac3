"""Presets that each teach one thing, most on the quick rotating box, and pause where it shows."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from dlra_app.core import integrator
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.presets.base import Preset, Shelf
from dlra_app.experiment.presets.rotating_box import QUICK

_HELD_TOL = 200 * QUICK.dt**2  # the τ from which the lesson on Δt sets out


def _lane(method: str, multiple: float | None = None, **options: Any) -> Lane:
    if multiple is not None:
        options["tol"] = multiple * QUICK.dt**2
    return Lane(integrator(method, **options))


def _lesson(
    name: str,
    title: str,
    sentence: str,
    *lanes: Lane,
    pause_at: float,
    lane_title: Callable[[Lane, float], str] | None = None,
    dt: float = QUICK.dt,
    comparison: Experiment | None = None,
) -> Preset:
    if lane_title is not None:
        lanes = tuple(dataclasses.replace(lane, name=lane_title(lane, dt)) for lane in lanes)
    experiment = QUICK.replace(lanes=lanes, dt=dt)
    return Preset(
        f"lesson-{name}",
        f"Lesson: {title}",
        sentence,
        experiment,
        pause_at,
        lane_title,
        comparison,
        shelf=Shelf.LESSONS,
    )


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _by_option(option: str, pattern: str) -> Callable[[Lane, float], str]:
    """Titles that show one option, for the lanes that have it."""
    return lambda lane, _: (
        pattern.format(lane.options[option]) if option in lane.options else lane.method
    )


def _by_tolerance(lane: Lane, dt: float) -> str:
    return f"τ = {_short(lane.tol / dt**2)}Δt²" if lane.tol else lane.method


def _by_start(lane: Lane, _: float) -> str:
    rejects = lane.options.get("rejection") is not None
    return f"start rank {lane.options.get('start_rank') or 1}" + ", rejection" * rejects


def _by_conservation(lane: Lane, _: float) -> str:
    return "conservative" if lane.options.get("conserve") else "plain"


def _by_change_of_tolerance(lane: Lane, _: float) -> str:
    ratio = (lane.tol or _HELD_TOL) / _HELD_TOL
    if math.isclose(ratio, 1):
        return "τ held"
    return f"τ × {_short(ratio)}" if ratio > 1 else f"τ/{_short(1 / ratio)}"


PRESETS = (
    _lesson(
        "end",
        "the end hides the middle",
        "Both lanes end with about the same error, but at t = 0.6 that of rapc-proj is several "
        "times that of rast.",
        _lane("rapc-proj", 200),
        _lane("rast", 60),
        pause_at=0.6,
    ),
    _lesson(
        "tolerance",
        "what τ does",
        "A looser τ buys a lower rank with a coarser picture, until the box no longer turns.",
        *(_lane("rapc-proj", multiple) for multiple in (70, 400, 600, 2000)),
        pause_at=math.pi / 4,
        lane_title=_by_tolerance,
    ),
    _lesson(
        "cull",
        "what δ does",
        "A small δ lets rapc-tan drop only what is far below τ: it carries more rank, and its "
        "worst error is about a quarter as large.",
        *(_lane("rapc-tan", 1200, cull=cull) for cull in (0.1, 0.9)),
        pause_at=math.pi / 2,
        lane_title=_by_option("cull", "δ = {:g}"),
    ),
    _lesson(
        "oversampling",
        "what p does",
        "With p = 0, RAPC overrates what a step missed, and adds more rank than τ needs. That lane "
        "is the more accurate at first, but at 45° it has a higher rank for about the same error.",
        *(_lane("rapc-proj", 50, oversampling=p) for p in (0, 7)),
        pause_at=math.pi / 4,
        lane_title=_by_option("oversampling", "p = {}"),
    ),
    _lesson(
        "fixed-rank",
        "a fixed rank fails",
        "The box starts at rank 1, but at 45° neither rank 4 nor rank 12 holds it as RAPC does.",
        *(_lane("uc", rank=rank) for rank in (4, 12)),
        _lane("rapc-uc", 70),
        pause_at=math.pi / 4,
        lane_title=_by_option("rank", "uc, rank {}"),
    ),
    _lesson(
        "stall",
        "RAUC stalls from rank 1",
        "From rank 1, RAUC cannot see the directions that the first steps need, whatever its τ. "
        "A padded start cures that, and so does rejecting a step to take it in larger bases.",
        *(_lane("rauc", 50, start_rank=rank, rejection=None) for rank in (1, 5)),
        _lane("rauc", 50, start_rank=1, rejection=1.0),
        pause_at=0.1,
        lane_title=_by_start,
    ),
    _lesson(
        "time-step",
        "τ must follow Δt²",
        "Δt was cut to a quarter. Against the run before the cut, the error grows with τ held, "
        "and falls with τ/16.",
        _lane("rapc-proj", 200),
        _lane("rapc-proj", 200 / 16),
        pause_at=math.pi / 4,
        lane_title=_by_change_of_tolerance,
        dt=QUICK.dt / 4,
        comparison=QUICK.replace(
            lanes=[Lane(integrator("rapc-proj", tol=_HELD_TOL), name="before the cut")]
        ),
    ),
    Preset(
        "lesson-stiff",
        "Lesson: explicit steps blow up",
        "Two first-order lanes begin alike, but Δt is six times the explicit limit: ripples swamp "
        "rapc-proj, and the implicit lane stays smooth.",
        Experiment(
            "heat",
            [_lane("rapc-proj", tol=1e-4), _lane("rapc-implicit", tol=1e-4, order=1)],
            dt=1 / 64,
            t_end=1,
            options={"cells": 64},
            reference="exact",
        ),
        pause_at=23 / 64,
        is_unstable=True,
        shelf=Shelf.LESSONS,
    ),
    Preset(
        "lesson-conserve",
        "Lesson: cuts lose mass",
        "The two lanes look alike and have about the same error. But under Observables the plain "
        "lane's mass drifts by over 0.01%, and the conservative lane's only by rounding.",
        Experiment(
            "landau",
            [
                Lane(integrator("rapc-rk3", tol=1e-3), name="plain"),
                Lane(integrator("rapc-rk3", tol=1e-3, conserve=True), name="conservative"),
            ],
            dt=1 / 25,
            t_end=20,
            options={"cells": 32, "amplitude": 0.5},
        ),
        pause_at=10,
        lane_title=_by_conservation,
        tab="Observables",
        shelf=Shelf.LESSONS,
    ),
)
