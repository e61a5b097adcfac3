"""Presets on the equations that other low-rank codes are tested on."""

from dlra_app.core import integrator
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.presets.base import Preset

PRESETS = (
    Preset(
        "allen-cahn",
        "Allen–Cahn: phases separate",
        "A faint pattern grows into four patches of +1 and −1. The adaptive rank rises while "
        "they fill in, and then falls again.",
        Experiment(
            "allen-cahn",
            [integrator("rapc-implicit", tol=1e-5, order=3), integrator("perk2", rank=12)],
            dt=1 / 10,
            t_end=10,
        ),
    ),
    Preset(
        "schroedinger",
        "Schrödinger: a wave focuses",
        "A complex wave focuses to three times its height. Both lanes keep its norm to 0.1%, yet "
        "the error of rank 6 grows as large as the wave.",
        Experiment(
            "schroedinger",
            [integrator("rapc-rk3", tol=1e-5), integrator("prk3", rank=6)],
            dt=1 / 60,
            t_end=9,
        ),
    ),
    Preset(
        "two-stream",
        "Two streams: an instability",
        "A ripple too faint to see grows as exp(0.23t), until two beams roll up into a vortex "
        "near t = 35. Rank 10 follows the growth, but not the vortex.",
        Experiment(
            "two-stream",
            [integrator("rapc-rk3", tol=1e-5), integrator("prk3", rank=10)],
            dt=1 / 16,
            t_end=40,
            options={"cells": 64},
        ),
    ),
    Preset(
        "swirl",
        "Swirl: there and back",
        "A wind draws a bell out into a crescent, reverses at t = 3, and brings it back. Even "
        "rank 6 returns within 1%, though halfway its error is seven times as large.",
        Experiment(
            "swirl",
            [integrator("rapc-rk3", tol=1e-5), integrator("prk3", rank=6)],
            dt=1 / 100,
            t_end=6,
            options={"cells": 128, "return_time": 6},
        ),
    ),
)
