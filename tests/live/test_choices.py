"""The experiment follows from the user's choices, and no edit spoils another."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from page_edits import names, options, small, typed
from stability import stable_dt

from dlra_app.core import integrator
from dlra_app.experiment import Lane, preset, preset_names, propose
from dlra_app.live import lane_edits
from dlra_app.live.choices import Choices
from dlra_app.live.lane_edits import with_methods
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.player import colours_of
from dlra_app.live.problem_edits import with_problem

QUICK = preset_choices("quick")
METHODS = names(QUICK)
TOLERANCES = options(QUICK, "tol")


@pytest.mark.slow
@pytest.mark.parametrize("name", preset_names())
def test_a_preset_left_alone_is_the_preset_and_is_stable(name):
    assert preset_choices(name).experiment == preset(name)
    assert (preset(name).dt > stable_dt(preset(name))) == (name == "lesson-stiff")


def test_implicit_lanes_keep_their_step_however_stiff_the_problem():
    stiffer = typed(preset_choices("relaxation-stiff"), epsilon="1e-5")
    assert (stiffer.experiment.dt, options(stiffer, "tol")) == (1 / 2000, [1e-6])


def test_an_implicit_lanes_order_can_be_typed():
    assert options(typed(preset_choices("heat-stiff"), 0, order=2), "order")[:2] == [2, 3]
    with pytest.raises(ValueError, match="order is at most 3"):
        typed(preset_choices("riccati"), 0, order=4)


def test_the_sliders_act_on_the_right_lanes():
    assert options(QUICK.moved(scale=2), "tol") == [2 * tol for tol in TOLERANCES]
    assert options(QUICK.moved(same_tol=True), "tol") == [70 / 512**2] * 5
    assert options(QUICK.moved(dt=1 / 1024), "tol") == [tol / 4 for tol in TOLERANCES]
    assert options(QUICK.moved(dt=1 / 1024, follow=False), "tol") == TOLERANCES
    assert options(QUICK, "cull") == [None, None, 0.7, 0.5, 0.7]
    assert options(QUICK.moved(cull=0.2), "cull") == [None, None, 0.2, 0.2, 0.2]
    assert options(QUICK.moved(oversampling=0), "oversampling") == [None, None, 0, 0, 0]


def test_unticking_a_method_leaves_the_slider_and_the_baseline_apart():
    loose = QUICK.moved(scale=6.31)
    without = with_methods(loose, METHODS[1:])
    assert without.sliders.scale == 6.31
    assert options(Choices(without.baseline), "tol") == TOLERANCES[1:]
    assert with_methods(without, METHODS) == loose


def test_lanes_keep_their_colours():
    colours = colours_of(QUICK)
    assert colours_of(with_methods(QUICK, METHODS[1:])) == colours[1:]
    changed = lane_edits.with_new_lane(lane_edits.without_lane(QUICK, 2))
    assert colours_of(changed)[:4] == colours[:2] + colours[3:]
    assert len(set(colours_of(changed))) == 5


def test_an_unticked_lane_returns_with_what_was_typed_into_it():
    edited = typed(lane_edits.with_duplicate(QUICK, 1), 5, tol=3e-4, name="mine")
    assert with_methods(with_methods(edited, ["rauc"]), METHODS) == edited
    assert with_methods(with_methods(QUICK, [*METHODS, "ksl"]), METHODS) == QUICK


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("plane-source", lane_edits.with_new_lane),
        ("plane-source", lambda choices: typed(choices, cells=500)),
        ("plane-source", lambda choices: typed(choices, 0, method="rast")),
        ("landau", lambda choices: with_methods(choices, ["rapc-rk2", "rast"])),
    ],
)
def test_a_step_that_was_not_typed_stays_stable(name, edit):
    experiment = edit(preset_choices(name)).experiment
    assert experiment.dt <= stable_dt(experiment) < preset(name).dt


def test_a_finer_grid_shortens_the_step_and_only_automatic_tolerances_follow():
    finer = typed(typed(QUICK, 0, tol=1e-3), cells=1024).experiment
    assert (finer.dt, finer.lanes[0].tol, finer.lanes[1].tol) == (1 / 1024, 1e-3, 60 / 1024**2)


def test_a_typed_step_stays_until_its_field_is_emptied():
    fixed = typed(QUICK, dt="1/512", cells=1024)
    assert fixed.experiment.dt == 1 / 512 > stable_dt(fixed.experiment)
    assert typed(fixed, dt="") == typed(QUICK, cells=1024)
    assert typed(typed(QUICK, 1, tol=1), 1, tol="") == QUICK


def test_typing_a_step_overrules_the_slider_and_heeds_the_box():
    assert typed(QUICK.moved(dt=1 / 256), dt="1/1024").experiment == preset("quick").with_dt(2**-10)
    assert options(typed(QUICK.moved(follow=False), dt="1/1024"), "tol") == TOLERANCES


def test_a_detour_leaves_no_trace_and_no_tolerance_below_rounding():
    heat = preset_choices("heat")
    stiff = typed(heat, cells=200, diffusivity=1)
    assert stiff.experiment.dt == 1 / 65536
    assert min(options(stiff, "tol")) > 1e-14
    assert typed(stiff, cells=48, diffusivity=0.1).experiment == preset("heat")


def test_another_problem_keeps_lanes_made_by_hand_and_otherwise_is_its_preset():
    assert with_problem(QUICK, "heat") == preset_choices("heat")
    mine = typed(lane_edits.with_duplicate(QUICK, 4), 5, name="mine", tol=3e-4)
    moved = with_problem(mine, "heat")
    assert (names(moved), moved.experiment.dt) == ([*METHODS, "mine"], preset("heat").dt)
    assert options(moved, "tol")[4:] == [preset("heat").lanes[1].tol, 3e-4]


def test_a_lane_is_found_by_its_key_and_no_edit_renames_another():
    copies = lane_edits.with_duplicate(QUICK, 1)
    removed = lane_edits.without_lane(copies, 1)
    assert names(removed) == ["rauc", *METHODS[2:], "rast (2)"]
    with pytest.raises(ValueError, match="left the race"):
        lane_edits.without_lane(removed, 1)
    with pytest.raises(ValueError, match="belongs to another lane"):
        typed(QUICK, 0, name="rapc-proj")
    assert names(typed(QUICK, 0, method="rapc-proj")) == ["rapc-proj (2)", *METHODS[1:]]


@pytest.mark.parametrize(
    ("lesson", "moves", "titles"),
    [
        ("cull", {"cull": 0.5}, ["δ = 0.5", "δ = 0.5 (2)"]),
        ("oversampling", {"oversampling": 3}, ["p = 3", "p = 3 (2)"]),
        ("tolerance", {"scale": 2}, [f"τ = {k}Δt²" for k in (140, 800, 1200, 4000)]),
        ("time-step", {}, ["τ held", "τ/16"]),
        ("time-step", {"scale": 4}, ["τ × 4", "τ/4"]),
    ],
)
def test_a_lessons_titles_follow_the_sliders(lesson, moves, titles):
    assert names(preset_choices(f"lesson-{lesson}").moved(**moves)) == titles


def test_a_lessons_titles_follow_typed_values_and_give_way_to_a_typed_name():
    assert names(typed(preset_choices("lesson-fixed-rank"), 0, rank=6))[0] == "uc, rank 6"
    assert names(typed(preset_choices("lesson-stall"), 0, start_rank=2))[0] == "start rank 2"
    named = typed(preset_choices("lesson-cull"), 1, name="δ = 0.5")
    assert names(named.moved(cull=0.5)) == ["δ = 0.5 (2)", "δ = 0.5"]


def test_found_tolerances_run_exactly_and_the_other_lanes_run_as_before():
    before = QUICK.moved(scale=3.16, dt=1 / 768, cull=0.3)
    found = {1: Lane(integrator("rast", tol=1.7e-4))}
    lanes = list(before.experiment.lanes)
    lanes[1] = found[1]
    assert lane_edits.with_tolerances(before, found).experiment == before.experiment.replace(
        lanes=lanes
    )


def test_a_ready_made_experiment_is_typed_where_it_is_not_the_proposal():
    proposed = propose("heat", options={"cells": 8})
    assert choices_behind(proposed).baseline.dt is None
    given = proposed.replace(dt=1e-3)
    assert choices_behind(given).experiment == given
    assert typed(choices_behind(given), cells=400).experiment.dt == 1e-3


@pytest.mark.slow
@given(st.text(), st.sampled_from(["name", "method", "tol", "cull", "start_rank", "seed"]))
def test_any_typed_text_is_taken_or_refused_cleanly(text, field):
    before = small()
    try:
        changed = typed(before, 4, **{field: text})
    except (TypeError, ValueError):
        return
    assert changed.experiment.lanes[:4] == before.experiment.lanes[:4]
