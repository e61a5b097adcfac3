import pytest

from dlra_app.core import integrator
from dlra_app.experiment import Experiment, description, preset, preset_names
from dlra_app.experiment.codec import experiment_from_data
from dlra_app.experiment.limits import PAGE_LIMITS, SCRIPT_LIMITS, check_limits

LANE = integrator("rast", tol=1e-3)


def box(cells=8, lanes=(LANE,), dt=0.5):
    return Experiment("rotating-box", lanes, dt=dt, t_end=1, options={"cells": cells})


def test_every_preset_fits_a_page():
    for name in preset_names():
        assert check_limits(preset(name), PAGE_LIMITS) is None


@pytest.mark.parametrize(
    ("experiment", "what"),
    [
        (box(lanes=[LANE] * 13), "number of lanes"),
        (box(dt=1e-7), "number of steps"),
        (box(cells=(2, 2**16 + 1)), "cells"),
        (box(5000, [integrator("full-euler")]), "grid of full-euler"),
        (box(5000, [integrator("uc", rank=4000)]), "uc's factors"),
        (box(5000, [integrator("rapc-proj", tol=1, oversampling=4000)]), "rapc-proj's factors"),
    ],
)
def test_a_page_is_held_tighter_than_a_script(experiment, what):
    check_limits(experiment, SCRIPT_LIMITS)
    with pytest.raises(ValueError, match=f"{what}.* above the limit .* a served page"):
        check_limits(experiment, PAGE_LIMITS)


@pytest.mark.parametrize(
    "options",
    [{"cells": 10**9}, {"cells": 10**5000}, {"degree": 99}, {"cells": 2**15, "degree": 2}],
)
def test_a_large_grid_is_refused_before_it_is_set_up(options, monkeypatch):
    monkeypatch.setattr(description, "problem", lambda *_, **__: pytest.fail("it was set up"))
    with pytest.raises(ValueError, match="above the limit"):
        experiment_from_data({"problem": {"name": "rotating-box", **options}}, PAGE_LIMITS)
