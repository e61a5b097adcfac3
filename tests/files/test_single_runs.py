"""What `solve` returns can be saved, reopened and exported."""

import numpy as np
import pytest
from scipy.io import loadmat

from dlra_app.core import MatrixODE, integrator, solve
from dlra_app.files import export, load_run, save_run

TURNING = MatrixODE(initial=[[1, 0.5]], terms=[([[1j]], np.eye(2))], stable_dt=1, name="turning")


class Own:
    def step(self, ode, u, t, h, context):
        return u + h * ode.rhs(t, u)


@pytest.fixture(scope="module")
def run():
    return solve(
        TURNING,
        t_end=1,
        error=1e-4,
        save_at=[0.123, 1],
        observe={"size": lambda u: u.norm()},
        reference=integrator("full-rk3"),
    )


@pytest.mark.parametrize("kind", ["to an error", "own method without snapshots"])
def test_it_comes_back_the_same(kind, run, tmp_path):
    if kind != "to an error":
        run = solve(TURNING, Own(), dt=0.25, t_end=1, save_at=[])
    save_run(run, tmp_path / "run.npz")
    again = load_run(tmp_path / "run.npz")
    assert again._repr_html_() == run._repr_html_()
    for name in (
        "times",
        "ranks",
        "memory",
        "snapshot_times",
        "errors",
        "series",
        "estimated_error",
    ):
        np.testing.assert_equal(getattr(again, name), getattr(run, name))
    for u, v in zip(
        (again.solution, *again.snapshots), (run.solution, *run.snapshots), strict=True
    ):
        assert np.array_equal(u.to_dense(), v.to_dense())


def test_a_damaged_one_is_refused(run, tmp_path):
    save_run(run, tmp_path / "run.npz")
    np.savez(tmp_path / "bad.npz", **dict(np.load(tmp_path / "run.npz")) | {"ranks": [1]})
    with pytest.raises(ValueError, match="damaged: ranks"):
        load_run(tmp_path / "bad.npz")


def test_matlab_gets_the_estimate(run, tmp_path):
    export(run, tmp_path / "run.mat")
    lane = loadmat(tmp_path / "run.mat", simplify_cells=True)["lanes"]
    assert (lane["estimated_error"], lane["target_error"]) == (run.estimated_error, 1e-4)
