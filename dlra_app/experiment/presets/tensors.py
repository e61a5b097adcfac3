"""Presets in three to ten variables, on tensor trains."""

import math

from dlra_app.core import integrator
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.presets.base import Preset

PRESETS = (
    Preset(
        "rotating-cube",
        "Rotating cube: three variables",
        "The cube turns about its diagonal; its ranks swell, and shrink as it comes back.",
        Experiment(
            "rotating-cube",
            [integrator("rapc-rk3", tol=2e-5), integrator("rapc-rk3", tol=5e-4)],
            dt=1 / 48,
            t_end=2 * math.pi / 3,
            options={"cells": 48},
        ),
    ),
    Preset(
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
    Preset(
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
    Preset(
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
    Preset(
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
)
