"""Each claim in a lesson's sentence is borne out where the lesson pauses."""

from functools import cache

import pytest

from dlra_app.core.space.pictures import Viewpoint
from dlra_app.experiment import inspect_step, preset, preset_names, run_experiment
from dlra_app.experiment.presets import PRESETS

pytestmark = pytest.mark.slow


@cache
def run_to_pause(experiment, pause_at):
    return run_experiment(experiment.replace(t_end=pause_at))


def paused(name, sentence):
    """The lanes at the pause. The sentence is repeated here, so that neither changes alone."""
    lesson = PRESETS[f"lesson-{name}"]
    assert lesson.sentence == sentence
    return run_to_pause(lesson.experiment, lesson.pause_at).frames[-1].lanes


def test_the_first_race_returns_to_a_moment_of_high_rank():
    quick = PRESETS["quick"]
    t, sentence = quick.encore
    assert sentence == "Back at 45°: the box began at rank 1, and now needs 17 or more."
    assert quick.experiment.ode.initial.rank == 1
    assert min(lane.rank for lane in run_to_pause(quick.experiment, t).frames[-1].lanes) == 17


def test_the_end_hides_the_middle():
    rapc, rast = paused(
        "end",
        "Both lanes end with about the same error, but at t = 0.6 that of rapc-proj is several "
        "times that of rast.",
    )
    assert rapc.error > 4 * rast.error
    rapc, rast = run_experiment(preset("lesson-end")).frames[-1].lanes
    assert 1 / 1.5 < rapc.error / rast.error < 1.5


def test_a_looser_tolerance_lowers_the_rank_until_the_box_freezes():
    lanes = paused(
        "tolerance",
        "A looser τ buys a lower rank with a coarser picture, until the box no longer turns.",
    )
    assert [lane.rank for lane in lanes] == sorted({lane.rank for lane in lanes}, reverse=True)
    assert [lane.error for lane in lanes] == sorted(lane.error for lane in lanes)
    start = preset("lesson-tolerance").ode.initial
    assert lanes[-1].rank == 1
    assert (lanes[-1].solution - start).norm() < (lanes[0].solution - start).norm() / 1.5


def test_a_small_cull_fraction_carries_more_rank_for_a_smaller_error():
    small, large = paused(
        "cull",
        "A small δ lets rapc-tan drop only what is far below τ: it carries more rank, and its "
        "worst error is about a quarter as large.",
    )
    assert small.ranks.mean() > 1.3 * large.ranks.mean()
    assert (small.ranks >= large.ranks).all()
    assert 3.5 < large.worst_error / small.worst_error < 4.5


def test_no_oversampling_adds_more_rank_than_the_tolerance_needs():
    none, some = paused(
        "oversampling",
        "With p = 0, RAPC overrates what a step missed, and adds more rank than τ needs. That lane "
        "is the more accurate at first, but at 45° it has a higher rank for about the same error.",
    )
    assert none.rank >= some.rank + 3
    assert none.ranks.mean() > 1.15 * some.ranks.mean()
    early = slice(1, len(none.errors) // 2)
    assert (none.errors[early] < some.errors[early]).all()
    assert none.error == pytest.approx(some.error, rel=0.1)
    lesson = PRESETS["lesson-oversampling"]
    recording = run_to_pause(lesson.experiment, lesson.pause_at)
    additions = [step for step, code in enumerate(none.decisions) if code == 3]
    views = [inspect_step(recording, 0, step) for step in additions]
    needless = [view for view in views if view.residual_norm < view.tol <= view.estimate]
    assert len(needless) > len(views) / 2


def test_a_fixed_rank_fails():
    four, twelve, adaptive = paused(
        "fixed-rank",
        "The box starts at rank 1, but at 45° neither rank 4 nor rank 12 holds it as RAPC does.",
    )
    assert adaptive.ranks[0] == 1
    assert four.error > 3 * twelve.error > 6 * adaptive.error


def test_rauc_stalls_from_rank_one():
    one, five, rejecting = paused(
        "stall",
        "From rank 1, RAUC cannot see the directions that the first steps need, whatever its τ. "
        "A padded start cures that, and so does rejecting a step to take it in larger bases.",
    )
    assert one.error > 3 * five.error
    assert (rejecting.ranks[0], rejecting.error) == (1, pytest.approx(five.error, rel=0.2))
    tighter = preset("lesson-stall").replace(lanes=[one.lane.with_options(tol=one.lane.tol / 100)])
    assert run_to_pause(tighter, 0.1).frames[-1].lanes[0].error > 3 * five.error


def test_the_tolerance_must_follow_the_step():
    held, follows = paused(
        "time-step",
        "Δt was cut to a quarter. Against the run before the cut, the error grows with τ held, "
        "and falls with τ/16.",
    )
    lesson = PRESETS["lesson-time-step"]
    (before,) = run_to_pause(lesson.comparison, lesson.pause_at).frames[-1].lanes
    assert lesson.comparison.dt == 4 * lesson.experiment.dt
    assert before.lane.tol == held.lane.tol == 16 * follows.lane.tol
    assert held.error > before.error > follows.error
    assert held.worst_error > before.worst_error > follows.worst_error


@pytest.mark.parametrize("name", [name for name in preset_names() if name.startswith("lesson-")])
def test_no_lesson_warns_except_of_the_box_that_is_meant_to_freeze(name):
    warned = [
        lane.lane.name for lane in run_experiment(preset(name)).frames[-1].lanes if lane.warnings
    ]
    assert warned == (["τ = 2000Δt²"] if name == "lesson-tolerance" else [])


def test_an_explicit_lane_blows_up_beside_an_implicit_one():
    explicit, implicit = paused(
        "stiff",
        "Two first-order lanes begin alike, but Δt is six times the explicit limit: ripples swamp "
        "rapc-proj, and the implicit lane stays smooth.",
    )
    lesson = preset("lesson-stiff")
    assert round(lesson.dt / lesson.ode.stable_dt(1)) == 6
    assert explicit.errors[8] == pytest.approx(implicit.errors[8], rel=0.3)
    assert explicit.error > implicit.solution.norm() / 2 > 10 * implicit.error
    assert [row["status"] for row in run_experiment(lesson).summary()] == ["diverged", "finished"]


def test_a_plain_lane_drifts_beside_a_conservative_one():
    plain, conservative = paused(
        "conserve",
        "The two lanes look alike and have about the same error. But under Observables the plain "
        "lane's mass drifts by over 0.01%, and the conservative lane's only by rounding.",
    )
    assert plain.lane.with_options(conserve=True).integrator == conservative.lane.integrator
    assert (plain.solution - conservative.solution).norm() < 0.02 * plain.solution.norm()
    assert 1 / 1.5 < plain.error / conservative.error < 1.5
    lost, kept = (lane.observables["mass"] for lane in (plain, conservative))
    assert lost[-1] < (1 - 1e-4) * lost[0]
    assert kept == pytest.approx(kept[0], rel=1e-12, abs=0)


def test_neighbours_apart_need_six_times_the_rank():
    (together,) = paused(
        "axes",
        "Each variable pulls on the next. Ordered x1 x3 x5 x2 x4 x6, all five pulls cross the "
        "middle bond, and the same density needs six times the rank.",
    )
    lesson = PRESETS["lesson-axes"]
    (apart,) = run_to_pause(lesson.comparison, lesson.pause_at).frames[-1].lanes
    ode, other = lesson.experiment.ode, lesson.comparison.ode
    assert " ".join(axis.label for axis in other.axes) == "x1 x3 x5 x2 x4 x6"
    assert apart.solution.ranks[2] // together.rank == 6
    view = ode.spelled_out(Viewpoint(axes=("x4", "x5")))
    same = other.pixels(apart.solution, view, 24)
    assert ode.pixels(together.solution, view, 24) == pytest.approx(same, abs=1e-3 * same.max())
