"""`dlra run --error`: one run to a target error, in place of a race."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from dlra_app.cli.arguments import experiment_from

if TYPE_CHECKING:
    from dlra_app.core import Run
    from dlra_app.experiment import Experiment

_SNAPSHOTS = 21  # on the times where the run lands anyway


def experiment_to_solve(options: argparse.Namespace) -> Experiment:
    """The experiment whose problem, end time and seed are meant. With --methods, its lane too."""
    from dlra_app.core import checks

    for flag in ("error", "relative_error"):
        if getattr(options, flag) is not None:
            checks.number(f"--{flag.replace('_', '-')}", getattr(options, flag), above=0)
    for flag in ("tol", "local_tol", "reference"):
        if getattr(options, flag) is not None:
            raise ValueError(f"--error leaves no use for --{flag.replace('_', '-')}: give one")
    if "," in (options.methods or ""):
        raise ValueError("--error runs one method: name one with --methods, or none")
    return experiment_from(options, is_race=False)


def solved(experiment: Experiment, options: argparse.Namespace) -> Run:
    """The run. Ctrl-C ends it with its best result so far."""
    import numpy as np

    from dlra_app.cli.terminal import cancelled_by_ctrl_c, progress_bar
    from dlra_app.core import Integrator, solve
    from dlra_app.core.integrators.traits import traits_of

    method: Integrator | str | None = None if options.methods == "best" else options.methods
    first = experiment.lanes[0].integrator
    if method is not None and (traits_of(first).rank or traits_of(first).max_rank):
        method = first
    with progress_bar() as bar, cancelled_by_ctrl_c() as cancel:
        task = bar.add_task("starting", total=1)
        return solve(
            experiment.ode,
            method,
            t_end=experiment.t_end,
            error=options.error,
            relative_error=options.relative_error,
            dt=None if options.dt is None else experiment.dt,
            seed=experiment.seed,
            max_growth=experiment.max_growth,
            save_at=np.linspace(0, experiment.t_end, _SNAPSHOTS),
            observe=experiment.ode.observables,
            cancel=cancel,
            on_progress=lambda words, done: bar.update(task, description=words, completed=done),
        )


def print_run(run: Run, *, as_json: bool) -> None:
    """Its figures, and its message."""
    from dlra_app.cli.terminal import print_json, print_table
    from dlra_app.core.driver.history import storage_note
    from dlra_app.core.driver.run import as_sentence, figures_of
    from dlra_app.core.equation.problem import grid_in_words
    from dlra_app.files.runs.saving import run_to_data

    data, figures = run_to_data(run), figures_of(run)
    if as_json:
        print_json(problem=run.ode.name, **data)
        return
    print(f"{run.ode.name}, {grid_in_words(run.ode).replace(' × ', '×')}: {run.status}\n")
    print_table(["Method", *figures], [[data["method"], *figures.values()]])
    storage = storage_note(data["method"], run.figures())
    print("", as_sentence(run.message), *storage, *run.warnings, sep="\n")
