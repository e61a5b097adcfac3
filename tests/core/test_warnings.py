"""A run says when its figures mislead, and its advice works."""

import math
import warnings

import numpy as np
import pytest
from scipy import sparse

from dlra_app.core import LowRank, MatrixODE, integrator, problem, solve
from dlra_app.core.equation.forcing import source_history

BOX = problem("rotating-box", cells=32)
FAINT_RIPPLE = problem("landau", cells=32, amplitude=1e-3)


def field_left(method):
    run = solve(FAINT_RIPPLE, method, dt=1 / 64, t_end=8, observe=FAINT_RIPPLE.observables)
    field = run.series["electric field"]
    return run, field[-128:].max() / field[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rapc-rk3", "rast"])
def test_a_frozen_run_names_a_tolerance_that_thaws_it(name):
    run, left = field_left(integrator(name, tol=1e-4))
    assert (run.status, run.ranks.max(), left) == ("finished", 1, pytest.approx(1, abs=0.01))
    assert "Nearly all of what F would have changed was discarded" in run.warnings[-1]
    assert run.warnings[-1] in run._repr_html_()
    advised = float(run.warnings[-1].partition("Try τ = ")[2].rstrip("."))
    run, left = field_left(integrator(name, tol=advised))
    assert left < 0.4
    assert not any("discarded" in warning for warning in run.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "cure"),
    [
        (integrator("prk3", rank=1), "a higher rank"),
        (integrator("rapc-rk3", tol=1e-8, max_rank=1), "a higher max_rank"),
        (integrator("rapc-rk3", rtol=1e-4), "τ = 1e-6"),
    ],
)
def test_the_advice_on_a_frozen_run_fits_its_cause(method, cure):
    (warning,) = field_left(method)[0].warnings
    assert warning.endswith(f"Try {cure}.")


def test_a_steady_state_is_not_called_frozen():
    still = problem("landau", cells=8, amplitude=0)
    assert solve(still, integrator("rapc-rk3", tol=1e-4), dt=1 / 64, t_end=1).warnings == ()


@pytest.mark.parametrize("ode", [BOX, BOX.replace(stable_dt=None)], ids=["stated", "estimated"])
def test_a_step_past_the_limit_gets_a_warning(ode):
    short, long = (solve(ode, integrator("full-euler"), dt=dt, t_end=1) for dt in (1 / 32, 1 / 8))
    assert (long.status, short.warnings) == ("finished", ())
    assert "Δt = 1/8 is past the stable limit of" in long.warnings[0]
    assert solve(ode, integrator("full-rk3", substeps=4), dt=1 / 8, t_end=1).warnings == ()


def test_a_reference_alongside_takes_the_substeps_that_it_needs():
    settings = {"dt": 1 / 8, "t_end": 2}
    lane = integrator("full-rk3", substeps=32)
    assert solve(BOX, integrator("full-rk3"), **settings).solution.norm() > 100
    assert solve(BOX, lane, reference=integrator("full-rk3"), **settings).worst_error < 1e-3


@pytest.mark.parametrize("t_end", [1, 8], ids=["unstable", "diverged"])
def test_an_unsound_earlier_run_gives_no_errors(t_end):
    settings = {"dt": 1 / 8, "t_end": t_end}
    reference = solve(BOX, integrator("full-rk3"), save_at=[0.5, 1], **settings)
    run = solve(BOX, integrator("full-rk3", substeps=8), reference=reference, **settings)
    assert np.isnan([*run.errors, run.worst_error, run.final_error]).all()
    assert run.warnings[0].startswith("Errors are unknown: the reference")


def allen_cahn(amplitude):
    laplacian = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(8, 8)) / 100
    return MatrixODE(
        terms=[(laplacian, np.eye(8)), (np.eye(8), laplacian)],
        rhs=lambda t, u: u.to_dense() - u.to_dense() ** 3,
        initial=np.full((8, 8), amplitude),
    )


def test_growth_at_a_stable_step_is_told_from_instability():
    ode, method = allen_cahn(1e-7), integrator("rast", tol=1e-12)
    grown = solve(ode, method, dt=1 / 16, t_end=25)
    assert grown.status == "diverged"
    assert "within the stable limit" in grown.message
    assert grown.message.endswith("raise max_growth.")
    allowed = solve(ode, method, dt=1 / 16, t_end=25, max_growth=1e8)
    assert (allowed.status, allowed.warnings) == ("finished", ())
    assert allowed.solution.to_dense().max() == pytest.approx(1, abs=0.01)
    unstable = solve(BOX, method, dt=1 / 4, t_end=25)
    assert "past the stable limit" in unstable.message
    assert unstable.message.endswith("try a smaller dt.")


def test_a_short_run_leaks_no_overflow():
    ode = MatrixODE(terms=[(-np.eye(3), np.eye(3))], initial=np.eye(3))
    with warnings.catch_warnings(action="error"):
        assert 1 < ode.step_limit.until(1e-6, 1) < math.inf


GAUSSIAN = np.outer(*[np.exp(-8 * np.linspace(-1, 1, 100) ** 2)] * 2) / 50
ROUNDED = {
    "float32": GAUSSIAN.astype(np.float32),
    "six digits": np.char.mod("%.6g", GAUSSIAN).astype(float),
}


@pytest.mark.parametrize("name", ["rast", "rauc", "rapc-proj", "rapc-rk3"])
@pytest.mark.parametrize("start", ROUNDED.values(), ids=ROUNDED)
def test_rounding_in_the_start_is_not_rank(start, name):
    ode = problem("rotating-box", cells=100, initial=start)
    method = integrator(name, tol=1e-4, start_rank=None, max_rank=10)
    run = solve(ode, method, dt=1 / 256, t_end=1 / 64, save_at=0)
    assert (ode.initial.rank > 40, run.ranks[0], run.capped) == (True, 1, False)
    assert (run.snapshots[0] - ode.initial).norm() < 1e-5
    assert solve(ode, integrator(name, tol=1e-14), dt=1, t_end=0).ranks[0] > 40


def test_rounding_in_a_source_is_not_rank():
    exact, rounded = (
        solve(
            MatrixODE(terms=[], initial=LowRank.from_dense(GAUSSIAN), source=source),
            integrator("rast", tol=1e-4),
            dt=1 / 8,
            t_end=1,
        )
        for source in (GAUSSIAN, ROUNDED["float32"])
    )
    assert rounded.memory.max() == exact.memory.max() == 3
    assert (rounded.solution - exact.solution).norm() < 1e-5


def test_a_source_of_high_rank_is_sampled_sparingly():
    rng, calls = np.random.default_rng(0), []
    G = LowRank(rng.standard_normal((512, 200)), np.eye(200), rng.standard_normal((512, 200)))
    ode = MatrixODE(initial=G.truncate(max_rank=1), rhs=lambda t, u: calls.append(t) or t * G)
    times, norms = source_history(ode, 1.0, steps=4000)
    assert len(calls) < 20
    assert norms == pytest.approx(times * G.norm(), rel=0.5)
