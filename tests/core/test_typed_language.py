"""What a text of several equations means, before any grid."""

import math

import pytest

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.statement import formula_of, parameter_names, statement_of
from dlra_app.core.typed.table import statement_in, table_of
from dlra_app.core.typed.tree import ONE, ZERO, Node, evaluate, name


def stated(text, **arguments):
    values = dict.fromkeys(parameter_names(text), 2)
    return statement_of(text, **{"parameters": values} | arguments)


@pytest.mark.parametrize(
    ("text", "fields", "potentials"),
    [
        ("u_t = v; v_t = u;", "u v", ""),
        ("\nv_t = nu*u\n  + (v >= 1)\nu_t = v\n", "v u", ""),
        (r"\begin{aligned} \partial_t a &= b, \\ \partial_t b &= a\;b \\ \end{aligned}", "a b", ""),
        ("v_t = u_t - v; u_t = v", "v u", ""),
        ("u_tt + g u_t = Δu; w_t = u_t", "u u_t w", ""),
        (r"\ddot u = \dot v; \dot{v} = u", "u u_t v", ""),
        ("(∂_t^2 - Δ)u = 0", "u u_t", ""),
        ("h_t + hu_x = 0; hu_t + (hu*u)_x = 0; u = hu/h", "h hu", ""),
        ("s_t = -s i; i_t = s i - i; r_t = i", "s i r", ""),
        ("∂_t c_1 = Δc_1 - c_2; (c_2)_t = c_1; dc_3/dt = (c_1)_x", "c_1 c_2 c_3", ""),
        ("Ez_t = Hy_x - Hx_y; Hx_t = -Ez_y; Hy_t = Ez_x", "Ez Hx Hy", ""),
        ("ω_t + ψ_y ω_x - ψ_x ω_y = 0; ω = -∇²ψ", "omega", "psi"),
        ("u_t = p; Δp = k*q; (1 - Δ)q = u", "u", "q p"),
        ("u_t = p_x; p_xx = u", "u", "p"),
        ("u_t = (s_xx)_x; s_xx = u_x", "u", ""),
    ],
)
def test_each_equation_finds_its_name(text, fields, potentials):
    statement = stated(text)
    assert statement.fields == tuple(fields.split())
    assert [psi.name for psi in statement.potentials] == potentials.split()
    assert statement_in(table_of(statement)) == statement


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("u_t = Δμ; μ = f - Δu; f = u^3", "u_t = laplace(u^3 - laplace(u))"),
        ("J = -k∇u; u_t = -∇·J; k = 1 + x", "u_t = -div((-(1 + x))*grad(u))"),
        ("u_t = m_x + V(x, y); m = u^2; V(x, y) = x*y", "u_t = (u^2)_x + x*y"),
        ("u_t = ∇⁴u + Δ²u", "u_t = laplace(laplace(u)) + laplace(laplace(u))"),
        ("u_t = (1 + Δ)²u", "u_t = u + Δu + Δ(u + Δu)"),
        ("u_t = uv_x; v_t = uv", "u_t = u*v_x; v_t = u*v"),
        ("u_tt + 3*u_t = u_txx", "u_t = v; v_t + 3*v = v_xx"),
        ("(x*u_t)_t = (y*u)_t", "u_t = v; x*v_t = y*v"),
    ],
)
def test_a_text_means_what_its_plain_form_does(text, plain):
    def renamed(node):
        inner = tuple(map(renamed, node.arguments))
        return Node(node.kind, inner, "v" if node.value == "u_t" else node.value)

    first, second = (
        [list(map(renamed, e[1:])) for e in stated(t).evolutions] for t in (text, plain)
    )
    assert first == second


@pytest.mark.parametrize(
    ("equation", "weights", "screening", "source"),
    [
        ("laplace(p) = -u", (1, 1), 0, -5),
        ("p - 3*p_xx - p_yy = u + 1", (3, 1), 1, -6),
        ("-div(2*grad(p)) + u = 0", (2, 2), 0, 5),
        ("u = p_yy/2", (0, 0.5), 0, 5),
    ],
)
def test_a_poisson_equation_is_sorted(equation, weights, screening, source):
    (psi,) = stated(f"u_t = p; {equation}").potentials
    assert psi[:3] == ("p", weights, screening)
    assert evaluate(psi.source, 0, {name("u"): 5}) == source


def test_starts_go_by_name_and_may_use_definitions():
    text = "u_tt = v; v_t = u; r = x^2"
    statement = statement_of(text, initial={"v": "2*r", "u": 1})
    assert statement.arguments()["initial"] == {"u": "1", "u_t": "0", "v": "2*r"}
    assert [evaluate(tree, 0, {name("x"): 3}) for tree in statement.starts] == [1, 0, 18]
    assert statement == statement_of(text, initial="u = 1\nv = 2*r; ∂u/∂t = 0")
    assert statement_of("u_tt = u", initial="1").starts == (ONE, ZERO)
    assert statement_of("u_t = u", initial={"u": "x"}) == statement_of("u_t = u", initial="x")


def test_each_field_has_its_condition():
    text = "u_tt = u_xx + p; v_t = v_xx; w_t = u; p_xx = v"
    statement = stated(text, boundary={"x": ("u = sin(2t); p_x = 3; zero", "u=0; v=4; p=0")})

    def condition(field, side):
        return [evaluate(tree, 1, {}) for tree in statement.conditions(field, "x")[side][1:]]

    assert condition("u", 0) == [1, 0, math.sin(2)]
    assert condition("u_t", 0) == [1, 0, 2 * math.cos(2)]
    assert [condition("p", 0), condition("v", 0)] == [[0, 1, 3], [1, 0, 0]]
    assert [condition("v", 1), condition("w", 1)] == [[1, 0, 4], [0, 1, 0]]
    assert stated("u_tt = u_xx", boundary="u = (t < 1)").fields == ("u", "u_t")


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("u_t = a; a = ▸b + u; b = a", "a needs b, which needs a"),
        ("u_t = a; a = ▸a + 1", "a needs a"),
        ("u_t = p; Δp = ▸q; Δq = p", "p needs q, which needs p"),
        ("u_t = 1; ▸u_t = 2", "u has an equation already"),
        ("u_t = 1; ▸u = 2", "Its start and its walls are given apart"),
        ("∂_t H_x = 1; ▸∂_t H_y = 2", "call a component Hx"),
        ("u_t = a; a = 1; ▸a = 2", "a has an equation already"),
        ("u_t = a; ▸2*a = u", "an equation is an evolution"),
        ("u_t = u; ▸u_x = 0", "an equation is an evolution"),
        ("u_t = u; ▸u0 = x", "never used"),
        ("u_t = u; ▸x = 1", "and a variable"),
        ("u_t = v, v_t ▸= u", "Put a ;"),
        ("u_t = ▸f(u); f = u^2", "takes no arguments"),
        ("u_t = ▸∂_x h u; h_t = 0", "ambiguous"),
        ("u_t = ▸v_xx", "v has no equation"),
        ("▸u_ttt = u", "at most 2"),
        ("u_t = p; x*▸p_xx + p_yy = u", "with numbers a, b and c"),
        ("u_t = p; Δp = ▸exp(p)", "with numbers a, b and c"),
        ("u_t = p; Δp ▸+ p = u", "of one sign"),
        ("u_t = ▸p_t; Δp = u", "cannot have a derivative in t"),
        ("u_t = u + ▸noise(x)", "real numbers"),
        ("u_t = u + ▸noise(0)", "from 0.002 to 2"),
        ("u_t = u*▸noise", "If noise is a parameter"),
    ],
)
def test_a_fault_is_named_at_its_place(marked, words):
    with pytest.raises(TextError, match=words) as caught:
        stated(marked.replace("▸", ""))
    assert caught.value.position == marked.index("▸")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"initial": {"w": "1"}}, "w is no field: there are starts for u and v"),
        ({"initial": {"m": "1"}}, "m follows from the others"),
        ({"initial": {"u_t": "1"}}, "first order"),
        ({"initial": "u = 1; u = 2"}, "has a start already"),
        ({"initial": "x"}, "u = x; v = 0"),
        ({"initial": {"u": "m"}}, "without v"),
        ({"boundary": "u = 1"}, "says nothing of v"),
        ({"boundary": "u = v; v = 0"}, "for one field"),
        ({"boundary": "u = 0; u_x = 0; v = 0"}, "u has a condition already"),
        ({"boundary": "u = 0; periodic"}, "for all fields or for none"),
        ({"parameters": {"m": 1}}, "and a parameter"),
        ({"text": "a_tt = 1; b_tt = 1; c_tt = 1; f_t = 1"}, "at most 6 fields"),
    ],
)
def test_faulty_arguments_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        statement_of(**{"text": "u_t = m_x; v_t = u_x; m = 2v"} | arguments)


def test_a_system_is_typeset_as_it_was_typed():
    assert formula_of("u_tt = -∇⁴m\nm = 2u") == r"u_{tt} = -\Delta^{2} m;\quad m = 2\,u"
