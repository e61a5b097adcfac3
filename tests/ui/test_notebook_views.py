"""What results and `explore` give in a notebook, without a browser."""

import holoviews as hv
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dlra_app.core import LowRank, MatrixODE, integrator, problem, solve
from dlra_app.experiment import Experiment, Lane, preset, run_experiment
from dlra_app.ui import explore, plot

BOX = problem("rotating-box", cells=(12, 8))
RAST = integrator("rast", tol=1e-3)
RUN = solve(BOX, RAST, dt=1 / 32, t_end=1, reference=integrator("full-rk3"))


@pytest.mark.slow
def test_plot_holds_the_runs_picture_and_series():
    layout = plot(RUN)
    picture, rank, _, error = layout.values()
    assert_array_equal(rank.values()[0].dimension_values(1), RUN.ranks)
    assert error.values()[0].dimension_values(1).max() == RUN.worst_error
    assert picture.data.shape == (8, 12)
    assert len(hv.render(layout).children) == 4


def test_plot_tells_lanes_apart_and_copes_without_errors():
    recording = run_experiment(Experiment(BOX, [RAST, RAST], dt=0.01, t_end=0.1, reference="none"))
    rank, _ = plot(recording).values()
    assert [curve.label for curve in rank] == ["rast", "rast (2)"]
    assert len(plot(RUN, RUN).values()[0]) == 2
    with pytest.raises(TypeError, match="plot takes"):
        plot(RUN.solution)


def test_summaries_hold_the_figures_and_keep_text_as_text():
    assert f"<td>{RUN.ranks.max()}</td>" in RUN._repr_html_()
    assert "<td>2<" in LowRank.from_dense(np.ones((2, 2)))._repr_html_()
    lanes = [Lane(RAST, name="<script>")]
    html = run_experiment(Experiment(BOX, lanes, dt=0.01, t_end=0.1))._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html


@pytest.mark.slow
def test_explore_takes_names_problems_and_experiments_and_waits_to_be_shown():
    assert explore().experiment == preset("quick")
    assert explore("quick", dt=1 / 1024).experiment == preset("quick").with_dt(1 / 1024)
    dashboard = explore(MatrixODE(rhs=lambda t, u: -u, initial=np.eye(3)), lanes=[RAST], t_end=2)
    assert (dashboard.experiment.t_end, dashboard.bus.status) == (2, "idle")
    with pytest.raises(ValueError, match="Did you mean 'quick'"):
        explore("quik")
    with pytest.raises(TypeError, match="ode must be"):
        explore(np.eye(3))
