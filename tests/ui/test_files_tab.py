"""Uploads and downloads, in Chromium."""

import numpy as np
import pytest
from dashboard_page import SMALL, DashboardPage, link_to
from PIL import Image
from playwright.sync_api import expect
from scipy import sparse
from scipy.io import savemat
from servers import ROOT

from dlra_app.ui.views.uploads import CHUNK_BYTES

pytestmark = pytest.mark.browser

SAMPLES = ROOT / "assets" / "samples"


def test_an_uploaded_problem_runs_downloads_and_reopens_with_the_same_numbers(
    done, server, tmp_path
):
    shift = 24 * (sparse.eye_array(24, k=-1) - sparse.eye_array(24))
    savemat(tmp_path / "operator.mat", {"A1": shift.tocsc(), "B1": np.diag(np.linspace(0, 1, 16))})
    pixels = np.random.default_rng(0).integers(0, 255, (16, 24), dtype=np.uint8)
    Image.fromarray(pixels).save(tmp_path / "start.png")
    before = done.table()
    done.upload(tmp_path / "operator.mat", tmp_path / "start.png")
    expect(done.page.get_by_text("24 × 16")).to_be_visible()
    done.tab("Curves")
    done.wait_for("finished")
    done.until(
        lambda: done.table() != before and not done.page.get_by_text("race is partial").count()
    )
    table, last_picture = done.table(), done.pixels()
    assert "rast" in done.save("series.csv", tmp_path / "series.csv").read_text(encoding="utf-8")

    other = DashboardPage(done.page.context.new_page()).open(server.url + link_to(SMALL))
    other.upload(done.save("run.npz", tmp_path / "run.npz"))
    other.tab("Curves")
    other.wait_for_table(table)
    assert other.pixels() == last_picture
    assert other.faults == []


def test_an_experiment_is_read_as_toml_once_a_file_of_the_same_name_corrects_it(done, tmp_path):
    table = done.table()
    path = done.save("experiment.toml", tmp_path / "experiment.toml")
    expect(done.page.get_by_label("Python script")).to_contain_text("run_experiment")
    path.write_text(path.read_text(encoding="utf-8").replace("cells", "cels"), encoding="utf-8")
    done.upload(path)
    expect(done.remark("Did you mean 'cells'")).to_be_in_viewport()

    path.write_text(path.read_text(encoding="utf-8").replace("cels", "cells"), encoding="utf-8")
    done.drop(path)
    expect(done.remark("Did you mean")).to_have_count(0)
    done.button("Open").click()
    expect(done.remark("Opened.")).to_be_visible()
    done.tab("Curves")
    done.wait_for_table(table)


def test_a_25_mb_upload_keeps_the_connection(done, tmp_path):
    x = np.linspace(-1, 1, 1800)
    np.save(tmp_path / "field.npy", np.exp(-20 * np.add.outer((x - 0.4) ** 2, x**2)))
    assert (tmp_path / "field.npy").stat().st_size > 25e6
    before = done.pixels()
    done.upload(tmp_path / "field.npy")
    done.until(lambda: done.pixels() != before)
    expect(done.remark("Opened.")).to_be_visible()


# A file's last chunk waits for `release()`.
SLOW_BROWSER = """() => {
  const read = FileReader.prototype.readAsDataURL;
  FileReader.prototype.readAsDataURL = function (blob) {
    if (blob.size === 1234) window.release = () => read.call(this, blob);
    else read.call(this, blob);
  };
}"""


def test_a_slow_upload_cannot_be_opened_early(done, tmp_path):
    (tmp_path / "A1.csv").write_text("1", encoding="utf-8")
    (tmp_path / "B1.csv").write_text("1".ljust(CHUNK_BYTES + 1234), encoding="utf-8")
    done.drop(tmp_path / "A1.csv")
    expect(done.button("Open")).to_be_enabled()
    done.page.evaluate(SLOW_BROWSER)
    done.drop(tmp_path / "B1.csv")
    done.page.wait_for_function("window.release !== undefined")
    expect(done.button("Open")).to_be_disabled()
    done.page.evaluate("release()")
    expect(done.button("Open")).to_be_enabled()


def test_each_picture_opens_after_a_saved_run_and_after_another_picture(done, tmp_path):
    done.upload(done.save("run.npz", tmp_path / "run.npz"))
    expect(done.remark("Opened.")).to_be_visible()
    for name in ("first.png", "second.png"):
        Image.fromarray(np.uint8([[0, 255], [9, 0]])).save(tmp_path / name)
        done.upload(tmp_path / name)
        expect(done.page.get_by_text(f"rotating-box from {name}, 32 × 32")).to_be_visible()
    done.place("Problem")
    done.enter("Cells", "20")
    expect(done.page.get_by_text("from second.png, 20 × 20")).to_be_visible()
    done.button("Remove upload").click()
    expect(done.page.get_by_text("rotating-box, 20 × 20")).to_be_visible()


def test_operators_open_by_their_roles_and_a_reload_keeps_the_lanes(done):
    done.place("Methods")
    done.enter("Lane: rast", "mine")
    done.drop(*(SAMPLES / name for name in ("drift.mtx", "spread.mtx", "spots.csv")))
    expect(done.remark("Choose the roles")).to_be_in_viewport()
    done.field("A1").select_option("drift.mtx")
    done.field("B2").select_option("spread.mtx")
    expect(done.field("B1")).to_have_value("identity")
    expect(done.field("A2")).to_have_value("identity")
    done.button("Open").click()
    expect(done.page.get_by_text("own operators from spots.csv, 48 × 32")).to_be_visible()
    done.place("Share")
    expect(done.button("Copy link")).to_be_disabled()
    done.until(lambda: "#" not in done.page.url)
    done.reload()
    expect(done.alerts).to_contain_text("Your lanes were kept")
    done.until(lambda: done.titles() == ["mine", "rapc-tan", "rapc-proj", "reference"])
    done.button("Cancel").click()


def test_a_run_saved_during_a_race_reopens_as_partial(app, server, tmp_path):
    app.open(server.url + link_to(SMALL | {"t_end": 2000}))
    app.until(lambda: app.time() > 0)
    app.button("Pause").click()
    path = app.save("run.npz", tmp_path / "run.npz")
    expect(app.remark("run.unfinished.npz is partial")).to_be_visible()
    app.upload(path)
    app.wait_for("partial")
    expect(app.remark("This run was saved at")).to_be_in_viewport()
    app.tab("Curves")
    expect(app.page.get_by_role("columnheader", name="Latest error")).to_be_visible()
