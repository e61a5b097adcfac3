"""Which of the models that other programs ship can be typed, and run.

The list has the time-dependent models in two dimensions of VisualPDE, py-pde and Chebfun's spin2.
Which they are, and what they need, is model-labelled. The numbers and starts here are our own.
"""

import warnings
from collections.abc import Iterator

from benchmarks.report import table
from benchmarks.timing import Options
from dlra_app.core import MatrixODE, integrator, pde, solve

_DOMAIN, _CELLS = {"x": (-10, 10), "y": (-10, 10)}, 24
_T_END, _ERROR = 0.25, 1e-3
_SPOT, _RIPPLE = "exp(-(x - 1)^2/9 - y^2/6)", "0.1*noise(2)"
_WIND = "psi_y*{0}_x - psi_x*{0}_y"

# Each is the equations, the start and the walls.
_HEAT = "u_t = Δu", _SPOT, "neumann"
_WAVE = "u_tt = Δu", _SPOT, "neumann"
_SWIFT = "u_t = 0.3u - (1 + Δ)²u + u²/2 - u³", _RIPPLE, "periodic"
_CAHN = "c_t = Δμ; μ = c³ - c - Δc", _RIPPLE, "periodic"
_KURAMOTO = "h_t + Δh + Δ²h + |∇h|²/2 = 0", "noise(2)", "periodic"
_LANDAU = "A_t = A + (1 + 0.5i)ΔA - (1 - 1.2i)|A|² A"
_GRAY = "u_t = 0.8Δu - u v² + 0.03(1 - u); v_t = 0.4Δv + u v² - 0.09v"
_SEED = f"u = 1 - {_SPOT}/2; v = {_SPOT}/3"
_SCHNAKENBERG = "u_t = Δu + 0.2 - u + u²v{}; v_t = 20Δv + 1.3 - u²v{}"
_UPSET = f"u = 1.5 + {_SPOT}/5; v = 0.6"
_BRUSSELS = "u_t = Δu + 1.5 - 3.5u + u²v; v_t = 9Δv + 2.5u - u²v"
_GIERER = "a_t = Δa + 0.1 + a²/h - {}*a; h_t = 30Δh + a² - 2h"
_NAGUMO = "v_t = Δv + v - v³/3 - w + 0.3; w_t = 0.08(v + 0.7 - 0.8w)"

TYPED = {
    "VisualPDE": {
        "λ–ω spirals": (
            "u_t = Δu + (1 - s)*u + s*v; v_t = Δv/2 + (1 - s)*v - s*u; s = u² + v²",
            "u = tanh(x); v = tanh(y)",
            "neumann",
        ),
        "advection": ("u_t + (-y, x)·∇u/5 = 0.1Δu", _SPOT, "zero"),
        "heat": _HEAT,
        "heat with sources": ("T_t = ΔT + cos(pi*x/5)*cos(pi*y/10)", "0", "neumann"),
        "Schrödinger": ("i ψ_t = -Δψ/2 + 0.02(x² + y²)ψ", f"{_SPOT}*exp(i*x/2)", "zero"),
        "bistable front": ("u_t = Δu + u(1 - u)(u - 0.3)", _SPOT, "neumann"),
        "Fisher": ("u_t = Δu + u(1 - u)", _SPOT, "neumann"),
        "Ginzburg–Landau": (_LANDAU, "sin(pi*x/10) + i*sin(pi*y/5)", "periodic"),
        "vorticity with a dye": (
            f"w_t + {_WIND.format('w')} = 0.1Δw; s_t + {_WIND.format('s')} = 0.1Δs; Δpsi = -w",
            f"w = x*{_SPOT}; s = cos(pi*x/10)",
            "periodic",
        ),
        "shallow water": (
            "h_t + ∇·(h*(u, v)) = 0; u_t + (u, v)·∇u + 2h_x = 0.2Δu + v/10 - u/50;"
            "v_t + (u, v)·∇v + 2h_y = 0.2Δv - u/10 - v/50",
            f"h = 1 + {_SPOT}/3",
            {"x": "u = 0; neumann", "y": "v = 0; neumann"},
        ),
        "Brusselator": (_BRUSSELS, _UPSET, "periodic"),
        "cross diffusion": (_SCHNAKENBERG.format(" + 2Δv", " + Δu/4"), _UPSET, "periodic"),
        "cyclic competition": (
            "a_t = Δa + a(1 - a - b/2 - 2c); b_t = Δb/3 + b(1 - b - c/2 - 2a);"
            "c_t = Δc/3 + c(1 - c - a/2 - 2b)",
            f"a = {_SPOT}; b = {_SPOT}/2; c = 0.1",
            "neumann",
        ),
        "Gierer–Meinhardt": (_GIERER.format(1), f"a = 2 + {_SPOT}; h = 2", "periodic"),
        "Gierer–Meinhardt in a gradient": (
            _GIERER.format("(1 + x/20)"),
            f"a = 2*{_SPOT}; h = 2",
            "a = 0; neumann",
        ),
        "Schnakenberg": (_SCHNAKENBERG.format("", ""), _UPSET, "periodic"),
        "Gray–Scott in a wind": (_GRAY + " - 0.2v_x - 0.1v_y", _SEED, "neumann"),
        "Gray–Scott": (_GRAY, _SEED, "periodic"),
        "Zakharov–Kuznetsov": ("u_t + u u_x + (Δu)_x = 0", _SPOT, "periodic"),
        "Kuramoto–Sivashinsky": _KURAMOTO,
        "Swift–Hohenberg": _SWIFT,
        "waves in a varying medium": ("u_tt = ∇·((2 + sin(x/2)*sin(y/2))∇u)", *_WAVE[1:]),
        "waves": _WAVE,
        "hostile walls": ("u_t = Δu + u(1 - u)", "exp(noise(2))/10", "zero"),
        "Perona–Malik": ("u_t = ∇·(exp(-|∇u|²)∇u)", f"tanh(x/3) + {_RIPPLE}", "neumann"),
        "hyperbolic Brusselator": (
            "u_tt + u_t = 2Δu + 1.5 - 3.5u + u²v; v_tt + v_t = Δv + 2.5u - u²v",
            _UPSET,
            "neumann",
        ),
        "transient Turing pattern": (
            "u_t = Δu + u - v - u³/40; v_t = 20Δv + v(v + 1)(v - 4) + 10u - v³/40",
            f"u = {_RIPPLE}; v = {_RIPPLE}",
            "periodic",
        ),
        "FitzHugh–Nagumo": (_NAGUMO + " + 5Δw", "v = noise(2)", "periodic"),
        "Keller–Segel": (
            "n_t = ∇·(∇n - 3n/(1 + n²)*∇c) + n(1 - n); c_t = Δc + n - c/5",
            f"n = 1 + {_RIPPLE}; c = 5 + noise(2)",
            "periodic",
        ),
        "Klausmeier": (
            "n_t = Δn + w n² - 0.45n; w_t = Δw + 20w_x + 1.5 - w - w n²",
            f"n = 1 + {_RIPPLE}; w = 1",
            "periodic",
        ),
        "Lorenz": (
            "X_t = ΔX + 10(Y - X); Y_t = ΔY + X*(28 - Z) - Y; Z_t = ΔZ + X*Y - 8Z/3",
            "X = noise(2); Z = 25",
            "periodic",
        ),
        "two coupled layers": (
            "u_1_t = Δu_1 + 2 - 5u_1 + u_1² v_1 + q; v_1_t = 10Δv_1 + 4u_1 - u_1² v_1;"
            "u_2_t = 4Δu_2 + 10 - u_2 - 4p - q; v_2_t = 90Δv_2 + 5(u_2 - p);"
            "p = u_2 v_2/(1 + u_2²); q = u_1 u_2 (u_2 - u_1)/10",
            f"u_1 = 2 + {_RIPPLE}; v_1 = 2; u_2 = 2; v_2 = 5",
            "periodic",
        ),
        "Cahn–Hilliard": _CAHN,
        "plate": ("w_tt + w_t/10 = -∇⁴w - 0.01", _SPOT, "zero"),
        "van der Pol": ("u_tt = Δu + 0.01Δu_t + 3(1 - u²)u_t - u", _RIPPLE, "periodic"),
        "Navier–Stokes in a channel": (
            "u_t + (u, v)·∇u + p_x = Δu/2; v_t + (u, v)·∇v + p_y = Δv/2;"
            "p_t + 4(u_x + v_y) = Δp/2; s_t + (u, v)·∇s = Δs/10",
            f"v = {_SPOT}; p = (10 - x)/20; s = (10 - x)/20",
            {"x": ("p = 1; s = 1; neumann", "p = 0; neumann"), "y": "u = 0; v = 0; neumann"},
        ),
        "convection": (
            f"w_t + {_WIND.format('w')} = Δw/4 + b_x; b_t + {_WIND.format('b')} = Δb/2; Δpsi = -w",
            f"b = {_RIPPLE}",
            {"x": "periodic", "y": ("b_y = -0.1; zero", "zero")},
        ),
    },
    "py-pde": {
        "diffusion": _HEAT,
        "a varying diffusivity": ("c_t = div((1.2 + tanh(x))*grad(c))", _SPOT, "zero"),
        "a wall that varies": (
            *_HEAT[:2],
            {"x": "neumann", "y": ("neumann", "u = sign(x)")},
        ),
        "reaction and diffusion": (
            "a_t = Δa - a*b; b_t = Δb/2 - a*b",
            f"a = {_SPOT}; b = 1",
            "neumann",
        ),
        "an epidemic": (
            "s_t = Δs/5 - 3s*i; i_t = Δi/5 + 3s*i - i/4; r_t = Δr/5 + i/4",
            f"s = 1; i = {_SPOT}/10",
            "neumann",
        ),
        "Swift–Hohenberg": (*_SWIFT[:2], "neumann"),
        "Klein–Gordon": ("u_tt = Δu - 2u", *_WAVE[1:]),
        "waves": _WAVE,
        "Allen–Cahn": ("u_t = Δu + u - u³", _RIPPLE, "neumann"),
        "mixed walls": (
            "u_t = Δu",
            _RIPPLE,
            {"x": ("u_x = -0.2", "u = cos(pi*y/10)"), "y": "periodic"},
        ),
        "Brusselator": (_BRUSSELS, f"u = 1.5; v = 5/3 + {_RIPPLE}", "neumann"),
        "FitzHugh–Nagumo": (_NAGUMO, "v = noise(2); w = noise(2)", "neumann"),
        "Cahn–Hilliard": (*_CAHN[:2], "neumann"),
        "Kuramoto–Sivashinsky": (*_KURAMOTO[:2], "neumann"),
    },
    "Chebfun": {
        "Gray–Scott": (_GRAY, _SEED, "periodic"),
        "Schnakenberg": (_SCHNAKENBERG.format("", ""), _UPSET, "periodic"),
        "Ginzburg–Landau": (_LANDAU, f"{_RIPPLE} + i*{_RIPPLE}", "periodic"),
        "Swift–Hohenberg": _SWIFT,
    },
}
NOT_TYPED = {"a coefficient from a picture": 4, "a shaped domain": 4, "noise in time": 4}


def model(source: str, name: str) -> MatrixODE:
    """One of them, on a small grid."""
    text, start, walls = TYPED[source][name]
    return pde(text, initial=start, boundary=walls, domain=_DOMAIN, cells=_CELLS)


def tally(options: Options) -> None:
    """The models of three other programs: each is typed, and solved to an error on a small grid."""
    names = [(source, name) for source, models in TYPED.items() for name in models]
    names = names[::8] if options.quick else names
    passed = []

    def rows() -> Iterator[list[object]]:
        for source, name in names:
            try:
                ode = model(source, name)
                with warnings.catch_warnings(action="error"):
                    run = solve(ode, t_end=_T_END, relative_error=_ERROR)
                    full = solve(ode, integrator("full-rk3"), dt=_step(ode), t_end=_T_END).solution
            except (ValueError, Warning) as error:
                yield [source, name, "", "", str(error).splitlines()[0]]
                continue
            share = (run.solution - full).norm() / (_ERROR * max(full.norm(), ode.initial.norm()))
            passed.append(share <= 1)
            yield [source, name, len(ode.fields), run.solution.rank, f"{share:.2f}"]

    table(["Program", "Model", "Fields", "Rank", "Error over the target"], rows())
    print(f"{sum(passed)} of these {len(names)} meet a relative error of {_ERROR:g} on {_CELLS}².")
    print("Not typed:", "; ".join(f"{n} need {need}" for need, n in NOT_TYPED.items()), end=".\n\n")


def _step(ode: MatrixODE) -> float:
    """A stable one that divides the run."""
    return _T_END / max(32, int(2 * _T_END / ode.stable_dt(3)) + 1)
