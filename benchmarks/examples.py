"""The examples of waves, systems and fourth order, against dense solutions written by hand."""

from collections.abc import Callable

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.typed.ode import TypedODE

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
