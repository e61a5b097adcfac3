"""Complex files on the page, in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import io, sparse

from dlra_app.files import load_run

pytestmark = pytest.mark.browser


def test_complex_operators_and_a_complex_table_run_and_download(done, tmp_path):
    A = 1j * (np.eye(12, k=1) + np.eye(12, k=-1))
    start = np.outer(np.exp(0.5j * np.arange(12)) * np.hanning(12), np.hanning(10))
    io.mmwrite(tmp_path / "A1.mtx", sparse.coo_array(A))
    io.mmwrite(tmp_path / "B1.mtx", sparse.eye_array(10))
    np.savetxt(tmp_path / "U0.csv", start, delimiter=",")
    before = done.table()
    done.upload(*(tmp_path / name for name in ("A1.mtx", "B1.mtx", "U0.csv")))
    expect(done.remark("Opened.")).to_be_visible()
    done.tab("Curves")
    done.wait_for("finished")
    done.until(
        lambda: done.table() != before and not done.page.get_by_text("race is partial").count()
    )
    last = load_run(done.save("run.npz", tmp_path / "run.npz")).frames[-1]
    rates, modes = np.linalg.eigh(A.imag)
    exact = modes * np.exp(1j * last.t * rates) @ modes.T @ start
    assert last.t > 0
    np.testing.assert_allclose(last.reference.solution.to_dense(), exact, atol=1e-4)
