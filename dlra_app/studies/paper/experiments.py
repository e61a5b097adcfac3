"""The paper's experiments at each size. Studies that share a run get equal jobs from here."""

import math

from dlra_app.core import integrator
from dlra_app.experiment import Experiment, Lane, preset
from dlra_app.experiment.lane import scale_tolerance
from dlra_app.experiment.quantity import format_quantity
from dlra_app.studies.paper.base import Size
from dlra_app.studies.sweeps.jobs import Job
from dlra_app.studies.sweeps.planning import jobs_of

EULER = Lane(integrator("full-euler"))
RAPC_METHODS = ("rapc-uc", "rapc-tan", "rapc-proj")

# For a quick run: the cells, and the factors on Δt and on τ. A τ that followed Δt² would leave
# so few directions that the methods could not be told apart.
_QUICK = {"rotating-box": (64, 8, 4), "relaxation": (24, 8, 2), "sources": (64, 4, 4)}


def sized(experiment: Experiment, size: Size) -> Experiment:
    """The paper's experiment, or its quick form."""
    if not size.quick:
        return experiment
    cells, stretch, slack = _QUICK[str(experiment.problem)]
    return experiment.replace(
        options={**experiment.options, "cells": cells},
        dt=experiment.dt * stretch,
        lanes=[scale_tolerance(lane, slack) for lane in experiment.lanes],
    )


def paper_test(name: str, size: Size) -> Experiment:
    """The preset of one of the paper's tests."""
    return sized(preset(name), size)


def padded_rauc(size: Size) -> Lane:
    """The paper's RAUC-5 on Test 1."""
    box = preset("test1-b")
    method = integrator("rauc", tol=50 * box.dt**2, start_rank=5, rejection=None)
    lane = Lane(method, name="rauc from rank 5")
    return sized(box.replace(lanes=[lane]), size).lanes[0]


def lanes_of(experiment: Experiment, *methods: str) -> list[Lane]:
    """The lanes of these methods."""
    return [lane for lane in experiment.lanes if lane.method in methods]


def job(experiment: Experiment, lane: Lane, seed: int = 0) -> Job:
    """One lane on the experiment's problem. The first seed keeps two solutions for pictures."""
    times = (experiment.t_end / 4, experiment.t_end) if seed == 0 else ()
    (only,) = jobs_of(experiment.replace(lanes=[lane]), seeds=[seed], save_at=times)
    return only


def setting_in_words(experiment: Experiment) -> str:
    """The grid and the clock."""
    cells, degree = experiment.options["cells"], experiment.options["degree"]
    end = "π" if experiment.t_end == math.pi else format_quantity(experiment.t_end)
    return (
        f"{cells}×{cells} cells of degree {degree}, Δt = {format_quantity(experiment.dt)}, "
        f"T = {end}"
    )
