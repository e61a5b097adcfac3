import numpy as np
import pytest
from page_edits import options, png, small, typed, with_files
from servers import ROOT
from stability import stable_dt

from dlra_app.core import MatrixODE
from dlra_app.files import read_experiment
from dlra_app.files.recipe import Recipe
from dlra_app.live.opening import preset_choices
from dlra_app.live.problem_edits import with_problem
from dlra_app.live.uploads import Tray

SAMPLES = ROOT / "assets" / "samples"
PICTURE = {"a.png": png([[255, 0], [0, 0]])}


def samples(*names):
    return {name: (SAMPLES / name).read_bytes() for name in names}


def test_a_picture_leaves_typed_tolerances_and_the_grid_to_the_user():
    before = typed(typed(small(), 0, tol=1e-3), 1, tol=2e-3)
    after = with_files(before, PICTURE)
    assert options(after, "tol")[:2] == [1e-3, 2e-3]
    assert (after.experiment.dt, after.experiment.t_end) == (1 / 512, 0.1)
    finer = typed(after, cells=12, degree=1).experiment.ode
    assert (finer.shape, finer.name) == ((24, 24), "rotating-box from a.png")
    assert finer.initial.norm() == pytest.approx(1)  # 1 on a quarter of [−1, 1]²
    assert after.with_baseline(uploaded=None) == before


def test_automatic_tolerances_follow_the_size_of_the_data():
    dim = with_files(small(), PICTURE)
    bright = with_files(dim, {"u.csv": b"0,1000\n0,0"})
    assert options(bright, "tol") == pytest.approx([1000 * tol for tol in options(dim, "tol")])
    assert bright.baseline.uploaded.names == ["u.csv"]


def test_a_source_joins_an_earlier_start_and_the_exact_solution_gives_way():
    started = with_files(small("heat"), PICTURE)
    both = with_files(started, {"g.csv": b"1,2\n3,4"}, Recipe(source="g.csv"))
    assert (both.baseline.uploaded.names, both.experiment.reference) == (["a.png", "g.csv"], "auto")
    with pytest.raises(ValueError, match="no exact solution"):
        typed(both, reference="exact")


def test_the_grid_under_a_toml_files_picture_can_be_changed():
    choices = with_files(small(), samples("arrow.toml", "arrow.png"))
    from_disk = read_experiment(SAMPLES / "arrow.toml")
    assert (choices.experiment.dt, choices.experiment.lanes) == (from_disk.dt, from_disk.lanes)
    assert typed(choices, cells=20).experiment.ode.shape == (20, 20)


def test_the_sample_operators_open_by_roles_as_they_do_by_their_toml():
    roles = Recipe(terms=(("drift.mtx", "I"), ("I", "spread.mtx")), initial="spots.csv")
    mine = typed(preset_choices("quick"), 1, tol=2e-3)
    choices = with_files(mine, samples("drift.mtx", "spread.mtx", "spots.csv"), roles)
    ode, expected = choices.experiment.ode, read_experiment(SAMPLES / "plume.toml").ode
    np.testing.assert_array_equal(
        ode.rhs(0, ode.initial).to_dense(), expected.rhs(0, expected.initial).to_dense()
    )
    assert options(choices, "tol")[1] == 2e-3


def test_the_step_of_own_operators_stays_stable_for_a_later_end():
    turn = 12 * np.array([[0.0, 1], [-1, 0]])
    choices = with_problem(
        typed(small(), 0, name="mine"), MatrixODE(terms=[(turn, np.eye(2))], initial=np.eye(2))
    )
    longer = typed(choices, t_end=12).experiment
    assert longer.dt <= stable_dt(longer) < choices.experiment.dt


def drop(tray, **files):
    tray.expect((name, len(data)) for name, data in files.items())
    for name, data in files.items():
        tray.receive(name, 0, data)


def test_a_drop_after_open_starts_afresh_unless_it_corrects_a_file():
    tray = Tray(100)
    drop(tray, a=b"1")
    drop(tray, b=b"2")
    tray.was_opened = True
    drop(tray, a=b"3")
    assert tray.files == {"b": b"2", "a": b"3"}
    tray.was_opened = True
    drop(tray, c=b"4")
    assert tray.files == {"c": b"4"}


def test_a_file_counts_once_it_is_whole_and_never_passes_the_limit():
    tray = Tray(6)
    tray.expect([("a", 4)])
    assert tray.receive("a", 0, b"12")
    assert (tray.files, tray.arriving) == ({}, {"a": 0.5})
    with pytest.raises(ValueError, match="b would pass the limit"):
        tray.expect([("b", 3)])
    assert not tray.receive("b", 0, b"123")
    assert not tray.receive("a", 2, b"3456789")
    assert (tray.files, tray.arriving) == ({"a": b"1234"}, {})
