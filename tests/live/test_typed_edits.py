import numpy as np
import pytest
from page_edits import names, small, typed

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.table import statement_in
from dlra_app.experiment.limits import PAGE_LIMITS
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.files.readers.drawn import SIDE, reference_of_drawing
from dlra_app.live.drawn_start import drawing_in, with_drawing
from dlra_app.live.typed_edits import answered, table_in, texts_of, with_equation, with_field

HEAT = {"equation": "u_t = d*u_xx", "cells": 12, "parameters": {"d": 0.1}}
ODD = HEAT | {
    "x": ["-3pi/2", "1/3"],
    "y": [0, 1e-7],
    "cells": [8, 9],
    "boundary": ["zero", "periodic"],
}
LINE = {"equation": "T_t = T_rr", "domain": {"r": [0, 1]}, "boundary": {"r": ["neumann", "T = t"]}}


@pytest.mark.parametrize("table", [ODD, LINE, *(example.table for example in EXAMPLES.values())])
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


def test_an_answer_rewrites_the_text_in_question_or_declares_the_name():
    texts = texts_of(HEAT) | {"equation": "u_t = ru", "start": "sin(kx)"}
    for reading in (0, None):
        with pytest.raises(TextError) as caught:
            table_in(texts)
        question = caught.value
        texts = answered(texts, question, None if reading is None else question.readings[reading])
    table = table_in(texts)
    assert (table["equation"], table["start"]) == ("u_t = r*u", "sin(kx)")
    assert table["parameters"] == {"r": "1", "kx": "1"}
    with pytest.raises(TextError, match="Did you mean k\\*x"):
        table_in(texts | {"parameter kx": ""})


def test_an_earlier_parameter_may_become_the_field_or_a_variable():
    texts = texts_of(HEAT) | {"start": "", "parameter r": "2"}
    statement = statement_in(table_in(texts | {"equation": "d_t = d_rr", "variables": "r"}))
    assert (statement.fields, statement.parameters) == (("d",), ())


def test_both_walls_become_periodic_and_cease_to_be():
    texts = texts_of(HEAT)
    for text, walls in [("periodic",) * 2, ("neumann",) * 2, ("u = 1", "neumann")]:
        texts = with_field(texts, "low wall 0", text)
        assert table_in(texts)["boundary"]["x"] == [text, walls]
