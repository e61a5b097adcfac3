"""The grammar of `pde`: what it reads, what it refuses, and that no text can do worse."""

import math
import os
import random
import warnings

import numpy as np
import pytest

from dlra_app.core import pde
from dlra_app.core.typed.calculus import Symbols, multiplied_out
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.names import Names
from dlra_app.core.typed.parser import parse_formula
from dlra_app.core.typed.scalars import in_scalars
from dlra_app.core.typed.statement import formula_of, parameter_names
from dlra_app.core.typed.tree import FUNCTIONS, evaluate, name
from dlra_app.display.typesetting import typeset

X, Y = 0.7, 0.4
NAMES = Names(("x", "y"))


def value_of(text, x=X):
    tree = in_scalars(parse_formula(text, NAMES), NAMES, {})
    tree = multiplied_out(tree, Symbols((), NAMES.variables))
    return evaluate(tree, 0.0, {name("x"): x, name("y"): Y})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3**2", 512),
        ("2^-x*y", 2**-X * Y),
        ("1 - x - y", 1 - X - Y),
        ("1/x/y*2", 2 / X / Y),
        ("2x y^2", 2 * X * Y**2),
        ("3xy²", 3 * X * Y**2),
        ("2πx − 1·y", 2 * math.pi * X - Y),
        ("2e-1 + 2e", 0.2 + 2 * math.e),
        ("(x + 1)[y + 1]", (X + 1) * (Y + 1)),
        ("2|y - x||x - 1| + ||y - x| - 1|", 2 * 0.3 * 0.3 + 0.7),
        ("e^{ix} + 2j", np.exp(1j * X) + 2j),
        ("sin(x)^2 cos(y)", math.sin(X) ** 2 * math.cos(Y)),
        ("(y < x) + 2*(y > x) + 4*step(x) + max(x, y)", 5 + X),
        ("(x^3*y^2)_xy + Δ(x^2*y)", 6 * X**2 * Y + 2 * Y),
    ],
)
def test_a_formula_means_what_it_does_on_paper(text, expected):
    assert value_of(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [f"{f}(x^2 - y)" for f in FUNCTIONS if f not in ("min", "max", "step", "sign", "floor")]
    + ["min(x^2, y)", "max(x^2, y)", "x^x", "2^(-x)", "y/(1 + x^2)", "|x + i*x^2|", "imag(e^(ix))"],
)
def test_derivatives_agree_with_difference_quotients(text):
    quotient = (value_of(text, X + 1e-6) - value_of(text, X - 1e-6)) / 2e-6
    assert value_of(f"({text})_x") == pytest.approx(quotient, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "u_t + uu_x = ν Δu",
        "∂u/∂t = nu ∇²u − u du/dx",
        "0 = -2u_{t} - (u**2)_x + 2nu*laplace(u)",
        "u_t - nu(d^2u/dx^2 + ∂²u/∂y²) + u*u_x = 0",
        "(1 + x^2)(u_t + u u_x) = (1 + x^2) nu [(u_x)_x + u_yy]",
    ],
)
def test_spellings_of_one_equation(text):
    plain, other = (
        pde(spelling, cells=16, parameters={"nu": 0.1})
        for spelling in ("u_t = nu*(u_xx + u_yy) - u*u_x", text)
    )
    assert (other.rhs(0, plain.initial) - plain.rhs(0, plain.initial)).norm() < 1e-7
    assert "path" in typeset(other.formula)


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("u_t = 2*▸sinn(x)", "Did you mean sin?"),
        ("u_t = ▸kapa*u_xx", "Did you mean kappa?"),
        ("u_t = ▸uxx", "Did you mean u_xx"),
        ("u_t = ▸du_xx", "Did you mean d*u_xx"),
        ("u_t = ▸u_w", "in x, y and t only"),
        ("u_t = ▸u_xxxxx", "order is at most"),
        ("▸u_ttt = u_xx", "order in t is at most"),
        ("u_t = ▸(u + 1", "never closed"),
        ("u_t = u + 1▸)", "out of place"),
        ("u_t = u +▸", "the text ends"),
        ("u_t + u▸", "needs an ="),
        ("u_t = 1/2▸x", "ambiguous"),
        ("u_t = ▸sin*x", "needs brackets"),
        ("u_t = max▸(u)", "two formulas"),
        ("u_t = u▸/(kappa - 1)", "divides by zero"),
        ("u_t = 9▸^9^9", "infinity"),
        ("u*▸u_t = 1", "u_t may be multiplied"),
        ("u_t = u*(step(x))▸_x", "a jump has no derivative"),
        ("u_t = ▸__import__('os')", "no meaning"),
    ],
)
def test_an_error_points_at_its_place(marked, words):
    with pytest.raises(TextError) as caught:
        pde(marked.replace("▸", ""), initial="kappa", parameters={"kappa": 1}, cells=8)
    sentence, _, caret = str(caught.value).splitlines()
    assert words in sentence
    assert caught.value.position == marked.index("▸") == caret.index("^") - 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"text": "u_x = u"}, "no u_t"),
        ({"text": "u_t = " + "u + " * 1000 + "u"}, "limit of 4,000"),
        ({"text": "u_t = " + "(" * 400 + "u" + ")" * 400}, "nested"),
        ({"text": "u_t = " + "-" * 900 + "u"}, "nested"),
        ({"text": "u_t = " + "u+" * 400 + "u"}, "chains"),
        ({"text": "u_t = tan(tan(x*x))_" + "x" * 40}, "operations"),
        ({"text": "u_t = " + "+".join(["tan(x*x)_xxxxy"] * 60)}, "too many derivatives"),
        ({"text": "u_t = " + "mean(y*" * 9 + "u" + ")" * 9}, "means"),
        ({"text": "u_t = log(x)*u"}, "the equation: .* at x = -0.992"),
        ({"text": "u_t = u*log(-t)"}, "at t = 0"),
        ({"text": "u_t = sqrt(u - 2)"}, "the equation: .* at u ="),
        ({"initial": "sqrt(x*y)"}, "the start: .*no number"),
        ({"initial": "2*u"}, "the start, at character 3"),
        ({"parameters": {"d": 1}}, "unknown parameter 'd'"),
        ({"boundary": "periodc"}, "Did you mean 'periodic'"),
        ({"x": (1, -1)}, "upper end of x"),
        ({"y": (0, "x")}, "real number"),
        ({"cells": 4}, "at least 8"),
    ],
)
def test_what_cannot_be_solved_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        pde(**{"text": "u_t = u"} | arguments)


def test_parameters_are_found_and_typeset_from_the_tree():
    text = "u_t = D_x u_xx - (a - x0)/2*ε|u|^2 + 1e-3*rate*mean(u)"
    assert parameter_names(text, "exp(-w*x^2)") == ["D_x", "a", "x0", "epsilon", "rate", "w"]
    assert formula_of(text) == (
        r"u_{t} = D_{x}\,u_{xx} - \frac{a - x_{0}}{2}\,{\epsilon}\,\left|u\right|^{2}"
        r" + 0.001\,\mathrm{rate}\,\langle u\rangle_{y}"
    )
    assert formula_of("u_t = u - (x - y)*(-u)^2*2") == r"u_{t} = u - (x - y)\,(-u)^{2} \cdot 2"


ATOMS = [*"uuuxxyyti012dν", "u_x", "u_y", "u_xx", "u_xy", "u_yy"]
ATOMS += ["pi", "0.5", "1e308", "1e-320", "k_1", "xy"]
SCRAPS = [*"()[]{}|=,^*/+-<>_.²Δ∂∇$\\'\"\n\0\ud800٣é", "u_t", "_x", "**", "e9", "sin(", *ATOMS]


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(ATOMS)
    a, b = (random_formula(rng, depth - 1) for _ in range(2))
    call = rng.choice([f for f in (*FUNCTIONS, "mean", "laplace") if f not in ("min", "max")])
    forms = [f"{a} + {b}", f"{a} - {b}", f"({a})*({b})", f"({a})({b})", f"{a}/({b})", f"-{a}"]
    forms += [f"{call}({a})", f"({a})^({b})", f"|({a})|", f"max({a}, {b})", f"({a} < {b})"]
    return rng.choice([*forms, f"({a})_{rng.choice(['x', 'y', 't', 'xy'])}"])


def random_text(rng):
    """An equation of the grammar, often damaged: with scraps, cuts, or a part said many times."""
    text = f"{rng.choice(['u_t', 'u_t', 'i*u_t', 'x*u_t + u'])} = "
    text += random_formula(rng, rng.randint(0, 7))
    for _ in range(rng.choice([0, 0, 1, 2, 20])):
        start = rng.randint(0, len(text))
        part = text[start : start + rng.randint(0, 12)]
        new = rng.choice([rng.choice(SCRAPS), "", part * rng.randint(2, 60)])
        text = text[:start] + new + text[start + len(part) :]
    return text


def outcome_of(text):
    try:
        parameters = dict.fromkeys(parameter_names(text), 0.5)
        with warnings.catch_warnings(action="error"):
            return pde(text, cells=8, parameters=parameters)
    except ValueError as error:
        return error


@pytest.mark.slow
def test_any_text_gives_an_equation_or_a_value_error():
    """FUZZ_TEXTS sets how many are tried."""
    rng = random.Random(0)
    outcomes = [outcome_of(random_text(rng)) for _ in range(int(os.getenv("FUZZ_TEXTS", "400")))]
    formulas = [ode.formula for ode in outcomes if not isinstance(ode, ValueError)]
    assert 0.1 < len(formulas) / len(outcomes) < 0.9
    assert [tex for tex in formulas[::10] if tex and "path" not in typeset(tex)] == []
