"""Tune says what was really found."""

import threading

import pytest
from page_edits import small, typed

from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live.workbench import Workbench
from dlra_app.studies import tune
from dlra_app.studies.figures.tuning import tuning_answer
from dlra_app.studies.tuning.results import tuning_heading
from dlra_app.ui.views import Tune

pytestmark = pytest.mark.slow


def two_lanes(**changes):
    experiment = small().experiment
    return experiment.replace(lanes=experiment.lanes[:2], dt=1 / 64, **changes)


@pytest.mark.parametrize(
    ("goal", "heading"),
    [
        ({"error": 0.05}, "Found a τ for rauc and rast within a worst error of 5.00e-2."),
        ({"error": 1e-12}, "No τ was found within a worst error of 1.00e-12."),
        ({"rank": 2}, "Found a τ for rast within rank 2, but none for rauc."),
    ],
)
def test_the_heading_names_the_lanes_that_got_a_tolerance(goal, heading):
    tuning = tune(two_lanes(), **goal)
    assert tuning_heading(tuning) == heading
    assert heading in tuning._repr_html_()
    assert bool(tuning_answer(tuning)) == heading.startswith("Found")


def test_a_stopped_search_with_estimates_says_both_in_its_heading_and_on_apply():
    bench = Workbench(typed(small(), reference="estimate"), PAGE_LIMITS)
    view, cancel = Tune(bench, lambda: None), threading.Event()
    tuning = tune(
        bench.experiment, error=0.05, cancel=cancel, on_trial=lambda t: t.met and cancel.set()
    )
    heading = tuning_heading(tuning)
    assert "for rauc within an estimated worst error of 5.00e-2, but none for rast," in heading
    assert heading.endswith("that of rauc is not final.")
    assert tuning_answer(tuning) == ""
    view._result = tuning
    view._apply_result()
    for words in ("Applied to rauc:", "estimated worst error", "not final", "no τ found: rast,"):
        assert words in bench.message.text
