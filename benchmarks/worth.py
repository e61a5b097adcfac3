"""Should I use low rank? Time and memory to equal error, against full rank and SciPy."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from benchmarks.equal_error import (
    Course,
    Found,
    Twins,
    fastest,
    fewest_steps,
    loosest_tol,
    peak_bytes,
)
from benchmarks.report import figure, table
from benchmarks.timing import Options
from dlra_app.core import LowRank, MatrixODE, integrator, problem, solve
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.matrices.dense import FullRank
from dlra_app.display.notation import scientific

_SAMPLES = 8
_HOPELESS = 3  # a SciPy method that is this much slower than our full rank stays off finer grids
EULER, RK3 = Twins("rapc-proj", "full-euler", {}), Twins("rapc-rk3", "full-rk3", {})
NINE = Twins("rapc-rk3", "full-rk3", {"stages": 9})
THIRD, FOURTH = (Twins("rapc-implicit", "full-implicit", {"order": order}) for order in (3, 4))


class Case(NamedTuple):
    """A problem, and for each error the methods that can be the fastest. The last is the truth's.

    Attributes:
        cells: For each grid.
        truth_steps: The least steps of the run that stands in for the solution.
    """

    name: str
    options: dict[str, Any]
    t_end: float
    cells: tuple[int, ...]
    methods: dict[float, tuple[Twins, ...]]
    scipy_methods: tuple[str, ...]
    truth_steps: int = 0

    def on(self, cells: int, samples: int) -> Course:
        """The problem on this grid, with its truth."""
        course = Course(problem(self.name, cells=cells, **self.options), self.t_end, samples)
        twins = self.methods[min(self.methods)][-1]
        stable = course.steps_near(0, integrator(twins.full, **twins.options))
        course.settle_truth(twins, min(self.methods), max(self.truth_steps, 2 * stable))
        return course


CASES = (
    Case(
        "rotating-box",
        {},
        0.25,
        (64, 256, 1024),
        {1e-2: (EULER, NINE), 5e-4: (NINE,)},
        ("RK23",),
        96,
    ),
    Case("heat", {}, 1, (64, 256, 1024), {1e-3: (FOURTH,), 1e-5: (FOURTH,)}, ("BDF",)),
    Case(
        "relaxation",
        {"epsilon": 1e-3},
        0.06,
        (32, 128, 256),
        {1e-3: (FOURTH,), 1e-5: (FOURTH,)},
        ("BDF",),
        160,
    ),
    Case(
        "allen-cahn",
        {},
        10,
        (64, 256, 1024),
        {1e-2: (THIRD,), 1e-3: (THIRD,)},
        ("RK23", "BDF"),
        320,
    ),
    Case("landau", {}, 5, (64, 256, 512), {1e-3: (RK3,), 1e-5: (RK3,)}, ("RK23", "RK45"), 800),
)


class _Rival(NamedTuple):
    name: str
    seconds: float
    peak: int


def low_rank_against_full(options: Options) -> None:
    """Should I use low rank? Time and peak bytes to equal error, against the faster rival."""
    headings = ["Problem", "Grid", "Error", "Low rank, s", "Its rank", "Full rank, s", "SciPy, s"]
    rows = (row for case in CASES for row in _rows(case, options))
    with one_blas_thread():
        table([*headings, "Speed-up", "Peak MB, ours and the rival's"], rows)


def _rows(case: Case, options: Options) -> Iterator[list[str]]:
    guesses: dict[tuple[float, int], tuple[float, float]] = {}  # steps and τ, from the last grid
    scipy_methods = dict.fromkeys(case.methods, case.scipy_methods)
    for cells in case.cells[:1] if options.quick else case.cells:
        course = case.on(cells, _SAMPLES)
        for error, candidates in case.methods.items():
            pairs = [
                search(course, twins, error, *guesses.get((error, k), (16, error / 30)))
                for k, twins in enumerate(candidates)
            ]
            guesses |= {(error, k): _guess(*pair) for k, pair in enumerate(pairs)}
            low, full = (fastest(list(side), error) for side in zip(*pairs, strict=True))
            if low is None or full is None:
                raise RuntimeError(f"the search missed {error:g} on {case.name}: {pairs}")
            others = [_by_scipy(course, name, error, options) for name in scipy_methods[error]]
            scipy_methods[error] = tuple(
                o.name for o in others if o.seconds < _HOPELESS * full.seconds
            )
            other = min(others, key=lambda rival: rival.seconds, default=None)
            ours = _Rival("", full.seconds, course.peak_bytes(full))
            rival = other if other and other.seconds < ours.seconds else ours
            yield [
                f"`{case.name}`",
                f"{course.ode.shape[0]:,}²",
                scientific(error, 1),
                figure(low.seconds),
                str(low.rank),
                figure(full.seconds),
                f"{figure(other.seconds)} ({other.name})" if other else "",
                f"**{rival.seconds / low.seconds:.2g}×**",
                f"{figure(course.peak_bytes(low) / 1e6)}, {figure(rival.peak / 1e6)}",
            ]


def search(
    course: Course, twins: Twins, error: float, steps: float, tol: float
) -> tuple[Found, Found]:
    """The fastest low-rank and full-rank runs that meet the error, or else the last ones."""
    runs = fewest_steps(course, integrator(twins.full, **twins.options), error, steps)
    full = fastest(runs, error) or runs[-1]
    runs = loosest_tol(course, twins, error, full, tol)
    return fastest(runs, error) or runs[-1], full


def _guess(low: Found, full: Found) -> tuple[float, float]:
    return full.steps, traits_of(low.method).tol or 0.0


def _by_scipy(course: Course, method: str, error: float, options: Options) -> _Rival:
    """`solve_ivp` on our own F, at the loosest tolerance that will do, in half decades."""
    ode = course.ode
    truth = [_truth_at(course, index) for index in range(len(course.times))]
    jacobian = {"jac": _linear_part(ode)} if method == "BDF" else {}

    def slope(t: float, u: np.ndarray) -> np.ndarray:
        return ode.rhs(t, FullRank(u.reshape(ode.shape))).as_array().ravel()

    def run(tol: float, times: np.ndarray) -> Any:
        start = ode.initial.to_dense().ravel()
        atol = tol / math.sqrt(start.size)  # SciPy's norm is a mean over the entries
        return solve_ivp(
            slope, (0, times[-1]), start, method, times, rtol=1e-12, atol=atol, **jacobian
        )

    for exponent in range(-1, 8):
        tol, started = error / 10 ** (exponent / 2), options.clock()
        result = run(tol, course.times)
        seconds = options.clock() - started
        if result.success and np.linalg.norm(result.y.T - truth, axis=1).max() <= error:
            return _Rival(
                method, seconds, peak_bytes(lambda tol=tol: run(tol, course.times[:1] / 8))
            )  # type: ignore[misc]
    return _Rival(method, math.inf, 0)


def _truth_at(course: Course, index: int) -> np.ndarray:
    truth = course.truth
    u: LowRank = truth(course.times[index]) if callable(truth) else truth.snapshots[index]
    return u.to_dense().ravel()


def _linear_part(ode: MatrixODE) -> Any:
    terms = (*ode.parts.stiff, *ode.parts.terms)
    as_sparse = [[sparse.csr_array(X @ np.eye(X.shape[1])) for X in term[:2]] for term in terms]
    return sum(sparse.kron(A, B, format="csc") for A, B in as_sparse)


def cost_of_asking(options: Options) -> None:
    """`solve(error=…)`, against one run of its method at the fastest Δt and τ of a search."""

    def rows() -> Iterator[list[str]]:
        for case in CASES[:2] if options.quick else CASES:
            course = case.on(case.cells[0 if options.quick else 1], samples=20)
            for error in case.methods:
                started = options.clock()
                run = solve(course.ode, t_end=course.t_end, error=error, save_at=course.times)
                seconds, traits = options.clock() - started, traits_of(run.integrator)
                twins = RK3 if traits.explicit else {3: THIRD, 4: FOURTH}[traits.order]
                tuned, _ = search(course, twins, error, 20, error / 30)
                if run.status != "finished" or tuned.error > error:
                    raise RuntimeError(f"{error:g} was missed on {case.name}: {run}, {tuned}")
                distances = (
                    u.to_dense().ravel() - _truth_at(course, k) for k, u in enumerate(run.snapshots)
                )
                yield [
                    f"`{case.name}`, {course.ode.shape[0]}²",
                    scientific(error, 1),
                    f"`{traits.name}`",
                    scientific(run.estimated_error, 2),
                    scientific(max(map(np.linalg.norm, distances)), 2),
                    figure(seconds),
                    figure(tuned.seconds),
                    f"{seconds / tuned.seconds:.1f}",
                ]

    headings = [
        "Problem",
        "Target",
        "Its choice",
        "Estimate",
        "Error",
        "The call, s",
        "One tuned run, s",
    ]
    with one_blas_thread():
        table([*headings, "Ratio"], rows())
