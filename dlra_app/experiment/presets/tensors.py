"""Presets in three to ten variables, on tensor trains."""

import math
from functools import partial

from dlra_app.core import integrator
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.lane import Lane
from dlra_app.experiment.presets.base import Preset, Shelf

_preset = partial(Preset, shelf=Shelf.DIMENSIONS)


def _chain(name: str, stride: int, reference: str) -> Experiment:
    return Experiment(
        "fokker-planck",
        [Lane(integrator("rapc-rk3", tol=1e-5), name=name)],
        dt=1 / 64,
        t_end=1,
        options={"cells": 24, "stride": stride},
        reference=reference,
    )


PRESETS = (
    _preset(
        "rotating-cube",
        "Rotating cube: three variables",
        "The cube turns about its diagonal, and its ranks swell. It comes back, but they stay: the "
        "small errors of its steps hold them up.",
        Experiment(
            "rotating-cube",
            [integrator("rapc-rk3", tol=2e-5), integrator("rapc-rk3", tol=5e-4)],
            dt=1 / 48,
            t_end=2 * math.pi / 3,
            options={"cells": 48},
        ),
    ),
    _preset(
        "fokker-planck",
        "Fokker–Planck: six variables",
        "A train stands in for a billion cells, and the covariance at t = 1 should be 0.100626.",
        Experiment(
            "fokker-planck",
            [integrator("rapc-rk3", tol=1e-6), integrator("rapc-rk2", tol=1e-5)],
            dt=1 / 128,
            t_end=1,
        ),
    ),
    _preset(
        "landau-4d",
        "Landau damping: four variables",
        "The picture hardly moves, but ranks up to 10 hold a field that decays as exp(−0.153t).",
        Experiment(
            "landau-4d",
            [integrator("rapc-rk3", tol=1e-6)],
            dt=1 / 32,
            t_end=15,
            reference="none",
        ),
        tab="Observables",
    ),
    _preset(
        "landau-6d",
        "Landau damping: six variables",
        "On 134 million cells, ranks of about 10 find the field's rate of decay to within 1%.",
        Experiment(
            "landau-6d",
            [integrator("rapc-rk3", tol=1e-5)],
            dt=1 / 20,
            t_end=15,
            reference="none",
        ),
        tab="Observables",
    ),
    _preset(
        "heat-nd",
        "Heat: ten variables, implicit",
        "The grid has 10²⁴ cells, and Euler would need 13,000 steps; 16 implicit ones will do.",
        Experiment(
            "heat-nd",
            [
                integrator("rapc-implicit", tol=1e-6, order=4),
                integrator("rapc-implicit", tol=1e-4, order=2),
            ],
            dt=1 / 16,
            t_end=1,
            reference="exact",
        ),
    ),
    _preset(
        "lesson-axes",
        "Lesson: the order of the axes",
        "Each variable pulls on the next. Ordered x1 x3 x5 x2 x4 x6, all five pulls cross the "
        "middle bond, and the same density needs six times the rank.",
        _chain("neighbours together", 1, "auto"),
        pause_at=0.75,
        comparison=_chain("neighbours apart", 2, "none"),
    ),
)
