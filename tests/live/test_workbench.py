import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlra_app.core import integrator, integrator_names
from dlra_app.experiment import Lane, preset, preset_names
from dlra_app.experiment.definition import stable_dt
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live import edits
from dlra_app.live.link import link_of, setup_from_link
from dlra_app.live.sliders import Setup
from dlra_app.live.workbench import Workbench, preset_setup

QUICK = preset("quick")
SMALL = QUICK.replace(options={"cells": 8}, t_end=0.1)


def options(setup, name):
    return [lane.options.get(name) for lane in setup.experiment.lanes]


def test_the_sliders_act_on_the_right_lanes():
    rest, tolerances = Setup(QUICK), [lane.tol for lane in QUICK.lanes]
    assert rest.experiment == QUICK
    assert options(rest.replace(scale=2), "tol") == [2 * tol for tol in tolerances]
    assert options(rest.replace(same_tol=True), "tol") == [70 / 512**2] * 5
    assert options(rest.replace(dt=1 / 1024), "tol") == [tol / 4 for tol in tolerances]
    assert options(rest.replace(dt=1 / 1024, follow=False), "tol") == tolerances
    assert options(rest, "cull") == [None, None, 0.7, 0.5, 0.7]
    assert options(rest.replace(cull=0.2), "cull") == [None, None, 0.2, 0.2, 0.2]
    assert options(rest.replace(oversampling=0), "oversampling") == [None, None, 0, 0, 0]


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_has_a_short_link_and_a_stable_step(name):
    assert link_of(preset_setup(name)) == f"v=1&preset={name}"
    assert setup_from_link(f"v=1&preset={name}", PAGE_LIMITS) == preset_setup(name)
    assert preset(name).dt <= stable_dt(preset(name))


def test_a_link_holds_the_whole_set_up():
    lane = Lane(integrator("rapc-tan", tol=1 / 3, max_rank=9), name="a&b=%c #τ+", seed=4)
    base = edits.with_methods(SMALL, integrator_names(), [])
    for lanes in ([lane], base.lanes[:9], base.lanes[9:]):
        setup = Setup(base.replace(lanes=lanes), "quick", 0.0316, True, 0.0, 0, 1 / 768, False)
        assert setup_from_link(link_of(setup), PAGE_LIMITS) == setup


def test_a_version_1_link_opens():
    link = (
        "v=1&scale=2.0&dt=1/256&experiment=%7B%22version%22:1,%22dt%22:%221/128%22,%22t_end%22:%22pi%22,"
        "%22problem%22:%7B%22name%22:%22sources%22,%22cells%22:32%7D,"
        "%22lanes%22:%5B%7B%22method%22:%22rast%22,%22tol%22:0.001%7D%5D%7D"
    )
    experiment = setup_from_link(link, PAGE_LIMITS).experiment
    assert (experiment.ode.shape, experiment.dt, experiment.lanes[0].tol) == (
        (32, 32),
        1 / 256,
        5e-4,
    )


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ("v=2", "version"),
        ("scal=2", "Did you mean 'scale'"),
        ("scale=nan", "scale"),
        ("scale=1e-300", "scale"),
        ("follow=maybe", "follow"),
        ("dt=1e-7", "number of steps"),
        ("dt=1e300", "dt"),
        ("experiment=" + "[" * 5000, "damaged"),
        ("experiment=[]", "table"),
    ],
)
def test_a_bad_link_says_why(link, words):
    with pytest.raises(ValueError, match=words):
        setup_from_link(link, PAGE_LIMITS)


@given(st.text(), st.sampled_from(["name", "method", "tol", "cull", "start_rank", "seed"]))
def test_any_typed_text_is_taken_or_refused_cleanly(text, field):
    try:
        changed = edits.with_lane_field(SMALL, 4, field, text)
    except (TypeError, ValueError):
        return
    assert changed.lanes[:4] == SMALL.lanes[:4]


def test_a_finer_grid_shortens_a_step_that_would_blow_up():
    finer = edits.with_setting(QUICK, "cells", "1024", PAGE_LIMITS)
    assert (finer.dt, finer.lanes[1].tol) == (1 / 1024, 60 / 1024**2)


def test_a_refused_change_keeps_the_run_and_an_accepted_one_leaves_a_ghost():
    bench = Workbench(Setup(SMALL), PAGE_LIMITS)
    bench.runner.duration = None
    bench.begin()
    bench.runner.wait()
    finished = bench.runner.bus.frame
    bench.edit(lambda experiment: edits.with_methods(experiment, [], []))
    assert "at least one lane" in bench.notice
    bench.edit(lambda experiment: experiment.replace(reference="exact"))
    assert "no exact solution" in bench.notice
    assert bench.runner.bus.frame is finished
    bench.move(scale=2.0)
    bench.runner.wait()
    assert (bench.notice, bench.ghost) == ("", finished)
    assert bench.runner.bus.frame.lanes[0].lane.tol == 2 * SMALL.lanes[0].tol
