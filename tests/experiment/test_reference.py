import pytest

from dlra_app.core import integrator
from dlra_app.experiment import Experiment, preset, run_experiment
from dlra_app.experiment.reference import reference_of


def heat(*lanes, cells=12, **settings):
    return Experiment("heat", lanes, dt=1 / 64, t_end=0.5, options={"cells": cells}, **settings)


def worst_error(experiment):
    return run_experiment(experiment).summary()[0]["worst_error"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        integrator("rapc-proj", tol=1e-6),
        integrator("rapc-rk2", tol=1e-8),
        integrator("rapc-rk3", tol=1e-10),
        integrator("full-rk3"),
        integrator("full-rk3", substeps=4),
    ],
    ids=lambda method: method.name,
)
def test_the_default_reference_gives_the_true_error(method):
    true_error = worst_error(heat(method, reference="exact"))
    assert worst_error(heat(method)) == pytest.approx(true_error, rel=0.03)


def test_the_same_dt_would_hide_a_third_order_error():
    method = integrator("rapc-rk3", tol=1e-10)
    assert worst_error(heat(method, substeps=1)) < worst_error(heat(method)) / 100


@pytest.mark.parametrize("name", ["quick", "test1-a", "test1-b", "test2", "test3"])
def test_the_papers_presets_keep_the_papers_reference(name):
    reference = reference_of(preset(name))
    assert reference.resolution.integrator == integrator("full-rk3")
    assert "the same Δt" in reference.description


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "full-rk3 with Δt/4"),
        ({"substeps": 7}, "full-rk3 with Δt/7"),
        ({"reference": "exact"}, "the exact solution"),
        ({"cells": 2048}, "the exact solution"),
        ({"reference": "none"}, "Errors are off"),
    ],
)
def test_it_says_what_errors_are_measured_against(settings, words):
    race = heat(integrator("uc", rank=2), integrator("prk3", rank=2), **settings)
    assert words in reference_of(race).description


def test_an_exact_reference_needs_an_exact_solution():
    with pytest.raises(ValueError, match="rotating-box has no exact solution"):
        run_experiment(preset("quick").replace(reference="exact"))
