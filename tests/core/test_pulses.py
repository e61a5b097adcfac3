"""`solve(error=…)` lands on the jumps and peaks of F in t, and on any `save_at` times."""

import math
from functools import partial

import numpy as np
import pytest

from dlra_app.core import MatrixODE, integrator, pde, solve
from dlra_app.core.equation.pulses import find_pulses
from dlra_app.experiment import Experiment, Lane, run_experiment

slow = pytest.mark.slow
NOTHING = [([[0.0]], [[1.0]])]
DECAY = MatrixODE(initial=[[1.0]], terms=[([[-1.0]], [[1.0]])], stable_dt=2)


def box(t):
    return (7.1 < t < 7.12) / 0.02


def bell(t, centre=0.4321, width=5e-4):
    return math.exp(-(((t - centre) / width) ** 2)) / (width * math.sqrt(math.pi))


@pytest.mark.parametrize(
    ("formula", "t_end", "total"),
    [
        ("(t>7.1)*(t<7.12)/0.02", 28, 1),
        pytest.param("exp(-((t-0.4321)/5e-4)^2)/5e-4", 1, math.sqrt(math.pi), marks=slow),
        pytest.param("exp(-((t-0.4321)/1e-8)^2)/1e-8", 1, math.sqrt(math.pi), marks=slow),
        pytest.param("(abs(t - 0.5) < 1e-7)/2e-7", 1, 1, marks=slow),  # around a landing
        pytest.param("1e4*(cos(2pi*t - 1) > cos(2pi*1e-6))", 3, 0.06, marks=slow),
        pytest.param("(t > 0)*(t < 1e-5)/1e-5 + cos(t)", 1, 1 + math.sin(1), marks=slow),
    ],
)
def test_a_typed_pulse(formula, t_end, total):
    ode = pde(f"u_t = {formula}", initial="0", x=(0, 1), y=(0, 1), cells=8)
    run = solve(ode, t_end=t_end, error=1e-4)
    assert run.status == "finished"
    assert run.solution.norm() == pytest.approx(total, abs=1e-4)


@slow
@pytest.mark.parametrize("method", [None, "rapc-implicit", "rapc-rk2"])
@pytest.mark.parametrize(("pulse", "t_end"), [(box, 28), (bell, 1)])
@pytest.mark.parametrize("where", ["source", "coefficient", "rhs"])
def test_a_pulse_in_python(where, pulse, t_end, method):
    parts, final = {
        "source": ({"terms": NOTHING, "source": lambda t: [[pulse(t)]]}, 2),
        "coefficient": ({"terms": [([[1.0]], [[1.0]], pulse)]}, math.e),
        "rhs": ({"terms": NOTHING, "rhs": lambda t, u: pulse(t) * u}, math.e),
    }[where]
    run = solve(MatrixODE(initial=[[1.0]], stable_dt=1, **parts), method, t_end=t_end, error=1e-4)
    assert run.status == "finished"
    assert run.solution.norm() == pytest.approx(final, abs=1e-4)


def test_a_source_is_searched_once_and_a_smooth_one_has_no_pulse():
    times = []
    ode = DECAY.replace(source=lambda t: times.append(t) or [[math.sin(3 * t)]])
    assert find_pulses(ode, 0, 1).times.size == 0
    times.clear()
    assert solve(ode, t_end=1, error=1e-3).status == "finished"
    assert set(np.linspace(0, 1, 4096)) <= set(times)
    assert len(times) < 2 * 4096


def test_the_search_can_be_cancelled():
    times = []
    ode = DECAY.replace(source=lambda t: times.append(t) or [[t]], stable_dt=1)
    run = solve(ode, t_end=1, relative_error=1e-3, cancel=lambda: len(times) > 50)
    assert run.status == "cancelled"
    assert len(times) < 100


def test_a_lane_under_step_control_lands_on_a_pulse():
    ode = MatrixODE(initial=[[0.0]], terms=NOTHING, source=lambda t: [[box(t)]], stable_dt=9)
    lane = Lane(integrator("rapc-rk3", tol=1), local_tol=1e-5)
    race = Experiment(ode, [lane], dt=7, t_end=28, reference="none")
    assert run_experiment(race).frames[-1].lanes[0].solution.norm() == pytest.approx(1, abs=1e-4)


class Steady:
    def __call__(self, t, u):
        return u

    def method(self, time, u):
        return (lambda: time * u)()


@pytest.mark.parametrize(
    ("function", "is_autonomous"),
    [
        (lambda t, u: u, True),
        (Steady(), True),
        (partial(lambda k, t, u: k * u, 2), True),
        (lambda t, u: t * u, False),
        (Steady().method, False),
        (partial(lambda k, t, u: t * u, 2), False),
        (lambda *arguments: arguments[0] * arguments[1], False),
        (np.multiply, False),
    ],
)
def test_only_an_rhs_that_reads_t_is_sampled(function, is_autonomous):
    assert MatrixODE(initial=[[1.0]], rhs=function).parts.function_is_autonomous == is_autonomous


@pytest.mark.slow
@pytest.mark.parametrize(
    ("t_end", "times"),
    [
        (0.9, np.arange(0, 1, 0.3)),
        (1, np.cumsum([0.1] * 10)),
        (1, [0.3, 0.1 + 0.2]),
        (1, [1e-17, 1e-300, 0.5 + 2e-14, 0.5, 1 - 1e-13]),
    ],
)
@pytest.mark.parametrize("method", [None, "rapc-implicit"])
def test_times_that_only_rounding_parts(t_end, times, method):
    run = solve(DECAY, method, t_end=t_end, error=1e-5, save_at=times, max_steps=400)
    assert run.status == "finished"
    assert run.snapshot_times.tolist() == sorted(times)
    assert [u.norm() for u in run.snapshots] == pytest.approx(np.exp(-np.sort(times)), abs=1e-5)
