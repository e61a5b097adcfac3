import pytest

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.table import statement_in
from dlra_app.experiment.typed_examples import EXAMPLES
from dlra_app.live.equation_texts import answered, starts_in, table_in, texts_of, with_field

HEAT = {"equation": "u_t = d*u_xx", "cells": 12, "parameters": {"d": 0.1}}
ODD = HEAT | {
    "x": ["-3pi/2", "1/3"],
    "y": [0, 1e-7],
    "cells": [8, 9],
    "boundary": ["zero", "periodic"],
}
LINE = {"equation": "T_t = T_rr", "domain": {"r": [0, 1]}, "boundary": {"r": ["neumann", "T = t"]}}
BOX = {
    "equation": "u_t = k*u_zz",
    "cells": {"x": 9, "y": 9, "z": 8, "k": 10},
    "parameters": {"k": ["-1/3", 1]},
}


@pytest.mark.parametrize(
    "table", [ODD, LINE, BOX, *(example.table for example in EXAMPLES.values())]
)
def test_the_form_reads_back_what_it_shows(table):
    assert statement_in(table_in(texts_of(table))) == statement_in(table)


def test_a_derivative_in_z_adds_its_axis_and_a_number_takes_that_of_an_interval_away():
    assert [*table_in(texts_of(HEAT) | {"equation": "u_t = u_zz"})["domain"]] == ["x", "y", "z"]
    assert statement_in(table_in(texts_of(BOX) | {"parameter k": "2"})).uncertain == ()


def test_a_new_parameter_is_one_and_an_unused_one_is_left_out():
    texts = texts_of(HEAT) | {"equation": "u_t = k*u_yy"}
    assert table_in(texts)["parameters"] == {"k": "1"}


def test_each_field_has_its_start_which_lasts_through_a_new_order_or_name():
    texts = texts_of({"equation": "u_t = v\nv_t = -u", "start": {"u": "x", "v": "y"}})
    assert starts_in(texts | {"equation": "v_t = -u\nu_t = v"}) == {"v": "y", "u": "x"}
    assert starts_in(texts | {"equation": "u_t = w\nw_t = -u"}) == {"u": "x", "w": "y"}
    assert starts_in(texts | {"equation": "u_tt = u_xx"}) == {"u": "x", "u_t": ""}
    unsure = texts | {"start v": "sin(kx)"}
    with pytest.raises(TextError) as caught:
        table_in(unsure)
    mended = answered(unsure, caught.value, caught.value.readings[0])
    assert starts_in(mended) == {"u": "x", "v": "sin(k*x)"}


def test_an_answer_rewrites_the_text_in_question_or_declares_the_name():
    texts = texts_of(HEAT) | {"equation": "u_t = ru", "start u": "sin(kx)"}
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
    texts = texts_of(HEAT) | {"start u": "", "parameter r": "2"}
    statement = statement_in(table_in(texts | {"equation": "d_t = d_rr", "variables": "r"}))
    assert (statement.fields, statement.parameters) == (("d",), ())


def test_both_walls_become_periodic_and_cease_to_be():
    texts = texts_of(HEAT)
    for text, walls in [("periodic",) * 2, ("neumann",) * 2, ("u = 1", "neumann")]:
        texts = with_field(texts, "low wall 0", text)
        assert table_in(texts)["boundary"]["x"] == [text, walls]
