import base64
import zlib

import numpy as np
import pytest
from page_edits import png, small, typed, with_files

from dlra_app.core import MatrixODE, problem_names
from dlra_app.core.problems import grid_shape
from dlra_app.core.space.pictures import values_at
from dlra_app.experiment import propose, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.files.readers.drawn import SIDE, reference_of_drawing
from dlra_app.files.script import python_script
from dlra_app.files.transfer import DroppedFiles, download
from dlra_app.live.drawn_start import drawing_in, with_drawing, without_drawing
from dlra_app.live.link import choices_from_link, link_of, remains_of, restored
from dlra_app.live.opening import choices_behind, preset_choices
from dlra_app.live.problem_edits import with_problem
from dlra_app.live.uploads import opened

INK = np.zeros((SIDE, SIDE))
INK[8:16, 32:] = 1  # an upright bar at the top left
BAR = reference_of_drawing(INK)
DRAWN = with_drawing(typed(small(), cells=8, t_end=0.05), BAR, PAGE_LIMITS)


def start_of(choices):
    return choices.experiment.ode.initial.to_dense()


def test_an_upright_bar_has_rank_one_and_stands_where_it_was_drawn():
    ode = DRAWN.experiment.ode
    assert (ode.name, ode.initial.rank) == ("rotating-box from a drawing", 1)
    values = values_at(ode.initial, ode.axes, [-0.6, 0.6], [-0.5, 0.5])
    np.testing.assert_allclose(values, [[0, 1], [0, 0]], atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in problem_names() if len(grid_shape(n, {})) == 2])
def test_every_problem_takes_a_drawing(name):
    experiment = with_drawing(with_problem(small(), name), BAR, PAGE_LIMITS).experiment
    last = run_experiment(experiment.replace(t_end=2 * experiment.dt)).frames[-1]
    assert experiment.ode.initial.rank == 1
    assert {lane.status for lane in last.lanes} == {"finished"}


@pytest.mark.parametrize(
    "choices", [DRAWN, with_drawing(preset_choices("quick"), BAR, PAGE_LIMITS)]
)
def test_a_link_holds_the_drawing(choices):
    link = link_of(choices)
    again = choices_from_link(link, PAGE_LIMITS)
    assert link_of(again) == link
    np.testing.assert_array_equal(start_of(again), start_of(choices))


@pytest.mark.parametrize("suffix", [".npz", ".toml"])
def test_a_saved_run_and_toml_hold_it_without_another_file(suffix):
    content = download(run_experiment(DRAWN.experiment), suffix)
    again = opened(DroppedFiles({f"a{suffix}": content}, PAGE_LIMITS)).whole
    assert drawing_in(again.baseline) == BAR
    np.testing.assert_array_equal(start_of(again), start_of(DRAWN))
    assert suffix == ".npz" or b"version = 3" in content
    assert drawing_in(without_drawing(again).baseline) is None


def test_it_survives_a_reload_on_a_problem_that_was_made_in_python():
    own = MatrixODE(terms=[(-np.eye(8), np.eye(8))], initial=np.eye(8))
    defaults = choices_behind(propose(own, t_end=0.1))
    drawn = with_drawing(defaults, BAR, PAGE_LIMITS)
    again = restored(choices_from_link(remains_of(drawn), PAGE_LIMITS), defaults)
    np.testing.assert_array_equal(start_of(again), start_of(drawn))
    assert again.experiment.ode.initial.rank == 1


def test_a_script_holds_it():
    names = {}
    exec(python_script(DRAWN.experiment), names)
    np.testing.assert_array_equal(names["experiment"].ode.initial.to_dense(), start_of(DRAWN))


def test_clearing_brings_the_problems_own_start_back_and_leaves_a_file_alone():
    assert without_drawing(DRAWN) == typed(small(), cells=8, t_end=0.05)
    pictured = with_files(small(), {"a.png": png(np.eye(2))})
    assert without_drawing(pictured) is pictured
    assert link_of(pictured) is None


@pytest.mark.parametrize(
    "text",
    ["", "é", BAR[8:-4], base64.urlsafe_b64encode(zlib.compress(bytes(10**6))).decode()],
    ids=["empty", "no base 64", "cut", "too large"],
)
def test_a_damaged_drawing_is_refused(text):
    with pytest.raises(ValueError, match="the drawing is damaged or cut short"):
        choices_from_link(f"v=2&preset=quick&drawing={text}", PAGE_LIMITS)
