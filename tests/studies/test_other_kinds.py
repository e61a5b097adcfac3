"""The studies, the error chart and the account of a step, on several fields and on a train."""

import re
from itertools import pairwise

import numpy as np
import pytest

from dlra_app.core import integrator, pde
from dlra_app.core.space.pictures import Viewpoint
from dlra_app.experiment import Experiment, inspect_step, run_experiment
from dlra_app.experiment.frame import best_ranks
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live.opening import choices_behind
from dlra_app.live.workbench import Workbench
from dlra_app.studies import tune, work_precision
from dlra_app.studies.orders import fit_order
from dlra_app.ui.views import Curves

pytestmark = pytest.mark.slow


def race(kind, *lanes, **settings):
    if kind == "train":
        options = {"cells": 8, "dimensions": 3}
        return Experiment("heat-nd", lanes, dt=1 / 64, t_end=0.25, options=options, **settings)
    ode = pde(
        "u_t = 0.02*laplace(u) + v; v_t = 0.01*laplace(v) - u",
        initial={"u": "exp(-8*(x^2 + x*y + y^2))", "v": "cos(pi*x)*sin(pi*y)"},
        cells=12,
    )
    return Experiment(ode, lanes, dt=1 / 64, t_end=0.25, **settings)


@pytest.mark.parametrize("kind", ["fields", "train"])
def test_work_precision_finds_the_orders_with_true_and_with_estimated_errors(kind):
    lanes = integrator("rast", tol=1e-6), integrator("rapc-rk2", tol=1e-8)
    true, estimated = (
        work_precision(race(kind, *lanes, reference=name), levels=3)
        for name in ("auto", "estimate")
    )
    assert [fit_order(true[k::2]).order for k in (0, 1)] == pytest.approx([1, 2], abs=0.15)
    errors = [point.worst_error for point in true]
    assert [point.worst_error for point in estimated] == pytest.approx(errors, rel=0.05)


def test_a_train_of_many_axes_is_studied_without_its_grid():
    options = {"cells": 16, "dimensions": 12}
    lanes = [integrator("ksl", rank=1)]
    many = Experiment("heat-nd", lanes, dt=1 / 64, t_end=0.125, options=options)
    (point,) = work_precision(many, levels=1)
    assert 0 < point.best_error <= point.worst_error < 1


@pytest.mark.parametrize("kind", ["fields", "train"])
def test_the_tuner_meets_its_target(kind):
    tuning = tune(race(kind, integrator("rapc-proj", tol=1e-2)), error=4e-3, confirmations=1)
    last = run_experiment(tuning.experiment).frames[-1]
    assert last.lanes[0].worst_error == tuning.lanes[0].result.error <= 4e-3
    assert 1 <= best_ranks(last)[0] <= last.lanes[0].rank


@pytest.mark.parametrize("kind", ["fields", "train"])
def test_the_account_of_a_step_adds_up(kind):
    names = ("rast", "rapc-proj", "rapc-rk2", "rapc-implicit")
    lanes = [*(integrator(name, tol=1e-5) for name in names), integrator("ksl", rank=3)]
    recording = run_experiment(race(kind, *lanes, reference="none").replace(t_end=1 / 32))
    for index, lane in enumerate(recording.frames[-1].lanes):
        view = inspect_step(recording, index, 2)
        assert (view.account[0].before, view.account[-1].after) == tuple(lane.ranks[1:])
        assert all(one.after == next_.before for one, next_ in pairwise(view.account))
        assert not re.search(r"[ +]-\d", " ".join(change.words for change in view.account))
        assert len(view.singular_values) >= lane.rank


def test_the_norm_that_a_train_loses_is_that_of_all_its_bonds():
    experiment = race("train", integrator("rast", tol=1e-3), reference="none")
    recording = run_experiment(experiment.replace(t_end=3 / 64))
    before, after = (frame.lanes[0].solution for frame in recording.frames[2:])
    euler = before.to_dense() + experiment.ode.rhs(2 / 64, before).to_dense() / 64
    words = inspect_step(recording, 0, 3).account[-1].words
    stated = float(re.search(r"the norm (\S+),", words)[1])
    assert stated == pytest.approx(np.linalg.norm(euler - after.to_dense()), rel=0.01)


def test_the_error_chart_follows_the_chosen_field():
    bench = Workbench(choices_behind(race("fields", integrator("rast", tol=1e-3))), PAGE_LIMITS)
    bench.runner.duration = None
    bench.runner.start().wait()
    frame, curves = bench.runner.bus.frame, Curves(bench, lambda: None)
    miss = frame.lanes[0].solution.to_dense() - frame.reference.solution.to_dense()
    cases = (("", False, "error in u", miss[:12]), ("v", False, "error in v", miss[12:]))
    for field, together, label, part in (*cases, ("v", True, "error", miss)):
        bench.view, curves._together.ticked = Viewpoint(field), together
        curves.draw(frame)
        shown = curves._error.snapshot()
        assert (shown.y_label, shown.series[0].y[-1]) == (
            label,
            pytest.approx(np.linalg.norm(part)),
        )
