"""Presets on the rotating box."""

import math

from dlra_app.core import integrator
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.presets.base import Preset, Shelf, five_methods


def _box(cells: int, dt: float, lanes: list[Lane], t_end: float = math.pi) -> Experiment:
    return Experiment("rotating-box", lanes, dt=dt, t_end=t_end, options={"cells": cells})


QUICK = _box(128, 1 / 512, five_methods(1 / 512, (50, 60, 70, 400, 70), rauc_start=5))

PRESETS = (
    Preset(
        "quick",
        "Rotating box: quick",
        "Five methods turn a box, each with a tolerance that gives about the same worst error.",
        QUICK,
        shelf=Shelf.PAPER,
        encore=(math.pi / 4, "Back at 45°: the box began at rank 1, and now needs 17 or more."),
    ),
    Preset(
        "test1-a",
        "Rotating box: the paper's Test 1, row A",
        "The paper's tolerances for a final error near 3e-3; the worst errors differ far more.",
        _box(256, 1 / 2048, five_methods(1 / 2048, (25, 19, 880, 11255, 857))),
        shelf=Shelf.PAPER,
    ),
    Preset(
        "test1-b",
        "Rotating box: the paper's Test 1, row B",
        "The paper's tolerances for a final error as small as full-rank Euler's.",
        _box(256, 1 / 2048, five_methods(1 / 2048, (1, 5, 400, 500, 200))),
        shelf=Shelf.PAPER,
    ),
    Preset(
        "large",
        "Rotating box: 16,384 × 16,384",
        "One full grid would take 2 GB, and the factors take a few MB; τ is loose for speed, "
        "so the edges bend until you tighten it.",
        _box(16384, 2**-15, [Lane(integrator("rapc-proj", tol=2e-4))], t_end=math.pi / 8),
    ),
)
