"""The same calls in this checkout and in another one.

Each checkout runs this file as a script, so it may use only the names that both have.
"""

import hashlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dlra_app.core import Run, integrator, pde, problem, solve
from dlra_app.experiment.typed_examples import EXAMPLES

if TYPE_CHECKING:
    from benchmarks.timing import Options

_TO_AN_ERROR = (
    ("rotating-box", {"cells": 256}, 0.25, 5e-4),
    ("heat", {"cells": 256}, 1, 1e-5),
    ("relaxation", {"cells": 64, "epsilon": 1e-3}, 0.06, 1e-3),
    ("landau", {"cells": 128}, 5, 1e-3),
    ("swirl", {"cells": 128}, 1.5, 1e-3),
    ("riccati", {}, 0.1, 1e-3),
    ("allen-cahn", {"cells": 256}, 10, 1e-2),
)
_STEPPED = ("full-rk3", "rast", "rapc-proj", "rapc-rk3", "rapc-implicit")
_TYPED = ("heat", "burgers", "allen-cahn", "fisher")


def _calls() -> Iterator[tuple[str, Callable[[], Run]]]:
    for name, options, t_end, error in _TO_AN_ERROR:
        ode = problem(name, **options)
        yield f"`solve(error=)` on `{name}`", partial(solve, ode, t_end=t_end, error=error)
    for name in _STEPPED:
        method = integrator(name) if name == "full-rk3" else integrator(name, tol=1e-5)
        ode, steps = problem("rotating-box", cells=128), 16 if "implicit" in name else 256
        yield f"Steps of `{name}`", partial(solve, ode, method, dt=1 / 256, t_end=steps / 256)
    for name in _TYPED:
        yield f"Set-up and steps of the typed `{name}`", partial(_typed, EXAMPLES[name].table)


def _typed(table: dict[str, Any]) -> Run:
    arguments = dict(table)
    ode = pde(arguments.pop("equation"), initial=arguments.pop("start"), **arguments)
    dt = ode.stable_dt(3) / 2
    return solve(ode, integrator("rapc-rk3", tol=1e-6), dt=dt, t_end=100 * dt)


def against_a_checkout(options: "Options") -> None:
    """The time of some calls here, as a multiple of that in the checkout named by --against."""
    import numpy as np

    from benchmarks.report import spread, table

    if options.against is None:
        print("Left out: name another checkout with --against\n")
        return
    folders = Path(__file__).parents[1], options.against
    rounds = [[measured_in(folder, __file__) for folder in folders] for _ in range(options.repeats)]
    rows = []
    for label in rounds[0][0]:
        here, there = (np.array([pair[k][label][0] for pair in rounds]) for k in (0, 1))
        is_equal = rounds[0][0][label][1] == rounds[0][1][label][1]
        rows.append([label, spread(here), spread(here / there), "yes" if is_equal else "no"])
    table(["Call", "Seconds here", "Times the other's", "The same bits"], rows)


def measured_in(folder: Path, script: str, *arguments: str) -> dict[str, Any]:
    """What the script prints as JSON, when it imports the checkout in this folder."""
    command = [sys.executable, "-P", script, *arguments]
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    return json.loads(subprocess.check_output(command, env=environment))


if __name__ == "__main__":
    solve(pde("u_t = u_xx - u^3", cells=8), t_end=0.01, error=1e-3)  # lazy imports are not timed
    results = {}
    for label, call in _calls():
        started = time.process_time()
        run = call()
        seconds = time.process_time() - started
        results[label] = seconds, hashlib.sha256(run.solution.to_dense().tobytes()).hexdigest()
    print(json.dumps(results))
