"""Whether `solve(error=…)` can be trusted: seeded problems with the parts that are easy to lose."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from benchmarks.report import table
from benchmarks.timing import Options
from dlra_app.core import MatrixODE, Run, solve
from dlra_app.core.checks import Array
from dlra_app.display.notation import scientific

_COUNT = 200
_MOST_SECONDS = 45  # a few slow trials would otherwise take most of the section's time


class Trial(NamedTuple):
    """A problem, what is hard about it, its target, and its solution at 21 times."""

    ode: MatrixODE
    features: list[str]
    t_end: float
    error: float
    truth: Callable[[float], Array]

    def solved(self, seconds: float = math.inf) -> Run:
        """With default settings, and cancelled after this much CPU time."""
        deadline = time.process_time() + seconds
        return solve(
            self.ode,
            t_end=self.t_end,
            error=self.error,
            reference=self.truth,
            cancel=lambda: time.process_time() > deadline,
        )


def random_trial(seed: int) -> Trial:
    """U′ = c(t) AU + UBᵀ + g(t) G − κU³, with A a sum of modes in a random basis."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    t_end, error = between(0.1, 100), between(1e-4, 3e-2)
    m, n = rng.integers(66, 80, 2) if rng.random() < 0.15 else rng.integers(8, 20, 2)
    # Rates are in units of 1/t_end. Each mode has a block of A, and its size at the start.
    modes: list[tuple[Any, float]] = [([[-rng.random()]], 1.0), ([[-3 * rng.random()]], 0.3)]
    features, has = [], rng.random(7) < [0.6, 0.4, 0.5, 0.3, 0.3, 0.2, 0.2]
    if has[0]:
        size = between(1e-10, 1e-3)
        rate, turn = math.log(between(0.1, 1) / size), between(1, 400) * (rng.random() < 0.4)
        modes.append(([[rate, turn], [-turn, rate]], size))
        features.append(
            f"a seed of {scientific(size, 1)}" + f" that turns {turn:.0f} rad" * (turn > 0)
        )
    if has[1]:
        turn, damping = between(30, 2000), rng.random()
        modes.append(([[-damping, turn], [-turn, -damping]], error * between(0.3, 10)))
        features.append(f"a wave of {turn:.0f} rad")
    fastest = between(1e3, 1e4) if has[3] else 3.0
    while (used := sum(len(block) for block, _ in modes)) < m:
        modes.append(([[-between(1, fastest)]], 0.1 * (used % 2) * (used < 9)))
    left, right = (np.linalg.qr(rng.standard_normal((side, side)))[0] for side in (m, n))
    left = left @ (np.eye(m) + has[4] * np.triu(rng.standard_normal((m, m)), 1) / m**0.5)
    A = left @ block_diag(*(block for block, _ in modes)) @ np.linalg.inv(left) / t_end
    B = right @ np.diag(-rng.random(n)) @ right.T / t_end
    sizes = np.concatenate([np.eye(len(block))[0] * size for block, size in modes])[: min(m, n)]
    start = left[:, : len(sizes)] * sizes @ right[:, : len(sizes)].T
    features += [word for word, k in (("stiff", 3), ("not normal", 4), ("cubic", 5)) if has[k]]

    centre, width = rng.uniform(0.02, 0.98) * t_end, between(3e-4, 1e-2) * t_end
    is_box, G = rng.random() < 0.5, np.outer(left[:, 0], rng.standard_normal(n)) / n**0.5

    def pulse(t: float) -> float:
        z = (t - centre) / width
        return (float(abs(z) < 0.5) if is_box else math.exp(-math.pi * z * z)) / width

    parts: dict[str, Any] = {"terms": [(A, np.eye(n)), (np.eye(m), B)]}
    if has[2]:
        features.append(f"a pulse {scientific(width / t_end, 1)} wide")
        if has[6]:
            parts["terms"].append((np.eye(m), np.eye(n), pulse))
        else:
            parts["source"] = lambda t: pulse(t) * G
    if has[5]:
        parts["rhs"] = lambda t, u: u.map(lambda entry: -(entry**3) / t_end)

    def slope(t: float, U: Array) -> Array:
        forcing = has[2] * pulse(t) * (U if has[6] else G)
        return A @ U + U @ B.T + forcing - has[5] * U**3 / t_end

    edges = centre + width * np.array([-0.5, 0.5] if is_box else [-4, -1, 0, 1, 4])
    truth = _dense_solution(slope, start, np.linspace(0, t_end, 21), edges)
    return Trial(MatrixODE(initial=start, **parts), features, t_end, error, truth)


def _dense_solution(
    slope: Callable[[float, Array], Array], start: Array, times: Array, edges: Array
) -> Callable[[float], Array]:
    """By SciPy, from each of the times and the pulse's edges to the next."""
    found = {0.0: start}
    for a, b in itertools.pairwise(np.union1d(times, edges.clip(0, times[-1])).tolist()):

        def flat(t: float, y: Array, a: float = a, b: float = b) -> Array:
            inside = min(max(t, a + 1e-9 * (b - a)), b - 1e-9 * (b - a))
            return slope(inside, y.reshape(start.shape)).ravel()

        ivp = solve_ivp(flat, (a, b), found[a].ravel(), "DOP853", [b], rtol=1e-11, atol=1e-15)
        found[b] = ivp.y[:, -1].reshape(start.shape)
    return found.__getitem__


def trust(options: Options) -> None:
    """`solve(error=…)` on seeded random problems, against SciPy on the whole grid."""
    shares = []

    def misses() -> Iterator[list[str]]:
        for seed in range(2 if options.quick else _COUNT):
            trial = random_trial(seed)
            run = trial.solved(_MOST_SECONDS)
            share = run.worst_error / trial.error
            shares.extend([share] * (run.status == "finished"))
            if run.status != "finished" or share > 1:
                yield [str(seed), ", ".join(trial.features), run.status, f"{share:.2g}"]

    table(["Seed of a miss", "Its parts", "Status", "Error over target"], misses())
    print(f"{len(shares)} finished, with errors of at most {max(shares):.2g} of the target.")
