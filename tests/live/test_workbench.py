import pytest
from page_edits import names, options, png, small, typed, with_files

from dlra_app.core import MatrixODE, integrator
from dlra_app.experiment import Recording, propose, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live import lane_edits
from dlra_app.live.link import remains_of
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.problem_edits import with_problem
from dlra_app.live.task import Task
from dlra_app.live.workbench import Message, Workbench


def started(choices, link="", **how):
    bench = Workbench(choices, PAGE_LIMITS)
    bench.runner.duration = None
    bench.open_link(link, **how)
    return bench


@pytest.fixture
def bench():
    bench = started(small())
    bench.runner.wait()
    yield bench
    bench.player.cancel()


def move(bench, gesture="", **positions):
    bench.change(lambda choices: choices.moved(**positions), "sliders", gesture=gesture)
    bench.runner.wait()


def test_a_refused_change_keeps_the_run_and_names_its_control(bench):
    finished = bench.runner.bus.frame
    assert not bench.change(lambda choices: lane_edits.with_methods(choices, []), "methods")
    assert "at least one lane" in bench.message.text
    assert (bench.message.place, bench.message.is_refusal) == ("methods", True)
    bench.change(lambda choices: typed(choices, reference="exact"), "problem")
    assert "no exact solution" in bench.message.text
    assert bench.runner.bus.frame is finished
    assert bench.history.neighbour(-1) is None


def test_an_accepted_change_leaves_a_ghost_in_the_old_colours(bench):
    finished, colours = bench.runner.bus.frame, bench.colours
    bench.change(lambda choices: lane_edits.without_lane(choices, 0).moved(scale=2.0), "")
    bench.runner.wait()
    assert (bench.message, bench.player.ghost) == (Message(), (finished, colours))
    assert bench.runner.bus.frame.lanes[0].lane.tol == 2 * options(small(), "tol")[1]


def test_a_blow_up_leaves_no_ghost(bench):
    bench.change(lambda choices: typed(choices, t_end=60, dt=1), "")
    bench.runner.wait()
    assert bench.runner.bus.frame.lanes[1].status == "diverged"
    bench.undo()
    assert bench.player.ghost is None


@pytest.mark.slow
def test_a_drag_is_undone_at_once_and_one_that_led_nowhere_is_forgotten(bench):
    for scales in ((2.0, 3.0, 4.0), (5.0, 4.0), (8.0,)):
        for scale in scales:
            move(bench, "scale", scale=scale)
        bench.end_gesture()
    seen = []
    for step in (bench.undo, bench.undo, bench.undo, bench.redo):
        step()
        seen.append(bench.choices.sliders.scale)
    assert seen == [4.0, 1.0, 1.0, 4.0]
    move(bench, cull=0.2)
    assert bench.history.neighbour(+1) is None


def test_the_page_says_when_the_automatic_step_moves(bench):
    bench.change(lambda choices: typed(choices, cells=1024, reference="none"), "")
    assert bench.message.text.startswith("Δt went from 1/512 to 1/1024")
    bench.change(lambda choices: typed(choices, dt="1/2048"), "")
    assert bench.message.text == ""


def test_undo_brings_back_lanes_after_another_preset_and_a_saved_runs_frames(bench):
    bench.change(lambda choices: typed(choices, 0, name="mine"), "")
    recording = run_experiment(small("heat").experiment)
    bench.open(lambda _: choices_behind(recording.experiment), "open", recording=recording)
    bench.open(lambda _: preset_choices("landau"), "preset")
    bench.undo()
    assert bench.runner.recording is recording
    bench.undo()
    assert bench.experiment.lanes[0].name == "mine"


def test_undo_leaves_a_saved_run_of_the_same_set_up(bench):
    saved = Recording(bench.runner.recording.frames[:3])
    bench.open(lambda choices: choices, "open", recording=saved)
    bench.undo()
    bench.runner.wait()
    assert bench.runner.bus.frame.step == bench.experiment.steps


def test_only_the_last_few_uploads_are_kept_for_undo(bench):
    for shade in range(1, 8):
        files = {f"{shade}.png": png([[0, shade]] * 2)}
        bench.open(lambda choices, files=files: with_files(choices, files), "open", is_upload=True)
    for _ in range(9):
        bench.undo()
    assert bench.choices.baseline.uploaded.names == ["4.png"]


DECAY = MatrixODE(rhs=lambda t, u: -u, initial=[[1.0, 0], [0, 2]])


@pytest.mark.parametrize(
    "upload",
    [
        lambda choices: with_files(choices, {"a.png": png([[0, 255]] * 2)}),
        lambda choices: with_problem(choices, DECAY),
    ],
    ids=["picture", "operators"],
)
def test_a_reload_after_an_upload_keeps_the_lanes_and_says_what_is_gone(upload):
    mine = upload(typed(lane_edits.with_duplicate(small(), 1), 5, name="mine", tol=3e-4))
    bench = started(preset_choices("quick"), remains_of(mine), is_remains=True)
    bench.player.cancel()
    assert (names(bench.choices), options(bench.choices, "tol")[-1]) == (names(mine), 3e-4)
    assert "open them again" in bench.message.text


def test_a_reload_of_a_page_made_in_python_keeps_its_problem_and_the_lanes():
    defaults = choices_behind(propose(DECAY, lanes=[integrator("rast", tol=1e-3)]))
    mine = typed(lane_edits.with_new_lane(defaults), 0, tol=1e-5)
    bench = started(defaults, remains_of(mine), is_remains=True)
    bench.player.cancel()
    assert (bench.choices, bench.message.text) == (mine, "")


def test_a_failed_task_does_not_name_the_exception():
    task = Task(lambda _: 1 / 0)
    while task.running:
        pass
    assert "division by zero" in task.error
    assert "Error" not in task.error


@pytest.mark.slow
def test_the_ghost_of_a_drag_is_the_run_before_it(bench):
    before = bench.experiment
    for scale in (2.0, 30.0, 31.0):  # each run catches up while the handle is held
        move(bench, "scale", scale=scale)
    bench.end_gesture()
    assert bench.player.ghost.frame.experiment == before
    dragged = bench.experiment
    move(bench, "scale", scale=1.0)
    assert bench.player.ghost.frame.experiment == dragged


def paused_at(step, **fields):
    bench = Workbench(typed(lane_edits.with_methods(small(), ["rast"]), **fields), PAGE_LIMITS)
    bench.runner.seek(step)
    bench.runner.wait()
    return bench


def test_there_is_a_ghost_early_in_a_race():
    bench = paused_at(1, t_end=0.2)
    before = bench.experiment
    move(bench, scale=2.0)
    assert bench.player.ghost.frame.experiment == before


def test_a_slider_moved_while_paused_keeps_the_time():
    bench = paused_at(7, t_end=4)  # between two frames
    times = []
    for positions in ({"scale": 2.0}, {"dt": 1 / 100}, {"dt": 1 / 160}, {"dt": None}):
        move(bench, **positions)
        times.append((bench.runner.bus.status, bench.runner.bus.frame.t))
    assert times == [("paused", t) for t in (7 / 512, 1 / 100, 2 / 160, 7 / 512)]
