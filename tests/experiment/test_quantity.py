import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dlra_app.experiment.quantity import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (" 1 / 2048 ", 1 / 2048),
        ("2^-11", 1 / 2048),
        ("2**-11", 1 / 2048),
        ("1E-3", 0.001),
        ("10^-5", 1e-5),
        ("PI", math.pi),
        ("3π/4", 3 * math.pi / 4),
        (2, 2.0),
    ],
)
def test_parse(text, value):
    assert parse_quantity("dt", text) == value


@pytest.mark.parametrize(
    "text",
    [
        *("", "1/0", "1,5", "1+1", "-1", "1/2pi", "nan", "9^999", "1 2", "abs(1)", "1" * 999, True),
        *("3-1", "1e", "2j", "(-8)^0.5"),
    ],
)
def test_refusals_name_the_setting(text):
    with pytest.raises((ValueError, TypeError), match=r"^dt "):
        parse_quantity("dt", text)


def test_an_ambiguous_quotient_gets_both_readings():
    with pytest.raises(ValueError, match=r"write 1/2\*pi or 1/\(2pi\)"):
        parse_quantity("dt", "1/2pi")


def test_format():
    values = [1 / 512, 3 * math.pi / 4, 2 * math.pi, 3.0, np.float64(0.3)]
    assert list(map(format_quantity, values)) == ["1/512", "3*pi/4", "2*pi", "3", "0.3"]


@given(st.floats(min_value=0, allow_infinity=False))
def test_every_number_reads_back_exactly(value):
    assert parse_quantity("dt", format_quantity(abs(value))) == value
