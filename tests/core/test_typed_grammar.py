"""The ways in which people write an equation, and the questions that doubtful ones raise."""

import math

import pytest
from typed_texts import residual, trees_of

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.statement import formula_of, names_in, parameter_names, statement_of
from dlra_app.core.typed.tree import evaluate, name
from dlra_app.display.typesetting import typeset

# As printed; the same in the plainest notation; and the variables and the declared parameters.
PRINTED = r"""
{\displaystyle {\frac {\partial u}{\partial t}}=\alpha \left({\frac {\partial ^{2}u}{\partial x^{2}}}+{\frac {\partial ^{2}u}{\partial y^{2}}}\right)}
    u_t = alpha*(u_xx + u_yy)
{\displaystyle {\frac {\partial u}{\partial t}}+u{\frac {\partial u}{\partial x}}=\nu {\frac {\partial ^{2}u}{\partial x^{2}}}.}
    u_t + u*u_x = nu*u_xx
\frac{\partial u}{\partial t} - D\frac{\partial^2 u}{\partial x^2} = ru(1-u)
    u_t - D*u_xx = r*u*(1 - u) @ x @ r
i\hbar\frac{\partial}{\partial t}\Psi(x,t) = \left[-\frac{\hbar^2}{2m}\frac{\partial^2}{\partial x^2} + \frac12 m\omega^2x^2\right]\Psi(x,t)
    i*hbar*u_t = -hbar^2/(2*m)*u_xx + m*omega^2*x^2*u/2 @ x
i\partial_t\psi=-{1\over 2}\partial^2_x\psi+\kappa|\psi|^2 \psi
    i*u_t = -u_xx/2 + kappa*u^3
\frac{\partial V}{\partial t} + \frac{1}{2}\sigma^2 S^2 \frac{\partial^2 V}{\partial S^2} + rS\frac{\partial V}{\partial S} - rV = 0
    u_t + sigma^2*S^2*u_SS/2 + r*S*u_S - r*u = 0 @ S @ r
\frac{\partial}{\partial t} p(x,t) = -\frac{\partial}{\partial x}\left[\mu x\, p(x,t)\right] + \frac{\partial^2}{\partial x^2}\left[D\, p(x,t)\right]
    u_t = -mu*(u + x*u_x) + D*u_xx @ x
\frac{\partial c}{\partial t} = \nabla \cdot (D \nabla c) - \nabla \cdot ((1, x) c) + R
    u_t = D*(u_xx + u_yy) - u_x - x*u_y + R
\rho c_p \frac{\partial T}{\partial t} = \frac{1}{r}\frac{\partial}{\partial r}\left(k r\frac{\partial T}{\partial r}\right)
    rho*c_p*u_t = k*(u_rr + u_r/r) @ r
\partial_t f + v\cdot\nabla_x f = \nabla_v\cdot(\nabla_v f + v f)
    u_t + v*u_x = u_vv + v*u_v + u @ x v
\partial_t f + v \partial_x f = \frac{1}{\varepsilon}\left(\langle f\rangle - f\right)
    u_t + v*u_x = (mean(u) - u)/epsilon @ x v
\frac{1}{c}\frac{\partial I}{\partial t} + \mu\frac{\partial I}{\partial x} + \sigma_t I = \sigma_s \langle I \rangle_\mu
    u_t/c + mu*u_x + sigma_t*u = sigma_s*mean(u, mu) @ x mu @ sigma_t
u_t = \Delta u^m
    u_t = (u^m)_xx + (u^m)_yy
u_t = \operatorname{div}\left(|\nabla u|^{p-2}\nabla u\right)
    u_t = (sqrt(u_x^2 + u_y^2)^(p - 2)*u_x)_x + (sqrt(u_x^2 + u_y^2)^(p - 2)*u_y)_y
\frac{\partial I}{\partial t} = \mathrm{div}\left(\frac{\nabla I}{1 + (\|\nabla I\|/K)^2}\right)
    u_t = (u_x/(1 + (u_x^2 + u_y^2)/K^2))_x + (u_y/(1 + (u_x^2 + u_y^2)/K^2))_y
\partial_t A = A + (1+ib)\Delta A - (1+ic)|A|^2 A
    u_t = u + (1 + i*b)*(u_xx + u_yy) - (1 + i*c)*u^3 @ x y @ b c
\frac{\partial h}{\partial t} = \nu\nabla^2 h + \frac{\lambda}{2}(\nabla h)^2
    u_t = nu*(u_xx + u_yy) + lambda*(u_x^2 + u_y^2)/2
\phi_t + F|\nabla\phi| = 0
    u_t + F*sqrt(u_x^2 + u_y^2) = 0
\frac{\partial \rho}{\partial t} + \frac{\partial}{\partial x}\bigl(\rho\, v_{\max}(1-\rho/\rho_{\max})\bigr) = 0
    u_t + v_max*(1 - 2*u/rho_max)*u_x = 0 @ x
\frac{\partial S}{\partial t} + \frac{\partial}{\partial x}\left(\frac{S^2}{S^2 + M(1-S)^2}\right) = 0
    u_t + (u^2/(u^2 + M*(1 - u)^2))_x = 0 @ x
\frac{\partial u}{\partial t} = \frac{1}{\sin\theta}\frac{\partial}{\partial\theta}\left(\sin\theta\frac{\partial u}{\partial\theta}\right) + \frac{1}{\sin^2\theta}\frac{\partial^2 u}{\partial\varphi^2}
    u_t = u_θθ + u_θ/tan(θ) + u_φφ/sin(θ)^2 @ theta phi
\begin{equation}\label{eq:1} u_t + \left(\tfrac{1}{2}u^2\right)_x = \epsilon u_{xx}, \end{equation}
    u_t + u*u_x = epsilon*u_xx
$$\dot u = \nabla^2 u + \mathrm{e}^{-t}\sin\pi x \cos\frac{\pi}{2}y$$
    u_t = u_xx + u_yy + exp(-t)*sin(pi*x)*cos(pi*y/2)
\frac{\mathrm{d}u}{\mathrm{d}t} = \frac{1}{\mathrm{Re}}\,\nabla^2 u + \sqrt{1+u_x^2} + \sqrt[3]{u}
    u_t = (u_xx + u_yy)/Re + (1 + u_x^2)^0.5 + u^(1/3)
\partial_tu+\frac{1}{2}\frac{\partial u^2}{\partial x} + \partial_y\left(\frac{u^2}{2}\right)=0
    u_t + u*u_x + u*u_y = 0
\frac{\partial (\rho\phi)}{\partial t} + \frac{\partial \rho a\phi}{\partial x} = \Gamma \phi_{xx}
    rho*u_t + rho*a*u_x = Gamma*u_xx
{\partial u \over \partial t} = u_{x_1 x_1} + \frac{\partial^2 u}{\partial x_1 \partial x_2} + u\log u
    u_t = u_x1x1 + u_x1x2 + u*log(u) @ x_1 x_2
iħ ∂ψ/∂t = −ħ²/(2m) ∇²ψ + ½mω²x²ψ
    i*hbar*u_t = -hbar^2*(u_xx + u_yy)/(2*m) + m*omega^2*x^2*u/2
iψₜ + ψₓₓ + 2|ψ|²ψ = 0
    i*u_t + u_xx + 2*u^3 = 0
∂T/∂t = α(∂²T/∂x² + ∂²T/∂y²)
    u_t = alpha*(u_xx + u_yy)
𝜕𝑢/𝜕𝑡 = 𝜈∆𝑢 − 𝑢 𝜕𝑢/𝜕𝑥
    u_t = nu*(u_xx + u_yy) - u*u_x
∂ₜρ = ∇⋅(∇ρ + ρ∇(x⁴ − 2x² + y²))
    u_t = u_xx + u_yy + ((4*x^3 - 4*x)*u)_x + (2*y*u)_y
∂u/∂t = 1/r ∂/∂r (r ∂u/∂r) + 4
    u_t = u_rr + u_r/r + 4 @ r
u_t = u_xx + u(1 − u)(u − a) + e⁻ᵗ sin πx
    u_t = u_xx + u*(1 - u)*(u - a) + exp(-t)*sin(pi*x)
(∂_t + v∂_x)f = ∂ᵥ²f
    u_t + v*u_x = u_vv @ x v
ω_t + ((y, −x)·∇)ω = 1/Re Δω + Re(ω)
    u_t + y*u_x - x*u_y = (u_xx + u_yy)/Re + u
(rho*c*T)_t = div(k*x*grad(T)) - dot((1, 2), grad(T))
    rho*c*u_t = k*(x*u_x)_x + k*x*u_yy - u_x - 2*u_y
dt(u) = dx(u) + 2*Dy(u) + d2u/dx2 + d(u^2/2)/dx + d/dy(x*u) + laplace(u, y)
    u_t = u_x + 2*u_y + u_xx + u*u_x + x*u_y + u_yy
V_t = S - K e^{-rt}
    u_t = S - K*exp(-r*t) @ S @ r
u_t = x^2y + 10^-3 laplace(u) + nu + mu + tau
    u_t = x*x*y + (u_xx + u_yy)/1000 + (nu) + (mu) + (tau)
u_t = dx(u) + d(u)/dx + div(u) + e*noise + Δx*u
    u_t = dx*u + d*u/dx + div*u + noise*e + u*Δx @ x y @ d dx div e noise Δx
""".strip().splitlines()  # noqa: E501


@pytest.mark.slow
@pytest.mark.parametrize(("printed", "line"), list(zip(PRINTED[::2], PRINTED[1::2], strict=True)))
def test_an_equation_as_it_is_printed(printed, line):
    plain, *rest = line.split(" @ ")
    setting = *rest[:1], *(words.split() for words in rest[1:])
    assert residual(printed, *setting) == pytest.approx(residual(plain, *setting), rel=1e-4)


@pytest.mark.slow
def test_each_is_typeset():
    for printed, line in zip(PRINTED[::2], PRINTED[1::2], strict=True):
        _, *rest = (part.split() for part in line.split(" @ "))
        assert "path" in typeset(formula_of(printed, names_in(printed, *rest, is_open=True)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(0 < x < 1) + 2*(0 < x < 0.5) + 4*(x >= y) + 8*(x ≤ y)", 5),
        ("Heaviside(x) + heaviside(x - 0.7, 0.25) + heaviside(x - 0.7)", 1.75),
        ("floor(3x) + ceil(x) + ⌊-y⌋", 2),
        ("(floor(3x) >= 2) + (floor(3x) > 2) + (1 <= 1)", 2),
        ("½ + √x + √(2y) + x⁴ + x⁻¹", 0.5 + 0.7**0.5 + 0.8**0.5 + 0.7**4 + 1 / 0.7),
        ("sin²(x) + cos^2 x + sin 2x cos y", 1 + math.sin(1.4) * math.cos(0.4)),
        ("asin(x) + 2*arccos(-y) + asin(1)", math.asin(0.7) + 2 * math.acos(-0.4) + math.pi / 2),
        ("cot(x)*sec(x)/csc(x) + coth(x)*tanh(x)", 2),
        ("erfc(x) + log10(y)", math.erfc(0.7) + math.log10(0.4)),
        ("|(3, 4x)|^2 + |(3, 4)|", 14 + 2.8**2),
    ],
)
def test_the_value_of_a_formula(text, expected):
    _, right = trees_of(f"u_t = {text}")
    assert evaluate(right, 0, {name("x"): 0.7, name("y"): 0.4}) == pytest.approx(expected)


def refusal(text, declared=()):
    with pytest.raises(TextError) as caught:
        trees_of(text, declared=declared)
    return caught.value


@pytest.mark.parametrize(
    ("typed", "readings"),
    [
        ("u^2_x", ["(u^2)_x", "(u_x)^2"]),
        ("u²_x", ["(u²)_x", "(u_x)²"]),
        ("u^{m}_x", ["(u^{m})_x", "(u_x)^{m}"]),
        ("u^m_x", ["(u^m)_x", "(u_x)^m"]),
        ("u^2_x^3", ["(u^2)_x^3", "(u_x^3)^2"]),
        ("e^u_x", ["(e^u)_x", "e^(u_x)"]),
        ("e^-2t", ["e^(-2)*t", "e^(-2t)"]),
        ("e^-20x^2", ["e^(-20)*x^2", "e^(-20x^2)"]),
        ("2^-3t", ["2^(-3)*t", "2^(-3t)"]),
        ("e^ix", ["e^(i)*x", "e^(ix)"]),
        ("e^-k t", ["e^(-k)*t", "e^(-k t)"]),
        ("e^-2*t", ["e^(-2)*t", "e^(-2*t)"]),
        ("e^-x^2/2", ["e^(-x^2)/2", "e^(-x^2/2)"]),
        ("x^1/2", ["x^(1)/2", "x^(1/2)"]),
        ("ħ²/2m", ["ħ²/2*m", "ħ²/(2m)"]),
        (r"\sin x/2", [r"\sin(x)/2", r"\sin(x/2)"]),
        ("sin x u", ["sin(x)u", "sin(x u)"]),
        ("√2x", ["√(2)x", "√(2x)"]),
        ("∂_x x u", ["∂_x(x u)", "(∂_x x)*u"]),
        ("∇·D∇u", ["∇·(D∇u)"]),
        ("Δ(u)^2", ["Δ((u)^2)", "(Δ(u))^2"]),
        ("1/Re(u_xx)", ["1/real(u_xx)", "1/Re*(u_xx)"]),
        ("u(t-1)", ["u*(t-1)"]),
        ("u_x(0)", ["u_x*(0)"]),
    ],
)
def test_what_has_two_readings_is_refused_with_both(typed, readings):
    text = f"u_t = u + {typed} - u"
    error = refusal(text)
    assert [r.applied_to(text) for r in error.readings] == [f"u_t = u + {r} - u" for r in readings]
    for reading in error.readings:
        assert reading.text in error.reason
        trees_of(reading.applied_to(text))


@pytest.mark.parametrize(
    ("typed", "word", "reading"),
    [
        ("ru(1−u)", "ru", "r*u(1−u)"),
        ("sin(kx)", "kx", "sin(k*x)"),
        ("exp(ikx)", "ikx", "exp(i*k*x)"),
        ("cos(omegat)", "omegat", "cos(omega*t)"),
        ("(1 + ib)*u", "ib", "(1 + i*b)*u"),
        ("I*laplace(u)", "I", "i*laplace(u)"),
        ("H(x)", "H", "heaviside(x)"),
        ("H(u - 1)", "H", "heaviside(u - 1)"),
        ("laplace(U)", "U", "laplace(u)"),
        ("U_xx", "U_xx", "u_xx"),
        ("D_x(u)", "D_x", "∂_x(u)"),
        ("u2", "u2", "u^2"),
        ("sinx", "sinx", "sin(x)"),
        ("Sin[x]", "Sin", "sin[x]"),
        ("exp(-r^2)", "r", "exp(-sqrt(x^2 + y^2)^2)"),
        ("nabla^2 u", "nabla", "∇^2 u"),
        *[(typed, word, None) for typed, word in [("f(u)", "f"), ("RAND", "RAND"), ("z*u", "z")]],
        *[(typed, word, None) for typed, word in [("Δx*u_xx", "Δx"), ("dx*u_xx", "dx")]],
        *[(typed, word, None) for typed, word in [("v_xx", "v_xx"), ("u_z", "u_z"), ("Δp", "Δp")]],
        ("u*∂v/∂x", "v", None),
        *[(f"{word}(x)", word, None) for word in ("delta", "curl", "sinc", "asinh")],
    ],
)
def test_a_doubtful_name_is_a_question_until_it_is_declared(typed, word, reading):
    text = f"u_t = {typed}"
    error = refusal(text)
    assert error.parameter == word
    assert [r.applied_to(text) for r in error.readings] == [f"u_t = {reading}"] * bool(reading)
    assert parameter_names(text, names=names_in(text, parameters=[word])) == [word]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("u_t = u_xx + x>0", "a comparison needs its own brackets"),
        ("u_t = Δx*u_xx", "Δ is the Laplacian"),
        ("u_t = u(t-1)", "at another time or place"),
        ("u_t = V(x, y)*u", "cannot name a function"),
        ("u_t = b·∇u", "in place of b"),
        ("u_t = u + grad(u)", "this is a vector"),
        ("u_t = div(u)", "needs a vector of 2"),
        ("u_t = ∇u ∇u", "scalar product"),
        ("u_t = (1, 2, 3)·∇u", "differ in length"),
        ("u_t = sin^-1(x)", "call an inverse by its name"),
        ("\frac{du}{dt} = u", r"the backslash of \frac was taken for an escape"),
        ("\\partial_t u = \nu u_xx", r"the backslash of \nu"),
        ("u_t = 1½", "½ has no meaning"),
        (r"u_t = \int u", r"\int has no meaning here: mean"),
        ("u_t = ∂u/∂x²", "write a derivative as"),
        ("u_t = ∂u/∂z", "in x, y and t only"),
        ("u_t = (∂_x + 1)", "nothing to act on"),
        ("u_t = u_xx = u", "an equation has one ="),
        ("(a*b)_t = 1", "unclear which of a and b is the field"),
        ("y_t = y_xx", "both the field and a variable"),
    ],
)
def test_a_refusal_names_its_cause(text, words):
    assert words in refusal(text).reason


KINETIC = {"text": "f_t + v*f_x = 0", "domain": {"x": (0, 1), "v": (-2, 2)}}


def test_the_domain_names_the_axes_and_dicts_go_by_name():
    statement = statement_of(
        **KINETIC,
        cells={"v": 16, "x": 32},
        boundary={"x": ("f = a", "Neumann")},
        parameters={"a": 2},
    )
    assert statement.fields == ("f",)
    assert [(z.name, z.interval, z.cells, z.boundary) for z in statement.variables] == [
        ("x", (0, 1), 32, ("f = a", "neumann")),
        ("v", (-2, 2), 16, ("zero", "zero")),
    ]
    assert statement_of(statement.text, **statement.arguments()) == statement


def test_the_usual_domain_has_two_spellings_and_one_statement():
    assert statement_of("u_t = u", domain={"x": (0, 1), "y": (-1, 1)}) == statement_of(
        "u_t = u", x=(0, 1)
    )


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("dirichlet", (1, 0, 0)),
        ("neumann", (0, 1, 0)),
        ("u = x*sin(y)*t", (1, 0, 2 * math.sin(0.4) * 0.3)),
        ("u_x = -3*(u - 1)", (3, 1, 3)),
        (r"-y\frac{\partial u}{\partial x} = (u - t)/2", (-0.5, -0.4, -0.15)),
        ("(1, 0)·∇u = 2", (0, 1, 2)),
    ],
)
def test_a_condition_is_value_slope_and_data(condition, expected):
    statement = statement_of("u_t = u_xx", x=(0, 2), boundary={"x": ("zero", condition)})
    _, (kind, *formulas) = statement.conditions("u", "x")
    assert kind == "linear"
    assert [evaluate(f, 0.3, {name("y"): 0.4}) for f in formulas] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x": (0, 1)}, "either the domain or x and y"),
        ({"domain": dict.fromkeys("abcfghjklmn", (0, 1))}, "1 to 10 variables, not 11"),
        ({"domain": {"x": (0, 1), "t": (0, 1)}}, "the run sets its interval"),
        ({"domain": {"x": (0, 1), "sin": (0, 1)}}, "cannot be the name"),
        ({"domain": {"θ": (0, 1), "theta": (0, 1)}}, "theta twice"),
        ({"cells": {"y": 16}}, "unknown variable of the cells 'y'"),
        ({"boundary": {"v": "zero"}}, "needs a condition for x"),
        ({"boundary": {"x": ("periodic", "zero")}}, "periodic at both ends"),
        ({"boundary": {"x": "f^2 = 1"}}, "linear in f and f_x"),
        ({"boundary": {"x": "f_v = 1"}}, "without other derivatives"),
        ({"boundary": {"x": "x*f = 1"}}, "at x = 0 it says nothing of f"),
        ({"boundary": {"x": "f(0, t) = 1"}}, "Write f alone"),
        ({"boundary": {"x": "u = 1"}}, "unknown name u"),
        ({"boundary": "robin"}, "or an equation"),
        ({"initial": "x*y"}, "the domain has x and v, and no y"),
        ({"parameters": {"v": 1}}, "both a variable and a parameter"),
        ({"parameters": {"f": 1}}, "both the field and a parameter"),
        ({"domain": {"x": (0, "L"), "v": (0, 1)}}, "must be a real number"),
        (
            {"text": "u_t = u_xx", "domain": {"x": (0, 1)}, "boundary": ("u = 1", "zero")},
            "two ends go under its name",
        ),
    ],
)
def test_faulty_arguments_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        statement_of(**KINETIC | arguments)
