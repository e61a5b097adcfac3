"""Typed equations to start from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dlra_app.core.typed.table import statement_in, table_of


class Example(NamedTuple):
    """A title, what to watch, an end time that shows it, and a table with `TYPED_KEYS`.

    `tol_rate` is τ/Δt, where one has been checked against the full grid. It stands in for a
    proposed τ, as a preset's does: probing a pattern that grows takes seconds.
    """

    title: str
    sentence: str
    t_end: float
    table: dict[str, Any]
    tol_rate: float | None = None


def checked_tol_rate(table: Mapping[str, Any]) -> float | None:
    """That of the example with this table's texts and domain, whatever its parameters and grid."""
    for example in EXAMPLES.values():
        if example.table["equation"] == table.get("equation"):
            own = table_of(statement_in(example.table))
            if all(own.get(key) == table.get(key) for key in ("start", "x", "y")):
                return example.tol_rate
    return None


_PI = ["-pi", "pi"]

EXAMPLES = {
    "heat": Example(
        "Heat",
        "Diffusion smooths a slanted bar, and its rank falls.",
        0.5,
        {
            "equation": "u_t = d*laplace(u)",
            "start": "exp(-60*(x - y)^2 - 2*(x + y)^2)",
            "parameters": {"d": 0.2},
        },
    ),
    "rotation": Example(
        "Rotation",
        "A bar turns. Its rank climbs as it slants, and dips when it lies along an axis again.",
        3.0,
        {
            "equation": "u_t = w*(y*u_x - x*u_y)",
            "start": "exp(-8*x^2 - 60*y^2)",
            "parameters": {"w": 1.0},
        },
    ),
    "stirring": Example(
        "Stirring",
        "Four eddies draw a spot into spirals, and the rank climbs as they wind up.",
        8.0,
        {
            "equation": "u_t + sin(x)*cos(y)*u_x - cos(x)*sin(y)*u_y = d*laplace(u)",
            "start": "exp(-2*((x - 1)^2 + (y - 0.5)^2))",
            "x": _PI,
            "y": _PI,
            "boundary": "periodic",
            "parameters": {"d": 0.01},
        },
    ),
    "burgers": Example(
        "Burgers",
        "A hill steepens into a front. The front is slanted, so it takes rank.",
        1.0,
        {
            "equation": "u_t + u*u_x + u*u_y = nu*laplace(u)",
            "start": "exp(-10*((x + 0.3)^2 + (y + 0.3)^2))",
            "parameters": {"nu": 0.02},
        },
    ),
    "fisher": Example(
        "Fisher's front",
        "A population spreads as a ring. The rank falls again when it has filled the square.",
        2.0,
        {
            "equation": "u_t = d*laplace(u) + r*u*(1 - u)",
            "start": "exp(-20*((x - 0.3)^2 + y^2))",
            "boundary": "reflecting",
            "parameters": {"d": 0.02, "r": 8.0},
        },
    ),
    "allen-cahn": Example(
        "Allen–Cahn",
        "A faint pattern sharpens into the phases 1 and −1, and the rank grows with their borders.",
        6.0,
        {
            "equation": "u_t = d*laplace(u) + u - u^3",
            "start": "0.2*sin(x)*sin(y) + 0.1*cos(2*x + y)",
            "x": _PI,
            "y": _PI,
            "boundary": "periodic",
            "parameters": {"d": 0.03},
        },
    ),
    "schroedinger": Example(
        "Schrödinger",
        "A wave packet swings in a well. Only the coupling c ties x to y: at c = 0 the rank is 1.",
        4.0,
        {
            "equation": "i*u_t = -laplace(u)/2 + (x^2 + y^2 + c*x*y)/2*u",
            "start": "exp(-(x - 2)^2 - y^2/2)",
            "x": [-6, 6],
            "y": [-6, 6],
            "cells": 80,
            "parameters": {"c": 0.8},
        },
    ),
    "kinetic": Example(
        "Particles that collide",
        "Particles move at the speed y. Collisions even out the speeds, so the rank stops growing.",
        3.0,
        {
            "equation": "u_t + y*u_x = k*(mean(u) - u)",
            "start": "exp(-30*x^2 - 8*(y - 0.4)^2)",
            "boundary": ["periodic", "zero"],
            "parameters": {"k": 3.0},
        },
    ),
    "drum": Example(
        "A drum",
        "A tap sends out a ring. The rank climbs until the ring has crossed the drum, and then "
        "hardly at all.",
        4.0,
        {
            "equation": "u_tt + g*u_t = c^2*laplace(u)",
            "start": "exp(-40*((x - 0.3)^2 + (y - 0.2)^2))",
            "parameters": {"g": 0.1, "c": 1.0},
        },
    ),
    "gray-scott": Example(
        "Gray–Scott spots",
        "A spot divides again and again, and the rank climbs as the spots multiply.",
        1200.0,
        {
            "equation": "u_t = a*laplace(u) - u*v^2 + F*(1 - u); "
            "v_t = b*laplace(v) + u*v^2 - (F + k)*v",
            "start": {"u": "1 - exp(-(x^2 + 2*y^2)/40)/2", "v": "exp(-(x^2 + 2*y^2)/40)/3"},
            "x": [-40, 40],
            "y": [-40, 40],
            "boundary": "periodic",
            "cells": 64,
            "parameters": {"a": 0.2, "b": 0.1, "F": 0.022, "k": 0.058},
        },
        tol_rate=2e-5,
    ),
    "spiral": Example(
        "FitzHugh–Nagumo spiral",
        "A broken front curls into a spiral. It runs at every angle, so the rank gets high.",
        24.0,
        {
            "equation": "u_t = laplace(u) + (u - u^3/3 - v)/r; v_t = r*(u + b - v/2)",
            "start": {"u": "-1.8*tanh(y)", "v": "0.6*tanh(x/2)"},
            "x": [-22, 22],
            "y": [-22, 22],
            "boundary": "neumann",
            "cells": 64,
            "parameters": {"r": 0.3, "b": 0.7},
        },
        tol_rate=0.05,
    ),
    "dam-break": Example(
        "A dam break",
        "A round column of water collapses. The rank climbs as its front widens and steepens.",
        0.5,
        {
            "equation": "h_t + p_x + q_y = 0; "
            "p_t + (p^2/h + g*h^2/2)_x + (p*q/h)_y = 0; "
            "q_t + (p*q/h)_x + (q^2/h + g*h^2/2)_y = 0",
            "start": {"h": "1 + exp(-((x^2 + y^2)/0.12)^2)"},
            "boundary": ["p = 0; neumann", "q = 0; neumann"],
            "cells": 48,
            "parameters": {"g": 1.0},
        },
        tol_rate=0.01,
    ),
    "vortices": Example(
        "Merging vortices",
        "Two vortices merge. The rank climbs as they throw off arms, and then levels off.",
        24.0,
        {
            "equation": "w_t + psi_y*w_x - psi_x*w_y = nu*laplace(w); laplace(psi) = -w",
            "start": "exp(-3*((x - 0.8)^2 + y^2)) + exp(-3*((x + 0.8)^2 + y^2))",
            "x": _PI,
            "y": _PI,
            "boundary": "periodic",
            "cells": 64,
            "parameters": {"nu": 0.002},
        },
        tol_rate=3e-4,
    ),
    "cahn-hilliard": Example(
        "Cahn–Hilliard",
        "A mixture separates into a maze of two phases. Its rank is high, so low rank saves "
        "nothing here.",
        24.0,
        {
            "equation": "u_t = laplace(mu); mu = u^3 - u - g*laplace(u)",
            "start": "0.2*noise(2)",
            "x": [0, 44],
            "y": [0, 44],
            "boundary": "periodic",
            "cells": 48,
            "parameters": {"g": 1.0},
        },
        tol_rate=0.01,
    ),
    "swift-hohenberg": Example(
        "Swift–Hohenberg",
        "Noise orders itself into stripes. They run at every angle, so the rank is high.",
        32.0,
        {
            "equation": "u_t = (r - 1)*u - 2*laplace(u) - laplace(laplace(u)) - u^3",
            "start": "0.1*noise(1)",
            "x": [0, 44],
            "y": [0, 44],
            "boundary": "periodic",
            "cells": 64,
            "parameters": {"r": 0.4},
        },
        tol_rate=2e-3,
    ),
    "kuramoto-sivashinsky": Example(
        "Kuramoto–Sivashinsky",
        "A flame front wrinkles into cells that never settle. The rank climbs, and stays high.",
        20.0,
        {
            "equation": "u_t + laplace(u) + laplace(laplace(u)) + |grad(u)|^2/2 = 0",
            "start": "noise(3)",
            "x": [0, 32],
            "y": [0, 32],
            "boundary": "periodic",
            "cells": 48,
        },
        tol_rate=5e-3,
    ),
    "heat-3d": Example(
        "Heat in a cube",
        "Diffusion smooths a rod that lies along the cube's diagonal, and both bonds lose rank.",
        0.5,
        {
            "equation": "u_t = d*(u_xx + u_yy + u_zz)",
            "start": "exp(-20*(x - y)^2 - 20*(y - z)^2 - 6*y^2)",
            "cells": 64,
            "parameters": {"d": 0.1},
        },
    ),
    "fokker-planck-6d": Example(
        "Fokker–Planck, typed",
        "Each of six variables follows the one before it. That ties them together, so the ranks "
        "climb; at c = 0 they stay 1.",
        1.0,
        {
            "equation": "f_t = laplace(f)/2 + (x1*f)_x1 + "
            + " + ".join(f"((x{k + 1} - c*x{k})*f)_x{k + 1}" for k in range(1, 6)),
            "start": "exp(-((x1 - 1.5)^2 + x2^2 + x3^2 + x4^2 + x5^2 + x6^2)/0.6)",
            "domain": {f"x{k}": [-4, 4] for k in range(1, 7)},
            "boundary": "reflecting",
            "cells": 32,
            "parameters": {"c": 0.5},
        },
    ),
    "uncertain-heat": Example(
        "An uncertain diffusivity",
        "One run spreads a spot for every k from 0.1 to 1. The deviation is largest at the spot's "
        "centre.",
        0.1,
        {
            "equation": "u_t = k*laplace(u)",
            "start": "exp(-15*((x - 0.2)^2 + y^2))",
            "cells": 64,
            "parameters": {"k": [0.1, 1.0]},
        },
    ),
}
