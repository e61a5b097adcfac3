"""What `conserve=True` costs."""

from collections.abc import Callable, Iterator

from benchmarks.report import grid_of, spread, table
from benchmarks.timing import Options
from dlra_app.core import Context, LowRank, MatrixODE, integrator, problem, solve
from dlra_app.core.kernels.threads import one_blas_thread

_METHODS = ("rast", "rauc", "rapc-proj", "rapc-uc", "rapc-tan", "rapc-rk2", "rapc-rk3")
_TOL = 1e-4
_STEPS = 8  # RAPC's steps differ in cost, by what each decides


def cost_of_conserving(options: Options) -> None:
    """A step of strong Landau damping, plain and with `conserve=True`, at the same τ."""
    grids, t = ([(64, 128)], 1.0) if options.quick else ([(64, 128), (512, 1024)], 10.0)

    def rows() -> Iterator[list[str]]:
        for m, n in grids:
            ode, dt = problem("landau", amplitude=0.5, cells=(m, n)), 1.6 / m
            start = solve(ode, integrator("rapc-rk3", tol=_TOL), dt=dt, t_end=t).solution
            for name in _METHODS:
                lanes = {on: _some_steps(ode, name, on, start, t, dt) for on in (False, True)}
                plain, conserving = options.in_turns(lanes).values()
                yield [
                    grid_of(m, n),
                    f"`{name}`",
                    " and ".join(str(steps().rank) for steps in lanes.values()),
                    *(spread(1e3 * seconds / _STEPS) for seconds in (plain, conserving)),
                    spread(conserving / plain),
                ]

    print(f"The mean of {_STEPS} steps soon after t = {t:g}, at τ = {_TOL:g}.\n")
    with one_blas_thread():
        table(["Grid", "Method", "Ranks", "Plain, ms", "Conserving, ms", "Ratio"], rows())


def _some_steps(
    ode: MatrixODE, name: str, conserve: bool, start: LowRank, t: float, dt: float
) -> Callable[[], LowRank]:
    """A function that takes them, from where as many earlier ones have let the rank settle."""
    plain = {"rejection": None} if name == "rauc" else {}  # so that both take each step once
    method = integrator(name, tol=_TOL, conserve=conserve, **plain)

    def advanced(u: LowRank, first: int) -> LowRank:
        for step in range(first, first + _STEPS):
            u = method.step(ode, u, t + step * dt, dt, Context(0, step + 1)).solution
        return u

    settled = advanced(start, 0)
    return lambda: advanced(settled, _STEPS)
