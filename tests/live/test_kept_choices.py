"""A change keeps every choice that still has a meaning, and names what it dropped."""

import numpy as np
import pytest
from page_edits import names, options, png, small, typed, with_files

from dlra_app.core import MatrixODE
from dlra_app.experiment import propose, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files.readers.drawn import SIDE, reference_of_drawing
from dlra_app.files.transfer import DroppedFiles, download
from dlra_app.live import lane_edits
from dlra_app.live.drawn_start import drawing_in, drawings_in, with_drawing, with_field_drawn
from dlra_app.live.link import choices_from_link, link_of
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.problem_edits import (
    parameters_of,
    typed_table_of,
    with_equation,
    with_parameter,
    with_problem,
)
from dlra_app.live.uploads import opened
from dlra_app.live.workbench import Workbench
from dlra_app.ui.wording import in_page_words

HEAT = {"equation": "u_t = d*u_xx", "start": "cos(x)", "cells": 12, "parameters": {"d": 0.1}}
DIAGONAL, BLANK = (reference_of_drawing(ink) for ink in (np.eye(SIDE), np.ones((SIDE, SIDE))))


def heat(**changes):
    return with_equation(small(), HEAT | changes, PAGE_LIMITS)


def dropped(after, before):
    return [in_page_words(words) for words in after.dropped[len(before.dropped) :]]


@pytest.mark.parametrize("equation", ["u_t =d*u_xx", "u_t = d*(u_xx + 2*u_yy)"])
def test_an_edit_of_the_equation_leaves_all_else_alone(equation):
    mine = typed(typed(heat(), dt="1/64", t_end=0.25, max_growth=50), 0, max_rank=7, name="mine")
    mine = with_drawing(mine.moved(scale=2.0, dt=1 / 128), DIAGONAL, PAGE_LIMITS)
    edited = with_equation(mine, HEAT | {"equation": equation}, PAGE_LIMITS)
    assert typed_table_of(edited.baseline)["equation"] == equation
    assert edited.with_baseline(problem=mine.baseline.problem) == mine
    assert dropped(edited, mine) == []


def test_a_typed_start_replaces_a_drawn_one_and_says_so():
    drawn = with_drawing(heat(), DIAGONAL, PAGE_LIMITS)
    retyped = with_equation(drawn, HEAT | {"start": "x"}, PAGE_LIMITS)
    assert drawing_in(retyped.baseline) is None
    assert dropped(retyped, drawn) == ["your drawing as the start of u"]


def test_another_method_keeps_the_options_that_it_has_and_names_the_rest():
    mine = typed(small(), 4, tol=3e-4, max_rank=9, start_rank=4, cull=0.3, conserve="no", seed=5)
    mine = typed(mine, 4, method="rapc-rk2")
    kept = {"tol": 3e-4, "max_rank": 9, "start_rank": 4, "cull": 0.3}
    assert (mine.experiment.lanes[4].options.items() >= kept.items(), mine.dropped) == (True, ())
    fixed = typed(mine, 4, method="ksl")
    assert (options(fixed, "rank")[4], fixed.experiment.lanes[4].seed) == (4, 5)
    assert dropped(fixed, mine) == [
        "Max rank = 9 of rapc-rk2",
        "Cull fraction δ = 0.3 of rapc-rk2",
        "τ = 0.0003 of rapc-rk2",
    ]
    assert typed(small(), 0, method="ksl").dropped == ()  # the preset's options were not typed


def test_another_problem_keeps_the_drawing_and_the_limits_and_names_its_grid_and_clock():
    mine = typed(small(), max_growth=50, seed=3, dt="1/64", reference="none")
    mine = with_drawing(mine, DIAGONAL, PAGE_LIMITS)
    moved = with_problem(mine, "heat")
    race = moved.experiment
    assert (race.max_growth, race.seed, race.reference) == (50, 3, "none")
    assert race.ode.name == "heat from a drawing"
    assert dropped(moved, mine) == ["Cells = 8", "Δt = 1/64", "End time = 0.1"]
    assert with_problem(preset_choices("heat"), "rotating-box").dropped == ()


def test_a_lane_that_cannot_run_on_another_problem_waits_and_is_named():
    mine = lane_edits.with_methods(preset_choices("heat"), ["rast", "rail"])
    mine = typed(mine, mine.baseline.racing[-1].key, max_rank=20)
    moved = with_problem(mine, "rotating-box")
    assert names(moved) == ["rast"]
    assert dropped(moved, mine) == ["the lane rail, which does not suit this problem"]
    back = lane_edits.with_tick(with_problem(moved, "heat"), "rail", True)
    assert options(back, "max_rank")[-1] == 20


@pytest.mark.slow
def test_explicit_lanes_do_not_follow_to_a_stiff_problem():
    mine = typed(lane_edits.with_methods(small(), ["rast"]), 1, tol=1e-3)
    moved = with_problem(mine, "riccati")
    assert (names(moved), moved.experiment.steps) == (["rapc-implicit", "rail"], 50)
    assert dropped(moved, mine)[-1].startswith("the lane rast, which would need ")


def test_a_removed_lane_leaves_its_name_to_others():
    removed = lane_edits.without_lane(small(), 1)
    assert names(typed(removed, 0, name="rast"))[0] == "rast"
    assert names(typed(removed, 0, method="rast"))[0] == "rast"
    unticked = lane_edits.with_tick(typed(small(), 1, name="mine"), "rast", False)
    back = lane_edits.with_tick(typed(unticked, 0, name="mine"), "rast", True)
    assert names(back)[:2] == ["mine", "mine (2)"]


def test_a_relative_tolerance_beside_a_proposed_one_fits_a_link():
    mine = typed(heat(), 0, rtol=1e-3)
    assert choices_from_link(link_of(mine), PAGE_LIMITS) == mine


@pytest.mark.slow
def test_an_explicit_method_on_a_stiff_problem_is_refused_with_ways_out():
    bench = Workbench(preset_choices("relaxation-stiff"), PAGE_LIMITS)
    implicit = bench.experiment.lanes[0]
    assert not bench.change(lambda choices: lane_edits.with_tick(choices, "rapc-proj", True), "")
    assert "an explicit method needs 122,880 steps here" in bench.message.text
    short, whole = dict(bench.message.offers)
    assert whole == "Give it its own steps to the end"
    bench.take_offer(short)
    bench.cancel()
    race = bench.experiment
    assert (race.dt, race.t_end, race.lanes[0]) == (1 / 2000, 0.001, implicit)
    assert (race.lanes[1].method, race.lanes[1].local_tol > 0) == ("rapc-proj", True)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["drawing", "picture"])
def test_a_saved_run_with_another_start_can_be_edited_again(start):
    mine = typed(heat(), t_end=0.05, dt=0.01)
    if start == "drawing":
        mine = with_drawing(mine, DIAGONAL, PAGE_LIMITS)
    else:
        mine = with_files(mine, {"a.png": png([[0, 255], [9, 0]])})
    saved = download(run_experiment(mine.experiment), ".npz")
    content = opened(DroppedFiles({"run.npz": saved}, PAGE_LIMITS))
    again = content.whole
    assert again.experiment == content.recording.experiment
    assert typed_table_of(again.baseline) == typed_table_of(mine.baseline)
    assert parameters_of(again.baseline) == {"d": 0.1}
    assert (link_of(again) is not None) == (start == "drawing")
    for edit in (
        lambda choices: with_parameter(choices, "d", 0.2, PAGE_LIMITS),
        lambda choices: with_equation(choices, HEAT | {"cells": 24}, PAGE_LIMITS),
    ):
        ours, theirs = (edit(choices).experiment.ode for choices in (mine, again))
        assert ours.shape == theirs.shape
        if start == "drawing" or ours.shape == (12, 12):  # a picture is saved on its grid only
            assert ours.initial.distance(theirs.initial) < 1e-12


def test_each_field_is_drawn_by_itself():
    starts = {"u": np.full((8, 8), 2.0), "v": np.full((8, 8), 3.0)}
    pair = MatrixODE(terms=[(-np.eye(16), np.eye(8))], initial=starts)
    drawn = with_field_drawn(choices_behind(propose(pair)), "v", BLANK, PAGE_LIMITS)

    def means(choices):
        ode = choices.experiment.ode
        return [ode.field(ode.initial, field).to_dense().mean() for field in "uv"]

    assert means(drawn) == pytest.approx([2, 1])
    both = with_field_drawn(drawn, "u", DIAGONAL, PAGE_LIMITS)
    assert drawings_in(both) == {"u": DIAGONAL, "v": BLANK}
    assert means(with_field_drawn(both, "v", None, PAGE_LIMITS)) == pytest.approx([1 / SIDE, 3])
    alone = with_problem(both, "heat")
    assert drawings_in(alone) == {"u": DIAGONAL}
    assert "your drawing as the start of v" in alone.dropped
