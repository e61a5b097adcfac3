"""What a second field costs, and a fourth derivative, at the same rank."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.report import grid_of, spread, table
from benchmarks.timing import Options
from dlra_app.core import Context, LowRank, MatrixODE, integrator, pde
from dlra_app.core.kernels.threads import one_blas_thread

_ONE_FIELD = "u_t = laplace(u)"
_EQUATIONS = {
    "Unequal diffusivities": "u_t = laplace(u); v_t = 0.1*laplace(v)",
    "Cross diffusion": "u_t = laplace(u) + 0.3*laplace(v); v_t = 0.2*laplace(u) + 0.5*laplace(v)",
    "The wave equation": "u_tt = laplace(u)",
    "One field, of fourth order": "u_t = -1e-4*laplace(laplace(u))",
}
_STEPS = {"rapc-rk3": 1e-8, "rapc-implicit": 1e-4}  # the explicit one is stable on 2,048²
_TOL = 1e-6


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
