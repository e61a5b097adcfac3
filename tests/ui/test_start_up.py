"""A visitor waits for nothing that the server could have done before, or that is not needed."""

import subprocess
import sys

import pytest
from servers import ROOT


@pytest.mark.slow
def test_the_server_imports_the_page_before_the_first_visit():
    code = (
        "import sys; from dlra_app.app_hooks import on_server_loaded;"
        "on_server_loaded(None); print(*sys.modules)"
    )
    imported = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert {"dlra_app.ui.dashboard", "matplotlib.mathtext"} <= set(imported)


@pytest.mark.browser
def test_the_page_fetches_no_script_of_a_widget_that_it_lacks(done):
    fetched = done.page.evaluate("performance.getEntriesByType('resource').map(r => r.name)")
    assert any("bokeh" in address for address in fetched)
    assert not [address for address in fetched if "tabulator" in address]
