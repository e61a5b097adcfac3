"""The one browser test of the quick suite: the served page runs a race and shows its figures."""

import pytest
from dashboard_page import SMALL, link_to

from dlra_app.experiment import run_experiment
from dlra_app.experiment.codec import experiment_from_data
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.experiment.table import table_rows

pytestmark = [pytest.mark.browser, pytest.mark.quick]


def test_the_page_shows_the_figures_of_the_headless_race(app, server):
    last = run_experiment(experiment_from_data(SMALL, PAGE_LIMITS)).frames[-1]
    app.open(server.url + "?redirects=1&" + link_to(SMALL)[1:])  # as a proxy leaves it
    app.wait_for_table([list(row[:-1]) for row in table_rows(last)])
    assert app.pictures.count() == len(last.lanes) + 1
