"""Presets with the methods that the paper does not have, on the rotating box."""

from dlra_app.core.integrators import at_its_best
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
                at_its_best("rapc-proj", tol=1e-3),
                at_its_best("rapc-rk2", tol=1e-4),
                at_its_best("rapc-rk3", tol=1e-5),
                at_its_best("midpoint-bug", tol=1e-4, start_rank=5),
                at_its_best("prk2", rank=24),
            ],
        ),
    ),
    Preset(
        "first-order",
        "Rotating box: other first-order methods",
        "Two fixed-rank and two adaptive methods turn the box at about the same rank.",
        QUICK.replace(
            lanes=[
                at_its_best("ksl", rank=17),
                at_its_best("uc", rank=17),
                at_its_best("parallel-bug", tol=60 * QUICK.dt**2),
                at_its_best("rapc-proj", tol=70 * QUICK.dt**2),
            ]
        ),
    ),
)
