"""`solve(error=)` on problems from the field's papers, for which nothing was tuned.

Each is written as a user would, beside the dense code that such a user would otherwise write. Each
checkout runs this file as a script, so it may use only the names that the first release has.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply
from scipy.stats import gmean, poisson
from threadpoolctl import threadpool_limits

from dlra_app.core import LowRank, MatrixODE, solve

if TYPE_CHECKING:
    from benchmarks.timing import Options

_SHARES = np.linspace(0, 1, 21)  # of the run: the times at which `solve` promises the error
_RELATIVE_ERROR = 1e-3
_MOST_REPEATS = 3  # a round takes minutes in the first release


class UsersProblem(NamedTuple):
    """An equation, and dense code that gives its solution at some even times from 0 on."""

    ode: MatrixODE
    t_end: float
    dense: Callable[[np.ndarray], np.ndarray]


def gramian(side: int = 19) -> UsersProblem:
    """X′ = MX + XMᵀ + BBᵀ, with a dense M = E⁻¹A: a plate that is cooled along seven strips.

    E and A are bilinear finite elements on a graded mesh, at about the rates of a steel rail.
    """
    h = np.diff(np.linspace(0, 1, side) ** 1.5)
    nodes = np.append(h, 0) + np.append(0, h)
    mass = np.diag(nodes / 3) + np.diag(h / 6, 1) + np.diag(h / 6, -1)
    slopes = np.diff(np.eye(side), axis=0)
    stiffness = slopes.T @ (slopes / h[:, None]) + np.diag([2.0, *[0] * (side - 2), 2.0])
    E, A = np.kron(mass, mass), -1e-5 * (np.kron(stiffness, mass) + np.kron(mass, stiffness))
    strips = np.arange(side)[:, None] * 7 // side == np.arange(7)
    B = np.linalg.solve(E, 1e-5 * np.kron(np.eye(side)[:, -1:], mass @ strips))
    M, identity = np.linalg.solve(E, A), sparse.eye_array(side**2)
    ode = MatrixODE(
        terms=[(M, identity), (identity, M)],
        source=LowRank(B, np.eye(7), B),
        initial=np.zeros_like(M),
    )

    def dense(times: np.ndarray) -> np.ndarray:
        values, V = scipy.linalg.eigh(A, E)
        C, sums = V.T @ E @ B, np.add.outer(values, values)
        return np.array([V @ (C @ C.T * np.expm1(t * sums) / sums) @ V.T for t in times])

    return UsersProblem(ode, 4500, dense)


def cahn_hilliard(n: int = 48) -> UsersProblem:
    """uₜ = Δ(u³ − u) − 0.05Δ²u, periodic, with Δ² as three stiff terms."""
    x, L, identity = _periodic(n, 2 * np.pi)
    start = 0.4 * np.outer(np.sin(x), np.sin(2 * x)) + 0.2 * np.cos(np.add.outer(2 * x, x))

    def rhs(t: float, u: LowRank) -> LowRank:
        mu = u.map(lambda value: value**3 - value)
        C, S, D = mu.left, mu.core, mu.right
        return LowRank(L @ C, S, D) + LowRank(C, S, L @ D)

    def slope(u: np.ndarray) -> np.ndarray:
        return _laplace(L, u**3 - u - 0.05 * _laplace(L, u))

    stiff = [(-0.05 * L @ L, identity), (-0.1 * L, L), (identity, -0.05 * L @ L)]
    return UsersProblem(MatrixODE(stiff=stiff, rhs=rhs, initial=start), 1, _by_scipy(slope, start))


def gray_scott(n: int = 48) -> UsersProblem:
    """Two species that react and diffuse, stacked as U = [u; v]."""
    x, L, identity = _periodic(n, 60)
    spot = np.exp(-np.add.outer((x - 30) ** 2, 2 * (x - 30) ** 2) / 40)
    start, rates = np.vstack([1 - spot / 2, spot / 3]), sparse.diags_array([0.2, 0.1])

    def slope(U: np.ndarray) -> np.ndarray:
        u, v = U[:n], U[n:]
        return np.vstack(
            [
                0.2 * _laplace(L, u) + 0.03 * (1 - u) - u * v**2,
                0.1 * _laplace(L, v) - 0.09 * v + u * v**2,
            ]
        )

    def rhs(t: float, U: LowRank) -> LowRank:
        u, v = (LowRank(C, U.core, U.right) for C in (U.left[:n], U.left[n:]))
        w = u.map(lambda u, v: u * v**2, v)
        return LowRank(np.vstack([-w.left, w.left]), w.core, w.right)

    ode = MatrixODE(
        stiff=[(sparse.kron(rates, L), identity), (sparse.kron(rates, identity), L)],
        terms=[(sparse.kron(sparse.diags_array([-0.03, -0.09]), identity), identity)],
        rhs=rhs,
        source=np.vstack([np.full((n, n), 0.03), np.zeros((n, n))]),
        initial=start,
    )
    return UsersProblem(ode, 100, _by_scipy(slope, start))


def wave(n: int = 64) -> UsersProblem:
    """uₜₜ = Δu on the unit square with fixed edges, stacked as U = [u; uₜ]."""
    x, identity = np.arange(1, n + 1) / (n + 1), sparse.eye_array(n)
    L = (n + 1) ** 2 * sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    bump = np.exp(-100 * np.add.outer((x - 0.4) ** 2, (x - 0.55) ** 2))
    start, lower = np.vstack([bump, 0 * bump]), np.array([[0.0, 0.0], [1.0, 0.0]])
    terms = [
        (sparse.block_array([[None, identity], [L, None]]), identity),
        (sparse.kron(lower, identity), L),
    ]
    dense = _by_scipy(lambda U: np.vstack([U[n:], _laplace(L, U[:n])]), start)
    return UsersProblem(MatrixODE(terms=terms, initial=start), 0.5, dense)


def lindblad(n: int = 60) -> UsersProblem:
    """ρ′ = −i[H, ρ] + κ(aρaᴴ − {aᴴa, ρ}/2): a driven Kerr cavity that leaks, from the vacuum."""
    a, identity = sparse.diags_array(np.sqrt(np.arange(1.0, n)), offsets=1), sparse.eye_array(n)
    number = a.T @ a
    H = 0.02 * number @ (number - identity) - 0.5 * number + 1.5 * (a + a.T)
    G = -1j * H - 0.1 * number
    terms = [(G, identity), (identity, G.conj()), (0.2 * a, a)]
    start = np.outer(np.eye(n)[0], np.eye(n)[0]).astype(complex)
    return UsersProblem(MatrixODE(terms=terms, initial=start), 5, _by_exponential(terms, start))


def toggle_switch(n: int = 100) -> UsersProblem:
    """The master equation of two species, each of which represses the making of the other."""
    count, identity = np.arange(float(n)), sparse.eye_array(n)
    birth = sparse.diags_array([[*[-1.0] * (n - 1), 0], np.ones(n - 1)], offsets=[0, -1])
    death = sparse.diags_array([-count, count[1:]], offsets=[0, 1])
    rate = sparse.diags_array(50 / (1 + (count / 16) ** 2))
    terms = [(birth, rate), (rate, birth), (death, identity), (identity, death)]
    start = np.outer(poisson.pmf(count, 12), poisson.pmf(count, 10))
    return UsersProblem(MatrixODE(terms=terms, initial=start), 10, _by_exponential(terms, start))


def burgers(n: int = 256, samples: int = 100) -> UsersProblem:
    """uₜ + (u²/2)ₓ = νuₓₓ, with a column for each sample of a random start and viscosity."""
    x, L, _ = _periodic(n, 1)
    shift = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    slope_of, rng = n / 2 * (shift - shift.T), np.random.default_rng(0)
    viscosity, k = rng.uniform(0.01, 0.02, samples), np.arange(1, 5)
    modes = np.cos(2 * np.pi * np.outer(x, k)) / k**2
    start = np.sin(2 * np.pi * x)[:, None] + 0.1 * modes @ rng.standard_normal((4, samples))

    def rhs(t: float, u: LowRank) -> LowRank:
        flux = u.map(lambda value: value**2 / 2)
        return LowRank(-(slope_of @ flux.left), flux.core, flux.right)

    ode = MatrixODE(stiff=[(L, sparse.diags_array(viscosity))], rhs=rhs, initial=start)
    dense = _by_scipy(lambda u: L @ u * viscosity - slope_of @ (u**2 / 2), start)
    return UsersProblem(ode, 0.5, dense)


PROBLEMS: dict[str, Callable[[], UsersProblem]] = {
    "A Gramian with a dense E⁻¹A": gramian,
    "Cahn–Hilliard": cahn_hilliard,
    "Gray–Scott": gray_scott,
    "The wave equation": wave,
    "A Lindblad equation": lindblad,
    "A master equation": toggle_switch,
    "Burgers with 100 samples": burgers,
}


def _periodic(n: int, length: float) -> tuple[np.ndarray, Any, Any]:
    """The points, the second difference and the identity."""
    shift, identity = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n), sparse.eye_array(n)
    L = (n / length) ** 2 * (shift + shift.T - 2 * identity)
    return length * np.arange(n) / n, L.tocsr(), identity


def _laplace(L: Any, u: np.ndarray) -> np.ndarray:
    return L @ u + (L @ u.T).T


def _by_scipy(
    slope: Callable[[np.ndarray], np.ndarray], start: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    def dense(times: np.ndarray) -> np.ndarray:
        def flat(t: float, entries: np.ndarray) -> np.ndarray:
            return slope(entries.reshape(start.shape)).ravel()

        result = solve_ivp(flat, (0, times[-1]), start.ravel(), t_eval=times, rtol=1e-7, atol=1e-9)
        return result.y.T.reshape(-1, *start.shape)

    return dense


def _by_exponential(terms: list[Any], start: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    def dense(times: np.ndarray) -> np.ndarray:
        matrix = sum(sparse.kron(A, B, format="csr") for A, B in terms)
        return expm_multiply(matrix, start.ravel(), 0, times[-1], len(times)).reshape(
            -1, *start.shape
        )

    return dense


def users_problems(options: "Options") -> None:
    """`solve(error=…)` on problems that nothing was tuned for, beside dense code and --against."""
    from benchmarks.against import measured_in
    from benchmarks.report import figure, grid_of, spread, table

    names = ["The wave equation"] if options.quick else list(PROBLEMS)
    folders = [Path(__file__).parents[1], *filter(None, [options.against])]
    rounds = [
        [measured_in(folder, __file__, *names) for folder in folders]
        for _ in range(min(options.repeats, _MOST_REPEATS))
    ]
    rows, gains = [], []
    for name in names:
        own = rounds[0][0][name]
        here, *there = np.array([[side[name]["seconds"] for side in pair] for pair in rounds]).T
        row = [name, grid_of(*own["shape"]), f"`{own['method']}`", own["rank"]]
        row += [f"{own['error']:.2f}", spread(here), f"{own['set-up']:.0%}", figure(own["dense"])]
        rows.append(row + [spread(other / here) for other in there])
        gains += [np.median(other / here) for other in there]
    headings = ["Problem", "U", "Its choice", "Rank", "Error over target", "CPU s", "Set-up"]
    table([*headings, "Dense code, s", *["Times as fast as the other"] * bool(gains)], rows)
    if gains:
        print(f"The geometric mean of the last column is {figure(gmean(gains))}.\n")


def measured(problem: UsersProblem) -> dict[str, Any]:
    """The figures of one call. Its set-up is all that it spends outside steps."""
    ode, t_end, dense = problem
    times, started = t_end * _SHARES, time.process_time()
    truth = dense(times)
    dense_seconds = time.process_time() - started
    target = _RELATIVE_ERROR * float(np.linalg.norm(truth, axis=(1, 2)).max())
    started = time.process_time()
    run = solve(ode, t_end=t_end, error=target, save_at=times)
    seconds = time.process_time() - started
    if run.status != "finished":
        raise RuntimeError(run.message)
    errors = [np.linalg.norm(u.to_dense() - U) for u, U in zip(run.snapshots, truth, strict=True)]
    return {
        "shape": ode.shape,
        "method": run.integrator.name,
        "rank": int(run.ranks.max()),
        "error": max(errors) / target,
        "seconds": seconds,
        "set-up": 1 - run.seconds / seconds,
        "dense": dense_seconds,
    }


if __name__ == "__main__":
    solve(wave(4).ode, t_end=0.01, error=1)  # lazy imports are not timed
    with threadpool_limits(1):
        print(json.dumps({name: measured(PROBLEMS[name]()) for name in sys.argv[1:]}))
