"""Typed equations to start from."""

from typing import Any, NamedTuple


class Example(NamedTuple):
    """A title, what to watch, an end time that shows it, and a table with `TYPED_KEYS`."""

    title: str
    sentence: str
    t_end: float
    table: dict[str, Any]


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
}
