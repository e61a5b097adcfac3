"""Presets with the methods that the paper does not have, on the rotating box."""

from dlra_app.core import integrator
from dlra_app.experiment.presets.base import Preset
from dlra_app.experiment.presets.rotating_box import QUICK

PRESETS = (
    Preset(
        "higher-order",
        "Rotating box: higher order",
        "With four times the quick preset's Δt, second and third order leave the first far behind.",
        QUICK.replace(
            dt=1 / 128,
            lanes=[
                integrator("rapc-proj", tol=1e-3),
                integrator("rapc-rk2", tol=1e-4),
                integrator("rapc-rk3", tol=1e-5),
                integrator("midpoint-bug", tol=1e-4),
                integrator("prk2", rank=24),
            ],
        ),
    ),
    Preset(
        "first-order",
        "Rotating box: other first-order methods",
        "Two fixed-rank and two adaptive methods turn the box at about the same rank.",
        QUICK.replace(
            lanes=[
                integrator("ksl", rank=17),
                integrator("uc", rank=17),
                integrator("parallel-bug", tol=60 * QUICK.dt**2),
                integrator("rapc-proj", tol=70 * QUICK.dt**2),
            ]
        ),
    ),
)
