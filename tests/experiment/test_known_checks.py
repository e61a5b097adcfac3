"""Runs are judged against known answers, and no figure claims more than its samples tell."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlra_app.core import Invariant, KnownPeak, KnownRate, KnownValue, MatrixODE, integrator
from dlra_app.experiment import Experiment, preset, run_experiment, sampled
from dlra_app.experiment.known_answers import checks_of, known_summary
from dlra_app.experiment.known_table import known_headings, known_notes, known_rows

TIMES = np.linspace(0, 30, 201)


def turning(*known, t_end=2.0, dt=1 / 16, lanes=None, **settings):
    """A unit vector that turns, so that its entries are cos t and sin t."""
    ode = MatrixODE(
        initial=np.array([[1.0, 0], [0, 0]]),
        terms=[(np.array([[0.0, -1], [1, 0]]), np.eye(2))],
        observables={
            "cos": lambda u: u.to_dense()[0, 0],
            "sin": lambda u: u.to_dense()[1, 0],
            "twice the norm": lambda u: 2 * u.norm(),
            "undefined": lambda u: math.nan,
        },
        known=known,
    )
    lanes = lanes or [integrator("full-euler")]
    return run_experiment(Experiment(ode, lanes, dt=dt, t_end=t_end, **settings))


@pytest.mark.slow
@given(st.floats(0, 30), st.floats(0.1, 2))
def test_a_value_between_samples_is_within_its_uncertainty(t, frequency):
    value, uncertainty = sampled.value_at(TIMES, np.sin(frequency * TIMES), t)
    assert abs(value - math.sin(frequency * t)) <= uncertainty + 1e-7 < 0.01


@pytest.mark.slow
@given(st.floats(0, 30))
def test_a_peak_between_samples_is_found_even_beside_an_end(at):
    value, uncertainty = sampled.largest(TIMES, np.exp(-((TIMES - at) ** 2) / 4), (0, 30))
    assert abs(value - 1) <= uncertainty + 1e-7 < 1e-3


def test_the_largest_value_may_lie_at_the_end_of_its_interval():
    assert sampled.largest(TIMES, np.sin(TIMES), (0, 1)).value == pytest.approx(math.sin(1), 1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rate_is_fitted_within_its_interval_only(sign):
    values = sign * np.exp(0.3 * np.clip(TIMES, 10, 20))
    assert sampled.rate(TIMES, values, (10, 20)).value == pytest.approx(0.3, 1e-12)


def test_a_rate_of_peaks_is_sharper_than_the_samples():
    values = np.exp(-0.15 * TIMES) * abs(np.cos(1.4 * TIMES))
    value, uncertainty = sampled.rate_of_peaks(TIMES, values, (0, 30))
    tops = sampled.peaks(TIMES, values, (0, 30))
    plain = np.polyfit(TIMES[tops], np.log(values[tops]), 1)[0]
    assert abs(value + 0.15) < min(uncertainty, abs(plain + 0.15) / 10)


@pytest.mark.parametrize(
    ("read", "values", "where", "words"),
    [
        (sampled.value_at, np.sin(12 * TIMES), 1.0, "too few samples"),
        (sampled.largest, np.sin(12 * TIMES), (0, 30), "too few samples"),
        (sampled.rate_of_peaks, abs(np.sin(8 * TIMES)), (0, 30), "too few samples"),
        (sampled.rate_of_peaks, np.exp(-TIMES), (0, 30), "too few peaks"),
        (sampled.rate, np.exp(-TIMES), (1, 1.1), "too few samples"),
        (sampled.rate, np.cos(TIMES), (0, 30), "it reaches 0"),
        (sampled.largest, np.where(TIMES > 9, math.nan, 1), (0, 30), "not finite"),
    ],
)
def test_samples_that_do_not_tell_give_no_figure(read, values, where, words):
    with pytest.raises(sampled.UnreadableError, match=words):
        read(TIMES, values, where)


def test_each_lane_and_the_reference_stand_beside_the_known_value():
    frame = turning(KnownValue("cos", 0.5403, t=1, source="a table")).frames[-1]
    checks, euler = checks_of(frame), ((1 + 1j / 16) ** 16).real
    assert checks[0].findings[0].deviation == pytest.approx(euler / 0.5403 - 1)
    assert known_headings(checks) == ("Lane", "cos at t = 1")
    assert known_rows(checks)[:2] == [("known", "0.5403"), ("full-euler", f"{euler:.5f} (3.4e-2)")]
    assert known_rows(checks)[2][0] == "reference"
    assert "Source for cos: a table." in known_notes(checks)[0]


def test_a_deviation_below_the_doubt_of_interpolation_is_shown_as_a_bound():
    recording = turning(KnownPeak("sin", 1, between=(0, 2)), substeps=16)
    checks = checks_of(recording.frames[-1])
    _, (_, euler), (_, reference) = known_rows(checks)
    assert euler == "≈ 1.051 (5.1e-2)"  # (1 + Δt²)^(t/2Δt) sin t, near t = 1.6
    assert reference.startswith("≈ 1.000 (< ")
    assert checks[0].findings[1].deviation < float(reference[11:-1]) < 1e-4


def test_deviations_from_zero_are_absolute():
    frame = turning(KnownValue("cos", 0, t=math.pi / 2), Invariant("sin")).frames[-1]
    value, invariant = checks_of(frame)
    assert value.findings[0].deviation == abs(value.findings[0].value) > 0
    assert invariant.findings[0].value == frame.lanes[0].observables["sin"].max()
    assert invariant.quantity == "absolute drift of sin"


def test_an_invariant_is_judged_by_its_largest_relative_drift():
    norm, cos = checks_of(
        turning(Invariant("twice the norm"), Invariant("cos"), t_end=6).frames[-1]
    )
    assert norm.findings[0].value == pytest.approx((1 + 1 / 256) ** 48 - 1)
    assert cos.findings[1].value == pytest.approx(2, 1e-3)  # at t = π, and not at the end


def test_what_cannot_be_judged_says_why():
    known = [KnownValue("cos", 1, t=1), KnownRate("cos", 1, between=(0, 3)), Invariant("undefined")]
    early = turning(*known).frames[3]
    assert known_rows(checks_of(early))[1][1:] == (
        "not reached yet",
        "the run ends before t = 3",
        "not finite",
    )
    json.dumps(known_summary(early), allow_nan=False)


def test_a_lane_that_blew_up_gets_no_figure():
    lanes = [integrator("full-euler"), integrator("full-rk3")]
    known = [KnownValue("cos", 0.54, t=1), Invariant("twice the norm")]
    frame = turning(*known, dt=1, t_end=60, lanes=lanes).frames[-1]
    for check in checks_of(frame):
        assert [(f.value is None, f.missing) for f in check.findings[:2]] == [
            (True, "diverged"),
            (False, ""),
        ]


def test_a_notebook_shows_the_table_as_text_and_only_where_something_is_known():
    html = turning(KnownValue("cos", 0.5403, t=1, source="<b>me</b>"))._repr_html_()
    assert "<td>0.5403</td>" in html
    assert "&lt;b&gt;me" in html
    assert "Known" not in turning()._repr_html_()


@pytest.mark.slow
def test_landaus_rate_is_found_on_its_preset():
    rate, *_ = checks_of(run_experiment(preset("landau")).frames[-1])
    assert [finding.value for finding in rate.findings] == pytest.approx([-0.1534] * 4, rel=5e-3)
