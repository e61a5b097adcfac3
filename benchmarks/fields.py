"""Systems: against full rank at equal error, and what a second field costs at the same rank."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.cases import RK3, THIRD
from benchmarks.equal_error import Course, Found, fastest, loosest_tol, search
from benchmarks.examples import typed
from benchmarks.report import figure, grid_of, spread, table
from benchmarks.timing import Options
from dlra_app.core import Context, LowRank, MatrixODE, integrator, iterate, pde
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.display.notation import scientific

# The end time, the error, the methods, and the least steps of the run that stands in for the truth.
_SYSTEMS = {"drum": (0.5, 1e-3, RK3, 600), "gray-scott": (100.0, 1e-2, THIRD, 200)}
_ONE_FIELD = "u_t = laplace(u)"
_EQUATIONS = {
    "Unequal diffusivities": "u_t = laplace(u); v_t = 0.1*laplace(v)",
    "Cross diffusion": "u_t = laplace(u) + 0.3*laplace(v); v_t = 0.2*laplace(u) + 0.5*laplace(v)",
    "The wave equation": "u_tt = laplace(u)",
    "One field, of fourth order": "u_t = -1e-4*laplace(laplace(u))",
}
_STEPS = {"rapc-rk3": 1e-8, "rapc-implicit": 1e-4}  # the explicit one is stable on 2,048²
_TOL = 1e-6


def systems_at_equal_error(options: Options) -> None:
    """The examples `drum` and `gray-scott` on fine grids, against full rank at equal error."""
    grids = (256,) if options.quick else (256, 1024, 2048)

    def rows() -> Iterator[list[str]]:
        for name, (t_end, error, twins, truth_steps) in _SYSTEMS.items():
            full = low = None
            for cells in grids:
                course = Course(typed(name, cells=cells), t_end, samples=4)
                method = integrator(twins.full, **twins.options)
                stable = course.steps_near(0, method)
                course.settle_truth(twins, error, max(truth_steps, stable))
                if full is None or low is None:
                    low, full = search(course, twins, error, 16, error / 100)
                else:
                    steps = max(full.steps, stable)
                    tol = low.method.tol * min(low.steps / steps, 1)
                    full = _extrapolated(course, full._replace(steps=steps), options)
                    runs = loosest_tol(course, twins, error, full, tol)
                    low = fastest(runs, error) or runs[-1]
                yield [
                    f"`{name}`",
                    grid_of(cells, cells),
                    f"{scientific(error, 1)}: {scientific(low.error, 2)}",
                    *(figure(low.seconds), str(low.rank), figure(full.seconds)),
                    f"**{full.seconds / low.seconds:.2g}×**",
                ]

    print("Beyond 256², full rank takes as many steps as there, or the fewest that are stable,")
    print("and its time is extrapolated from three of them.\n")
    headings = ["Example", "Grid", "Target: error", "Low rank, s", "Its rank", "Full rank, s"]
    with one_blas_thread():
        table([*headings, "Speed-up"], rows())


def _extrapolated(course: Course, run: Found, options: Options) -> Found:
    states = iterate(course.ode, run.method, dt=course.t_end / run.steps, t_end=course.t_end)
    next(states), next(states)  # the first step prepares the stencils and the solves
    return run._replace(seconds=run.steps * options.seconds(lambda: next(states), 3))


def cost_of_fields(options: Options) -> None:
    """One step of two fields, as a multiple of one of the heat equation at the same rank."""
    sizes = [(256, 12)] if options.quick else [(256, 12), (1024, 24), (2048, 40)]

    def rows() -> Iterator[list[str]]:
        for (cells, rank), method in itertools.product(sizes, _STEPS):
            one = _one_step(_at_rank(_ONE_FIELD, cells, rank, 0), method)
            for title, text in _EQUATIONS.items():
                steps = [_one_step(_at_rank(text, cells, rank, k), method) for k in (0, rank)]
                alone, *seconds = options.in_turns(dict(enumerate([one, *steps]))).values()
                yield [
                    grid_of(cells, cells),
                    f"`{method}`",
                    title,
                    ", ".join(str(step().rank) for step in (one, *steps)),
                    spread(1e3 * alone),
                    *(spread(own / alone) for own in seconds),
                ]

    print("The fields' factors in x are the same, or else orthogonal, which is the worst case.\n")
    with one_blas_thread():
        table(["Grid", "Method", "Equation", "Ranks", "Heat, ms", "Same", "Orthogonal"], rows())


def _at_rank(text: str, cells: int, rank: int, shift: int) -> MatrixODE:
    """From sines, which keep their rank. In x, the second field's begin `shift` waves later."""
    ode = pde(text, x=(0, 1), y=(0, 1), cells=cells, boundary="zero")
    waves = np.arange(1, 2 * rank + 1)
    sines = np.sin(np.pi * np.outer(ode.axes[0].centres(), waves)) * np.sqrt(2 / cells)
    core = np.diag(np.geomspace(1, 1e-3, rank))
    starts = {
        name: LowRank(sines[:, k * shift : k * shift + rank], core, sines[:, :rank])
        for k, name in enumerate(ode.fields)
    }
    return ode.replace(initial=starts)


def _one_step(ode: MatrixODE, name: str) -> Callable[[], LowRank]:
    method = integrator(name, tol=_TOL)
    return lambda: method.step(ode, ode.initial, 0.0, _STEPS[name], Context(0, 1)).solution
