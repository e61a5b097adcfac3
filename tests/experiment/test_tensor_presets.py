"""The sentences of the presets on trains, and `dlra run` on their problems."""

import json

import numpy as np
import pytest
from preset_runs import run_preset

from dlra_app.cli import main
from dlra_app.experiment.known_answers import checks_of


@pytest.mark.slow
def test_the_ranks_of_the_cube_swell_and_its_errors_hold_them_up():
    last = run_preset("rotating-cube").last
    start = last.experiment.ode.initial
    for lane in last.lanes:
        assert lane.ranks[0] == 1 < 8 <= lane.ranks[len(lane.ranks) // 2 :].min()
        assert lane.solution.truncate(2 * lane.solution.distance(start)).rank == 1
    assert checks_of(last)[0].findings[0].value < 2e-3


@pytest.mark.slow
def test_fokker_planck_has_its_covariance():
    last = run_preset("fokker-planck").last
    covariance, norm, _ = checks_of(last)
    assert covariance.known == pytest.approx(0.100626, abs=1e-6)
    assert covariance.findings[0].value == pytest.approx(0.100579, abs=5e-6)
    assert covariance.findings[-1].deviation < 1e-5  # the reference
    assert norm.findings[-1].value == pytest.approx(0.489530, abs=1e-6)
    assert norm.findings[-1].deviation < 2e-3  # the grid's error


@pytest.mark.slow
@pytest.mark.parametrize("name", ["landau-4d", "landau-6d"])
def test_the_field_decays_at_landaus_rate(name):
    last = run_preset(name).last
    rate, mass, _ = (check.findings[0] for check in checks_of(last))
    assert (rate.deviation < 0.01, mass.value < 1e-8) == (True, True)
    assert last.lanes[0].ranks.max() == 10


@pytest.mark.slow
def test_sixteen_implicit_steps_do_for_heat():
    last = run_preset("heat-nd").last
    assert np.round(1 / last.experiment.ode.stable_dt(), -3) == 13_000
    assert (last.step, last.lanes[0].error) == (16, pytest.approx(1.3e-6, rel=0.1))


@pytest.mark.slow
def test_run_takes_the_options_and_reports_bonds_and_bytes(capsys):
    flags = ["run", "--problem", "heat-nd", "--cells", "4x5x6", "--option", "dimensions=3"]
    assert main([*flags, "--t-end", "0.1", "--dt", "0.05", "--json"]) == 0
    for lane in json.loads(capsys.readouterr().out)["lanes"]:
        assert (len(lane["max_bond_ranks"]), lane["full_grid_bytes"]) == (2, 960)
    assert main([*flags, "--t-end", "0.1", "--error", "0.01"]) == 0
    printed = capsys.readouterr().out
    assert "4×5×6" in printed
    assert "at its bonds and held" in printed
    assert "the full grid is 960 bytes" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--problem heat-nd --option dimension=2", "Did you mean 'dimensions'?"),
        ("--problem heat-nd --option dimensions", "must be like dimensions=8"),
        ("--preset heat-nd --option dimensions=2.5", "must be a whole number"),
        ("--preset heat-nd --option dimensions=21", "at most 20"),
        ("--pde heat --option d=1", "a typed one has --parameter"),
        ("--problem rotating-cube --cells 8x8", "one for each axis"),
    ],
)
def test_a_wrong_option_is_refused(flags, message, capsys):
    assert main(["run", *flags.split()]) == 2
    assert message in capsys.readouterr().err
