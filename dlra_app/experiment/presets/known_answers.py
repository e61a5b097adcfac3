"""Presets on the problems whose answers are known from elsewhere."""

from dlra_app.core import integrator
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.presets.base import Preset

PRESETS = (
    Preset(
        "plane-source",
        "Plane source: Ganapol's benchmark",
        "A pulse of radiation spreads and scatters; at t = 2 the central flux should be 0.41181.",
        Experiment(
            "plane-source",
            [
                integrator("rapc-rk2", tol=2e-3),
                integrator("midpoint-bug", tol=1e-2),
                integrator("prk2", rank=32),
            ],
            dt=1 / 80,
            t_end=2,
            options={"cells": 250},
        ),
    ),
    Preset(
        "landau",
        "Landau damping: weak",
        "The picture hardly moves, but rank 5 holds an electric field that decays as exp(−0.153t).",
        Experiment(
            "landau",
            [
                integrator("rapc-rk2", tol=1e-6),
                integrator("midpoint-bug", tol=1e-6),
                integrator("prk2", rank=5),
            ],
            dt=1 / 40,
            t_end=30,
            options={"cells": 32},
        ),
    ),
    Preset(
        "landau-strong",
        "Landau damping: strong",
        "A large ripple winds up into ever finer filaments, and the rank must keep growing.",
        Experiment(
            "landau",
            [integrator("rapc-rk3", tol=3e-4), integrator("prk3", rank=10)],
            dt=1 / 40,
            t_end=15,
            options={"amplitude": 0.5},
        ),
    ),
    Preset(
        "heat",
        "Heat: against the exact solution",
        "The rank stays small, so the order in time sets the error, and stiffness sets Δt.",
        Experiment(
            "heat",
            [
                integrator("rauc", tol=1e-4),
                integrator("rapc-proj", tol=1e-4),
                integrator("midpoint-bug", tol=1e-6),
                integrator("rapc-rk2", tol=1e-6),
                integrator("rapc-rk3", tol=1e-8),
            ],
            dt=1 / 256,
            t_end=2,
            reference="exact",
        ),
    ),
)
