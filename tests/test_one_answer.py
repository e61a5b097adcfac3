"""One request gets one answer from the library, the command line and the page."""

import json

import pytest
from page_edits import small

from dlra_app.cli import main
from dlra_app.core import pde, problem, solve
from dlra_app.experiment import propose, run_experiment
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.experiment.quantity import parse_quantity
from dlra_app.files.transfer import DroppedFiles
from dlra_app.live.choices import TolFrom
from dlra_app.live.lane_edits import with_methods
from dlra_app.live.problem_edits import with_equation, with_problem
from dlra_app.live.uploads import opened
from dlra_app.live.workbench import Workbench

ROTATION, HEAT = "u_t = y*u_x - x*u_y", "u_t = laplace(u)"


def dropping(toml):
    return opened(DroppedFiles({"request.toml": toml.encode()}, PAGE_LIMITS)).applied_to


def typing(text, cells):
    return lambda choices: with_equation(choices, {"equation": text, "cells": cells}, PAGE_LIMITS)


# The first method that it should get, and then the request in each of the three places.
REQUESTS = {
    "built-in": (
        "rauc",
        lambda: propose("rotating-box", options={"cells": 12}),
        ["--problem", "rotating-box", "--cells", "12"],
        lambda: dropping('version = 3\n[problem]\nname = "rotating-box"\ncells = 12'),
    ),
    "typed": (
        "rapc-rk2",
        lambda: propose(pde(ROTATION, cells=24)),
        ["--pde", ROTATION, "--cells", "24"],
        lambda: typing(ROTATION, 24),
    ),
    "stiff": (
        "rapc-implicit",
        lambda: propose("riccati", options={"cells": 16}),
        ["--problem", "riccati", "--cells", "16"],
        lambda: dropping('version = 3\n[problem]\nname = "riccati"\ncells = 16'),
    ),
}


def answer(dt, t_end, rows):
    return dt, t_end, [(row["method"], row["tol"], row["worst_error"]) for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize("name", REQUESTS)
def test_the_same_method_step_tolerance_and_error(name, capsys):
    method, in_library, flags, on_page = REQUESTS[name]
    race = in_library()
    recording = run_experiment(race)
    expected = answer(race.dt, race.t_end, recording.summary())
    size = max(frame.reference.solution.norm() for frame in recording.frames)
    assert race.lanes[0].method == method
    assert all(0 < error < 0.05 * size for *_, error in expected[2])

    assert main(["run", *flags, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    times = (parse_quantity(key, printed["experiment"][key]) for key in ("dt", "t_end"))
    assert answer(*times, printed["lanes"]) == expected

    bench = Workbench(small(), PAGE_LIMITS)
    bench.runner.duration = None
    assert bench.open(on_page(), "")
    bench.runner.wait()
    baseline, shown = bench.choices.baseline, bench.experiment
    assert baseline.dt is None  # so the page finds Δt and τ itself
    assert {choice.tol_from for choice in baseline.lanes} == {TolFrom.PROPOSAL}
    assert answer(shown.dt, shown.t_end, bench.runner.bus.frame.summary()) == expected


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda: problem("heat", cells=128), lambda: pde(HEAT)])
def test_the_heat_equation_gets_one_order(make):
    ode = make()
    ticked = with_methods(with_problem(small(), ode), ["rapc-implicit"])
    methods = [
        propose(ode).lanes[0].integrator,
        propose(ode, lanes=["rapc-implicit"]).lanes[0].integrator,
        ticked.experiment.lanes[0].integrator,
        solve(ode, t_end=1, relative_error=1e-3).integrator,
    ]
    assert [(method.name, method.order) for method in methods] == 4 * [("rapc-implicit", 4)]


@pytest.mark.slow
def test_an_edit_that_adds_an_explicit_part_lowers_the_order():
    def with_reaction(choices, c):
        table = {"equation": f"{HEAT} - c*u^3", "parameters": {"c": c}}
        return with_equation(choices, table, PAGE_LIMITS)

    still = with_reaction(small(), 0)
    assert [lane.order for lane in still.experiment.lanes] == [4, 3]
    assert [lane.order for lane in with_reaction(still, 1).experiment.lanes] == [3, 3]
