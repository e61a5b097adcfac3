"""A typed equation that format version 2 stored means the same today."""

import json
import math
from pathlib import Path

import pytest
from typed_texts import trees_of

from dlra_app.core.typed.table import statement_in
from dlra_app.experiment.typed_upgrade import from_version_2

# Random texts that commit 18c63a2 took: an equation, a start, their parameters, and the trees that
# its parser made of the two, with a bracket around every operand.
READ_BY_VERSION_2 = Path(__file__).with_name("typed_version_2.json")


@pytest.mark.slow
def test_random_texts_keep_their_trees():
    cases = json.loads(READ_BY_VERSION_2.read_text(encoding="utf-8"))
    assert len(cases) > 200
    for equation, start, names, equation_tree, start_tree in cases:
        table = {"equation": equation, "start": start, "parameters": dict.fromkeys(names, 1)}
        new = from_version_2(table)
        assert trees_of(new["equation"], "x y", names, new["start"]) == trees_of(
            equation_tree, "x y", names, start_tree
        ), table


@pytest.mark.parametrize(
    ("old", "names", "new"),
    [
        ("u_t + uu_x = ν Δu + r u(1 − u)", "ν r", None),
        ("u_t = dx(u) + div(ru) + I·H(x)", "dx div ru I H", None),
        ("u_t = u²_x + e^-2t", "", "u_t = u^(2_x) + e^(-2)*t"),
        ("u_t = u_xx + x>0", "", "u_t = (u_xx + x>0)"),
        ("u_t = Δx*u_xx + u(t-1)", "", "u_t = Δ(x)*u_xx + u*(t-1)"),
        ("u_t = d^2u/dx^2 + d*dx", "d dx", "u_t = u_xx + d*dx"),
        ("u_t = (Δ-u)u + 1/Re(u)", "", "u_t = (-Δu)*u + 1/real(u)"),
        ("u_t = nu*u_xx +\nu", "nu", "u_t = nu*u_xx + u"),
        ("u_t = x _x + x_x", "x_x", "u_t = (x) _x + x_x"),
    ],
)
def test_a_text_is_rewritten_only_if_it_must_be(old, names, new):
    table = from_version_2({"equation": old, "parameters": dict.fromkeys(names.split(), 1)})
    assert statement_in(table).text == (new or old)


def test_walls_and_numbers_keep_their_meaning():
    old = {"equation": "u_t = k*u_xx", "x": [0, "2^-1pi"], "parameters": {"k": "e^-1/2"}}
    statement = statement_in(from_version_2(old | {"boundary": ["reflecting", "periodic"]}))
    assert [axis.boundary[0] for axis in statement.variables] == ["neumann", "periodic"]
    assert statement.variables[0].interval == (0, math.pi / 2)
    assert dict(statement.parameters) == pytest.approx({"k": 0.5 / math.e})


@pytest.mark.parametrize("value", [None, 3, [], {"a": []}, "(", "_x", "u = = u", "u" * 2000])
def test_what_is_faulty_is_left_to_the_reader(value):
    table = dict.fromkeys(["name", "equation", "start", "x", "boundary", "parameters"], value)
    assert from_version_2(table) == table
