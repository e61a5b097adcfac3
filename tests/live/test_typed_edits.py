import numpy as np
import pytest
from page_edits import names, small, typed

from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.experiment.typed import statement_in
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.files.readers.drawn import SIDE, reference_of_drawing
from dlra_app.live.drawn_start import drawing_in, with_drawing
from dlra_app.live.typed_edits import table_in, texts_of, with_equation

HEAT = {"equation": "u_t = d*u_xx", "cells": 12, "parameters": {"d": 0.1}}
ODD = HEAT | {
    "x": ["-3pi/2", "1/3"],
    "y": [0, 1e-7],
    "cells": [8, 9],
    "boundary": ["zero", "periodic"],
}


@pytest.mark.parametrize("table", [ODD, *(example.table for example in EXAMPLES.values())])
def test_the_form_reads_back_what_it_shows(table):
    assert statement_in(table_in(texts_of(table))) == statement_in(table)


def test_a_new_parameter_is_one_and_an_unused_one_is_left_out():
    texts = texts_of(HEAT) | {"equation": "u_t = k*u_yy"}
    assert table_in(texts)["parameters"] == {"k": "1"}


def test_lanes_last_until_another_equation_and_a_drawing_until_another_start():
    drawing = reference_of_drawing(np.eye(SIDE))
    mine = typed(with_equation(small(), HEAT, PAGE_LIMITS), 0, name="mine")
    mine = with_drawing(mine, drawing, PAGE_LIMITS)

    def after(**changes):
        choices = with_equation(mine, HEAT | changes, PAGE_LIMITS)
        return "mine" in names(choices), drawing_in(choices.baseline) == drawing

    assert after(parameters={"d": 0.2}) == after(cells=16) == (True, True)
    assert after(start="x") == (True, False)
    assert after(equation="u_t = d*u_yy") == (False, True)
