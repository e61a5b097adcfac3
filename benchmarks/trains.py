"""Explicit steps on tensor trains: against full rank and another package, and as n and d grow."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.equal_error import peak_bytes
from benchmarks.report import figure, spread, table
from benchmarks.timing import Options
from dlra_app.core import Context, Step, TensorODE, TensorTrain, integrator, iterate, problem
from dlra_app.core.integrators.ssp import THIRD_ORDER
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.trains.train import train_of

_T_END = 0.5
_SAMPLED_STEPS = 8
_RANK = 10


@dataclass(frozen=True)
class RoundedRK3:
    """The stages of rapc-rk3, each taken exactly and then cut to τ by `rounding`."""

    tol: float
    rounding: Callable[[TensorODE, list[tuple[float, TensorTrain]], float, float], TensorTrain]
    order = 3

    def step(self, ode: TensorODE, u: TensorTrain, t: float, h: float, context: Context) -> Step:
        v = u
        for a, _ in THIRD_ORDER[3].stages:
            blend = [(float(1 - a), v), *[(float(a), u)] * bool(a)]
            v = self.rounding(ode, blend, float(1 - a) * h, self.tol)
        return Step(v)


def _stage(ode: TensorODE, blend: list[tuple[float, TensorTrain]], h: float) -> TensorTrain:
    return sum((weight * u for weight, u in blend), h * ode.rhs(0.0, blend[0][1]))


def by_truncate(ode: TensorODE, blend: list[Any], h: float, tol: float) -> TensorTrain:
    """Our exact rounding, which `rast` uses."""
    return _stage(ode, blend, h).truncate(tol)


def by_teneva(ode: TensorODE, blend: list[Any], h: float, tol: float) -> TensorTrain:
    """Its best form: it gets the stage from our channels, at the least rank that is exact."""
    return _teneva_cut(list(_stage(ode, blend, h).cores), tol / blend[0][1].norm())


def by_teneva_alone(ode: TensorODE, blend: list[Any], h: float, tol: float) -> TensorTrain:
    """Its plain form: it adds the terms itself, so each brings the rank of V."""
    import teneva  # type: ignore[import-not-found]

    v = blend[0][1]
    parts = [*blend, *((h, v.apply(term.factors)) for term in ode.parts.terms)]
    first, *others = ([weight * u.cores[0], *u.cores[1:]] for weight, u in parts)
    for other in others:
        first = teneva.add(first, other)
    return _teneva_cut(first, tol / v.norm())


def _teneva_cut(cores: list[Any], rtol: float) -> TensorTrain:
    import teneva

    # Its result is right-orthogonal to about six digits, which will do for the next step's norm.
    return train_of(teneva.truncate(cores, rtol), is_orthonormal=True)


def rotating_cube(options: Options) -> None:
    """`rotating-cube` at equal error: RAPC on trains against full rank, and against rounding."""
    cells, error = (48, 1e-2) if options.quick else (512, 3e-4)
    ode = problem("rotating-cube", cells=cells)
    assert isinstance(ode, TensorODE)
    assert ode.exact is not None
    steps, true = math.ceil(_T_END / ode.stable_dt(3)), ode.exact(_T_END)
    h = _T_END / steps

    def timed_run(method: Any) -> tuple[float, list[TensorTrain]]:
        """Its seconds, and the solutions after some even numbers of steps and after the last."""
        kept, started = [], options.clock()
        for state in iterate(ode, method, dt=h, t_end=_T_END):
            if (steps - state.step) % max(steps // _SAMPLED_STEPS, 1) == 0:
                kept.append(state.solution)
        return options.clock() - started, kept

    def at_the_error(method: Any) -> tuple[Any, float, list[TensorTrain]]:
        """The error is about proportional to τ, so a second run mostly lands just below it."""
        for attempt in range(5):
            seconds, kept = timed_run(method)
            reached = kept[-1].distance(true)
            if reached <= error and (attempt or reached > 0.85 * error):
                return method, seconds, kept
            method = replace(method, tol=0.93 * error / reached * method.tol)
        raise RuntimeError(f"no τ meets the error {error:g} on this grid")

    def row(name: str, seconds: Any, method: Any = None, end: Any = None) -> list[str]:
        reached = ["", "", ""]
        if end is not None:
            reached = [f"{method.tol:.1e}", f"{end.distance(true):.1e}", str(end.rank)]
        return [name, *reached, spread(seconds), spread(seconds / ours)]

    def rows() -> Iterator[list[str]]:
        yield row("`rapc-rk3`", ours, rapc, ends[-1])
        # A cut by RAPC drops at most δτ, so that is where the rivals' τ starts.
        method, seconds, kept = at_the_error(RoundedRK3(rapc.cull * rapc.tol, by_truncate))
        yield row("Its stages, cut by our `truncate`", seconds, method, kept[-1])
        if find_spec("teneva"):
            method, seconds, kept = at_the_error(RoundedRK3(method.tol, by_teneva))
            yield row("Cut by `teneva`, from our channels", seconds, method, kept[-1])
            step = partial(RoundedRK3(method.tol, by_teneva_alone).step, ode, t=0.0, h=h)
            sampled = [options.seconds(partial(step, u, context=Context())) for u in kept]
            yield row("Added and cut by `teneva` (extrapolated)", steps * float(np.mean(sampled)))
        states = iterate(ode, integrator("full-rk3"), dt=h, t_end=_T_END)
        next(states), next(states)  # the first step prepares the stencil
        yield row("`full-rk3` (extrapolated)", steps * options.seconds(partial(next, states), 2))

    print(f"{cells}³ to t = ½ in {steps} steps, the fewest that are stable, to within {error:g}.")
    print("The last rows are extrapolated from a few steps. The first is repeated, the rest not.")
    if not find_spec("teneva"):
        print('Two rows are left out: install teneva with pip install -e ".[bench]"')
    print()
    with one_blas_thread():
        rapc, _, ends = at_the_error(integrator("rapc-rk3", tol=2 * error / steps))
        ours = np.array([timed_run(rapc)[0] for _ in range(min(options.repeats, 3))])
        table(["Method", "τ", "Error", "Rank", "Seconds", "Times `rapc-rk3`'s"], rows())


def scaling(options: Options) -> None:
    """One step of a train at a fixed rank, with ten times the cells a side, and twice the axes."""
    n = 32 if options.quick else 256
    methods = {
        "`rapc-proj`": integrator("rapc-proj", tol=1e-4, max_rank=_RANK),
        "`rapc-proj`, p = 20": integrator("rapc-proj", tol=1e-4, max_rank=_RANK, oversampling=20),
        "`rast`": integrator("rast", tol=1e-4, max_rank=_RANK),
        "`ksl`": integrator("ksl", rank=_RANK),
    }
    equations = [chain(*size) for size in ((n, 10), (10 * n, 10), (n, 20))]

    def rows() -> Iterator[list[str]]:
        for name, method in methods.items():
            steps = [partial(_one_step, method, ode) for ode in equations]
            base, wide, long = options.in_turns(dict(enumerate(steps))).values()
            held, held_wide, held_long = map(peak_bytes, steps)
            yield [
                name,
                spread(1e3 * base),
                figure(held / 1e6),
                spread(wide / base),
                figure(held_wide / held),
                spread(long / base),
                figure(held_long / held),
            ]

    print(f"Diffusion and drift between neighbouring axes, at rank {_RANK}, on {n}¹⁰ cells.")
    print("By default p is 20 on ten axes and 40 on twenty.\n")
    ratios = ["10 n: time", "10 n: bytes", "20 axes: time", "20 axes: bytes"]
    with one_blas_thread():
        table(["Method", "Step, ms", "Peak MB", *ratios], rows())


def chain(n: int, d: int) -> TensorODE:
    """A Fokker–Planck operator's pattern, from a random start whose directions fall off."""
    rng, ranks = np.random.default_rng(0), [1, *[_RANK] * (d - 1), 1]
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    first = sparse.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(n, n))
    x = sparse.diags_array(np.linspace(-1, 1, n))
    terms = [{k: second} for k in range(d)] + [{k: x, k + 1: first} for k in range(d - 1)]
    u = TensorTrain(
        rng.standard_normal((r, n, s)) * 0.5 ** np.arange(s) / math.sqrt(n)
        for r, s in itertools.pairwise(ranks)
    )
    return TensorODE(initial=u / u.norm(), terms=terms)


def _one_step(method: Any, ode: TensorODE) -> None:
    """So short that RAPC needs one sweep, as in most steps of a run."""
    assert method.step(ode, ode.initial, 0.0, 1e-6, Context()).solution.rank == _RANK
