"""The dashboard in a real JupyterLab, with no request to another host."""

import shutil
import sys

import nbformat
import pytest
from dashboard_page import TAB_OF, DashboardPage
from playwright.sync_api import expect
from servers import ROOT, serving

from dlra_app.ui.views import PLACES

pytestmark = [pytest.mark.browser, pytest.mark.slow]

COUNT_WORKERS = """import threading
print("workers:", sum(thread.name == "dlra-worker" for thread in threading.enumerate()))"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebooks")


@pytest.fixture
def lab(page, address, folder):
    shutil.copytree(ROOT / "notebooks", folder, dirs_exist_ok=True)
    sources = ['from dlra_app.ui import explore\nexplore("quick", t_end=1000)', COUNT_WORKERS]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = list(map(nbformat.v4.new_code_cell, sources))
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "long.ipynb")
    yield Lab(page, address)
    page.evaluate("jupyterapp.serviceManager.sessions.shutdownAll()")


@pytest.fixture(scope="module")
def address(folder):
    options = """-m jupyterlab --no-browser --allow-root --ip=localhost --expose-app-in-browser
        --IdentityProvider.token=test --LabApp.news_url=None --LabApp.extension_manager=readonly
        --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"""
    private = {f"JUPYTER_{kind}_DIR": str(folder / ".jupyter") for kind in ("CONFIG", "RUNTIME")}
    server = serving(sys.executable, *options.split(), cwd=folder, PYTHONPATH=str(ROOT), **private)
    with server as (address, _):
        yield address


class Lab(DashboardPage):
    def __init__(self, page, address):
        super().__init__(page)
        self.address = address

    def open_notebook(self, name, mode="doc"):
        self.page.goto(f"{self.address}/{mode}/tree/{name}?token=test&reset")
        self.page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'"
        )

    def run_cell(self, index):
        self.page.evaluate(
            """index => {
              jupyterapp.shell.currentWidget.content.activeCellIndex = index;
              jupyterapp.commands.execute("notebook:run-cell");
            }""",
            index,
        )


def test_the_pictures_move_and_a_slider_changes_the_run(lab):
    lab.open_notebook("0-dashboard.ipynb")
    lab.run_cell(1)
    lab.pictures.first.wait_for()
    first = lab.pixels()
    lab.until(lambda: lab.pixels() != first)
    lab.until(lambda: lab.chart("rank")["lines"].get("rast", 0) == 17)
    lab.move("τ, tolerance", "End")
    lab.until(lambda: lab.table()[1][:2] == ["rast", "7.23e-3"])
    lab.until(lambda: lab.chart("rank")["lines"]["rast"] < 10)
    lab.tab("Inside a step")
    lab.until(lambda: "residual R" in lab.titles())
    lab.place("Problem")
    expect(lab.page.get_by_text("Drop files here")).to_be_visible()
    lab.run_cell(3)
    expect(lab.page.get_by_text("'rast': 0.00723")).to_be_visible()
    lab.run_cell(5)
    lab.run_cell(6)
    expect(lab.page.locator(".jp-CodeCell").last.locator(".bk-Figure")).to_have_count(3)
    assert [fault for fault in lab.faults if fault.startswith("request to")] == []


def test_enter_commits_a_field_and_a_reload_brings_the_page_back_as_it_was(lab):
    lab.page.set_viewport_size({"width": 1100, "height": 900})
    lab.open_notebook("long.ipynb")
    lab.run_cell(0)
    lab.pictures.first.wait_for()
    lab.place("Problem")
    lab.enter("End time", "0.5")
    lab.page.get_by_label("Speed").select_option("full speed")
    lab.place("Methods")
    lab.enter("Lane: rast", "mine")
    lab.until(lambda: "mine" in lab.titles())
    lab.tab("Tune")
    lab.enter("At most", "nonsense")
    lab.button("Find τ").press("Enter")
    expect(lab.remark("not 'nonsense'")).to_be_visible()
    lab.tab("Curves")
    lab.wait_for("finished")
    peaks = lab.until(lambda: "mine" in (lines := lab.chart("rank")["lines"]) and lines)
    overprinted = "all => all.filter(n => n.scrollWidth > n.clientWidth + 1).map(n => n.innerText)"
    assert lab.page.locator(".of-figures th").evaluate_all(overprinted) == []

    lab.page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    lab.page.reload()
    lab.until(lambda: "mine" in lab.titles())
    lab.until(lambda: lab.chart("rank")["lines"].keys() == peaks.keys())
    lab.wait_for("finished")
    lab.button("Undo").click()
    lab.until(lambda: "rast" in lab.titles())
    assert [fault for fault in lab.faults if fault.startswith("request to")] == []


def test_a_reloaded_page_waits_for_a_kernel_that_is_found_late(lab):
    lab.open_notebook("long.ipynb")
    lab.run_cell(0)
    lab.pictures.first.wait_for()
    lab.page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    lab.page.add_init_script(
        """const ask = window.fetch;
        window.fetch = async (request, ...more) => {
          const hasStarted = window.jupyterapp?.serviceManager.isReady;
          if (hasStarted && request.url?.includes("/api/sessions")) await window.released;
          return ask(request, ...more);
        };
        window.released = new Promise((release) => (window.release = release));"""
    )
    with lab.page.expect_console_message(lambda said: "could not connect to comm" in said.text):
        lab.page.reload()
    lab.page.evaluate("release()")
    lab.until(lambda: "rast" in lab.titles())


def test_every_tab_opens_although_it_is_drawn_before_the_browser_reports(lab):
    lab.open_notebook("0-dashboard.ipynb")
    lab.run_cell(1)
    lab.pictures.first.wait_for()
    lab.page.get_by_label("Speed").select_option("full speed")
    lab.wait_for_encore()
    lab.page.evaluate(
        """() => {  // the browser now reports a second late, and only then
          const channel = Bokeh.documents.at(-1).roots().find(root => root.comm_id);
          channel.setv({debounce: 1000}, {silent: true});
          channel.on_ack = () => (channel._blocked = false);
          channel.document.on_change(() => setTimeout(() => channel.process_events(), 1000));
        }"""
    )
    for view in [*PLACES, *reversed(TAB_OF)]:
        lab.switch_to(view)
    lab.switch_to("Observables")  # its answer shows that every earlier report was made
    assert [fault for fault in lab.faults if "serializable" in fault] == []
    lab.until(lambda: "mass" in lab.shown_charts())
    lab.place("Problem")
    expect(lab.page.get_by_text("Drop files here")).to_be_visible()


def test_running_the_cell_again_leaves_no_stray_worker(lab):
    lab.open_notebook("long.ipynb")
    for _ in range(2):
        lab.run_cell(0)
        expect(lab.pictures).to_have_count(0)
        lab.wait_for("running")
    lab.run_cell(1)
    expect(lab.page.locator(".jp-OutputArea").get_by_text("workers:")).to_have_text("workers: 1")


@pytest.mark.parametrize(
    ("name", "cells", "slider"),
    [("1-why-low-rank", 10, "angle in degrees"), ("6-stiff-problems", 6, "time step Δt")],
)
def test_a_figure_with_sliders_fits_beside_the_file_browser(lab, name, cells, slider):
    lab.page.set_viewport_size({"width": 1200, "height": 900})
    lab.open_notebook(f"{name}.ipynb", mode="lab")
    for index in range(cells):
        lab.run_cell(index)
    output = lab.page.locator(".jp-OutputArea-output", has_text=slider)
    lab.until(lambda: output.locator("img").evaluate("img => img.naturalWidth"))
    figure, cell = output.locator("img").bounding_box(), output.bounding_box()
    assert 600 < figure["width"] <= cell["x"] + cell["width"] - figure["x"] < 810
