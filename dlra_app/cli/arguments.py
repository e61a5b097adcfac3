"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dlra_app.experiment import Experiment

_GRID = ("cells", "degree")
_FIELDS = ("initial", "source")
_SETTINGS = ("methods", "dt", "t_end", "tol", "seed")


def add_command(commands: Any, name: str, summary: str, examples: str) -> argparse.ArgumentParser:
    """Add a command whose help ends with examples."""
    return commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:\n{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def add_experiment_arguments(parser: argparse.ArgumentParser) -> None:
    """Let the user choose an experiment and change its main settings."""
    group = parser.add_argument_group("experiment")
    group.add_argument("file", nargs="?", help="an experiment (.toml) or a saved run (.npz)")
    group.add_argument("--preset", help="a ready experiment (default: quick); see dlra run --list")
    group.add_argument("--methods", help="the methods to race, separated by commas")
    group.add_argument("--cells", type=int, help="cells on each side of the grid")
    group.add_argument("--degree", type=int, help="the polynomial degree in each cell")
    group.add_argument("--dt", help="the time step, such as 1/2048; tolerances follow it")
    group.add_argument("--t-end", help="the end time, such as pi/2")
    group.add_argument("--tol", type=float, help="one tolerance for all adaptive methods")
    group.add_argument("--seed", type=int, help="the seed of the random sketches")
    own = parser.add_argument_group(
        "own problem",
        "Matrices come from .mat, .npz, .npy, .mtx or .csv files; model.mat:A names a variable.\n"
        "Δt and the tolerances are proposed unless you give them.",
    )
    own.add_argument(
        "--problem", help="a built-in problem, or a .mat or .npz with A1, B1, A2, B2, …, U0 and G"
    )
    own.add_argument(
        "--term",
        nargs=2,
        action="append",
        metavar=("A", "B"),
        help="add A U Bᵀ to dU/dt; I is the identity; can be repeated",
    )
    own.add_argument("--initial", metavar="FILE", help="the start: a matrix, a table or a picture")
    own.add_argument("--source", metavar="FILE", help="a constant source, in the same forms")


def experiment_from(options: argparse.Namespace) -> Experiment:
    """The experiment that those arguments describe."""
    chosen = _given(options, "file", "preset", "problem", "term")
    if len(chosen) > 1:
        names = ("a file" if name == "file" else f"--{name}" for name in chosen)
        raise ValueError(f"{' and '.join(names)} each choose the problem: give one of them")
    if options.problem is not None or options.term:
        return _changed(_proposed(options), options)
    return _changed(_with_own_fields(_on_other_grid(_ready(options), options), options), options)


def changes_experiment(options: argparse.Namespace) -> bool:
    """Whether any of those arguments was given besides the file."""
    return bool(_given(options, "preset", "problem", "term", *_GRID, *_FIELDS, *_SETTINGS))


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _ready(options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment import preset
    from dlra_app.files import load_run, read_experiment

    if options.file is None:
        return preset(options.preset or "quick")
    if options.file.lower().endswith(".toml"):
        return read_experiment(options.file)
    if is_saved_run(options.file):
        return load_run(options.file).experiment
    raise ValueError(
        f"{options.file} is neither an experiment (.toml) nor a saved run (.npz): "
        "for matrices use --problem, --term or --initial, and for a preset use --preset"
    )


def is_saved_run(file: str | None) -> bool:
    """Whether the positional argument names a saved run."""
    from dlra_app.files.inputs import Disk
    from dlra_app.files.runs.loading import is_run

    return file is not None and is_run(file, Disk())


def _proposed(options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment import propose
    from dlra_app.experiment.limits import SCRIPT_LIMITS, check_problem_size
    from dlra_app.experiment.proposal import PAPER_METHODS, propose_lane
    from dlra_app.files import read_problem
    from dlra_app.files.problems import problem_table

    problem, grid, fields = options.problem, _given(options, *_GRID), _given(options, *_FIELDS)
    check_problem_size(grid, SCRIPT_LIMITS)
    if options.term or fields or "file" in problem_table(problem):
        problem, grid = read_problem(problem, terms=options.term, **fields, **grid), {}
    times, methods = _times(options), _methods(options) or PAPER_METHODS
    # Twice: Δt depends on the methods' orders, and their tolerances depend on Δt.
    experiment = propose(problem, options=grid, **times)
    lanes = [propose_lane(method, experiment) for method in methods]
    experiment = propose(problem, options=grid, lanes=lanes, **times)
    return experiment.replace(lanes=[propose_lane(method, experiment) for method in methods])


def _on_other_grid(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment.definition import description_of
    from dlra_app.experiment.limits import SCRIPT_LIMITS, check_problem_size

    grid = _given(options, *_GRID)
    if not grid:
        return experiment
    check_problem_size({**experiment.options, **grid}, SCRIPT_LIMITS)
    return experiment.replace(**description_of(experiment).with_options(grid))


def _with_own_fields(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment.proposal import adapted
    from dlra_app.files.inputs import Disk
    from dlra_app.files.problems import with_fields
    from dlra_app.files.readers import Matrices
    from dlra_app.files.recipe import Recipe

    fields = _given(options, *_FIELDS)
    if not fields:
        return experiment
    ode = with_fields(experiment, Recipe(**fields), Matrices(Disk()))
    return adapted(experiment, ode, keep_clock=True)


def _times(options: argparse.Namespace) -> dict[str, Any]:
    from dlra_app.experiment.quantity import parse_quantity

    times = _given(options, "dt", "t_end")
    return {key: parse_quantity(f"--{key.replace('_', '-')}", text) for key, text in times.items()}


def _methods(options: argparse.Namespace) -> list[str]:
    return [] if options.methods is None else [name.strip() for name in options.methods.split(",")]


def _changed(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits
    from dlra_app.experiment.proposal import propose_lane

    times = _times(options)
    experiment = experiment.replace(t_end=times.get("t_end", experiment.t_end))
    if "dt" in times:
        experiment = experiment.with_dt(times["dt"])
    if options.seed is not None:
        experiment = experiment.replace(seed=options.seed)
    if methods := _methods(options):
        check_limits(experiment, SCRIPT_LIMITS)
        present = {lane.method: lane for lane in reversed(experiment.lanes)}
        lanes = [present.get(method) or propose_lane(method, experiment) for method in methods]
        experiment = experiment.replace(lanes=lanes)
    if options.tol is not None:
        experiment = experiment.replace(
            lanes=[
                lane.with_options(tol=options.tol) if "tol" in lane.options else lane
                for lane in experiment.lanes
            ]
        )
    check_limits(experiment, SCRIPT_LIMITS)
    return experiment
