"""The examples of waves, systems and fourth order, against dense solutions written by hand."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.report import figure, table
from benchmarks.timing import Options
from dlra_app.core import pde, solve
from dlra_app.core.checks import Array
from dlra_app.core.equation.problem import grid_in_words
from dlra_app.core.typed.ode import TypedODE
from dlra_app.display.notation import scientific
from dlra_app.experiment import propose, run_experiment
from dlra_app.experiment.typed_examples import EXAMPLES

TARGET = 1e-2  # relative
_GHOSTS = {"periodic": ("wrap", 1), "zero": ("edge", -1)}  # otherwise no slope


class _Grid:
    """Five-point Laplacians, and first derivatives by Fourier series. Its cells are square."""

    def __init__(self, ode: TypedODE) -> None:
        axis = ode.statement.variables[0]
        self.h = (axis.interval[1] - axis.interval[0]) / axis.cells
        self._mode, self._sign = _GHOSTS.get(axis.boundary[0], ("edge", 1))
        self._k = 2 * np.pi * np.fft.fftfreq(axis.cells, self.h)

    def laplace(self, u: Array) -> Array:
        U = self._sign * np.pad(u, 1, self._mode)  # type: ignore[call-overload]
        U[1:-1, 1:-1] = u
        return (U[2:, 1:-1] + U[:-2, 1:-1] + U[1:-1, 2:] + U[1:-1, :-2] - 4 * u) / self.h**2

    def x(self, u: Array) -> Array:
        return self.y(u.T).T

    def y(self, u: Array) -> Array:
        return np.fft.ifft(1j * self._k * np.fft.fft(u)).real

    def inverse_laplace(self, u: Array) -> Array:
        squares = np.add.outer(self._k**2, self._k**2)
        return -np.fft.ifft2(np.fft.fft2(u) / np.where(squares, squares, np.inf)).real


def _drum(D: _Grid, u: Array, v: Array, g: float, c: float) -> list[Array]:
    return [v, c**2 * D.laplace(u) - g * v]


def _gray_scott(
    D: _Grid, u: Array, v: Array, a: float, b: float, F: float, k: float
) -> list[Array]:
    return [a * D.laplace(u) - u * v * v + F * (1 - u), b * D.laplace(v) + u * v * v - (F + k) * v]


def _spiral(D: _Grid, u: Array, v: Array, r: float, b: float) -> list[Array]:
    return [D.laplace(u) + (u - u * u * u / 3 - v) / r, r * (u + b - v / 2)]


def _dam_break(D: _Grid, h: Array, p: Array, q: Array, g: float) -> list[Array]:
    """Periodic, which a start with both mirror symmetries cannot tell from solid walls."""
    fluxes = (p, q), (p * p / h + g * h * h / 2, p * q / h), (p * q / h, q * q / h + g * h * h / 2)
    return [-D.x(along_x) - D.y(along_y) for along_x, along_y in fluxes]


def _vortices(D: _Grid, w: Array, nu: float) -> list[Array]:
    psi = D.inverse_laplace(-w)
    return [D.x(psi) * D.y(w) - D.y(psi) * D.x(w) + nu * D.laplace(w)]


def _cahn_hilliard(D: _Grid, u: Array, g: float) -> list[Array]:
    return [D.laplace(u * u * u - u - g * D.laplace(u))]


def _swift_hohenberg(D: _Grid, u: Array, r: float) -> list[Array]:
    return [(r - 1) * u - D.laplace(2 * u + D.laplace(u)) - u * u * u]


def _kuramoto_sivashinsky(D: _Grid, u: Array) -> list[Array]:
    return [-D.laplace(u + D.laplace(u)) - (D.x(u) ** 2 + D.y(u) ** 2) / 2]


SLOPES: dict[str, Callable[..., list[Array]]] = {
    "drum": _drum,
    "gray-scott": _gray_scott,
    "spiral": _spiral,
    "dam-break": _dam_break,
    "vortices": _vortices,
    "cahn-hilliard": _cahn_hilliard,
    "swift-hohenberg": _swift_hohenberg,
    "kuramoto-sivashinsky": _kuramoto_sivashinsky,
}


def typed(name: str, **changes: Any) -> TypedODE:
    """An example's problem, as a script would make it."""
    arguments = EXAMPLES[name].table | changes
    return pde(arguments.pop("equation"), initial=arguments.pop("start"), **arguments)


def error_of(name: str, t_end: float) -> float:
    """That of `solve(relative_error=TARGET)` at the end, relative to the largest norm."""
    ode = typed(name)
    grid, parameters = _Grid(ode), dict(ode.statement.parameters)
    start = ode.initial.to_dense().reshape(len(ode.fields), -1, ode.shape[1]) / grid.h

    def slope(t: float, u: Array) -> Array:
        return np.ravel(SLOPES[name](grid, *u.reshape(start.shape), **parameters))

    times = np.linspace(0, t_end, 9)
    dense = solve_ivp(slope, (0, t_end), start.ravel(), t_eval=times, rtol=1e-7, atol=1e-9).y
    run = solve(ode, t_end=t_end, relative_error=TARGET)
    distance = np.linalg.norm(run.solution.to_dense().ravel() / grid.h - dense[:, -1])
    return float(distance / np.linalg.norm(dense, axis=0).max())


def examples(options: Options) -> None:
    """The typed examples of systems: their races, and `solve(error=)` against dense solutions."""

    def row(name: str) -> list[str]:
        t_end, started, times = EXAMPLES[name].t_end, options.clock(), []
        race = propose(typed(name), t_end=t_end)
        last = run_experiment(race, on_frame=lambda _: times.append(options.clock() - started))
        lane = last.frames[-1].lanes[0]
        seconds = figure(times[1]), figure(times[-1])
        error = scientific(error_of(name, t_end / 8), 2)
        return [f"`{name}`", grid_in_words(race.ode), *seconds, str(lane.ranks.max()), error]

    print(f"Errors are after an eighth of the race, for a relative target of {TARGET:g}. The dense")
    print("code takes first derivatives by Fourier series, so those errors hold our grid's too.\n")
    headings = ["Example", "Grid", "First step, s", "Race, s", "Largest rank", "Error"]
    table(headings, map(row, SLOPES))
