"""Random texts in every notation. FUZZ_TEXTS sets how many each test tries."""

import os
import random
import warnings

import pytest
from typed_texts import trees_of

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.ode import problem_of
from dlra_app.core.typed.statement import names_in, parameter_names, statement_of

pytestmark = pytest.mark.slow

COUNT = int(os.getenv("FUZZ_TEXTS", "250"))
# Each in ASCII, in Unicode and in LaTeX. A and B stand for formulas.
ATOMS = [
    *[(word,) * 3 for word in ("x", "t", "2", "0.5", "k")],
    *[("psi", "ψ", r"\psi ")] * 3,
    ("theta", "θ", r"\theta "),
    ("nu_0", "ν₀", r"\nu_{0}"),
    ("(1/2)", "½", r"\tfrac12 "),
    ("psi_x", "ψₓ", r"\partial_x\psi "),
    ("psi_thetatheta", "∂²ψ/∂θ²", r"\psi_{\theta\theta}"),
    ("psi_xtheta", "∂²ψ/∂x∂θ", r"\frac{\partial^2 \psi}{\partial x\,\partial\theta}"),
]
FORMS = [
    ("A + B",) * 3,
    ("A - (B)", "A − (B)", r"A - \left[B\right]"),
    ("(A)*(B)", "(A)×(B)", r"\left(A\right)\cdot\big(B\big)"),
    ("(A)/(B)", "(A)÷(B)", r"\frac{A}{B}"),
    ("(A)^4", "(A)⁴", r"\left(A\right)^{4}"),
    ("sqrt(A)", "√(A)", r"\sqrt{A}"),
    ("sin(A)^2", "sin²(A)", r"\sin^2\left(A\right)"),
    ("abs((A))", "|(A)|", r"\lvert{A}\rvert "),
    ("floor(A)", "⌊A⌋", r"\lfloor A\rfloor "),
    ("(A <= B)", "(A ≤ B)", r"(A \leq B)"),
    ("mean(A, x)", "⟨A⟩ₓ", r"\langle A\rangle_x "),
    ("d(A)/dx", "∂/∂x(A)", r"\frac{\partial (A)}{\partial x}"),
    ("(A)_theta", "∂_θ(A)", r"{\frac {\partial }{\partial \theta }}\left(A\right)"),
    ("laplace(A)", "∇²(A)", r"\Delta\left(A\right)"),
    ("div((B)*grad(psi))", "∇·((B)∇ψ)", r"\nabla\cdot\left((B)\nabla\psi\right)"),
    ("dot((A, B), grad(psi))", "((A, B)·∇ψ)", r"\left((A, B)\cdot\nabla\right)\psi "),
]
TIME = "psi_t", "∂ψ/∂t", r"\frac{\partial\psi}{\partial t}"
VARIABLES = "x theta"
DOUBTFUL = [
    *("A B", "AB", "A/B", "A^B", "A^-B", "e^AB", "A²_x", "A^2_x", "A(B)", "sin A", "√A", "ΔA"),
    *("∂_x A", "∇·A∇psi", r"\cos A", r"\frac{A}{B}", r"\sqrt{A}", r"\left(A\right)", "A + B"),
]
WORDS = ["psi", "ψ_x", "x", "θ", "t", "2", "k", "kx", "xψ", "H", "I", "Re", "X", r"\nu ", "x²", "½"]
SCRAPS = [*"(){}|=,;^/_.²ₓΔ∂∇·√⟨⌊$\\\n\0\1\ud800⟦ð", r"\frac", r"\sqrt[", r"\over ", "/∂x", "d"]


def outcome(text, declared=()):
    try:
        return trees_of(text, VARIABLES, declared)
    except TextError as error:
        return error


def spellings(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(ATOMS)
    parts = rng.choice(FORMS), spellings(rng, depth - 1), spellings(rng, depth - 1)
    return [f.translate({ord("A"): a, ord("B"): b}) for f, a, b in zip(*parts, strict=True)]


def equations(rng):
    return [f"{a} = {b}" for a, b in zip(TIME, spellings(rng, rng.randint(0, 3)), strict=True)]


def test_ascii_unicode_and_latex_give_one_tree():
    rng, read = random.Random(0), 0
    for _ in range(COUNT):
        texts = equations(rng)
        first, *others = (outcome(text, ["k", "nu_0"]) for text in texts)
        if isinstance(first, TextError):  # such as 1/0
            assert [other.reason for other in others] == [first.reason] * 2, texts
        else:
            assert others == [first] * 2, texts
            read += 1
    assert read > 0.9 * COUNT


def doubtful(rng, depth):
    if depth == 0:
        return rng.choice(WORDS)
    a, b = doubtful(rng, depth - 1), doubtful(rng, rng.randrange(depth))
    return rng.choice(DOUBTFUL).translate({ord("A"): a, ord("B"): b})


def test_answers_lead_to_an_end_and_never_break_the_text():
    rng, answered = random.Random(0), 0
    for _ in range(COUNT):
        texts, declared = [f"psi_t = {doubtful(rng, rng.randint(1, 3))}"], []
        while isinstance(error := outcome(texts[-1], declared), TextError):
            assert "never closed" not in error.reason, texts
            assert len(texts) + len(declared) < 30, texts
            if not (answers := [*error.readings, *filter(None, [error.parameter])]):
                break
            if isinstance(answer := rng.choice(answers), str):
                declared.append(answer)
            else:
                texts.append(answer.applied_to(texts[-1]))
        else:
            answered += len(texts) > 1
    assert answered > 0.2 * COUNT


def damaged(rng):
    text = rng.choice(equations(rng))
    for _ in range(rng.choice([0, 1, 1, 2, 20])):
        start = rng.randint(0, len(text))
        part = text[start : start + rng.randint(0, 12)]
        new = rng.choice([rng.choice(SCRAPS), "", part * rng.randint(2, 60)])
        text = text[:start] + new + text[start + len(part) :]
    return text


def test_any_text_gives_an_equation_or_a_value_error():
    rng, built = random.Random(0), 0
    for _ in range(COUNT):
        text, wall = damaged(rng), rng.choice(["periodic", "neumann", "ψ = " + rng.choice(WORDS)])
        domain = dict.fromkeys(VARIABLES.split(), (0.5, 1))
        try:
            used = parameter_names(text, "0", [wall], names_in(text, domain, is_open=True))
            arguments = {"domain": domain, "boundary": wall, "parameters": dict.fromkeys(used, 0.5)}
            with warnings.catch_warnings(action="error"):
                built += bool(problem_of(statement_of(text, cells=8, **arguments)))
        except ValueError:
            continue
    assert 0.05 * COUNT < built < 0.9 * COUNT
