"""The search alone, on made-up curves whose answers are known."""

import math

from hypothesis import given
from hypothesis import strategies as st

from dlra_app.studies.tuning.results import Goal, Trial
from dlra_app.studies.tuning.search import Search


def searched(goal, start, error, rank=lambda tol: 1):
    search, trials = Search(goal, 1e-14, 1.0, steps=1000), []
    tol = search.allowed(start)
    while tol is not None and len(trials) < 100:
        figures = {"error": error(tol), "max_rank": rank(tol), "max_memory": 0}
        met = goal.spent(*figures.values()) <= goal.limit
        trials.append(Trial(name="", tol=tol, seed=0, met=met, confirmation=False, **figures))
        tol = search.next(trials)
    return search.best(trials), trials


def powers(least, most):
    return st.floats(least, most).map(lambda exponent: 10**exponent)


@given(answer=powers(-6, -3), offset=powers(-2, 2), slope=st.floats(0.5, 2))
def test_a_power_law_is_solved_to_the_resolution(answer, offset, slope):
    goal = Goal("error", 0.01, "worst")
    best, trials = searched(goal, answer * offset, lambda tol: 0.01 * (tol / answer) ** slope)
    assert answer / 1.15 <= best.tol <= answer * (1 + 1e-9)
    assert len(trials) <= 10


@given(start=powers(-4, 0))
def test_a_frozen_solution_is_not_taken_for_the_floor(start):
    best, _ = searched(Goal("error", 0.01, "worst"), start, lambda tol: min(0.3, 900 * tol))
    assert 1e-5 <= best.tol <= 0.01 / 900


@given(start=powers(-6, -2))
def test_a_floor_above_the_target_ends_the_search_early(start):
    best, trials = searched(Goal("error", 1e-3, "worst"), start, lambda tol: 5e-3 + 20 * tol)
    assert best is None
    assert len(trials) <= 5


@given(start=powers(-8, 0), phase=st.floats(0, 7), target=powers(-4, 0))
def test_a_noisy_error_ends_with_the_loosest_trial_that_met(start, phase, target):
    def error(tol):
        return 20 * tol * (1.5 + math.sin(1e3 * math.log(tol) + phase))

    best, trials = searched(Goal("error", target, "worst"), start, error)
    assert len({trial.tol for trial in trials}) == len(trials) < 20
    assert best.tol == max(trial.tol for trial in trials if error(trial.tol) <= target)


@given(start=powers(-8, -2), budget=st.integers(3, 30))
def test_a_budget_is_used_up(start, budget):
    def rank(tol):
        return 1 + int(-2 * math.log(tol))

    best, _ = searched(Goal("rank", budget, "worst"), start, lambda tol: 20 * tol, rank)
    assert best.max_rank == budget
    assert rank(best.tol / 1.15) > budget
