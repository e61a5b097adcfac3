import json
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from dlra_app.core import MatrixODE, Step, integrator
from dlra_app.experiment import Experiment, Lane, run_experiment
from dlra_app.studies import sweep
from dlra_app.studies.sweeps import dispatch, jobs, store
from dlra_app.studies.sweeps.executors import Pool

RAPC = integrator("rapc-proj", tol=2e-3, oversampling=1)
EULER = integrator("full-euler")
BOX = Experiment(
    "rotating-box",
    [RAPC, integrator("rast", tol=1e-3), EULER],
    dt=1 / 64,
    t_end=0.5,
    options={"cells": 24},
)
GRID = {"seeds": range(3), "tol_factors": [1, 2], "save_at": [0.25]}


def contents(rows):
    """All that a sweep found, bit for bit, without its timings."""
    return [
        (
            {**row.summary(), "seconds": None},
            [
                (array.shape, array.tobytes())
                for array in (
                    *(row.ranks, row.memory, row.sample_times, row.errors, row.singular_values),
                    *(row.snapshot_times, *row.observables.values()),
                    *(u.to_dense() for u in row.snapshots),
                )
            ],
        )
        for row in rows
    ]


@pytest.fixture(scope="module")
def serial():
    return sweep(BOX, **GRID, workers=1)


@pytest.fixture
def executed(monkeypatch):
    """The methods of the runs that take place in this process."""
    methods = []

    def spy(job, *arguments, **options):
        methods.append(job.experiment.lanes[0].method)
        return jobs.execute(job, *arguments, **options)

    monkeypatch.setattr(dispatch, "execute", spy)
    return methods


def killer(marker=None):
    """RAPC, whose process dies in mid-run: always, or only until `marker` exists."""

    @dataclass(frozen=True)
    class Killer:  # local, so that it travels by value, as a notebook's class does
        method: object
        name = "killer"

        def step(self, ode, u, t, h, context):
            if context.step == 9 and not (marker and marker.exists()):
                if marker:
                    marker.touch()
                os._exit(1)
            return self.method.step(ode, u, t, h, context)

    return Killer(RAPC)


@pytest.mark.slow
def test_rows_are_in_order_and_each_is_the_run_that_it_names(serial):
    assert [(row.lane.method, row.lane.tol, row.experiment.seed) for row in serial[:7]] == [
        *(("rapc-proj", tol, seed) for tol in (2e-3, 4e-3) for seed in range(3)),
        ("rast", 1e-3, 0),
    ]
    assert len({row.final_error for row in serial[:6]}) == 6
    for row in serial[1::4]:
        recording = run_experiment(row.experiment)
        (lane,) = recording.frames[-1].lanes
        np.testing.assert_allclose(row.errors, lane.errors, rtol=1e-10, atol=1e-14)
        np.testing.assert_array_equal(row.ranks, lane.ranks)
        assert row.snapshot_times.tolist() == [0.25]
        assert (row.snapshots[0] - recording.frames[16].lanes[0].solution).norm() < 1e-13
        assert np.linalg.norm(row.singular_values[-1]) == pytest.approx(lane.solution.norm())


def test_a_lane_keeps_its_own_seed():
    rows = sweep(BOX.replace(lanes=[Lane(RAPC, seed=2), RAPC], seed=1), workers=1)
    assert [row.experiment.seed for row in rows] == [2, 1]


@pytest.mark.slow
def test_one_reference_serves_all_runs_of_a_setting(executed):
    sweep([BOX, BOX.with_dt(1 / 128), BOX.replace(seed=5)], seeds=range(4), workers=1)
    assert executed.count("full-rk3") == 2
    assert len(executed) == 2 + 3 * 3 * 4


def test_a_lane_alone_has_the_errors_of_its_race():
    mixed = BOX.replace(lanes=[EULER, integrator("full-rk3")])
    for row, raced in zip(sweep(mixed, workers=1), run_experiment(mixed).summary(), strict=True):
        assert row.final_error == pytest.approx(raced["final_error"], rel=1e-3)
        assert row.final_error == run_experiment(row.experiment).summary()[0]["final_error"]


@pytest.mark.parametrize(("budget", "references"), [(8 * 24 * 24 * 33, 2), (1000, 0)])
def test_little_room_for_references_changes_no_result(monkeypatch, executed, budget, references):
    experiments = [BOX, BOX.replace(t_end=0.4)]
    expected = [row.worst_error for row in sweep(experiments, workers=1)]
    executed.clear()
    monkeypatch.setattr(dispatch, "REFERENCE_BUDGET_BYTES", budget)
    assert [row.worst_error for row in sweep(experiments, workers=1)] == pytest.approx(expected)
    assert executed.count("full-rk3") == references


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("entry_bytes", "references"), [(16, 1), (8, 0)])
def test_a_real_start_that_turns_complex(monkeypatch, executed, entry_bytes, references):
    turning = MatrixODE(terms=[(1j * np.eye(4), np.eye(3))], initial=np.ones((4, 3)))
    lanes = [EULER, integrator("rast", tol=1e-9)]
    monkeypatch.setattr(dispatch, "REFERENCE_BUDGET_BYTES", entry_bytes * 12 * 5)
    for row in sweep(Experiment(turning, lanes, dt=0.025, t_end=0.1), save_at=[0.1], workers=1):
        stepped = (1 + 0.025j) ** 4
        np.testing.assert_allclose(row.snapshots[0].to_dense(), np.full((4, 3), stepped))
        assert row.final_error == pytest.approx(abs(stepped - np.exp(0.1j)) * 12**0.5, rel=1e-4)
    assert executed.count("full-rk3") == references


@pytest.mark.slow
@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
def test_complex_runs_come_whole_from_the_pool_and_from_the_cache(tmp_path):
    lanes = [integrator("rapc-rk3", tol=1e-5), EULER]
    waves = Experiment("schroedinger", lanes, dt=0.01, t_end=0.1, options={"cells": 24})
    rows = sweep(waves, save_at=[0.1], workers=1)
    for row in rows:
        (lane,) = run_experiment(row.experiment).frames[-1].lanes
        np.testing.assert_allclose(row.errors, lane.errors, rtol=1e-8, atol=1e-13)
        np.testing.assert_allclose(row.snapshots[0].to_dense(), lane.solution.to_dense())
        assert abs(row.snapshots[0].to_dense().imag).max() > 0.1
    pooled, reused = (sweep(waves, save_at=[0.1], workers=n, cache=tmp_path) for n in (2, 1))
    assert [row.reused for row in pooled + reused] == [False, False, True, True]
    assert contents(rows) == contents(pooled) == contents(reused)


def test_exact_and_absent_references():
    start = np.ones((4, 3))
    ode = MatrixODE(rhs=lambda t, u: -u, initial=start, exact=lambda t: math.exp(-t) * start)
    decay = Experiment(ode, [EULER], dt=0.1, t_end=1, reference="exact")
    exact, absent = sweep([decay, decay.replace(reference="none")], workers=1)
    assert exact.final_error == pytest.approx((math.exp(-1) - 0.9**10) * math.sqrt(12))
    assert (absent.status, absent.summary()["final_error"]) == ("finished", None)


@pytest.mark.slow
def test_the_pool_and_threads_agree_with_serial(serial):
    assert contents(sweep(BOX, **GRID, workers=2)) == contents(serial)
    with ThreadPoolExecutor(3) as threads:
        assert contents(sweep(BOX, **GRID, executor=threads)) == contents(serial)
        assert threads.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_pool_workers_have_one_blas_thread_and_take_lambdas():
    with Pool(1) as pool:
        pid, libraries = pool.submit(lambda: (np.intp(os.getpid()), threadpool_info())).result()
    assert pid != os.getpid()
    assert all(library["num_threads"] == 1 for library in libraries)


@pytest.mark.slow
def test_a_dead_pool_worker_costs_at_most_its_own_run(serial, tmp_path):
    lanes = [killer(), killer(tmp_path / "died"), RAPC]
    always, once, bystander = sweep(BOX.replace(lanes=lanes), workers=2)
    assert always.status == "failed"
    assert "two workers died" in always.message
    assert (tmp_path / "died").exists()
    assert once.final_error == bystander.final_error == serial[0].final_error


@pytest.mark.slow
def test_dask_agrees_with_serial_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    experiment = BOX.replace(lanes=[*BOX.lanes, killer(tmp_path / "died")])
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as cluster:
        rows = sweep(experiment, **GRID, scheduler=cluster.scheduler_address)
    assert (tmp_path / "died").exists()
    assert contents(rows[: len(serial)]) == contents(serial)
    assert [row.final_error for row in rows[-6:-3]] == [row.final_error for row in serial[:3]]


class Broken:
    def step(self, ode, u, t, h, context):
        raise KeyError("no such thing")


class Exploding:
    def step(self, ode, u, t, h, context):
        return Step(10 * u)


def test_failure_and_divergence_are_marked_rows(serial):
    lanes = [Broken(), Exploding(), RAPC]
    broken, exploded, good = sweep(BOX.replace(lanes=lanes), save_at=[0, 0.5], workers=1)
    assert (broken.status, broken.message) == ("failed", "KeyError: 'no such thing'")
    assert exploded.status == "diverged"
    assert "max_growth" in exploded.message
    assert exploded.worst_error > 1e4
    assert exploded.snapshot_times.tolist() == [0]
    assert good.final_error == serial[0].final_error
    for row in (broken, exploded):
        assert json.loads(json.dumps(row.summary(), allow_nan=False))["final_error"] is None


@pytest.mark.parametrize(
    ("dense_slope", "status", "words"),
    [
        (lambda u: 1 / 0, "failed", "The reference failed: ZeroDivisionError"),
        (lambda u: 1e4 * u, "finished", "The reference diverged"),
    ],
)
def test_trouble_with_the_reference_is_told(dense_slope, status, words):
    ode = MatrixODE(rhs=lambda t, u: dense_slope(u) if u.rank == 4 else -u, initial=np.ones((4, 4)))
    (row,) = sweep(Experiment(ode, [integrator("uc", rank=1)], dt=0.1, t_end=1), workers=1)
    assert row.status == status
    assert words in row.message
    assert math.isnan(row.final_error)


def test_a_closed_executor_gives_failed_rows():
    with ThreadPoolExecutor(1) as threads:
        pass
    assert {row.status for row in sweep(BOX, executor=threads)} == {"failed"}


def test_a_worker_with_other_code_is_refused_and_nothing_is_saved(monkeypatch, tmp_path):
    monkeypatch.setattr(dispatch, "source_version", lambda: "another")
    rows = sweep(BOX, workers=1, cache=tmp_path)
    assert all("another version" in row.message for row in rows)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_an_interrupted_sweep_resumes(serial, executed, tmp_path):
    def interrupt(row):
        if len(executed) > 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(BOX, **GRID, workers=1, cache=tmp_path, on_row=interrupt)
    rows = sweep(BOX, **GRID, workers=1, cache=tmp_path)
    assert [row.reused for row in rows] == [True] * 5 + [False] * 13
    assert executed.count("full-rk3") == 1
    assert contents(rows) == contents(serial)
    assert contents(sweep(BOX, **GRID, workers=1, cache=tmp_path)) == contents(serial)


def test_a_run_is_reused_only_for_the_same_settings_and_code(tmp_path, monkeypatch):
    def reused(experiment, **options):
        return sweep(experiment, workers=1, cache=tmp_path, **options)[0].reused

    one = BOX.replace(lanes=[RAPC], t_end=0.1)
    assert not reused(one)
    assert reused(one.replace(lanes=[Lane(RAPC, name="renamed")]))
    for change in (
        {"seed": 1},
        {"dt": 1 / 65},
        {"t_end": 0.11},
        {"options": {"cells": 25}},
        {"problem": "sources"},
        {"substeps": 2},
        {"reference": "none"},
        {"lanes": [Lane(RAPC).with_options(cull=0.6)]},
    ):
        assert not reused(one.replace(**change)), change
    assert not reused(one, tol_factors=[1 + 1e-12])
    assert not reused(one, save_at=[0.1])
    monkeypatch.setattr(store, "source_version", lambda: "edited")
    assert not reused(one)


def test_the_version_follows_the_source_that_affects_results(tmp_path, monkeypatch):
    def version_after_editing(name, text=b"# edited\n"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text)
        return jobs.source_version.__wrapped__()

    monkeypatch.setattr(jobs, "__file__", str(tmp_path / "studies/sweeps/jobs.py"))
    first = version_after_editing("studies/sweeps/jobs.py")
    assert version_after_editing("studies/sweeps/jobs.py", b"# edited\r\n") == first
    assert version_after_editing("ui/dashboard.py") == first
    later = [
        version_after_editing("core/integrators/rapc.py"),
        version_after_editing("core/integrators/rapc.py", b"# again\n"),
        version_after_editing("experiment/race.py"),
        version_after_editing("experiment/a/new/folder.py"),
        version_after_editing("studies/sweeps/store.py"),
    ]
    assert len({first, *later}) == 6


def test_a_damaged_file_is_run_again(tmp_path, caplog):
    before = sweep(BOX, workers=1, cache=tmp_path)
    for index, path in enumerate(tmp_path.iterdir()):
        path.write_bytes(path.read_bytes()[: 300 * index])
    after = sweep(BOX, workers=1, cache=tmp_path)
    assert not any(row.reused for row in after)
    assert contents(after) == contents(before)
    assert "cannot be read" in caplog.text


def test_a_full_disk_does_not_lose_the_results(tmp_path, monkeypatch, caplog):
    def full(path):
        raise OSError("No space left on device")

    monkeypatch.setattr(store, "atomic_write", full)
    assert {row.status for row in sweep(BOX, workers=1, cache=tmp_path)} == {"finished"}
    assert "No space left" in caplog.text


def test_own_code_is_not_cached(tmp_path, executed):
    with pytest.raises(ValueError, match="cache needs built-in"):
        sweep(BOX.replace(lanes=[RAPC, Exploding()]), workers=1, cache=tmp_path)
    assert not executed


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"experiments": []}, ValueError, "experiments is empty"),
        ({"experiments": "quick"}, TypeError, "experiments must be a list"),
        ({"experiments": [RAPC]}, TypeError, "must be Experiment objects"),
        ({"seeds": 5}, TypeError, "seeds must be a list"),
        ({"seeds": [-1]}, ValueError, "a seed must be at least 0"),
        ({"tol_factors": [0]}, ValueError, "a factor must be greater than 0"),
        ({"save_at": [2]}, ValueError, "save_at must be at most 0.5"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"workers": 2, "scheduler": "unused"}, ValueError, "only one of"),
        ({"scheduler": " "}, ValueError, "scheduler must be an address"),
        ({"executor": map}, TypeError, "get_executor"),
        ({"on_row": 1}, TypeError, "on_row must be a function"),
    ],
)
def test_bad_arguments_are_named(options, error, words):
    with pytest.raises(error, match=words):
        sweep(**{"experiments": BOX, **options})


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match=r"pip install .*\[dask\]"):
        sweep(BOX, scheduler="unused")


@pytest.mark.slow
def test_importing_studies_is_light():
    heavy = "{'matplotlib', 'loky', 'distributed', 'panel'}"
    script = f"import sys, dlra_app.studies; print(sorted({heavy} & set(sys.modules)))"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"[]"
