"""Presets on stiff problems, with implicit lanes."""

from dlra_app.core import integrator
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.presets.base import Preset

PRESETS = (
    Preset(
        "heat-stiff",
        "Heat: 4,096 × 4,096, implicit",
        "Euler would need 1.7 million steps on this grid; implicit lanes of rank under 10 take 32.",
        Experiment(
            "heat",
            [
                integrator("rapc-implicit", tol=1e-6, order=4),
                integrator("rail", tol=1e-6, order=3, start_rank=5),
                integrator("perk2", rank=8),
            ],
            dt=1 / 32,
            t_end=1,
            options={"cells": 4096},
            reference="exact",
        ),
    ),
    Preset(
        "riccati",
        "Riccati: optimal control",
        "From X = 0 the norm climbs to 4.1496 in 50 steps, where rapc-rk2 would need over 47,000.",
        Experiment(
            "riccati",
            [
                integrator("rapc-implicit", tol=1e-7),
                integrator("rail", tol=1e-7),
                integrator("perk2", rank=20),
            ],
            dt=1 / 500,
            t_end=0.1,
        ),
    ),
    Preset(
        "rotating-diffusion",
        "Rotating diffusion: part implicit",
        "Diffusion is implicit and rotation explicit, so only the rotation limits Δt.",
        Experiment(
            "rotating-diffusion",
            [integrator("rapc-implicit", tol=1e-10), integrator("rail", tol=1e-10, start_rank=5)],
            dt=1 / 128,
            t_end=0.5,
            reference="exact",
        ),
    ),
    Preset(
        "relaxation-stiff",
        "Relaxation: near the diffusive limit",
        "With ε = 0.001 radiation almost diffuses; set ε to 1e-5 under Problem, and the same Δt "
        "will do, at rank 2.",
        Experiment(
            "relaxation",
            [integrator("rapc-implicit", tol=1e-6, order=2)],
            dt=1 / 2000,
            t_end=0.06,
            options={"cells": 128, "degree": 1, "epsilon": 1e-3},
            # Its errors are within 1% of the checked reference's, which needs an LU for each of
            # its many step lengths.
            substeps=3,
        ),
    ),
)
