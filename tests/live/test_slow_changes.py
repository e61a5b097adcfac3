"""A slow change is a task: the caller goes on, and so does every other visitor."""

import threading

import numpy as np
import pytest
from page_edits import png, small, typed, with_files

from dlra_app.core import MatrixODE
from dlra_app.core.driver import plan
from dlra_app.core.kernels.threads import stop_if_abandoned
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.live.link import link_of, remains_of
from dlra_app.live.problem_edits import with_problem
from dlra_app.live.workbench import Workbench
from dlra_app.ui import explore
from dlra_app.ui.alerts import alerts, status_in_words

CELLS = 10  # the grid whose proposal is slow


class Gate:
    """Holds the proposal of Δt up, as a costly F would."""

    def __init__(self):
        self.entered, self.opened = threading.Event(), threading.Event()
        self.threads = []

    def hold(self):
        self.threads.append(threading.current_thread())
        assert threading.current_thread() is not threading.main_thread()
        self.entered.set()
        while not self.opened.wait(0.005):
            stop_if_abandoned()


@pytest.fixture
def gate(monkeypatch):
    gate, halved = Gate(), plan.halved_until_stable

    def slowly(ode, *others):
        if ode.shape[0] == CELLS:
            gate.hold()
        return halved(ode, *others)

    monkeypatch.setattr(plan, "halved_until_stable", slowly)
    yield gate
    gate.opened.set()


@pytest.fixture
def bench(gate):
    """With a change of the grid under way."""
    bench = Workbench(small(), PAGE_LIMITS, patience=0)
    assert not bench.change(lambda choices: typed(choices, cells=CELLS), "problem/cells")
    assert gate.entered.wait(60)
    yield bench
    bench.cancel()


def settled(bench):
    while bench.collect():
        threading.Event().wait(0.002)
    return bench.choices


def test_it_shows_a_busy_sign_and_lands_with_the_changes_that_waited(bench, gate):
    bench.change(lambda choices: typed(choices, t_end="x"), "problem/t_end")
    bench.change(lambda choices: typed(choices, seed=3), "problem/seed")
    assert (bench.collect(), bench.choices, status_in_words(bench)) == (True, small(), "preparing")
    assert alerts(bench, wants_errors=False)[0]["text"].startswith("Setting up")
    gate.opened.set()
    race = settled(bench).experiment
    assert (race.ode.shape[0], race.seed, bench.experiment) == (CELLS, 3, race)
    assert (bench.message.place, bench.message.is_refusal) == ("problem/t_end", True)


@pytest.mark.parametrize(
    ("then", "cells"),
    [
        (lambda bench: bench.change(lambda c: typed(c, cells=6), "problem/cells"), 6),
        (lambda bench: bench.open_link(link_of(typed(small(), cells=12))), 12),
        (lambda bench: bench.open_preset("quick"), 128),
        (Workbench.undo, 8),
    ],
    ids=["same field", "link", "preset", "undo"],
)
def test_the_next_change_cancels_it(bench, gate, then, cells):
    then(bench)
    assert settled(bench).baseline.options["cells"] == cells
    gate.threads[0].join(60)
    assert not gate.threads[0].is_alive()


def test_a_cancelled_proposal_stops_calling_the_equation():
    calls, cancelled = [], threading.Event()

    def rhs(t, u):
        calls.append(threading.current_thread())
        cancelled.wait(60)
        return -u

    bench = Workbench(small(), PAGE_LIMITS, patience=0)
    bench.open(lambda choices: with_problem(choices, MatrixODE(rhs=rhs, initial=np.eye(3))), "")
    while not calls:
        cancelled.wait(0.002)
    bench.undo()
    cancelled.set()
    calls[0].join(60)
    assert len(calls) == 1


@pytest.mark.slow
def test_a_second_visitor_is_answered_meanwhile(bench, gate):
    answered = []

    def visit():
        page = explore(small().experiment.replace(seed=7))
        page._bench.change(lambda choices: typed(choices, cells=6), "problem/cells")
        answered.append(settled(page._bench).experiment.ode.shape)
        page.close()

    visitor = threading.Thread(target=visit, daemon=True)
    visitor.start()
    visitor.join(60)
    assert (answered, bench.collect()) == ([(6, 6)], True)


def test_a_link_is_a_task_too(gate):
    bench = Workbench(small(), PAGE_LIMITS, patience=0)
    bench.open_link(
        'experiment={"problem": {"name": "rotating-box", "cells": 10}, "dt": 0.01, '
        '"t_end": 0.1, "lanes": [{"method": "rast", "tol": 1}]}&preset=quick'
    )
    assert gate.entered.wait(60)
    assert bench.collect()
    gate.opened.set()
    assert settled(bench).experiment.ode.shape == (CELLS, CELLS)
    bench.cancel()


def test_what_a_reload_keeps_needs_no_proposal(gate):
    pictured = with_files(small(), {"a.png": png(np.eye(2))})
    assert remains_of(pictured.with_baseline(options={"cells": CELLS}))
    assert not gate.entered.is_set()
