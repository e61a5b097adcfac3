"""What the views draw and say, where no browser is needed to see it."""

import pickle

import numpy as np
import pytest
from page_edits import small, typed

from dlra_app.core import MatrixODE, integrator, integrator_names
from dlra_app.display.notices import Notice, for_scripts, setting
from dlra_app.experiment import Experiment, Lane, inspect_step, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS, SCRIPT_LIMITS
from dlra_app.live.lane_edits import with_methods
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.problem_edits import with_problem
from dlra_app.live.workbench import Workbench
from dlra_app.ui import explore
from dlra_app.ui.alerts import alerts
from dlra_app.ui.controls import Controls
from dlra_app.ui.forms import remark_at
from dlra_app.ui.method_picker import MethodPicker
from dlra_app.ui.sidebar import Sidebar
from dlra_app.ui.stage import PictureRow
from dlra_app.ui.views import Curves, InsideStep, LineCut
from dlra_app.ui.views.decision_strip import marked_steps, nearest_mark
from dlra_app.ui.wording import in_page_words


def finished(choices):
    bench = Workbench(choices, PAGE_LIMITS)
    bench.runner.duration = None
    bench.open_link("")
    bench.runner.wait()
    return bench


@pytest.mark.slow
def test_the_error_axis_holds_every_error_of_heat():
    bench = finished(typed(preset_choices("heat"), cells=24, t_end=1))
    view = Curves(bench, lambda: None)
    view.draw(bench.runner.bus.frame)
    panes = view.layout.select(lambda part: hasattr(getattr(part, "object", None), "y_range"))
    (pane,) = [pane for pane in panes if pane.object.yaxis.axis_label.text == "error"]
    errors = np.array([lane.errors[1:] for lane in bench.runner.bus.frame.lanes])
    assert pane.object.y_range.start <= errors.min() < errors.max(axis=1).min() / 5
    assert pane.object.y_range.end >= errors.max()


def test_the_colour_scale_owes_nothing_to_the_run_before():
    bench = finished(typed(small(), cells=16, reference="none"))
    stage = PictureRow(bench, lambda _: None)

    def top_of_scale(frame):
        stage.draw(frame, cut=None)
        return stage.gallery.content["groups"][0]["scale"]["high"]

    first = top_of_scale(bench.runner.bus.frame)
    bench.change(lambda choices: typed(choices, t_end=20, dt="1/4"), "")
    bench.runner.wait()
    assert any(first < top_of_scale(frame) < 3 * first for frame in bench.runner.recording.frames)
    bench.undo()
    bench.runner.wait()
    assert top_of_scale(bench.runner.bus.frame) == first


def test_a_method_that_does_not_suit_is_refused_without_advice_for_python():
    bench = Workbench(small(), PAGE_LIMITS)
    assert not bench.change(lambda choices: with_methods(choices, ["rail"]), "methods")
    text = remark_at(bench, "methods")["text"]
    assert text.startswith("Nothing was changed: rail does not suit rotating-box")
    assert text.endswith("Use rapc-implicit.")


def item(controls, name):
    (found,) = (entry for entry in controls.content["items"] if entry.get("name") == name)
    return found


def test_only_methods_that_suit_the_problem_are_offered():
    def offered(choices):
        families = MethodPicker(Workbench(choices, PAGE_LIMITS)).content["families"]
        return {method["name"] for family in families for method in family["methods"]}

    assert offered(preset_choices("heat")) == set(integrator_names())
    assert offered(small()) == set(integrator_names()) - {"rail", "perk2"}


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("heat-stiff", "Stable at any Δt"),
        ("lesson-stiff", "Stable up to Δt = 1/410, the limit of rapc-proj"),
    ],
)
def test_the_slider_says_whose_limit_it_marks(name, sentence):
    sidebar = Sidebar(Workbench(preset_choices(name), PAGE_LIMITS))
    assert item(sidebar.controls, "dt")["hint"] == sentence


def test_the_line_cut_names_the_problems_own_axis():
    view = LineCut(Workbench(preset_choices("plane-source"), PAGE_LIMITS), lambda: None)
    assert item(*view.layout.select(Controls), "place")["label"] == "Position in μ"


def test_the_p_slider_gives_up_a_links_range():
    bench = Workbench(small().moved(oversampling=90), PAGE_LIMITS)
    sidebar = Sidebar(bench)
    assert item(sidebar.controls, "oversampling")["last"] == 90
    bench.open(lambda _: small("heat"), "preset")
    sidebar.sync()
    assert item(sidebar.controls, "oversampling")["last"] == 30


@pytest.mark.slow
def test_the_strip_marks_real_changes_and_a_click_keeps_to_its_row():
    choices = typed(with_methods(small(), ["rapc-tan"]), cells=32, t_end=2, reference="none")
    (lane,) = finished(choices).runner.bus.frame.lanes
    rows, change = marked_steps(lane), np.diff(lane.ranks, prepend=lane.ranks[0])
    assert list(rows) == ["cull", "keep", "add", "rank falls", "rank rises"]
    assert len(rows["cull"]) > 10 * len(rows["rank falls"]) > 0
    for step in (0, 333.3, 1024):
        assert change[nearest_mark(rows, step, 4.3)] < 0 < change[nearest_mark(rows, step, 4.7)]
    assert nearest_mark(rows, rows["rank falls"][0] - 0.9, 4) == rows["rank falls"][0]


def test_a_failure_of_the_users_code_is_told_without_the_exceptions_name():
    def rhs(t, u):
        return u * (1 // int(t < 0.05))

    ode = MatrixODE(rhs=rhs, initial=np.eye(2), stable_dt=lambda order: 1)
    experiment = Experiment(ode, [integrator("rast", tol=1e-3)], dt=0.01, t_end=0.1)
    (alert,) = alerts(finished(choices_behind(experiment)), wants_errors=False)
    assert alert["text"].startswith("The run failed: ")
    assert "by zero" in alert["text"]
    assert "Error" not in alert["text"]


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (Notice("Raise {max_rank}") + for_scripts(", or allow more") + ".", "Raise Max rank."),
        ("Set " + setting("start_rank", 5), "Set Start rank = 5"),
        (
            "my dt {x}: " + Notice("raise {max_growth}, or try a smaller {dt}."),
            "my dt {x}: raise Max growth, or try a smaller Δt.",
        ),
    ],
)
def test_advice_names_only_what_the_page_has(message, words):
    assert in_page_words(message) == in_page_words(pickle.loads(pickle.dumps(message))) == words


@pytest.mark.parametrize(
    ("field", "text", "words"),
    [
        ("t_end", "-1", "End time must be"),
        ("dt", "dt", "Δt must be a positive number such as"),
        ("dt", "1e-12", "Δt = 1e-12 needs 100,000,000,000 steps, above the limit of 2,000,000 for"),
        ("max_growth", "0.5", "Max growth must be above 1"),
        ("seed", "tol", "Seed must be a whole number, not 'tol'."),
    ],
)
def test_a_refusal_names_the_control(field, text, words):
    bench = Workbench(small(), PAGE_LIMITS)
    assert not bench.change(lambda choices: typed(choices, **{field: text}), "set-up")
    assert remark_at(bench, "set-up")["text"].startswith(f"Nothing was changed: {words}")


def test_an_unknown_stable_step_asks_for_a_typed_one():
    ode = MatrixODE(rhs=lambda t, u: np.sqrt(u.to_dense()), initial=np.eye(3))
    bench = Workbench(small(), PAGE_LIMITS)
    assert not bench.change(lambda choices: with_problem(choices, ode), "open")
    assert remark_at(bench, "open")["text"].endswith("near the solution: type a Δt under Problem.")


def test_lanes_that_blow_up_for_one_reason_share_a_line():
    lanes = [Lane(integrator("full-euler"), name=name) for name in ("my dt", "other")]
    race = Experiment("heat", lanes, dt=1 / 4, t_end=8, options={"cells": 16}, reference="none")
    (alert,) = alerts(finished(choices_behind(race)), wants_errors=False)
    assert alert["text"].startswith("Blew up (my dt at t = ")
    assert ", other at t = " in alert["text"]
    assert "): the solution grew to more than 1,000,000 times its start" in alert["text"]
    assert alert["text"].endswith("try a smaller Δt.")


def test_explore_proposes_the_best_lanes_and_keeps_a_given_step():
    turn = MatrixODE(terms=[(300 * np.array([[0.0, 1], [-1, 0]]), np.eye(2))], initial=np.eye(2))
    assert min(lane.order for lane in explore(turn).experiment.lanes) > 1
    assert explore(turn, dt=1e-3).experiment.dt == 1e-3


@pytest.mark.parametrize(
    ("method", "meaning"),
    [("rapc-proj", "δτ, which is δ times τ"), ("rapc-implicit", "A half sweep widens")],
)
def test_inside_a_step_explains_the_terms_that_it_uses(method, meaning):
    lanes = [integrator(method, tol=1e-4)]
    race = run_experiment(Experiment("heat", lanes, dt=1e-3, t_end=1e-3, options={"cells": 8}))
    view = InsideStep(Workbench(choices_behind(race.experiment), SCRIPT_LIMITS, race), print)
    view._show(inspect_step(race, 0, 1), "", race.frames[-1], 0)
    assert meaning in view._terms.content["text"]
