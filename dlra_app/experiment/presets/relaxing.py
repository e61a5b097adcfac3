"""Presets on the paper's two problems with relaxation."""

import math

from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.presets.base import Preset, Shelf, five_methods

PRESETS = (
    Preset(
        "quick-relaxation",
        "Relaxation: quick",
        "A slab of radiation spreads through thin and thick layers, on cells of degree 1; each "
        "tolerance gives about the same worst error.",
        Experiment(
            "relaxation",
            five_methods(1 / 4096, (2600, 2600, 2600, 100000, 2600), rauc_start=8, oversampling=10),
            dt=1 / 4096,
            t_end=0.4,
            options={"cells": 32, "degree": 1},
        ),
        shelf=Shelf.PAPER,
    ),
    Preset(
        "test2",
        "Relaxation: the paper's Test 2",
        "A slab of radiation spreads through thin and thick layers, and the rank settles early.",
        Experiment(
            "relaxation",
            five_methods(1 / 12800, (47700, 47100, 56000, 165000, 58000), oversampling=10),
            dt=1 / 12800,
            t_end=3,
            options={"cells": 128, "degree": 1},
        ),
        shelf=Shelf.PAPER,
    ),
    Preset(
        "quick-sources",
        "Sources: quick",
        "The box turns and relaxes over 25 small sinks; each tolerance gives about the same "
        "worst error.",
        Experiment(
            "sources",
            five_methods(1 / 512, (50, 80, 90, 450, 90), rauc_start=8, oversampling=15),
            dt=1 / 512,
            t_end=math.pi / 2,
            options={"cells": 128},
        ),
        shelf=Shelf.PAPER,
    ),
    Preset(
        "test3",
        "Sources: the paper's Test 3",
        "Twenty-five small sinks appear outside the start's bases, and the rank must find them.",
        Experiment(
            "sources",
            five_methods(1 / 1024, (90, 100, 125, 1300, 120), oversampling=15),
            dt=1 / 1024,
            t_end=math.pi,
            options={"cells": 256},
        ),
        shelf=Shelf.PAPER,
    ),
)
