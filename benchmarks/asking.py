"""What it costs to ask for an error, in place of giving Δt and τ."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.cases import CASES, FOURTH, NINE, RK3, RK4, THIRD
from benchmarks.equal_error import Contender, Course, search, timed_in_turns
from benchmarks.report import figure, grid_of, table
from benchmarks.timing import Options
from dlra_app.core import solve
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.display.notation import scientific

_SAMPLES = 20  # the times at which `solve` promises the error


def cost_of_asking(options: Options) -> None:
    """`solve(error=…)`, against one run of its method at the fastest Δt and τ of a search."""

    def rows() -> Iterator[list[str]]:
        for case in CASES[:2] if options.quick else CASES:
            course = case.on(case.cells[0 if options.quick else 1], _SAMPLES)
            for error in case.methods:
                asked = [f"`{case.name}`", grid_of(*course.ode.shape), scientific(error, 1)]
                yield [*asked, *_figures(course, error, options)]

    headings = ["Problem", "Grid", "Target", "Its choice", "Estimate", "Error"]
    with one_blas_thread():
        table([*headings, "The call, s", "One tuned run, s", "Ratio"], rows())


def _figures(course: Course, error: float, options: Options) -> list[str]:
    ask = partial(solve, course.ode, t_end=course.t_end, error=error, save_at=course.times)
    started = options.clock()
    run = ask()
    call = Contender("solve", options.clock() - started, partial(options.seconds, ask))
    traits = traits_of(run.integrator)
    is_nine = getattr(run.integrator, "stages", None) == 9
    by_order = {3: NINE if is_nine else RK3, 4: RK4} if traits.explicit else {3: THIRD, 4: FOURTH}
    twins = by_order[traits.order]
    found, _ = search(course, twins, error, _SAMPLES, error / 30)
    if run.status != "finished" or found.error > error:
        raise RuntimeError(f"{error:g} was missed: {run}, {found}")
    call, tuned = timed_in_turns([call, course.contender(found)], options.repeats)
    solutions = np.array([u.to_dense().ravel() for u in run.snapshots])
    return [
        f"`{traits.name}`" + ", nine stages" * is_nine,
        scientific(run.estimated_error, 2),
        scientific(np.linalg.norm(solutions - course.dense_truth(), axis=1).max(), 2),
        figure(call.seconds),
        figure(tuned.seconds),
        f"{call.seconds / tuned.seconds:.1f}",
    ]
