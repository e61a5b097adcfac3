"""Each tab, driven in Chromium."""

import re

import numpy as np
import pytest
from dashboard_page import SMALL, DashboardPage, link_to
from dlra_app.ui.dropper import CHUNK_BYTES
from PIL import Image
from playwright.sync_api import expect
from scipy import sparse
from scipy.io import savemat

from dlra_app.ui.views import VIEWS

pytestmark = pytest.mark.browser


@pytest.fixture
def done(app, server):
    app.open(server.url + link_to(SMALL)).wait_for("finished")
    app.until(lambda: app.table() and not app.page.get_by_text("figures are those up").count())
    return app


def test_curves_show_the_best_rank_and_bytes(done):
    done.page.get_by_label("Best possible rank").press("Space")
    done.until(lambda: (done.chart("rank")["lines"].get("best for rast") or 0) > 1)
    peaks = done.chart("rank")["lines"]
    assert peaks["best for rast"] <= peaks["rast"]
    done.page.get_by_label("Memory in bytes").press("Space")
    lines = done.until(lambda: done.chart("memory (bytes of factors)")["lines"])
    assert lines["one full grid"] == 8 * 32 * 32
    assert lines["rast"] == 8 * peaks["rast"] * (64 + peaks["rast"])


def test_the_line_cut_goes_through_all_lanes_and_follows_a_click(done):
    done.tab("Line cut")
    expect(done.page.locator(".cut").first).to_be_visible()
    lines = done.until(lambda: done.chart("u")["lines"])
    assert set(lines) == {"rast", "rapc-tan", "rapc-proj", "reference"}
    assert lines["reference"] == pytest.approx(1, abs=0.02)
    done.pictures.first.click(position={"x": 50, "y": 3})
    done.until(lambda: done.chart("u")["lines"]["reference"] < 0.2)


def test_observables_are_plotted(done):
    done.tab("Observables")
    expect(done.page.get_by_text("the reference is dashed")).to_be_visible()
    assert done.chart("mass")["lines"]["reference"] == pytest.approx(1)


def test_inside_a_step_explains_a_change_of_rank_and_changes_nothing(done):
    table = done.table()
    done.tab("Inside a step")
    expect(done.page.get_by_text(re.compile("Step 96, (keep|cull|add): ν"))).to_be_visible()
    assert done.titles()[-3:] == ["predictor", "residual R", "corrected"]
    done.button("Next change").press("Enter")
    expect(done.page.get_by_text(re.compile(r"Step 1, add: ν.*Rank\s1\s→\s[2-9]"))).to_be_visible()
    assert done.chart("singular value")["markers"] > 1
    done.page.get_by_label("Lane").select_option("rast")
    expect(done.page.get_by_text("what was cut has the norm")).to_be_visible()
    done.tab("Curves")
    done.button("Play").press("Enter")
    done.wait_for_table(table)


def test_tune_finds_tolerances_and_applies_them(done):
    before = done.table()
    done.tab("Tune")
    done.enter("At most", "nonsense")
    done.button("Find τ").press("Enter")
    expect(done.page.locator(".study-status")).to_contain_text("must be a positive number")
    done.enter("At most", "0.03")
    done.button("Find τ").press("Enter")
    expect(done.page.locator(".study-status")).to_contain_text("Done")
    assert done.chart("worst error")["markers"] >= 6
    found = [
        row.split("\t") for row in done.page.locator(".of-findings tbody tr").all_inner_texts()
    ]
    done.button("Apply").press("Enter")
    done.tab("Curves")
    done.until(lambda: [[r[0], r[1], r[3]] for r in done.table()] == [row[:3] for row in found])
    assert all(0 < float(row[3]) <= 0.03 for row in done.table())
    assert done.table() != before


def test_a_search_can_be_cancelled(app, server):
    app.open(server.url + link_to(SMALL | {"t_end": 10_000}))
    app.tab("Tune")
    app.button("Find τ").click()
    app.button("Stop").click()
    expect(app.page.locator(".study-status")).to_contain_text("Cancelled")


def test_work_precision_measures_every_lane(done):
    done.tab("Work–precision")
    done.button("Measure").press("Enter")
    expect(done.page.locator(".study-status")).to_contain_text("Done. 12 of 12 runs")
    chart = done.chart("worst error")
    assert (set(chart["lines"]), chart["markers"]) == ({"rast", "rapc-tan", "rapc-proj"}, 12)


def test_lanes_are_edited_and_a_name_stays_text(done):
    name = "<img src=x onerror=alert(1)> $$x^$$"
    done.tab("Set-up")
    done.button("Duplicate: rast").press("Enter")
    done.enter("τ: rast (2)", "-1")
    expect(done.notice).to_contain_text("Nothing was changed: tol")
    expect(done.page.get_by_label("τ: rast (2)")).to_have_value("1.00e-3")
    done.enter("τ: rast (2)", "2e-4")
    done.enter("Lane: rast (2)", name)
    done.button("Remove: rapc-tan").press("Enter")
    done.until(lambda: done.titles() == ["rast", "rapc-proj", name, "reference"])
    done.button("Add lane").press("Enter")
    done.page.get_by_label("Method: rapc-proj (2)").select_option("uc")
    done.enter("Start rank: uc", "3")
    done.tab("Curves")
    done.until(lambda: [(r[1], r[4]) for r in done.table()][-1] == ("–", "3"))
    assert done.table()[2][:2] == [name, "2.00e-4"]


def test_another_problem_can_be_chosen_and_changed(done):
    done.tab("Set-up")
    done.enter("Δt", "1/100")
    expect(done.page.get_by_text("Δt, time step")).to_contain_text("1/100")
    done.page.get_by_label("Problem", exact=True).select_option("relaxation")
    done.enter("ε", "1/2")
    done.enter("Cells", "1000000")
    expect(done.notice).to_contain_text("above the limit")
    done.until(lambda: "epsilon%22:0.5" in done.page.url)
    done.button("Cancel").click()


def upload(app, *paths):
    app.tab("Files")
    app.page.locator("input[type=file]").set_input_files(paths)
    expect(app.page.get_by_text("Upload complete", exact=True)).to_have_count(len(paths))
    app.button("Open").click()


def save(app, choice, path):
    app.tab("Files")
    app.page.get_by_label("Format").select_option(choice)
    with app.page.expect_download() as download:
        app.button("Download").press("Enter")
    download.value.save_as(path)
    return path


def test_an_uploaded_problem_runs_downloads_and_reopens_with_the_same_numbers(
    done, server, tmp_path
):
    shift = 24 * (sparse.eye_array(24, k=-1) - sparse.eye_array(24))
    savemat(tmp_path / "operator.mat", {"A1": shift.tocsc(), "B1": np.diag(np.linspace(0, 1, 16))})
    pixels = np.random.default_rng(0).integers(0, 255, (16, 24), dtype=np.uint8)
    Image.fromarray(pixels).save(tmp_path / "start.png")
    before = done.table()
    upload(done, tmp_path / "operator.mat", tmp_path / "start.png")
    expect(done.page.get_by_text("24 × 16")).to_be_visible()
    done.tab("Curves")
    done.wait_for("finished")
    done.until(
        lambda: done.table() != before and not done.page.get_by_text("figures are those").count()
    )
    table, last_picture = done.table(), done.pixels()
    assert "rast" in save(done, "series.csv", tmp_path / "series.csv").read_text(encoding="utf-8")

    other = DashboardPage(done.page.context.new_page()).open(server.url + link_to(SMALL))
    upload(other, save(done, "run.npz", tmp_path / "run.npz"))
    other.tab("Curves")
    other.wait_for_table(table)
    assert other.pixels() == last_picture
    assert other.faults == []


def test_an_experiment_is_written_and_read_as_toml(done, tmp_path):
    table = done.table()
    path = save(done, "experiment.toml", tmp_path / "experiment.toml")
    expect(done.page.get_by_label("Python script")).to_contain_text("run_experiment")
    path.write_text(path.read_text(encoding="utf-8").replace("cells", "cels"), encoding="utf-8")
    upload(done, path)
    expect(done.notice).to_contain_text("Did you mean 'cells'")
    done.tab("Curves")
    done.wait_for_table(table)


def test_a_25_mb_upload_keeps_the_connection(done, tmp_path):
    x = np.linspace(-1, 1, 1800)
    np.save(tmp_path / "field.npy", np.exp(-20 * np.add.outer((x - 0.4) ** 2, x**2)))
    assert (tmp_path / "field.npy").stat().st_size > 25e6
    before = done.pixels()
    upload(done, tmp_path / "field.npy")
    done.until(lambda: done.pixels() != before)
    expect(done.notice).to_be_hidden()


# A file's last chunk waits for `release()`, and nested timers are a second late, not 4 ms.
SLOW_BROWSER = """() => {
  const [read, later] = [Blob.prototype.arrayBuffer, setTimeout];
  Blob.prototype.arrayBuffer = async function () {
    if (this.size === 1234) await new Promise(resolve => (window.release = resolve));
    return read.call(this);
  };
  let depth = 0;
  window.setTimeout = (action, delay = 0) => {
    const own = depth + 1;
    return later(() => ((depth = own), action(), (depth = 0)), own > 3 ? delay + 1000 : delay);
  };
}"""


def test_a_slow_upload_cannot_be_opened_early_and_ends_as_complete(done, tmp_path):
    (tmp_path / "A1.csv").write_text("1", encoding="utf-8")
    (tmp_path / "B1.npy").write_bytes(bytes(CHUNK_BYTES + 1234))
    done.tab("Files")
    done.page.locator("input[type=file]").set_input_files(tmp_path / "A1.csv")
    expect(done.button("Open")).to_be_enabled()
    done.page.evaluate(SLOW_BROWSER)
    done.page.locator("input[type=file]").set_input_files(tmp_path / "B1.npy")
    done.page.wait_for_function("window.release !== undefined")
    expect(done.button("Open")).to_be_disabled()
    done.page.wait_for_timeout(2000)
    done.page.evaluate("release()")
    expect(done.button("Open")).to_be_enabled()
    done.page.wait_for_timeout(4000)  # for any progress report that is still on its way
    expect(done.page.get_by_text("Upload complete", exact=True)).to_have_count(2)


@pytest.mark.parametrize(("width", "height"), [(1440, 900), (1024, 768)])
def test_no_tab_is_wider_than_the_window(app, server, width, height):
    app.page.set_viewport_size({"width": width, "height": height})
    app.open(server.url)
    app.button("Pause").click()
    for view in VIEWS:
        app.tab(view.title)
        app.page.wait_for_timeout(1000)
        assert app.page.evaluate("document.documentElement.scrollWidth") <= width, view.title
        clipped = (
            "nodes => nodes.filter(n => n.scrollWidth > n.clientWidth + 1).map(n => n.innerText)"
        )
        assert app.page.locator(".grid, .caption, .player").evaluate_all(clipped) == [], view.title
