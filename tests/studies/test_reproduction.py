"""The paper's studies and their report, on grids far smaller than even a quick run's."""

import csv
import math

import pytest

from dlra_app.studies.paper import STUDIES, cost, experiments, studies_named
from dlra_app.studies.paper.base import Size
from dlra_app.studies.paper.reproduction import planned_jobs, reproduce
from dlra_app.studies.sweeps import dispatch, jobs
from dlra_app.studies.sweeps.executors import Serial

PAPER = studies_named([])
TINY = {"rotating-box": (8, 32, 32), "relaxation": (2, 200, 4), "sources": (8, 32, 32)}


def table(folder, name):
    with (folder / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def run(studies, folder, size=None):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(experiments, "_QUICK", TINY)
        size = size or Size(quick=True, seeds=2)
        return reproduce(studies, size, folder, Serial(), lambda index, row: None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    assert {row.status for row in run(PAPER, out)} == {"finished"}
    return out


def settings(study):
    experiments = [job.experiment for job in STUDIES[study].plan(Size()).values()]
    return {
        (e.options["cells"], e.options["degree"], round(1 / e.dt), e.t_end) for e in experiments
    }, experiments


@pytest.mark.slow
def test_the_full_size_is_the_papers():
    assert len(PAPER) == 10
    for name in ("test1", "numerical-rank", "fixed-rank", "rauc-start", "spread"):
        assert settings(name)[0] == {(256, 0, 2048, math.pi)}
    assert settings("test2")[0] == settings("sensitivity")[0] == {(128, 1, 12800, 3)}
    assert settings("test3")[0] == {(256, 0, 1024, math.pi)}
    assert {e.seed for e in settings("spread")[1]} == set(range(50))

    grids, runs = settings("oversampling")
    assert grids == {(128, 1, 6400, 2)}
    assert len(set(runs)) == 3 * 5 * 20
    assert {round(e.lanes[0].tol / e.dt**2) for e in runs} == {40000}

    grids, runs = settings("convergence")
    assert {grid[2] for grid in grids} == {512, 1024, 2048, 4096}
    assert {(e.lanes[0].tol or 0) / e.dt**2 for e in runs} == {0, 1, 5, 50, 200, 400, 500}


@pytest.mark.slow
@pytest.mark.parametrize("size", [Size(), Size(quick=True)])
def test_studies_share_their_runs(size):
    def count(*names):
        return len(planned_jobs(studies_named(names), size))

    assert count("test1", "numerical-rank", "rauc-start") == count("test1") + 1
    assert count("test1", "convergence") == count("test1") + 28 - 6
    assert count("test1", "spread") == count("test1") + count("spread") - 6
    assert count("test2", "sensitivity") == count("test2") + 4


@pytest.mark.slow
def test_tables_agree_with_the_runs_and_their_series(folder):
    lines, runs, series = (table(folder, f"test3{part}") for part in ("", "-runs", "-series"))
    assert [float(line["paper_error"]) for line in lines[-2:]] == [1.5e-3, 3.94e-5]
    for line, one in zip(lines, runs, strict=True):
        errors = [float(sample["error"]) for sample in series if sample["run"] == one["run"]]
        assert float(line["final_error"]) == float(one["final_error"]) == errors[-1]
        assert float(line["worst_error"]) == max(errors)

    first, second = (
        float(one["final_error"])
        for one in table(folder, "oversampling-runs")
        if (one["method"], one["oversampling"]) == ("rapc-uc", "5")
    )
    line = table(folder, "oversampling")[0]
    assert float(line["mean"]) == pytest.approx((first + second) / 2)
    assert float(line["deviation"]) == pytest.approx(abs(first - second) / math.sqrt(2))
    assert float(table(folder, "convergence")[-1]["order"]) == pytest.approx(1, abs=0.1)
    assert table(folder, "numerical-rank-curves")[0]["above_1e-10"] == "1"


@pytest.mark.slow
@pytest.mark.browser
def test_the_report_opens_offline(folder, page, tmp_path):
    alone = tmp_path / "alone.html"
    alone.write_bytes((folder / "report.html").read_bytes())
    requests = []
    page.context.set_offline(True)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert "not the paper’s size" in page.inner_text(".alert")
    for study in PAPER:
        section = page.locator(f"#{study.name}")
        widths = section.locator("img").evaluate_all("all => all.map(img => img.naturalWidth)")
        assert min(widths) > 500
        assert section.locator("tbody tr").count() == len(table(folder, study.name))
        assert all((folder / name).exists() for name in section.locator("a").all_inner_texts())
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failing", "names"),
    [("rapc-proj", ["test3", "spread"]), ("full-euler", ["test2"]), ("", [])],
    ids=["a method", "full rank", "every run"],
)
def test_failed_runs_are_marked_in_a_whole_report(tmp_path, monkeypatch, failing, names):
    def execute(job, *arguments, **options):
        if job.experiment.lanes[0].method.startswith(failing):
            raise MemoryError("<b>no room</b>")
        return jobs.execute(job, *arguments, **options)

    monkeypatch.setattr(dispatch, "execute", execute)
    studies = studies_named(names)
    run(studies, tmp_path, Size(quick=True, seeds=1))
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert report.count("<section") == len(studies)
    assert "(failed)</td>" in report
    assert "MemoryError: &lt;b&gt;no room" in report


@pytest.mark.slow
def test_work_precision_runs_only_when_named(tmp_path, monkeypatch):
    small = cost._experiment(Size(quick=True)).replace(t_end=0.2)
    monkeypatch.setattr(cost, "_experiment", lambda size: small)
    assert STUDIES["work-precision"] not in PAPER
    run(studies_named(["work-precision"]), tmp_path)
    assert "beyond the paper" in (tmp_path / "report.html").read_text(encoding="utf-8")
    points = table(tmp_path, "work-precision")
    assert len(points) == 3 * len(small.lanes)
    assert float(points[-1]["worst_error"]) < float(points[-3]["worst_error"]) / 3
